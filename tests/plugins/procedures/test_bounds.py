"""The thresholds against their exact forms, and the radii against their trends."""

import numpy as np
import pytest
from helpers import pcs_error
from rsflow_plugins.procedures.bounds.series import thresholds as levels
from rsflow_plugins.procedures.bounds.series.radii import HIDDEN_SKEW, radius, wanted_for
from rsflow_plugins.procedures.bounds.series.thresholds import level_for, threshold, thresholds_at
from rsflow_plugins.procedures.bounds.series.trends import Trend
from scipy.stats import nct
from scipy.stats import t as student


def exact_mixture(t, n):
    c = levels.PRECISIONS
    q = t**2 / (t**2 + n - 1) * n / (n + c)
    ratios = 2 * np.sqrt(c / (n + c)) * (1 - q) ** (-n / 2) * student.cdf(np.sqrt(n * q / (1 - q)), n)
    return levels.WEIGHTS @ ratios


@pytest.mark.parametrize("n", [6, 10, 31, 33, 1000, 10**6 + 7])
def test_at_its_threshold_the_exact_one_sided_mixture_has_reached_one_over_the_error(n):
    t = levels.threshold(levels.thresholds(0.01), n)
    assert 100 <= exact_mixture(t, n) <= 110  # a cell of the table serves several n


@pytest.mark.parametrize("error", [0.04, 1e-4])
@pytest.mark.parametrize("effect", levels.EFFECTS[[52, 57, 61, 66]])
def test_at_a_tuned_threshold_the_exact_mixture_has_reached_one_over_the_error(effect, error):
    reached = []
    for n in 10, 20, 31, 64, 150, 400:
        t = levels.tuned_threshold(level_for(error, tuned=True), n, effect)
        assert t == thresholds_at(level_for(error, tuned=True), n, effect)
        once, twice = (
            nct.pdf(t, n - 1, e * np.sqrt(n)) / student.pdf(t, n - 1) for e in (effect, 2 * effect)
        )
        reached.append(error * (0.55 * once + 0.3 * twice + 0.15 * exact_mixture(t, n)))
    assert 1 <= min(reached) and max(reached) < 3


@pytest.mark.parametrize(("effect", "least"), [(0, 1 / 4), (0.1, 1 / 2), (0.5, 1 / 2)])
def test_a_threshold_is_ever_passed_no_more_often_than_planned(effect, least):
    x, n = np.random.default_rng(0).standard_normal((4000, 1000)), np.arange(2, 1001)
    total, squares = x.cumsum(1)[:, 1:], (x**2).cumsum(1)[:, 1:]
    t = total / np.sqrt((n * squares - total**2) / (n - 1))
    passed = (t > thresholds_at(level_for(0.2, tuned=True), n, effect)).any(axis=1).mean()
    assert 0.2 * least < passed < 0.2 + pcs_error(0.2, 4000)


def test_a_trend_is_the_radius():
    rng, size, level = np.random.default_rng(0), 200, level_for(0.01)
    n, deviation = rng.integers(8, 500, size), rng.lognormal(size=size)
    skew, changing, jump = rng.uniform(0, 1, (3, size)) * rng.integers(2, size=(3, size)) * [[4], [1], [30]]
    trend = Trend(n, deviation, skew, np.ones(size), changing, jump, np.full(size, 500), *np.zeros((2, size)))
    borrowed = rng.normal(size=size)
    allowed = np.maximum(borrowed.clip(min=0), skew - np.sqrt(1.5 / n))
    allowed += HIDDEN_SKEW * changing * np.maximum(0, [*map(wanted_for, skew)] / n - 1)
    reach = np.array([threshold(level.table, each) for each in n]) ** 2 / n
    radii = np.maximum([*map(radius, reach, deviation, allowed, jump)], 500 * deviation / n**2)
    assert trend.radius(level, 0.0, borrowed) == pytest.approx(radii)
