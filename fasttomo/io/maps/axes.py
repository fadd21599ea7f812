"""What the label and the unit of an axis mean, however they are spelt."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum

import numpy as np


class Role(Enum):
    """What an axis measures. Each value is the pattern of its labels, as `plain` leaves them."""

    KX = r"kx|k1|momentumx|xmomentum|kparx|kparallelx"
    KY = r"ky|k2|momentumy|ymomentum|kpary|kparallely"
    PHOTON = r"h[vνn]|hnu|eph|ephoton|(photon|incident|excitation)energ(y|ies)"
    KINETIC = r"ek|ekin|ke|ekinetic|kinetic(energ(y|ies))?"
    BINDING = r"be|eb|ebin|ebind|binding(energy)?"
    ABOVE_FERMI = r"eef|eefermi"
    ENERGY = r"e|ev|energy|energies"  # of a kind that only its values tell
    MAP = r"maps?|images?|index|frames?"


ENERGIES = (Role.KINETIC, Role.BINDING, Role.ABOVE_FERMI, Role.ENERGY)  # of the electron
ANGLE = re.compile(
    r".*angle.*|angular.?|(theta|phi|psi|chi|alpha|beta|[θφϕψχαβ]|polar|tilt|azimuth|defl(ect(or|ion))?)[xy\d]?"
)
ANGLE_UNIT = re.compile(r"°|º|deg(rees?|\.)?|m?rad(ians?)?", re.IGNORECASE)


def plain(label: str) -> str:
    """A label without its case, punctuation and bracketed unit."""
    return re.sub(r"[(\[].*|[\W_]", "", unicodedata.normalize("NFKC", label).casefold())


def role_of(label: str) -> Role | None:
    if re.match(r"\s*[-−]", label) and re.fullmatch(Role.BINDING.value, plain(label)):
        return Role.ABOVE_FERMI
    return next((role for role in Role if re.fullmatch(role.value, plain(label))), None)


def momentum_scale(unit: str) -> float | None:
    """Å⁻¹ for each `unit`; None if it is not an inverse length."""
    unit = unicodedata.normalize("NFKD", unit).casefold().replace("−", "-").replace("\\aa", "a")
    unit = re.sub(r"[^a-z0-9/-]", "", unit)
    inverse = re.fullmatch(r"(?:1?/|inv(?:erse)?|per|reciprocal)([a-z]+0?)|([a-z]+0?)-1", unit)
    lengths = {r"aa?|ang|angstroe?ms?": 1.0, r"nm|nanomet(er|re)s?": 0.1, r"bohr|a0": 1.8897261, r"m": 1e-10}
    length = (inverse[1] or inverse[2]) if inverse else ""
    return next((scale for pattern, scale in lengths.items() if re.fullmatch(pattern, length)), None)


def energy_scale(unit: str) -> float | None:
    """eV for each `unit`; None if it is not an energy. Nobody leaves out any unit but eV."""
    return {"": 1.0, "ev": 1.0, "electronvolt": 1.0, "mev": 1e-3, "kev": 1e3}.get(plain(unit.strip("([ ])")))


@dataclass(frozen=True, eq=False)
class Axis:
    """An axis as a file describes it. `values` is None where the file gives none."""

    label: str
    values: np.ndarray | None = None
    unit: str = ""

    @property
    def role(self) -> Role | None:
        return role_of(self.label)

    @property
    def size(self) -> int:
        return 0 if self.values is None else self.values.size

    @property
    def stated_unit(self) -> str:
        """The unit, which may also stand in brackets after the label."""
        bracketed = re.search(r"[(\[](.*)[)\]]", self.label)
        return self.unit.strip() or (bracketed[1] if bracketed else "")

    @property
    def is_angle(self) -> bool:
        """By its unit, whatever its label; or by its label, if it has no unit."""
        unit = self.stated_unit.strip()
        return bool(ANGLE_UNIT.fullmatch(unit) if unit else ANGLE.fullmatch(plain(self.label)))


def is_numbering(values: np.ndarray) -> bool:
    """Whether an axis only counts its pixels, from 0 or 1."""
    return bool(values.dtype.kind in "iuf" and values[0] in (0, 1) and (np.diff(values) == 1).all())
