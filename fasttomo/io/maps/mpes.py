"""The HDF5 files of mpes, the forerunner of sed. They name their axes, but do not number them."""

from fasttomo.io.maps import hdf5
from fasttomo.io.maps.arrays import read_arrays
from fasttomo.io.maps.axes import Role, role_of
from fasttomo.io.maps.mapfile import MapFile
from fasttomo.io.maps.recording import NotMaps, Recording


def recognises(file: MapFile) -> bool:
    volumes = (hdf5.member(file.hdf5, name) for name in ("binned/V", "binned/V0"))
    return hdf5.member(file.hdf5, "axes") is not None and any(each is not None for each in volumes)


def read(file: MapFile) -> list[Recording]:
    arrays = {name: hdf5.stored(each, file.source) for name, each in hdf5.datasets(file.hdf5).items()}
    axes = [name.partition("/")[2] for name in arrays if name.startswith("axes/")]
    if not {Role.KX, Role.KY} <= set(map(role_of, axes)):
        raise NotMaps(
            f"{file.source}: these data are binned over {', '.join(axes)}, which are not momenta. "
            "Calibrate them in mpes or sed, and bin over kx, ky and E."
        )
    # With a fourth axis, there is a volume for each of its values.
    volumes = {name: each.shape for name, each in arrays.items() if name.startswith("binned/")}
    main = file.choose("mpes", volumes, list(volumes))
    return read_arrays(file, "mpes HDF5", arrays, main, usual=("kx", "ky", "map"))
