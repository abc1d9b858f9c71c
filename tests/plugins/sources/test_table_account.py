"""Every column is accounted for, and no data is changed on a name alone."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import as_dict
from rsflow_plugins.sources.tables import exports, read_runs

import rsflow
from rsflow import RsflowError

pytestmark = pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")

KEYS = {"system": "plan", "value": "wait"}


def crossed(seed=0, **columns):
    """Two plans at each combination of these columns' levels."""
    rows = pd.MultiIndex.from_product([["a", "b"], *columns.values()], names=["plan", *columns])
    rows, rng = rows.to_frame(index=False), np.random.default_rng(seed)
    wait = rng.normal(np.where(rows["plan"] == "a", 5, 9)).round(3)
    return rows.assign(wait=wait, cost=rng.normal(100, 5, len(rows)).round(3))


GRIDS = {
    "numbers": crossed(load=[30, 70, 400]),
    "fractions": crossed(load=[0.5, 0.8, 0.9, 0.95]),
    "a short count": crossed(load=[1, 2, 3]),
    "words": crossed(load=["calm", "busy", "mad"]),
    "many": crossed(load=range(100, 1300, 100)),
    "shuffled": crossed(load=[30, 70, 400]).sample(frac=1, random_state=1),
    "incomplete": crossed(load=[30, 70, 400, 900]).iloc[1:],
    "two settings": crossed(load=[30, 70, 400], mix=["x", "y"]),
    "with numbered rows": crossed(load=[30, 70, 400]).rename_axis("run").reset_index(),
    "each its own": crossed(load=range(5)).assign(load=[10, 20, 30, 40, 50, 7, 14, 21, 28, 35]),
    "a search": crossed(n=range(4)).drop(columns="n").assign(params_load=np.random.default_rng(1).random(8)),
    "a curve": crossed(load=range(1, 9)).assign(wait=lambda rows: rows["wait"] + 9 * rows["load"]),
}
QUESTIONS = {
    "best": {"metric": "wait"},
    "paired": {"metric": "wait", "crn": True},
    "delta": {"metric": "wait", "delta": 50},
    "limit": {"metric": "wait", "constraints": "cost <= 500"},
    "baseline": {"metric": "wait", "baseline": "b"},
    "goals": {"goal": {"wait": "min", "cost": "min"}},
    "ratio": {"metric": "wait/cost"},
    "median": {"metric": "median(wait)"},
}


@pytest.mark.parametrize("kind", GRIDS)
def test_one_run_of_each_setting_proves_nothing(kind):
    result = rsflow.select(GRIDS[kind], system="plan", metric="wait")
    assert result.guarantee is None and "no repeated runs" in str(result)
    assert "load" in result.dataset.attrs["no_guarantee"]


@pytest.mark.parametrize("question", QUESTIONS)
def test_under_every_question(question, interpreted):
    options = {"system": "plan"} | QUESTIONS[question]
    result = rsflow.select(GRIDS["many"], **options)
    assert result.guarantee is None and "nothing is proved" in str(result)
    assert "no repeated runs" not in str(rsflow.select(GRIDS["many"], replication="load", **options))


def test_no_proof_can_be_asked_of_settings():
    with pytest.raises(RsflowError, match="basis=proved"):
        rsflow.select(GRIDS["numbers"], system="plan", metric="wait", basis="proved")


@pytest.mark.parametrize("kind", ["numbers", "words", "many", "a curve"])
def test_in_a_wide_table_too(kind):
    wide = GRIDS[kind].pivot(index="load", columns="plan", values="wait").reset_index()
    assert "load" in read_runs(wide, columns=["a", "b"]).flaw.cause
    with pytest.raises(RsflowError):
        read_runs(wide)


def test_in_a_tools_export_too():
    rows = crossed(load=[30, 70, 400]).rename_axis("RunId").reset_index()
    rows = rows.assign(iteration=0, Step=9)[["RunId", "iteration", "Step", "plan", "load", "wait"]]
    assert "load" in read_runs(rows, [exports.read], **KEYS).flaw.cause


@pytest.mark.parametrize(
    "rows",
    [
        crossed(rep=range(3)).assign(host=list("xyzxyz")),
        crossed(rep=range(3)).assign(arrivals=[98, 103, 110] * 2),
        crossed(arrivals=np.random.default_rng(0).permutation(np.arange(90, 130, 3)) ** 2),
        crossed(train_seed=[42, 7, 1234]),
        crossed(instance=["ulm", "kiel", "bonn"]),
        crossed(testIdx=range(3)),
        crossed(Lauf=range(1, 7)),
        crossed(day=range(1, 7)),
        crossed(n=range(3)).assign(n=range(6)),
        crossed(n=range(3)).assign(n=[f"job-{x}" for x in "uvwxyz"]),
        crossed(n=["Run 1", "Run 2", "Run 3"]),
    ],
)
def test_ids_cases_and_what_a_run_drew_are_no_settings(rows):
    runs = read_runs(rows, **KEYS)
    assert not (runs.flaw or runs.warnings)


