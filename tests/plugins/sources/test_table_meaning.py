"""Rows that are not independent runs of one thing, and layouts that are in doubt."""

import gzip
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import as_dict, text_of
from rsflow_plugins.sources.tables import read_runs

import rsflow
from rsflow import RsflowError

RUNS = {"base": [12.5, 11.25, 13.75, 12.0, 11.0], "fast": [8.5, 9.25, 7.75, 9.0, 10.5]}
LONG = pd.DataFrame(RUNS).rename_axis("rep").melt(var_name="plan", value_name="wait", ignore_index=False)
LONG = LONG.reset_index()[["plan", "rep", "wait"]]
KEYS = {"system": "plan", "value": "wait"}
NOISE = np.random.default_rng(0).normal(size=(3, 10)).round(2)


def csv(*frames, **options):
    return pd.concat(frames).to_csv(index=False, **options)


STEPS = [LONG.assign(tick=t, wait=LONG["wait"] + t - 2) for t in range(3)]
STACKED = csv(
    LONG.assign(**{"KPI (name)": 'the "wait", min'}),
    LONG.assign(**{"KPI (name)": "cost"}, wait=NOISE[0] + 99),
)
IN_DOUBT = {
    "long": csv(LONG),
    "odd names": csv(LONG.rename(columns={"plan": "1.10", "wait": 'mean [w] "x", it\'s ${y}\\'})),
    "steps": csv(*STEPS),
    "steps with no id": csv(pd.concat(STEPS).sort_values(["plan", "rep", "tick"]).drop(columns="rep")),
    "steps by another name": csv(*STEPS).replace("tick", "Schritt"),
    "customers": csv(*(LONG.assign(customer=c, wait=LONG["wait"] + 2 * c - 1) for c in (0, 1))),
    "stacked": STACKED.replace("rep,wait", "rep,value"),
    "a file joined to itself": csv(LONG, LONG),
    "shared seeds": csv(LONG.assign(seed=LONG["rep"]), LONG.assign(seed=LONG["rep"], rep=LONG["rep"] + 5)),
    "a constant": csv(pd.DataFrame(RUNS | {"horizon": 480})),
    "wide steps": csv(*((pd.DataFrame(RUNS) + (t - 1) / 3).assign(run=range(5), step=t) for t in (0, 1))),
    "rows": pd.DataFrame(RUNS).T.add_prefix("x").to_csv(index_label="plan"),
    "numbered runs": pd.DataFrame(RUNS).T.set_axis([2, 4]).to_csv(index_label="servers"),
    "a difference": csv(pd.DataFrame(RUNS).eval("gain = base - fast")),
    "instances": csv(pd.DataFrame({"instance": list("vwxyz")} | RUNS)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", IN_DOUBT)
def test_a_refusal_ends_in_a_command_that_gives_the_right_answer(cli, here, kind):
    (here / "my runs.csv").write_text(IN_DOUBT[kind])
    given = ["data.system=plan", "data.value=wait"] * (kind == "steps by another name")
    ran = cli("data=table goal=min out=run", "data.path=my runs.csv", *given)
    command = shlex.split(ran.err.splitlines()[-1])
    assert ran.status == 1 and command[0] == "rsflow"
    assert "\n\nRead my runs.csv as 2 systems" in cli("", *command[1:]).out
    result = rsflow.load("run")
    assert result["samples"].values.tolist() == [5, 5]
    assert result["sample_mean"].values.tolist() == pytest.approx([np.mean(runs) for runs in RUNS.values()])
    assert json.loads((here / "run/summary.json").read_text())["reading"] == result.attrs["reading"]


def test_from_python_the_advice_is_keywords():
    with pytest.raises(RsflowError, match=r"select\(..., system='plan', metric='wait', step='last'\)"):
        rsflow.select(pd.concat(STEPS))
    result = rsflow.select(pd.concat(STEPS), system="plan", metric="wait", step="last")
    assert repr(result).split("\n\n")[2].splitlines()[0] == (
        "Read the data as 2 systems by plan (base; fast), with 5 runs each; "
        "the value is wait, at each run's last tick; left out: 20 earlier rows."
    )


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (csv(LONG.assign(seed=42, wait=np.repeat([3, 4], 5))), KEYS, "same seed are exact copies"),
        (csv(LONG.assign(wait=np.repeat([3.5, 4.5], 5))), KEYS, "all exact copies"),
        (csv(*[pd.DataFrame(NOISE.T, columns=list("abc"))] * 2), {}, "Every row has an exact copy"),
        (
            csv(*[pd.DataFrame({"plan": np.repeat(["a", "b"], 10), "wait": NOISE[:2].ravel()})] * 2),
            {},
            "comes 2 times",
        ),
        (
            csv(pd.DataFrame(np.exp(NOISE.T), columns=list("abc")).iloc[[*range(10), 0, 1]]),
            {},
            "exact copies",
        ),
        (csv(LONG.rename(columns={"rep": "step"})), KEYS, "data.long_run=true"),
        (csv(LONG, LONG.assign(wait=NOISE[0])), KEYS, "data.step=each"),
    ],
)
def test_rows_that_may_not_be_runs_are_refused_unless_the_user_says_they_are(read, table, options, words):
    with pytest.raises(RsflowError, match=words):
        read(table, **options)
    assert sum(map(len, read(table, **options, step="each").values)) >= len(table.splitlines()) - 1


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("run,wait,cost\n1,2.5,3.5\n2,2.25,3.75\n3,2.0,3.0\n", "different metrics"),
        ("Wartezeit,Kosten\n2.5,350.5\n2.25,375.0\n2.0,300.5\n", "different metrics"),
        ("plan,mean,sd\na,2.5,0.5\nb,2.25,0.75\nc,3.5,0.25\n", "summaries, not runs"),
    ],
)
def test_a_table_with_no_likely_reading_gets_no_command(read, table, words):
    with pytest.raises(RsflowError, match=words) as caught:
        read(table)
    assert "likeliest" not in str(caught.value)


