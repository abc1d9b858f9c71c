"""Percentiles and ratios from functions, programs, ask and tell, tables and journals, and in the result."""

import json
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import journalled, warns

import rsflow
from rsflow import plugin as rs
from rsflow import views
from rsflow.config.composition import composer_for
from rsflow.contracts.pooled import Pooled
from rsflow.runs.returned import named

pytestmark = pytest.mark.usefixtures("interpreted")

SYSTEMS, QUESTION = [1, 1.5, 3], {"metric": "p80(wait)", "delta": 0.4, "goal": "min"}


def day(scale, rng):
    served = rng.poisson(4)
    return {"wait": rng.exponential(scale, served), "cost": 8 / scale + rng.random(), "served": served}


def assert_same(result, **options):
    usual = rsflow.select(day, SYSTEMS, **QUESTION | options)
    assert result == usual and result.status == "selected"
    assert result.dataset["estimate"].equals(usual.dataset["estimate"])


def waits_of(scale, runs):
    return np.concatenate([rsflow.replay(day, SYSTEMS, scale, run)["wait"] for run in range(runs)])


def test_the_result_shows_the_statistic(here):
    result = rsflow.select(day, SYSTEMS, out="out", analyzer="export", **QUESTION)
    last, waits = result.dataset.sel(system="3"), waits_of(3, result.dataset["samples"].values[2])
    assert last["estimate"] == np.quantile(waits, 0.8, method="inverted_cdf")
    assert last["metric_percentile"].sel(metric="p80(wait)", percentile=50) == np.median(waits)
    assert list(views.shown_tables(result.dataset)[0][1])[:3] == [
        "scale",
        "verdict",
        "80th percentile of wait",
    ]
    assert {"estimate", "p80(wait)"} <= set(
        table := pd.read_csv("out/result.csv")
    ) and "sample_mean" not in table
    stored = rsflow.load("out")
    assert views.text(stored) == str(result) and stored.attrs["format_version"] == 4


def test_the_result_shows_a_limits_statistic_with_its_own_sign():
    result = rsflow.select(day, SYSTEMS, metric="cost", delta=1, constraints="p80(wait) <= 9 +- 1").dataset
    shown = result["metric_mean"].sel(system="1", metric="p80(wait)")
    assert shown == np.quantile(waits_of(1, result["samples"].values[0]), 0.8, method="inverted_cdf")


def test_a_run_that_served_nobody_has_no_ratio_in_the_spread():
    def simulate(scale, rng):
        served = rng.poisson(1)
        return {"cost": 100 * scale if served == 0 else scale * served, "served": served}

    result = rsflow.select(simulate, [1, 9], metric="cost/served", delta=50).dataset
    assert (result["metric_percentile"].sel(system="1", metric="cost/served") == 1).all()


def test_each_selection_of_a_study_starts_with_no_values():
    kept = Pooled(rs.Problem(2, provides=rs.Provides(2, metric="p80(x)", statistics=["p80(x)"])))
    block = SimpleNamespace(values=np.zeros(3))
    for first, count in (0, 3), (3, 6), (0, 3):
        kept.fill(block, 0, 1, first, {"x": np.ones(3)})
        assert kept.of(0, 1)[0].count == count


@pytest.mark.parametrize("crn", [False, True])
def test_the_estimate_of_a_plain_mean_is_the_mean_shown(crn):
    result = rsflow.select(day, SYSTEMS, metric="cost", delta=0.1, crn=crn).dataset
    shown = views.shown_tables(result)[0][1]["mean cost"].astype(float)
    assert result["estimate"].values[views.ranking(result)] == pytest.approx(shown, abs=0.01)


@pytest.mark.parametrize(
    "form",
    [
        lambda found: {"wait": found["wait"].tolist(), "trace": np.zeros((3, 3)), "name": "x"},
        lambda found: pd.DataFrame({"wait": found["wait"], "who": "x"}),
        lambda found: {"wait": pd.Series(found["wait"])},
    ],
    ids=["list", "table", "series"],
)
def test_the_forms_of_an_array(form):
    assert_same(rsflow.select(lambda scale, rng: form(day(scale, rng)), SYSTEMS, **QUESTION))


