import json
import re
import time

import literal_anytime as literal
import numpy as np
import pandas as pd
import pytest
from helpers import noisy, pcs_error, study, warns

import rsflow

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")


def test_a_paired_selection_stops_only_where_the_proved_bounds_allow():
    for seed in range(5):
        runs = {0: [], 1: [], 2: [], 3: []}

        def simulate(system, rng, runs=runs):
            runs[system].append(system / 10 + rng.normal() + rng.normal(size=4)[system])
            return runs[system][-1]

        result = rsflow.select(simulate, runs.keys(), delta=0.5, crn=True, seed=seed)
        assert result.within <= 0.5 and "(proved, for normal outputs)" in result.guarantee
        for j in np.flatnonzero(result.dataset["may_be_best"].values):
            assert literal.paired_bound(runs[j], runs[result.best], 0.05 / 3) <= result.within


def quiet_best_among_skewed_rivals():
    noise = np.random.default_rng(0).lognormal(size=(3000, 1)) * [0.2, 0.5, 1, 1.5]
    return pd.DataFrame(noise - noise.mean(axis=0) + [0, 0.4, 0.4, 0.4], columns=list("abcd"))


HARD = {
    "two": {"k": 2},
    "a noisy best": {"k": 30, "data__variances": "noisy_best", "delta": 0.5},
    "correlated": {"data__rho": 0.5},
    "proved": {"basis": "proved"},
    "close means": {"data": "normal", "data__means": [0.3, 0.15, 0.1, 0, 0]},
    "lognormal": {"data": "lognormal", "delta": 0.5},
    "lognormal, minimised": {"data": "lognormal", "goal": "min", "delta": 0.5},
    "nearly always 1": {"data": "bernoulli", "data__p": 0.97, "delta": 0.05},
    "nearly always 0, paired": {"data": "bernoulli", "data__p": 0.1, "delta": 0.05, "crn": True},
    "skewed differences": {
        "data": "resample",
        "data__path": quiet_best_among_skewed_rivals(),
        "crn": True,
        "goal": "min",
        "delta": 0.4,
    },
    "a share": {"data": "normal", "data__means": [-10, -10.5, -10.5], "delta": "5%"},
}


@pytest.mark.slow
@pytest.mark.parametrize("config", HARD.values(), ids=HARD)
def test_the_promise_holds_at_the_end_and_at_any_budget(config):
    least = 0.95 - pcs_error(0.95, 2000)
    whole = study(procedure="anytime", macroreps=2000, **config)
    assert whole["pgs"] > least and whole.attrs["guarantee"] and (whole["status"] == "selected").all()
    for share in 0.3, 0.7:
        budget = int(share * whole["mean_total_samples"])
        part = study(procedure="anytime", macroreps=2000, max_samples=budget, **config)
        assert part["coverage"] > least
        assert set(part["total_samples"].values[part["status"].values == "budget"]) == {budget}


@pytest.mark.slow
@pytest.mark.parametrize(("k", "most"), [(2, 110), (10, 135), (100, 115)])
def test_its_runs_a_system_in_normal_slippage(k, most):
    n = 40_000 // k
    found = study(procedure="anytime", k=k, delta=0.2, macroreps=n)
    assert found["mean_total_samples"] < most * k and found["pgs"] > 0.95 - pcs_error(0.95, n)


def test_a_budget_needs_no_delta(here):
    result = rsflow.select(noisy, [-3, 0, 0.05, 0.1], max_samples=300, out="run")
    assert (result.status, result.total_samples, result.contenders) == ("budget", 300, [0, 0.05, 0.1])
    stated = float(re.search(r"is within (\S+) of the best", result.guarantee)[1])
    assert 0 < result.within <= stated < 1.01 * result.within
    assert json.loads((here / "run/summary.json").read_text())["within"] == result.within
    assert "To halve that margin is likely to take about" in repr(result)
    with pytest.raises(rsflow.RsflowError, match="Give delta.*max_samples or max_seconds"):
        rsflow.select(noisy, [0, 1])


def test_a_budget_too_small_to_bound_anything():
    result = rsflow.select(noisy, [0, 1, 2], max_samples=7)
    assert (result.guarantee, result.within, result.contenders) == (None, None, [0, 1, 2])


