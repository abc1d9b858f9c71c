"""precision=: the fresh runs after a choice, and what the result says of them."""

import json
import math
import re
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import rsflow
import rsflow.views
from rsflow import plugin as rs

pytestmark = pytest.mark.usefixtures("interpreted")

SYSTEMS = [10, 14, 30]
ASKED = {"metric": "cost", "delta": 4, "precision": 2, "recheck": False}


def model(system, rng):
    return {"cost": rng.normal(system, 10), "wait": rng.normal(system / 10, 0.5)}


def interval(result, name):
    return tuple(result.dataset[each].item() for each in (f"{name}_low", name, f"{name}_high"))


def reach(result, name):
    low, middle, high = interval(result, name)
    return max(high - middle, middle - low)


def fresh(result):
    return result.runs().query("phase == 'estimate'")


def recorded(simulate):
    calls = []

    def call(system, rng, replication):
        calls.append((system, replication, output := simulate(system, rng)))
        return output

    return call, calls


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize(("goal", "choice", "baseline"), [("max", 30, 14), ("min", 10, 30)])
def test_the_gain_is_that_of_fresh_runs_of_the_two_alone(crn, goal, choice, baseline):
    keywords = ASKED | {"crn": crn, "goal": goal, "baseline": baseline, "delta": 2}
    simulate, calls = recorded(model)
    without = rsflow.select(model, SYSTEMS, **keywords | {"precision": None})
    result = rsflow.select(simulate, SYSTEMS, **keywords)

    assert result.best == without.best == choice
    assert (result.dataset["samples"] == without.dataset["samples"]).all()
    assert result.total_samples == len(calls) == len(result.runs())
    later = calls[without.total_samples :]
    assert len(later) == result.dataset["estimate_runs"] == len(fresh(result))
    assert {system for system, *_ in later} == {choice, baseline}
    assert len({output["cost"] for *_, output in calls}) == len(calls)
    ours, theirs = (np.mean([out["cost"] for each, _, out in later if each == s]) for s in (choice, baseline))
    assert result.dataset["gain"].item() == pytest.approx(abs(ours - theirs))
    assert result.changes().loc["cost", "difference"] == pytest.approx(ours - theirs)
    assert 0 < reach(result, "gain") <= 2 < reach(without, "gain")
    assert "value" not in result.dataset
    assert "fresh runs" in result.guarantee


@pytest.mark.parametrize(("baseline", "procedure"), [(None, "auto"), (30, "auto"), (None, "kn")])
def test_without_a_change_it_measures_the_choice(baseline, procedure):
    result = rsflow.select(model, SYSTEMS, **ASKED, baseline=baseline, procedure=procedure)
    assert set(fresh(result)["system"]) == {"30"}
    assert result.dataset["value"].item() == pytest.approx(fresh(result)["cost"].mean())
    assert 1.5 < reach(result, "value") <= 2


def test_min_mirrors_max_and_the_interval_moves_with_the_outputs():
    def skewed(system, rng):
        return system + 5 * rng.exponential()

    plain = rsflow.select(skewed, SYSTEMS, delta=4, precision=1)
    moved = rsflow.select(lambda s, rng: 100 - 3 * skewed(s, rng), SYSTEMS, delta=12, precision=3, goal="min")
    low, middle, high = interval(plain, "value")
    assert high - middle > middle - low
    assert interval(moved, "value") == pytest.approx((100 - 3 * high, 100 - 3 * middle, 100 - 3 * low))


@pytest.mark.parametrize(("name", "baseline"), [("value", None), ("gain", 14)])
def test_a_share_is_of_what_is_measured(name, baseline):
    result = rsflow.select(model, SYSTEMS, **ASKED | {"precision": "5%"}, baseline=baseline)
    assert 0.045 < reach(result, name) / result.dataset[name].item() <= 0.05


def test_a_share_of_a_negative_value_is_met_however_many_runs_it_takes():
    result = rsflow.select(
        lambda _, rng, size: rng.normal(-1, 1, size), ["a"], precision="1%", vectorized=True
    )
    assert (
        result.total_samples > 30_000
        and 0.009 < reach(result, "value") <= -0.01 * interval(result, "value")[1]
    )


