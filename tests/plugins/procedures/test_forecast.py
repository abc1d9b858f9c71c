"""The forecast of an unfinished selection: its range, its words, and how often it holds."""

import math

import numpy as np
import pandas as pd
import pytest
from rsflow_plugins.procedures.bounds.forecasts import plausible
from rsflow_plugins.procedures.bounds.series.trends import Trend

import rsflow
from rsflow.support.wording import Forecast, more_runs
from rsflow.testing.questions import problem_of


def figures(dataset, name="runs_to_delta"):
    return Forecast(*(dataset[name + end].item() for end in ("_low", "", "_high")))


def normal(mean, rng):
    return rng.normal(mean)


def test_a_pilot_is_told_a_range_and_how_often_it_holds():
    first, again = (rsflow.select(normal, [0, 0.1, 0.3], delta=0.1, max_samples=30) for _ in range(2))
    whole, half = figures(first.dataset), figures(first.dataset, "runs_to_half_delta")
    assert 0 < whole.low < whole.middle < whole.high < half.high and whole == figures(again.dataset)
    assert more_runs(whole, 0, "runs").rstrip(")") in repr(first) and "4 times in 5" in repr(first)


def test_the_rest_of_a_first_stage_that_the_budget_cut_short_is_counted():
    result = rsflow.select(normal, [0, 0, -50, -60, -70], delta=3, n0=40, max_samples=25)
    assert figures(result.dataset).low >= 5 * 40 - 25


@pytest.mark.parametrize("delta", [0.1, "10%"])
def test_a_table_of_a_few_ones_is_not_taken_for_certain(delta):
    table = pd.DataFrame({"a": [1] * 5, "b": [1] * 5, "c": [1, 1, 0, 1, 1]})
    runs = figures(rsflow.select(table, delta=delta).dataset)
    assert runs.low > 30 and runs.high > 3 * runs.low


def test_outputs_that_have_never_changed_get_no_range():
    def simulate(mean, rng):
        return {"x": rng.normal(mean), "y": 0.5}

    result = rsflow.select(simulate, [0, 1], metric="x", delta=1, constraints="y <= 1 +- 0.1", max_samples=20)
    assert result.dataset["runs_to_delta"] >= 100 - 10 and "runs_to_delta_high" not in result.dataset
    assert "4 times in 5" not in repr(result)


def test_the_range_ends_with_the_list():
    def solve(solver, instance):
        return math.sin(instance * solver)

    result = rsflow.select(solve, [1, 2, 3], instances=range(50), delta=0.001, max_samples=30)
    assert figures(result.dataset, "runs_to_half_delta").high == 3 * 50 - 30


def test_one_system_under_a_limit_has_a_forecast():
    def simulate(mean, rng):
        return {"y": rng.normal(mean)}

    options = {"metric": "y", "constraints": "y <= 0 +- 0.1"}
    pilot = rsflow.select(simulate, [0], max_samples=100, **options)
    runs = figures(pilot.dataset)
    assert "To finish is likely to take" in repr(pilot)
    assert runs.low < rsflow.select(simulate, [0], **options).total_samples - 100 < runs.high


@pytest.mark.parametrize(
    ("runs", "pace", "words"),
    [
        ((math.nan, 1, math.nan), 0, "about 1 more run"),
        ((math.nan, 1234, math.nan), 1, "about 1,200 more runs (21 min)"),
        ((300, 1234, 9000), math.nan, "about 1,200 more runs (from 300 to 9,000)"),
        ((30, 120, 900), 1, "about 120 more runs (from 30 to 900, or 30 s to 15 min)"),
        ((1201, 1210, 1234), 0, "about 1,200 more runs"),
    ],
)
def test_the_words(runs, pace, words):
    assert more_runs(Forecast(*runs), pace, "runs") == words


def test_one_systems_variance_is_drawn_from_its_inverse_chi_squared_distribution():
    trend, draws = Trend(*np.array([[10, 2, 0, 1, 1, 0, 0, 0, 0]], float).T), 2000
    drawn = plausible.variances(trend, np.zeros((draws, 1)), np.ones(1), np.random.default_rng(0))
    # The logarithm of a variance of 10 values has a variance of 2 / 8, hence 8 degrees of freedom.
    assert np.quantile(drawn, [0.05, 0.95]) == pytest.approx([4 * 8 / 15.507, 4 * 8 / 2.733], rel=0.01)


