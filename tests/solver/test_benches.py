import pytest

from benches.regression import judged


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        ([0.98, 1.03, 1.0, 1.02], "passed"),
        ([0.5, 0.7, 0.6, 0.4], "passed"),
        ([1.17, 1.24, 1.2, 1.19], "slower"),
        ([0.95, 1.5, 1.3, 1.1], "inconclusive"),
        ([0.75, 1.3, 0.9, 1.15], "inconclusive"),
    ],
)
def test_the_regression_check_passes_only_what_it_can_tell(ratios, verdict):
    assert judged(ratios)[-1] == verdict
