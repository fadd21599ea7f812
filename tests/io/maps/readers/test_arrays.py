"""Named arrays: NumPy, MATLAB, NetCDF, mpes, kMap's exports and any other HDF5."""

import struct
import sys
import warnings
import zipfile
import zlib

import h5py
import hdf5plugin
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray

from fasttomo.cli.guards import check_holds_no_data
from fasttomo.errors import DataWarning, InputError
from fasttomo.io.maps.reading import read_maps
from tests.io.samples import ARRAYS, BELOW_FERMI, ENDS, ENERGIES, KX, KY, PEAK, SPECTRA, STACK, assert_maps
from tests.io.test_fuzz import survives

pytestmark = pytest.mark.filterwarnings("error::fasttomo.errors.DataWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a"


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def save_npz(path, arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def save_matlab_5(path, arrays, **options):
    scipy.io.savemat(str(path), arrays, appendmat=False, **options)
    return path


def save_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(values).T).attrs["MATLAB_class"] = b"double"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


SAVERS = pytest.mark.parametrize("save", [save_npz, save_hdf5, save_matlab_5, save_matlab_73])


@SAVERS
def test_the_usual_names(path, save):
    assert_maps(read_maps(save(path, ARRAYS)))


@SAVERS
def test_other_arrays_are_listed_and_chosen_by_name(path, save):
    save(path, {"homo": STACK.T, "lumo": 2 * STACK.T, "kx": KX, "ky": KY, "Ekin": ENERGIES})
    with pytest.raises(InputError, match=r"--array.*homo \(6 × 6 × 2\), lumo \(6 × 6 × 2\)"):
        read_maps(path)
    with pytest.raises(InputError, match="no array named 'somo'"):
        read_maps(path, array="somo")
    with pytest.warns(DataWarning, match=r"taken as \[kx, ky, Ekin\].*--axes"):
        read_maps(path, array="homo")
    assert_maps(read_maps(path, array="homo", axes="ky,kx,map"))


@SAVERS
def test_a_meshgrid_tells_the_order(path, save):
    kx, ky = np.meshgrid(KX, KY)
    assert_maps(read_maps(save(path, {"I": STACK[0].T, "KX": kx, "KY": ky, "energy": 30.0})), 1)


@SAVERS
@pytest.mark.parametrize(
    ("second", "cause"), [("phi", "in angles"), ("energy", "cut of angle against energy")]
)
def test_angles_and_cuts_are_named_with_a_tool_that_converts(path, save, second, cause):
    with pytest.raises(InputError, match=f"{cause}.*ERLabPy"):
        read_maps(save(path, {"counts": STACK[0], "theta": KX, second: KY}), energies=[30], **ENDS)


def test_a_lone_ky_is_not_taken_for_kx(path):
    save_npz(path, {"intensity": STACK, "ky": KY})
    with pytest.raises(InputError, match="no kx axis"):
        read_maps(path, energies=ENERGIES)
    assert_maps(read_maps(path, energies=ENERGIES, kx=ENDS["kx"]))


OTHER_FIELDS = {"note": "cold", "cell": [[1, 2], "a", {}], "z": 1j, "none": [], "mask": scipy.sparse.eye(3)}
OTHER_FIELDS["cell"] = np.array(OTHER_FIELDS["cell"], dtype=object)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_matlab_struct(path, compressed):
    assert_maps(
        read_maps(
            save_matlab_5(path, {"scan": ARRAYS | OTHER_FIELDS, **OTHER_FIELDS}, do_compression=compressed)
        )
    )


def test_matlab_tags_at_which_scipy_would_crash(path):
    content = save_matlab_5(path, ARRAYS).read_bytes()
    values = content.index(struct.pack("=II", 9, STACK.nbytes))
    for position, byte in ((values, 8), (values, 14), (145, 8)):  # two wrong types, and the complex flag
        path.write_bytes(content[:position] + bytes([byte]) + content[position + 1 :])
        with pytest.raises(InputError, match="damaged"):
            read_maps(path)
    save_matlab_5(path, {"scan": ARRAYS})
    warnings.simplefilter("ignore")  # SciPy has its own, of damaged names
    survives(path, read_maps)


def test_a_compressed_matlab_variable_is_refused_by_its_stated_size(path):
    content = save_matlab_5(path, {"scan": ARRAYS}).read_bytes()
    packed = zlib.compress(content[128:132] + struct.pack("=I", 2**32 - 8) + content[136:])
    path.write_bytes(content[:128] + struct.pack("=II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="above the limit"):
        read_maps(path)


def test_npy(tmp_path, fasttomo):
    np.save(path := tmp_path / "a.npy", STACK)
    with pytest.warns(DataWarning, match=r"taken as \[map, kx, ky\]"):
        assert_maps(read_maps(path, energies=ENERGIES, **ENDS))
    np.save(path, SPECTRA.T)
    assert_maps(read_maps(path, axes=["energy", "ky", "kx"], energy_axis=(-2.8, -1.2), **PEAK, **ENDS), 1)
    flags = "--axes map,ky,kx --energy-axis 29.2 30.8 --energies 30 --kx -1 1.5"
    assert "the slice at 30 eV" in fasttomo("info", path, *flags.split())[1]
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cut off"):
        read_maps(path, axes="map,ky,kx")
    np.save(path, np.array([[{}, {}]] * 2))
    with pytest.raises(InputError, match="pickled"):
        read_maps(path)


def test_kmap_exports_hold_rows_of_ky(path):
    save_npz(path, {"axis_1": KX, "axis_2": KY, "data": STACK[0].T})
    assert_maps(read_maps(path, energies=[30]), 1)
    save_npz(path, {"axis_1": ENERGIES, "axis_2": KX, "axis_3": KY, "slices": STACK.swapaxes(1, 2)})
    with pytest.warns(DataWarning, match="--axes"):
        assert_maps(read_maps(path))
    save_npz(path, {"axis_1": ENERGIES, "axis_2": KY, "axis_3": KX, "slices": STACK})
    assert_maps(read_maps(path, axes="map,kx,ky"))

    fields = {"name": "Orbitals", "data": STACK.swapaxes(1, 2)}
    for n, (label, unit, axis) in enumerate(
        [("E_kin", "eV", ENERGIES), ("kx", "1/Å", KX), ("ky", "1/Å", KY)], 1
    ):
        fields |= {f"axis_{n}_label": label, f"axis_{n}_units": unit, f"axis_{n}_range": [axis[0], axis[-1]]}
    assert_maps(read_maps(save_hdf5(path, fields)))
    with pytest.raises(InputError, match="Leave out --axes"):
        read_maps(path, axes="map,kx,ky")


def test_mpes(path):
    save_hdf5(path, {"binned/V": SPECTRA, "axes/kx": KX, "axes/ky": KY, "axes/E": BELOW_FERMI})
    with pytest.warns(DataWarning, match=r"taken as \[kx, ky, E\].*--axes"):
        assert_maps(read_maps(path, **PEAK), 1)
    save_hdf5(path, {"binned/V": SPECTRA.swapaxes(0, 1), "axes/kx": KX, "axes/ky": KY, "axes/E": BELOW_FERMI})
    assert_maps(read_maps(path, axes="ky,kx,E", **PEAK), 1)
    save_hdf5(path, {"binned/V": SPECTRA, "axes/X": KX, "axes/Y": KY, "axes/t": BELOW_FERMI})
    with pytest.raises(InputError, match="X, Y, t, which are not momenta"):
        read_maps(path, **PEAK)


def test_hdf5_that_is_packed_and_compressed_by_a_plugin(path):
    with h5py.File(save_hdf5(path, {"kx": KX, "ky": KY}), "a") as file:
        data = file.create_dataset("intensity", data=(2 * STACK - 14).astype("i2"), **hdf5plugin.Bitshuffle())
        data.attrs.update(scale_factor=0.5, add_offset=7)
    h5py.h5z.unregister_filter(hdf5plugin.BSHUF_ID)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "hdf5plugin", None)
        with pytest.raises(InputError, match=r"compression.*pip install .\.\[formats\]"):
            read_maps(path, energies=ENERGIES)
    hdf5plugin.register()
    assert_maps(read_maps(path, energies=ENERGIES))


def spectrum():
    """As ERLabPy and PyARPES keep it."""
    coordinates = {"kx": KX, "ky": KY, "eV": BELOW_FERMI, "hv": 36.5, "beta": 0.0}
    return xarray.DataArray(SPECTRA, coordinates, ("kx", "ky", "eV"), attrs={"sample_workfunction": 4.5})


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf(path, engine):
    spectrum().transpose("ky", "eV", "kx").to_netcdf(path, engine=engine)
    assert_maps(read_maps(path, binding_energy=2), 1)

    spectrum().isel(eV=2).to_netcdf(path, engine=engine)
    assert_maps(read_maps(path), 1)

    holed = spectrum().where(spectrum().kx > -1)
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 1000.0, "_FillValue": -32768}
    both = xarray.Dataset({"homo": holed, "lumo": 2 * holed})
    both.to_netcdf(path, engine=engine, encoding={"homo": packing})
    with pytest.raises(InputError, match=r"--array.*homo.*lumo"):
        read_maps(path, binding_energy=2)
    found = read_maps(path, array="homo", work_function=4.5, binding_energy=2)
    assert_maps(found, 1, np.where(KX[:, None] > -1, STACK, np.nan))

    spectrum().drop_vars("beta").rename(kx="alpha", ky="beta").to_netcdf(path, engine=engine)
    with pytest.raises(InputError, match=r"in angles.*'alpha' and 'beta'.*kspace.convert"):
        read_maps(path, binding_energy=2)


def test_dimensions_with_other_names_are_named_by_the_user(path):
    xarray.DataArray(STACK, {"u": KX, "v": KY}, ("n", "u", "v")).T.to_netcdf(path, engine="scipy")
    with pytest.raises(InputError, match="--axes"):
        read_maps(path, energies=ENERGIES)
    assert_maps(read_maps(path, energies=ENERGIES, axes="ky,kx,map"))


def test_other_things_beside_the_arrays_change_nothing(path):
    arrays = {"intensity": STACK, "kx": KX, "ky": KY, "hv": [36, 51], "e": "x", "energy": 20, "phi": [0, 0]}
    assert_maps(read_maps(save_npz(path, arrays), work_function=4, binding_energy=2))


def test_netcdf_in_a_group_with_a_photon_energy_axis(path):
    scan = xarray.concat([spectrum(), spectrum().copy(data=STACK[1][..., None] + 0 * SPECTRA)], "hv")
    scan.assign_coords(hv=[36.5, 51.5]).to_netcdf(path, engine="h5netcdf", group="run/7")
    assert_maps(read_maps(path, binding_energy=2))


@pytest.mark.parametrize("scale", [False, True])
def test_huge_hdf5_arrays_are_refused_unread(path, scale):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("intensity", (10**9, 6, 6), "f8", chunks=(1, 6, 6))
        if scale:
            file.create_dataset("eV", (10**9,), "f8", chunks=(100,)).make_scale()
            data.dims[0].attach_scale(file["eV"])
    with pytest.raises(InputError, match="above the limit"):
        read_maps(path)


def test_a_missing_library_names_the_extra(path, monkeypatch):
    spectrum().to_netcdf(path, engine="scipy")
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r"NetCDF file needs the package xarray.*pip install .\.\[formats\]"):
        read_maps(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0", "picture"),
        (b"\x80\x04\x95\0\0", "pickle"),
        (b"\xd0\xcf\x11\xe0\0\0", "xls"),
        (b"# Created by Octave 9\n" + b"1 2 3 4 5\n" * 5, "save -v7"),
    ],
)
def test_formats_that_are_not_read_are_named(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_maps(path, energies=[30], **ENDS)


def test_a_zip_of_other_things_is_not_asked_for_arrays(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("notes.txt", "cold")
    with pytest.raises(InputError, match=r"zip archive.*Unpack"):
        read_maps(path)


def test_a_result_does_not_replace_a_matlab_file(path):
    with pytest.raises(InputError, match="holds data"):
        check_holds_no_data(save_matlab_5(path, ARRAYS))