def test_an_array_is_copied_as_it_comes():
    waits = []

    def refilling(scale, rng):
        waits[:] = day(scale, rng)["wait"]
        return {"wait": waits}

    assert_same(rsflow.select(refilling, SYSTEMS, **QUESTION))


@pytest.mark.parametrize(
    ("wait", "words"),
    [
        ([1, np.nan], "holds nan"),
        (np.ones((2, 2)), "flat list"),
        (["a", "b"], "flat list"),
        (np.ones(11), "may give 10"),
    ],
)
def test_a_bad_array(wait, words, monkeypatch):
    monkeypatch.setattr(named, "MOST_VALUES", 10)
    with pytest.raises(rsflow.RsflowError, match=f"replication 0.*{words}"):
        rsflow.select(lambda scale, rng: {"wait": wait, "cost": rng.random()}, SYSTEMS, **QUESTION)


def test_a_bare_array_needs_a_statistic():
    with pytest.raises(rsflow.RsflowError, match=r"p95\(output\)"):
        rsflow.select(lambda scale, rng: rng.exponential(scale, 9), SYSTEMS, delta=1)


@pytest.mark.parametrize("procedure", ["auto", "rinott"])
@pytest.mark.parametrize("name", ["cost/served", "p95(wait)", "p95"])
def test_a_metric_of_that_name_stays_itself(name, procedure):
    def simulate(scale, rng):
        return {name: rng.normal(-scale), "own": 0} | day(scale, rng)

    result = rsflow.select(simulate, SYSTEMS, metric=name, delta=1, procedure=procedure).dataset
    plain = rsflow.select(
        lambda scale, rng: rng.normal(-scale), SYSTEMS, delta=1, procedure=procedure
    ).dataset
    assert result["estimate"].equals(plain["estimate"]) and "statistics" not in result.attrs


def test_a_vectorised_function():
    def simulate(scale, rng, size):
        return {"cost": rng.normal(scale, 1, size), "served": rng.poisson(2, size)}

    result = rsflow.select(simulate, SYSTEMS, metric="cost/served", delta=0.1, vectorized=True)
    count = result.dataset["samples"].values[2]
    runs = pd.DataFrame([rsflow.replay(simulate, SYSTEMS, 3, run, vectorized=True) for run in range(count)])
    assert result.best == 3 and result.dataset["estimate"][2] == pytest.approx(
        runs["cost"].sum() / runs["served"].sum()
    )


def test_ask_and_tell_in_any_order():
    selector = rsflow.Selector(SYSTEMS, **QUESTION)
    while not selector.done:
        for run in reversed(selector.ask()):
            selector.tell(run, day(run.system, run.rng))
            if run.replication == 2:  # the standing has no estimates before the first stage
                assert selector.result.status == "running" and str(selector.result)
    assert_same(selector.result)


def test_workers():
    with ThreadPoolExecutor(3) as threads:
        assert_same(rsflow.select(day, SYSTEMS, executor=threads, **QUESTION))


def test_a_system_that_is_dropped_before_or_after_the_first_output():
    def simulate(scale, rng, replication):
        assert scale != 0.1 and (scale, replication) != (0.2, 5)
        return day(scale, rng)

    with warns("dropped-systems"):
        result = rsflow.select(simulate, [0.1, 0.2, *SYSTEMS], on_failure="drop", **QUESTION)
    assert result.dataset["estimate"].equals(rsflow.select(day, SYSTEMS, **QUESTION).dataset["estimate"])


