"""Maps that are too large together are binned as they are read."""

import numpy as np
import pytest

from fasttomo.errors import InputError
from fasttomo.io.maps.reading import read_maps
from tests.io.maps.readers.test_arrays import save_npz

KX, KY = np.linspace(-2, 2, 33), np.linspace(-1, 2, 24)
COUNTS = np.random.default_rng(0).poisson(50, (4, 33, 24)).astype(float)
SUMMED = COUNTS[:, :32].reshape(4, 8, 4, 6, 4).sum(axis=(2, 4))
ARRAYS = {"intensity": COUNTS, "Ekin": np.array([20, 30, 40, 50]), "kx": KX, "ky": KY}


@pytest.fixture(autouse=True)
def little_room(monkeypatch):
    monkeypatch.setattr("fasttomo.io.maps.binning.KEPT_PIXELS", 400)
    monkeypatch.setattr("fasttomo.io.maps.blocks.BLOCK", 200)


@pytest.mark.parametrize("files", [1, 4])
@pytest.mark.parametrize("turned", [False, True])
def test_counts_are_summed_and_errors_added_in_quadrature(tmp_path, files, turned):
    for n, part in enumerate(np.split(np.arange(4), files)):
        counts = COUNTS[part].T if turned else COUNTS[part]
        arrays = {"intensity": counts, "uncertainty": np.sqrt(counts), "Ekin": ARRAYS["Ekin"][part]}
        save_npz(tmp_path / str(n), ARRAYS | arrays)
    maps = read_maps(tmp_path)
    np.testing.assert_array_equal([each.intensity for each in maps], SUMMED)
    np.testing.assert_allclose([each.uncertainty**2 for each in maps], SUMMED)
    np.testing.assert_allclose(maps[0].kx, KX[:32].reshape(8, 4).mean(axis=1))
    assert "3,168 pixels were summed into 192" in maps.notes[-1]


def test_unmeasured_pixels_leave_no_dent(tmp_path):
    counts, bad = np.full(COUNTS.shape, 7.0), np.zeros((33, 24))
    counts[:, :3, :4], counts[:, 5, 5], counts[:, 9, 9], bad[9, 9] = np.nan, np.nan, 1e6, 1
    np.savetxt(tmp_path / "bad", bad.T)
    maps = read_maps(save_npz(tmp_path / "a", ARRAYS | {"intensity": counts}), bad_pixels=tmp_path / "bad")
    assert np.isnan(maps[0].intensity[0, 0])
    assert (maps[0].intensity.ravel()[1:] == 16 * 7).all()


def test_a_table_has_a_limit_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr("fasttomo.measurement.limits.MAX_CELLS", 500)
    np.savetxt(tmp_path / "a", COUNTS[0])
    with pytest.raises(InputError, match="limit of 500 cells"):
        read_maps(tmp_path / "a")
