"""What no fit can rule out, since the likelihood is the same either way: in words, with the E at stake."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from fasttomo.measurement.cleanmap import CleanMap
from fasttomo.measurement.maps import count_shells
from fasttomo.model.space.grid import overhang
from fasttomo.reconstruction.paper.multistart import AGREEING
from fasttomo.reconstruction.search.bases import kept_flips, symmetry_groups
from fasttomo.reconstruction.search.moves import DOUBTFUL, FAINTEST
from fasttomo.reconstruction.search.posterior import Posterior
from fasttomo.reconstruction.trust.alternatives import RECOGNISABLE
from fasttomo.reconstruction.trust.assignment import distances
from fasttomo.reconstruction.trust.extrapolation import Extrapolated

UNCONFIRMED = 0.3  # the E of an orbital that holds two thirds of another
OVERHANG = 0.12  # of the density: twice what any DFT orbital has beside its atoms
INVERSION = (-1, -1, -1)
ALIKE = 0.98  # an overlap: half way from a symmetry to the round lobe of a small molecule's lowest π orbital
SECOND_ORBITAL = (
    "a second orbital adds to the maps: give --degenerate 2 for a degenerate pair, or --peaks for a second "
    "peak in the energy window"
)


Caveat = tuple[str, float]


def caveats(posterior: Posterior, orbital: Extrapolated) -> Iterator[Caveat]:
    agreeing, runs = posterior.votes
    if not posterior.best.hypothesis.level and agreeing < AGREEING:
        yield (
            f"Only {agreeing} of {runs} runs found the best orbital, so a better one may be hidden.",
            UNCONFIRMED,
        )
    if posterior.best.fit.scattering > DOUBTFUL:
        words = "The maps depart from the orbital's plane wave by more than a final state usually does."
        yield f"{words} Check the light, the centre and the background.", 1.0
    lights = {each and each.polarization for each in posterior.task.dataset.pixels.lights}
    if lights == {"s"} and posterior.best.fit.scattering > FAINTEST:
        words = "Under s light a plane wave is a poor final state, and these maps depart from one."
        yield f"{words} Confirm the orbital with p light.", UNCONFIRMED
    if orbital.excess > RECOGNISABLE:
        words = (
            f"The fit put {orbital.excess:.0%} of its power where no map looked, beyond what atoms would "
            "have there. That part was left out. Check what was declared, or measure a wider view."
        )
        yield words, orbital.excess
    yield from with_atoms(posterior) if posterior.best.basis.has_atoms else from_the_size(posterior, orbital)


def with_atoms(posterior: Posterior) -> Iterator[Caveat]:
    """Levels that an inversion tells apart do not interfere, so a mixture and a sum of them look the same."""
    task, best, own = posterior.task, posterior.best, posterior.best.hypothesis
    if not own.level or INVERSION not in kept_flips(task):
        return
    if own.admixed and not best.basis.symmetries[0].is_centred:
        words = (
            "The maps hold two levels that do not interfere. If they are mixed in one orbital, as here, "
            f"confirm that with --parity {','.join(own.parity)}. But the maps look the same if "
            f"{SECOND_ORBITAL}."
        )
        yield words, distances(task, best.weights, [own.level.weights])[0]
    ways = {each.characters[each.flips.index(INVERSION)] for each in best.basis.symmetries if each.is_centred}
    if own.made("partner") and len(ways) > 1:
        yield (
            f"The two levels do not interfere. They may be mixed in one orbital, or else {SECOND_ORBITAL}.",
            UNCONFIRMED,
        )


def from_the_size(posterior: Posterior, orbital: Extrapolated) -> Iterator[Caveat]:
    best, settings = posterior.best, posterior.task.settings
    parity = ",".join(best.hypothesis.parity)
    if len(best.basis.symmetries) > 1:
        yield "Without the atoms, many sets of orbitals add up to nearly the same maps. Give --molecule.", 1.0
    if may_be_a_pair(posterior):
        words = (
            "The maps are those of a molecule with a threefold or fourfold axis, and may be the sum of two "
            "degenerate orbitals. Give --molecule or --degenerate 2, or confirm a single orbital with "
            f"--parity {parity}."
        )
        yield words, 1.0
    if len(best.basis.symmetries[0].flips) < len(symmetry_groups(settings)[0][0].flips):
        # An orbital without a symmetry is even + odd, whose maps are those of two orbitals.
        told = settings.parity[:2] == best.hypothesis.parity[:2]
        lost, confirm = ("the centre of inversion", "") if told else ("a mirror", f"--parity {parity} or ")
        words = (
            f"The maps fit only if {lost} is given up. If the molecule lacks it, give {confirm}--molecule. "
            f"But the maps look the same if {SECOND_ORBITAL}."
        )
        yield words, UNCONFIRMED
    if (beside := overhang(orbital.voxels[0], best.basis.grid)) > OVERHANG:
        yield f"{beside:.0%} of the orbital's density lies well outside the size that was given.", UNCONFIRMED
    if not settings.cleaning.flux and scaled_alike(posterior.task.cleaned.maps):
        words = (
            "Every map seems to have been scaled to the same peak or sum. That hides how the intensity falls "
            "with energy, and with it the size of the lobes. Give unscaled maps, or the flux of each."
        )
        yield words, UNCONFIRMED


def may_be_a_pair(posterior: Posterior) -> bool:
    """A pair's sum has no nodal lines, and stays as it is under a sixth or a quarter of a turn."""
    best, told = posterior.best, "auto" not in posterior.task.settings.parity[:2]
    if not told and best.hypothesis.made("domain") and best.geometry.domains == 3:
        return True  # three domains give any orbital that symmetry
    if told or len(best.basis.symmetries) > 1 or best.hypothesis.parity[:2] != ("even", "even"):
        return False
    k = posterior.task.dataset.pixels.view * np.linspace(-1, 1, 61)
    plane = best.basis.transform(best.coefficients, [k, k, np.ones(1)])[0, ..., 0]
    moduli = np.abs(plane) * (np.hypot(k[:, None], k) <= k[-1])
    turned = (ndimage.rotate(moduli, angle, reshape=False, order=1) for angle in (60, 90))
    return any(np.vdot(moduli, each) > ALIKE * np.vdot(moduli, moduli) for each in turned)


def scaled_alike(maps: Sequence[CleanMap]) -> bool:
    """Maps of one energy under two lights may well be as bright as each other."""
    sizes = np.array(
        [
            (each.counts.max(), each.counts.sum(), each.counts.sum() / np.count_nonzero(each.exposure))
            for each in maps
        ]
    )
    several = count_shells([each.kinetic_energy for each in maps]) > 1
    return several and bool((np.ptp(sizes, axis=0) < 0.005 * sizes.max(axis=0)).any())
