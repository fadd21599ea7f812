"""A further axis in every format: one delay as maps, and all of them as spectra that are streamed."""

import tracemalloc
from itertools import permutations

import h5py
import numpy as np
import pytest
import tifffile
import xarray

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.maps.reading import read_maps
from fasttomo.io.maps.recording import NoDelays
from fasttomo.io.maps.spectra import read_spectra
from tests.io.maps.readers.test_arrays import save_hdf5, save_matlab_5, save_matlab_73, save_npz
from tests.io.maps.readers.test_reading import save_kmap
from tests.io.maps.readers.test_stated_layouts import save_workbook, text
from tests.io.maps.test_axes import save_wave
from tests.io.samples import ENDS, KX, KY, STACK

pytestmark = pytest.mark.filterwarnings("error::fasttomo.errors.DataWarning")

DELAYS, BELOW_FERMI = np.array([-0.5, 0, 0.5]), np.linspace(-2.8, -1.2, 5)
SERIES = np.random.default_rng(1).integers(1, 3000, (3, 5, 6, 6)).astype(float)
AXES = [("delay", DELAYS, "ps"), ("energy", BELOW_FERMI, "eV"), ("kx", KX, "1/A"), ("ky", KY, "1/A")]
KNOWN = {"photon_energies": [36.5], "work_function": 4.5}
PEAK = KNOWN | {"binding_energy": 2}
BARE = ENDS | {"energy_axis": (-2.8, -1.2)}


def as_array(name="delay", unit="ps"):
    axes = [(name, DELAYS, unit), *AXES[1:]]
    return xarray.DataArray(SERIES, [(label, values, {"units": unit}) for label, values, unit in axes])


def nexus(path, order=(2, 3, 1, 0), data=SERIES, axes=AXES, **options):
    with h5py.File(path, "w") as file:
        group = file.create_group("entry/data")
        group.attrs.update(NX_class="NXdata", axes=[axes[n][0] for n in order])
        group.create_dataset("data", data=data.transpose(order), **options)
        for label, values, unit in axes:
            group.create_dataset(label, data=values).attrs["units"] = unit
    return path


def sed(path):
    with h5py.File(save_hdf5(path, {"binned/BinnedData": SERIES.T}), "a") as file:
        for n, (label, values, unit) in enumerate(AXES[::-1]):
            name = label.replace("delay", "delayStage")
            file.create_dataset(f"axes/ax{n}", data=values).attrs.update(name=name, unit=unit)
    return path


def mpes(path):
    volumes = {f"binned/V{n}": volume.transpose(1, 2, 0) for n, volume in enumerate(SERIES)}
    return save_hdf5(
        path, volumes | {"axes/kx": KX, "axes/ky": KY, "axes/E": BELOW_FERMI, "axes/ADC": DELAYS}
    )


def netcdf(path, engine, **encoding):
    as_array().transpose("kx", "delay", "ky", ...).rename("I").to_netcdf(
        path, engine=engine, encoding={"I": encoding}
    )
    return path


def npy(path):
    with path.open("wb") as file:
        np.save(file, np.asfortranarray(SERIES))
    return path


def compressed(path, arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)
    return path


def tiff(path, **options):
    tifffile.imwrite(path, SERIES.swapaxes(2, 3).astype("f4"), photometric="minisblack", **options)
    return path


