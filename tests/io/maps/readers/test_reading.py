"""Files that describe themselves: npz, NeXus, sed, kMap and xarray."""

import io
import tracemalloc
import zipfile
from itertools import permutations

import h5py
import numpy as np
import pytest

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.cube import read_cube
from fasttomo.io.maps.reading import read_maps, write_maps
from fasttomo.io.maps.units import momentum_scale
from fasttomo.measurement.cleaning import clean, require_shells
from fasttomo.measurement.maps import Maps, normal_momentum, wavenumber

KX, KY = np.linspace(-1, 1.5, 6), np.linspace(-2, 2, 5)
BELOW_FERMI = np.linspace(-3, 0.5, 15)  # E − E_F in steps of 0.25
SPECTRA = np.random.default_rng(0).integers(0, 60000, (6, 5, 15)).astype(">u2")
IMAGE = SPECTRA[..., 3:6].sum(axis=-1)  # the window around a binding energy of 2
KNOWN = {"work_function": 4.5, "binding_energy": 2}
ARRAYS = {"intensity": np.stack([IMAGE, 2 * IMAGE]), "kinetic_energy": [33.5, 50], "kx": KX, "ky": KY}


def assert_is_image(found):
    np.testing.assert_array_equal(found.intensity, IMAGE)
    np.testing.assert_allclose([*found.kx, *found.ky, found.kinetic_energy], [*KX, *KY, 33.5], atol=1e-12)


def save_nexus(path, data=SPECTRA, order=(0, 1, 2), photon=40, entry="scan 1", kind="kinetic", **changes):
    axes = {"kx": (KX, "1/Å"), "ky": (KY, "1/Å"), "energy": (BELOW_FERMI, "eV")} | changes
    with h5py.File(path, "a") as file:
        if photon:
            file[f"{entry}/instrument/beam_probe/incident_energy"] = photon
        group = file.create_group(f"{entry}/binned")
        group.attrs.update(NX_class=np.bytes_("NXdata"), signal="counts", axes=[list(axes)[i] for i in order])
        if isinstance(data, tuple):  # only a shape, which takes no room on disk
            group.create_dataset("counts", data, "f4", chunks=(64, 64, 4), fillvalue=1)
        else:
            group["counts"] = data.transpose(order)
        for name, (values, units) in axes.items():
            group.create_dataset(name, data=values).attrs["units"] = units
        group["energy"].attrs["type"] = kind
    return path


def save_kmap(path, data, axes, **more):
    with h5py.File(path, "w") as file:
        file.update({"data": data, **more})
        for number, (label, unit, values) in enumerate(axes, 1):
            parts = {"label": label, "units": unit, "range": [values[0], values[-1]]}
            file.update({f"axis_{number}_{part}": value for part, value in parts.items()})
    return path


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_axes_in_any_order(tmp_path, order, monkeypatch):
    monkeypatch.setattr("fasttomo.io.maps.blocks.BLOCK", 40)  # so that it takes several
    assert_is_image(*read_maps(save_nexus(tmp_path / "a", order=order), **KNOWN))


@pytest.mark.parametrize(
    "changes",
    [
        {"kx": (10 * KX, "nm^-1")},
        {"data": SPECTRA[:, ::-1, ::-1], "ky": (KY[::-1], "1/A"), "energy": (BELOW_FERMI[::-1], "eV")},
        {"kx": (np.linspace(-1.25, 1.75, 7), "1/angstrom")},
        {"energy": (1000 * BELOW_FERMI, "meV")},
        {"energy": (-BELOW_FERMI, "eV"), "kind": "binding"},
        {"kind": "binding"},
        {"energy": (BELOW_FERMI + 35.5, "eV")},
    ],
    ids=["nm", "descending", "bin edges", "meV", "binding", "negative binding", "kinetic"],
)
def test_axes_in_any_convention(tmp_path, changes):
    assert_is_image(*read_maps(save_nexus(tmp_path / "a", **changes), **KNOWN))


@pytest.mark.parametrize(
    "unit", ["1/Å", "1/\u212b", "Å⁻¹", "A^-1", "Angstrom^{-1}", "1 / angstrom", r"$\AA^{-1}$"]
)
def test_spellings_of_inverse_angstrom(unit):
    assert momentum_scale(unit) == 1