def test_settings_that_are_repeated_are_pooled_with_a_warning():
    for rows in crossed(load=[30, 70], rep=range(3)), crossed(load=[30, 70], instance=list("xyz")):
        runs = read_runs(rows, **KEYS)
        assert not runs.flaw and "levels of column 'load'" in runs.warnings[0]
    runs = read_runs(GRIDS["numbers"], **KEYS, step="each")
    assert not runs.flaw and "levels of column 'load'" in runs.warnings[0]


def test_a_setting_within_a_run_is_named_when_its_rows_are_averaged():
    runs = read_runs(crossed(rep=range(3), shift=["day", "night"]), **KEYS, step="mean")
    assert runs.values[0].size == 3 and "differ in shift" in runs.reading


def test_an_index_does_not_split_a_runs_steps(read):
    rows = crossed(rep=range(3), step=range(4))
    assert read(rows.to_csv(), **KEYS, step="last").values[0].tolist() == rows["wait"][3:12:4].tolist()


def test_each_metric_may_have_a_row_of_its_own():
    rows = crossed(rep=range(30))
    apart = pd.concat([rows.drop(columns="cost"), rows.drop(columns="wait").iloc[::-1]])
    first, second = (rsflow.select(each, system="plan", metric="wait/cost") for each in (rows, apart))
    assert first.dataset["standard_error"].equals(second.dataset["standard_error"])


NOISE = np.random.default_rng(2).normal(size=(3, 8))


@pytest.mark.parametrize(
    "columns",
    [
        {"a": 4e4 + NOISE[0], "b": 30 + 9 * NOISE[1], "c": 35 + 9 * NOISE[2], "d": 1e-4 * abs(NOISE[0])},
        {"a": 0.9 + NOISE[0] / 50, "b": (30 + 9 * NOISE[1]).round(), "c": (35 + 9 * NOISE[2]).round()},
        {"x": [1, 2, 5, 10, 20, 50, 70, 99], "a": 30 + 9 * NOISE[0], "b": 30 + 9 * NOISE[1]},
        {"x": np.cumsum(abs(NOISE[2])), "a": 3 + NOISE[0], "b": 3 + NOISE[1]},
        {"x": range(1, 9), "a": np.arange(8) + NOISE[0] / 9, "b": np.arange(8) + NOISE[1] / 9},
    ],
)
def test_columns_that_are_not_one_output_are_not_systems(columns):
    with pytest.raises(RsflowError):
        read_runs(pd.DataFrame(columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"servers_1": 900 + NOISE[0], "servers_2": 4 + NOISE[1], "servers_9": 1e-4 * abs(NOISE[2])},
        {"old": 50 + NOISE[0], "new": 0.5 + NOISE[1] / 9, "newer": 0.5 + NOISE[2] / 9},
        {"old": np.sort(9 + NOISE[0]), "new": np.sort(9 + NOISE[1])},
        {"old": [0, 0, 0, 0, 0, 0, 0, 0.001], "new": 9 + NOISE[1]},
    ],
)
def test_systems_may_be_far_apart_or_sorted(columns):
    assert read_runs(pd.DataFrame(columns)).labels == list(columns)


TASKS = ",old,new\nparse,41.5,45.25\nTOTAL,9.5,31.0\nlink,22.75,23.5\npack,50.25,47.0\n"


def test_a_row_is_a_summary_only_if_its_place_or_arithmetic_agrees(read):
    def sizes(table, **options):
        return [values.size for values in read(table, **options).values]

    wide = {"columns": ["old", "new"]}
    assert sizes(TASKS, **wide) == [4, 4] and "Kept line 3" in read(TASKS, **wide).notes[0]
    assert sizes(TASKS.replace("9.5,31.0", "114.5,115.75"), **wide) == [3, 3]
    plain = TASKS.replace("TOTAL", "load")
    assert sizes(plain + "Mean,31,36.69\n95% CI,9.1,7.7\n", **wide) == [4, 4]
    with pytest.raises(RsflowError, match="Line 6.*named like a summary.*data.step=each"):
        read(plain + "SUM,7.5,8.5\n", **wide)
    assert sizes(plain + "SUM,7.5,8.5\n", **wide, step="each") == [5, 5]
    long = crossed(task=["parse", "sum", "link", "pack"]).to_csv(index=False)
    assert sizes(long, **KEYS) == [4, 4]
    assert sizes(crossed(rep=range(3), pooling=["cls", "max"]).to_csv(), **KEYS) == [6, 6]


