"""What to say of a file that no reader takes."""

import re

from fasttomo.io.maps.readers.shared.mapfile import MapFile
from fasttomo.io.maps.recording import NotMaps
from fasttomo.io.text import is_compressed

SAVE_AS = "Save the maps as NeXus, NetCDF, HDF5, Igor, MATLAB, NumPy, TIFF, xlsx or text."
# Each is a pattern for the start of a file, with what that is and the remedy.
BINARY = {
    rb"\x89PNG|\xff\xd8\xff|GIF8|%PDF|BM.{4}\0{4}": "a picture, which holds colours and not counts. "
    "Save the counts as a greyscale TIFF.",
    rb"\xd0\xcf\x11\xe0": "an Office file of the old kind (xls), or one with a password. Save it as xlsx.",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded. Save it with to_netcdf or numpy.savez.",
    rb"CDF\x05": "NetCDF in the rare form CDF-5. Convert it with `nccopy -k nc4`.",
    rb"SIMPLE  =": "a FITS file. Load it with ERLabPy or PyARPES, and save the maps with to_netcdf.",
    rb"Rar!|7z\xbc\xaf|.{257}ustar": "an archive. Unpack it first.",
}
TEXT = {
    r"\s*<(\?xml|!doctype|html|svg)": f"XML or a web page. {SAVE_AS}",
    r'\s*(\{\s*"|\[\s*\{)': f"JSON. {SAVE_AS}",
    r"# Created by Octave": "Octave's text format. Save it with `save -v7`.",
}


def what_it_is(file: MapFile) -> str | None:
    """A phrase and a remedy, for the formats that are known and not read."""
    found = [phrase for mark, phrase in BINARY.items() if re.match(mark, file.start, re.DOTALL)]
    found += [phrase for mark, phrase in TEXT.items() if re.match(mark, file.text, re.IGNORECASE)]
    return next(iter(found), None)


def refusal(file: MapFile) -> NotMaps:
    if known := what_it_is(file):
        return NotMaps(f"{file.source}: this is {known}")
    if is_compressed(file.path):
        return NotMaps(f"{file.source}: this is compressed, and only text is read that way. Unpack it first.")
    cause = "the format is not known" if file.start else "the file is empty"
    return NotMaps(f"{file.source}: {cause}. {SAVE_AS}")
