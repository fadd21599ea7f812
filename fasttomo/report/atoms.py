"""Each atom's signed weight, on the molecule as seen from above."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fasttomo.errors import InputError
from fasttomo.model.space.orbital import Orbital
from fasttomo.report.elements import atom_names, bonds
from fasttomo.report.scene import Scene
from fasttomo.report.style import FAINT, INK, NEGATIVE, POSITIVE, WIDTH, blank, dress, panel_at, signed

LARGEST_DISC = 0.66  # Å: those of bonded atoms do not touch
BORDER = 1.0  # Å around the atoms
LEFT, RIGHT, ABOVE, BELOW = 0.65, 0.1, 0.4, 0.55  # inches around a panel
MOST_SCALE = 0.55  # inches for an Å
FAINTEST = 0.005  # a smaller weight would be printed as 0.00


def atoms_figure(scene: Scene) -> Figure:
    orbitals = scene.result.orbitals
    if not orbitals[0].weights.size:
        raise InputError(
            "this result has no atoms' weights. Reconstruct with --molecule and without --plain."
        )
    positions = orbitals[0].positions
    across = int(np.ptp(positions[:, 1]) > np.ptp(positions[:, 0]) + 0.1)
    plane = [across, 1 - across]
    low, high = positions[:, plane].min(axis=0) - BORDER, positions[:, plane].max(axis=0) + BORDER
    columns = 2 if len(orbitals) > 1 and (high - low)[0] < 14 else 1
    rows = math.ceil(len(orbitals) / columns)
    scale = min((WIDTH / columns - LEFT - RIGHT) / (high - low)[0], MOST_SCALE)
    width, height = scale * (high - low)
    pitch = LEFT + max(width, 2) + RIGHT  # with room for the title
    figure = blank(rows * (ABOVE + height + BELOW), columns * pitch)
    largest = max(np.abs(each.weights).max() for each in orbitals)
    for number, orbital in enumerate(orbitals):
        row, column = divmod(number, columns)
        left, top = LEFT + column * pitch, ABOVE + row * (ABOVE + height + BELOW)
        panel = panel_at(figure, left, top, width, height)
        draw_weights(panel, orbital, plane, largest, lettering=min(8, 17 * scale))
        # Seen from above, x points down where y points right.
        panel.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]) if across else (low[1], high[1]))
        title = f"Partner {number + 1}" if len(orbitals) > 1 else "The weight of each atom"
        dress(panel, title, *(f"{'xy'[axis]} (Å)" for axis in plane))
    return figure


def draw_weights(panel: Axes, orbital: Orbital, plane: list[int], largest: float, lettering: float) -> None:
    """A disc's area is proportional to the size of the weight."""
    places, weights = orbital.positions[:, plane], orbital.weights
    sticks = list(places[bonds(orbital.numbers, orbital.positions)])
    panel.add_collection(LineCollection(sticks, colors=FAINT, linewidths=1.5, zorder=0))
    radii = LARGEST_DISC * np.sqrt(np.abs(weights) / largest)
    discs = [Circle(place, radius) for place, radius in zip(places, radii, strict=True)]
    colours = np.where(weights > 0, POSITIVE, NEGATIVE).tolist()
    panel.add_collection(PatchCollection(discs, facecolors=colours, linewidths=0, alpha=0.62))
    for name, number, (x, y), weight in zip(
        atom_names(orbital.numbers), orbital.numbers, places, weights, strict=True
    ):
        if number > 1 or abs(weight) >= FAINTEST:
            label = f"{name}\n{signed(weight, 2)}"
            panel.text(x, y, label, size=lettering, color=INK, ha="center", va="center", linespacing=1.1)
