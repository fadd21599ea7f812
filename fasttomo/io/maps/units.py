"""What a unit means, however it is spelt. One that is not known is never guessed from a part of it."""

import re
import unicodedata

PER_LENGTH = {  # Å⁻¹ for one over each length
    r"aa?|a°|°a|ang|angstroe?ms?": 1.0,
    r"nm|nanomet(er|re)s?": 0.1,
    r"bohrs?|a0": 1.8897261,
    r"pm|picomet(er|re)s?": 100.0,
    r"[μu]m|microns?|micromet(er|re)s?": 1e-4,
    r"mm|millimet(er|re)s?": 1e-7,
    r"cm|centimet(er|re)s?": 1e-8,
    r"m|met(er|re)s?": 1e-10,
}
ELECTRONVOLTS = {"ev": 1.0, "electronvolt": 1.0, "electronvolts": 1.0, "mev": 1e-3, "kev": 1e3}
INVERSE = re.compile(r"(?:1?/|inv(?:erse)?|per|reciprocal)(.+)|(.+)-1")
# LaTeX, HTML and Igor's superscripts, brackets, and a full stop that is no decimal point
TYPESETTING = re.compile(r"\\(mathrm|text|rm|[sm,;])|</?sup>|[\s\\^{}$*_()\[\]'\"]|\.(?!\d)")
ANGLE = re.compile(r"°|º|deg(rees?|\.)?|m?rad(ians?)?", re.IGNORECASE)
TIME = re.compile(r"[afpnμum]?s|(atto|femto|pico|nano|micro|milli)?sec(onds?)?")


def momentum_scale(unit: str) -> float | None:
    """Å⁻¹ for each `unit`; None if it is not an inverse length."""
    inverse = INVERSE.fullmatch(_spelt(unit))
    length = (inverse[1] or inverse[2]) if inverse else ""
    return next((scale for pattern, scale in PER_LENGTH.items() if re.fullmatch(pattern, length)), None)


def energy_scale(unit: str) -> float | None:
    """eV for each `unit`; None if it is not an energy. Nobody leaves out any unit but eV."""
    before_remark = re.sub(r"(?<=\w)\s*[(\[].*", "", unit)
    return ELECTRONVOLTS.get(re.sub(r"(?<=n)-", "", _spelt(before_remark)) or "ev")


def is_angle_unit(unit: str) -> bool:
    return bool(ANGLE.fullmatch(unit.strip()))


def is_time_unit(unit: str) -> bool:
    return bool(TIME.fullmatch(_spelt(unit)))


def seconds_in(unit: str) -> float | None:
    """None if it is not a time. The first letter tells the prefix, but for that of micro."""
    spelt = _spelt(unit).replace("micro", "u").replace("μ", "u")
    return 1e3 ** -"smunpfa".index(spelt[0]) if is_time_unit(unit) else None


def is_known_unit(text: str) -> bool:
    known = momentum_scale(text) or is_angle_unit(text) or is_time_unit(text)
    return bool(known or _spelt(text) in ELECTRONVOLTS)


def may_stand_for_momentum(unit: str) -> bool:
    """Whether a unit leaves room for the user's: none, an arbitrary one, or Å or nm without the "1/"."""
    return _spelt(unit) in ("", "-", "none", "au", "arb", "arbu", "arbunits", "a", "ang", "angstrom", "nm")


def _spelt(unit: str) -> str:
    """In lower case, without accents and typesetting. Every letter and digit stays."""
    letters = (each for each in unicodedata.normalize("NFKD", unit) if not unicodedata.combining(each))
    return TYPESETTING.sub("", re.sub("[−–]", "-", "".join(letters).casefold()))
