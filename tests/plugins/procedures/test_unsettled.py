"""Long runs that never settle, under each question. The patience is cut down, so that these are quick."""

import numpy as np
import pytest
from long_run_models import autoregression, autoregressive, ramp
from rsflow_plugins.procedures.anytime import unsettled

import rsflow

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("error::rsflow.RsflowWarning"),
]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for name, observations in ("DRIFT_SHOWS", 600), ("PATIENCE", 3000), ("BACKLOG", 5000), ("NEVER", 9000):
        monkeypatch.setattr(unsettled, name, observations)
    monkeypatch.setattr(unsettled, "LONGER", 2)


def simulate(system, rng):
    """A system is a mean and a slope, or a generator function. Its wait is noise about 1 - that output."""
    for values in system(rng) if callable(system) else ramp(system[0], rng, system[1]):
        yield {
            "y": values,
            "wait": 1 - values + rng.normal(size=values.size),
            "cost": rng.normal(size=values.size),
        }


def select(systems, **options):
    return rsflow.select(simulate, systems, **{"metric": "y", "delta": 0.5} | options)


def flagged(result, name):
    return result.dataset["system"].values[result.dataset[name].values].tolist()


def walk(level, rng):
    while True:
        values = level + np.cumsum(rng.normal(size=200)) / 10
        level = values[-1]
        yield values


FIELD = {"good": (2, 0), "poor": (0, 0), "sinking": (3, -0.05)}


@pytest.mark.parametrize(
    ("question", "top"),
    [
        ({}, ["good"]),
        ({"crn": True}, ["good"]),
        ({"delta": "20%"}, ["good"]),
        ({"top": 2}, ["good", "poor"]),
        ({"baseline": "sinking"}, ["good"]),
        ({"metric": "cost", "constraints": "wait <= 0 +- 0.5"}, ["good"]),
        ({"metric": None, "goal": {"y": "max", "wait": "min"}, "delta": {"y": 1, "wait": 1}}, ["good"]),
    ],
    ids=str,
)
def test_one_that_drifts_the_wrong_way_is_set_aside_and_the_promise_says_so(question, top):
    result = select(FIELD, **question)
    assert (result.status, result.top) == ("selected", top) and "sinking" not in result.contenders
    assert flagged(result, "unsettled") == flagged(result, "set_aside") == ["sinking"]
    assert "leaving aside system sinking, which never settled" in result.guarantee
    assert "better than the baseline" not in result.guarantee and "gain" not in result.dataset
    assert "system sinking kept getting worse over" in str(result) and result.dataset["samples"][2] < 3000


def test_one_that_worsens_is_not_set_aside_while_it_is_ahead():
    def falls_to_its_level(rng):
        yield np.linspace(100, 5, 1200) + rng.normal(size=1200)
        yield from autoregression(5, rng)

    result = select({"late": falls_to_its_level, "steady": (2, 0)})
    assert result.best == "late" and not flagged(result, "unsettled") and "aside" not in result.guarantee
    assert 1150 <= result.dataset["warmup"][0] <= 1300


def test_one_that_improves_from_behind_is_waited_for():
    def works_off_a_backlog(rng):
        yield np.linspace(-500, 3, 3200) + rng.normal(size=3200)
        yield from autoregression(3, rng)

    result = select({"late": works_off_a_backlog, "steady": (2, 0)})
    assert (result.status, result.best, flagged(result, "unsettled")) == ("selected", "late", [])


def test_one_that_wanders_far_behind_is_set_aside_but_only_after_long():
    result = select({"steady": (2, 0), "adrift": lambda rng: walk(-100, rng)})
    assert (result.best, flagged(result, "set_aside")) == ("steady", ["adrift"])
    assert result.dataset["samples"][1] >= 3000 and "system adrift wandered without settling" in str(result)


@pytest.mark.parametrize(
    ("systems", "question", "named", "words"),
    [
        (FIELD, {"goal": "min"}, ["sinking"], "kept getting better"),
        (FIELD, {"goal": "min", "top": 2}, ["sinking"], "kept getting better"),
        (
            FIELD,
            {"metric": None, "goal": {"y": "min", "cost": "min"}, "delta": {"y": 1, "cost": 1}},
            ["sinking"],
            "better",
        ),
        ({"a": (0, -0.05), "b": (0, -0.1)}, {}, ["a", "b"], "kept getting worse"),
        (
            {"a": (0, -0.05), "b": (0, -0.1)},
            {"metric": "cost", "constraints": "wait <= 2"},
            ["a", "b"],
            "worse",
        ),
        ({"steady": (2, 0), "adrift": lambda rng: walk(100, rng)}, {}, ["adrift"], "wandered"),
    ],
)
def test_a_selection_that_cannot_end_is_given_up_and_says_why(systems, question, named, words, here):
    with pytest.warns(rsflow.RsflowWarning, match="given up"):
        result = select(systems, out="out", **question)
    assert (result.status, result.guarantee, flagged(result, "unsettled")) == ("unsettled", None, named)
    assert "No steady state was found" in str(result) and words in str(result)
    assert rsflow.load("out").attrs["format_version"] == 3


def test_those_that_left_behind_one_that_then_sinks_come_back():
    def sinks_later(rng):
        yield 10 + autoregressive(rng, 1500, 0.5)
        yield from ramp(10, rng, -0.5)

    systems = {"flash": sinks_later, "twin": sinks_later, "good": (2, 0), "poor": (0, 0)}
    result = select(systems, delta=0.01)
    assert (result.status, result.best, flagged(result, "set_aside")) == (
        "selected",
        "good",
        ["flash", "twin"],
    )


def test_a_budget_names_the_run_that_holds_up_the_bound_and_leads_with_the_best():
    result = select({"sinking": (30, -0.5), "good": (2, 0), "poor": (0, 0)}, max_samples=1200)
    assert (result.best, result.guarantee, flagged(result, "unsettled")) == ("good", None, ["sinking"])
    assert "Not settled so far, and so without a bound: system sinking kept getting worse" in str(result)


def test_finished_runs_are_judged_as_they_are():
    rng = np.random.default_rng(0)
    runs = {
        name: mean + slope * np.arange(500) + rng.normal(size=500) for name, (mean, slope) in FIELD.items()
    }
    runs["sinking"] -= np.arange(500)
    result = rsflow.select(runs, long_run=True)
    assert (result.best, flagged(result, "set_aside")) == (
        "good",
        ["sinking"],
    ) and "aside" in result.guarantee
    rising = rsflow.select(
        {name: -values for name, values in runs.items() if name != "poor"}, long_run=True, goal="min"
    )
    assert rising.best == "good"