@pytest.mark.parametrize("levels", [(0.2, 0.4), ("low", "high"), (0, 1, 2)])
@pytest.mark.parametrize("counter", ["rep", "none"])
def test_pooling_over_a_factor_warns(read, levels, counter):
    frame = pd.concat(
        LONG.assign(rush=level, wait=noise) for level, noise in zip(levels, NOISE, strict=False)
    )
    table = csv(frame.drop(columns=["rep"] * (counter == "none")))
    for paired in False, True:
        runs = read(table, **KEYS, paired=paired)
        assert runs.values[0].size == 5 * len(levels) and "column 'rush'" in text_of(
            runs.warnings, "pooled-settings"
        )
    assert "unevenly" in text_of(read(csv(frame.iloc[1:]), **KEYS).warnings, "pooled-settings")
    one = read(table, **KEYS, where={"rush": levels[1]})
    assert one.values[0].tolist() == NOISE[1, :5].tolist() and not one.warnings


def test_other_outputs_and_a_run_made_again_are_no_objection(read):
    frame = LONG.assign(jams=[0, 0, 0, 1, 0, 2, 0, 0, 1, 2], cpu=NOISE[0], replications=5, seed=42)
    runs = read(csv(frame.head(1).assign(wait=np.nan), frame), **KEYS)
    assert as_dict(runs) == RUNS and not runs.warnings


MEANS = LONG.groupby("plan", as_index=False)["wait"].mean()


@pytest.mark.parametrize(
    "table",
    [
        csv(LONG, MEANS),
        csv(LONG, MEANS.assign(rep="all")),
        csv(LONG, MEANS.assign(rep=-1, wait=MEANS["wait"] + 1e-12)),
        csv(LONG.assign(kind="run"), MEANS.assign(kind="mean", rep=9)),
        csv(LONG.drop(columns="rep"), MEANS.assign(plan=MEANS["plan"] + "_mean")),
    ],
)
def test_summary_rows_among_the_runs_are_left_out(read, table):
    runs = read(table, **KEYS)
    assert as_dict(runs) == RUNS and "left out: 2 lines (a summary)" in runs.reading


RECORDS = LONG.to_dict("records")
NESTED = [{"config": {"plan": r["plan"], "layers": [8, 8]}, "out": {"wait": r["wait"]}} for r in RECORDS]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (json.dumps(RUNS), {}),
        (json.dumps({"seed": 1, "results": RUNS}), {}),
        (json.dumps(RECORDS, indent=1), KEYS),
        (LONG.to_json(), KEYS),
        (LONG.to_json(orient="split"), KEYS),
        (LONG.to_json(orient="index"), KEYS),
        (LONG.to_json(orient="table"), KEYS),
        ("\n".join(map(json.dumps, NESTED)), {"system": "config.plan", "value": "out.wait"}),
        (json.dumps({"meta": {"by": "us"}, "runs": NESTED}), {"system": "runs.config.plan", "value": "wait"}),
        (json.dumps([{"plan": plan, "wait": waits} for plan, waits in RUNS.items()]), {}),
        (json.dumps([{"plan": k, "runs": [{"wait": x} for x in RUNS[k]]} for k in RUNS]), KEYS),
        (json.dumps({k: [{"wait": x} for x in RUNS[k]] for k in RUNS}), {}),
        (
            json.dumps({k: {f"seed{r}": {"wait": x} for r, x in enumerate(RUNS[k])} for k in RUNS}),
            {"value": "wait"},
        ),
        (json.dumps({seed: {k: RUNS[k][r] for k in RUNS} for r, seed in enumerate([42, 7, 13, 5, 9])}), {}),
        (
            json.dumps({k: {"wait": RUNS[k], "cost": [1] * 5} for k in RUNS}),
            {"system": "key", "value": "wait"},
        ),
        (gzip.compress(csv(LONG).encode("utf-16"), mtime=0), KEYS),
        (pd.DataFrame(RUNS).T.add_prefix("Run ").assign(Mean=0).to_csv(), {}),
        (pd.DataFrame(RUNS).T.to_csv(header=False), {}),
        (csv(pd.DataFrame(RUNS).map("{}%".format)), {}),
        (csv(LONG.assign(wait=LONG["wait"].map("{} %".format)), sep=";").replace(".", ","), KEYS),
    ],
)
def test_other_shapes_of_file(read, content, options):
    assert as_dict(read(content, **options)) == RUNS


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ('{"plan": "a", "wait": 1}\n{"plan": "a", "wa', KEYS, "Line 2 is not valid JSON"),
        ("[" * 100_000, {}, "nested too deeply"),
        ("[]", {}, "no runs"),
        (gzip.compress(b"a,b\n1,2\n" * 99, mtime=0)[:-9], {}, "cut-off gzip"),
        (b"PAR1\x15\x04", {}, "cut-off Parquet"),
        ("a,b\n5%,0.04\n6%,0.05\n", {}, "among plain numbers"),
        (csv(LONG), KEYS | {"where": {"plan": "fats"}}, "Did you mean fast"),
        (csv(LONG), KEYS | {"columns": ["rep"]}, "not both"),
    ],
)
def test_a_damaged_file_or_a_wrong_option_is_named(read, content, options, words):
    with pytest.raises(RsflowError, match=words):
        read(content, **options)


