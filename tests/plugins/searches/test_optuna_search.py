"""Optuna's samplers as a search."""

import pickle
import sys

import numpy as np
import pytest
from rsflow_plugins.searches.optuna import Optuna

import rsflow
from rsflow import plugin as rs

optuna = pytest.importorskip("optuna")
pytestmark = pytest.mark.filterwarnings("error")

FACTORS = {"a": range(40), "b": range(40), "c": ["x", "y"]}
SPACE = rs.Space(FACTORS, ["a + b <= 50"])


def hill(x, rng):
    return -((x[0] - 30) ** 2) - (x[1] - 10) ** 2 - 20 * x[2] + rng.normal()


@pytest.mark.parametrize("sampler", ["TPESampler", "CmaEsSampler", "RandomSampler", "NSGAIISampler"])
def test_a_named_sampler_is_seeded_and_quiet(drive, sampler, caplog):
    search, verbosity = Optuna(sampler=sampler, runs=5), optuna.logging.get_verbosity()
    optuna.logging.get_logger("optuna").addHandler(caplog.handler)
    try:
        batches = drive(search, SPACE, hill, 105, start=(3, 4, 1))
    finally:
        optuna.logging.get_logger("optuna").removeHandler(caplog.handler)
    assert batches[0][0] == ((3, 4, 1), range(5))
    assert [len(batch) for batch in batches] == [7, 7, 7]
    assert drive(search, SPACE, hill, 105, start=(3, 4, 1)) == batches
    assert drive(search, SPACE, hill, 105, seed=1, start=(3, 4, 1)) != batches
    assert not caplog.records
    assert optuna.logging.get_verbosity() == verbosity


def test_a_given_sampler_is_left_as_it_was(drive):
    sampler = optuna.samplers.TPESampler(seed=4)
    before = pickle.dumps(sampler)
    drive(Optuna(sampler=sampler, runs=4), SPACE, hill, 64)
    assert pickle.dumps(sampler) == before


def test_misses_and_failures_rank_last_even_if_never_asked_for():
    search = Optuna()
    search.start(rs.SearchTask(SPACE, np.random.default_rng(0), 100, limits=1))
    asked = search.ask(3)
    rows = [[5, 0], [1, 3], [9, -1], [9, -2], [np.nan, np.nan]]
    search.tell([rs.Score((i, 0, 0), range(-4, 0), np.array(row, float)) for i, row in enumerate(rows)])
    assert [each.state.name for each in search.study.trials] == ["FAIL"] * len(asked) + ["COMPLETE"] * 5
    assert (np.diff([each.value for each in search.study.trials[3:]]) < 0).all()


def test_a_rule_that_is_a_function_and_runs_that_all_fail(drive):
    space = rs.Space(FACTORS, [lambda design: design["a"] % 3 == 0])
    drive(search := Optuna(runs=4), space, lambda x, rng: np.nan, 64)
    assert {each.state.name for each in search.study.trials} == {"FAIL"}


@pytest.mark.parametrize(
    ("sampler", "message"), [("TPE", "TPESampler"), ("GridSampler", "names levels itself")]
)
def test_a_bad_name_is_refused(drive, sampler, message):
    with pytest.raises(rs.RsflowError, match=message):
        drive(Optuna(sampler=sampler), SPACE, hill, 10)


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(rs.RsflowError, match="pip install optuna"):
        Optuna()


@pytest.mark.slow
def test_later_trials_beat_the_random_opening(drive):
    batches = drive(Optuna(runs=4), SPACE, hill, 600)
    rng = np.random.default_rng(0)
    late = np.array([hill(each.design, rng) for batch in batches[-8:] for each in batch])
    random = np.array([hill(design, rng) for design in SPACE.sample(1000, rng)])
    assert late.mean() > random.mean() + 4 * random.std() / len(late) ** 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
def test_select_takes_a_sampler():
    result = rsflow.select(
        lambda a, b, c, rng: hill((a, b, c == "y"), rng),
        factors=FACTORS,
        search=Optuna(sampler=optuna.samplers.TPESampler(seed=0), runs=3),
        goal="max",
        max_samples=900,
        seed=0,
    )
    assert result.best["c"] == "x"


def test_a_sampler_that_has_tried_everything_ends_the_search():
    result = rsflow.select(
        lambda a, b, rng: rng.normal(a + b, 0.1 + a / 50),
        factors={"a": range(5), "b": range(6)},
        search="optuna",
        sampler="BruteForceSampler",
        max_samples=400,
    )
    assert result.best == {"a": 4, "b": 5} and result.dataset["search_runs"] < 200
