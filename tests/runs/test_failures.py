"""Runs that fail, hang or return something unusual."""

import json
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import noisy

import rsflow

pytestmark = pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
SYSTEMS = [0, 0.5, 1, 1.5]


def select(simulate, systems=SYSTEMS, **options):
    return rsflow.select(simulate, systems, **{"delta": 0.5} | options)


def fails_once(system, rng, replication):
    assert (system, replication) != (1.5, 12), "no convergence"
    return rng.normal(system)


def test_a_failure_carries_the_standing_and_the_way_on(cli, here):
    with pytest.raises(rsflow.RsflowError, match="on_failure=redraw") as caught:
        select(fails_once)
    assert caught.value.result.status == "running" and caught.value.result.total_samples >= 12
    (here / "model.py").write_text("def run(system, rng, replication):\n    return 1 / (replication - 5)\n")
    ran = cli("data=python data.simulate=model.py:run data.systems=[0,1] delta=1")
    assert ran.status == 1 and "ZeroDivisionError" in ran.err
    assert "No final answer yet" in ran.err and "Still open: " in ran.err


def test_a_redrawn_run_is_counted_whatever_the_workers_or_a_resume(here):
    with pytest.raises(rsflow.RsflowError):
        select(fails_once, out="run")
    result = select(fails_once, on_failure="redraw", out="run")
    assert result.best == 1.5 and result.dataset["failed_runs"].values.tolist() == [0, 0, 0, 1]
    assert "covers only the means of the runs that do not fail" in result.guarantee
    assert json.loads((here / "run/summary.json").read_text())["failed_runs"] == 1
    assert select(fails_once, on_failure="redraw", out="run").dataset.equals(result.dataset)
    with ThreadPoolExecutor(3) as threads:
        assert select(fails_once, on_failure="redraw", executor=threads).dataset.equals(result.dataset)


def test_redrawing_ends_for_a_system_that_always_fails():
    with pytest.raises(rsflow.RsflowError, match="(?s)20 redraws in a row.*on_failure=drop"):
        select(lambda system, rng: rng.normal() / (system != 1 or None), on_failure="redraw")


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["anytime", "kn", "gsp"])
def test_dropping_gives_the_selection_among_the_others(procedure):
    made = []

    def counted(system, rng, replication):
        made.append((system, replication))
        return fails_once(system, rng, replication)

    options = {"procedure": procedure, "delta": 0.2, "recheck": False}
    result, others = select(counted, on_failure="drop", **options), select(noisy, SYSTEMS[:3], **options)
    assert result.best == 1 and result.dataset.equals(others.dataset) and len(made) == len(set(made))
    assert (
        "the 3 options that were not dropped" in result.guarantee and "no convergence" not in result.guarantee
    )
    with ThreadPoolExecutor(3) as threads:
        assert select(fails_once, on_failure="drop", executor=threads, **options).dataset.equals(
            others.dataset
        )


def test_dropping_keeps_the_baseline_and_the_systems_in_their_places():
    def sim(system, rng):
        return rng.normal(5 * system) / (system != 0 or None)

    assert select(sim, on_failure="drop", baseline=1.5).best == 1.5
    for options in {"baseline": 0}, {"systems": [0, 1]}:
        with pytest.raises(rsflow.RsflowError, match="no selection to make"):
            select(sim, on_failure="drop", **options)


@pytest.mark.slow
def test_a_run_that_kills_its_worker_can_be_redrawn():
    def fatal(system, rng, replication):
        return os._exit(1) if (system, replication) == (1.5, 3) else rng.normal(system)

    assert select(fatal, workers=2, on_failure="redraw").dataset["failed_runs"].sum() == 1


@pytest.mark.slow
def test_a_function_has_a_time_limit():
    ended = threading.Event()

    def hangs(system, rng, replication):
        try:
            while (system, replication) == (1, 2):
                time.sleep(0.01)
        except SystemExit:
            ended.set()
        return rng.normal(system)

    with pytest.raises(rsflow.RsflowError, match="replication 2.*timed out after 0.5 s"):
        select(hangs, timeout=0.5)
    assert ended.wait(10) and select(hangs, timeout=0.5, on_failure="redraw").best == 1.5


def test_a_table_of_one_row_is_its_metrics():
    def sim(system, rng, rows=1):
        return pd.DataFrame({"name": "a", "y": rng.normal(system, size=rows)})

    assert select(sim).total_samples == select(noisy).total_samples
    with pytest.raises(rsflow.RsflowError, match="a table of 2 rows"):
        select(lambda system, rng: sim(system, rng, 2))


@pytest.mark.parametrize("metric", [None, "waits"])
def test_a_metric_that_is_an_array_is_named(metric):
    with pytest.raises(rsflow.RsflowError, match="metric waits has 3 values"):
        select(lambda system, rng: {"waits": np.zeros(3)}, metric=metric)


def test_a_simulator_may_change_folder(here):
    (here / "elsewhere").mkdir()

    def sim(system, rng):
        os.chdir(here / "elsewhere")
        return rng.normal(system)

    select(sim, out="run", analyzer="export")
    assert {"result.nc", "journal.sqlite", "result.csv"} <= set(os.listdir(here / "run"))
    assert os.getcwd() == str(here) and not os.listdir(here / "elsewhere")


STRING_STORAGE = pd.get_option("mode.string_storage")  # before any test has run


@pytest.mark.slow
def test_any_label_is_saved_whole(here):
    systems = {"a\0b": 0, "a\0c": 1, "caf\udce9": 2}
    result = select(noisy, systems, out="run", analyzer=["export", "report"])
    assert rsflow.load("run")["system"].values.tolist() == list(systems)
    assert json.loads((here / "run/summary.json").read_text())["best"] == "caf\udce9"
    assert select(noisy, systems, out="run").dataset.equals(result.dataset)
    assert result.to_dataframe()["system"][0] == "caf\udce9"
    assert pd.get_option("mode.string_storage") == STRING_STORAGE


@pytest.mark.slow
def test_any_label_passes_through_a_study_and_a_sweep(here):
    (here / "m.py").write_text("def f(name, rng):\n    return rng.normal(len(name))\n")
    keys = "data=python data.simulate=m.py:f data.systems=[a,'caf\udce9'] analyzer=[summary,export]".split()
    study = rsflow.run([*keys, "delta=1", "macroreps=2", "out=study"])
    assert rsflow.views.table(study)["system"].tolist() == ["a", "caf\udce9"]
    rsflow.run(["-m", *keys, "delta=1,2", "out=sweep"])
    assert rsflow.views.table(rsflow.load("sweep"))["best"].tolist() == ["caf\udce9"] * 2
    assert pd.get_option("mode.string_storage") == STRING_STORAGE
