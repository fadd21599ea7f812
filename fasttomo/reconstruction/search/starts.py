"""The hypotheses that a search begins with: on the declared sample, in every orientation left open."""

from collections.abc import Iterator
from functools import partial

from fasttomo.reconstruction.inputs.odds import Step, cost_of
from fasttomo.reconstruction.inputs.task import Task
from fasttomo.reconstruction.search.bases import ordinary_bases
from fasttomo.reconstruction.search.hypothesis import Hypothesis
from fasttomo.reconstruction.search.level_starts import level_starts
from fasttomo.reconstruction.search.orientations import orientations
from fasttomo.reconstruction.search.random_starts import in_best_of

OPEN_TILT = 1 / 3  # the odds of a tilt that the user has left open: its prior covers a third of the range


def first_starts(task: Task) -> Iterator[partial[tuple[Hypothesis, ...]]]:
    """The levels, or else random starts of the most ordinary symmetries."""
    settings, smooth = task.settings, task.settings.cleaning.background == "smooth"
    geometries = orientations(settings, task.guess)
    for tilted in dict.fromkeys(bool(each.tilt) for each in geometries):
        own = [each for each in geometries if bool(each.tilt) == tilted]
        steps = (Step("open tilt", cost_of(OPEN_TILT)),) if tilted and not task.guess.tilt else ()
        if task.offers:
            yield partial(level_starts, task, task.offers, own, smooth, steps)
            continue
        bases = ordinary_bases(task, task.grid, settings.sample.degenerate)
        like = Hypothesis(
            bases[0], task.guess, smooth, task.variant, of_sample=steps, view=task.dataset.pixels.view
        )
        groups = [bases] if len(own) > 1 else [[each] for each in bases]
        yield from (partial(in_best_of, task, like, group, own) for group in groups)