def test_parquet_and_frames_with_a_text_index(read):
    assert as_dict(read(pd.DataFrame(NESTED).to_parquet(), system="plan", value="out.wait")) == RUNS
    for frame in pd.DataFrame(RUNS, index=list("vwxyz")), pd.DataFrame(RUNS).T:
        assert as_dict(read_runs(frame)) == RUNS


def test_a_file_for_each_system_or_each_run(here):
    for folder in "each", "deep/base", "deep/fast", "by_run":
        (here / folder).mkdir(parents=True)
    for plan, runs in LONG.groupby("plan"):
        runs[["rep", "wait"]].to_csv(f"each/{plan}.csv.gz", index=False)
        runs["wait"].to_csv(f"deep/{plan}/out.txt", index=False, header=False)
        for rep, wait in enumerate(runs["wait"]):
            (here / f"by_run/{plan}_seed{rep}.csv").write_text(f"step,wait\n0,0\n1,{wait}\n")
    (here / "each/plot.png").touch()
    for origin in "each", "each/*.gz", "deep/*/out.txt", ["each/base.csv.gz", here / "each/fast.csv.gz"]:
        assert as_dict(read_runs(origin)) == RUNS
    assert as_dict(read_runs("by_run", step="last")) == RUNS
    (here / "each/slow.csv").write_text("rep,wait\n0,1\n1,oops\n")
    with pytest.raises(RsflowError, match="Line 3 of slow.csv"):
        read_runs("each", value="wait")


def test_a_row_a_system_with_numbers_for_names(read):
    table = pd.DataFrame(RUNS).T.set_axis([1, 2])
    pivoted = LONG.assign(servers=np.repeat([1, 2], 5)).pivot(index="servers", columns="rep", values="wait")
    for runs in read(table.to_csv(index_label="Scenario")), read_runs(pivoted):
        assert as_dict(runs) == {"1": RUNS["base"], "2": RUNS["fast"]}


def test_a_last_row_named_like_a_summary_must_be_one(read):
    table = "pooling,run1,run2\ncls,1.5,2.5\nattn,2.5,3\nmean,{}\n"
    assert read(table.format("2,2.75")).labels == ["cls", "attn"]
    with pytest.raises(RsflowError, match="named like a summary"):
        read(table.format("7.5,8"))
    assert read(table.format("7.5,8"), step="each").labels == ["cls", "attn", "mean"]


def test_a_status_and_a_unit_are_heeded(read):
    states = csv(LONG.assign(state=["PRUNED", "COMPLETE"] * 5).drop(columns="rep")).replace("wait", "value")
    (warning,) = read(states, system="plan", value="value").warnings
    assert warning.code == "failures-counted" and "data.where={state:COMPLETE}" in warning
    runs = read(csv(LONG.assign(exit_code=np.arange(10) == 2)), **KEYS)
    assert "line 4," in text_of(runs.warnings, "failures-counted")
    with pytest.raises(RsflowError, match="different units"):
        read(csv(LONG.assign(unit=np.repeat(["s", "min"], 5))), **KEYS)


def test_other_kinds_of_cell():
    assert as_dict(read_runs(LONG.assign(wait=pd.to_timedelta(LONG["wait"], "s")), **KEYS)) == RUNS
    assert as_dict(read_runs(LONG.assign(wait=LONG["wait"] > 12), **KEYS))["base"] == [1, 0, 1, 0, 0]
    assert as_dict(read_runs(LONG.groupby("plan")["wait"].agg(list).reset_index(), **KEYS)) == RUNS
    assert as_dict(read_runs(LONG.set_index(["plan", "rep"])["wait"], **KEYS)) == RUNS
    assert (
        read_runs(LONG.assign(plan=[{"a": plan} for plan in LONG["plan"]]), **KEYS).labels[0]
        == "{'a': 'base'}"
    )


def test_pairing_goes_by_the_counter_that_varies_within_a_system(read):
    table = csv(LONG.assign(Iteration=np.repeat([0, 1], 5))[["Iteration", "rep", "plan", "wait"]])
    assert as_dict(read(table, **KEYS, paired=True)) == RUNS
