"""The search: fit the hypotheses that could win, and make every move from the fits that carry weight."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from fasttomo.errors import InputError
from fasttomo.reconstruction.inputs.execution import Execution
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.hypothesis import Fitted, Hypothesis, fit
from fasttomo.reconstruction.search.level_starts import misfits_of
from fasttomo.reconstruction.search.moves import if_in_doubt, is_urgent, open_moves, proposals
from fasttomo.reconstruction.search.posterior import REACH, Estimate, Posterior, is_chosen, ranked
from fasttomo.reconstruction.search.starts import first_starts

FINALISTS = 3  # of one move's hypotheses, that are fitted
MOST_ROUNDS = 12  # a turn, a tilt, three domains and an admixture take five, and a shape as many


def search(posterior: Posterior, execution: Execution) -> Posterior:
    """Goes on from the first fits."""
    for _ in range(MOST_ROUNDS):
        moves = {
            key: move for key, move in open_moves(posterior.weighty).items() if key not in posterior.made
        }
        moves = {key: move for key, move in moves.items() if is_urgent(*move)} or moves
        if not moves:
            break
        step = execution.named(f"after {len(posterior.made)} moves")
        offered = step.spread([partial(proposals, posterior.task, *each) for each in moves.values()])
        batches = [ranked(own, parent) for own, (_, parent) in zip(offered, moves.values(), strict=True)]
        posterior = extended(replace(posterior, made=posterior.made | moves.keys()), batches, step)
    return posterior


def first_fits(task: Task, execution: Execution) -> Posterior:
    """The likeliest starts, and in any case the likeliest of those that the user asked for."""
    step = execution.named("starts")
    starts = ranked([each for own in step.spread(list(first_starts(task))) for each in own], None)
    if not (asked := [each.hypothesis for each in starts if is_chosen(task, each.hypothesis)]):
        raise unsatisfiable(task)
    return extended(Posterior(task), [starts], step, asked[:1])


def extended(
    posterior: Posterior,
    batches: Sequence[Sequence[Estimate]],
    execution: Execution,
    required: Sequence[Hypothesis] = (),
) -> Posterior:
    """With the fits of those hypotheses that could win, and the estimates of all."""
    chosen = list[Hypothesis]()
    for batch in filter(None, batches):
        first, parent, least = batch[0]
        promising = [each.hypothesis for each in batch if each.score < min(least, 0) + REACH]
        if parent and if_in_doubt(parent) and REACH <= least < 2 * REACH:
            promising = [first]  # an unknown flaw hides what a move would gain
        for each in islice((each for each in promising if not posterior.has_tried(each, chosen)), FINALISTS):
            chosen.append(each)
    chosen += [each for each in required if each not in chosen]
    to_beat = min((each.fit.deviance for each in posterior.fits), default=np.inf)
    fits = execution.doing("fitting").spread(
        [partial(judged, posterior.task, each, to_beat) for each in chosen]
    )
    fits = tuple(each for each in fits if not any(each.only_skews(one) for one in posterior.fits))
    estimates = (each for batch in batches for each in batch)
    return replace(posterior, fits=(*posterior.fits, *fits), estimates=(*posterior.estimates, *estimates))


def judged(task: Task, hypothesis: Hypothesis, to_beat: float) -> Fitted:
    """The fit. With the atoms it gets the rough misfit of where it ended, for its moves to be judged by."""
    fitted = fit(task, hypothesis, to_beat)
    if not hypothesis.level:
        return fitted
    misfits, _ = misfits_of(
        task.under(hypothesis.variant), [fitted.weights], [fitted.geometry], hypothesis.smooth
    )
    return replace(fitted, hypothesis=replace(hypothesis, misfit=misfits.item(), fitted=True))


def unsatisfiable(task: Task) -> InputError:
    settings = task.settings
    parity = ",".join(settings.parity)
    if settings.level:
        level = task.offers[0].level
        return InputError(
            f"{level.name} has {orbitals(level.degenerate)} of parity "
            f"{','.join(level.parity)}, which contradicts --parity {parity} or --degenerate "
            f"{settings.sample.degenerate}. Leave those out: the level tells them."
        )
    return InputError(
        f"The valence shells of these atoms cannot carry {orbitals(settings.sample.degenerate)} of parity "
        f"{parity}: the atoms lie on its nodes. Give auto for an axis; `fasttomo info` on the geometry lists "
        "each level's parity."
    )


def orbitals(count: int) -> str:
    return "1 orbital" if count == 1 else f"{count} orbitals"
