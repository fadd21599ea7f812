"""Maps in NumPy's npz format: intensity[map, kx, ky], kinetic_energy, kx and ky."""

import math
import zipfile
from itertools import permutations
from pathlib import Path

import numpy as np

from fasttomo.errors import InputError
from fasttomo.io.maps.axes import Axis, Role, plain, role_of
from fasttomo.io.maps.energies import electronvolts
from fasttomo.io.maps.recording import CREATOR, NotMaps, OwnOutput, Recording
from fasttomo.measurement import limits


def read_npz(path: Path) -> list[Recording]:
    source = str(path)
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        main = next((name for name in names if plain(name) == "intensity"), None)
        if path.suffix == ".checkpoint" and main is None:
            raise OwnOutput(f"{source}: this is a checkpoint, not maps. Repeat its run with --resume.")
        if main is None:
            raise NotMaps(
                f"{source}: there is no array 'intensity' among {names}. "
                "Save intensity[map, kx, ky], kinetic_energy, kx and ky."
            )
        data = _load(archive, main, source)
        roles = (Role.KX, Role.KY, Role.KINETIC, Role.PHOTON)
        found = {role_of(n): Axis(n, _load(archive, n, source).ravel()) for n in names if role_of(n) in roles}
    kinetic, photon = (
        electronvolts(found[role], source) if role in found else None for role in (Role.KINETIC, Role.PHOTON)
    )
    listed = kinetic if kinetic is not None else photon
    axes = [Axis("map", listed), found.get(Role.KX, Axis("kx")), found.get(Role.KY, Axis("ky"))]
    ordered = _in_order(axes[1:] if data.ndim == 2 else axes, data.shape, source)
    return [Recording(source, "npz", data, ordered, photon, kinetic, k_unit="1/Å")]


def _load(archive: zipfile.ZipFile, name: str, source: str) -> np.ndarray:
    """One array, whose header is checked before its memory is claimed."""
    with archive.open(f"{name}.npy") as stream:
        major, _ = np.lib.format.read_magic(stream)
        read_header = (
            np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
        if dtype.kind not in "biuf":
            kind = "pickled objects, which are never loaded" if dtype.hasobject else f"the type {dtype}"
            raise InputError(f"{source}: {name!r} holds {kind}. Save it as a plain array of real numbers.")
        limits.check_pixels(math.prod(shape), source)
        if math.prod(shape) * dtype.itemsize > archive.getinfo(f"{name}.npy").file_size:
            raise InputError(f"{source}: {name!r} is cut off. Copy or save the file again.")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def _in_order(axes: list[Axis], shape: tuple[int, ...], source: str) -> tuple[Axis, ...]:
    """The standard order if it fits the shape, or else the only one that does."""
    fitting = [
        order
        for order in permutations(axes)
        if len(order) == len(shape)
        and all(axis.values is None or len(axis.values) == n for axis, n in zip(order, shape, strict=True))
    ]
    if fitting and (fitting[0] == tuple(axes) or len(fitting) == 1):
        return fitting[0]
    lengths = ", ".join("any" if axis.values is None else str(len(axis.values)) for axis in axes)
    raise InputError(
        f"{source}: intensity has the shape {shape}, but its energies and axes call for ({lengths}). "
        "Save it indexed [map, kx, ky]."
    )


def write_npz(path: Path, stack: np.ndarray, energies: np.ndarray, kx: np.ndarray, ky: np.ndarray) -> None:
    with path.open("wb") as file:
        np.savez_compressed(file, intensity=stack, kinetic_energy=energies, kx=kx, ky=ky)
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = CREATOR.encode()