def test_ties_are_drawn_only_where_the_estimates_allow_them():
    rng, estimates, noise = np.random.default_rng(0), np.array([0, -0.5, -30]), np.ones((500, 3))
    truth = estimates + rng.standard_normal(noise.shape)
    # The first two fit a tie about as well as not, and its prior odds are 1 to 4.
    tied = plausible.with_ties(truth, estimates, noise, truth.max(axis=1, keepdims=True), rng)
    assert 0.1 < (tied[:, 0] == tied[:, 1]).mean() < 0.4 and tied[:, 2] == pytest.approx(truth[:, 2])


def test_a_lone_winner_is_not_drawn_back_into_its_field():
    rng, k = np.random.default_rng(0), 30
    estimates = np.append(6, rng.standard_normal(k - 1))
    drawn = plausible.pooled(estimates, np.ones((500, k)), np.ones(k), 0.1, rng)
    assert np.median(drawn[:, 0]) > 5  # within its standard error; one normal spread for all would halve it


@pytest.mark.slow
def test_the_true_lead_falls_evenly_among_the_drawn_ones():
    rng, k, fields, ranks = np.random.default_rng(0), 20, 300, []
    for truth in rng.normal(0, rng.choice(plausible.SCALES, (fields, k), p=plausible.SHARES)):
        drawn = plausible.pooled(rng.normal(truth), np.ones((100, k)), np.ones(k), 0.1, rng)
        leads = np.diff(np.sort([truth, *drawn]))[:, -1]
        ranks.append((leads[1:] < leads[0]).mean())
    assert np.mean(ranks) == pytest.approx(0.5, abs=3 * math.sqrt(1 / 12 / fields))


def test_a_range_is_no_narrower_than_the_rules_steps():
    def simulate(mean, rng):
        return {"wait": rng.exponential(mean, 20)}

    # It ends as soon as a median has a bound at all, so the rehearsals hardly differ.
    options = {"metric": "p50(wait)", "constraints": "p50(wait) <= 2 +- 0.1"}
    runs = figures(rsflow.select(simulate, [1], max_samples=50, **options).dataset)
    assert runs.low <= rsflow.select(simulate, [1], **options).total_samples - 50 <= runs.high
    assert runs.high - runs.low >= 3


def test_a_forecast_leaves_the_global_random_state_alone():
    before = np.random.get_state()[1:3]
    rsflow.select(normal, [0, 0.1, 0.3], delta=0.1, max_samples=30)
    np.testing.assert_equal(np.random.get_state()[1:3], before)


SLIPPAGE = {"data": "slippage", "delta": 0.2, "k": 10}
PROBLEMS = {
    "slippage": SLIPPAGE,
    "lognormal": SLIPPAGE | {"data": "lognormal"},
    "paired": SLIPPAGE | {"data.rho": 0.5, "procedure.paired": True},
    "0/1": {"data": "bernoulli", "data.p": 0.6, "delta": 0.1, "k": 4},
    "a baseline": problem_of({"x": [0, -0.1, -0.3, -0.8]}) | {"delta": 0.2, "baseline": "c"},
    "a sample stands for many systems": {"data": "random", "delta": 0.2, "k": 400},
    "many systems that look tied": SLIPPAGE | {"k": 400},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_range_holds_four_times_in_five_and_its_middle_is_near(name):
    config, selections = PROBLEMS[name] | {"procedure": "anytime", "macroreps": 1}, 40
    found = []
    for seed in range(1000, 1000 + selections):
        pilot = rsflow.run(config | {"seed": seed, "max_samples": (5, 10)[seed % 2] * config["k"]})
        left = rsflow.run(config | {"seed": seed})["total_samples"].item() - pilot["total_samples"].item()
        found.append(np.array(figures(pilot)) / left)
    low, middle, high = np.transpose(found)
    assert ((low <= 1) & (high >= 1)).mean() >= 0.8 - 2 * math.sqrt(0.8 * 0.2 / selections)
    if name != "many systems that look tied":  # its pilot is that of a tie of all, which costs far less
        assert 1 / 2.5 < np.median(middle) < 2.5
    # So that a range from nothing to everything cannot pass. A pilot cannot tell a tie from a lead of one of
    # its standard errors, whose costs differ by (1 + error / room)^2. Races on the same true values
    # differ by a further factor of about 3. A challenger near a baseline has only half of delta for room.
    error = math.sqrt(2 / 5) * (0.5 if config["data"] == "bernoulli" else 1)
    room = config["delta"] / (2 if "baseline" in config else 1)
    assert np.median(high / low) < 3 * (1 + error / room) ** 2


def test_there_is_no_middle_figure_where_the_range_has_no_end():
    result = rsflow.select(normal, dict.fromkeys("abc", 0), delta=1e-6, max_samples=30)
    assert "likely to take" not in str(result)
