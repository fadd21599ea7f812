import math
import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy import ndimage, special

import fasttomo as ft
from fasttomo.cli.job import arguments
from fasttomo.cli.reconstruct import reconstruct
from fasttomo.io import serialise
from fasttomo.io.jobs import Job
from fasttomo.measurement.cleaning import clean

K = np.linspace(-2, 2, 48)
BINDING = np.arange(0.6, 3.6, 0.05)
WIDTH = 0.4
KNOWN = {"energies": [30], "binding_energy": 1.9}
pytestmark = pytest.mark.filterwarnings("error")


def lobes(x, y):
    return np.exp(-((np.abs(K[:, None]) - x) ** 2 + (np.abs(K[:-4]) - y) ** 2) / 0.25)


FIRST, SECOND = lobes(1.1, 0.6), 1.5 * lobes(0.6, 1.1) + 0.5 * lobes(1.3, 0)


def gaussian(x):
    return np.exp(-4 * math.log(2) * (x / WIDTH) ** 2)


def voigt(x):
    return special.voigt_profile(x, 0.11, 0.11)


def progression(x):
    """Vibrational lines 0.17 eV apart, with a Huang-Rhys factor of 0.5."""
    return sum(
        0.5**n / math.factorial(n) * special.voigt_profile(x + 0.05 - 0.17 * n, 0.12, 0.02) for n in range(5)
    )


def expected(peaks, shape=voigt, binding=BINDING, counts=1500, background=0.05, edge=False):
    """Counts [slice, kx, ky] of `peaks`, each a centre and a map of areas."""
    occupied = special.ndtr((binding - 0.02) / 0.06) if edge else 1
    lines = [shape(binding - centre) * occupied for centre, _ in peaks]
    cube = sum(
        np.multiply.outer(line / line.sum(), area) for line, (_, area) in zip(lines, peaks, strict=True)
    )
    slope = np.multiply.outer(binding, 0.3 + 0.1 * K[:, None] + 0 * FIRST)
    return counts * (cube + background / 8 * ((1 + slope).T * occupied + 0.1).T)


def counted(*peaks, seed=0, **more):
    return np.random.default_rng(seed).poisson(expected(peaks, **more)).astype(float)


PAIR = (1.9, FIRST), (1.9 + WIDTH, SECOND)


@pytest.fixture
def save(tmp_path):
    def as_nexus(cube, values=BINDING, axis="binding_energy", order=(0, 1, 2)):
        with h5py.File(tmp_path / "a.nxs", "w") as file:
            file.create_group("entry").attrs["NX_class"] = "NXentry"
            group = file.create_group("entry/data")
            names = [(axis, "kx", "ky")[i] for i in order]
            group.attrs.update(NX_class="NXdata", signal="data", axes=names)
            group["data"], group[axis], group["kx"], group["ky"] = cube.transpose(order), values, K, K[:-4]
            group["kx"].attrs["units"] = group["ky"].attrs["units"] = "1/angstrom"
        return tmp_path / "a.nxs"

    return as_nexus


def shares(found, *maps):
    """How much of each of the maps, and of a constant, the found one holds."""
    known = np.isfinite(found.intensity)
    columns = np.column_stack([1500 * each[known] for each in (*maps, np.ones_like(FIRST))])
    return np.linalg.lstsq(columns, found.intensity[known])[0]


@pytest.mark.parametrize("shape", [gaussian, voigt, progression])
@pytest.mark.parametrize("wanted", [0, 1])
def test_peaks_one_width_apart_are_separated(save, shape, wanted):
    guesses = [1.95, 2.25]
    path = save(counted(*PAIR, shape=shape))
    maps = ft.read_maps(path, energies=[30], binding_energy=guesses[wanted], peaks=guesses)
    own, other, constant = shares(maps[0], PAIR[wanted][1], PAIR[1 - wanted][1])
    assert own == pytest.approx(1, abs=0.06)
    assert abs(other) < 0.02
    assert abs(constant) < 0.003
    found = maps.spectra[maps[0]].shapes
    np.testing.assert_allclose(found.centres, [1.9, 2.3], atol=0.025 if shape is progression else 0.005)
    np.testing.assert_allclose(found.widths, WIDTH, atol=0.035)
    assert found.edge is None
    assert abs(shares(ft.read_maps(path, **KNOWN)[0], FIRST, SECOND)[1]) > 0.2  # which a window does not do


