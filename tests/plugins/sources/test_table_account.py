"""Every column is accounted for, and no data is changed on a name alone."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import as_dict, text_of, warns
from rsflow_plugins.sources.tables import exports, read_metrics, read_runs

import rsflow
from rsflow import RsflowError
from rsflow.plugin import Export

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
    "many, shuffled": crossed(load=[1, 2, 5, 10, 20, 30, 50, 70, 99, 300]).sample(frac=1, random_state=1),
    "named like a case": crossed(max_load_iter=[10, 100, 1000, 10_000]),
    "beside a run's number": crossed(load=[0.5, 0.7, 0.9]).assign(run=[1, 2, 3] * 2),
    "a valley": crossed(load=range(1, 9)).assign(
        wait=lambda rows: rows["wait"] + 5 * (rows["load"] - 4.4) ** 2
    ),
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


@pytest.mark.slow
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
        assert not runs.flaw and "column 'load'" in text_of(runs.warnings, "pooled-settings")
    runs = read_runs(GRIDS["numbers"], **KEYS, step="each")
    assert not runs.flaw and "column 'load'" in text_of(runs.warnings, "pooled-settings")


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
        {"a": 0.9 + NOISE[0] / 50, "b": (30 + 9 * NOISE[1]).round(), "c": (35 + 9 * NOISE[2]).round()},
        {"x": [1, 2, 5, 10, 20, 50, 70, 99], "a": 30 + 9 * NOISE[0], "b": 30 + 9 * NOISE[1]},
        {
            "x": [0.1, 0.25, 0.5, 0.75, 0.9, 0.95],
            "a": np.sort(abs(NOISE[0, :6])),
            "b": np.sort(abs(NOISE[1, :6])),
        },
        {"x": [1, 2, 5, 10, 20, 50], "a": [4, 6, 9, 15, 24, 41], "b": [5, 7, 12, 19, 31, 60]},
        {"x": 5 * np.cumsum(abs(NOISE[2])), "a": 3 + NOISE[0], "b": 3 + NOISE[1]},
        {"x": range(1, 9), "a": np.arange(8) + NOISE[0] / 9, "b": np.arange(8) + NOISE[1] / 9},
    ],
)
def test_columns_that_are_not_one_output_are_not_systems(columns):
    with pytest.raises(RsflowError):
        read_runs(pd.DataFrame(columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"a": 4e4 + NOISE[0], "b": 30 + 9 * NOISE[1], "c": 35 + 9 * NOISE[2], "d": 1e-4 * abs(NOISE[0])},
        {"a": 3 + NOISE[0], "b": 3 + NOISE[1], "config_c": 3 + NOISE[2]},
    ],
)
def test_columns_that_may_not_be_systems_are_ranked_with_no_guarantee(columns):
    with warns("doubtful-layout", "data.columns"):
        result = rsflow.select(pd.DataFrame(columns))
    assert result.guarantee is None and result.dataset.sizes["system"] == len(columns)
    assert read_runs(pd.DataFrame(columns), columns=list(columns)).flaw is None


@pytest.mark.parametrize("names", [["config_a", "config_b", "config_c"], ["base", "config 1", "config 2"]])
def test_systems_may_be_named_as_configurations(names):
    runs = read_runs(pd.DataFrame(dict(zip(names, 3 + NOISE, strict=False))))
    assert runs.labels == names and runs.flaw is None and not runs.warnings


@pytest.mark.parametrize(
    "table",
    [
        "wait,cost\n2.5,3.5\n2.25,3.75\n2.0,3.0\n",
        "slow,fast\n350.5,2.5\n375.0,2.25\n300.5,2.0\n",
        "base,capped\n12.5,48\n11.25,48\n13.75,48\n",
    ],
    ids=["names of metrics", "sizes", "a constant"],
)
def test_a_given_header_turns_weak_signs_into_a_warning(table, read):
    with pytest.raises(RsflowError):
        read(table)
    runs = read(table, header=True)
    assert runs.labels == table.split()[0].split(",") and runs.flaw is None
    assert "data.columns" in text_of(runs.warnings, "doubtful-layout")


def test_a_given_header_earns_no_guarantee_where_a_column_may_name_the_systems(read):
    table = "base,coarse\n12.5,10\n11.25,10\n13.75,20\n12.25,20\n12.75,10\n"
    with pytest.raises(RsflowError):
        read(table)
    runs = read(table, header=True)
    assert runs.labels == ["base", "coarse"] and runs.flaw.warning.code == "doubtful-layout"
    assert read(table, columns=["base", "coarse"]).flaw is None


def test_a_given_header_does_not_make_a_system_of_a_setting(read):
    with pytest.raises(RsflowError, match="as a setting does"):
        read("beds,wait\n3,1.5\n4,2.5\n4,1.25\n3,3.5\n", header=True)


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


UNEVEN = [70, 30, 30, 30, 30, 70, 30, 30, 30, 30, 30, 70]


def is_pooled_over(name, rows):
    return f"column {name!r}" in text_of(read_runs(rows, **KEYS).warnings, "pooled-settings")


def test_a_column_named_scenario_is_a_setting():
    assert is_pooled_over("scenario", crossed(rep=range(12)).assign(scenario=UNEVEN * 2))


def test_uneven_levels_before_the_id_are_a_setting():
    rows = crossed(rep=range(12)).assign(load=UNEVEN * 2)
    assert is_pooled_over("load", rows[["plan", "load", "rep", "wait"]])


def test_nearly_even_levels_in_no_order_are_a_setting():
    rows = crossed(load=[30, 70, 400, 900], n=range(9)).drop(columns="n")
    assert is_pooled_over("load", rows.sample(frac=1, random_state=0).iloc[1:])


def test_uneven_words_in_no_order_are_a_setting():
    assert is_pooled_over("load", crossed(rep=range(12)).assign(load=[f"l{x}" for x in UNEVEN] * 2))


def test_days_that_the_results_follow_are_a_curve():
    assert "day" in read_runs(GRIDS["a curve"].rename(columns={"load": "day"}), **KEYS).flaw.cause


def test_cases_that_are_run_several_times_are_named():
    assert is_pooled_over("instance", crossed(instance=list("xyz"), rep=range(3)))


def test_runs_with_steps_stay_apart_at_each_setting():
    rows = crossed(load=[30, 70], rep=range(3), step=range(4))
    runs = read_runs(rows, **KEYS, step="last")
    assert runs.values[0].tolist() == rows["wait"][3:24:4].tolist() and "'load'" in text_of(
        runs.warnings, "pooled-settings"
    )


def test_customers_are_no_runs_though_they_do_not_move_together():
    with pytest.raises(RsflowError, match="A run has several rows"):
        read_runs(crossed(rep=range(4), customer=range(5)), **KEYS)


def test_the_lists_of_joined_files_are_different_runs(here):
    for part in 0, 1:
        forks = [{"plan": plan, "wait": [[at + part / 4, at + 1.5]]} for at, plan in enumerate("ab")]
        (here / f"part{part}.json").write_text(json.dumps(forks))
    assert as_dict(read_runs(here, **KEYS, step="mean")) == {"a": [0.75, 0.875], "b": [1.75, 1.875]}


def test_the_last_step_need_not_be_the_last_row():
    rows = crossed(rep=range(3), step=[2, 1, 0])
    assert read_runs(rows, **KEYS, step="last").values[0].tolist() == rows["wait"][:9:3].tolist()


def test_the_last_date_need_not_be_the_last_row():
    rows = crossed(rep=range(3), date=["2024-03-01", "2024-02-01", "2024-01-01"])
    assert read_runs(rows, **KEYS, step="last").values[0].tolist() == rows["wait"][:9:3].tolist()


def test_rows_at_one_step_are_averaged_first():
    rows = crossed(rep=range(3), step=range(2), agent=range(3)).query("step == 0 or agent == 0")
    means = rows.groupby(["plan", "rep", "step"])["wait"].mean().groupby(["plan", "rep"]).mean()
    assert read_runs(rows, **KEYS, step="mean").values[0] == pytest.approx(means["a"].tolist())


def test_a_second_stage_keeps_only_what_all_its_systems_share():
    reps = {"a": [1, 2, 3, 4, 5], "b": [1, 2, 3, 4, 5], "c": [1, 2, 3, 5], "d": [1, 2]}
    rows = pd.DataFrame([(plan, rep) for plan in reps for rep in reps[plan]], columns=["plan", "rep"])
    runs = read_runs(rows.assign(wait=rows["rep"] + rows.index**2 / 1e3), **KEYS, paired=True, staged=True)
    assert [values.astype(int).tolist() for values in runs.values] == [[1, 2, 3, 5]] * 3 + [[1, 2]]


def test_two_spellings_as_common_as_each_other_are_two_systems(here):
    rows = crossed(rep=range(4)).assign(plan=["sort -r"] * 2 + ["sort -R"] * 2 + ["other"] * 4)
    rows.to_csv("runs.csv", index=False)
    assert read_runs("runs.csv", **KEYS).labels == ["sort -r", "sort -R", "other"]


def test_a_system_with_several_runs_may_be_called_mean():
    rows = crossed(rep=range(4)).assign(plan=np.repeat(["a", "b", "c", "Mean"], 2), rep=[1, 2] * 4)
    assert read_runs(rows, **KEYS).labels == ["a", "b", "c", "Mean"]


def test_a_task_called_sum_may_be_the_slowest():
    rows = pd.DataFrame({"task": ["parse", "link", "SUM", "pack"], "old": [4, 9, 9, 2], "new": [5, 8, 8, 3]})
    assert read_runs(rows, columns=["old", "new"]).values[0].size == 4


def test_rows_that_move_together_across_words_are_refused():
    rows = crossed(rep=range(6), shift=["day", "night"])
    with pytest.raises(RsflowError, match=r"(?s)rise and fall together.*data.system=\[plan,shift\]"):
        read_runs(rows.assign(wait=rows["wait"] + 9 * (rows["rep"] * 7 % 5)), **KEYS)


def test_files_that_each_hold_every_system_are_not_the_systems(here):
    for name, rows in zip(["monday", "friday"], [crossed(rep=[0, 2]), crossed(1, rep=[1, 3])], strict=True):
        rows.to_csv(f"{name}.csv", index=False)
    with pytest.raises(RsflowError, match="do not tell the systems apart"):
        read_runs(here, value="wait")


def test_a_column_of_metrics_names_no_systems():
    with pytest.raises(RsflowError):
        read_runs(pd.DataFrame({"metric": ["wait", "cost"] * 4, "value": crossed(rep=range(4))["wait"]}))


def test_a_system_may_be_called_max():
    rows = pd.DataFrame(np.random.default_rng(0).normal(9, size=(6, 3)), columns=["Ann", "Bo", "Max"])
    assert read_runs(rows).labels == ["Ann", "Bo", "Max"]


def test_lists_of_one_shape_go_side_by_side():
    records = [
        {"plan": "a", "seed": [1, 2, 3], "wait": [1.5, 2.5, 3.5]},
        {"plan": "b", "seed": [3, 2, 1], "wait": [6.5, 5.5, 4.5]},
    ]
    assert as_dict(read_runs(records, **KEYS, paired=True))["b"] == [4.5, 5.5, 6.5]


def test_what_rises_with_the_rows_is_no_setting():
    rows = crossed(rng=range(8)).assign(rng=np.random.default_rng(0).integers(10**6, size=16))
    for more in (
        rows.assign(pid=range(4100, 4116), started=1.7e9 + rows["wait"].cumsum()),
        rows.assign(cost=3 * rows["wait"]).sort_values("wait"),
    ):
        assert not read_runs(more, **KEYS).flaw
    wide = pd.DataFrame(
        {"old": 9 + NOISE[0], "new": 9 + NOISE[1]}, index=pd.Index(list("stuvwxyz"), name="map")
    )
    assert not read_runs(wide).flaw


def test_a_grid_with_one_setting_run_twice_is_still_named():
    rows = crossed(load=[10, 20, 50, 70, 200, 900])
    assert is_pooled_over("load", pd.concat([rows.head(1).assign(wait=4.5), rows]))


def test_an_export_that_marks_only_its_systems_is_checked_as_any_table():
    def reader(content):
        return Export("log", content.frame(), ["plan"], ["wait"])

    rows = crossed(rep=range(3), step=[2, 1, 0])
    assert read_runs(rows, [reader], step="last").values[0].tolist() == rows["wait"][:9:3].tolist()
    assert "'load'" in text_of(
        read_runs(crossed(load=[30, 70], rep=range(3)), [reader]).warnings, "pooled-settings"
    )


def test_a_tools_setting_may_be_named_as_the_replication():
    rows = crossed(stream=[30, 70, 400]).rename_axis("RunId").reset_index()
    rows = rows.assign(iteration=0, Step=9)[["RunId", "iteration", "Step", "plan", "stream", "wait"]]
    assert not read_runs(rows, [exports.read], **KEYS, replication="stream").flaw


def test_summaries_above_the_runs_and_below_each_system(read):
    runs = pd.DataFrame({"old": 9 + NOISE[0], "new": 9 + NOISE[1]}, index=range(1, 9)).round(2)
    above = pd.concat([runs.agg(["mean", "var"]), runs.sem().mul(2.4).to_frame("Half width").T, runs])
    assert as_dict(read(above.to_csv(index_label="rep"))) == runs.to_dict("list")
    below = "".join(
        "".join(f"{plan},{x}\n" for x in runs[plan]) + f"Mean,{runs[plan].mean()}\n" for plan in runs
    )
    assert as_dict(read("plan,wait\n" + below)) == runs.to_dict("list")


def test_lists_side_by_side_are_never_crossed(read):
    with pytest.raises(RsflowError, match="not a number"):
        read(json.dumps({"seed": 1, "a": [1.5, 2.5, 4.0], "b": [1.0, 2.0, 3.5, 4.5]}), columns=["a", "b"])
    assert as_dict(read(json.dumps(FORKS), step="mean")) == {"a": [2, 4], "b": [6, 8]}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ('[{"": null}, {"": null}]', {"value": "1"}),
        ("r1,plan\nTotal,a\n", {"value": "r1"}),
        ('""\n""\n', {}),
        ('{"columns": ["a", "b"], "data": [[1, 2, 3]]}', {}),
    ],
)
def test_a_table_with_nothing_in_it_is_refused(read, content, options):
    with pytest.raises(RsflowError):
        read(content, **options)


def test_rows_under_one_seed_prove_nothing_unless_they_are_numbered():
    rows = crossed(rep=range(5)).assign(seed=42)
    assert "the same seed" in read_runs(rows.drop(columns="rep"), **KEYS).flaw.cause
    for numbered in rows, rows.rename(columns={"rep": "day"}):
        assert not read_runs(numbered, **KEYS).flaw
    assert not read_runs(rows.drop(columns="rep"), **KEYS, step="each").flaw


def test_two_checkpoints_of_a_run_are_not_two_runs():
    rows = crossed(rep=range(6), checkpoint=["best", "last"]).assign(epoch=[90, 100, 100, 100] * 6)
    rows["wait"] += 9 * (rows["rep"] * 7 % 5)
    with pytest.raises(RsflowError, match="A run has several rows"):
        read_runs(rows, **KEYS)
    assert read_runs(rows, **KEYS, step="last").values[0][::2].tolist() == rows["wait"][1:12:4].tolist()


def test_a_system_may_lack_a_setting_but_not_in_some_rows_only(read):
    table, keys = (
        "plan,size,wait\na,,1.5\na,,2.5\nb,7,3.5\nb,{},4\n",
        {"system": ["plan", "size"], "value": "wait"},
    )
    assert read(table.format(7), **keys).labels == ["plan=a, size=none", "plan=b, size=7"]
    with pytest.raises(RsflowError, match="Line 5.*blank"):
        read(table.format("") + "b,7,5\n", **keys)


def test_summaries_under_two_system_columns_and_at_the_foot(read):
    rows = crossed(size=[2, 4], day=range(1, 6)).drop(columns="cost")
    blocks = "".join(
        block.to_csv(index=False, header=False) + f"Mean,,,{block['wait'].mean()}\nSE,,,0.4\n"
        for _, block in rows.groupby(["plan", "size"])
    )
    runs = read("plan,size,day,wait\n" + blocks, system=["plan", "size"], value="wait")
    assert [values.size for values in runs.values] == [5] * 4
    foot = "".join(f"{plan},2,{word},0.4\n" for word in ("SE", "half width") for plan in "ab")
    runs = read(rows[rows["size"] == 2].to_csv(index=False) + foot, **KEYS)
    assert [values.size for values in runs.values] == [5, 5]


@pytest.mark.parametrize("column", ["plan", "pooling"])
def test_zeros_and_ones_do_not_add_up_to_a_name(column):
    rows = crossed(pooling=["a", "b"], rep=range(40)).replace({column: {"b": "mean"}})
    rows["wait"] = np.random.default_rng(0).binomial(1, np.where(rows[column] == "mean", 1, 0.8))
    assert [values.size for values in read_runs(rows, **KEYS, step="each").values] == [80, 80]


def test_a_first_task_may_be_called_count(read):
    runs = read_runs(crossed(task=["count", "sort", "join"]), **KEYS)
    assert runs.values[1].size == 3 and "Kept rows 1, 4" in text_of(runs.warnings, "doubtful-rows")
    table = ",old,new\ncount,1.5,2.25\nsort,4.5,3.5\njoin,7.25,9\nTotal,13.25,14.75\n"
    assert read(table, columns=["old", "new"]).values[0].tolist() == [1.5, 4.5, 7.25]


@pytest.mark.parametrize("name", ["step", "frames"])
def test_steps_that_two_columns_count_are_no_runs(name):
    rows = crossed(rep=range(2), **{name: range(12)})
    with pytest.raises(RsflowError, match="A run has several rows"):
        read_runs(rows.assign(epoch=rows[name] // 4), **KEYS)


@pytest.mark.parametrize("name", ["rank", "input", "cost_index"])
def test_a_sweep_is_a_setting_whatever_its_name(name):
    assert name in read_runs(crossed(**{name: [2, 4, 8, 16, 32]}), **KEYS).flaw.cause


def test_each_metric_of_a_record_may_be_a_list_of_its_own_length(interpreted):
    rng = np.random.default_rng(0)
    records = [
        {
            "plan": plan,
            "rep": rep,
            "cost": rng.normal(at),
            "wait": list(rng.random(5)),
            "gap": list(rng.random(3)),
        }
        for at, plan in enumerate("ab")
        for rep in range(8)
    ]
    limits = ["median(wait) <= 9", "mean(gap) <= 9"]
    result = rsflow.select(records, system="plan", metric="cost", constraints=limits).dataset
    gaps = np.mean([record["gap"] for record in records[:8]])
    assert result["samples"].values.tolist() == [8, 8]
    assert result["metric_mean"].sel(system="a", metric="mean(gap)").item() == pytest.approx(gaps)


def test_last_runs_that_name_only_part_of_their_system_are_not_dropped():
    rows = crossed(depth=[3, 5, None], rep=range(3)).iloc[[*range(6), *range(9, 18)]]
    with pytest.raises(RsflowError, match="'depth' is blank"):
        read_runs(rows, system=["plan", "depth"], value="wait")


def test_a_list_of_one_metric_may_stand_beside_records_of_another():
    records = [
        {"plan": plan, "cost": list(rows["cost"]), "runs": rows[["wait"]].to_dict("records")}
        for plan, rows in crossed(rep=range(4)).groupby("plan")
    ]
    cost, wait = read_metrics(records, [], system="plan", values=["cost", "wait"])
    assert as_dict(cost)["b"] == records[1]["cost"]
    assert as_dict(wait)["b"] == [run["wait"] for run in records[1]["runs"]]
