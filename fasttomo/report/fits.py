"""The fit of the maps: its residual, each domain's part, and what was taken out as not the orbital's."""

import numpy as np

from fasttomo.measurement.maps import wavenumber
from fasttomo.reconstruction.result import FittedMaps, Result
from fasttomo.report.strips import Strip, Tile
from fasttomo.report.style import INTENSITY, SIGNED, degrees, percent

MOST_EXAMPLES = 4  # maps that show the domains and the corrections, which change slowly with energy
NOTABLE = 0.03  # a background's share of the peak, or a final state's rms: less is lost in a colour scale


def fit_strips(result: Result) -> list[Strip]:
    maps, strips = result.fitted_maps, []
    for index, (measured, fitted) in enumerate(zip(maps.measured, maps.fitted, strict=True)):
        marked, residual, top = discounted(maps, index), measured - fitted, peak(maps, index)
        reach = max(ceiling(np.abs(residual[~marked])), 1e-3 * top)
        title, remark = f"residual, ±{percent(reach / top)}", f", misfit {percent(maps.misfits[index])}"
        if marked.any():
            remark += f", {percent(marked.sum() / np.isfinite(measured).sum())} discounted"
        tiles = [
            Tile("measured", measured, INTENSITY, 0, top),
            Tile("fitted", fitted, INTENSITY, 0, top),
            Tile(title, residual, SIGNED, -reach, reach, marked if marked.any() else None),
        ]
        strips.append(strip_of(maps, index, tiles, remark))
    return strips


def domain_strips(result: Result) -> list[Strip]:
    """Empty for one domain."""
    maps, sample, strips = result.fitted_maps, result.sample, []
    if maps.domains is None or not sample:
        return []
    for index in spread_over(maps, MOST_EXAMPLES):
        top = peak(maps, index)
        parts = [
            Tile(f"domain at {degrees(angle)}{face}, {share:.0%}", part, INTENSITY, 0, top)
            for angle, face, share, part in zip(
                sample.domains, sample.faces, sample.shares, maps.domains[:, index], strict=True
            )
        ]
        strips.append(
            strip_of(maps, index, [Tile("measured", maps.measured[index], INTENSITY, 0, top), *parts])
        )
    return strips


def correction_strips(result: Result) -> list[Strip]:
    """Empty if none is worth showing."""
    maps, strips = result.fitted_maps, []
    background, factor = notable_background(maps), notable_final_state(result)
    if background is None and factor is None:
        return []
    for index in spread_over(maps, MOST_EXAMPLES):
        before = maps.measured[index] + (0 if background is None else background[index])
        gain = 1 if factor is None else factor[index]  # which is divided out of both
        top = ceiling(before * gain)
        tiles = [Tile("before", before * gain, INTENSITY, 0, top)]
        if background is not None:
            tiles.append(Tile("background", background[index] * gain, INTENSITY, 0, top))
        if factor is not None:
            reach = max(ceiling(np.abs(np.log(factor))), NOTABLE)
            title = f"final state, ×/÷ {np.exp(reach):.2f}"
            tiles.append(Tile(title, np.log(factor[index]), SIGNED, -reach, reach, logarithmic=True))
        tiles.append(Tile("after", maps.measured[index], INTENSITY, 0, peak(maps, index)))
        strips.append(strip_of(maps, index, tiles))
    return strips


def notable_background(maps: FittedMaps) -> np.ndarray | None:
    if maps.background is None:
        return None
    shares = (ceiling(each) / peak(maps, index) for index, each in enumerate(maps.background))
    return maps.background if max(shares) >= NOTABLE else None


def notable_final_state(result: Result) -> np.ndarray | None:
    notable = result.sample and (result.sample.final_state or 0) >= NOTABLE
    return result.fitted_maps.final_state if notable else None


def strip_of(maps: FittedMaps, index: int, tiles: list[Tile], remark: str = "") -> Strip:
    energy = maps.energies[index]
    view = min(1.04 * wavenumber(energy), max(np.abs(maps.kx).max(), np.abs(maps.ky).max()))
    return Strip(f"{energy:.4g} eV{remark}", (maps.kx, maps.ky), float(view), tiles)


def spread_over(maps: FittedMaps, most: int) -> list[int]:
    """The indices of a few maps, from the first to the last."""
    return np.unique(np.linspace(0, len(maps.energies) - 1, most).round().astype(int)).tolist()


def discounted(maps: FittedMaps, index: int) -> np.ndarray:
    return np.zeros(maps.measured.shape[1:], bool) if maps.discounted is None else maps.discounted[index]


def peak(maps: FittedMaps, index: int) -> float:
    """Of a measured map, without the substrate's bands."""
    return ceiling(maps.measured[index][~discounted(maps, index)])


def ceiling(values: np.ndarray) -> float:
    """The top of a colour scale, which a few hot pixels do not set."""
    positive = values[np.isfinite(values) & (values > 0)]
    return float(np.quantile(positive, 0.998)) if positive.size else 1e-30