def test_a_gain_leans_towards_the_tail_and_its_ends_are_rounded_outwards():
    def simulate(system, rng):
        return 5 * rng.exponential() + 10 if system else rng.normal(0, 0.1)

    result = rsflow.select(simulate, [0, 1], delta=2, baseline=0, precision=1)
    low, middle, high = interval(result, "gain")
    assert high - middle > 1.1 * (middle - low)
    for said in str(result).splitlines()[2], result.guarantee:
        least, most = map(float, re.search(r"between ([\d.]+) and ([\d.]+\d)", said).groups())
        assert low - 0.01 < least <= low and high <= most < high + 0.01


def test_a_gain_that_may_be_negative_is_said_to_be_no_proof_of_one():
    def simulate(chance, rng):
        return float(rng.random() < chance)

    result = rsflow.select(simulate, [0.5, 0.56], binary=True, delta=0.03, baseline=0.5, precision=0.5)
    assert result.best == 0.56 and interval(result, "gain")[0] < 0
    assert "These runs alone do not show that it is above 0." in str(result)


def test_fresh_runs_go_on_until_they_can_have_met_the_races_bad_days():
    def simulate(system, rng, replication):
        is_bad = replication < 10**6 and replication % 8 == 2  # the fresh runs never meet one
        return 5 * system + rng.normal(0, 0.1) + 20 * is_bad

    result = rsflow.select(simulate, [0, 1], delta=1, precision=0.5, n0=10, recheck=False)
    assert result.dataset["estimate_runs"] >= 5 * result.dataset["samples"][1] > 100


def test_a_proof_has_the_thresholds_that_hold_at_any_time():
    usual, proved = (
        rsflow.select(model, [10], metric="cost", precision=1, basis=basis)
        for basis in ("heuristic", "proved")
    )
    assert "(proved, for normal outputs)" in proved.guarantee
    assert proved.total_samples > 2 * usual.total_samples


def test_a_share_of_nothing_is_given_up():
    result = rsflow.select(lambda _, rng: rng.normal(), ["a"], precision="2%", seed=1)
    assert 10_000 <= result.total_samples < 13_000
    assert "too near 0" in str(result)


def test_the_quieter_system_is_run_less():
    def simulate(system, rng):
        return rng.normal(20 * system, 1 + 4 * system)

    result = rsflow.select(simulate, [0, 1], delta=2, baseline=0, precision=0.3)
    counts = Counter(fresh(result)["system"])
    assert 4 < counts["1"] / counts["0"] < 6.5


def test_a_known_range_gives_a_proof_at_more_runs():
    def simulate(chance, rng):
        return float(rng.random() < chance)

    usual, proved = (rsflow.select(simulate, [0.3], precision=0.05, output_range=r) for r in (None, (0, 1)))
    assert "(heuristic)" in usual.guarantee and "proved, for any distribution" in proved.guarantee
    assert proved.total_samples > 1.5 * usual.total_samples


def test_an_event_that_was_never_seen_gets_the_exact_bound_or_more():
    result = rsflow.select(lambda _, rng: 0.0 * rng.random(), ["a"], precision=0.01, binary=True)
    low, _, high = interval(result, "value")
    assert low == 0 and 1 - 0.025 ** (1 / result.total_samples) <= high <= 0.01


def test_n0_is_a_floor_for_the_fresh_runs_too():
    result = rsflow.select(model, SYSTEMS, **ASKED | {"precision": 50}, n0=120)
    assert len(fresh(result)) == 120


# The budget


@pytest.mark.parametrize("extra", [0, 1, 30])
def test_one_budget_covers_both_steps(extra):
    race = rsflow.select(model, SYSTEMS, **ASKED | {"precision": None}, baseline=14)
    simulate, calls = recorded(model)
    result = rsflow.select(simulate, SYSTEMS, **ASKED, baseline=14, max_samples=race.total_samples + extra)
    assert len(calls) == result.total_samples == race.total_samples + (extra if extra > 1 else 0)
    assert result.status == "selected" and "raise max_samples" in str(result)
    if extra < 30:
        assert interval(result, "gain") == interval(race, "gain")


def test_a_few_leftover_runs_do_not_replace_the_races_figure():
    race = rsflow.select(model, SYSTEMS, **ASKED | {"precision": None})
    result = rsflow.select(model, SYSTEMS, **ASKED, max_samples=race.total_samples + 4)
    assert "value" not in result.dataset and str(result).splitlines()[0] == str(race).splitlines()[0]