NAMED = {"intensity": SERIES, **{label: values for label, values, _ in AXES}}
COLUMNS = [
    ["delay (ps)", "energy", "kx (1/A)", "ky (1/A)", "counts"],
    *as_array().to_dataframe("counts").reset_index().values.tolist(),
]
FRAMES = {"axes": "TZYX", "finterval": 0.25, "tunit": "ps"}
FORMATS = {  # how to save, what the user must add, and the delays
    "NeXus": (nexus, {}, DELAYS),
    "sed": (sed, {}, DELAYS),
    "mpes": (mpes, {"axes": "kx,ky,energy,delay"}, DELAYS),
    "kMap": (lambda p: save_kmap(p, SERIES, [(a, c, b) for a, b, c in AXES]), {}, DELAYS),
    "NetCDF 3": (lambda p: netcdf(p, "scipy", dtype="i2", scale_factor=0.5, _FillValue=-1), {}, DELAYS),
    "NetCDF 4": (lambda p: netcdf(p, "h5netcdf", zlib=True), {}, DELAYS),
    "xarray": (lambda _: as_array("t", "fs"), {}, DELAYS),
    "another axis": (lambda _: as_array("temperature", "K"), {"axes": "delay,energy,kx,ky"}, DELAYS),
    "npz": (lambda p: save_npz(p, NAMED), {}, DELAYS),
    "compressed npz": (lambda p: compressed(p, NAMED), {}, DELAYS),
    "HDF5": (lambda p: save_hdf5(p, NAMED), {}, DELAYS),
    "MATLAB 5": (lambda p: save_matlab_5(p, NAMED), {}, DELAYS),
    "MATLAB 7.3": (lambda p: save_matlab_73(p, NAMED), {}, DELAYS),
    "npy": (npy, BARE | {"axes": "delay,energy,kx,ky"}, [0, 1, 2]),
    "Igor text": (lambda p: save_wave(p, "itx", SERIES, AXES), {}, DELAYS),
    "Igor binary": (lambda p: save_wave(p, "ibw", SERIES, [("", *rest) for _, *rest in AXES]), {}, DELAYS),
    "Igor HDF5": (lambda p: save_wave(p, "hdf5", SERIES, AXES), {}, DELAYS),
    "ImageJ": (lambda p: tiff(p, imagej=True, metadata=FRAMES, byteorder=">"), BARE, [0, 0.25, 0.5]),
    "sed's TIFF": (lambda p: tiff(p, imagej=True, metadata={"axes": "TZYX"}), BARE, [0, 1, 2]),
    "TIFF": (lambda p: tiff(p, compression="zlib"), BARE | {"axes": "delay,energy,ky,kx"}, [0, 1, 2]),
    "text": (lambda p: (p.write_text(text(COLUMNS)), p)[1], {}, DELAYS),
    "workbook": (lambda p: save_workbook(p, series=COLUMNS), {}, DELAYS),
}


