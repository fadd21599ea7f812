"""The files of other programs in ../shared, against their right values."""

import numpy as np
import pytest

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.cube import read_cube
from fasttomo.io.maps.reading import read_maps

STACK = {"energies": [20, 30, 45, 60], "kx": (-4, 4)}
PEAK = {"photon_energies": [36.5], "work_function": 4.6, "binding_energy": 1.9, "window": 0}
TIFFS = "lzw_f32_be lzw_i16_be lzw_default4 lzw_f64 deflate_fpred ij_signed16"
NEXUS = "energy_offset kx_scaling data_offset dot_with_indices alt_axes grid2d subentry old_signal1"
SETTINGS = {
    **{f"maps/{name}.tif": STACK for name in TIFFS.split()},
    **{f"nexus/{name}.nxs": {} for name in NEXUS.split()},
    "nexus/dot_beam.nxs": {"work_function": 4, "binding_energy": 2},
    "maps/igor_2d.itx": {"energies": [30]},
    "maps/igor_2d.ibw": {"energies": [30]},
    "maps/igor_3d.itx": {"energies": STACK["energies"]},
    "maps/xarray_to_pandas.csv": {"energies": [30], "k_unit": "1/A"},
    "maps/excel.xlsx": {"energies": [30], "k_unit": "1/A"},
    "maps/xarray_h5netcdf.nc": {"binding_energy": 1.9, "window": 0},
    "maps/xarray_nc3.nc": {"binding_energy": 1.9, "window": 0},
    "maps/mpes_binned.h5": PEAK,
    "maps/sed_spectrum.tiff": PEAK | {"kx": (-4, 4), "energy_axis": (-2.5, -1.3)},
    "maps/stack.npy": STACK | {"axes": "map,kx,ky"},
    "maps/v5.mat": {},
    "maps/v73.mat": {},
}


@pytest.mark.parametrize("name", SETTINGS)
def test_maps(shared, name):
    truth = read_maps(
        shared / "faults" / ("maps/truth.npz" if name.startswith("maps") else "nexus/plain.nxs")
    )
    for found in read_maps(shared / "faults" / name, **SETTINGS[name]):
        (right,) = (each for each in truth if each.kinetic_energy == pytest.approx(found.kinetic_energy))
        np.testing.assert_allclose(np.nan_to_num(found.intensity), np.nan_to_num(right.intensity), rtol=1e-6)
        np.testing.assert_allclose([*found.kx, *found.ky], [*right.kx, *right.ky], atol=1e-9)


def test_kmap_exports(shared):
    folder = shared / "faults" / "maps"
    rows_of_ky = np.load(folder / "example8_orbitaldata.npz")["data"]
    for name in ("example8_orbitaldata.npz", "kmap_gui_nonsquare.hdf5"):
        (found,) = read_maps(folder / name, energies=[30])
        np.testing.assert_array_equal(found.intensity, rows_of_ky.T)
        assert (found.kx[0], found.ky[0]) == (-4.2, -3)
    right = np.nan_to_num(read_maps(folder / "truth.npz")[1].intensity)
    for name in ("kmap_gui_export.hdf5", "kmap_export.itx"):
        found = np.nan_to_num(read_maps(folder / name)[1].intensity)
        assert np.corrcoef(found.ravel(), right.ravel())[0, 1] > 0.98


@pytest.mark.parametrize(
    ("name", "cause"), [("maps/palette.tif", "palette"), ("nexus/vds_missing.nxs", "part0_0")]
)
def test_what_is_not_maps(shared, name, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_maps(shared / "faults" / name, energies=[30], kx=(-4, 4))


def test_cubes(shared):
    folder, k = shared / "faults" / "cubes", np.linspace(-2, 2, 7)
    right = abs(read_cube(folder / "ref.cube").transform(k, k, k))
    for name in ("cp2k_wrapped.cube", "ref.cube.gz", "ase.xsf"):
        np.testing.assert_allclose(abs(read_cube(folder / name).transform(k, k, k)), right, atol=1e-4)
    for name, doubt in (("qe_lsign.cube", "signed density"), ("ase_complex.cube", "modulus")):
        with pytest.warns(DataWarning, match=doubt):
            read_cube(folder / name)


LEVEL = {"photon_energies": [30], "work_function": 4.4, "binding_energy": 1.2}


@pytest.mark.filterwarnings("ignore:.*--axes")
@pytest.mark.parametrize(
    ("name", "settings", "energy"),
    [
        ("analyser_work_function.nxs", {"work_function": 3.6, "binding_energy": 1.9}, 24.5),
        ("energy_first_no_units.ibw", LEVEL | {"k_unit": "1/A"}, 24.4),
        ("spectrum_named_intensity.npz", {"work_function": 4.4, "binding_energy": 1.9}, 23.7),
        ("igor_labels_ky_kx.h5", {"array": "wave0", "energies": [25]}, 25),
        ("mpes_ky_kx_E.h5", LEVEL | {"axes": "ky,kx,E"}, 24.4),
        ("matlab_Intensity.mat", {"axes": "ky,kx"}, 25),
    ],
)
def test_the_maximum_lies_where_it_should(shared, name, settings, energy):
    (found,) = read_maps(shared / "open_faults" / "maps" / name, **settings)
    i, j = np.unravel_index(found.intensity.argmax(), found.intensity.shape)
    assert (found.kx[i], found.ky[j], found.kinetic_energy) == pytest.approx((1.2, 0.4, energy))


def test_a_state_above_the_fermi_level(shared):
    assert read_maps(shared / "open_faults" / "maps" / "erlab_above_EF.nc").energies == pytest.approx([18.8])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("unit_pi_over_a.nc", "is in 'π/a'"),
        ("mbs_angles.txt", "in angles"),
        ("prodigy_cut.itx", "cut of angle against energy"),
        ("erlab_hv_scan_kz.nc", "each photon energy on its own"),
    ],
)
def test_what_is_not_in_momenta(shared, name, cause):
    with pytest.raises(InputError, match=cause):
        read_maps(shared / "open_faults" / "maps" / name, energies=[25], k_unit="1/A")