def test_runs_without_a_store_keep_to_the_one_budget():
    def many(system, rng, size):
        return rng.normal(system, 10, size)

    result = rsflow.select(many, SYSTEMS, delta=4, precision=0.1, max_samples=900, vectorized=True)
    assert result.total_samples == 900


def test_a_procedure_with_a_fixed_budget_leaves_a_quarter():
    result = rsflow.select(model, SYSTEMS, **ASKED, procedure="ocba", max_samples=800)
    assert result.dataset["samples"].sum() == 600 and reach(result, "value") <= 2


def test_a_selector_goes_on_to_the_fresh_runs_when_the_races_time_is_up():
    selector, phases = rsflow.Selector(SYSTEMS, max_seconds=1000, precision=1), set()
    for _ in range(5):
        for run in selector.ask():
            selector.tell(run, run.rng.normal())
    late = selector.ask()
    selector._store.clock.forgive(-800)
    assert not selector.done and selector.pending
    selector.tell(late[0], 0.0)
    while not selector.done:
        for run in selector.ask():
            phases.add(run.replication > 10**6)
            selector.tell(run, run.rng.normal())
    assert phases == {True} and reach(selector.result, "value") <= 1


def test_a_race_with_no_delta_leaves_a_quarter():
    def tied(system, rng):
        return rng.normal()

    result = rsflow.select(tied, SYSTEMS, max_samples=800, precision=0.2)
    assert result.dataset["samples"].sum() == 600 < result.total_samples <= 800
    assert reach(result, "value") <= 0.2
    assert json.loads(result.dataset.attrs["config"])["max_samples"] == 800


@pytest.mark.parametrize("search", [None, "random"])
def test_time_is_held_back_too(search):
    def slow(design, rng):
        time.sleep(0.002)
        return rng.normal()

    factors = {"a": range(100 if search else 3)}
    result = rsflow.select(slow, factors=factors, search=search, crn=False, max_seconds=1.5, precision=1e-3)
    assert result.dataset["estimate_runs"] > 0
    assert "raise max_seconds" in str(result)


# Other features


def test_a_journal_keeps_the_fresh_runs_and_a_finer_precision_goes_on_from_them(tmp_path):
    simulate, calls = recorded(model)
    keywords = ASKED | {"baseline": 14, "out": tmp_path}
    first = rsflow.select(simulate, SYSTEMS, **keywords)
    assert interval(rsflow.select(simulate, SYSTEMS, **keywords), "gain") == interval(first, "gain")
    assert len(calls) == first.total_samples
    finer = rsflow.select(simulate, SYSTEMS, **keywords | {"precision": 1})
    assert len(calls) == finer.total_samples > first.total_samples

    stored = rsflow.Result.load(tmp_path)
    assert stored.dataset.attrs["format_version"] == 6
    assert str(stored) == str(finer)


def test_workers_and_a_selector_give_the_same_answer():
    keywords = {"metric": "cost", "delta": 4, "precision": 2, "baseline": 14, "constraints": "wait <= 4 +- 1"}
    alone = rsflow.select(model, SYSTEMS, **keywords)
    with ThreadPoolExecutor(2) as pool:
        on_workers = rsflow.select(model, SYSTEMS, **keywords, executor=pool, workers=2)
    selector = rsflow.Selector(SYSTEMS, **keywords)
    while not selector.done:
        for run in selector.ask():
            selector.tell(run, model(run.system, run.rng))
    for other in on_workers, selector.result:
        assert other == alone and interval(other, "gain") == interval(alone, "gain")
        pd.testing.assert_frame_equal(other.runs(), alone.runs())


def test_a_fresh_run_can_be_replayed():
    result = rsflow.select(model, SYSTEMS, **ASKED)
    row = fresh(result).iloc[7]
    assert rsflow.replay(model, SYSTEMS, 30, row["replication"], metric="cost")["cost"] == row["cost"]


def test_a_vectorized_function_gets_fresh_streams():
    def many(system, rng, size):
        return rng.normal(system, 10, size)

    result = rsflow.select(many, SYSTEMS, delta=4, precision=2, baseline=14, vectorized=True)
    outputs = result.runs().iloc[:, -1]
    assert outputs.is_unique and reach(result, "gain") <= 2
    row = fresh(result).iloc[-1]
    again = rsflow.replay(many, SYSTEMS, int(row["system"]), row["replication"], vectorized=True)
    assert again == outputs.iloc[-1]