def gathered(spectra):
    """[delay, slice, kx, ky], from blocks that must hold each slice once."""
    count = len(spectra.binding_energies)
    whole = np.zeros((spectra.slice_count // count, count, len(spectra.kx), len(spectra.ky)))
    for delay, slices, counts in spectra.blocks():
        whole[delay, slices] += counts
    return whole


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """With "large", small files are read as those are that do not fit into memory."""
    if request.param == "large":
        monkeypatch.setattr("fasttomo.io.maps.blocks.BLOCK", 80)
        monkeypatch.setattr("fasttomo.io.maps.views.RUN", 20)
        monkeypatch.setattr("fasttomo.io.maps.readers.shared.streamed.LONGEST_READ", 400)
        for reader in ("npy", "npz", "tiff", "netcdf"):
            monkeypatch.setattr(f"fasttomo.io.maps.readers.{reader}.LARGE", 100)


@pytest.mark.parametrize("name", FORMATS)
def test_delays_in_every_format(tmp_path, name, size):
    save, told, delays = FORMATS[name]
    source = save(tmp_path / "a")
    with pytest.raises(InputError, match=f"3 values .*{', '.join(f'{t:g}' for t in delays)}.*--delay"):
        read_maps(source, **told, **PEAK)
    (found,) = read_maps(source, delay=delays[2], **told, **PEAK)
    np.testing.assert_array_equal(found.intensity, SERIES[2, 2])
    (spectra,) = read_spectra(source, **told, **KNOWN)
    np.testing.assert_array_equal(gathered(spectra), SERIES[:, ::-1])
    np.testing.assert_allclose(spectra.delays, delays)
    np.testing.assert_allclose([spectra.kx, spectra.ky], [KX, KY], atol=1e-6)
    np.testing.assert_allclose(spectra.binding_energies, -BELOW_FERMI[::-1], atol=1e-6)
    np.testing.assert_allclose(spectra.kinetic_energies, 32 + BELOW_FERMI[::-1])


@pytest.mark.parametrize("chunks", [None, (2, 3, 2, 3)])
def test_blocks_in_any_order_and_direction(tmp_path, size, chunks):
    backwards = [(label, values[::-1], unit) for label, values, unit in AXES]
    for order in permutations(range(4)):
        (spectra,) = read_spectra(
            nexus(tmp_path / "a", order, np.flip(SERIES), backwards, chunks=chunks), **KNOWN
        )
        for _ in range(2):
            np.testing.assert_array_equal(gathered(spectra), SERIES[:, ::-1])
        np.testing.assert_array_equal(spectra.delays, DELAYS)


def test_damage_in_a_large_npz_is_noticed(tmp_path, size):
    content = save_npz(tmp_path / "a", NAMED).read_bytes()
    (tmp_path / "a").write_bytes(content[:4200] + b"damage" + content[4206:])
    with pytest.raises(InputError, match="damaged"):
        read_maps(tmp_path / "a", delay=0, **PEAK)


def test_each_photon_energy_has_its_spectra(tmp_path):
    scan = xarray.concat([2 * as_array(), as_array()], xarray.DataArray([50, 36.5], dims="hv"))
    np.savetxt(tmp_path / "bad", np.eye(6, k=1))
    low, high = read_spectra(scan, work_function=4.5, bad_pixels=tmp_path / "bad")
    assert (low.photon_energy, high.kinetic_energies[0]) == pytest.approx((36.5, 44.3))
    np.testing.assert_array_equal(gathered(high), np.where(np.eye(6, k=-1), np.nan, 2 * SERIES[:, ::-1]))
    maps = read_maps(scan, work_function=4.5, binding_energy=2, delay=0)
    np.testing.assert_array_equal([each.intensity for each in maps], [SERIES[1, 2], 2 * SERIES[1, 2]])


def test_a_delay_must_be_near_one_of_the_files():
    maps = read_maps(as_array(), delay=0.48, **PEAK)
    assert "at the delay 0.5 ps" in maps.notes[0]
    for delay in (0.25, 3):
        with pytest.raises(InputError, match=r"no delay of .*-0\.5, 0, 0\.5 ps"):
            read_maps(as_array(), delay=delay, **PEAK)
    with pytest.raises(NoDelays, match="Leave out --delay"):
        read_maps(as_array()[0].drop_vars("delay"), delay=0, **PEAK)


def test_an_axis_that_is_not_understood_is_named():
    for read in (read_maps, read_spectra):
        with pytest.raises(InputError, match=r"'fluence' is neither.*--axes delay,energy,kx,ky"):
            read(as_array("fluence", ""), **PEAK)
    np.testing.assert_array_equal(
        read_maps(as_array("fluence", ""), delay=0, **PEAK)[0].intensity, SERIES[1, 2]
    )


def test_spectra_need_an_energy_axis_and_its_zero(tmp_path):
    with pytest.raises(InputError, match="no energy axis"):
        read_spectra(save_npz(tmp_path / "a", {"intensity": STACK, "Ekin": [30, 45], "kx": KX, "ky": KY}))
    with pytest.raises(InputError, match="Give --photon-energies and --work-function"):
        read_spectra(as_array())
    with pytest.raises(InputError, match="--k-unit"):
        read_spectra(save_npz(tmp_path / "a", NAMED | {"kx": 10 * KX, "ky": 10 * KY}), **KNOWN)
    assert read_spectra(as_array()[0].drop_vars("delay"), **KNOWN)[0].delays is None


@pytest.mark.parametrize("form", ["NetCDF", "npz", "NeXus", "list"])
def test_a_file_for_each_delay_is_never_summed(tmp_path, form):
    for name, n in zip("bca", range(3), strict=True):
        if form == "NetCDF":
            as_array()[n].to_netcdf(tmp_path / name, engine="scipy")
        elif form == "NeXus":
            nexus(tmp_path / name, (0, 1, 2), SERIES[n], [*AXES[1:], ("delay", DELAYS[n], "ps")])
        else:
            arrays = NAMED | {"intensity": SERIES[n], "delay": DELAYS[n] if form == "npz" else np.nan}
            save_npz(tmp_path / name, arrays)
    known = KNOWN
    if form == "list":
        entries = (
            f'{{file = "{a}", delay = {t}, photon_energy = 36.5}}' for a, t in zip("bca", DELAYS, strict=True)
        )
        (tmp_path / "list.toml").write_text(f"map = [{', '.join(entries)}]")
        known = {"work_function": 4.5}
    with pytest.raises(InputError, match=r"3 values .*-0\.5, 0, 0\.5.*--delay"):
        read_maps(tmp_path, binding_energy=2, **known)
    with pytest.raises(InputError, match=r"None of the maps.*-0\.5, 0, 0\.5"):
        read_maps(tmp_path, binding_energy=2, delay=7, **known)
    (found,) = read_maps(tmp_path, binding_energy=2, delay=0, **known)
    np.testing.assert_array_equal(found.intensity, SERIES[1, 2])
    (spectra,) = read_spectra(tmp_path, **known)
    np.testing.assert_array_equal(gathered(spectra), SERIES[:, ::-1])


@pytest.mark.parametrize("energies", [[30, 30, 30, 30], [30, 45, 30, 45]])
def test_each_map_of_a_stack_may_have_its_delay(tmp_path, energies):
    delays, stack = [0, 1, 2, 3] if len({*energies}) == 1 else [0, 0, 1, 1], SERIES[0, :4]
    arrays = {"kinetic_energy": energies, "delay": delays, "kx": KX, "ky": KY}
    coordinates = {name: ("n", arrays[name]) for name in ("kinetic_energy", "delay")} | {"kx": KX, "ky": KY}
    array = xarray.DataArray(stack, coordinates, ("n", "kx", "ky"))
    for source in (save_npz(tmp_path / "a", arrays | {"intensity": stack}), array):
        with pytest.raises(InputError, match="--delay"):
            read_maps(source, k_unit="1/A")
        maps = read_maps(source, delay=1, k_unit="1/A")
        np.testing.assert_array_equal([each.intensity for each in maps], stack[np.equal(delays, 1)])


@pytest.mark.parametrize("names", [("homo_-100fs", "homo_100fs"), ("delay_1", "delay_2")])
def test_files_that_are_named_for_delays_are_no_repeats(tmp_path, names):
    for name in names:
        save_npz(tmp_path / f"{name}.npz", {"intensity": STACK, "Ekin": [30, 45], "kx": KX, "ky": KY})
    with pytest.raises(InputError, match="named for different delays"):
        read_maps(tmp_path)


def test_pages_at_one_energy_are_not_summed_in_silence(tmp_path):
    path = save_npz(
        tmp_path / "a", {"intensity": SERIES[:, 0], "Ekin": 30, "kx": KX, "ky": KY, "stage": DELAYS}
    )
    with pytest.warns(DataWarning, match="taken as repeats"):
        read_maps(path)
    np.testing.assert_array_equal(read_maps(path, axes="delay,kx,ky", delay=0.5)[0].intensity, SERIES[2, 0])


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 1, 0)])
def test_a_file_is_never_held_whole(tmp_path, monkeypatch, order):
    monkeypatch.setattr("fasttomo.io.maps.blocks.BLOCK", 2**15)
    k, data = np.linspace(-2, 2, 64), np.ones((10, 100, 64, 64), "f4")
    axes = [
        ("delay", range(10), "fs"),
        ("E", np.linspace(-3, 0, 100), "eV"),
        ("kx", k, "1/A"),
        ("ky", k, "1/A"),
    ]
    (spectra,) = read_spectra(nexus(tmp_path / "a", order, data, axes), **KNOWN)
    tracemalloc.start()
    try:
        assert sum(block.counts.sum() for block in spectra.blocks()) == data.size
        assert tracemalloc.get_traced_memory()[1] < data.nbytes / 8
    finally:
        tracemalloc.stop()


