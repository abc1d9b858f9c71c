import csv
import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import pcs_error

import rsflow

MEANS = {"a": 0.0, "b": 0.9, "c": 1.0, "far": -6.0}


def runs_of(seed, means=MEANS, common=0.0):
    rng = np.random.default_rng(seed)
    shared = common * rng.standard_normal(5000)
    return {label: mean + shared + rng.standard_normal(5000) for label, mean in means.items()}


def write(path, runs, lengths):
    rows = [(label, r, runs[label][r]) for label in runs for r in range(lengths[label])]
    pd.DataFrame(rows, columns=["scenario", "rep", "wait"]).to_csv(path, index=False)


def test_a_table_needs_no_delta(cli, here):
    write("runs.csv", runs_of(0), dict.fromkeys(MEANS, 10) | {"a": 25})
    ran = cli("data=table data.path=runs.csv data.system=scenario data.value=wait out=run")
    summary = json.loads((here / "run/summary.json").read_text())
    assert (summary["status"], summary["total_samples"]) == ("subset", 55) and "auto chose subset" in ran.out
    assert {"b", "c"} <= set(summary["contenders"]) <= {"a", "b", "c"} and "whatever the means" in summary[
        "guarantee"
    ]


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("means", [MEANS, {"a": 0.9, "b": 1.0, "c": 0.95}])
def test_the_plan_finishes_the_selection(cli, here, means, crn):
    if crn and "far" not in means:
        means = means | {"far": -9}
    runs, lengths = runs_of(1, means, common=crn), dict.fromkeys(means, 10)
    command = (
        f"data=table data.path=runs.csv data.system=scenario data.value=wait delta=0.3 crn={crn} out=run"
    )
    write("runs.csv", runs, lengths)
    asked_for = re.search(r"add ([\d,]+) more runs after the present ones", cli(command).out)
    for row in csv.DictReader((here / "run/plan.csv").read_text().splitlines()):
        lengths[row["system"]] += int(row["more_runs"])
    assert asked_for[1] == f"{sum(lengths.values()) - 10 * len(means):,}"
    write("runs.csv", runs, lengths)
    printed = cli(command).out
    result = rsflow.load("run")
    assert "no other option is higher by more than 0.3." in printed and "mcb_low" in result
    assert re.search(r"^scenario +verdict +mean wait +difference +at best ", printed, re.MULTILINE)
    assert result["status"].item() == "selected" and result["total_samples"] == sum(lengths.values())
    assert "within delta" in result.attrs["guarantee"] and not (here / "run/plan.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["max", "min"])
def test_the_two_stages_and_their_intervals_keep_their_promise(goal):
    sign, n, kept = (1 if goal == "max" else -1), 150, 0
    means = {"a": 0.0, "b": 0.0, "c": 0.31 * sign, "far": -20.0 * sign}
    truth = np.array([-0.31, -0.31, 0.31]) * sign
    for seed in range(n):
        runs = runs_of(seed, means)
        plan = rsflow.select(
            {label: row[:10] for label, row in runs.items()}, delta=0.3, alpha=0.2, goal=goal
        ).dataset
        lengths = 10 + plan["more_runs"].values if "more_runs" in plan else [10] * 4
        done = rsflow.select(
            {label: runs[label][:m] for label, m in zip(runs, lengths, strict=True)},
            delta=0.3,
            alpha=0.2,
            goal=goal,
        )
        low, high = (done.dataset.get(name, np.full(4, np.nan))[:3] for name in ("mcb_low", "mcb_high"))
        kept += done.best == "c" and not ((truth < low) | (truth > high)).any()
    assert kept / n > 0.8 - pcs_error(0.8, n)


@pytest.mark.slow
def test_a_sequential_procedure_replays_the_table():
    runs = runs_of(0)
    assert rsflow.select(runs, procedure="kn", delta=0.1).best == "c"
    short = rsflow.select({label: row[:30] for label, row in runs.items()}, procedure="kn", delta=0.1)
    assert (short.status, short.guarantee) == ("exhausted", None) and {"b", "c"} <= set(short.contenders)
    assert (
        rsflow.select(
            {label: row[:3] for label, row in runs.items()}, procedure="kn", delta=0.1
        ).total_samples
        == 12
    )


def test_rows_are_paired_only_under_crn():
    runs = pd.DataFrame(runs_of(0, {"a": 0, "b": 1}, common=30)).head(40)
    assert (rsflow.select(runs).contenders, rsflow.select(runs, crn=True).contenders) == (["a", "b"], ["b"])


def test_one_run_is_too_few():
    with pytest.raises(rsflow.RsflowError, match="needs two runs.*lonely"):
        rsflow.select({"a": [1, 2], "lonely": [3]})


def test_a_pivoted_frame():
    rng = np.random.default_rng(0)
    long = pd.DataFrame({"run": np.tile(range(10), 2), "plan": np.repeat(["a", "b"], 10)})
    long["cost"] = rng.normal(np.repeat([0, 5], 10))
    assert rsflow.select(long.pivot(index="run", columns="plan", values="cost")).contenders == ["b"]
