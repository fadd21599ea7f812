"""Labels and units are obeyed or refused, an order that is guessed is warned of, and remedies work."""

import io

import h5py
import numpy as np
import pytest
import xarray
from igorwriter import IgorWave

from fasttomo.errors import DataWarning, InputError
from fasttomo.io.maps.reading import read_maps
from fasttomo.io.maps.units import energy_scale, momentum_scale
from tests.io.maps.readers.test_arrays import SAVERS, save_hdf5, save_npz
from tests.io.maps.readers.test_stated_layouts import rows, text
from tests.io.samples import BELOW_FERMI, ENDS, KX, KY, PEAK, SPECTRA, STACK, assert_maps

pytestmark = pytest.mark.filterwarnings("error::fasttomo.errors.DataWarning")

IGOR = pytest.mark.parametrize("form", ["itx", "ibw", "hdf5"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a"


def save_wave(path, form, data, axes):
    """`axes` holds the label, the values and the unit of each dimension."""
    if form == "hdf5":
        with h5py.File(save_hdf5(path, {"wave0": data}), "a") as file:
            file["wave0"].attrs.update(
                IGORWaveScaling=[(0, 0), *((values[1] - values[0], values[0]) for _, values, _ in axes)],
                IGORWaveUnits=["", *(unit for *_, unit in axes)],
                IGORWaveDimensionLabels=[[label for label, *_ in axes], ["first"] * len(axes)],
            )
        return path
    wave = IgorWave(np.ascontiguousarray(data), "wave0")
    for n, (label, values, unit) in enumerate(axes):
        wave.set_dimscale("xyzt"[n], values[0], values[1] - values[0], unit)
        if label:
            wave.set_dimlabel(n, -1, label)
    stream = io.StringIO() if form == "itx" else io.BytesIO()
    (wave.save_itx if form == "itx" else wave.save)(stream)
    path.write_bytes(stream.getvalue().encode() if form == "itx" else stream.getvalue())
    return path


@IGOR
@pytest.mark.parametrize(
    ("labels", "units"),
    [
        (("ky", "kx"), ("1/A", "1/A")),
        (("K_Y", ""), ("1/A", "1/A")),
        (("y", "x"), ("1/A", "1/A")),
        (("ky_invA", "kx_invA"), ("", "")),
        (("corrected_ky", "corrected_kx"), ("1/A", "1/A")),
        (("", ""), ("1/A (ky)", "1/A (kx)")),
        (("", ""), ("ky / A^-1", "kx in 1/A")),
    ],
)
def test_igor_labels_are_obeyed(path, form, labels, units):
    save_wave(path, form, STACK[0].T, list(zip(labels, (KY, KX), units, strict=True)))
    assert_maps(read_maps(path, energies=[30]), 1)


def test_an_unscaled_igor_wave_in_hdf5_has_labels_too(path):
    with h5py.File(save_hdf5(path, {"map": STACK[0].T, "kx": KX, "ky": KY}), "a") as file:
        file["map"].attrs["IGORWaveDimensionLabels"] = [["ky", "kx"]]
    assert_maps(read_maps(path, energies=[30]), 1)


@IGOR
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 2, 1)])
def test_a_wave_without_units_is_guessed_with_a_warning(path, form, order):
    axes = [[("", values, "") for values in (KX, KY, BELOW_FERMI)][n] for n in order]
    save_wave(path, form, SPECTRA.transpose(order), axes)
    labels = [("kx", "ky", "energy")[n] for n in order]
    with pytest.warns(DataWarning, match=rf"taken as \[{', '.join(labels)}\].*--axes"):
        assert_maps(read_maps(path, k_unit="1/A", **PEAK), 1)
    assert_maps(read_maps(path, k_unit="1/A", axes=labels, **PEAK), 1)


@IGOR
def test_a_cut_whose_units_come_first_is_refused_as_one(path, form):
    save_wave(path, form, STACK[0], [("", KX, "deg (theta_y)"), ("", KY + 9, "eV (Kinetic Energy)")])
    with pytest.raises(InputError, match="cut of angle against energy"):
        read_maps(path, energies=[30], **ENDS)


@SAVERS
@pytest.mark.parametrize(
    ("name", "data"), [("Intensity", STACK[:1]), ("intensity", STACK[0]), ("I", STACK[0])]
)
def test_a_square_array_outside_the_stated_layout_is_warned_of(path, save, name, data):
    save(path, {name: data.swapaxes(-2, -1), "kx": KX, "ky": KY, "Ekin": 30})
    with pytest.warns(DataWarning, match="--axes"):
        read_maps(path)
    assert_maps(read_maps(path, axes=["map", "ky", "kx"][-data.ndim :]), 1)


def test_an_energy_axis_as_long_as_kx_is_warned_of(path):
    save_npz(path, {"counts": SPECTRA[:5], "kx": KX[:5], "ky": KY, "E": BELOW_FERMI})
    with pytest.warns(DataWarning, match="--axes"):
        read_maps(path, **PEAK)


