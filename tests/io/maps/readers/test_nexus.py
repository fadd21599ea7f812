"""The layouts that NXdata allows."""

import h5py
import numpy as np
import pytest

from fasttomo.errors import InputError
from fasttomo.io.maps.reading import read_maps
from tests.io.samples import BELOW_FERMI, ENDS, ENERGIES, KX, KY, SPECTRA, STACK, assert_maps

PLAIN = {
    "@signal": "data",
    "@axes": ["energy", "kx", "ky"],
    "data": STACK,
    "energy": ENERGIES,
    "kx": KX,
    "ky": KY,
    "energy@units": "eV",
    "kx@units": "1/angstrom",
    "ky@units": "1/angstrom",
}
KX_GRID, KY_GRID = np.meshgrid(KX, KY, indexing="ij")
LAYOUTS = {
    "data offset": {"data": (4 * STACK + 10).astype("u2"), "data_offset": -10, "data_scaling_factor": 0.25},
    "the older names": {"data": 2 * STACK - 1, "offset": 1, "scaling_factor": 0.5},
    "a factor for each map": {"data": STACK * [[[1]], [[2]]], "data_scaling_factor": [[[1]], [[0.5]]]},
    "kx scaled": {"kx": np.arange(6, dtype="u1"), "kx_offset": -2, "kx_scaling_factor": 0.5},
    "energy offset": {"energy": [34.5, 49.5], "energy_offset": -4500, "energy_offset@units": "meV"},
    "a dot": {"@axes": [".", "kx", "ky"], "@energy_indices": 0},
    "only indices": {"@axes": None, "@energy_indices": 0, "@kx_indices": "1", "@ky_indices": [2]},
    "indices overrule": {"@axes": ["energy", "ky", "kx"], "@kx_indices": 1, "@ky_indices": 2},
    "other axes": {
        "@axes": ["energy", "x", "y"],
        "x": range(6),
        "y": range(6),
        "@kx_indices": 1,
        "@ky_indices": 2,
    },
    "kx for each map": {"kx": [KX, KX], "@kx_indices": [0, 1]},
    "meshgrid": {"kx": KX_GRID, "ky": KY_GRID, "@kx_indices": [1, 2], "@ky_indices": [1, 2]},
    "unlisted meshgrid": {
        "@axes": ["energy", ".", "."],
        "kx": KX_GRID.T,
        "ky": KY_GRID,
        "@kx_indices": [2, 1],
        "@ky_indices": [1, 2],
    },
    "signal=1": {
        "@signal": None,
        "@axes": None,
        "data": None,
        "n": STACK,
        "n@signal": 1,
        "n@axes": "energy:kx:ky",
    },
    "axis=1": {"@axes": None, "ky@axis": 1, "kx@axis": 2, "energy@axis": "3"},
    "axis=1, the slowest": {"@axes": None, "ky@axis": 3, "kx@axis": 2, "energy@axis": 1},
}


def save(path, changes=None, where="entry/data"):
    with h5py.File(path, "a") as file:
        group = file.create_group(where)
        group.attrs["NX_class"] = "NXdata"
        group.parent.attrs["NX_class"] = "NXentry" if where.count("/") == 1 else "NXsubentry"
        items = [item for item in (PLAIN | (changes or {})).items() if item[1] is not None]
        for key, value in sorted(items, key=lambda item: "@" in item[0]):
            name, _, attribute = key.partition("@")
            if attribute:
                group[name or "."].attrs[attribute] = value
            else:
                group[name] = value
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_maps(tmp_path, layout):
    assert_maps(read_maps(save(tmp_path / "a", LAYOUTS[layout])))


@pytest.mark.parametrize("where", ["beam_probe/incident_energy", "monochromator/energy"])
def test_a_dot_for_the_photon_energies(tmp_path, where):
    save(tmp_path / "a", {"@axes": [".", "kx", "ky"], f"/entry/instrument/{where}": [36, 51]})
    assert_maps(read_maps(tmp_path / "a", work_function=4, binding_energy=2))


def test_each_map_may_have_its_own_axes(tmp_path):
    maps = read_maps(save(tmp_path / "a", {"kx": [KX, 2 * KX], "@kx_indices": [0, 1]}))
    assert_maps(maps[:1], 1)
    np.testing.assert_array_equal([maps[1].kx, *maps[1].intensity], [2 * KX, *STACK[1]])
    scan = {
        "@axes": ["photon_energy", "kx", "ky", "energy"],
        "data": [SPECTRA, SPECTRA / STACK[0][..., None] * STACK[1][..., None]],
        "photon_energy": [36, 51],
        "energy": [BELOW_FERMI + 32, BELOW_FERMI + 47],
        "@energy_indices": [0, 3],
    }
    assert_maps(read_maps(save(tmp_path / "b", scan), work_function=4, binding_energy=2))


def test_subentries_defaults_and_the_users_choice(tmp_path):
    path = save(tmp_path / "a", where="entry/mpes/data")
    assert_maps(read_maps(path))
    save(path, {"data": 2 * STACK}, "entry/mpes/smoothed")
    assert_maps(read_maps(path))
    assert_maps(read_maps(path, array="smoothed"), stack=2 * STACK)
    with h5py.File(path, "a") as file:
        file.move("entry/mpes/data", "entry/mpes/raw")
    with pytest.raises(InputError, match=r"raw and .*smoothed all hold maps.*--array"):
        read_maps(path)
    with h5py.File(path, "a") as file:
        file["entry"].attrs["default"], file["entry/mpes"].attrs["default"] = "mpes", "smoothed"
    assert_maps(read_maps(path), stack=2 * STACK)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"kx": KX_GRID + KY_GRID / 9, "@kx_indices": [1, 2]}, "rectangular grid"),
        ({"kx@units": "degree", "ky@units": "degree"}, "in angles.*ERLabPy"),
        (
            {"@axes": ["energy", "angular0"], "data": STACK[:, 0], "angular0": KX},
            "cut of angle against energy",
        ),
        ({"@axes": None}, r"--array.*entry/data/data \(2 × 6 × 6\)"),
    ],
)
def test_valid_files_that_are_not_maps_are_not_called_wrong(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause) as error:
        read_maps(save(tmp_path / "a", changes | {"other": STACK}), k_unit="1/A", **ENDS)
    assert "Correct" not in str(error.value)


def test_a_virtual_data_set_needs_all_its_sources(tmp_path):
    layout = h5py.VirtualLayout(STACK.shape, float)
    for n, image in enumerate(STACK):
        with h5py.File(tmp_path / f"{n}.h5", "w") as file:
            file["d"] = image
        layout[n] = h5py.VirtualSource(f"{n}.h5", "d", image.shape)
    with h5py.File(path := save(tmp_path / "a", {"data": None}), "a") as file:
        file.create_virtual_dataset("entry/data/data", layout)
    assert_maps(read_maps(path))
    h5py.File(tmp_path / "1.h5", "w").close()
    with pytest.raises(InputError, match=r"virtual.*'d' in 1.h5 is missing"):
        read_maps(path)
    (tmp_path / "0.h5").unlink()
    with pytest.raises(InputError, match=r"virtual.*file 0.h5 is missing"):
        read_maps(path)
