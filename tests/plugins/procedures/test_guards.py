"""Single selections that show each guard at work, and wasting no runs. test_hazards.py has the rates."""

import itertools
import json
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import codes_of, pcs_error, study, warns
from rsflow_plugins.procedures.bounds.layers.bets import OnceThrough, stakes_for
from rsflow_plugins.procedures.bounds.layers.lists import tail_mass, tail_power
from rsflow_plugins.procedures.bounds.series.thresholds import level_for, thresholds_at
from rsflow_plugins.procedures.bounds.statistics import residuals
from scipy.stats import skew

import rsflow
from rsflow import RsflowError, RsflowWarning
from rsflow.plugin import Cases, Problem, Provides
from rsflow.results.checks import FirstRuns
from rsflow.results.checks.run_order import examine_run_order
from rsflow.schemes import scheme_of

pytestmark = [
    pytest.mark.filterwarnings("error::rsflow.RsflowWarning"),
    pytest.mark.usefixtures("interpreted"),
]


def radius_of(result):
    """Of the one rival against the leader, where higher is better."""
    rival = 1 - result.dataset["selected"].item()
    return (result.dataset["lead_bound"] - result.dataset["difference"]).values[rival]


# Few values


def bounds_on(name, every):
    """Of a limit's statistic, from 200 runs with a value, each followed by `every` - 1 with none."""
    waits = np.random.default_rng(0).exponential(13, (200, 2))

    def day(system, replication, rng):
        return {"cost": rng.normal(), "wait": [] if replication % every else waits[replication // every]}

    options = {"constraints": f"{name} <= 99 +- 1", "n0": 200 * every, "max_samples": 400 * every}
    found = rsflow.select(day, [0, 1], metric="cost", recheck=False, **options).dataset
    return np.ravel([found["limit_low"], found["limit_high"]])


@pytest.mark.parametrize("name", ["p80(wait)", "mean(wait)"])
def test_runs_with_no_value_change_no_bound(name):
    assert np.isfinite(dense := bounds_on(name, 1)).all()
    assert bounds_on(name, 5) == pytest.approx(dense, rel=0.01)  # the field's skew is surveyed at other times


def test_nor_do_they_change_a_paired_one():
    waits = np.random.default_rng(0).exponential(13, (200, 2, 3))

    def radius(every):
        def day(system, replication):
            return [] if replication % every else waits[replication // every, system]

        options = {"n0": 200 * every, "max_samples": 400 * every, "recheck": False}
        return radius_of(rsflow.select(day, [0, 1], metric="mean(output)", crn=True, **options))

    assert radius(5) == pytest.approx(radius(1), rel=0.01)


def seldom_waits(system, rng):
    """System 0 is cheaper, and its true p95 is 38.9."""
    waits = rng.exponential(1, 20) if system else rng.exponential(13, rng.poisson(0.1))
    return {"cost": system + rng.normal(0, 0.01), "wait": waits}


ON_WAITS = {"metric": "cost", "goal": "min", "delta": 0.1, "constraints": "p95(wait) <= 30 +- 5%"}


@pytest.mark.slow
def test_a_few_waits_in_many_runs_do_not_pass_a_limit():
    assert sum(rsflow.select(seldom_waits, [0, 1], seed=s, **ON_WAITS).best == 0 for s in range(100)) <= 5


def test_the_answer_says_that_few_runs_gave_a_value(monkeypatch):
    stopped = rsflow.select(seldom_waits, [0, 1], n0=150, max_samples=300, **ON_WAITS)
    assert stopped.dataset["limit_high"][0] == np.inf and "of its 150 runs gave a value" in str(stopped)
    monkeypatch.setattr(residuals, "SELDOM_AFTER", 200)
    monkeypatch.setattr(residuals, "SELDOM", 0.2)
    with pytest.raises(RsflowError, match="runs gave a value. Make each run longer"):
        rsflow.select(seldom_waits, [0, 1], **ON_WAITS | {"constraints": "p95(wait) <= 300 +- 5%"})


def test_a_few_crowded_runs_count_as_few():
    """Ten runs of the 200 hold nearly all the values, and a p95 needs about a hundred."""

    def day(system, rng, replication):
        return rng.exponential(1 + system, 1 if replication % 20 else 1000)

    found = rsflow.select(day, [0, 1], metric="p95(output)", goal="min", n0=200, max_samples=400)
    assert found.guarantee is None and "no bound on p95(output) before some" in str(found)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["exponential", "lognormal"])
def test_paired_systems_that_seldom_differ(shape):
    rng, rows = np.random.default_rng(0), 200_000
    is_short, sizes = np.arange(rows) % 10 == 0, getattr(rng, shape)(size=rows)
    shared = rng.normal(0, 0.03, rows)
    table = {"A": is_short * (shared + 0.8), "B": is_short * (shared + sizes / sizes[is_short].mean())}
    options = {"data__columns": ["A", "B"], "crn": True, "goal": "min", "delta": 0.0195, "macroreps": 500}
    found = study(data="resample", data__path=pd.DataFrame(table), procedure="anytime", **options)
    assert found["pgs"] > 0.95 - pcs_error(0.95, 500)


def test_but_a_few_differences_hide_none_beyond_three_times_their_range():
    losses = np.zeros(400)
    losses[[50, 150, 250, 350]] = 1, 2, 4, 9

    def gain(system, replication, rng):
        return rng.normal() - system * losses[replication]

    result = rsflow.select(gain, [0, 1], crn=True, n0=400, max_samples=800)
    reach = thresholds_at(level_for(0.05), 400) ** 2 / 400
    assert radius_of(result) == pytest.approx(reach / 2 * 3 * 9)


def test_or_beyond_that_times_their_skewness_if_they_have_a_long_tail():
    losses, sizes = np.zeros(400), [1] * 7 + [30]
    losses[25::50] = sizes

    def gain(system, replication, rng):
        return rng.normal() + system * (losses[replication] - 1)

    result = rsflow.select(gain, [0, 1], crn=True, n0=400, max_samples=800)
    reach = thresholds_at(level_for(0.05), 400) ** 2 / 400
    assert radius_of(result) == pytest.approx(
        reach / 2 * 3 * 30 * skew(sizes), rel=0.01
    )  # their count is estimated


# No change so far, in a ratio


def plans(cost_of_b, served_by_b=None, days=20):
    rng = np.random.default_rng(0)
    cost, served = rng.normal(1000, 50, days), rng.poisson(100, days)
    a = pd.DataFrame({"plan": "a", "rep": range(days), "cost": cost, "served": served})
    b = a.assign(plan="b", cost=cost_of_b(a, rng), served=served_by_b(a, rng) if served_by_b else served)
    return pd.concat([a, b])


PER_CUSTOMER = {"system": "plan", "replication": "rep", "metric": "cost/served", "goal": "min", "delta": 0.05}


@pytest.mark.parametrize(
    "table",
    [
        plans(lambda a, rng: a.cost - 10),
        plans(lambda a, rng: a.cost - 10, lambda a, rng: a.served + rng.integers(0, 3, len(a))),
        plans(lambda a, rng: a.cost - 0.1 * a.served),
    ],
    ids=["a fixed saving", "beside a noisy denominator", "a fixed saving for each customer"],
)
def test_a_paired_ratio_whose_difference_has_never_changed_has_no_bound(table):
    result = rsflow.select(table, crn=True, **PER_CUSTOMER)
    assert result.guarantee is None and "has hardly changed so far" in str(result)
    assert result.dataset["runs_to_delta"] >= 2 * (100 - 20)


def test_but_one_that_varies_has():
    result = rsflow.select(plans(lambda a, rng: a.cost - rng.normal(50, 5, len(a))), crn=True, **PER_CUSTOMER)
    assert (result.best, result.status) == ("b", "selected") and result.guarantee


def test_after_100_runs_it_still_allows_for_a_jump_as_the_mean_does():
    table = plans(lambda a, rng: a.cost - 10, days=150)
    of_ratio, of_cost = (
        rsflow.select(table, crn=True, procedure="anytime", **PER_CUSTOMER | {"metric": name, "goal": "max"})
        for name in ("cost/served", "cost")
    )
    assert radius_of(of_ratio) == pytest.approx(radius_of(of_cost) / table["served"].mean())


PER_COST = {"system": "plan", "replication": "rep", "metric": "served/cost", "goal": "max", "crn": True}


def test_a_fixed_saving_in_the_denominator_gives_no_bound_either():
    table = plans(lambda a, rng: a.cost - 10, lambda a, rng: a.served + rng.normal(0, 0.5, len(a)))
    assert rsflow.select(table, **PER_COST).guarantee is None


def test_and_after_100_runs_it_allows_for_the_jump_that_the_inverse_ratio_does():
    table = plans(lambda a, rng: a.cost - 10, days=150)
    of_inverse = rsflow.select(table, **PER_COST | {"metric": "cost/served"})
    ratio = table["served"].sum() / table["cost"].sum()
    found = radius_of(rsflow.select(table, **PER_COST))
    assert found == pytest.approx(radius_of(of_inverse) * ratio**2, rel=0.02)


@pytest.mark.parametrize(
    "served",
    [lambda table: table.served * (1 + 1e-15 * (table.plan == "b")), lambda table: 100 + (table.plan == "b")],
    ids=["shared but for round-off", "fixed"],
)
def test_a_denominator_that_cannot_differ_by_chance_needs_no_wait(served):
    table = plans(lambda a, rng: a.cost - rng.normal(50, 5, len(a))).assign(served=served)
    assert rsflow.select(table, crn=True, **PER_CUSTOMER).guarantee


ON_COST = PER_COST | {"metric": "cost", "goal": "min"}


@pytest.mark.parametrize(
    ("days", "keys", "mend"),
    [
        (3, {}, "all systems 100 runs"),
        (99, {}, "all systems 100 runs"),
        (500, {"procedure": "kn", "delta": 2}, "procedure.n0=100"),
        (150, {"procedure": "kn", "delta": 2, "average": 2}, "procedure.n0=50"),
        (100, {"procedure": "kn", "delta": 2, "average": 3}, "all systems 102 runs"),
    ],
)
def test_a_fixed_saving_gives_no_guarantee_on_a_few_runs_means(days, keys, mend):
    with warns("constant-difference", f"a and b differ.*Give {mend}"):
        assert (
            rsflow.select(plans(lambda a, rng: a.cost - 10, days=days), **ON_COST, **keys).guarantee is None
        )


def test_nor_where_the_best_comes_after_the_systems_whose_runs_are_checked():
    days = np.random.default_rng(0).normal(1000, 50, 30)
    with warns("constant-difference"):
        assert rsflow.select({i: days + i for i in range(600)}, crn=True).guarantee is None


@pytest.mark.parametrize("twin", [0, 598])
@pytest.mark.parametrize("keys", [{}, {"procedure": "kn", "delta": 2}])
def test_wherever_its_only_twin_comes(twin, keys):
    rng = np.random.default_rng(0)
    runs = rng.normal(1000, 50, 30) + rng.normal(0, 1, (600, 30))
    runs[twin] += 100
    runs[599] = runs[twin] + 10
    with warns("constant-difference", f"{twin} and 599 differ"):
        assert rsflow.select(dict(enumerate(runs)), crn=True, **keys).guarantee is None


def test_but_such_a_best_keeps_it_if_only_two_losers_differ_by_a_constant():
    rng = np.random.default_rng(0)
    runs = rng.normal(1000, 50, 30) + rng.normal(0, 1, (600, 30))
    runs[1], runs[599] = runs[0] - 3, runs[599] + 100
    assert rsflow.select(dict(enumerate(runs)), crn=True).guarantee


@pytest.mark.parametrize("keys", [{}, {"average": 10}, {"procedure": "kn", "delta": 2, "n0": 100}])
def test_but_it_does_on_100_runs(keys):
    assert rsflow.select(plans(lambda a, rng: a.cost - 10, days=100), **ON_COST, **keys).guarantee


def test_and_between_systems_that_are_alike_or_far_behind():
    twins = plans(lambda a, rng: a.cost)
    behind = twins.cost + np.tile(np.random.default_rng(1).normal(500, 5, 20), 2) + 10 * (twins.plan == "b")
    assert rsflow.select(
        pd.concat([twins, twins.assign(plan=twins.plan + "2", cost=behind)]), **ON_COST
    ).guarantee


def test_so_does_a_limit_on_a_ratio():
    """The first system's cost has never changed, and the other's shows how much it might."""

    def radius(name):
        def day(system, rng):
            return {"gain": rng.normal(), "cost": 500 + system * rng.normal(0, 99), "y": rng.normal(1, 0.001)}

        options = {"metric": "gain", "constraints": f"{name} <= 999", "n0": 150, "max_samples": 300}
        return rsflow.select(day, [0, 1], **options).dataset["limit_high"].values[0, 0] - 500

    assert radius("cost") > 5 and radius("cost/y") == pytest.approx(radius("cost"), rel=0.02)


def test_a_paired_ratio_allows_for_denominators_that_vary():
    """They widen the bound on the same residuals."""
    rng = np.random.default_rng(0)
    served, noise = rng.lognormal(0, 1.5, 100), rng.normal(size=(2, 100))
    noise -= noise.mean(axis=1, keepdims=True)

    def radius(y):
        rows = [pd.DataFrame({"plan": s, "rep": range(100), "x": s * y + noise[s], "y": y}) for s in (0, 1)]
        keys = {"system": "plan", "replication": "rep", "metric": "x/y", "crn": True}
        return radius_of(rsflow.select(pd.concat(rows), **keys))

    assert radius(served / served.mean()) > 1.05 * radius(np.ones(100))


def test_a_numerator_that_has_never_changed_must_be_declared_exact():
    table = plans(lambda a, rng: 500, lambda a, rng: rng.poisson(150, len(a)), days=30).assign(cost=500)
    undeclared, declared = (rsflow.select(table, exact=exact, **PER_CUSTOMER) for exact in (None, "cost"))
    assert undeclared.guarantee is None and "say so with exact='cost'" in str(undeclared)
    assert (declared.best, declared.status) == ("b", "selected") and declared.guarantee
    with pytest.raises(RsflowError, match="cost is declared exact, but it varies"):
        rsflow.select(plans(lambda a, rng: rng.normal(500, 9, len(a))), exact="cost", **PER_CUSTOMER)


def test_a_rivals_few_shared_runs_do_not_hide_the_leaders_rare_rush():
    """System 0 costs 1 a customer in its first 30 runs, and 3 over all. Its rival costs 2."""

    def day(system, rng, replication):
        served = 100.0 if system == 0 and replication % 50 == 30 else 1.0
        return {"cost": served * rng.normal(2 if system else 4 if served > 1 else 1, 0.05), "served": served}

    options = {"metric": "cost/served", "goal": "min", "delta": 0.2, "crn": True, "max_samples": 600}
    assert rsflow.select(day, [0, 1], **options).best == 1


# Drift


def slowing(seed, slope=0.002):
    """Five timed functions, of which the last is the fastest."""
    noise, clock = np.random.default_rng(seed), itertools.count()
    return lambda system, instance=1.0: (
        instance * (1.042 if system < 4 else 1) * (1 + slope * next(clock)) * noise.lognormal(0, 0.05)
    )


def sizes(count):
    return np.random.default_rng(0).lognormal(0, 0.3, count).tolist()


TIMED = {"delta": "4%", "goal": "min", "max_samples": 600}


@pytest.mark.parametrize(
    "options",
    [
        {"instances": sizes(5), "noisy": True},
        {"instances": sizes(30), "noisy": True},
        {"instances": sizes(120), "n0": 120},
    ],
    ids=["5 cases", "30 cases", "each case once"],
)
def test_drift_withdraws_the_guarantee_on_a_list(options):
    with warns("drift", "interleave=true"):
        assert rsflow.select(slowing(0, 0.005), range(5), **TIMED | options).guarantee is None
    assert rsflow.select(slowing(0, 0.0), range(5), **TIMED | options).guarantee


@pytest.mark.parametrize("slope", [0.005, 0.5], ids=["slow", "so steep that 10 runs end it"])
def test_and_under_crn(slope):
    timed = slowing(0, slope)
    with pytest.warns(RsflowWarning) as caught:
        result = rsflow.select(
            lambda system, rng: timed(system) + rng.normal(0, 0.01), range(5), crn=True, **TIMED
        )
    assert result.guarantee is None and "drift" in codes_of(caught)


@pytest.mark.slow
def test_timings_on_a_list_are_seldom_wrong_under_a_guarantee():
    with warns("drift"):
        results = [
            rsflow.select(slowing(seed), range(5), instances=sizes(20), noisy=True, seed=seed, **TIMED)
            for seed in range(100)
        ]
    assert sum(each.best != 4 and each.status == "selected" and bool(each.guarantee) for each in results) <= 5


TIME = np.linspace(-1, 1, 200)
WAVES = np.cos(8 * np.pi * TIME)  # which have no trend


@pytest.mark.parametrize(
    ("cases", "crn", "shared", "of_first", "drifts"),
    [
        (5, False, -0.3 * TIME, 0, True),
        (5, False, 0.8 * WAVES, 0, True),
        (200, False, 30 * np.random.default_rng(1).normal(size=200), 2 * TIME, True),
        (5, True, -0.3 * TIME, 0, False),
        (200, False, -0.3 * TIME, 0, False),
    ],
    ids=[
        "a mild fall in every system",
        "slow waves",
        "in one system, beside cases that differ widely",
        "the mild fall may be one draw of shared noise",
        "or of the order of the cases",
    ],
)
def test_what_counts_as_drift_on_a_list(cases, crn, shared, of_first, drifts):
    series = np.random.default_rng(0).normal(size=(10, 200)) + shared
    series[0] += of_first
    problem = Problem(10, crn=crn, provides=Provides(10, cases=Cases(range(cases), noisy=True)))
    runs = FirstRuns(SimpleNamespace(problem=problem, scheme=scheme_of(problem)), [list(series)], False)
    assert bool(examine_run_order(runs).breaks_promise) == drifts


def test_a_noisy_denominator_does_not_hide_drift_in_the_numerator():
    clock = itertools.count()

    def day(system, rng):
        return {"cost": 100 + next(clock) / 20 + rng.normal(), "served": rng.uniform(1, 9)}

    with warns("serial-correlation"):
        result = rsflow.select(day, [0, 1], metric="cost/served", n0=100, max_samples=200, recheck=False)
    assert result.guarantee is None


def test_but_a_season_that_cancels_in_the_ratio_is_no_drift():
    rng = np.random.default_rng(0)
    served = rng.poisson(100 + 40 * WAVES)
    a, b = (
        pd.DataFrame({"plan": plan, "rep": range(200), "served": served, "cost": served * price})
        for plan, price in zip("ab", rng.normal([[10], [12]], 0.3, (2, 200)), strict=True)
    )
    assert rsflow.select(pd.concat([a, b]), crn=True, **PER_CUSTOMER).guarantee


def test_nor_is_it_in_a_model_whose_systems_share_the_season():
    def day(system, replication, rng):
        served = rng.poisson(100 + 40 * WAVES[replication])
        return {"served": served, "cost": served * rng.normal([10, 12], 0.3)[system]}

    options = {"metric": "cost/served", "goal": "min", "crn": True, "n0": 200, "max_samples": 400}
    assert rsflow.select(day, [0, 1], **options).guarantee


def test_drift_in_both_parts_of_a_ratio_counts_where_systems_are_run_at_different_times():
    clock = itertools.count()

    def timed(system, rng):
        now = next(clock)
        work = (100 + now) * rng.lognormal(0, 0.03)
        return {"work": work, "seconds": work * (1 + now / 10_000) * rng.lognormal(0, 0.04)}

    with warns("serial-correlation"):
        result = rsflow.select(timed, [0, 1], metric="seconds/work", n0=100, max_samples=200, recheck=False)
    assert result.guarantee is None


IN_ROUNDS = {"interleave": True, "delta": 0.5, "n0": 300, "max_samples": 600}


def test_a_machines_busy_spells_leave_the_guarantee_in_rounds():
    noise, clock = np.random.default_rng(0), itertools.count()

    def timed(system):
        is_busy = next(clock) % 300 < 100
        return 1 + 0.02 * system + noise.normal(0, 1 if is_busy else 0.001)

    assert rsflow.select(timed, [0, 1], **IN_ROUNDS).guarantee


def test_but_noise_that_lingers_in_one_system_does_not():
    noise, state = np.random.default_rng(0), np.zeros(2)

    def timed(system):
        state[system] = 0.8 * state[system] + 0.6 * noise.normal()
        return 0.8 * system + state[system]

    with warns("dependent-rounds"):
        assert rsflow.select(timed, [0, 1], **IN_ROUNDS).guarantee is None


def test_outputs_that_follow_their_replication_are_no_drift():
    def day(system, replication, rng):
        return system + replication + rng.normal(0, 1 + system)

    assert rsflow.select(day, [0, 1], delta=0.2, crn=True, n0=60).guarantee


def test_rounds_on_a_list_warn_of_drift_in_a_limit():
    timed = slowing(0, 0.01)
    options = {"metric": "size", "exact": "size", "delta": 1, "constraints": "seconds <= 50", "n0": 40}
    with warns("drift-in-rounds", "seconds drifts"):
        rsflow.select(
            lambda system, instance: {"size": system, "seconds": timed(system, instance)},
            [0, 1],
            instances=sizes(5),
            interleave=True,
            **options,
        )


def test_a_share_in_rounds_covers_only_the_rounds_that_were_run():
    result = rsflow.select(slowing(0), range(5), interleave=True, **TIMED)
    assert "allows for slow drift" not in result.guarantee
    assert "with any drift in them" in result.guarantee and "with any drift in them" in str(result)[:400]


# A share of the best mean, under a limit


def top_two(load_of_first, **options):
    """The first system is at 600, the best of the others at 100."""
    means = [600, 100, 90, 89]

    def simulate(system, rng):
        return {"gain": rng.normal(means[system], 20), "load": rng.normal(0 if system else load_of_first, 1)}

    question = {"metric": "gain", "top": 2, "delta": "5%", "constraints": "load <= 5 +- 3"}
    return rsflow.select(simulate, range(4), **question | options)


def test_a_system_that_misses_a_limit_within_its_tolerance_does_not_size_a_share():
    result = top_two(5.0)  # which no runs can rule out, or show to meet it
    assert result.top == [0, 1] and result.within <= 5
    families = {each["family"]: each["bounds"] for each in json.loads(result.dataset.attrs["error_budget"])}
    assert families["sizing"] == 3 * 4
    early = top_two(5.8, max_samples=40).dataset
    assert early["place"][0] == 1 and early.attrs["delta"] == pytest.approx(5, rel=0.2)


def test_but_one_that_is_shown_to_meet_it_does():
    result = top_two(0.0)
    assert result.top[0] == 0 and 5 < result.within <= 30 and result.dataset.attrs["delta"] > 28


def test_a_share_has_a_size_though_the_chosen_lie_on_both_sides_of_0():
    """The best is 600 if the first system meets the limit, and -100 if not."""

    def simulate(system, rng):
        return {"gain": rng.normal(-100 if system else 600, 5), "load": rng.normal(0 if system else 5, 1)}

    question = {"metric": "gain", "top": 2, "delta": "5%", "constraints": "load <= 5 +- 3"}
    result = rsflow.select(simulate, range(3), max_samples=2000, **question)
    assert result.status == "selected" and 0 in result.top and 0 < result.within <= 5


def test_systems_right_at_a_limit_are_not_run_in_vain_to_size_a_share():
    def runs(limit):
        def simulate(system, rng):
            return {"gain": rng.normal(100 + system, 4), "errors": rng.normal(0, 0.01)}

        question = {"metric": "gain", "top": 10, "delta": "1%", "constraints": f"errors <= {limit} +- 0.1"}
        return rsflow.select(simulate, range(20), **question).total_samples

    assert runs(limit=0) < 1.5 * runs(limit=1)


# Wasted runs


def test_a_numerator_that_the_systems_share_costs_about_what_a_denominator_does():
    def runs(metric):
        def simulate(system, rng):
            work = rng.lognormal(3, 0.7)
            return {"work": work, "seconds": work * rng.lognormal(0, 0.05, 2)[system]}

        return rsflow.select(simulate, [0, 1], metric=metric, delta=0.02, crn=True).total_samples

    assert runs("work/seconds") < 1.5 * runs("seconds/work")


@pytest.mark.parametrize(
    "options",
    [{}, {"instances": range(2000)}, {"metric": "x/y"}, {"delta": None, "max_samples": 120}],
    ids=["runs", "a list", "a ratio", "no delta"],
)
@pytest.mark.parametrize("whole", [False, True], ids=["any number", "whole numbers"])
def test_the_cost_does_not_depend_on_the_shared_noise(options, whole):
    def found(shared):
        def simulate(system, rng, instance=None):
            luck, own = (rng if instance is None else np.random.default_rng(instance)).normal(size=2)
            x, gain = shared * luck, system * (0.5 + 2 * own)
            return {"x": round(x) + round(gain) if whole else x + gain, "y": 1}

        noisy = {"noisy": False} if "instances" in options else {}
        return rsflow.select(simulate, [0, 1], **{"metric": "x", "delta": 0.5, "crn": True} | options | noisy)

    quiet, loud = found(10), found(10_000)
    assert loud.total_samples <= 1.2 * quiet.total_samples < 400 and loud.within <= max(
        0.5, quiet.within * 1.2
    )


@pytest.mark.slow
def test_the_runs_a_system_for_the_top_tenth_stay_level(monkeypatch):
    monkeypatch.undo()  # to compile
    few, many = (
        study(data="normal", data__means=np.linspace(0, 4, k).tolist(), top=k // 10, delta=0.5, macroreps=2)
        for k in (200, 2000)
    )
    assert many["samples"].mean() < 1.6 * few["samples"].mean() and many["pgs"] == 1
    assert many["samples"][:200].mean() < 20  # those that are hopeless


def on_five_cases(system, instance, rng):
    level = instance * (10 - system)
    return {
        "price": rng.normal(system, 0.1),
        "each": rng.normal(level / 10, 0.1),
        "cost": rng.normal(level),
        "served": rng.normal(10, 0.1),
        "waits": rng.normal(level / 10, 0.3, 10),
    }


@pytest.mark.parametrize("name", ["cost/served", "mean(waits)", "median(waits)"])
def test_a_limit_on_a_statistic_of_a_noisy_list_is_bounded_by_the_noise_alone(name):
    question = {"metric": "price", "goal": "min", "delta": 0.5, "constraints": f"{name} <= 2.85 +- 0.05"}
    result = rsflow.select(on_five_cases, [0, 1], instances=range(1, 6), max_samples=600, **question)
    assert (result.best, result.status) == (1, "selected")


@pytest.mark.parametrize("runs", [201, 202, 203])
def test_those_bounds_allow_for_a_pass_that_is_unfinished(runs):
    question = {"metric": "price", "constraints": "cost/served <= 9", "n0": runs, "max_samples": 2 * runs}
    found = rsflow.select(on_five_cases, [0, 1], instances=[1, 2, 3, 4, 40], **question).dataset
    assert (found["limit_low"][:, 0] < [10, 9]).all() and ([10, 9] < found["limit_high"][:, 0]).all()
    assert (found["limit_high"] - found["limit_low"]).max() < 0.5


# Lists


def test_one_pass_of_a_noisy_list_does_not_make_a_statistic_exact():
    options = {"metric": "median(each)", "n0": 30, "max_samples": 60}
    assert radius_of(rsflow.select(on_five_cases, [0, 0.01], instances=range(30), **options)) > 0.1


def test_percentiles_on_a_noisy_list_allow_for_both_systems_noise_and_for_an_unseen_run():
    """Each median lies among the values of one case, so an unseen run matters more than the noise."""

    def found(**question):
        def simulate(system, instance, rng):
            return {"price": rng.normal(), "waits": rng.normal(instance + system / 10, 0.1, 500)}

        options = {"instances": range(5), "noisy": True, "n0": 120, "max_samples": 240}
        return rsflow.select(simulate, [0, 1], **question, **options)

    limited = found(metric="price", constraints="median(waits) <= 9").dataset
    assert (limited["limit_high"] - limited["limit_low"]).min() > 0.03
    assert radius_of(found(metric="median(waits)")) > 0.03


def test_a_lists_radius_allows_for_the_leaders_long_tail():
    """The rival's outputs have no tail."""
    rng, seen = np.random.default_rng(0), []
    rival, tail = rng.uniform(size=10**4), rng.lognormal(0, 1.5, 10**4)

    def simulate(system, instance):
        seen.append(instance)
        return 100 - tail[instance] if system else rival[instance]

    options = {"n0": 500, "max_samples": 1000}
    listed = rsflow.select(simulate, [0, 1], instances=range(10**4), **options)
    cases = list(dict.fromkeys(seen))
    drawn = rsflow.select(
        lambda system, replication: simulate(system, cases[replication]), [0, 1], crn=True, **options
    )
    for_tail = math.log(20) * tail_mass(rival[cases] + tail[cases], tail_power(tail[cases]))
    narrowing = 0.05 / -math.log(0.95)
    assert for_tail > 0.1 and radius_of(listed) == pytest.approx(narrowing * (radius_of(drawn) + for_tail))


@pytest.mark.parametrize("cases", [1000, 7], ids=["a first pass", "an unfinished later pass"])
def test_a_ratio_over_1_has_the_bounds_of_a_mean_on_a_list(cases):
    values = np.random.default_rng(0).lognormal(0, 1, (2, cases))

    def found(name):
        def simulate(system, instance, rng):
            return {"x": values[system, instance] + (cases == 7) * rng.normal(0, 0.1), "one": 1}

        options = {"instances": range(cases), "noisy": cases == 7, "n0": 200, "max_samples": 400}
        compared = rsflow.select(simulate, [0, 1], metric=name, **options).dataset
        limited = rsflow.select(simulate, [0, 1], metric="x", constraints=f"{name} <= 9", **options).dataset
        return np.hstack([compared["difference"], compared["lead_bound"], limited["limit_high"][:, 0]])

    of_ratio, of_mean = found("x/one"), found("x")
    assert of_ratio == pytest.approx(of_mean, rel=0.02) and of_ratio[:2] == pytest.approx(of_mean[:2])


@pytest.mark.parametrize("goal", ["min", "max"])
def test_a_limits_statistic_waits_for_a_rare_run_on_its_own_worse_side(goal):
    options = {"metric": "price", "goal": goal, "constraints": "mean(waits) <= 99", "n0": 50}
    found = rsflow.select(lambda s, rng: on_five_cases(s, 1, rng), [0, 1], max_samples=100, **options).dataset
    assert np.isfinite(found["limit_low"]).all() and np.isinf(found["limit_high"]).all()


def test_a_ranges_radius_is_0_only_once_both_systems_have_ended_the_list():
    table = np.random.default_rng(0).uniform(0, 0.1, (3, 200)) + np.array([[0], [0.8], [0.8]])
    seen = []

    def simulate(system, instance):
        seen.extend([instance] * (system == 0))
        return table[system, instance]

    found = rsflow.select(simulate, range(3), instances=range(200), output_range=(0, 1)).dataset
    leader = found["selected"].item()
    assert len(seen) < 200 == found["samples"][leader]
    bettor = OnceThrough(stakes_for(0, 200), 2.0, 200)
    bettor.take_in(1 - (table[0, seen] - table[leader, seen]))
    assert found["lead_bound"][0] == pytest.approx(1 - bettor.bound(0.025))