def test_a_range_is_summed_less_its_reference_from_one_file_or_from_many(tmp_path):
    def one(delay):
        return read_maps(as_array(), **PEAK, delay=delay)[0].intensity

    for paths in (nexus(tmp_path / "all.nxs"), [as_array().isel(delay=[n]) for n in range(3)]):
        (total,) = read_maps(paths, **PEAK, delay=(0, np.inf))
        assert total.intensity == pytest.approx(one(0) + one(0.5)) and total.uncertainty is None
        (change,) = read_maps(paths, **PEAK, delay=(0, 0.5), reference=-0.5)
        assert change.intensity == pytest.approx(one(0) + one(0.5) - 2 * one(-0.5))
        assert change.uncertainty**2 == pytest.approx(one(0) + one(0.5) + 4 * one(-0.5))
        (change,) = read_maps(paths, **PEAK, delay=0.5, reference=(-1, 0))
        assert change.intensity == pytest.approx(one(0.5) - (one(0) + one(-0.5)) / 2)
        with pytest.raises(InputError, match=r"-0\.5, 0, 0\.5 ps"):
            read_maps(paths, **PEAK, delay=(1, 2))
    with pytest.raises(InputError, match="Give that too"):
        read_maps(as_array(), **PEAK, reference=0)


def test_delays_are_compared_with_their_units():
    def at(value, unit, number):
        return as_array().isel(delay=[number]).assign_coords(delay=("delay", [value], {"units": unit}))

    files = [at(100, "fs", 0), at(100, "ps", 1), at(0.1, "picoseconds", 2)]
    with pytest.warns(DataWarning, match="converted to fs"):
        assert len(read_maps(files, **PEAK | {"photon_energies": [36.5] * 2}, delay=100)) == 2
    with pytest.warns(DataWarning), pytest.raises(InputError, match="100, 100000 fs"):
        read_maps(files[:2], **PEAK)
    with pytest.warns(DataWarning):
        assert read_spectra(files[:2], **KNOWN)[0].delays.tolist() == pytest.approx([100, 100_000])
    with pytest.raises(InputError, match="are in mm"):
        read_maps([files[0], at(100, "mm", 1)], **PEAK)


