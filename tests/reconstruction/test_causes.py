import pytest

from fasttomo.model.geometry import Geometry
from fasttomo.reconstruction.causes import domains


@pytest.mark.parametrize("angles", [(0, 80, 0.3), (0, -1), (89, 30, -89), (0, 40, 181)])
def test_domains_that_ran_into_each_other_are_not_advised(angles):
    assert domains(Geometry.of(angles, 0, 0, 1), 0) == ""


def test_distinct_domains_are_advised_within_a_half_turn():
    assert domains(Geometry.of((0, 60, 120), 0, 0, 1), 0).endswith("give --domains 0,60,-60")
