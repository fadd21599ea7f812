"""The levels that were tried: their ranking, and their maps beside the measured one."""

from fasttomo.reconstruction.result import Result
from fasttomo.report.fits import peak, strip_of
from fasttomo.report.strips import Strip, Tile
from fasttomo.report.style import INTENSITY, percent, signed

IN_A_ROW = 3  # levels beside the measured map


def level_strips(result: Result) -> list[Strip]:
    """Empty without levels."""
    maps, middle = result.fitted_maps, len(result.fitted_maps.energies) // 2
    tiles = [
        Tile(f"{place}. {each.name}", each.image, INTENSITY, 0, 1)
        for place, each in enumerate(result.assignment, 1)
        if each.image is not None
    ]
    measured = Tile("measured", maps.measured[middle], INTENSITY, 0, peak(maps, middle))
    return [
        strip_of(maps, middle, [measured, *tiles[n : n + IN_A_ROW]]) for n in range(0, len(tiles), IN_A_ROW)
    ]


def level_columns(result: Result, start: int, stop: int | None = None) -> dict[str, list[str]]:
    chosen = result.assignment[start:stop]
    return {
        "Level": [each.name for each in chosen],
        "Misfit as it is": [percent(each.misfit) for each in chosen],
        "Margin": [
            "first" if each is result.assignment[0] else signed(each.margin, 1).lstrip("+") for each in chosen
        ],
        "E from the result": [f"{each.distance:.3f}" for each in chosen],
    }
