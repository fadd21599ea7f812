"""Schedules: algorithms in a chain, written like "60*CP+300*DR(0.9)+CP"."""

import re
from typing import NamedTuple

from fasttomo.errors import InputError
from fasttomo.solver.algorithms import CDR, CP, DR, Algorithm

# The paper's advice: CP, then DRλ with a large λ. Cooling and a last CP settle on a fixed point.
DEFAULT_SCHEDULE = "60*CP+300*DR(0.9)+100*DR(0.7)+CP"
MAX_COUNT = 10**9

STAGE = re.compile(
    r"(?:(?P<count>[0-9]{1,18}) ?[*×x] ?)?(?P<name>CP|CDR|DR) ?"
    r"(?:\( ?(?P<lam>-?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e-?[0-9]+)?)? ?\))?",
    re.IGNORECASE,
)


class Stage(NamedTuple):
    algorithm: Algorithm
    iterations: int | None  # None: until it converges

    def __str__(self) -> str:
        return str(self.algorithm) if self.iterations is None else f"{self.iterations}*{self.algorithm}"


def parse_schedule(schedule: str) -> tuple[Stage, ...]:
    if not isinstance(schedule, str):
        raise InputError(f"schedule must be text such as {DEFAULT_SCHEDULE!r}, not {schedule!r}.")
    try:
        return tuple(parse_stage(" ".join(text.split())) for text in schedule.split("+"))
    except InputError as error:
        raise InputError(f"bad schedule {schedule[:200]!r}: {error}") from None


def parse_stage(text: str) -> Stage:
    if not (match := STAGE.fullmatch(text)):
        raise InputError(
            f"{text[:50]!r} is not a stage. Join stages of the form CP, CDR(λ) or DR(λ) with '+', each "
            f"with an optional count, as in {DEFAULT_SCHEDULE!r}."
        )
    name, lam, count = match["name"].upper(), match["lam"], match["count"] and int(match["count"])
    if count is not None and not 1 <= int(count) <= MAX_COUNT:
        raise InputError(f"the count of {text!r} must be from 1 to {MAX_COUNT}.")
    if (name == "CP") != (lam is None):
        raise InputError("CP takes no λ." if lam else f"{name} needs its λ, as in {name}(0.7).")
    algorithm = CP() if name == "CP" else (CDR if name == "CDR" else DR)(float(lam.replace(",", ".")))
    return Stage(algorithm, None if count is None else int(count))


def format_schedule(stages: tuple[Stage, ...]) -> str:
    return "+".join(map(str, stages))
