"""A result knows each system's level of each factor, and the range of its metrics."""

import math

import numpy as np
import pandas as pd
import pytest

import rsflow
from rsflow.views.asked import known_range
from rsflow.views.levels import levels

KEYS = {"goal": "max", "delta": 1.0}


def listed(dataset):
    return {name: column.tolist() for name, column in levels(dataset).items()}


def ward(beds, triage, rng):
    return beds + rng.normal()


DESIGNS = [{"beds": 4, "triage": "early"}, {"beds": 2.5, "triage": ward}, {"beds": 4, "triage": None}]


@pytest.mark.parametrize(
    "systems", [DESIGNS, dict(zip("abc", DESIGNS, strict=True))], ids=["list", "mapping"]
)
def test_designs_keep_their_levels_in_a_file(systems, tmp_path):
    rsflow.select(ward, systems, out=tmp_path, **KEYS)
    found = listed(rsflow.load(tmp_path))
    assert found == {"beds": [4, 2.5, 4], "triage": ["early", "ward", "None"]}
    assert type(found["beds"][0]) is int


def test_a_dropped_system_takes_its_levels_with_it():
    def model(beds, triage, rng):
        return beds + rng.normal() + 0 / (beds - 2)

    with pytest.warns(rsflow.RsflowWarning):
        result = rsflow.select(model, rsflow.grid(beds=[1, 2, 3], triage=["a"]), on_failure="drop", **KEYS)
    assert listed(result.dataset) == {"beds": [1, 3], "triage": ["a", "a"]}


def test_plain_values_are_a_factor_only_if_they_have_a_name():
    named = rsflow.select(lambda servers, rng: servers + rng.normal(), [2, 3.5], **KEYS)
    assert listed(named.dataset) == {"servers": [2, 3.5]}
    assert not levels(rsflow.select(lambda system, rng: system + rng.normal(), [2, 3], **KEYS).dataset)
    unlike = [{"a": 1}, {"a": 2, "b": 1}]
    assert not levels(rsflow.select(lambda system, rng: system["a"] + rng.normal(), unlike, **KEYS).dataset)


def test_the_columns_that_name_a_tables_systems_are_factors():
    rows = pd.DataFrame(rsflow.grid(beds=[4, 5], rule=["a, b", "007"], run=range(10)))
    rows["wait"] = np.random.default_rng(0).normal(size=len(rows))
    result = rsflow.select(rows, system=["beds", "rule"], value="wait", goal="min")
    assert listed(result.dataset) == {"beds": [4, 4, 5, 5], "rule": ["a, b", "007"] * 2}


def test_a_test_problem_gives_its_factors():
    result = rsflow.run(["data=flowline", "data.size=4", "macroreps=1", "max_samples=200"])
    found = levels(result)
    labels = [f"r=({a},{b},{c}) b=({d},{e})" for a, b, c, d, e in zip(*found.values(), strict=True)]
    assert list(found) == ["r1", "r2", "r3", "b2", "b3"] and labels == result["system"].values.tolist()


def test_a_search_gives_the_levels_of_its_finalists_from_either_record():
    factors = {"beds": range(1, 200), "triage": ["early", "late"]}
    dataset = rsflow.select(ward, factors=factors, search="random", max_samples=400, **KEYS).dataset
    labels = [f"beds={beds}, triage={triage}" for beds, triage in zip(*levels(dataset).values(), strict=True)]
    assert labels == dataset["system"].values.tolist()
    assert listed(dataset.drop_vars("level_code")) == listed(dataset)


def test_a_range_is_known_if_it_was_given_or_the_outputs_are_0_or_1():
    def share(system, rng):
        return {"share": rng.random() * system}

    given = rsflow.select(share, [1, 2], output_range=[0, 2], **KEYS).dataset
    assert known_range(given, "share") == known_range(given) == (0, 2)
    assert known_range(given, "other") == (-math.inf, math.inf)
    scores = np.random.default_rng(0).integers(0, 2, (2, 30))
    assert known_range(rsflow.select({"a": scores[0], "b": scores[1]}, goal="max").dataset) == (0, 1)
    assert known_range(rsflow.select(share, [1, 2], **KEYS).dataset) == (-math.inf, math.inf)
