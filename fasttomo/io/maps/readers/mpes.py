"""The HDF5 files of mpes, the forerunner of sed. They name their axes, but do not number them."""

from fasttomo.io.maps.axes import ENERGIES, MOMENTA, role_of
from fasttomo.io.maps.readers.shared import hdf5
from fasttomo.io.maps.readers.shared.arrays import Stored, read_arrays
from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import NotMaps, Recording
from fasttomo.io.maps.views import Stacked


def recognises(file: MapFile) -> bool:
    volumes = (hdf5.member(file.hdf5, name) for name in ("binned/V", "binned/V0"))
    return hdf5.member(file.hdf5, "axes") is not None and any(each is not None for each in volumes)


def read(file: MapFile) -> list[Recording]:
    arrays = {name: hdf5.stored(each, file.source) for name, each in hdf5.datasets(file.hdf5).items()}
    axes = [name.partition("/")[2] for name in arrays if name.startswith("axes/")]
    if not {*MOMENTA} <= set(map(role_of, axes)):
        raise NotMaps(
            f"{file.source}: these data are binned over {', '.join(axes)}, which are not momenta. "
            "Calibrate them in mpes or sed, and bin over kx, ky and E."
        )
    volumes = {name: each.shape for name, each in arrays.items() if name.startswith("binned/")}
    numbered = [f"binned/V{number}" for number in range(len(volumes))]
    if {*numbered} != {*volumes} or len({*volumes.values()}) > 1 or len(axes) < 4 or file.reading.array:
        main = file.choose("mpes", volumes, list(volumes))
        return read_arrays(file, "mpes HDF5", arrays, main, usual=("kx", "ky", "map"))
    # With a fourth axis, there is a volume for each of its values. It is the last that was binned over.
    parts = [arrays.pop(name) for name in numbered]
    shape = *parts[0].shape, len(parts)
    arrays["binned/V"] = Stored(shape, lambda: Stacked([part.load() for part in parts]))
    if len(unknown := [name for name in axes if role_of(name) is None]) == 1 and {*ENERGIES} & {
        *map(role_of, axes)
    }:
        arrays.setdefault("axes/delay", arrays.pop(f"axes/{unknown[0]}"))  # such as the stage's ADC
    return read_arrays(file, "mpes HDF5", arrays, "binned/V", usual=("kx", "ky", "map", "map"))