@pytest.mark.parametrize(
    ("content", "order"),
    [
        (text(rows("")), "kx,ky"),
        (text((y, x, STACK[0, i, j]) for i, x in enumerate(KX) for j, y in enumerate(KY)), "ky,kx"),
    ],
    ids=["image", "columns"],
)
def test_a_table_whose_axes_have_no_names_is_warned_of(path, content, order):
    path.write_text(content)
    with pytest.warns(DataWarning, match="--axes"):
        read_maps(path, energies=[30], k_unit="1/A")
    assert_maps(read_maps(path, energies=[30], k_unit="1/A", axes=order), 1)


def test_units_are_known_whole_or_not_at_all():
    known = {
        "1/µm": 1e-4,
        "μm⁻¹": 1e-4,
        "um^-1": 1e-4,
        "1/mm": 1e-7,
        "1/m": 1e-10,
        "Å\\S-1\\M": 1,
        "inv. Å": 1,
    }
    assert {unit: momentum_scale(unit) for unit in known} == known
    for unit in ("π/a", "2π/a", "pi/a", "ħ/Å", "1/Å²", "0.1/Å", ".1/Å", "1/λm", "a.u.", "%/nm"):
        assert momentum_scale(unit) is None, unit
    assert [energy_scale(unit) for unit in ("°", "%", "µeV", "1/eV", "meV")] == [None] * 4 + [1e-3]


def in_unit(unit, scale=1):
    axes = {name: (name, k * scale, {"units": unit}) for name, k in (("kx", KX), ("ky", KY))}
    return xarray.DataArray(STACK[0], axes | {"Ekin": 30}, ("kx", "ky"))


@pytest.mark.parametrize("unit", ["π/a", "pixel", "mm"])
@pytest.mark.parametrize("told", [{}, {"k_unit": "1/A"}])
def test_an_unknown_unit_is_refused_with_a_remedy_that_works(path, unit, told):
    in_unit(unit, 3).to_netcdf(path, engine="scipy")
    with pytest.raises(InputError, match=f"is in '{unit}'.*--kx FIRST LAST") as refusal:
        read_maps(path, **told)
    assert "--k-unit" not in str(refusal.value)
    assert_maps(read_maps(path, **told, **ENDS), 1)


def test_a_unit_is_converted_and_never_overridden():
    assert_maps(read_maps(in_unit("1/µm", 1e4)), 1)
    assert_maps(read_maps(in_unit("Å"), k_unit="1/A"), 1)
    with pytest.warns(DataWarning, match="--k-unit is not used"):
        assert_maps(read_maps(in_unit("1/Å"), k_unit="1/nm"), 1)


@pytest.mark.parametrize(
    "header", ["ky/{0},kx/{0},I\n", "ky（{0}）,kx [{0}],I\n", "ky,kx,I\n{0},{0},counts\n"]
)
def test_the_units_of_columns(path, header):
    body = text((10 * y, 10 * x, STACK[0, i, j]) for i, x in enumerate(KX) for j, y in enumerate(KY))
    path.write_text(header.format("nm^-1") + body)
    assert_maps(read_maps(path, energies=[30]), 1)
    path.write_text(header.format("r.l.u.") + body)
    with pytest.raises(InputError, match=r"is in 'r\.l\.u\.'"):
        read_maps(path, energies=[30], k_unit="1/A")


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(
    "header",
    [
        "Center K.E.\t25.0\nYScaleMax\t15.0\nYScaleName\tX Angle(Degrees)\nDATA:\t",
        "# x axis: theta_x, from -15 to 15",
        "# rows: polar angle, columns: tilt",
        "Axis 1 unit = deg",
        "units: °",
        "# Intensity over theta_x and theta_y",
    ],
)
def test_angles_in_a_header_are_refused_whatever_the_flags(path, header, case):
    path.write_text(f"{case(header)}\n{text(STACK[0].T, chr(9))}", "utf-8")
    with pytest.raises(InputError, match=r"in angles.*Convert"):
        read_maps(path, energies=[30], **ENDS)


@pytest.mark.parametrize(
    "header",
    [
        "Incidence angle: 68 deg\nPolar = 0°\nX = 1.5 mm",
        "# x axis: kx (1/A), turned by 30 deg",
        "# long axis at 30 degrees",
        "# converted from theta_x and theta_y to kx and ky",
    ],
)
def test_other_angles_in_a_header_change_nothing(path, header):
    path.write_text(f"{header}\n{text(STACK[0].T, chr(9))}", "utf-8")
    assert_maps(read_maps(path, energies=[30], **ENDS), 1)


def test_an_empty_column_between_the_others(path):
    body = ((y, "", x, STACK[0, i, j]) for i, x in enumerate(KX) for j, y in enumerate(KY))
    path.write_text(text([("ky (1/A)", "", "kx (1/A)", "counts"), *body]))
    assert_maps(read_maps(path, energies=[30]), 1)


def test_a_scan_that_was_converted_to_kz_is_told_what_to_do(path):
    scan = xarray.DataArray(
        SPECTRA, {"kx": KX, "ky": KY, "kz": np.linspace(2, 3, 5), "eV": -2}, ("kx", "ky", "kz")
    )
    arrays = save_npz(path, {"counts": SPECTRA, "kx": KX, "ky": KY, "kz": scan.kz.values})
    for source in (scan, arrays):
        with pytest.raises(InputError, match="each photon energy on its own"):
            read_maps(source, axes="kx,ky,map", **PEAK)
