"""What the energies in a file refer to: the analyser or the sample, and which side of the Fermi level."""

import h5py
import numpy as np
import pytest
import xarray

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.maps.reading import read_maps, write_maps
from fasttomo.io.maps.spectra import read_spectra
from fasttomo.measurement.maps import Maps
from tests.io.maps.readers.test_arrays import SAVERS, save_hdf5, save_npz
from tests.io.maps.readers.test_reading import save_kmap
from tests.io.samples import KX, KY, STACK

pytestmark = pytest.mark.filterwarnings("error::fasttomo.errors.DataWarning")

MEASURED = np.linspace(22.2, 25.6, 35)  # by an analyser of 4.4 eV, at a photon energy of 30 eV
COUNTS = STACK[0] * np.arange(1, 36)[:, None, None]  # the slice at 23.7 eV is the 16th
SAMPLE = {"work_function": 3.6, "binding_energy": 1.9, "window": 0}


def as_array(energies=MEASURED, name="kinetic_energy", **attributes):
    axes = {name: energies, "kx": ("kx", KX, {"units": "1/A"}), "ky": ("ky", KY, {"units": "1/A"})}
    return xarray.DataArray(COUNTS[: len(energies)], axes, (name, "kx", "ky"), attrs={"hv": 30} | attributes)


def nexus(path, analyser="electronanalyzer", nx_class=""):
    arrays = {"data": COUNTS, "energy": MEASURED, "kx": KX, "ky": KY}
    fields = {f"data/{name}": values for name, values in arrays.items()}
    fields |= {"instrument/beam_probe/incident_energy": 30, f"instrument/{analyser}/work_function": 4.4}
    with h5py.File(save_hdf5(path, {f"entry/{name}": each for name, each in fields.items()}), "a") as file:
        file["entry/data"].attrs.update(NX_class="NXdata", axes=["energy", "kx", "ky"])
        file[f"entry/instrument/{analyser}"].attrs["NX_class"] = nx_class
        for name in ("kx", "ky"):
            file[f"entry/data/{name}"].attrs["units"] = "1/A"
    return path


def kmap(path):
    axes = [("E_kin", "eV", MEASURED), ("kx", "1/A", KX), ("ky", "1/A", KY)]
    return save_kmap(path, COUNTS, axes, fermiLevel=25.6)


def arrays(path, save=save_npz, **more):
    return save(path, {"intensity": COUNTS, "kinetic_energy": MEASURED, "kx": KX, "ky": KY, "hv": 30} | more)


@pytest.mark.parametrize(
    "save",
    [
        nexus,
        lambda path: nexus(path, "phoibos", "NXelectronanalyser"),
        kmap,
        lambda path: arrays(path, analyser_work_function=4.4),
        lambda _: as_array(analyzer_work_function=4.4),
        lambda _: as_array(workfunction=4.4),
    ],
)
def test_a_kinetic_axis_refers_to_the_analyser(tmp_path, save):
    source, known = save(tmp_path / "a"), SAMPLE | {"photon_energies": [30]}
    (found,) = read_maps(source, **known)
    assert found.kinetic_energy == pytest.approx(24.5)
    np.testing.assert_array_equal(found.intensity, COUNTS[15])
    (spectra,) = read_spectra(source, **known)
    np.testing.assert_allclose([*spectra.binding_energies, *spectra.kinetic_energies], [1.9, 24.5])
    np.testing.assert_array_equal(next(spectra.blocks()).counts, COUNTS[15:16])


def test_only_the_files_own_energies_are_shifted():
    stack = as_array(np.array([20.0, 30.0]), analyser_work_function=4.4)
    assert read_maps(stack, work_function=3.6).energies == pytest.approx([20.8, 30.8])
    assert read_maps(stack, work_function=3.6, energies=[21, 31]).energies.tolist() == [21, 31]
    assert read_maps(stack).energies.tolist() == [20, 30]
    narrow = as_array(MEASURED[14:17], analyser_work_function=4.4)
    assert read_maps(narrow, work_function=3.6).energies == pytest.approx([24.5])


@pytest.mark.parametrize(
    ("name", "value", "energy", "doubt"),
    [
        ("eV", 1.5, 27.5, None),
        ("eV", -1.5, 24.5, None),
        ("E-EF", 1.5, 27.5, None),
        ("binding_energy", 1.5, 24.5, None),
        ("energy", 1.5, 27.5, "above"),
        ("binding_energy", -1.5, 24.5, "below"),
    ],
)
def test_one_slice_keeps_its_side_of_the_fermi_level(name, value, energy, doubt):
    one = as_array(np.array([value]), name)[0]
    if doubt:
        with pytest.warns(DataWarning, match=f"{doubt} the Fermi level.*--binding-energy"):
            assert read_maps(one, work_function=4).energies == pytest.approx([energy])
    known = {"binding_energy": 26 - energy} if doubt else {}
    assert read_maps(one, work_function=4, **known).energies == pytest.approx([energy])


@pytest.mark.parametrize("name", ["eV", "energy", "E-EF", "kinetic_energy"])
def test_a_spectrum_wholly_above_the_fermi_level(name):
    spectrum, known = as_array(np.linspace(0.5, 2.5, 21), name), {"work_function": 4, "binding_energy": -1}
    (found,) = read_maps(spectrum, window=0, **known)
    assert found.kinetic_energy == 27
    np.testing.assert_array_equal(found.intensity, COUNTS[5])
    assert read_spectra(spectrum, **known)[0].kinetic_energies[[0, -1]].tolist() == [28.5, 26.5]


def test_a_binding_axis_that_is_mostly_negative():
    spectrum = as_array(np.linspace(-2, 1, 31), "binding_energy")
    with pytest.warns(DataWarning, match="1.5 eV above the Fermi level"):
        (found,) = read_maps(spectrum, work_function=4, binding_energy=-1.5, window=0)
    np.testing.assert_array_equal(found.intensity, COUNTS[5])
    with pytest.warns(DataWarning, match="taken as E − E_F"):
        read_maps(spectrum, work_function=4, binding_energy=0.5)


@SAVERS
def test_a_fine_axis_is_a_spectrum_whatever_the_array_is_called(tmp_path, save):
    (found,) = read_maps(arrays(tmp_path / "a", save), work_function=4.4, binding_energy=1.9, window=0.2)
    assert found.kinetic_energy == pytest.approx(23.7)
    np.testing.assert_array_equal(found.intensity, COUNTS[14:17].sum(axis=0))
    with pytest.raises(InputError, match="more than one peak"):
        read_maps(tmp_path / "a")
    assert len(read_maps(tmp_path / "a", energies=MEASURED)) == 35


@pytest.mark.parametrize("name", ["a.npz", "a.nxs"])
def test_maps_that_were_written_in_fine_steps_stay_separate(tmp_path, name):
    write_maps(tmp_path / name, Maps.from_arrays(COUNTS, MEASURED, KX, KY))
    np.testing.assert_array_equal(read_maps(tmp_path / name).energies, MEASURED)