@pytest.mark.parametrize("has_edge", [True, False])
def test_a_fermi_edge_is_fitted_where_there_is_one(save, has_edge):
    binding = np.arange(-0.5, 2, 0.04)
    cube = counted((0.25, FIRST), (0.65, SECOND), binding=binding, edge=has_edge, background=0.3)
    maps = ft.read_maps(save(cube, -binding, "energy"), energies=[30], binding_energy=0.3, peaks=[0.3, 0.7])
    own, *others = shares(maps[0], FIRST, SECOND)
    assert own == pytest.approx(1, abs=0.06)
    np.testing.assert_allclose(others, 0, atol=0.01)
    edge = maps.spectra[maps[0]].shapes.edge
    assert edge[0] == pytest.approx(0.02, abs=0.005) if has_edge else edge is None


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
def test_any_layout_gives_the_same_map_in_blocks(save, monkeypatch, order):
    cube = counted(*PAIR)
    (whole,) = ft.read_maps(save(cube), peaks=[1.9, 2.3], **KNOWN)
    monkeypatch.setattr("fasttomo.io.maps.blocks.BLOCK", 9000)
    (found,) = ft.read_maps(save(cube, 31.9 - BINDING, "kinetic_energy", order), peaks=[2.3, 1.9], **KNOWN)
    np.testing.assert_allclose(found.intensity, whole.intensity, atol=0.05)
    np.testing.assert_allclose(found.uncertainty, whole.uncertainty, rtol=1e-3)


def test_the_spectra_are_never_in_memory_at_once(save, monkeypatch):
    monkeypatch.setattr("fasttomo.io.maps.blocks.BLOCK", 2**14)
    monkeypatch.setattr("fasttomo.io.maps.amplitudes.KEPT_VALUES", 2**14)
    cube = counted(*PAIR).repeat(16, axis=1)
    path = save(cube)
    with h5py.File(path, "a") as file:
        del file["entry/data/kx"]
        file["entry/data/kx"] = np.linspace(-2, 2, 16 * len(K))
    ft.read_maps(path, k_unit="1/A", peaks=[1.9, 2.3], **KNOWN)  # so that imports are not counted
    tracemalloc.start()
    ft.read_maps(path, k_unit="1/A", peaks=[1.9, 2.3], **KNOWN)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.3 * cube.nbytes


def test_unmeasured_pixels_and_slices(save):
    cube = counted(*PAIR)
    beyond_horizon = np.hypot(K[:, None], K[:-4]) > 1.9 - 0.1 * BINDING[:, None, None]
    cube[beyond_horizon], cube[27], cube[:, 10, 12] = np.nan, np.nan, np.nan
    (found,) = ft.read_maps(save(cube), peaks=[1.9, 2.3], **KNOWN)
    assert np.isnan(found.intensity[10, 12])
    assert np.isfinite(found.intensity[np.hypot(K[:, None], K[:-4]) < 1.5]).mean() > 0.99
    assert abs(shares(found, FIRST, SECOND)[1]) < 0.01


@pytest.mark.parametrize(("gain", "read_noise"), [(1, 0), (0.004, 0), (7, 30)])
def test_the_uncertainty_is_the_scatter_and_cleaning_makes_it_poisson_like(save, gain, read_noise):
    def measured(seed):
        cube = gain * counted(*PAIR, seed=seed)
        cube += np.random.default_rng(seed).normal(0, read_noise, cube.shape)
        return ft.read_maps(save(cube), peaks=[1.9, 2.3], **KNOWN)

    maps, (again,) = measured(1), measured(2)
    (cleaned,) = clean(maps).maps
    np.testing.assert_allclose(cleaned.intensity[1:-1], maps[0].intensity[1:-1], atol=1e-9)
    assert maps[0].intensity.min() < 0 < cleaned.counts[1:-1].min()
    noise = (maps[0].intensity - again.intensity) / math.sqrt(2)
    areas = [FIRST > 0.4, (SECOND > 0.6) & (FIRST < 0.2), (FIRST + SECOND < 0.1) & (cleaned.exposure > 0)]
    for area in areas:
        assert np.std((noise / maps[0].uncertainty)[area]) == pytest.approx(1, abs=0.13)
    per_count = [np.mean(maps[0].uncertainty[area] ** 2 / cleaned.counts[area]) for area in areas]
    assert np.ptp(per_count) < 0.1 * np.mean(per_count)
    level, counts = (ndimage.laplace(each[1:-1]).std() for each in (cleaned.background, cleaned.counts))
    assert level < 0.3 * counts


def test_the_uncertainty_is_stored(save, tmp_path):
    maps = ft.read_maps(save(counted(*PAIR)), peaks=[1.9, 2.3], **KNOWN)
    ft.write_maps(tmp_path / "a.npz", maps)
    stored = serialise.from_bytes(serialise.to_bytes(maps[0]), {"Map": ft.Map})
    flipped = replace(maps[0], kx=-K, uncertainty=maps[0].uncertainty[::-1])
    for each in (*ft.read_maps(tmp_path / "a.npz"), stored, flipped):
        np.testing.assert_array_equal(each.uncertainty, maps[0].uncertainty)
    with pytest.warns(ft.DataWarning, match="uncertainties are left out"):
        ft.write_maps(tmp_path / "b.nxs", maps)
    with pytest.raises(ft.InputError, match="uncertainty"):
        replace(maps[0], uncertainty=-maps[0].uncertainty)


