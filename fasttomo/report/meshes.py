"""Triangle meshes of an orbital's lobes, and of its molecule as balls and sticks."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_rgb
from scipy.ndimage import map_coordinates
from skimage.measure import marching_cubes

from fasttomo.model.space.orbital import Orbital
from fasttomo.report.elements import bonds, element
from fasttomo.report.style import NEGATIVE, POSITIVE

BOND = "#a7aeb7"


class Mesh(NamedTuple):
    """Points in Å, with a normal and an RGB colour each, and triangles as indices of points."""

    points: np.ndarray
    normals: np.ndarray
    colours: np.ndarray
    triangles: np.ndarray


def joined(meshes: Iterable[Mesh]) -> Mesh:
    nothing = np.zeros((0, 3), int)
    parts, count = [Mesh(nothing, nothing, nothing, nothing)], 0
    for mesh in meshes:
        parts.append(mesh._replace(triangles=mesh.triangles + count))
        count += len(mesh.points)
    return Mesh(*map(np.concatenate, zip(*parts, strict=True)))


def lobes(values: np.ndarray, axes: list[np.ndarray], level: float) -> Iterator[Mesh]:
    corner, step, slopes = np.array([r[0] for r in axes]), axes[0][1] - axes[0][0], np.gradient(values)
    for sign, colour in ((1, POSITIVE), (-1, NEGATIVE)):
        if (sign * values).max() > level:
            indices, triangles, *_ = marching_cubes(sign * values, level)
            normals = unit(-sign * np.stack([map_coordinates(s, indices.T, order=1) for s in slopes], axis=1))
            yield Mesh(
                corner + step * indices, normals, np.tile(to_rgb(colour), (len(indices), 1)), triangles
            )


def balls_and_sticks(molecule: Orbital) -> Iterator[Mesh]:
    numbers, positions = molecule.numbers, molecule.positions
    angles = np.linspace(0, np.pi, 11)
    sphere = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    for kind, position in zip(map(element, numbers), positions, strict=True):
        yield turned(position, np.array([0, 0, 1]), kind.ball * sphere, sphere, kind.colour)
    for start, end in positions[bonds(numbers, positions)]:
        length = np.linalg.norm(end - start)
        # In short pieces, since triangles are sorted by depth as wholes.
        profile = np.stack([np.full(9, 0.075), np.linspace(length - 0.14, 0.14, 9)], axis=1)
        yield turned(start, (end - start) / length, profile, np.tile([1, 0], (9, 1)), BOND)


def turned(base: np.ndarray, axis: np.ndarray, profile: np.ndarray, facing: np.ndarray, colour: str) -> Mesh:
    """A surface of revolution. `profile` and its normals `facing` are rows of (radial, axial)."""
    sides = 16
    across = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin()]))
    angles = 2 * np.pi * np.arange(sides)[:, None] / sides
    ring = np.cos(angles) * across + np.sin(angles) * np.cross(axis, across)
    points, normals = (
        (p[:, None, :1] * ring + p[:, None, 1:] * axis).reshape(-1, 3) for p in (profile, facing)
    )
    here = np.arange(len(points) - sides)
    beside = here - here % sides + (here + 1) % sides
    triangles = np.array([[here, here + sides, beside], [beside, here + sides, beside + sides]])
    return Mesh(
        base + points, normals, np.tile(to_rgb(colour), (len(points), 1)), np.hstack(list(triangles)).T
    )


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-30)
