from types import SimpleNamespace

import pytest
from fasttomo.reconstruction.diagnosis.causes import Cause, Flaw, as_it_turned_out

from fasttomo.model.geometry import Geometry
from fasttomo.reconstruction.inputs.settings import Settings
from fasttomo.reconstruction.trust.wording import remedy


def domains_at(angles):
    return Cause(Flaw.DOMAINS, Settings((5, 5)), fit=SimpleNamespace(geometry=Geometry.of(angles)))


@pytest.mark.parametrize("angles", [(0, 80, 0.3), (0, -1), (89, 30, -89), (0, 40, 181)])
def test_domains_that_ran_into_each_other_are_not_advised(angles):
    assert as_it_turned_out(domains_at(angles)) is None


def test_distinct_domains_are_advised_within_a_half_turn():
    assert remedy(as_it_turned_out(domains_at((0, 60, 120))), 0).endswith("give --domains 0,60,-60")
