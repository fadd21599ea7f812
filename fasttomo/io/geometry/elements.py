"""Which element an atom's label means. CA may be a carbon or calcium, and then the bond lengths decide."""

import re
from collections.abc import Sequence

import numpy as np
from ase.data import atomic_names, chemical_symbols, covalent_radii

from fasttomo.errors import InputError
from fasttomo.io.geometry.cells import Pairs
from fasttomo.model.space.geometry_checks import HEAVIEST

DUMMIES = ("x", "xx", "q", "bq", "du", "da", "gh", "ghost", "lp", "tv")
ELEMENTS = {
    **{name.lower(): z for names in (atomic_names, chemical_symbols) for z, name in enumerate(names) if z},
    **dict.fromkeys(DUMMIES, 0),
    **dict.fromkeys("dt", 1),
}
GHOST = re.compile(r"^@|:$|-bq$|^bq|^gh\(")
# These symbols are more often the name of a carbon, nitrogen, oxygen or hydrogen atom.
USUALLY_NAMES = ("ca", "cd", "ce", "cs", "na", "nb", "nd", "ne", "os", "he", "hf", "hg", "ho")
NEVER_BONDED = (2, 10)  # helium and neon, whose radii would pass for those of hydrogen and nitrogen
USUAL_STRETCH = 0.97  # an atom's shortest bond over the sum of the covalent radii
BENEFIT_OF_DOUBT = 0.05  # the likelier element stands unless the other's bond fits better by 5 %


def atomic_number(label: str) -> int:
    """Of a label that begins with a symbol, such as C, cl, C12, C_ar, 6 or Carbon; 0 for a dummy or ghost."""
    word = label.lower()
    if GHOST.search(word):
        return 0
    if re.fullmatch(r"\d{1,3}([.,]0*)?|-1", word):
        return max(int(re.split("[.,]", word)[0]), 0)
    if (letters := _letters(word)) not in ELEMENTS:
        raise InputError(f"The element {label[:20]!r} is unknown. Begin each atom's label with its symbol.")
    return ELEMENTS[letters]


def is_symbol(label: str) -> bool:
    """Whether the label's first letters, taken together, are an element's symbol or a dummy's."""
    return _letters(label).lower() in ELEMENTS


def stated(label: str) -> str:
    """The label from a place where the format demands a symbol, in a form that is never doubted."""
    return str(atomic_number(label)) if is_symbol(label) else label


def readings(label: str) -> tuple[int, ...]:
    """The one or two elements that an atom's name may mean, the likelier first."""
    letters = _letters(label)
    word = letters.lower()
    if GHOST.search(label.lower()) or not word or (word in ELEMENTS and (len(word) != 2 or word in DUMMIES)):
        return (atomic_number(label),)
    known = [z for part in (word[:2], word[0]) if 0 < (z := ELEMENTS.get(part, 0)) <= HEAVIEST]
    if word[0] in "dt":  # which are isotopes only on their own
        known = known[:-1]
    if not known:
        return (atomic_number(label),)
    as_symbol = len(letters) == 2 and letters.istitle()
    if word[:2] in USUALLY_NAMES:
        return tuple(known if as_symbol else known[::-1])
    return tuple(known[:1] if as_symbol else known)


def by_bond_lengths(choices: Sequence[tuple[int, ...]], pairs: Pairs) -> np.ndarray:
    """Of each atom's readings, the one whose radius suits the distances to its neighbours."""
    numbers = np.array([min(each, key=covalent_radii.__getitem__) for each in choices])
    lengths = pairs.lengths
    for _ in range(2):  # the second time with the neighbours' own elements
        for atom, each in enumerate(choices):
            if len(each) > 1:
                own = pairs.of(atom)
                radii = covalent_radii[numbers[pairs.second[own]]]
                misfits = [_misfit(z, lengths[own], radii) for z in each]
                numbers[atom] = each[int(misfits[1] + BENEFIT_OF_DOUBT < misfits[0])]
    return numbers


def _misfit(number: int, distances: np.ndarray, radii: np.ndarray) -> float:
    if not distances.size:
        return 0.0
    if number in NEVER_BONDED:
        return np.inf
    stretch = (distances / (covalent_radii[number] + radii)).min()
    return abs(stretch / USUAL_STRETCH - 1)


def _letters(label: str) -> str:
    """Its first run of letters; PDB names such as 1HB begin with a digit."""
    found = re.match(r"\d?([A-Za-z]+)", label)
    return found[1] if found else ""
