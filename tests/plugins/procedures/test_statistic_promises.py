"""anytime's promises on percentiles and ratios, by simulation. The benchmark has larger samples."""

import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import pcs_error, study
from long_run_models import mean_wait, queue

import rsflow

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::rsflow.RsflowWarning")]

PROBLEMS = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/statistics_problems.py"))


def assert_kept(good):
    assert np.mean(good) > 0.95 - pcs_error(0.95, len(good))


@pytest.mark.parametrize(
    ("problem", "arguments", "options", "most"),
    [
        ("exponential", (95, 2), {}, 460),
        ("counts", (1,), {"basis": "proved"}, None),
        ("counts", (10,), {}, None),
        ("bad_days", (1 / 8, False, 0.3, 2), {}, 506),
        ("hidden_tail", (1 / 30,), {}, None),
        ("hidden_tail", (1 / 30,), {"crn": True}, None),
        ("ratio", (-0.8, 1, 0.5, True), {}, None),
        ("crowded", (), {}, None),
        ("rare_rush", (), {}, None),
        ("twenty_or_a_hundred", (), {}, None),
        ("geometric", ("Pareto", 2, 0.2, True), {}, None),
        ("geometric", ("Pareto", 2, 0.2, True, 3), {}, None),
        ("geometric", ("lognormal", 3), {"crn": True}, None),
        ("long_queue", (0.8, 50, 0.15, 2, True), {}, None),
    ],
    ids=str,
)
def test_the_best_leads_by_just_over_delta(problem, arguments, options, most):
    case = PROBLEMS[problem](*arguments)
    found = study(
        data="python",
        data__simulate=case.simulate,
        data__systems=range(case.k),
        data__metric=case.metric,
        delta=case.delta,
        goal="min",
        macroreps=100,
        **options,
    )
    assert_kept((found["selected"] == 0) & (found["status"] == "selected"))
    assert found["mean_total_samples"] < case.k * (most or math.inf)


@pytest.mark.parametrize(
    "question",
    [
        {"data__metric": "p80(wait)", "delta": "30%", "crn": True},
        {"data__metric": "cost/served", "delta": 2, "data__scales": [1, 1, 1.3], "top": 2},
        {
            "data__metric": "cost",
            "delta": 20,
            "goal": "max",
            "data__scales": [1, 1.3],
            "constraints": "mean(wait) <= 1.4 +- 0.42",
        },
    ],
    ids=str,
)
def test_studies_of_the_test_problem(question):
    found = study(
        data="days",
        k=len(question.get("data__scales", "ab")),
        data__customers=10,
        data__bad=0.1,
        macroreps=100,
        **question,
    )
    assert_kept(found["good"].values)


@pytest.mark.parametrize("crn", [False, True])
def test_a_limit_on_a_geometric_mean(crn):
    """The cheaper system is just past the tolerance, and the other is right at the limit."""

    def simulate(system, rng):
        seconds = np.exp(PROBLEMS["LOGARITHMS"]["Pareto"](rng)) * (1.2002 if system else 1)
        return {"seconds": seconds, "cost": rng.normal(-system, 0.1)}

    question = {"data__metric": "cost", "constraints": "geomean(seconds) <= 1 +- 0.2", "delta": 0.5}
    found = study(
        data="python",
        data__simulate=simulate,
        data__systems=[0, 1],
        goal="min",
        macroreps=100,
        crn=crn,
        **question,
    )
    assert_kept((found["selected"] == 0) & (found["status"] == "selected"))


def test_a_share_of_a_geometric_mean_on_a_list_costs_what_logarithms_do():
    case, runs = PROBLEMS["suite"](3, 400, 0.1), []
    for each, delta in (case, "10%"), (PROBLEMS["in_logarithms"](case), math.log(1.1)):
        keys = {"data__simulate": each.simulate, "data__metric": each.metric, "data__systems": range(3)}
        found = study(
            data="python", instances=range(400), noisy=False, delta=delta, goal="min", macroreps=100, **keys
        )
        assert_kept((found["selected"] == 0) & (found["status"] == "selected"))
        runs.append(found["total_samples"].values)
    # A tenth of alpha goes to the size of the share, which costs up to a twentieth more runs.
    excess = runs[0] - 1.05 * runs[1]
    assert excess.mean() < 3 * excess.std() / math.sqrt(excess.size)


def test_within_holds_wherever_it_stops():
    found = study(
        data="days",
        data__metric="p80(wait)",
        data__customers=10,
        k=3,
        delta=0.1,
        max_samples=150,
        macroreps=200,
    )
    assert np.isfinite(found["within"]).mean() > 0.5
    assert_kept(found["covered"].values[np.isfinite(found["within"].values)])


def test_a_resampled_tables_own_figures_are_the_truth():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"plan": np.repeat(["a", "b"], 500), "run": np.arange(1000) // 5, "wait": rng.exponential(size=1000)}
    )
    config = {"data": "resample", "data__path": table, "data__system": "plan", "data__value": "median(wait)"}
    found = study(**config, delta=1, procedure__n0=3000, macroreps=1)
    assert found["true_mean"].values.tolist() == [
        np.sort(table["wait"][at : at + 500])[249] for at in (0, 500)
    ]
    assert found["estimate"].values == pytest.approx(found["true_mean"].values, rel=0.1)


# Long runs


def late_customers(load, rng):
    for waits in queue(load, rng, backlog=2000 * (load == 0.5)):
        yield {"wait": waits, "late": waits > 2, "waited": waits > 0, "load": load}


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize(
    ("name", "true"),
    [("p90(wait)", math.log(5)), ("mean(wait)", mean_wait(0.5)), ("late/waited", math.exp(-2))],
)
def test_a_long_run_loses_its_warm_up_and_an_overloaded_one_is_set_aside(name, true, crn):
    result = rsflow.select(late_customers, [0.5, 0.6, 1.2], metric=name, delta="20%", goal="min", crn=crn)
    best = result.dataset.sel(system="0.5")
    assert result.best == 0.5 and 3000 < best["warmup"] < 8000
    assert abs(best["estimate"] - true) < 4 * best["standard_error"] < true
    assert not result.dataset["contender"][2] and (name != "p90(wait)" or result.dataset["set_aside"][2])


def test_a_limit_on_a_long_runs_percentile_on_workers_and_in_a_table(here):
    question = {"metric": "load", "exact": "load", "delta": 0.01, "constraints": "p90(wait) <= 4 +- 0.5"}
    serial = rsflow.select(late_customers, [0.5, 0.6, 0.8], out="out", analyzer="plots", **question)
    assert serial.best == 0.6 and {"courses.png", "spread.png"} <= {path.name for path in here.glob("out/*")}
    assert rsflow.select(late_customers, [0.5, 0.6, 0.8], workers=2, **question).dataset.equals(
        serial.dataset
    )
    runs = {load: queue(load, np.random.default_rng(0)) for load in (0.5, 0.8)}
    table = {load: np.concatenate([next(run) for _ in range(60)]) for load, run in runs.items()}
    result = rsflow.select(table, metric="p90(output)", long_run=True, warmup=100, delta=1, goal="min")
    assert result.best == 0.5 and result.dataset["estimate"][0] == np.quantile(
        table[0.5][100:], 0.9, method="inverted_cdf"
    )


def test_a_generators_metric_of_that_name_stays_itself():
    def simulate(load, rng):
        yield from ({"a/b": waits, "a": 1, "b": 1} for waits in queue(load, rng))

    result = rsflow.select(simulate, [0.5, 0.7], metric="a/b", delta=0.5)
    assert result.best == 0.7 and "statistics" not in result.dataset.attrs
