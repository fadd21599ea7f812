"""Results, maps and orbitals in a notebook."""

import base64
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fasttomo as ft
from tests.io.samples import ARRAYS, KX, KY, STACK, assert_maps


def test_a_result_shows_its_picture_and_verdict():
    result = replace(ft.read_result(Path(__file__).with_name("result_format_1.h5")), reasons=("a < b",))
    page = result._repr_html_()
    assert result.verdict in page
    assert "a &lt; b" in page
    assert base64.b64decode(re.search('base64,(.*?)"', page)[1]).startswith(b"\x89PNG")


def test_maps_go_to_xarray_and_back():
    maps = ft.Maps.from_arrays(**ARRAYS)
    assert maps.to_xarray().sel(kinetic_energy=45, kx=KX[1], ky=KY[4]) == STACK[1, 1, 4]
    assert_maps(ft.read_maps(maps.to_xarray()))
    assert_maps(ft.read_maps([each.to_xarray() for each in maps]))
    with pytest.raises(ft.InputError, match="different pixel grids"):
        ft.Maps([maps[0], replace(maps[1], kx=2 * KX)]).to_xarray()


@pytest.mark.parametrize("skew", [0, 0.25])
def test_an_orbital_keeps_its_positions_in_xarray(skew):
    orbital = ft.Orbital(STACK, [1, 2, 3], [[0.5, 0, 0], [skew, 0.25, 0], [0, 0, 2]])
    voxel = orbital.to_xarray()[1, 2, 3]
    np.testing.assert_array_equal(
        [voxel, voxel.x, voxel.y, voxel.z], [STACK[1, 2, 3], 1.5 + 2 * skew, 2.5, 9]
    )
