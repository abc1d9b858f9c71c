"""Each question against its literal version, in both forms, with 20 systems and two limits.

The runs are finished, or all made in the first stage, so that both see the same ones.
"""

import literal_anytime as literal
import numpy as np
import pandas as pd
import pytest

import rsflow

K, N, ALPHA = 20, 150, 0.05
LIMITS = ["y >= 0 +- 1", "z <= 0 +- 1"]
FORMS = pytest.mark.parametrize("paired", [False, True], ids=["independent", "paired"])
CLOSE = {"rel": 1e-4, "abs": 1e-4}  # the tables of thresholds hold five digits

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")


class Runs:
    """Skewed runs. Systems 0 to 3 are well inside the limits, and lead in x; the rest lie all about them."""

    def __init__(self, seed, paired, level=0.0):
        rng, first = np.random.default_rng(seed), np.arange(K) < 4
        means = {
            "x": level + np.where(first, [1.5, 1.2, 1, -0.5] * 5, rng.uniform(-1, 0.6, K)),
            "w": np.where(first, [0, 0.6, 1.2, 2] * 5, rng.uniform(-1, 0, K)),
            "y": np.where(first, 1, rng.uniform(-1, 1, K)),
            "z": np.where(first, -1, rng.uniform(-1, 1, K)),
        }
        self.paired = paired
        self.values = {name: rng.gamma(9, 1 / 3, (K, N)) - 3 + each[:, None] for name, each in means.items()}

    def metric(self, name, aim=0):
        return literal.Metric(list(self.values[name]), self.paired, aim)

    def limits(self, limited=True):
        return [(self.metric("y"), 0, 1), (literal.Metric(list(-self.values["z"])), 0, 1)] if limited else []

    def finished(self, **options):
        columns = {name: each.ravel() for name, each in self.values.items()}
        table = pd.DataFrame({"system": np.repeat(np.arange(K), N), **columns})
        return rsflow.select(table, system="system", procedure="anytime", paired=self.paired, **options)

    def simulated(self, **options):
        def simulate(system, rng, replication):
            rng.random()  # or it would seem to seed itself
            return {name: each[system, replication] for name, each in self.values.items()}

        options |= {"procedure": "anytime", "paired": self.paired, "n0": N, "max_samples": K * N}
        return rsflow.select(simulate, range(K), recheck=False, **options)


def assert_same_limits(result, limits):
    found = result.dataset
    assert found["limit_low"].values * [1, -1] == pytest.approx(
        np.c_[limits.low[:, 0], limits.high[:, 1]], **CLOSE
    )
    assert found["limit_high"].values * [1, -1] == pytest.approx(
        np.c_[limits.high[:, 0], limits.low[:, 1]], **CLOSE
    )
    assert ((found["beyond"] > 0) == limits.ruled_out).all() and (found["admitted"] == limits.admitted).all()
    assert limits.ruled_out.any() and limits.admitted.any()


@FORMS
@pytest.mark.parametrize("noise", ["standard_normal", "standard_exponential", "poisson"])
def test_the_best_on_few_runs(noise, paired):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        sizes = [30] * K if paired else range(12, 12 + K)
        runs = [(-1) ** seed * getattr(rng, noise)(size=n) + i / 16 for i, n in enumerate(sizes)]
        result = rsflow.select(dict(enumerate(runs)), procedure="anytime", paired=paired)
        assert result.within == pytest.approx(
            literal.best(literal.Metric(runs, paired), result.best, ALPHA), **CLOSE
        )


@FORMS
def test_a_rival_leaves_when_it_is_shown_to_be_worse_and_not_for_being_within_delta(paired):
    runs = Runs(0, paired)
    runs.values["x"] -= runs.values["x"].mean(axis=1, keepdims=True) + np.arange(K)[:, None] / 20
    errors = ALPHA / (K - 1), literal.for_system(ALPHA, K - 1)
    bounds = np.array([runs.metric("x").upper(j, 0, *errors) for j in range(1, K)])
    delta = 0.9 * bounds.max()
    result = runs.finished(metric="x", delta=delta)
    assert (bounds < 0).any() and ((bounds > 0) & (bounds < delta)).any()
    assert sorted(map(int, result.contenders)) == [0, *(1 + np.flatnonzero(bounds >= 0))]


