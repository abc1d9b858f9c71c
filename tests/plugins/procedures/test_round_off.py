"""Outputs that differ only by round-off count as constant, whatever is ranked and however delta is given.

Else a system seems to vary, and gets a bound before its rare value could have come.
"""

import numpy as np
import pandas as pd
import pytest

import rsflow

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]
DELTAS = ["5%", 0.25]


def waits(simulate, systems=(4, 5), max_samples=60, **options):
    result = rsflow.select(simulate, systems, max_samples=max_samples, **options)
    return (result.status, result.guarantee) == ("budget", None)


def jittered(size):
    return lambda level, rng: {"x": level * (1 + size * rng.normal()), "y": rng.uniform(0.99, 1.01)}


@pytest.mark.parametrize(
    ("level", "jitter", "delta"), [(1, 1e-15, "5%"), (1, 1e-15, None), (5, 1e-7, "5%"), (5, 1e-7, 0.25)]
)
@pytest.mark.parametrize("metric", ["geomean(x)", "x"])
@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")  # that no output changes
def test_a_mean_on_either_scale(level, jitter, delta, metric, goal):
    assert waits(jittered(jitter), [level, 1.5 * level], metric=metric, delta=delta, goal=goal)


@pytest.mark.parametrize("delta", DELTAS)
@pytest.mark.parametrize("metric", ["x", "mean(x)", "x/y"])
@pytest.mark.parametrize("systems", [(0, 5), (5, 0)])
def test_a_rival_that_is_0_but_for_round_off(delta, metric, systems):
    def simulate(level, rng):
        return {"x": rng.normal(level, 0.2 if level else 1e-9), "y": rng.uniform(0.99, 1.01)}

    result = rsflow.select(simulate, systems, metric=metric, delta=delta)
    assert result.dataset["samples"].sel(system="0") >= 100


@pytest.mark.parametrize("delta", DELTAS)
@pytest.mark.parametrize("metric", ["mean(x)", "x/y", "geomean(x)"])
@pytest.mark.parametrize("crn", [False, True])
def test_a_pooled_statistic_or_a_ratio(delta, metric, crn):
    def simulate(level, rng):
        x = level * (1 + 1e-7 * rng.normal(size=3))
        return {"x": 1e4 * x[0] if metric == "x/y" else x, "y": 1e4 * rng.uniform(0.99, 1.01)}

    result = rsflow.select(simulate, [4, 5], metric=metric, delta=delta, crn=crn)
    assert result.dataset["samples"].min() >= 100


@pytest.mark.parametrize(("metric", "delta"), [("x", 0.25), ("geomean(x)", 0.25), ("geomean(x)", "5%")])
def test_a_difference_under_crn(delta, metric):
    def simulate(system, rng):
        return {"x": rng.normal(5, 0.5) * (1 + 1e-5 * rng.normal(size=2)[system])}

    assert waits(simulate, [0, 1], max_samples=190, metric=metric, delta=delta, crn=True)


@pytest.mark.parametrize("metric", ["x", "x/y"])
def test_under_a_share_the_small_differences_of_close_systems_are_real(metric):
    def simulate(system, rng):
        return {"x": rng.lognormal(5, 0.1) * (1 + 0.001 * system), "y": rng.uniform(0.95, 1.05)}

    result = rsflow.select(simulate, range(3), metric=metric, delta="5%", crn=True)
    assert result.guarantee and result.dataset["samples"].min() < 100


@pytest.mark.parametrize("delta", DELTAS)
def test_a_long_run(delta):
    def simulate(level, rng):
        while True:
            yield from level * (1 + 1e-10 * rng.normal(size=1000))

    assert waits(simulate, max_samples=60_000, delta=delta)


@pytest.mark.parametrize("metric", ["x", "x/y", "geomean(x)"])
@pytest.mark.parametrize("goal", ["min", "max"])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_rival_of_another_magnitude_does_not_make_real_noise_seem_round_off(metric, goal, scale):
    def simulate(level, rng):
        return {"x": scale * level * rng.lognormal(0, 0.01), "y": rng.uniform(0.99, 1.01)}

    far = 1e9 if goal == "min" else 1e-2
    result = rsflow.select(simulate, [far, 1, 1.5], metric=metric, goal=goal, delta=0.05 * scale)
    as_share = rsflow.select(simulate, [far, 1, 1.5], metric=metric, goal=goal, delta="5%")
    fewest = [np.sort(each.dataset["samples"])[1] for each in (result, as_share)]
    assert as_share.best == result.best and (metric == "x/y" or max(fewest) < 100)
    assert as_share.total_samples < 1.5 * result.total_samples


@pytest.mark.parametrize("metric", ["x", "mean(x)", "x/y"])
def test_a_system_that_is_0_and_breaks_a_limit_does_not_unsize_the_others(metric):
    def simulate(level, rng):
        return jittered(1e-7)(level, rng) | {"wait": rng.normal(1 if level else 50, 0.1)}

    question = {"metric": metric, "goal": "min", "delta": "5%", "constraints": "wait <= 2"}
    assert rsflow.select(simulate, [0, 4, 5], **question).dataset["samples"][1:].min() >= 100


@pytest.mark.parametrize("metric", ["x", "x/y"])
@pytest.mark.parametrize("crn", [False, True])
def test_nor_does_a_huge_one_make_their_noise_seem_round_off(metric, crn):
    def runs(wild):
        def simulate(system, rng):
            x, y, risk = rng.normal([1, 1, 50 if system == 0 else 1], [[0.05] * 3] * 3)[system]
            return {"x": [wild, 1, 1.2][system] * x, "y": y, "risk": risk}

        question = {"metric": metric, "delta": "5%", "constraints": "risk <= 2", "max_samples": 2000}
        return rsflow.select(simulate, range(3), crn=crn, **question).total_samples

    assert runs(1e5) < 1.5 * runs(2)


@pytest.mark.parametrize(("metric", "delta"), [("x", "5%"), ("mean(x)", "5%"), ("x/y", "5%"), ("x/y", 5e4)])
def test_a_finished_table_of_very_steady_outputs_keeps_its_guarantee(metric, delta):
    rng, sizes = np.random.default_rng(0), np.repeat([1, 1.3, 2], 30)
    table = pd.DataFrame({"size": sizes, "x": rng.normal(1e6 * sizes), "y": rng.normal(1, 0.01, 90)})
    assert rsflow.select(table, system="size", metric=metric, delta=delta).guarantee
