"""A result holds the runs that it was made from."""

import numpy as np
import pandas as pd
import pytest

import rsflow
from rsflow.results import run_log, run_logger

KEYS = {"goal": "min", "metric": "cost", "delta": 0.5}
DESIGNS = rsflow.grid(beds=[1, 2, 3], rule=["a", "b"])


def ward(beds, rule, rng):
    noise = rng.normal(size=2)
    return {"cost": beds + (rule == "b") + noise[0], "wait": 9 - beds + noise[1]}


def assert_agrees(result, metric="cost"):
    by_system = result.runs().groupby("system")[metric].agg(["size", "mean"])
    by_system = by_system.loc[result.dataset["system"].values]
    assert by_system["size"].tolist() == result.dataset["samples"].values.tolist()
    np.testing.assert_allclose(by_system["mean"], result.dataset["sample_mean"])


@pytest.mark.parametrize("keys", [{}, {"crn": True}, {"average": 3}, {"interleave": True}], ids=str)
def test_each_run_is_the_one_that_replay_makes(keys, monkeypatch):
    monkeypatch.setattr(run_logger, "PACKED_AT", 16)
    result = rsflow.select(ward, DESIGNS, **KEYS, **keys)
    runs = result.runs()
    assert list(runs) == ["system", "beds", "rule", "phase", "replication", "cost", "wait"]
    assert set(runs["phase"]) == {"race"} and runs["beds"].dtype.kind == "i"
    assert_agrees(result)
    for row in runs.iloc[[0, len(runs) // 2, -1]].itertuples():
        again = rsflow.replay(ward, DESIGNS, row.system, row.replication, **KEYS, **keys)
        assert again == {"cost": row.cost, "wait": row.wait}


def test_workers_a_resume_and_a_selector_give_the_same_runs(tmp_path):
    plain = rsflow.select(ward, DESIGNS, **KEYS).runs()
    rsflow.select(ward, DESIGNS, out=tmp_path, max_samples=70, **KEYS)
    resumed = rsflow.select(ward, DESIGNS, out=tmp_path, workers=2, **KEYS)
    selector = rsflow.Selector(DESIGNS, **KEYS)
    first = selector.ask(1)[0]
    selector.tell(first, ward(**first.system, rng=first.rng))
    assert len(selector.result.runs()) == 1
    while not selector.done:
        for run in selector.ask():
            selector.tell(run, ward(**run.system, rng=run.rng))
    pd.testing.assert_frame_equal(resumed.runs(), plain)
    pd.testing.assert_frame_equal(selector.result.runs(), plain)


def test_a_vectorized_model_and_a_generator_log_every_metric():
    def many(system, rng, size):
        cost = rng.normal(system, size=size)
        return {"cost": cost, "twice": 2 * cost}

    def long(system, rng):
        while True:
            yield many(system, rng, 50)

    for result in rsflow.select(many, [1, 3], vectorized=True, **KEYS), rsflow.select(long, [1, 3], **KEYS):
        runs = result.runs()
        assert len(runs) == result.total_samples and (runs["twice"] == 2 * runs["cost"]).all()


def test_an_output_with_no_name_and_an_only_metric_have_one_column():
    bare = rsflow.select(lambda system, rng: rng.normal(system), [1, 3], delta=1, goal="max")
    assert_agrees(bare, "output")
    sole = rsflow.select(lambda system, rng: {"cost": rng.normal(system)}, [1, 3], delta=1, goal="max")
    assert list(sole.runs()) == ["system", "phase", "replication", "cost"]


def test_a_statistic_logs_the_numbers_behind_it_and_no_arrays():
    def day(system, rng):
        return {"wait": rng.exponential(system, 30), "cost": rng.normal(system)}

    runs = rsflow.select(day, [1, 3], metric="median(wait)", delta=1, goal="min").runs()
    assert list(runs) == ["system", "phase", "replication", "cost"]
    values = {"a": np.arange(40.0) * 7 % 40, "b": np.arange(40.0) * 11 % 40 + 0.5}
    runs = rsflow.select(values, metric="median(output)", goal="min").runs()
    assert runs["output"].tolist() == [values[row.system][row.replication] for row in runs.itertuples()]


def test_a_list_names_each_runs_case():
    cases = {f"case {size}": size for size in range(30)}
    result = rsflow.select(lambda n, instance: n * instance, [1, 2], instances=cases, goal="min", delta=1)
    runs = result.runs()
    assert (runs["output"] == runs["n"] * runs["case"].map(cases)).all()


def test_a_search_logs_all_its_phases():
    keys = KEYS | {
        "factors": {"beds": range(1, 300), "rule": ["a", "b"]},
        "search": "random",
        "max_samples": 500,
    }
    result = rsflow.select(ward, **keys)
    runs = result.runs()
    assert len(runs) == result.total_samples and runs["phase"].unique()[:2].tolist() == ["search", "race"]
    row = runs[~runs["system"].isin(result.dataset["system"].values)].iloc[-1]
    design = {"beds": int(row["beds"]), "rule": row["rule"]}
    assert rsflow.replay(ward, None, design, int(row["replication"]), **keys)["wait"] == row["wait"]


def test_a_users_names_keep_their_meaning():
    def model(phase, rng):
        return {"cost": rng.normal(phase), "phase": phase, "replication": 7}

    runs = rsflow.select(model, rsflow.grid(phase=[1, 3]), **KEYS).runs()
    assert list(runs) == ["system", "phase", "phase_", "replication_", "cost", "replication"]


@pytest.mark.parametrize("packed_at", [4, 8192])
def test_a_log_that_is_cut_keeps_each_systems_first_runs_and_says_so(packed_at, monkeypatch):
    keys = KEYS | {"delta": 0.2}
    whole = rsflow.select(ward, DESIGNS, **keys).runs()
    monkeypatch.setattr(run_log, "MOST_VALUES", len(whole))
    monkeypatch.setattr(run_logger, "PACKED_AT", packed_at)
    with pytest.warns(rsflow.RsflowWarning, match="too many to keep"):
        runs = rsflow.select(ward, DESIGNS, **keys).runs()
    most = runs["replication"].max()
    pd.testing.assert_frame_equal(runs, whole[whole["replication"] <= most].reset_index(drop=True))
    assert 2 * len(runs) <= len(whole) < 2 * (whole["replication"] <= most + 1).sum()


def test_a_search_on_a_statistic_logs_its_probe_and_the_races_that_it_took_over(tmp_path):
    def day(a, b, rng):
        return {"wait": rng.exponential(1 + abs(a - 20) + b, 40), "cost": rng.random()}

    keys = {"factors": {"a": range(60), "b": range(50)}, "search": "random", "metric": "median(wait)"}
    first, second = (rsflow.select(day, **KEYS | keys, max_samples=n, out=tmp_path) for n in (600, 1500))
    assert len(first.runs()) == first.total_samples
    taken_over = second.runs().query("phase == 'race'")
    assert len(taken_over) == len(taken_over.merge(first.runs())) > 0
