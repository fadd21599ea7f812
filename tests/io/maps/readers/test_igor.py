"""Igor's text, binary waves, packed experiments and HDF5."""

import gzip
import io
import struct

import h5py
import numpy as np
import pytest
from igorwriter import IgorWave

from fasttomo.errors import InputError
from fasttomo.io.maps.reading import read_maps
from tests.io.samples import ENDS, ENERGIES, STACK, assert_maps
from tests.io.test_fuzz import survives

SCALES = [(-1, 0.5, "1/Å"), (-2, 1, "A^-1"), (30, 15, "eV")]
VALUES = "\n\n".join("\n".join("\t" + "\t".join(f"{x:g}" for x in row) for row in layer) for layer in STACK)
TEXT = f"""IGOR
WAVES/D/N=(6,6,2)\t'homo 1'
BEGIN
{VALUES}
END
X SetScale/P x -1,0.5,"1/Å", 'homo 1'; SetScale/I y -2,3,"1/Å", 'homo 1'; SetScale d 0,0,"", 'homo 1'
X SetScale z 30,60,"eV", 'homo 1'
X Note 'homo 1', "SetScale; is no command here"
"""


def saved(path, order=(0, 1, 2), scales=SCALES, name="homo", text=False, data=STACK):
    wave = IgorWave(np.moveaxis(data, 0, -1).transpose(order).copy(), name)
    for letter, n in zip("xyz", order if scales else (), strict=False):
        wave.set_dimscale(letter, *scales[n])
    stream = io.StringIO() if text else io.BytesIO()
    (wave.save_itx if text else wave.save)(stream)
    path.write_bytes(stream.getvalue().encode() if text else stream.getvalue())
    return path


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_scales_are_obeyed_and_rows_are_kx(tmp_path, order, text):
    assert_maps(read_maps(saved(tmp_path / "a", order, text=text)))


@pytest.mark.parametrize("text", [False, True])
def test_a_wave_may_name_its_axes_or_leave_them_unscaled(tmp_path, text):
    named = [(-10, 5, "kx (1/nm)"), (-2, 1, "ky [1/A]"), (30, 15, "Kinetic Energy [eV]")]
    assert_maps(read_maps(saved(tmp_path / "a", (1, 0, 2), named, text=text)))
    assert_maps(read_maps(saved(tmp_path / "a", scales=None, text=text), energies=ENERGIES, **ENDS))
    saved(tmp_path / "a", (2, 1, 0), None, text=text)
    assert_maps(read_maps(tmp_path / "a", axes="map,ky,kx", energies=ENERGIES, **ENDS))


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r").encode("mac_roman"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace(VALUES, " ".join(VALUES.split())).encode("utf-16"),
        gzip.compress(TEXT.encode()),
    ],
    ids=["plain", "Mac", "Windows", "one line", "gzip"],
)
def test_text_as_it_is_saved(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    assert_maps(read_maps(tmp_path / "a"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("END", "", "cut off"),
        ("(6,6,2)", "(6,6,3)", "holds 72 values"),
        ("(6,6,2)", "(9000,9000,9000)", "limit"),
        ("-1,0.5", "-1,step", "plain numbers"),
        ('"1/Å"', '"deg"', "in angles"),
        ("/D", "/C", "complex"),
    ],
)
def test_faults_in_text_are_named(tmp_path, old, new, cause):
    (tmp_path / "a").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=cause):
        read_maps(tmp_path / "a", **ENDS)


@pytest.mark.parametrize(("unit", "kind"), [("deg", "angle"), ("1/A", "momentum")])
def test_a_cut_is_refused_whatever_the_flags(tmp_path, unit, kind):
    saved(tmp_path / "a", scales=[(29, 0.1, "eV"), (-2, 1, unit), (0, 1, "")], data=STACK[:1])
    with pytest.raises(InputError, match=f"cut of {kind} against energy"):
        read_maps(tmp_path / "a", energies=[30], k_unit="1/A", **ENDS)


def experiment(path, order="<"):
    def record(kind, content):
        return struct.pack(f"{order}HhI", kind, 0, len(content)) + content

    wave, other = (saved(path, data=data).read_bytes() for data in (STACK, 2 * STACK))
    records = [(2, b"history"), (9, b"May".ljust(32, b"\0")), (3, wave), (0x8003, other), (10, b"")]
    path.write_bytes(b"".join(record(*each) for each in records))
    return record(9, b"June\0") + record(3, other)


@pytest.mark.parametrize("order", "<>")
def test_packed_experiments(tmp_path, order):
    more = experiment(path := tmp_path / "a", order)
    assert_maps(read_maps(path))
    path.write_bytes(path.read_bytes() + more)
    with pytest.raises(InputError, match=r"--array.*May/homo.*June/homo"):
        read_maps(path)
    assert_maps(read_maps(path, array="June/homo"), stack=2 * STACK)
    (tmp_path / "b").write_text('map = [{file = "a", array = "May/homo"}, {file = "a", array = "June/homo"}]')
    assert len(read_maps(tmp_path / "b")) == 4


def test_a_header_is_not_taken_on_trust(tmp_path):
    content = saved(tmp_path / "a.ibw").read_bytes()
    (tmp_path / "a.ibw").write_bytes(content[:12] + struct.pack("<i", 2**31 - 1) + content[16:])  # the note
    with pytest.raises(InputError, match="'homo' is cut off"):
        read_maps(tmp_path / "a.ibw")


def test_hdf5(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file["homo"] = np.moveaxis(STACK, 0, -1)
        file["homo"].attrs["IGORWaveScaling"] = [(0, 0), *((step, start) for start, step, _ in SCALES)]
        file["homo"].attrs["IGORWaveUnits"] = ["", *(unit for *_, unit in SCALES)]
    assert_maps(read_maps(tmp_path / "a", array="homo"))


@pytest.mark.filterwarnings("error", "ignore::fasttomo.errors.DataWarning")
@pytest.mark.parametrize("save", [saved, experiment, lambda path: path.write_text(TEXT, "utf-8")])
def test_damaged_files_are_read_or_refused(tmp_path, save):
    save(tmp_path / "a")
    survives(tmp_path / "a", read_maps)
