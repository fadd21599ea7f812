"""Damaged files are read or refused with an InputError. No other exception gets out."""

import os
import random
from contextlib import suppress

import numpy as np
import pytest
import tifffile

from fasttomo.errors import InputError
from fasttomo.io.cube import read_cube, write_cube
from fasttomo.io.maps.reading import read_maps, write_maps
from fasttomo.measurement.maps import Maps
from fasttomo.model.space.orbital import Orbital

pytestmark = pytest.mark.filterwarnings("error", "ignore::fasttomo.errors.DataWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 300))
IMAGE = np.random.default_rng(0).normal(size=(5, 5)).round(2)
WORDS = [
    *"-.,;\"'#[]=/0EDé²٣−",
    *("-1", "1e999", "1e300", "1e-320", "nan", "inf", "999999999999", "true", "[[map]]", "{}"),
    *("", " ", "\t", "\n", "\r", "\0", "\ufeff"),
]


def damaged(sound, seed):
    generator = random.Random(seed)
    data = bytearray(sound)
    for _ in range(generator.randint(1, 4)):
        start = generator.randrange(len(data) + 1)
        end = start + generator.choice([0, 0, 1, 1, 3, 12, 60, len(data)])
        word = generator.choice(WORDS).encode()
        data[start:end] = generator.choice([word, word, word, generator.randbytes(1), data[start:end] * 2])
    return bytes(data)


def survives(path, read):
    sound, refused = path.read_bytes(), 0
    read(path)
    for seed in range(ROUNDS):
        path.write_bytes(damaged(sound, seed))
        try:
            read(path)
        except InputError as error:
            assert path.parent.name in str(error), seed
            refused += 1
    assert refused


def test_cubes(tmp_path):
    write_cube(tmp_path / "a", Orbital.centred(IMAGE[:2, :4].reshape(2, 2, 2), 0.5))
    survives(tmp_path / "a", read_cube)


def test_a_cube_cut_off_anywhere_is_never_misread(tmp_path):
    write_cube(tmp_path / "a", Orbital.centred(IMAGE[:2, :4].reshape(2, 2, 2), 0.5))
    sound, values = (tmp_path / "a").read_bytes(), read_cube(tmp_path / "a").values
    for length in range(len(sound)):
        (tmp_path / "a").write_bytes(sound[:length])
        with suppress(InputError):
            np.testing.assert_array_equal(read_cube(tmp_path / "a").values, values)


@pytest.mark.parametrize("delimiter", " ,;")
@pytest.mark.parametrize("columns", [False, True])
def test_text_images(tmp_path, delimiter, columns):
    rows = np.c_[np.indices(IMAGE.shape).reshape(2, -1).T / 4, IMAGE.ravel()] if columns else IMAGE
    np.savetxt(tmp_path / "a", rows, "%g", delimiter, header="A title", comments="")
    survives(tmp_path / "a", lambda path: read_maps(path, energies=[30], kx=(-1, 1), ky=(-1, 1)))


def test_listings(tmp_path):
    np.savetxt(tmp_path / "m", IMAGE)
    (tmp_path / "a").write_text('kx = [-1, 1]\nk_unit = "1/A"\n[[map]]\nfile = "m"\nkinetic_energy = 30\n')
    survives(tmp_path / "a", read_maps)


def test_npz(tmp_path):
    write_maps(tmp_path / "a.npz", Maps.from_arrays([IMAGE], [30], np.arange(5), np.arange(5)))
    survives(tmp_path / "a.npz", read_maps)


def test_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "a", IMAGE)
    survives(tmp_path / "a", lambda path: read_maps(path, energies=[30], kx=(-1, 1)))