@pytest.mark.parametrize("metric", ["p80(cost)", "cost/served", "geomean(cost)"])
def test_a_statistic_is_measured_on_the_fresh_runs(metric):
    def simulate(system, rng):
        return {"cost": system * rng.lognormal(0, 0.3), "served": 1.0 + rng.poisson(3)}

    result = rsflow.select(simulate, SYSTEMS, metric=metric, delta="20%", precision="5%")
    runs, statistic = fresh(result), rs.statistic_named(metric)
    exact = statistic.estimand.estimate([runs[name].to_numpy() for name in statistic.metrics])
    assert result.dataset["value"].item() == pytest.approx(exact)
    assert reach(result, "value") <= 0.05 * exact


@pytest.mark.parametrize("precision", [0.3, 1e-6])
def test_no_case_of_a_list_is_run_twice(precision):
    costs, calls = np.random.default_rng(0).normal([[0], [1]], 1, (2, 300)), []

    def simulate(system, instance):
        calls.append((system, instance))
        return costs[system, instance]

    result = rsflow.select(simulate, [0, 1], instances=range(300), delta=0.3, baseline=0, precision=precision)
    assert len(set(calls)) == len(calls) == result.total_samples == len(result.runs())
    low, _, high = interval(result, "gain")
    assert low - 1e-12 <= costs[1].mean() - costs[0].mean() <= high + 1e-12
    assert (len(calls) == 600) == (high == low) == (precision < 0.3)


@pytest.mark.parametrize("is_told", [False, True])
@pytest.mark.parametrize("most", [500, 600])
def test_cases_that_the_race_has_run_are_not_charged_again(most, is_told):
    costs = np.random.default_rng(0).normal([[0], [0.3]], 1, (2, 300))
    keywords = {"instances": range(300), "delta": 0.3, "baseline": 0, "precision": 1e-6, "max_samples": most}
    if is_told:
        selector = rsflow.Selector([0, 1], **keywords)
        while not selector.done:
            for run in selector.ask():
                selector.tell(run, costs[run.system, run.instance])
        result = selector.result
    else:
        result = rsflow.select(lambda system, instance: costs[system, instance], [0, 1], **keywords)
    assert result.dataset["samples"].sum() > 100 and 0.9 * most < result.total_samples <= most
    assert (reach(result, "gain") == 0) == (most == 600)


def test_a_noisy_list_reuses_no_run():
    result = rsflow.select(
        lambda system, instance, rng: rng.normal(system + instance),
        [0, 1],
        instances=range(9),
        delta=1,
        precision=0.3,
    )
    assert len(fresh(result)) >= 100 and result.runs().iloc[:, -1].is_unique


def test_a_long_run_starts_afresh_and_has_its_warm_up_cut():
    firsts = []

    def simulate(system, rng):
        firsts.append(rng.random())
        yield np.linspace(500, system, 300)
        while True:
            yield rng.normal(system, 1, 1024)

    result = rsflow.select(simulate, [0, 5], delta=1, baseline=0, precision=0.05)
    assert len(set(firsts)) == len(firsts) == 4
    assert reach(result, "gain") <= 0.05 and result.dataset["gain"].item() == pytest.approx(5, abs=0.08)
    assert rsflow.select(simulate, [5], precision=0.05).dataset["value"].item() == pytest.approx(5, abs=0.08)


def test_a_search_leaves_runs_for_it_and_resumes(tmp_path):
    calls = []

    def bowl(design, rng):
        calls.append(design)
        return rng.normal(-((design["x"] - 70) ** 2) / 100)

    keywords = {"factors": {"x": range(1000)}, "search": "random", "baseline": {"x": 20}, "crn": False}
    keywords |= {"max_samples": 800, "precision": 0.5, "out": tmp_path, "recheck": False}
    result = rsflow.select(bowl, **keywords)
    assert len(calls) == result.total_samples <= 800
    assert list(result.runs()["phase"].unique()) == ["search", "race", "estimate"]
    assert reach(result, "gain") <= 0.5
    assert interval(rsflow.select(bowl, **keywords), "gain") == interval(result, "gain")
    assert len(calls) == result.total_samples