def format_of(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.slow
def test_a_resume_or_another_percentile_needs_no_new_runs(here):
    rsflow.select(day, SYSTEMS, journal="j", metric="cost/served", delta=2)
    assert format_of("j") == 1
    assert_same(rsflow.select(day, SYSTEMS, journal="j", **QUESTION))
    runs = journalled("j")
    for options in {}, {"metric": "median(wait)", "delta": 1}:
        with rsflow.Selector(SYSTEMS, journal="told", **QUESTION) as selector:
            while not options and not selector.done:
                for run in selector.ask():
                    selector.tell(run, day(run.system, run.rng))
            assert_same(selector.result)
        assert_same(rsflow.select(day, SYSTEMS, journal="j", **QUESTION | options), **options)
    assert journalled("j") == runs and format_of("j") == 2


def test_the_runs_with_one_value_are_not_all_that_is_kept_of_another_questions_journal(here):
    for question in {"metric": "cost", "delta": 0.1}, QUESTION:
        selector, asked = rsflow.Selector(SYSTEMS, journal="j", n0=50, **question), 0
        while not selector.done:
            for run in selector.ask():
                asked += 1
                selector.tell(run, day(run.system, run.rng))
    assert asked == selector.result.total_samples and "wait" not in selector.result.dataset["metric"]


def test_a_real_metric_that_some_runs_lack():
    def simulate(scale, rng, replication):
        found = day(scale, rng)
        return found | {"cost/served": rng.normal(scale)} if rng.random() < 0.7 or not replication else found

    with warns("redrawn-runs"):
        assert rsflow.select(simulate, SYSTEMS, metric="cost/served", delta=1, on_failure="redraw").best == 3
    with pytest.raises(rsflow.RsflowError, match="Some runs have a metric called cost/served"):
        rsflow.select(
            lambda scale, rng, replication: (
                day(scale, rng) | {"cost/served": 1} if replication else day(scale, rng)
            ),
            SYSTEMS,
            metric="cost/served",
            delta=1,
        )


def test_arrays_with_a_fixed_total_vary():
    result = rsflow.select(lambda n, rng: rng.dirichlet([n] * 9), [1, 9], metric="p80(output)", delta=0.02)
    assert result.best == 1 and result.guarantee


def test_a_model_whose_arrays_have_changed_is_refused(here):
    def simulate(scale, rng):
        return {"wait": day(scale, rng)["wait"] * float((here / "factor").read_text())}

    (here / "factor").write_text("1")
    rsflow.select(simulate, SYSTEMS, journal="j", **QUESTION)
    (here / "factor").write_text("2")
    with pytest.raises(rsflow.RsflowError, match="now gives"):
        rsflow.select(simulate, SYSTEMS, journal="j", **QUESTION)


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("data.metric=p99.9(wait)", "p99.9(wait)"),
        ("data.metric=cost/served", "cost/served"),
        ("data.value=median(time in queue)", "median(time in queue)"),
        ("goal={p95(wait):min,cost/served:min}", {"p95(wait)": "min", "cost/served": "min"}),
        ("delta={p99.9(wait):1.5,mean(wait):1}", {"p99.9(wait)": 1.5, "mean(wait)": 1}),
        ("constraints=p95(wait) <= 15 +- 1", "p95(wait) <= 15 +- 1"),
        ("constraints=[p95(wait)<=15+-1,late/served<=0.05]", ["p95(wait)<=15+-1", "late/served<=0.05"]),
    ],
)
def test_the_command_line_needs_no_quotes_of_its_own(argument, value):
    assert composer_for([argument]).compose()[argument.partition("=")[0]] == value


def test_a_sweep_over_statistics():
    assert composer_for(["-m", "data.metric=p90(wait),p95(wait)"]).swept == {
        "data.metric": ["p90(wait)", "p95(wait)"]
    }


@pytest.mark.slow
@pytest.mark.parametrize("printed", ["json.dumps({'output': waits})", "waits"])
def test_a_program_on_workers(printed, cli, here):
    (here / "day.py").write_text(
        "import json, random, sys\nrandom.seed(sys.argv[2])\n"
        f"waits = [random.expovariate(float(sys.argv[1])) for _ in range(30)]\nprint({printed})"
    )
    ran = cli(
        "data=command data.systems=[1,3] data.metric=median(output) delta=0.3 goal=min workers=2 out=out",
        f"data.command={sys.executable} -S day.py {{system}} {{seed}}",
        "analyzer=[summary,plots,report]",
    )
    assert "Choose option 3: " in ran.out and ran.err == "" and (here / "out/spread.png").exists()
    assert json.loads((here / "out/summary.json").read_text())["best"] == "3"


# Tables


def customers(runs=60, **names):
    """A row for each; a day with none has one row with no wait."""
    rows = []
    for scale in SYSTEMS:
        for run in range(runs):
            found = rsflow.replay(day, SYSTEMS, scale, run)
            for number, wait in enumerate(found["wait"] if found["served"] else [np.nan]):
                rows.append(found | {"plan": scale, "run": run, "customer": number, "wait": wait})
    return pd.DataFrame(rows).rename(columns=names)


@pytest.fixture(scope="module")
def table():
    return customers()


@pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
@pytest.mark.parametrize("crn", [False, True])
def test_a_runs_rows_are_pooled_in_any_order(table, crn):
    result = rsflow.select(table.sample(frac=1, random_state=0), system="plan", crn=crn, **QUESTION).dataset
    expected = (
        table.dropna()
        .groupby("plan")["wait"]
        .agg(lambda waits: np.quantile(waits, 0.8, method="inverted_cdf"))
    )
    assert sorted(result["estimate"].values) == pytest.approx(expected.tolist())
    assert (
        result["samples"].values.tolist() == [60] * 3
        and "a run for each run and its rows pooled" in result.attrs["reading"]
    )


def test_a_setting_that_varies_between_pooled_runs_is_named(table):
    with warns("pooled-settings", "column 'shift'"):
        rsflow.select(
            table.assign(shift=np.where(table["run"] < 30, "day", "night")), system="plan", **QUESTION
        )


def test_a_runs_own_metrics_count_once(table):
    result = rsflow.select(
        table, system="plan", metric="cost/served", delta=0.2, goal="min", constraints="mean(wait) <= 2.2"
    )
    days = table.drop_duplicates(["plan", "run"]).groupby("plan").sum()
    assert result.best == "1.5" and result.dataset["estimate"].values == pytest.approx(
        days["cost"] / days["served"]
    )


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        ({"run": "day"}, {}, "replication='day'"),
        ({"run": "batch"}, {}, "replication='batch'"),
        ({"customer": "trial"}, {}, "Either run or trial"),
        ({"run": "day", "customer": "iteration"}, {}, "(?s)Either iteration or day.*replication='day'"),
        ({"run": "session", "customer": "trial"}, {}, "(?s)Either trial or session.*replication='session'"),
        ({}, {"metric": "wait"}, r"such as p95\(wait\)"),
        ({}, {"constraints": "wait <= 2"}, r"ask for mean\(wait\)"),
        ({}, {"constraints": "customer <= 2"}, "customer differs between the rows of a run"),
        ({}, {"basis": "proved"}, "one value a run"),
    ],
)
def test_a_table_in_doubt(table, names, options, words):
    with pytest.raises(rsflow.RsflowError, match=words):
        rsflow.select(table.rename(columns=names), system="plan", **QUESTION | options)


def test_exports_that_reuse_run_ids_keep_their_runs_apart(here):
    run, step = np.divmod(np.arange(200), 10)
    rows = pd.DataFrame({"RunId": run, "iteration": run // 2, "Step": step, "tills": run % 2 + 1})
    for file in range(2):
        rows.assign(wait=np.random.default_rng(file).random(200)).to_csv(f"part{file}.csv", index=False)
    result = rsflow.select("part*.csv", system="tills", metric="median(wait)")
    assert result.dataset["samples"].values.tolist() == [20, 20]


def test_unnamed_runs_are_doubted_in_any_order_and_a_wide_table_is_not_pooled():
    table = pd.DataFrame({"session": np.arange(400) // 20, "a": np.random.default_rng(0).random(400)})
    long = table.assign(plan=np.arange(400) % 2).sample(frac=1, random_state=0)
    with pytest.raises(rsflow.RsflowError, match="replication='session'"):
        rsflow.select(long, system="plan", metric="median(a)")
    with pytest.raises(rsflow.RsflowError, match="give a long table"):
        rsflow.select(table.assign(b=table["a"] ** 2), replication="session", metric="median(output)")


def test_a_column_of_that_name_stays_itself(table):
    days = table.drop_duplicates(["plan", "run"]).assign(**{"cost/served": lambda days: days["cost"] * 7})
    result = rsflow.select(days, system="plan", metric="cost/served").dataset
    assert result["estimate"].values == pytest.approx(days.groupby("plan")["cost/served"].mean())


def test_the_test_problem_knows_its_values():
    config = {"data": "days", "data.scales": [1, 2], "data.bad": 0.2, "data.customers": 8, "macroreps": 1}
    for name in "p90(wait)", "mean(wait)", "cost/served", "cost":
        found = rsflow.run(config | {"data.metric": name, "delta": 100, "procedure.n0": 3000})
        assert (abs(found["estimate"] - found["true_mean"]) < 4 * found["standard_error"]).all()
        assert (found["standard_error"] < 0.04 * found["true_mean"]).all()