@pytest.mark.parametrize(
    ("changes", "settings", "cause"),
    [
        (
            {},
            {},
            "runs from -3 to 0.5 eV, so it is not kinetic energy. Give --work-function and --binding-energy",
        ),
        ({}, {"work_function": 4.5, "binding_energy": -2}, "misses 2 eV"),
        ({}, {"work_function": 45, "binding_energy": 2}, "not a kinetic energy"),
        ({"photon": None}, KNOWN, "--photon-energies"),
        ({"energy": (BELOW_FERMI + 35.5, "eV")}, {}, "more than one peak"),
        ({"energy": (BELOW_FERMI, "ns")}, KNOWN, "'ns'"),
        ({"kx": (KX, "")}, KNOWN, "no unit.*--k-unit"),
        ({"kx": (KX, "Å")}, KNOWN, "not a momentum"),
        ({"kx": (KX[1:], "1/A")}, KNOWN, "6 values along it"),
        ({"data": (10**4,) * 3}, KNOWN, "limit"),
        (
            {"data": SPECTRA[..., None].repeat(2, 3), "order": range(4), "delay": ([0, 1], "ps")},
            KNOWN,
            "'delay'",
        ),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, changes, settings, cause):
    with pytest.raises(InputError, match=f"a.nxs: .*{cause}"):
        read_maps(save_nexus(tmp_path / "a.nxs", **changes), **settings)


def test_several_entries_and_a_photon_energy_axis(tmp_path):
    save_nexus(tmp_path / "entries", entry="a", photon=60)
    save_nexus(tmp_path / "entries", entry="b")
    scan = np.stack([SPECTRA // 2, SPECTRA], axis=-1)
    save_nexus(tmp_path / "scan", scan, (3, 0, 2, 1), photon=None, photon_energy=([60, 40], "eV"))
    for name in ("entries", "scan"):
        maps = read_maps(tmp_path / name, **KNOWN)
        assert maps.energies.tolist() == [33.5, 53.5]
        assert_is_image(maps[0])


def test_only_the_window_of_a_4_gb_array_is_read(tmp_path):
    k = np.linspace(-2, 2, 512), "1/A"
    save_nexus(tmp_path / "a", (512, 512, 4001), kx=k, ky=k, energy=(np.linspace(-40, 0, 4001), "eV"))
    tracemalloc.start()
    try:
        (found,) = read_maps(tmp_path / "a", **KNOWN)
        assert tracemalloc.get_traced_memory()[1] < 128 * 2**20
    finally:
        tracemalloc.stop()
    assert (found.intensity == 61).all()


def test_a_folder_of_sed_files_with_other_things_in_it(tmp_path):
    for photon in (60, 40):
        with h5py.File(tmp_path / f"Été {100 - photon}.H5", "w") as file:
            file["binned/BinnedData"] = SPECTRA
            file["metadata/instrument/beam/probe/incident_energy"] = photon
            for i, (name, unit, values) in enumerate(
                [("Kx", "1/A", KX), ("Ky", "1/A", KY), ("energy", "eV", BELOW_FERMI)]
            ):
                file.create_dataset(f"axes/ax{i}", data=values).attrs.update(name=name, unit=unit)
    (tmp_path / "README").write_text("Beam time in May")
    (tmp_path / "._hidden.H5").write_bytes(b"\0\5")
    np.savetxt(tmp_path / "logbook.txt", IMAGE)
    with pytest.warns(DataWarning, match="logbook"):
        maps = read_maps(tmp_path, **KNOWN)
    assert maps.energies.tolist() == [33.5, 53.5]
    assert_is_image(maps[0])


@pytest.mark.parametrize(
    ("label", "energies"), [("-BE", BELOW_FERMI), ("+BE", -BELOW_FERMI), ("E_kin", BELOW_FERMI + 35.5)]
)
def test_kmap_measurements(tmp_path, label, energies):
    axes = [(label, "eV", energies), ("kx", "1/Å", KX), ("ky", "1/A", KY)]
    path = save_kmap(tmp_path / "a", SPECTRA.transpose(2, 0, 1), axes, fermiLevel=35.5)
    assert_is_image(*read_maps(path, binding_energy=2))


@pytest.mark.parametrize("end", [40, 37])
def test_kmap_simulated_scans_are_transposed_and_exclude_their_end(tmp_path, end):
    k = "1/A", [-wavenumber(25), wavenumber(25)]
    axes = [("photonenergy", "eV", [20, end]), ("kx", *k), ("ky", *k)]
    more = {"Fermi energy (eV)": -4.0, "energy": -5.0}
    maps = read_maps(save_kmap(tmp_path / "a", np.stack([IMAGE.T] * 2), axes, **more))
    assert maps.energies.tolist() == [15, 25]
    np.testing.assert_array_equal(maps[0].intensity, IMAGE)


def test_dataarrays():
    xarray = pytest.importorskip("xarray")
    momenta = {"kx": ("kx", KX, {"units": "1/Å"}), "ky": ("ky", KY, {"unit": "1/A"})}
    spectra = xarray.DataArray(SPECTRA, {**momenta, "eV": BELOW_FERMI}, ("kx", "ky", "eV"), attrs={"hv": 40})
    stack = xarray.DataArray(ARRAYS["intensity"], {**momenta, "E_kin": ("n", [33.5, 50])}, ("n", "kx", "ky"))
    assert_is_image(*read_maps(spectra.T, **KNOWN))
    assert_is_image(read_maps(stack)[0])
    assert_is_image(read_maps([stack[1], stack[0]])[0])


@pytest.mark.parametrize("name", ["a.npz", "a.NXS"])
@pytest.mark.parametrize("energies", [[33.5, 50], [33.5, 34], [33.5, 33.5], [33.5]])
def test_written_maps_are_read_back(tmp_path, name, energies):
    write_maps(tmp_path / name, Maps.from_arrays(ARRAYS["intensity"][: len(energies)], energies, KX, KY))
    maps = read_maps((tmp_path / name).rename(tmp_path / "no suffix"))
    assert maps.energies.tolist() == energies
    assert_is_image(maps[0])


def test_npz_with_other_names_and_order(tmp_path):
    np.savez(
        tmp_path / "a.npz", Intensity=ARRAYS["intensity"].T, photon_energy=[40, 50], KX=10 * KX, k_y=10 * KY
    )
    assert_is_image(read_maps(tmp_path / "a.npz", k_unit="1/nm", **KNOWN)[0])


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", **ARRAYS | {"kx": np.array(KX, dtype=object)})
    with pytest.raises(InputError, match="pickled"):
        read_maps(tmp_path / "a.npz")


@pytest.mark.parametrize(("shape", "cause"), [((10**4,) * 3, "limit"), ((100, 1000, 1000), "cut off")])
def test_an_npz_header_is_not_taken_on_trust(tmp_path, shape, cause):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("intensity.npy", header.getvalue())
    with pytest.raises(InputError, match=cause):
        read_maps(tmp_path / "a.npz")


@pytest.mark.parametrize("name", ["a.npz", "a.nxs"])
def test_a_cut_off_file_stops_the_reading_of_its_folder(tmp_path, name):
    write_maps(tmp_path / "whole.npz", Maps.from_arrays(**ARRAYS))
    write_maps(tmp_path / name, Maps.from_arrays(**ARRAYS))
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-200])
    with pytest.raises(InputError, match=f"{name}: .*cut off"):
        read_maps(tmp_path)


@pytest.mark.parametrize(
    ("name", "settings", "cube", "energies", "tolerance"),
    [
        (
            "sed_ptcda",
            {"work_function": 4.6, "binding_energy": 1.9},
            "PTCDA_C",
            [13, 17, 22, 28, 34, 41, 48, 55, 62],
            0.12,
        ),
        ("kmap_pentacene_photon_scan.hdf5", {}, "pentacene_HOMO", range(10, 71, 5), 0.15),
    ],
)
def test_maps_of_other_programs_agree_with_their_orbital(shared, name, settings, cube, energies, tolerance):
    maps = read_maps(shared / "maps" / name, **settings)
    orbital = read_cube(shared / "orbitals" / f"{cube}.cube")
    assert maps.energies == pytest.approx(list(energies))
    for each in maps[::4]:
        sheets, z = orbital.layers(each.kx, each.ky)
        kz = normal_momentum(each.kinetic_energy, each.kx, each.ky)
        seen = np.isfinite(each.intensity) & (kz > 0)
        exact = np.abs((sheets * np.exp(-1j * z[:, None, None] * kz)).sum(axis=0))[seen]
        read = np.sqrt(each.intensity[seen])
        assert np.linalg.norm(read / np.linalg.norm(read) - exact / np.linalg.norm(exact)) < tolerance


@pytest.mark.parametrize(("name", "coverage"), [("measured_3271", 0.88), ("measured_half_plane", 0.48)])
def test_the_measured_files_hold_one_shell(shared, name, coverage):
    maps = read_maps(shared / "maps" / f"{name}.hdf5")
    (cleaned,) = clean(maps).maps
    i, j = np.unravel_index(cleaned.counts.argmax(), cleaned.counts.shape)
    assert (abs(cleaned.kx[i]), cleaned.ky[j]) == pytest.approx((1.1, 0), abs=0.2)
    assert cleaned.coverage == pytest.approx(coverage, abs=0.01)
    with pytest.raises(InputError, match="More photon energies"):
        require_shells(maps.energies)