# What goes wrong


@pytest.mark.parametrize("on_failure", ["stop", "drop"])
@pytest.mark.parametrize("after", [0, 25])
def test_a_failure_among_the_fresh_runs_does_not_lose_the_choice(on_failure, after):
    race = rsflow.select(model, SYSTEMS, **ASKED | {"precision": None})
    simulate, calls = recorded(model)

    def failing(system, rng, replication):
        assert len(calls) < race.total_samples + after
        return simulate(system, rng, replication)

    with pytest.raises(rsflow.RsflowError, match="AssertionError") as caught:
        rsflow.select(failing, SYSTEMS, **ASKED, on_failure=on_failure)
    assert caught.value.result.best == 30 and caught.value.result.guarantee


def test_fresh_runs_that_depend_on_each_other_give_no_interval():
    walk = [0.0]

    def simulate(system, rng, replication):
        if replication < 10**6:
            return rng.normal(system)
        walk[0] = 0.95 * walk[0] + rng.normal()
        return system + walk[0]

    with pytest.warns(rsflow.RsflowWarning):
        result = rsflow.select(simulate, SYSTEMS, delta=1, precision=0.3, recheck=False)
    assert result.best == 30 and "value_low" not in result.dataset
    assert "fresh runs" not in result.guarantee


@pytest.mark.parametrize("metric", ["cost", "wait"])
def test_fresh_runs_that_contradict_the_race_draw_a_warning(metric):
    def changing(system, rng, replication):
        output = model(system, rng)
        return output | {metric: output[metric] + 60 * (replication > 10**6)}

    with pytest.warns(rsflow.RsflowWarning, match=f"mean {metric} was .* in the race"):
        result = rsflow.select(changing, SYSTEMS, **ASKED, constraints="wait <= 5 +- 1")
    assert [each.code for each in rsflow.views.warnings(result.dataset)] == ["fresh-runs-disagree"]


def test_a_rare_event_that_a_short_race_did_not_see_is_no_contradiction():
    def simulate(chance, rng):
        return {"late": float(rng.random() < chance), "staff": rng.choice([0.3, 0.1 + 0.2])}

    keywords = {"metric": "late", "binary": True, "goal": "min", "delta": 0.05, "constraints": "staff <= 1"}
    for seed in range(4):
        result = rsflow.select(simulate, [0.005, 0.6], **keywords, precision=0.003, seed=seed)
        assert not rsflow.views.warnings(result.dataset)


def test_nothing_is_measured_after_a_race_whose_runs_are_in_doubt():
    with pytest.warns(rsflow.RsflowWarning):
        result = rsflow.select(lambda system, rng: system + 0 * rng.random(), SYSTEMS, delta=1, precision=1)
    assert result.guarantee is None and result.dataset["estimate_runs"] == 0


def test_nothing_is_measured_if_no_option_meets_the_limits():
    result = rsflow.select(model, SYSTEMS, **ASKED, constraints="wait <= -5 +- 1")
    assert result.status == "infeasible" and result.dataset["estimate_runs"] == 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"precision": 0}, "above 0"),
        ({"precision": -1}, "above 0"),
        ({"precision": math.nan}, "precision must be"),
        ({"precision": "fine"}, "share"),
        ({"precision": "100%"}, "share"),
        ({"top": 2}, "one choice"),
        ({"goal": {"cost": "min", "wait": "min"}, "delta": {"cost": 1, "wait": 1}}, "one choice"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_any_run(keywords, message):
    simulate, calls = recorded(model)
    with pytest.raises(rsflow.RsflowError, match=message):
        rsflow.select(simulate, SYSTEMS, **ASKED | keywords)
    assert not calls


def test_finished_runs_and_test_problems_have_no_fresh_runs():
    with pytest.raises(rsflow.RsflowError, match="these runs are finished"):
        rsflow.select({"a": [1, 2, 4], "b": [2, 5, 3]}, precision=1)
    with pytest.raises(rsflow.RsflowError, match="this is a study"):
        rsflow.run({"precision": 1})
    with pytest.raises(rsflow.RsflowError, match="data=slippage makes none"):
        rsflow.run({"precision": 1, "macroreps": 1})
