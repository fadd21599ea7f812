import io
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from PIL import Image

from fasttomo.errors import InputError
from fasttomo.model.space.orbital import Orbital
from fasttomo.reconstruction.result import FittedMaps
from fasttomo.report.figures import FIGURES, figure, save_figure
from fasttomo.report.meshes import balls_and_sticks, lobes
from fasttomo.report.scene import Scene


def pixels(drawn):
    file = io.BytesIO()
    drawn.savefig(file, format="png", dpi=40)
    return np.asarray(Image.open(file).convert("RGB"), int)


@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_draws_in_colour_and_leaves_matplotlib_alone(crowded, two_domains, name):
    shown = two_domains if name in ("levels", "atoms", "domains", "corrections") else crowded
    before = matplotlib.rcParams.copy()
    coloured = np.ptp(pixels(figure(shown, name)), axis=2) > 40
    assert coloured.mean() > 0.002
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_pyplot_is_not_imported():
    check = "import sys, fasttomo.report.page; sys.exit('matplotlib.pyplot' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_an_odd_orbital_shows_as_much_orange_as_blue(result):
    red, _, blue = pixels(figure(result, "orbital")).T
    assert (red > blue + 60).mean() > 0.04
    assert (red > blue + 60).mean() == pytest.approx((blue > red + 60).mean(), rel=0.3)


def blobs(shape, voxel):
    """Three unlike Gaussians with an atom in each: no mirror or inversion maps them onto themselves."""
    grid = Orbital.centred(np.zeros(shape), voxel)
    r = grid.origin + np.moveaxis(np.indices(shape), 0, -1) @ grid.axes
    atoms = np.array([(0, -2, 0), (1.5, 0.5, 0.4), (-1, 2, -0.3)])
    values = np.tensordot([1, -0.7, 0.4], [np.exp(-np.square(r - atom).sum(axis=-1)) for atom in atoms], 1)
    return Orbital(values, grid.origin, grid.axes, [6, 7, 8], atoms)


@pytest.mark.parametrize(("sign", "flip"), [(-3, 1), (1, -1)])
def test_a_truth_is_laid_over_the_result_with_its_atoms(result, sign, flip):
    found, fine, shift = blobs((24, 24, 20), 0.5), blobs((31, 37, 25), 0.3), np.array([7.1, -3.3, 20.2])
    truth = Orbital(
        sign * fine.values,
        flip * fine.origin + shift,
        flip * fine.axes,
        fine.numbers,
        flip * fine.positions + shift,
    )
    scene = Scene(replace(result, orbital=found, truth=truth))
    assert scene.error < 1e-3
    assert scene.aligned_truth.positions == pytest.approx(found.positions, abs=0.01)
    assert np.abs(scene.truth.values - scene.best.values).max() < 0.01 * scene.best.values.max()


def test_a_gaussian_on_coarse_voxels_gives_a_round_surface_of_the_right_size(result):
    r = 0.5 * (np.indices((20, 20, 20)) - 9.5)
    scene = Scene(replace(result, orbital=Orbital.centred(np.exp(-np.square(r).sum(axis=0)), 0.5)))
    peak = (2 / np.pi) ** 0.75  # once normalised
    (surface,) = lobes(scene.best.values, scene.axes, peak / np.e)
    assert np.linalg.norm(surface.points, axis=1) == pytest.approx(1, abs=0.01)
    assert surface.normals == pytest.approx(surface.points, abs=0.03)


def test_only_neighbouring_atoms_are_bonded(model_orbital):
    water = replace(
        model_orbital, numbers=[8, 1, 1], positions=[(0, 0, 0), (0.76, 0.59, 0), (-0.76, 0.59, 0)]
    )
    assert len(list(balls_and_sticks(water))) == 3 + 2


def test_maps_have_kx_across_and_measured_minus_fitted(result):
    maps = result.fitted_maps
    measured, fitted, residual = (panel.images[0].get_array() for panel in figure(result, "maps").axes[3:6])
    np.testing.assert_array_equal(measured.filled(np.nan), maps.measured[1].T)
    np.testing.assert_array_equal(fitted.filled(np.nan), maps.fitted[1].T)
    np.testing.assert_array_equal(residual.filled(np.nan), (maps.measured - maps.fitted)[1].T)


@pytest.mark.parametrize("count", [2, 40])
def test_every_map_is_drawn_even_one_that_is_all_unmeasured(result, count):
    maps, picks = result.fitted_maps, np.arange(count) % 4
    measured = maps.measured[picks]
    measured[0] = np.nan
    energies = np.linspace(15, 45, count)
    varied = replace(
        result,
        fitted_maps=FittedMaps(energies, maps.kx, maps.ky, measured, maps.fitted[picks], maps.misfits[picks]),
    )
    assert len(figure(varied, "maps").axes) == 3 * count
    assert len(figure(varied, "shells").axes[1].lines) == count


def test_ten_thousand_starts_are_counted_by_cluster_in_order_of_gap(result):
    labels = np.repeat(np.arange(9), [6000, 1000, 900, 800, 500, 400, 200, 150, 50])
    search = replace(result.search, labels=labels, gaps=1 - 0.1 * labels)
    starts, clusters = figure(replace(result, search=search), "gaps").axes
    assert len(starts.collections[0].get_offsets()) == 10_000
    assert [bar.get_width() for bar in clusters.patches] == [50, 150, 200, 400, 500, 800, 7900]


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_saving(result, tmp_path, suffix, start):
    save_figure(path := tmp_path / f"orbital.{suffix}", result, "orbital")
    assert path.read_bytes().startswith(start)
    assert path.stat().st_size < 2e6


def test_bad_requests_name_the_remedy_and_leave_no_file(result, tmp_path):
    with pytest.raises(InputError, match="Choose one of orbital, levels, slices"):
        save_figure(tmp_path / "a.png", result, "lobes")
    with pytest.raises(InputError, match=r"End it in \.png"):
        save_figure(tmp_path / "a.gif", result, "orbital")
    with pytest.raises(InputError, match="read_result"):
        save_figure(tmp_path / "a.png", "result.h5", "orbital")
    assert not list(tmp_path.iterdir())