UNDETERMINED = {
    "1.9 and 2 eV are too close": ([(1.9, FIRST), (2.0, SECOND)], {"peaks": [1.9, 2.0]}),
    "1.9 and 1.95 eV are too close": ([(1.9, FIRST)], {"peaks": [1.9, 1.95]}),
    "no peak is found at 2.4": ([(1.9, FIRST)], {"peaks": [1.9, 2.4]}),
    "no peak is found at 1.9": ([(2.4, FIRST)], {"peaks": [1.9, 2.4]}),
    "no peak is found at 1.9 eV: the spectra fit as well": ([(1.9, 0 * FIRST)], {"peaks": [1.9]}),
    "no peak is found at 1.9 eV: none has its top": ([(2.3, FIRST)], {"peaks": [1.9]}),
    "4 eV lies outside the energy axis": (PAIR, {"peaks": [1.9, 4]}),
    "9 energy slices are too few": (PAIR, {"peaks": [1.9, 2.3], "window": 0.02}),
    "none of the peaks at 1.5, 2.3": (PAIR, {"peaks": [1.5, 2.3]}),
    "say with --binding-energy": (PAIR, {"peaks": [1.9, 2.3], "binding_energy": None}),
    "different binding energies": (PAIR, {"peaks": [1.9, 1.9]}),
}


@pytest.mark.parametrize("cause", UNDETERMINED)
def test_what_cannot_be_determined_is_named(save, cause):
    peaks, settings = UNDETERMINED[cause]
    with pytest.raises(ft.InputError, match=cause):
        ft.read_maps(save(counted(*peaks)), **KNOWN | settings)


def test_slices_that_are_too_coarse_or_missing(save, tmp_path):
    coarse = np.arange(0.7, 3.2, 0.3)
    with pytest.raises(ft.InputError, match="too few slices across the peak"):
        ft.read_maps(save(counted(PAIR[0], binding=coarse), coarse), peaks=[1.9], **KNOWN)
    ft.write_maps(tmp_path / "a.npz", ft.Maps([ft.Map(FIRST, K, K[:-4], 30)]))
    with pytest.raises(ft.InputError, match="no energy axis"):
        ft.read_maps(tmp_path / "a.npz", peaks=[1.9])


def test_a_vibrational_tail_is_not_a_second_orbital(save):
    cube = counted((1.9, FIRST), shape=progression, counts=1e6)
    with pytest.raises(ft.InputError, match=r"no peak is found at 2\.25"):
        ft.read_maps(save(cube), energies=[30], binding_energy=2.25, peaks=[1.9, 2.25])


def test_true_zeros_stay_measured_and_padding_does_not(save):
    def dropped(cube):
        return " ".join(clean(ft.read_maps(save(cube), peaks=[1.9, 2.3], **KNOWN)).steps)

    assert "pad" not in dropped(counted(*PAIR, counts=50, background=0))
    assert "pad" in dropped(counted(*PAIR) * (np.hypot(K[:, None], K[:-4]) < 1.6))


def test_a_peak_that_is_left_out_gets_a_warning(save):
    with pytest.warns(ft.DataWarning, match="unexplained"):
        ft.read_maps(save(counted(*PAIR, (1.2, lobes(0, 0)))), peaks=[1.9, 2.3], **KNOWN)


def test_info_on_a_list_of_files(save, tmp_path, fasttomo):
    save(counted(*PAIR))
    (tmp_path / "a.toml").write_text('peaks = [1.85, 2.35]\n[[map]]\nfile = "a.nxs"\nenergy = 30\n')
    status, out, _ = fasttomo(
        "info", tmp_path / "a.toml", "--binding-energy", 1.85, "--plot", tmp_path / "a.svg"
    )
    assert status == 0
    assert float(out.split("the area of the peak at ")[1].split()[0]) == pytest.approx(1.9, abs=0.005)
    assert "against binding energy" in (tmp_path / "a.svg").read_text()
    status, _, err = fasttomo("info", tmp_path / "a.toml", "--binding-energy", 1.85, "--peaks", "1.85,9")
    assert status != 0
    assert "9 eV lies outside" in err


def test_a_job_takes_peaks(tmp_path):
    words = arguments(Job("a", {"maps": "a.nxs", "size": [5, 9], "peaks": [1.9, 2]}), tmp_path)
    assert reconstruct.make_context("", ["-o", "r.h5", *words]).params["peaks"] == (1.9, 2)


def test_seds_files(shared):
    known = {"work_function": 4.6, "binding_energy": 1.9}
    path = sorted((shared / "maps" / "sed_ptcda").glob("*.h5"))[4]
    fitted, (summed,) = ft.read_maps(path, peaks=[1.95], **known), ft.read_maps(path, **known)
    shapes = fitted.spectra[fitted[0]].shapes
    assert (*shapes.centres, *shapes.widths) == pytest.approx((1.9, 0.2 * 2.355), abs=0.01)
    seen = np.isfinite(summed.intensity)
    assert np.corrcoef(fitted[0].intensity[seen], summed.intensity[seen])[0, 1] > 0.98