def test_a_series_may_be_split_over_files():
    early, late = (
        as_array().isel(delay=[0, 1]),
        as_array().assign_coords(delay=("delay", [1, 2, 3], {"units": "ps"})),
    )
    first, second, third = (read_maps(as_array(), **PEAK, delay=each)[0].intensity for each in DELAYS)
    assert read_maps([early, late], **PEAK, delay=3)[0].intensity == pytest.approx(third)
    (change,) = read_maps([early, late], **PEAK, delay=(0, 1), reference=(-1, -0.1))
    assert change.intensity == pytest.approx(second + first - 2 * first)
    with pytest.raises(InputError, match="no delay of 7"):
        read_maps([early, late], **PEAK, delay=7)
    with pytest.raises(InputError, match="no delay of 3"):  # which would lose a photon energy
        read_maps(
            [early.assign_attrs(hv=30), late.assign_attrs(hv=40)], work_function=4, binding_energy=2, delay=3
        )


def test_what_keeps_the_files_of_a_series_apart_is_named():
    parts = [as_array().isel(delay=[n]).assign_attrs(hv=36.5) for n in range(3)]
    with pytest.warns(DataWarning, match="repeats only some delays"):
        read_spectra([*parts, parts[0]], work_function=4.5)
    with pytest.warns(DataWarning, match="no unit, and others give ps"):
        assert len(read_spectra([*parts, parts[0].assign_coords(delay=[7])], work_function=4.5)) == 2
