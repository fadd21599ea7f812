import threading
from functools import partial

import pytest

from fasttomo.reconstruction.shared_work import Helpers


@pytest.mark.parametrize("count", [0, 1, 5])
def test_each_task_runs_once_and_the_outcomes_keep_their_order(count):
    ran = []

    def square(number):
        ran.append(number)
        return number**2

    with Helpers(count) as helpers:
        assert helpers.share(partial(square, number) for number in range(200)) == [n**2 for n in range(200)]
    assert sorted(ran) == list(range(200))


def test_a_helpers_error_reaches_whoever_needs_the_outcome():
    begun = threading.Event()

    def fail():
        begun.set()
        raise ValueError("in the helper")

    with Helpers(1) as helpers:
        outcome = helpers.offer(fail)
        assert begun.wait(60)
        with pytest.raises(ValueError, match="in the helper"):
            outcome()


def test_what_is_withdrawn_runs_only_if_it_is_needed():
    released = threading.Event()
    with Helpers(1) as helpers:
        helpers.offer(released.wait)
        withdrawn = helpers.offer(threading.get_ident)
        helpers.withdraw()
        released.set()
        helpers.pool.shutdown()
        assert withdrawn() == threading.get_ident()


def test_work_that_has_begun_learns_that_it_is_withdrawn():
    with Helpers(1) as helpers:
        first = helpers.withdrawn
        helpers.withdraw()
        second = helpers.withdrawn
        assert (first.is_set(), second.is_set()) == (True, False)
    assert second.is_set()
