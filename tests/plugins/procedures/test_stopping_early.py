"""What each question says before it is finished: its leader, and its forecast."""

import sys
import time

import numpy as np
import pytest

import rsflow
from rsflow.testing.questions import hard_questions

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
LIMIT = {"metric": "cost", "goal": "min", "constraints": "wait <= 2"}
GOALS = {"goal": {"cost": "min", "wait": "min"}, "delta": {"cost": 1, "wait": 1}, "constraints": "wait <= 2"}


def desk(staff, rng):
    """The mean waits are 7.5, 3.3, 1.2 and 0.8."""
    return {"cost": staff + rng.normal(0, 0.01), "wait": 30 / staff**2 + rng.normal(0, 0.01)}


def stopped(how, runs, simulate, systems, **options):
    calls = []

    def counted(system, rng):
        calls.append(system)
        if how == "Ctrl-C" and len(calls) > runs:
            raise KeyboardInterrupt
        time.sleep(0.3 * (how == "max_seconds" and len(calls) == runs))
        return simulate(system, rng)

    budget = {"max_samples": {"max_samples": runs}, "max_seconds": {"max_seconds": 0.3}}.get(how, {})
    try:
        return rsflow.select(counted, systems, recheck=False, **budget, **options)
    except KeyboardInterrupt as interruption:
        return interruption.result


@pytest.mark.slow
@pytest.mark.parametrize("how", ["max_samples", "max_seconds", "Ctrl-C"])
@pytest.mark.parametrize("runs", [11, 30])
def test_the_leader_respects_the_question_in_the_first_stage(how, runs):
    def after(simulate, **options):
        return stopped(how, runs, simulate, [2, 3, 5, 6], **{"delta": 0.001} | options)

    assert after(desk, **LIMIT).best == 5
    assert after(desk, top=2, **LIMIT).top == [5, 6]
    assert after(desk, **GOALS).top[0] == 5
    assert after(lambda system, rng: rng.normal(), baseline=3).best == 3


@pytest.mark.parametrize("function", ["furthest_ahead", "delta_at", "ask_for_runs"])
def test_ctrl_c_inside_a_step_leaves_the_leader_with_its_own_bound(function, monkeypatch):
    calls = []

    def interrupt_the_fourth_call(frame, event, argument):
        if event == "call" and frame.f_code.co_name == function:
            calls.append(function)
            if len(calls) == 4:
                raise KeyboardInterrupt

    monkeypatch.setattr("rsflow.jit.tiers.compiling_pays", lambda *arguments: False)
    sys.setprofile(interrupt_the_fourth_call)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            rsflow.select(lambda system, rng: rng.normal(), range(4), delta=0.01, recheck=False)
    finally:
        sys.setprofile(None)
    standing = caught.value.result
    assert standing.within == standing.dataset["lead_bound"].max()


def test_an_unfinished_front_claims_only_to_cover_and_only_by_those_admitted():
    def simulate(system, rng):
        """The best on both goals lies at the limit, and so is not admitted."""
        return {"x": rng.normal(system), "y": rng.normal(system), "z": rng.normal(0 if system else -9)}

    goals = {"goal": {"x": "max", "y": "max"}, "delta": {"x": 1, "y": 1}}
    result = rsflow.select(simulate, [0, 9], constraints="z <= 0.2 +- 0.01", max_samples=100, **goals)
    assert (result.top, result.contenders) == ([9], [0, 9])
    assert "no better than one that is leading or still open (" in result.guarantee


@pytest.mark.parametrize("others", [1, 0])
def test_a_share_is_of_the_best_mean_in_the_top_few_too(others):
    def simulate(mean, rng):
        return rng.normal(mean, 1)

    result = rsflow.select(simulate, {"a": 100, "b": others, "c": others}, top=2, delta="2%")
    assert result.status == "selected" and result.best == "a" and result.total_samples < 150
    assert "within delta (2% of the best mean output) of the 2nd best" in result.guarantee


FORECAST = {"the best": {"delta": 0.1}} | {
    name: config for name, config in hard_questions().items() if "correlated" not in name
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FORECAST)
@pytest.mark.parametrize("paired", [False, True])
def test_the_middle_forecast_is_near_the_runs_that_remain(name, paired):
    config, ratios = FORECAST[name] | {"procedure": "anytime", "procedure.paired": paired}, []
    for seed in range(21):
        one = config | {"macroreps": 1, "seed": seed}
        total = rsflow.run(one)["total_samples"].item()
        part = rsflow.run(one | {"max_samples": total // 3})
        if part["status"] == "budget" and "runs_to_delta" in part:
            ratios.append(part["runs_to_delta"].item() / (total - total // 3))
    assert len(ratios) > 15 and 1 / 2.5 < np.median(ratios) < 2.5


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"constraints": "y <= 0 +- 0.2"},
        {"baseline": 0},
        {"top": 2},
        {"goal": {"x": "max", "y": "min"}, "delta": {"x": 0.1, "y": 0.1}, "constraints": "y <= 0 +- 0.2"},
    ],
    ids=["best", "limit", "baseline", "top", "goals"],
)
@pytest.mark.parametrize("crn", [False, True])
def test_every_question_has_a_forecast(asked, crn):
    def simulate(system, rng):
        x, y = rng.normal(size=(4, 2))[system]
        return {"x": x + system / 10, "y": y - 0.1}

    options = {"metric": "x", "delta": 0.1, "crn": crn, "max_samples": 200, "recheck": False} | asked
    result = rsflow.select(simulate, range(4), **options)
    assert 200 < result.dataset["runs_to_delta"] < result.dataset["runs_to_half_delta"] < 10**6
    assert "is likely to take about" in repr(result)
