"""Schedules: algorithms in a chain, written like "60*CP+300*DR(0.9)+CP" or "9*(shrinkwrap(1,0.15)+40*ER)"."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fasttomo.errors import InputError
from fasttomo.solver.algorithms import CDR, CP, DR, ER, HIO, RAAR, RRR, Algorithm
from fasttomo.solver.shrinkwrap import Shrinkwrap

# The paper's advice: CP, then DRλ with a large λ. Cooling and a last CP settle on a fixed point.
DEFAULT_SCHEDULE = "60*CP+300*DR(0.9)+100*DR(0.7)+CP"
MAX_COUNT, MAX_DEPTH = 10**9, 20

# What each takes, and an example of that.
STEPS = {
    "CP": (CP, "", ""),
    "CDR": (CDR, "λ", "0.7"),
    "DR": (DR, "λ", "0.7"),
    "ER": (ER, "", ""),
    "HIO": (HIO, "β", "0.9"),
    "RAAR": (RAAR, "β", "0.9"),
    "RRR": (RRR, "β", "0.5"),
    "SHRINKWRAP": (Shrinkwrap, "σ and t", "1,0.15"),
}
# No two parts of a pattern can match the same digits, so a long text is refused at once.
OPENING = re.compile(
    rf" ?(?:(?P<count>[0-9]{{1,18}}) ?[*×x] ?)?"
    rf"(?:(?P<name>{'|'.join(STEPS)}) ?(?:\((?P<numbers>[^()]*)\))?|\()",
    re.IGNORECASE,
)
NUMBER = re.compile(r" ?-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)? ?", re.IGNORECASE)


class Stage(NamedTuple):
    step: "Algorithm | Shrinkwrap | tuple[Stage, ...]"
    times: int | None  # None: an algorithm runs until it converges, and anything else once

    def __str__(self) -> str:
        text = f"({format_schedule(self.step)})" if isinstance(self.step, tuple) else str(self.step)
        return text if self.times is None else f"{self.times}*{text}"


def parse_schedule(schedule: str) -> tuple[Stage, ...]:
    if not isinstance(schedule, str):
        raise InputError(f"schedule must be text such as {DEFAULT_SCHEDULE!r}, not {schedule!r}.")
    try:
        stages, end = parse_chain(text := " ".join(schedule.split()), 0, 0)
        if end < len(text):
            raise InputError(f"a '+' must come before {text[end : end + 50]!r}.")
        if all(isinstance(stage.step, Shrinkwrap) for stage in as_written(stages)):
            raise InputError("it has no algorithm.")
    except InputError as error:
        raise InputError(f"bad schedule {schedule[:200]!r}: {error}") from None
    return stages


def parse_chain(text: str, at: int, depth: int) -> tuple[tuple[Stage, ...], int]:
    """The stages from `at` on, and where they end."""
    stages = []
    while True:
        if not (match := OPENING.match(text, at)) or depth > MAX_DEPTH:
            raise InputError(
                f"{text[at : at + 50]!r} is not a stage. Join CP, CDR(λ), DR(λ), ER, HIO(β), RAAR(β), "
                "RRR(β), shrinkwrap(σ,t) and groups in brackets with '+', each with an optional "
                f"count, as in {DEFAULT_SCHEDULE!r}."
            )
        count = int(match["count"]) if match["count"] else None
        if count is not None and not 1 <= count <= MAX_COUNT:
            raise InputError(f"the count of {match[0][:50]!r} must be from 1 to {MAX_COUNT}.")
        if match["name"]:
            stages.append(Stage(parse_step(match["name"], match["numbers"] or ""), count))
            at = match.end()
        else:
            group, at = parse_chain(text, match.end(), depth + 1)
            if not text.startswith(")", at):
                raise InputError(f"a '+' or a ')' must come after {text[:at][-50:]!r}.")
            stages.append(Stage(group, count))
            at += 1
        at += text.startswith(" ", at)
        if not text.startswith("+", at):
            return tuple(stages), at
        at += 1


def parse_step(name: str, numbers: str) -> Algorithm | Shrinkwrap:
    kind, takes, example = STEPS[name.upper()]
    # Where one number is wanted, a comma can only be a decimal one.
    words = numbers.split(",") if "," in example else [numbers.replace(",", ".")] if numbers.strip() else []
    if len(words) != len(example.split(",") if example else []) or not all(map(NUMBER.fullmatch, words)):
        raise InputError(
            f"{name} needs its {takes}, as in {name}({example})." if takes else f"{name} takes no λ or β."
        )
    return kind(*map(float, words))


def format_schedule(stages: tuple[Stage, ...]) -> str:
    return "+".join(map(str, stages))


def as_written(stages: tuple[Stage, ...]) -> Iterator[Stage]:
    """Each stage once, without the brackets."""
    for stage in stages:
        yield from as_written(stage.step) if isinstance(stage.step, tuple) else [stage]


def unrolled(stages: tuple[Stage, ...]) -> Iterator[tuple[Algorithm | Shrinkwrap, int | None]]:
    """The stages as they run."""
    for step, count in stages:
        for _ in range(1 if count is None or isinstance(step, Algorithm) else count):
            yield from unrolled(step) if isinstance(step, tuple) else [(step, count)]
