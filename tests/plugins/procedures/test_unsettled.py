"""Long runs that never settle, under each question. The patience is cut down, so that these are quick."""

import numpy as np
import pytest
from helpers import warns
from long_run_models import autoregression, autoregressive, ramp
from rsflow_plugins.procedures.anytime import unsettled
from rsflow_plugins.procedures.bounds.long_runs import steady_state

import rsflow

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("error::rsflow.RsflowWarning"),
]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for name, observations in (
        ("DRIFT_SHOWS", 600),
        ("PATIENCE", 3000),
        ("LONG_PATIENCE", 5000),
        ("NEVER", 9000),
    ):
        monkeypatch.setattr(unsettled, name, observations)
    monkeypatch.setattr(unsettled, "LONGER", 2)
    monkeypatch.setattr(steady_state, "CONSTANT", 1000.0)


def simulate(system, rng):
    """A system is a mean and a slope, or a generator function. Its wait is noise about 1 - that output."""
    for values in system(rng) if callable(system) else ramp(system[0], rng, system[1]):
        yield {
            "y": values,
            "wait": 1 - values + rng.normal(size=values.size),
            "cost": rng.normal(size=values.size),
        }


def select(systems, **options):
    return rsflow.select(simulate, systems, **{"metric": "y", "delta": 0.5, "n0": 512} | options)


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
    assert "leaving aside sinking, which never settled" in result.guarantee
    assert "That leaves out sinking, which never settled." in str(result)
    assert "better than the baseline" not in str(result) and "gain" not in result.dataset
    assert "Set aside as unsettled: sinking kept getting worse over" in str(result)
    assert result.dataset["samples"][2] < 3000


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
    assert result.dataset["samples"][1] >= 3000
    assert "Set aside as unsettled: adrift wandered without settling" in str(result)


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
    with warns("never-settled"):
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
    assert "Not settled so far, and so without a bound: sinking kept getting worse" in str(result)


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


def priced(systems, **options):
    """Each system is a cost, which is exact, and a generator function."""

    def simulate(system, rng):
        yield from ({"y": values, "cost": system[0]} for values in system[1](rng))

    return rsflow.select(simulate, systems, exact="cost", n0=512, **options)


def steady(mean):
    return lambda rng: autoregression(mean, rng)


def test_a_system_beyond_a_limit_is_no_mark_for_those_that_meet_it():
    systems = {"dear": (10, steady(2)), "adrift": (1, lambda rng: walk(-100, rng))}
    with warns("never-settled"):
        result = priced(systems, metric="y", delta=1, constraints="cost <= 5")
    assert (result.status, flagged(result, "set_aside")) == ("unsettled", [])


def test_the_only_system_within_a_limit_is_not_chosen_unless_it_settles():
    systems = {"dear": (10, steady(2)), "sinking": (1, lambda rng: ramp(0, rng, -0.05))}
    with warns("never-settled"):
        result = priced(systems, metric="y", delta=1, constraints="cost <= 5")
    assert (result.guarantee, flagged(result, "unsettled")) == (None, ["sinking"])


@pytest.mark.parametrize(
    ("question", "longer"),
    [
        ({"metric": "y", "delta": 1, "constraints": "cost <= 20"}, False),
        ({"metric": "y", "delta": 1, "constraints": "cost <= 20", "top": 2}, True),
        ({"goal": {"y": "max", "cost": "min"}, "delta": {"y": 1, "cost": 1}}, True),
    ],
    ids=str,
)
def test_one_that_wanders_gets_longer_if_it_could_be_part_of_the_answer(question, longer):
    systems = {"dear": (10, steady(2)), "adrift": (1, lambda rng: walk(-100, rng)), "out": (30, steady(2))}
    result = priced(systems, **question)
    assert flagged(result, "set_aside") == ["adrift"] and (result.dataset["samples"][1] >= 5000) == longer


def test_patience_grows_with_the_length_that_the_settled_need(monkeypatch):
    monkeypatch.setattr(unsettled, "PATIENCE", 600)
    monkeypatch.setattr(unsettled, "LONGER", 8)
    result = select({"steady": (2, 0), "adrift": lambda rng: walk(-100, rng)})
    assert flagged(result, "set_aside") == ["adrift"] and result.dataset["samples"][1] > 8 * 100


