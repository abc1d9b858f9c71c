"""A stored selection opens as a Result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsflow

KEYS = {"goal": "max", "delta": 1.0, "journal": False}
RELEASED = sorted((Path(__file__).parent.parent / "released").glob("*/*/result.nc"))


def model(system, rng):
    return {"size": len(str(system)) + rng.normal()}


@pytest.mark.parametrize(
    "systems",
    [
        [1, 2.5, 1000],
        ["1", "1000"],
        [(1, 2), (1, 2000)],
        {1: "a", 2: "abcd"},
        {"1": "a", "2": "abcd"},
        {"small": {"beds": 1}, "large": {"beds": 1000}},
        rsflow.grid(beds=[1, 1000], triage=[True, None, "early"]),
        [{"beds": 1}, {"beds": 1000, "wing": "east"}],
    ],
    ids=str,
)
def test_the_systems_come_back_as_select_returned_them(systems, tmp_path):
    result = rsflow.select(model, systems, out=tmp_path, **KEYS)
    loaded = rsflow.Result.load(tmp_path)
    assert loaded == result and type(loaded.best) is type(result.best) and str(loaded) == str(result)
    pd.testing.assert_frame_equal(loaded.runs(), result.runs())
    pd.testing.assert_frame_equal(loaded.changes(), result.changes())


def test_a_search_a_table_and_a_dropped_system_come_back_too(tmp_path):
    def fragile(beds, rng):
        return beds + rng.normal() + 0 / (beds - 1)

    search = {"factors": {"beds": range(2, 900)}, "search": "random", "max_samples": 400}
    table = dict(enumerate(np.random.default_rng(0).normal([[0], [5]], size=(2, 20))))
    with pytest.warns(rsflow.RsflowWarning, match="Dropped"):
        results = [
            rsflow.select(fragile, **search, out=tmp_path / "0", **KEYS),
            rsflow.select(table, goal="max", out=tmp_path / "1"),
            rsflow.select(
                fragile, factors={"beds": [1, 2, 9]}, on_failure="drop", out=tmp_path / "2", **KEYS
            ),
        ]
    for number, result in enumerate(results):
        loaded = rsflow.Result.load(tmp_path / str(number))
        assert loaded == result and loaded.runs().equals(result.runs())


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: "/".join(file.parts[-3:-1]))
def test_an_old_selection_opens_and_anything_else_is_refused(file, tmp_path):
    if rsflow.load(file).attrs["kind"] != "selection":
        with pytest.raises(rsflow.RsflowError, match="rsflow.load"):
            rsflow.Result.load(file)
        return
    result = rsflow.Result.load(file)
    assert str(result) and len(result.to_dataframe()) and result.changes()["choice"].notna().all()
    with pytest.raises(rsflow.RsflowError, match="without its runs"):
        result.runs()


def test_export_writes_the_further_tables(tmp_path):
    result = rsflow.select(
        model, rsflow.grid(rule=["=1+1", "longer one"]), out=tmp_path, analyzer="export", **KEYS
    )
    assert pd.read_csv(tmp_path / "changes.csv")["metric"].tolist() == ["size"]
    assert pd.read_csv(tmp_path / "effects.csv")["level"].tolist() == ["'=1+1"]
    assert len(pd.read_csv(tmp_path / "runs.csv")) == result.total_samples
    assert "| rule | =1+1 |" in (tmp_path / "effects.md").read_text() and not (tmp_path / "runs.md").exists()
