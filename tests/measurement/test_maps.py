import numpy as np
import pytest

from fasttomo.errors import DataWarning, InputError
from fasttomo.measurement.maps import Map, Maps, count_shells, require_shells

IMAGE = np.arange(6).reshape(2, 3)


def test_axes_ascend_and_take_the_image_with_them():
    flipped = Map(IMAGE, [1, 0], [2, 1, 0], 30)
    assert flipped.kx.tolist() == [0, 1]
    assert flipped.intensity.tolist() == [[5, 4, 3], [2, 1, 0]]


def test_masked_and_infinite_pixels_are_unmeasured():
    image = np.ma.masked_equal([[1, 2, np.inf], [4, 5, 6]], 5)
    assert np.isnan(Map(image, [0, 1], [0, 1, 2], 30).intensity).tolist() == [[0, 0, 1], [0, 1, 0]]


def test_maps_are_sorted_by_energy():
    maps = Maps.from_arrays([IMAGE, 2 * IMAGE], [40, 20], [0, 1], [0, 1, 2])
    assert maps.energies.tolist() == [20, 40]
    assert maps[0].intensity.max() == 10
    assert maps[1:].energies.tolist() == [40]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((IMAGE.T, [0, 1], [0, 1, 2], 30), r"indexed \[kx, ky\]"),
        ((IMAGE, [0, 0], [0, 1, 2], 30), "each of them once"),
        ((IMAGE, [0, 1], [0, np.nan, 2], 30), "finite"),
        ((IMAGE, [0, 1], [0, 1, 2], -2), "not a kinetic energy"),
        ((IMAGE * 1j, [0, 1], [0, 1, 2], 30), "real numbers"),
    ],
)
def test_bad_maps_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Map(*arguments)


def test_slices_through_one_peak_are_one_shell():
    assert count_shells(np.linspace(29.3, 30.1, 8)) == 1
    assert count_shells([20, 20, 20.2, 30, 45]) == 3
    assert count_shells(np.arange(20, 40, 0.5)) > 4


@pytest.mark.filterwarnings("error")
def test_too_few_shells():
    with pytest.raises(InputError, match="More photon energies"):
        require_shells([30, 30.3])
    with pytest.warns(DataWarning, match="3 shells"):
        require_shells([20, 30, 40])
    require_shells([20, 30, 40, 50])
