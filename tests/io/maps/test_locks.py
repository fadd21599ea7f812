"""HDF5 files on a file system that cannot lock, which a stand-in for the C library's flock imitates."""

import errno
import os
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest

from fasttomo.errors import InputError
from fasttomo.io.maps.reading import read_maps, write_maps
from fasttomo.measurement.maps import Maps
from tests.io.samples import ARRAYS, STACK

NO_LOCKS = """#include <errno.h>
#include <stdlib.h>
int flock(int file, int operation) { errno = atoi(getenv("LOCK_ERROR")); return -1; }
"""
READ = """import os, sys, h5py, pytest
from fasttomo import read_maps, write_maps
for os.environ["LOCK_ERROR"] in sys.argv[1].split():
    with pytest.raises(OSError, match="lock"):
        h5py.File(sys.argv[2])
    write_maps(sys.argv[2], read_maps(sys.argv[2]))
    print(*(read_maps(path)[0].intensity.sum() for path in sys.argv[2:]))
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and a C compiler")
def test_sound_files_are_read_and_written_without_locks(tmp_path):
    library = tmp_path / "no_locks.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=NO_LOCKS.encode(), check=True)
    write_maps(tmp_path / "a.nxs", maps := Maps.from_arrays(**ARRAYS))
    maps.to_xarray().to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    layout = h5py.VirtualLayout(STACK.shape, float)
    layout[:] = h5py.VirtualSource("a.nxs", "entry/data/data", STACK.shape)
    for name in ("virtual", "linked"):
        with h5py.File(tmp_path / name, "w") as file:
            file.update({key: values for key, values in ARRAYS.items() if key != "intensity"})
            if name == "virtual":
                file.create_virtual_dataset("intensity", layout)
            else:
                file["intensity"] = h5py.ExternalLink("a.nxs", "entry/data/data")
    paths = [tmp_path / name for name in ("a.nxs", "a.nc", "virtual", "linked")]
    environment = {key: value for key, value in os.environ.items() if key != "HDF5_USE_FILE_LOCKING"}
    words = [sys.executable, "-c", READ, f"{errno.ENOLCK} {errno.EOPNOTSUPP} 524", *paths]
    run = subprocess.run(
        words, env=environment | {"LD_PRELOAD": str(library)}, capture_output=True, text=True
    )
    assert np.array(run.stdout.split(), float).tolist() == [STACK[0].sum()] * 12, run.stderr


@pytest.mark.parametrize(
    ("code", "cause"), [(errno.EAGAIN, "another program is writing"), (errno.ENOLCK, "HDF5_USE_FILE_LOCKING")]
)
def test_a_lock_that_cannot_be_had_is_not_called_damage(tmp_path, monkeypatch, code, cause):
    def refuse(*_, **__):
        raise OSError(code, "Unable to open file (unable to lock file)")

    write_maps(tmp_path / "a.nxs", Maps.from_arrays(**ARRAYS))
    monkeypatch.setattr(h5py.File, "__init__", refuse)
    with pytest.raises(InputError, match=cause):
        read_maps(tmp_path / "a.nxs")
