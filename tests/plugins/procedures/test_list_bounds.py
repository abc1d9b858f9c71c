"""Each kind of list and range gets its own bound, and a study carries none over."""

import math
from types import SimpleNamespace as Stub

import numpy as np
import pytest
from rsflow_plugins.procedures.anytime import _step_in_python
from rsflow_plugins.procedures.bounds.layers.bets import Bettor, InPasses, OnceThrough, stakes_for
from rsflow_plugins.procedures.bounds.layers.lists import OnList, Passes
from rsflow_plugins.procedures.bounds.series.thresholds import level_for, threshold

import rsflow
from rsflow import plugin as rs


def on(table, **options):
    return rsflow.select(
        lambda system, instance: table[system][instance],
        range(len(table)),
        instances=range(len(table[0])),
        **options,
    )


def least_mean(kind, stakes, width, cases, values, error):
    bettor = kind(stakes, width, cases)
    bettor.take_in(np.asarray(values, float))
    return bettor.bound(error)


@pytest.mark.parametrize(("kind", "cases"), [(Bettor, 0), (OnceThrough, 100), (InPasses, 25)])
def test_a_selection_reports_the_bound_of_the_bettor_for_its_kind_of_runs(kind, cases):
    seen = [[], []]

    def simulate(system, rng, instance=0):
        seen[system].append(rng.beta(1 + instance % 3, 2))
        return seen[system][-1]

    listed = {"instances": range(cases), "noisy": kind is InPasses} if cases else {}
    result = rsflow.select(
        simulate, [0, 1], output_range=(0, 1), n0=60, max_samples=120, recheck=False, **listed
    ).dataset
    leader = result["selected"].item()
    stakes = stakes_for(0, cases if kind is OnceThrough else math.inf)
    below_top = 1 - np.subtract(seen[1 - leader], seen[leader])
    expected = 1 - least_mean(kind, stakes, 2.0, cases, below_top, 0.05)
    assert result["lead_bound"].values[1 - leader] == pytest.approx(expected)


def test_the_upper_end_of_a_gain_allows_for_the_range():
    table = 0.3 + np.random.default_rng(0).uniform(0, 1e-3, (2, 2000)) + np.array([[0], [0.2]])
    result = on(table, baseline=0, delta=0.05, output_range=(0, 1)).dataset
    assert result["gain_high"].item() > 0.2 + 1 / result["samples"].values.min()


@pytest.mark.parametrize("known", [None, (0, 1)])
def test_a_study_carries_no_bound_from_one_selection_to_the_next(known):
    """The later selections must cost about what selections on their own do, and vary as those do."""
    table = np.random.default_rng(0).random((2, 300)) * 0.7 + np.array([[0], [0.15]])
    config = {"data": "python", "data.simulate": lambda system, instance: table[system, instance]}
    config |= {"data.systems": [0, 1], "instances": range(300), "output_range": known, "macroreps": 12}
    runs = rsflow.run(config)["total_samples"].values
    alone = [on(table, output_range=known, seed=seed).total_samples for seed in range(12)]
    assert 0.6 < runs[1:].mean() / np.mean(alone) < 1.6 and len(set(runs[1:])) > 3


def test_forgetting_drops_what_a_list_has_cached(monkeypatch):
    forget, left = OnList.forget, []
    monkeypatch.setattr(OnList, "forget", lambda self: (forget(self), left.append(self.passes or self.tails)))
    config = {
        "data": "python",
        "data.simulate": lambda system, instance, rng: system + instance + rng.normal(),
    }
    rsflow.run(config | {"data.systems": [0, 1], "instances": range(5), "delta": 0.5, "macroreps": 2})
    assert len(left) > 1 and not any(left)


@pytest.mark.parametrize("runs", [150, 200])
def test_the_first_pass_of_a_noisy_list_is_no_narrower_than_independent_runs(runs):
    table = np.random.default_rng(0).random((2, 200))
    result = on(table, noisy=True, n0=runs, max_samples=2 * runs).dataset
    rival = 1 - result["selected"].item()
    radius = (result["lead_bound"] - result["difference"]).values[rival]
    assert radius >= 0.999 * threshold(level_for(0.05).table, runs) * result["difference_se"].values[rival]


def test_the_radius_of_later_passes_is_the_t_bound_on_the_noise():
    level = level_for(0.01)
    passes = Passes(mean=0.0, runs=500, worth=490.0, repeats=400, deviation=2.0, skew=0.0)
    assert passes.radius(level, math.inf) == pytest.approx(threshold(level.table, 400) * 2 / math.sqrt(490))
    assert passes._replace(repeats=99).radius(level, 50) == pytest.approx(50 * math.sqrt(500 / 490))
    assert passes.radius(level, 0.01) == pytest.approx(0.01 * math.sqrt(500 / 490))


def test_a_statistic_is_compared_exactly_only_once_both_systems_have_run_the_list():
    table = np.random.default_rng(0).normal(0, 1, (3, 200)) + np.array([[-3], [0], [0]])
    result = rsflow.select(
        lambda system, instance: {"a": table[system, instance]},
        range(3),
        instances=range(200),
        metric="p50(a)",
    ).dataset
    assert result["samples"].values[0] < 200 == result["samples"].values[1]
    assert result["lead_bound"].values[0] > result["difference"].values[0] + 0.05


def test_a_metric_with_no_range_is_still_checked_for_its_shape():
    def simulate(system, rng):
        return {"score": rng.uniform(0, system), "load": rng.lognormal(0, 1.5)}

    result = rsflow.select(
        simulate, [0.5, 0.6], metric="score", constraints="load <= 9 +- 1", delta=0.03, output_range=(0, 1)
    )
    assert "proved" not in (result.guarantee or "")


def test_a_step_that_asks_only_for_systems_that_have_run_the_list_looks_again():
    statuses = [rs.SELECTED, rs.CONTINUE]
    problem = Stub(provides=Stub(statistics=(), last_case=9))
    state, stats = Stub(opening=Stub(bounds=None)), Stub(count=np.array([9, 9, 5]))
    request = Stub(systems=np.arange(3), size=2, stage=4)
    assert _step_in_python(lambda *_: statuses.pop(), problem, state, stats, request) == rs.SELECTED