def test_a_clear_winner_ends_before_its_budget():
    result = rsflow.select(noisy, [0, 5], max_samples=1000)
    assert (result.status, result.within) == ("selected", 0)
    assert "option 5 has the best mean output" in result.guarantee


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 2])
def test_max_seconds_ends_in_the_middle_of_a_stage(workers):
    def slow(system, rng, replication):
        time.sleep(0.2 * (replication >= 10))
        return rng.normal()

    result = rsflow.select(slow, range(30), max_seconds=2 * (workers or 0.5), workers=workers)
    assert result.status == "budget" and result.total_samples < 350 and "raise max_seconds" in repr(result)
    assert workers or result.within > 0  # starting a worker may use up the time


def test_max_seconds_ends_a_selector_and_a_late_answer_is_ignored():
    selector = rsflow.Selector([0, 0.01], max_seconds=0.05)
    first, *_ = selector.ask()
    time.sleep(0.06)
    assert selector.done and selector.result.status == "budget" and selector.ask() == selector.pending == []
    selector.tell(first, 1.0)
    assert selector.result.total_samples == 0


def test_ctrl_c_carries_a_standing_with_its_guarantee():
    def interrupted(system, rng, replication):
        if replication == 60:
            raise KeyboardInterrupt
        return rng.normal(system)

    with pytest.raises(KeyboardInterrupt) as caught:
        rsflow.select(interrupted, [-9, 0, 0.01], delta=0.01)
    standing = caught.value.result
    assert (standing.status, standing.contenders) == ("running", [0, 0.01]) and standing.within < 2
    assert "is within" in standing.guarantee and "To get within 0.01" in caught.value.__notes__[0]


@pytest.mark.parametrize("level", [50, -50])
def test_delta_as_a_share(level):
    result = rsflow.select(noisy, [level, level + 0.1], delta="1%")
    assert (
        0 < result.within <= 0.01 * min(abs(level), abs(level + 0.1)) and "delta = 1% of" in result.guarantee
    )


def test_a_share_of_nothing_is_refused():
    with pytest.raises(rsflow.RsflowError, match="cannot be told from 0"):
        rsflow.select(lambda system, rng: rng.normal(), [0, 1], delta="2%")
    with pytest.raises(rsflow.RsflowError, match="as a share.*Procedures that fit: anytime"):
        rsflow.select(noisy, [0, 1], delta="2%", procedure="kn")


def test_duplicates_are_named_as_equally_good():
    result = rsflow.select(noisy, {"a": 1, "b": -3, "c": 1}, delta=0.5, crn=True)
    assert (result.status, result.contenders) == ("selected", ["a", "c"]) and result.guarantee
    assert "Tied on mean output: c." in repr(result)
    apart = rsflow.select(noisy, {"a": 1, "b": -3, "c": 1}, delta=0.5)
    assert apart.status == "selected"
    assert re.search(r"no other option is higher by more than \S+ Too close to call: [ac]\.", repr(apart))


def test_outputs_that_are_always_1_are_sampled_until_a_rare_0_would_not_matter():
    result = rsflow.select(lambda system, rng: 1.0 + 0 * rng.random(), [0, 1], delta=0.01, binary=True)
    assert result.guarantee and result.dataset["samples"].min() > np.log(1 / 0.05) / 0.01


def test_skew_costs_a_proof_but_not_the_promise():
    def shared_skew(system, rng):
        return system + rng.lognormal() + rng.normal(size=2)[int(system > 0)]

    def own_skew(system, rng):
        return system + rng.lognormal(size=2)[int(system > 0)] * (0.1 + 10 * system)

    for procedure in "anytime", "kn":
        assert (
            "proved"
            in rsflow.select(shared_skew, [0, 0.1], delta=0.1, crn=True, procedure=procedure).guarantee
        )
    result = rsflow.select(own_skew, {"a": 0, "b": 0.1}, delta=0.1, crn=True, n0=200)
    assert "(heuristic)" in result.guarantee and "its proof does not" in repr(result)
    with warns("not-normal", "differences between systems"):
        assert not rsflow.select(own_skew, [0, 0.1], delta=0.1, crn=True, procedure="kn").guarantee


def test_dependent_runs_withdraw_the_promise_and_the_bound():
    def drifting(system, rng, replication):
        return np.sin(replication / 10 + system) + rng.normal(0, 0.3)

    with warns("serial-correlation"):
        result = rsflow.select(drifting, [0, 0.1], delta=0.2)
    assert (result.guarantee, result.within) == (None, None)