def test_a_pair_is_feared_to_have_the_skew_of_either_systems_outputs():
    rng = np.random.default_rng(0)
    tail, noise = rng.lognormal(0, 2, 20), rng.normal(size=20)
    for shared in tail, -tail:
        runs = [shared + 99, shared + noise]
        result = rsflow.select(dict(enumerate(runs)), procedure="anytime", paired=True, alpha=1e-4)
        expected = literal.Metric(runs, paired=True).upper(1, 0, 1e-4, 1e-4)
        assert result.best == 0 and result.dataset["lead_bound"][1] == pytest.approx(expected, **CLOSE)


@FORMS
def test_only_the_heuristic_form_has_thresholds_that_are_tuned_to_delta(paired):
    runs = Runs(0, paired)
    result = runs.simulated(metric="x", delta=0.125)
    expected = literal.best(runs.metric("x", aim=0 if paired else 0.125), result.best, ALPHA)
    assert 0 < result.within == pytest.approx(expected, **CLOSE)


@FORMS
@pytest.mark.parametrize(
    ("limited", "asked"),
    [
        (True, {}),
        (True, {"top": 2}),
        (False, {"top": 2}),
        (True, {"baseline": 3}),
        (False, {"baseline": 3}),
        (True, {"baseline": 1}),
    ],
    ids=str,
)
@pytest.mark.parametrize("source", ["finished", "simulated"])
def test_limits_a_baseline_and_the_top_few(source, limited, asked, paired):
    runs, aim = Runs(1, paired), 0.125 if source == "simulated" and not paired else 0
    expected = literal.Choice(runs.metric("x", aim), runs.limits(limited), ALPHA, **asked)
    result = getattr(runs, source)(metric="x", delta=0.125, constraints=LIMITS if limited else None, **asked)
    assert list(map(int, result.top)) == expected.picked
    assert 0 < result.within == pytest.approx(expected.within, **CLOSE)
    assert (expected.gain is not None) == ("gain" in result.dataset) == (asked.get("baseline") == 3)
    if expected.gain:
        assert (result.dataset["gain_low"], result.dataset["gain_high"]) == pytest.approx(
            expected.gain, **CLOSE
        )
    if limited:
        assert_same_limits(result, expected.limits)


@FORMS
@pytest.mark.parametrize("limited", [False, True])
def test_several_goals_are_answered_at_the_literal_delta_and_not_below_it(limited, paired):
    runs = Runs(2, paired)
    expected = literal.Front([runs.metric("x"), runs.metric("w")], runs.limits(limited), ALPHA)
    for factor, status in (1.001, "subset"), (0.999, "exhausted"):
        delta = dict.fromkeys("xw", factor * expected.least_delta)
        result = runs.finished(
            goal={"x": "max", "w": "max"}, delta=delta, constraints=LIMITS if limited else None
        )
        assert result.status == status and sorted(map(int, result.top)) == expected.kept
    if limited:
        assert_same_limits(result, expected.limits)


@FORMS
@pytest.mark.parametrize("goal", [{"x": "max"}, {"x": "max", "w": "max"}], ids=["one goal", "two"])
def test_there_is_no_answer_before_it_is_admitted(goal, paired):
    runs = Runs(2, paired)
    error = ALPHA / 2 / K if len(goal) > 1 else 0.3 * ALPHA / (K - 1)
    metric = runs.metric("y")
    runs.values["y"][0] -= metric.means[0]  # the best system's estimate is at the limit
    runs.values["y"][1:] += 10
    radius = runs.metric("y").own_radius(0, -1, error)
    for factor, finished in (1.001, True), (0.999, False):
        limit = f"y >= 0 +- {factor * radius}"
        result = runs.finished(goal=goal, delta=dict.fromkeys(goal, 5), constraints=limit)
        assert result.best == "0" and (result.status != "exhausted") == finished


@FORMS
@pytest.mark.parametrize("level", [10, -10])
@pytest.mark.parametrize("top", [1, 2])
def test_a_share_is_of_the_least_size_that_the_best_mean_can_have(top, level, paired):
    runs = Runs(1, paired, level)
    metric = runs.metric("x")
    expected = literal.Choice(metric, [], 0.9 * ALPHA, top)
    low, high = (
        max(metric.bound(i, side, 0.1 * ALPHA / (2 * K)) for i in expected.picked) for side in (-1, 1)
    )
    share = expected.within / (low if level > 0 else -(high + expected.within))
    for factor, status in (1.001, "selected"), (0.999, "exhausted"):
        assert runs.finished(metric="x", top=top, delta=f"{100 * factor * share:.8f}%").status == status
