"""geomean(x): its values, its questions, its sources and its refusals."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from rsflow_plugins.procedures.bounds import DOWN, UP, bounds_for, delta_for_share
from scipy.stats import gmean

import rsflow
from rsflow import plugin as rs

pytestmark = pytest.mark.usefixtures("interpreted")

SYSTEMS, NAME = [1, 1.5, 3], "geomean(seconds)"
QUESTION = {"metric": NAME, "delta": "20%", "goal": "min"}
ONCE = {"delta": "50%", "macroreps": 1}
# By solver and case. The cases differ by orders of magnitude.
SUITE = np.random.default_rng(0).lognormal(0, [[3], [0.1], [0.1], [0.1]], (4, 200))
SUITE = SUITE[0] * SUITE[1:] * [[1], [1.05], [1.5]]


def timed(scale, rng):
    return {"seconds": scale * rng.lognormal(0, 0.4), "cost": rng.normal(6 / scale, 0.1)}


def several(scale, rng):
    return {"seconds": scale * rng.lognormal(0, 0.4, rng.poisson(3))}


def solve(solver, instance):
    return {"seconds": SUITE[solver, instance], "log": np.log(SUITE[solver, instance])}


def values_of(simulate, result, at):
    runs = range(result.dataset["samples"].values[at])
    return np.hstack([rsflow.replay(simulate, SYSTEMS, SYSTEMS[at], run)["seconds"] for run in runs])


def test_its_name():
    assert rs.statistic_named(" geomean( a/b ) ") == (" geomean( a/b ) ", "geomean", ("a/b",), 0.0)
    assert rs.Statistic(NAME, "geomean", ("seconds",)).estimand.estimate([np.array([2.0, 8])]) == 4


@pytest.mark.parametrize("simulate", [timed, several])
def test_the_estimates_are_scipys(simulate):
    result = rsflow.select(simulate, SYSTEMS, **QUESTION)
    true = [gmean(values_of(simulate, result, at)) for at in range(3)]
    assert result.dataset["estimate"].values == pytest.approx(true, rel=1e-12)
    assert result.best == 1 and result.guarantee.endswith("(heuristic).")
    assert "geometric mean of seconds about" in str(result)


def test_the_standard_error_is_that_of_the_logarithms_times_the_estimate():
    result = rsflow.select(timed, SYSTEMS, **QUESTION)
    values = values_of(timed, result, 1)
    error = gmean(values) * np.log(values).std(ddof=1) / np.sqrt(values.size)
    assert result.dataset["standard_error"][1] == pytest.approx(error)


def test_runs_that_have_one_value_only_at_first():
    def simulate(scale, rng, replication):
        return {"seconds": scale * rng.lognormal(0, 0.4, 5 if scale == 1.5 and replication > 6 else 1)}

    result = rsflow.select(simulate, SYSTEMS, **QUESTION)
    true = [gmean(values_of(simulate, result, at)) for at in range(3)]
    assert result.best == 1 and result.dataset["estimate"].values == pytest.approx(true, rel=1e-12)


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("share", [False, True])
def test_another_unit_changes_no_decision(share, crn):
    def selected(unit):
        def simulate(scale, rng):
            return unit * scale * rng.lognormal(0, 0.3 * scale)

        delta = "30%" if share else 0.3 * unit
        return rsflow.select(
            simulate, [1, 1.1, 2], metric="geomean(output)", delta=delta, goal="min", crn=crn
        )

    usual, tiny = selected(1).dataset, selected(1e-9).dataset
    assert usual["samples"].equals(tiny["samples"])
    for name in "estimate", "standard_error", "difference_se", "within", "lead_bound":
        assert tiny[name].values * 1e9 == pytest.approx(usual[name].values)


def test_the_order_of_the_systems_changes_nothing():
    one, other = (rsflow.select(timed, order, **QUESTION).dataset for order in (SYSTEMS, SYSTEMS[::-1]))
    for name in "estimate", "samples":
        assert one[name].equals(other[name].sel(system=one["system"]))


def test_a_list_that_is_used_up_is_exact():
    result = rsflow.select(solve, range(3), instances=range(8), **QUESTION | {"delta": 1e-9})
    assert result.dataset["estimate"].values == pytest.approx(gmean(SUITE[:, :8], axis=1), rel=1e-12)
    assert "this is exact" in result.guarantee and not result.dataset["standard_error"].any()


@pytest.mark.parametrize(("goal", "log_delta"), [("min", np.log(1.1)), ("max", -np.log(0.9))])
def test_a_share_on_a_list_costs_what_logarithms_do(goal, log_delta):
    options = {"instances": range(200), "goal": goal}
    result = rsflow.select(solve, range(2), metric=NAME, delta="10%", **options)
    by_hand = rsflow.select(solve, range(2), metric="log", delta=log_delta, **options)
    assert result.best == by_hand.best and result.total_samples < 1.2 * by_hand.total_samples < 200
    true = gmean(SUITE[:2], axis=1) * (1 if goal == "max" else -1)
    assert (true - true[result.best] <= result.dataset["lead_bound"]).all()


@pytest.mark.parametrize("goal", ["min", "max"])
def test_systems_that_differ_by_orders_of_magnitude_share_the_runs_as_their_logarithms_would(goal):
    def simulate(mean, rng):
        return {"log": (log := rng.normal(mean, 20)), "seconds": np.exp(log)}

    options = {"goal": goal, "max_samples": 2000}
    result = rsflow.select(simulate, [0, 15], metric=NAME, delta="10%", **options)
    by_hand = rsflow.select(simulate, [0, 15], metric="log", delta=0.1, **options)
    assert result.status == "selected" and result.total_samples < 1.5 * by_hand.total_samples


@pytest.mark.parametrize(("goal", "sign"), [("min", -1), ("max", 1)])
def test_a_lead_is_bounded_at_the_worse_end_and_a_share_cancels_that(goal, sign):
    provides = rs.Provides(2, metric=NAME, statistics=[NAME], independent_systems=False)
    bounds = bounds_for(rs.Problem(2, goal=goal, provides=provides), True, 0.05, 0.05)
    evidence = bounds.evidence
    evidence.inner.estimates[0], evidence.inner.own_radius = sign * np.log(10), lambda *_: np.log(3)
    lead = sign * np.log(1 / (1 - sign * 0.2))  # at which system 0 is just 20% behind its rival
    evidence.inner.paired_comparison = lambda *_: (0.0, lead)
    _, radius = evidence.paired_comparison(None, 0, 1, 0, bounds.per_pair)
    assert radius == pytest.approx(abs(30 / (1 - sign * 0.2) - 30))
    assert evidence.delta_for_share(0, 0.2, 0.0) == pytest.approx(radius)
    # Among the top few, another may be far lower, and the share is then of that one.
    assert evidence.delta_for_share(0, 0.2, 20.0) == pytest.approx(radius if sign > 0 else 0.2 * 10)


def test_a_share_that_is_known_better_than_its_amount_is_told_as_a_share():
    def simulate(solver, instance):
        return SUITE[0, instance] * (1 + 0.05 * np.sin(instance + solver))

    result = rsflow.select(
        simulate, range(2), instances=range(200), **QUESTION | {"metric": "geomean(output)"}
    )
    assert result.within > result.dataset.attrs["delta"]
    assert "by more than 20% of the best geometric mean of output" in str(result)
    assert "It can pass delta" in str(result)
    assert not any("(delta)" in text.get_text() for text in result.plot().legends[0].get_texts())
    assert result.plot("spread").axes[0].get_xscale() == "log"


def test_a_systems_own_bounds_are_those_of_its_logarithms():
    bounds = bounds_for(
        rs.Problem(2, provides=rs.Provides(2, metric=NAME, statistics=[NAME])), False, 0.05, 0.05
    )
    evidence = bounds.evidence
    evidence.inner.estimates[0], evidence.inner.own_radius = np.log(10), lambda *_: np.log(3)
    radii = [evidence.own_radius(0, 0, side, bounds.per_system) for side in (DOWN, UP)]
    assert radii == pytest.approx([10 - 10 / 3, 30 - 10])


def test_among_the_top_few_a_share_is_of_the_lowest_that_may_be_chosen():
    provides = rs.Provides(2, metric=NAME, statistics=[NAME], independent_systems=False)
    bounds = bounds_for(rs.Problem(2, goal="min", provides=provides), True, 0.05, 0.05)
    evidence = bounds.evidence
    evidence.inner.estimates[:], evidence.inner.own_radius = -np.log([10, 12]), lambda *_: 0.0
    evidence.paired_comparison = lambda stats, column, j, i, level: (2.0 * (i - j), 3.0)
    assert rs.interpreted(delta_for_share, bounds, None, np.arange(2), 0.2) == pytest.approx(0.2 * (12 - 5))


def test_the_forecast_on_unequal_cases_allows_for_the_doubt_in_the_leaders_value():
    def simulate(solver, instance):
        return {"seconds": SUITE[0, instance] * np.exp(0.3 * np.sin(instance * (1 + solver)))}

    def select(budget):
        return rsflow.select(
            simulate, range(3), instances=range(200), metric=NAME, goal="min", max_samples=budget
        )

    early = select(150)
    assert select(150 + int(early.dataset["runs_to_half_delta"])).within < 0.75 * early.within


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("delta", "most"), [(0.03, 10), ("3%", 3)])
def test_the_forecast_stays_near_while_the_leaders_value_is_barely_known(delta, most, seed):
    rng = np.random.default_rng(seed)
    logs = rng.normal(0, 2, 400) + rng.normal([[0], [0.01], [0.03], [0.06], [0.09]], 0.12, (5, 400))

    def simulate(solver, instance, rng):
        return {"seconds": np.exp(rng.normal(logs[solver, instance], 0.03))}

    question = QUESTION | {"delta": delta, "instances": range(400), "seed": seed}
    early, whole = (rsflow.select(simulate, range(5), max_samples=n, **question) for n in (150, 30_000))
    assert early.dataset["runs_to_delta"] < most * (whole.total_samples - early.total_samples)


def test_the_paths_on_a_list_are_running_geometric_means_of_the_same_cases():
    result = rsflow.select(solve, range(3), instances=range(200), **QUESTION | {"delta": "2%"})
    logs = rsflow.select(solve, range(3), instances=range(200), metric="log", goal="min", delta=0.02)
    ours, theirs = (each.dataset["path"].sel(checkpoint=slice(1, 20)) for each in (result, logs))
    assert np.isfinite(ours[:2]).all() and np.log(ours[:2].values) == pytest.approx(theirs[:2].values)

    reach = max(np.abs(line.get_ydata()).max(initial=0) for line in result.plot("race").axes[0].lines)
    assert 0 < reach < result.dataset["sample_mean"].min()  # a share of the leader's last estimate


def test_the_path_of_pooled_values_weighs_each_run_by_its_values():
    path = rsflow.select(several, SYSTEMS, n0=10, **QUESTION).dataset["path"].sel(checkpoint=10)
    values = np.hstack([rsflow.replay(several, SYSTEMS, SYSTEMS[0], run)["seconds"] for run in range(10)])
    assert path[0].item() == pytest.approx(gmean(values))


def test_it_may_stand_in_a_mapping_on_the_command_line(cli):
    question = "goal={geomean(wait):min,cost/served:min} delta={geomean(wait):2,cost/served:2}"
    ran = cli(f"data=days data.scales=[1,3] macroreps=1 max_samples=20 {question}")
    assert ran.status == 0 and "geometric mean of wait" in ran.out


@pytest.mark.parametrize("name", ["p100(wait)", "sim.mean(wait)"])
def test_so_may_a_models_own_metric_that_only_looks_like_a_statistic(name, cli, here):
    outputs = f"{{{name!r}: rng.normal(system), 'cost': rng.normal(system)}}"
    (here / "model.py").write_text(f"def run(system, rng):\n    return {outputs}\n")
    question = f"goal={{{name}:min,cost:min}} delta={{{name}:1,cost:1}}"
    ran = cli(f"data=python data.simulate=model.py:run data.systems=[1,5] max_samples=20 {question}")
    assert ran.status == 0 and name in ran.out


@pytest.mark.parametrize(
    ("question", "chosen"),
    [
        ({"goal": "max", "delta": 0.5}, [3]),
        ({"constraints": "cost <= 5 +- 0.5"}, [1.5]),
        ({"metric": "cost", "delta": 0.5, "constraints": f"{NAME} <= 2 +- 0.4"}, [1.5]),
        ({"metric": "cost", "delta": 0.5, "goal": "max", "constraints": f"{NAME} >= 2.2 +- 0.4"}, [3]),
        ({"top": 2}, [1, 1.5]),
        ({"metric": None, "goal": {"cost": "max", NAME: "min"}, "delta": {"cost": 1, NAME: 0.3}}, [1]),
        ({"interleave": True}, [1]),
        ({"instances": range(3), "noisy": True}, [1]),
    ],
    ids=str,
)
def test_each_question(question, chosen):
    def simulate(scale, rng, instance=0):
        return timed(scale, rng)

    result = rsflow.select(simulate, SYSTEMS, **QUESTION | question)
    places = result.dataset["place"].values if "place" in result.dataset else np.equal(SYSTEMS, result.best)
    assert np.compress(places, SYSTEMS).tolist() == chosen and result.guarantee


def test_the_gain_over_a_baseline_is_in_the_metrics_units():
    found = rsflow.select(timed, SYSTEMS, baseline=3, **QUESTION).dataset
    assert 0 < found["gain_low"] < 2 < found["gain_high"]
    assert found["gain"] == pytest.approx(found["estimate"].values[2] - found["estimate"].values[0])


def test_workers_ask_and_tell_and_a_journal_of_the_plain_mean_give_the_same(here):
    usual, selector = rsflow.select(timed, SYSTEMS, **QUESTION), rsflow.Selector(SYSTEMS, **QUESTION)
    while not selector.done:
        for run in selector.ask():
            selector.tell(run, timed(run.system, run.rng))
    with ThreadPoolExecutor(2) as threads:
        on_workers = rsflow.select(timed, SYSTEMS, executor=threads, **QUESTION)
    rsflow.select(timed, SYSTEMS, journal="j", n0=100, **QUESTION | {"metric": "seconds"})
    resumed = rsflow.select(timed, SYSTEMS, journal="j", **QUESTION)
    for result in selector.result, on_workers, resumed:
        assert result.dataset["estimate"].equals(usual.dataset["estimate"])
    assert resumed.dataset.attrs["reused_runs"] == usual.total_samples


def test_a_table():
    table = pd.DataFrame({"solver": np.repeat(["a", "b", "c"], 200), "seconds": SUITE.ravel()})
    table["run"] = np.tile(range(200), 3)
    result = rsflow.select(table, system="solver", replication="run", crn=True, **QUESTION)
    assert result.best == "a" and result.dataset["estimate"].values == pytest.approx(gmean(SUITE, axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
def test_a_long_run_loses_its_warm_up(crn, here):
    def simulate(scale, rng):
        yield {"seconds": np.full(1000, 1e6)}
        while True:
            yield {"seconds": scale * rng.lognormal(0, scale, 1000)}

    found = rsflow.select(simulate, SYSTEMS, crn=crn, out="out", analyzer="plots", **QUESTION).dataset
    assert abs(found["estimate"][0] - 1) < 4 * found["standard_error"][0] < 0.1
    assert found["path"][0, 0] == pytest.approx(1e6) and (here / "out/courses.png").exists()


def test_the_test_problems_know_its_true_value():
    days = rsflow.run({"data": "days", "data.metric": "geomean(wait)", "data.bad": 0.2, "k": 2} | ONCE)
    assert days["true_mean"][0] == pytest.approx(np.exp(-np.euler_gamma) * 5**0.2)
    urn = {
        "data": "resample",
        "data.path": {"a": [1, 2, 4], "b": [3, 5, 60]},
        "data.value": "geomean(output)",
    }
    assert rsflow.run(urn | ONCE)["true_mean"].values == pytest.approx([2, gmean([3, 5, 60])])


def test_a_metric_that_really_has_the_name_keeps_its_meaning():
    result = rsflow.select(lambda mean, rng: {NAME: rng.normal(mean)}, [-5, 0], metric=NAME, delta=1)
    assert result.dataset["estimate"][0] < 0 and "statistics" not in result.dataset.attrs


# Refusals


def one(system, rng):
    return {"seconds": rng.lognormal() if system == "a" else -2.5}


def array(system, rng):
    return {"seconds": [rng.lognormal(), 1 if system == "a" else -2.5]}


def vectorised(system, rng, size):
    return {"seconds": rng.lognormal(size=size) if system == "a" else np.full(size, -2.5)}


def generator(system, rng):
    while True:
        yield vectorised(system, rng, 100)


def refused(value=-2.5):
    message = (
        rf"^System 'b' gave seconds = {value}, and geomean\(seconds\) needs values above 0\. Add a const"
    )
    return pytest.raises(rsflow.RsflowError, match=message)


@pytest.mark.parametrize(
    ("simulate", "options"),
    [
        (one, {}),
        (one, {"on_failure": "redraw"}),
        (one, {"on_failure": "drop"}),
        (array, {}),
        (vectorised, {"vectorized": True}),
        pytest.param(generator, {}, marks=pytest.mark.slow),
    ],
)
def test_a_value_that_is_not_positive_is_refused(simulate, options):
    with refused():
        rsflow.select(simulate, ["a", "b"], **QUESTION | options)


def test_it_is_refused_under_its_own_label_after_a_system_is_dropped():
    with refused():
        rsflow.select(
            lambda s, rng: one(s, rng) if s != "c" else 1 / 0, "c a b".split(), on_failure="drop", **QUESTION
        )


def test_it_is_refused_from_a_journal_and_from_tell(here):
    def tell_all(selector):
        while not selector.done:
            for run in selector.ask():
                selector.tell(run, one(run.system, run.rng))

    tell_all(rsflow.Selector(["a", "b"], journal="j", metric="seconds", delta=1, max_samples=20))
    with refused():
        rsflow.Selector(["a", "b"], journal="j", **QUESTION).ask()
    selector = rsflow.Selector(["a", "b"], **QUESTION)
    run = next(run for run in selector.ask() if run.system == "b")
    with refused():
        selector.tell(run, {"seconds": -2.5})
    selector.tell(run, {"seconds": 2.5})  # it is still awaited


def test_it_is_refused_in_a_table_and_in_a_study_of_one():
    table = pd.DataFrame({"solver": list("aaabbb"), "seconds": [1, 3, 2, 5, 0, 4]})
    with refused(0):
        rsflow.select(table, system="solver", **QUESTION)
    with refused(0):
        rsflow.run(
            {"data": "resample", "data.path": table, "data.system": "solver", "data.value": NAME} | ONCE
        )


@pytest.mark.slow
def test_a_program(cli, here):
    (here / "t.py").write_text(
        "import random, sys\nrandom.seed(sys.argv[2])\nprint(float(sys.argv[1]) * random.uniform(1, 2))"
    )
    keys = "data=command data.metric=geomean(output) delta=20% goal=min"
    command = f"data.command={sys.executable} -S t.py {{system}} {{seed}}"
    assert "Choose option 1: geometric mean" in cli(f"{keys} data.systems=[1,3]", command).out
    assert "System '0' gave output = 0" in cli(f"{keys} data.systems=[1,0]", command).err


@pytest.mark.parametrize(
    "options",
    [
        {"basis": "proved"},
        {"procedure": "kn", "delta": 1},
        {"average": 2},
        {"output_range": (0, 9)},
        {"exact": NAME},
        {"exact": "seconds"},
    ],
    ids=str,
)
def test_what_cannot_work_is_refused_once_a_run_has_shown_what_the_name_means(options):
    runs = []
    with pytest.raises(rsflow.RsflowError):
        rsflow.select(lambda scale, rng: runs.append(0) or timed(scale, rng), SYSTEMS, **QUESTION | options)
    assert len(runs) <= 1