def test_labels_are_merged_only_where_a_slip_is_plain(read):
    times = {"sort -r": [1.5, 1.25, 1.75, 1.0, 1.125, 1.375], "sort -R": [9.5, 9.25]}
    export = json.dumps({"results": [{"command": name, "times": runs} for name, runs in times.items()]})
    rows = pd.DataFrame([(name, x) for name in times for x in times[name]], columns=["plan", "wait"])
    for runs in read(export), read_runs(rows), read(rows.to_csv(index=False)):
        assert as_dict(runs) == times
    slip = rows.iloc[:-1]
    assert read(slip.to_csv(index=False)).labels == ["sort -r"]
    for runs in read_runs(slip), read(slip.to_json(orient="records")):
        assert runs.labels == list(times)
    short_by_two = pd.concat([rows, rows.assign(plan="other", wait=rows["wait"] + 1)])
    assert read(short_by_two.to_csv(index=False)).labels == ["sort -r", "other"]


FORKS = {"a": [[1.5, 2.5, 2.0], [3.5, 4.5, 4.0]], "b": [[5.5, 6.5, 6.0], [7.5, 8.5, 8.0]]}


@pytest.mark.parametrize(
    "records",
    [
        [{"plan": plan, "ci": [0.5, 9.5], "wait": forks} for plan, forks in FORKS.items()],
        [{"plan": plan, "wait": fork} for plan in FORKS for fork in FORKS[plan]],
        [{"plan": plan, "forks": [{"wait": fork} for fork in FORKS[plan]]} for plan in FORKS],
    ],
)
def test_an_inner_list_is_one_runs_steps(read, records):
    with pytest.raises(RsflowError, match="data.step=mean$"):
        read(json.dumps(records))
    for runs in read(json.dumps(records), **KEYS, step="mean"), read_runs(records, **KEYS, step="mean"):
        assert as_dict(runs) == {"a": [2, 4], "b": [6, 8]}
    assert read(json.dumps(records), **KEYS, step="each").values[0].size == 6


def test_the_steps_of_one_run_prove_nothing():
    records = [{"plan": plan, "wait": forks[:1]} for plan, forks in FORKS.items()]
    result = rsflow.select(records, system="plan", metric="wait")
    assert result.best == "b" and result.guarantee is None and "steps of one run" in str(result)


def test_an_unnamed_last_column_is_a_column_like_any_other(read):
    table = (
        "plan\trep\twait\t\na\t1\t1.5\t\na\t2\t2.5\t\na\t\t2\t0.7\nb\t1\t4.5\t\nb\t2\t5.5\t\nb\t\t5\t0.7\n"
    )
    assert as_dict(read(table, **KEYS)) == {"a": [1.5, 2.5], "b": [4.5, 5.5]}
    assert as_dict(read("plan,\na,1.5\na,2.5\nb,3\nb,4\n", system="plan", value="2"))["b"] == [3, 4]


@pytest.mark.parametrize("name", ["unit", "wait_unit", "result.scoreUnit"])
def test_units_are_checked_though_every_row_is_a_run(name):
    rows = crossed(rep=range(3)).assign(**{name: np.repeat(["ms/op", "ops/s"], 3)})
    with pytest.raises(RsflowError, match="different units"):
        read_runs(rows, **KEYS, step="each")


def test_arff(read):
    table = "% runs\n@relation r\n@attribute plan {a,b}\n@ATTRIBUTE 'the wait' real\n\n@data\n"
    runs = read(table + "a,1.5\na,?\n% next\na,2.5\nb,3\nb,4\n")
    assert as_dict(runs) == {"a": [1.5, 2.5], "b": [3, 4]} and "line 8: no value in column 'the wait'" in str(
        runs.notes
    )


def test_files_may_be_named_for_their_episodes(here):
    for (plan, rep), rows in crossed(rep=range(3), step=range(4)).groupby(["plan", "rep"]):
        rows[["step", "wait", "cost"]].to_csv(f"{plan}_ep{rep}.csv", index=False)
    runs = read_runs(here, value="wait", step="mean")
    assert runs.labels == ["a", "b"] and runs.values[0].size == 3