@pytest.mark.parametrize(("limit", "is_aside"), [("y >= -5", True), ("y >= -5000", False)])
def test_it_is_set_aside_for_a_limit_only_once_it_is_beyond_it(limit, is_aside):
    systems = {"dear": (10, steady(2)), "sinking": (1, lambda rng: ramp(0, rng, -0.05))}
    result = priced(systems, metric="cost", goal="min", delta=1, constraints=limit, max_samples=3000)
    assert bool(flagged(result, "set_aside")) == is_aside


def test_the_same_for_a_ceiling():
    systems = {"dear": (10, steady(2)), "rising": (1, lambda rng: ramp(0, rng, 0.05))}
    result = priced(systems, metric="cost", goal="min", delta=1, constraints="y <= 5000", max_samples=3000)
    assert not flagged(result, "set_aside")


def sinks_after(length):
    def run(rng):
        yield autoregressive(rng, length, 0.5)
        yield from ramp(0, rng, -1)

    return run


def test_one_that_was_admitted_and_then_leaves_its_course_is_not_chosen():
    def simulate(system, rng):
        for values in (sinks_after(600) if system == "flash" else steady(0))(rng):
            yield {"y": rng.normal(0.3 * (system == "flash"), 3, values.size), "z": values}

    options = {"metric": "y", "delta": 0.01, "constraints": "z >= -2", "n0": 512, "max_samples": 2400}
    found = rsflow.select(simulate, ["flash", "other"], **options).dataset
    assert found["samples"][0] > 700 and found["admitted"].values.tolist() == [False, True]


def test_one_that_was_admitted_and_then_settles_elsewhere_must_be_admitted_again():
    def moves_to_the_limit(rng):
        yield autoregressive(rng, 600, 0.5)
        yield from autoregression(-20, rng)

    def simulate(system, rng):
        for values in (moves_to_the_limit if system == "moved" else steady(0))(rng):
            yield {"y": rng.normal(0.1 * (system == "moved"), 3, values.size), "z": values}

    options = {"metric": "y", "delta": 0.01, "constraints": "z >= -20 +- 0.01", "max_samples": 4000}
    found = rsflow.select(simulate, ["moved", "other"], n0=512, **options).dataset
    assert found["warmup"][0] >= 600 and not found["unsettled"].any()
    assert found["admitted"].values.tolist() == [False, True]


def test_a_run_that_has_been_steady_is_not_given_up_at_its_first_stumble(monkeypatch):
    monkeypatch.setattr(unsettled, "NEVER", 1000)
    with warns("never-settled"):
        result = select({"a": sinks_after(1500), "b": sinks_after(1500)}, delta=0.001, goal="min")
    assert result.dataset["samples"].max() > 2500


def test_a_start_that_fades_is_no_drift():
    time, noise = np.arange(1000), np.random.default_rng(0).normal(size=(3, 1000))
    runs = {
        "steady": noise[0],
        "fading": -1e4 * (1 - np.exp(-time / 250)) + noise[1],
        "sinking": noise[2] - time,
    }
    found = rsflow.select(runs, long_run=True).dataset
    assert found["drift"].values.tolist() == [0, 0, -1] and found["set_aside"].values.tolist() == [
        False,
        False,
        True,
    ]


def test_a_finished_run_that_only_wanders_is_not_set_aside():
    rng = np.random.default_rng(0)
    result = rsflow.select(
        {"a": rng.normal(size=3000), "b": autoregressive(rng, 2000, 0.999) - 20}, long_run=True
    )
    assert (result.guarantee, flagged(result, "set_aside"), flagged(result, "unsettled")) == (None, [], ["b"])


def test_the_picture_is_of_the_metric_that_drifted_and_not_of_a_constant_cost():
    from rsflow_plugins.drawing.courses import courses

    systems = {"dear": (10, steady(2)), "sinking": (1 / 3, lambda rng: ramp(0, rng, -0.05))}
    result = priced(systems, metric="cost", goal="min", delta=1, constraints="y >= -5")
    assert [picture.figure.get_supylabel() for picture in courses(result.dataset)] == ["Local mean of y"]
