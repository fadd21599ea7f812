import math
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import fasttomo as ft
from fasttomo.io.example import pentacene_homo
from fasttomo.model.comparison import orbital_error
from fasttomo.model.orbital import Orbital
from tools.study import findings, runs, statistics
from tools.study.__main__ import main
from tools.study.experiments import QUICK_SHAPE, SHAPE, SHELL_COUNTS
from tools.study.problems import Pentacene


def test_quick_study_draws_everything_and_continues_where_it_stopped(tmp_path, monkeypatch):
    def study():
        outcome = CliRunner().invoke(main, ["--quick", "-o", str(tmp_path)], catch_exceptions=False)
        assert outcome.exit_code == 0
        lines = (tmp_path / "findings.md").read_text(encoding="utf-8").splitlines()
        return [line for line in lines if line.endswith(("holds |", "hold** |"))]

    verdicts = study()
    assert len(verdicts) > 20
    assert len(list(tmp_path.glob("*.png"))) == 8

    (tmp_path / "raw-quick" / "noisy_7.npz").unlink()
    repeated, run_batch = [], runs.run_batch
    monkeypatch.setattr(runs, "run_batch", lambda batch, _: repeated.append(batch) or run_batch(batch, 1))
    assert study() == verdicts
    assert [batch.data.shells for batch in repeated] == [7]


def test_numbers_of_other_settings_are_not_reused(tmp_path):
    batch = runs.Batch(Pentacene(QUICK_SHAPE), "confined", 2, (runs.Stage(ft.CP(), 3),))
    runs.load_or_run(batch, tmp_path / "batch.npz", 1)
    longer = replace(batch, stages=(runs.Stage(ft.CP(), 5),))
    assert runs.load_or_run(longer, tmp_path / "batch.npz", 1).iterations.tolist() == [[5, 5]]


def test_the_problem_is_the_papers_and_its_error_is_the_packages():
    data = Pentacene(SHAPE)
    assert np.isfinite(data.problem.amplitudes).mean() == pytest.approx(0.099, abs=0.002)
    orbital = ft.solve(data.problem, start=data.truth()).orbital
    error = ft.error(data.spectrum[data.band], data.in_band(orbital))
    placed = Orbital.centred(orbital, data.grid.voxel)
    assert error == pytest.approx(orbital_error(pentacene_homo(), placed, data.grid.k_max), abs=0.003)
    assert error < statistics.RIGHT


@pytest.mark.parametrize(("gaps", "holds"), [([0.4, 0.5], True), ([0.4, 0.6], False)])
def test_a_verdict_follows_the_numbers(gaps, holds):
    numbers = runs.Runs(np.array([[0.5, 0.6], gaps, gaps]), *[np.zeros((3, 2))] * 8)
    lowered, _ = findings.noisy_data({("noisy", shells): numbers for shells in SHELL_COUNTS})
    assert lowered.holds == holds


def hits(count, total):
    return np.arange(total) < count


def test_intervals_of_shares_match_newcombes_examples():
    assert statistics.share(hits(81, 263)) == pytest.approx((0.3080, 0.2553, 0.3662), abs=1e-4)
    assert statistics.share(hits(0, 20)) == pytest.approx((0, 0, 0.1611), abs=1e-4)
    difference = statistics.share_difference(hits(56, 70), hits(48, 80))
    assert difference == pytest.approx((0.2, 0.0524, 0.3339), abs=1e-4)


def test_interval_of_a_mean():
    half = 2.7764 * math.sqrt(2.5 / 5)  # Student's t for four degrees of freedom
    assert statistics.mean(np.arange(1, 6)) == pytest.approx((3, 3 - half, 3 + half), abs=1e-4)


def test_rank_correlation():
    rho = 1 - 6 * 4 / (7 * 48)  # two swaps of neighbours among seven
    half = 1.96 * math.sqrt((1 + rho**2 / 2) / 4)
    expected = np.tanh(math.atanh(rho) + np.array([0, -half, half]))
    found = statistics.rank_correlation(np.arange(7), np.exp([1, 0, 2, 3, 4, 6, 5]))
    assert found == pytest.approx(expected, abs=1e-4)


def test_clusters_span_all_the_gaps():
    assert statistics.cluster_edges(np.array([1.0, 2.5]), np.array([9.0])).tolist() == list(range(1, 10))


def test_the_rate_is_fitted_between_the_search_and_rounding():
    monitor = np.hstack([1e-7, np.full(30, 0.1), np.maximum(0.8 ** np.arange(300), 1e-16), np.nan])
    assert statistics.linear_fit(monitor) == pytest.approx((0.8, 1))
    assert statistics.linear_fit(1e-5 / np.arange(1, 1000) ** 2)[1] < findings.STRAIGHT
    assert np.isnan(statistics.linear_fit(np.full(100, 0.01))).all()
