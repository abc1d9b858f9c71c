"""interval, the procedure behind precision=: against a literal version, and by simulation."""

import math

import numpy as np
import pytest
from rsflow_plugins.procedures.bounds.statistics.ranks import unlikely_at_one_look
from scipy import stats

import rsflow

Z = stats.norm.ppf(0.975)
SELECTIONS = 500
LEAST_SHARE = 0.95 - 2.5 * math.sqrt(0.95 * 0.05 / SELECTIONS)


def ends(result, name):
    return result.dataset[f"{name}_low"].item(), result.dataset[f"{name}_high"].item()


@pytest.mark.usefixtures("interpreted")
def test_without_skew_it_is_chow_and_robbins_rule_at_four_fifths_of_alpha():
    precision = 0.1
    result = rsflow.select(lambda _, rng: rng.uniform(-2, 2), ["a"], precision=precision)
    runs = result.runs().iloc[:, -1].to_numpy()
    radii = [stats.t.ppf(0.98, n - 1) * stats.sem(runs[:n]) for n in range(100, runs.size + 1)]
    first = 100 + np.argmax(np.less_equal(radii, precision))
    low, high = ends(result, "value")
    assert first <= runs.size <= 1.1 * first
    assert min(runs.mean() - low, high - runs.mean()) == pytest.approx(radii[-1], rel=1e-3)


@pytest.mark.usefixtures("interpreted")
def test_it_takes_a_hundred_runs_unless_n0_says_otherwise():
    def runs_with(n0):
        return rsflow.select(lambda _, rng: rng.normal(), ["a"], precision=10, n0=n0).total_samples

    assert runs_with(None) == runs_with(20) == 100 and runs_with(10) < 25


@pytest.mark.parametrize(("n", "chance"), [(20, 0.5), (300, 0.9), (300, 0.1), (5, 0.9)])
def test_a_percentiles_rank_is_the_binomial_one(n, chance):
    count = unlikely_at_one_look(n, chance, 0.02)
    assert stats.binom.sf(count - 1, n, chance) <= 0.02 < stats.binom.sf(count - 2, n, chance)


NOISES = {  # each has mean 0 and variance 1
    "normal": lambda rng: rng.normal(),
    "lognormal": lambda rng: (rng.lognormal() - math.exp(0.5)) / math.sqrt(math.e * (math.e - 1)),
    "bad days": lambda rng: (rng.normal(0, 0.005) + (rng.random() < 0.05) - 0.05) / math.sqrt(0.0475),
    "rare": lambda rng: ((rng.random() < 0.05) - 0.05) / math.sqrt(0.0475),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")  # a withheld interval counts as a miss
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("name", ["value", "gain"])
def test_the_interval_holds_at_little_more_than_a_known_variances_runs(noise, name):
    needed, found = 100, []
    keywords = {"systems": [0], "precision": Z / math.sqrt(needed)}
    if name == "gain":
        keywords = {"systems": [0, 9], "baseline": 0, "delta": 3, "precision": 2 * Z / math.sqrt(needed)}
    for seed in range(SELECTIONS):
        result = rsflow.select(
            lambda mean, rng: mean + NOISES[noise](rng), **keywords, seed=seed, recheck=False
        )
        runs = result.dataset.get("estimate_runs", result.total_samples)
        found.append([*ends(result, name), int(runs)] if name in result.dataset else [np.nan] * 3)
    low, high, runs = np.transpose(found)
    truth = keywords["systems"][-1]
    assert np.mean((low <= truth) & (truth <= high)) >= LEAST_SHARE
    if noise == "normal":
        assert np.nanmean(runs) <= 1.3 * needed


@pytest.mark.slow
def test_the_fresh_runs_are_free_of_the_winners_luck():
    def errors(precision):
        keywords = {"delta": 1, "precision": precision, "recheck": False}
        results = (
            rsflow.select(lambda _, rng: rng.normal(), range(20), **keywords, seed=s) for s in range(100)
        )
        return [each.dataset.get("value", each.dataset["estimate"][each.best]).item() for each in results]

    assert (
        stats.ttest_1samp(errors(None), 0).statistic
        > 4
        > 3
        > abs(stats.ttest_1samp(errors(0.3), 0).statistic)
    )
