"""anytime's promises on long runs, by simulation. benchmarks/long_runs.py has a larger grid."""

import itertools
import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
from helpers import pcs_error, study, warns
from long_run_models import autoregression, load_for, mean_wait, queue, ramp, waits

import rsflow
from rsflow.jit import tiers

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::rsflow.RsflowWarning")]


def repeated(simulate, systems, count, **config):
    config = {"data": "python", "data.simulate": simulate, "data.systems": systems, "goal": "min"} | config
    return rsflow.run(config | {"macroreps": count})


def assert_kept(good):
    assert np.mean(good) > 0.95 - pcs_error(0.95, len(good))


@pytest.mark.parametrize(
    ("load", "k", "share", "crn", "most"),
    [
        (0.7, 5, 0.1, False, 80_000),
        (0.9, 5, 0.2, False, 200_000),
        (0.9, 5, 0.5, False, 90_000),
        (0.7, 3, 0.1, True, 15_000),
    ],
)
def test_queues_that_start_empty(load, k, share, crn, most):
    delta = share * mean_wait(load)
    loads = {str(i): load_for(mean_wait(load) + 1.001 * delta * (i > 0)) for i in range(k)}
    found = repeated(queue, loads, 150, delta=delta, crn=crn)
    assert_kept((found["selected"] == 0) & (found["status"] == "selected"))
    assert found["mean_total_samples"] < k * most


def test_a_quiet_best_against_a_queue_that_may_look_quiet_too():
    def simulate(is_queue, rng):
        for values in queue(0.6, rng):
            yield values - mean_wait(0.6) + 0.1001 if is_queue else rng.normal(0, 0.001, values.size)

    assert_kept(repeated(simulate, [False, True], 2000, delta=0.1)["selected"] == 0)


@pytest.mark.parametrize("hidden", ["a daily cycle", "a slow part", "a backlog behind a 0/1 output"])
def test_what_a_short_run_would_not_show(hidden):
    def simulate(is_best, rng):
        if hidden == "a backlog behind a 0/1 output":
            yield from (values > 10 for values in queue(0.8 if is_best else 0.9, rng, backlog=3000 * is_best))
        for slow in autoregression(0, rng, phi=0.99, size=7200):
            cycle = 2 * is_best * np.sin(np.arange(7200) * math.tau / 1440)
            yield (
                0.2001 * (not is_best) + rng.normal(size=7200) + (cycle if "cycle" in hidden else 0.3 * slow)
            )

    assert_kept(repeated(simulate, [True, False], 200, delta=0.2)["selected"] == 0)


def test_a_rare_breakdown_is_allowed_for_once_n0_is_five_times_its_interval():
    def simulate(breaks, rng):
        wait = 0.0
        while True:
            repair = rng.exponential(200) if breaks else 0.0
            values = waits(0.5 if breaks else 0.7, rng, rng.geometric(1 / 5000), wait + repair)
            wait = values[-1]
            yield values

    found = repeated(simulate, [False, True], 300, delta=0.5, **{"procedure.n0": 25_000})
    assert_kept(found["selected"] == 0)


def test_a_studys_selections_owe_nothing_to_each_other():
    """In the first, system 1 is steady and the race is long. In the second it sinks from its start."""
    starts = itertools.count()

    def simulate(system, rng):
        yield from ramp(0, rng, 0.05 * (system == 1 and next(starts) == 1))

    found = repeated(simulate, [0, 1], 2, delta=0.02, detail=True)
    assert found["samples"].values[0].min() > 8192 and found["samples"].values[1].tolist() == [8192, 8192]
    assert found.attrs["guarantee"].count("leaving aside any option that never settles")


def test_starts_that_put_the_best_last():
    def simulate(mean, rng):
        yield from autoregression(mean, rng, phi=0.99, start=-10 if mean else 10, size=8000)

    assert_kept(repeated(simulate, {"best": 0, "a": 0.501, "b": 0.501}, 400, delta=0.5)["selected"] == 0)


@pytest.mark.parametrize("budget", [20_000, 100_000])
def test_within_holds_wherever_it_stops(budget):
    found = study(data="mm1", data__load=0.6, k=4, delta=0.05, goal="min", max_samples=budget, macroreps=1000)
    has_bound = np.isfinite(found["within"].values)
    assert has_bound.mean() > 0.5
    assert_kept(found["covered"].values[has_bound])


def test_a_limit_on_a_queues_wait():
    """The cheaper system is just past the tolerance, and the next is just at the limit."""

    def simulate(number, rng):
        for values in queue(load_for([1.2001, 1, 0.5][number]), rng):
            yield {"cost": number, "wait": values}

    config = {"data.metric": "cost", "data.exact": "cost", "constraints": "wait <= 1 +- 0.2"}
    assert_kept(repeated(simulate, [0, 1, 2], 600, delta=0.5, **config)["selected"] == 1)


TWO_GOALS = {"goal": {"wait": "min", "cost": "min"}, "delta": {"wait": 0.2, "cost": 0.5}, "metric": None}


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize(
    ("waits_and_costs", "question", "right"),
    [
        ([(1, 0), (1, 0), (1.2001, 0), (1.2001, 0)], {"top": 2}, {"0", "1"}),
        ([(1, 0), (1.0001, 0), (1.0001, 0)], {"baseline": "0"}, {"0"}),
        ([(1, 2), (1.2001, 1), (1.5, 3)], TWO_GOALS | {"exact": "cost"}, {"0", "1"}),
        ([(1, 0), (1.2001, 0), (1.2001, 0)], {"delta": "20%"}, {"0"}),
    ],
    ids=["top", "baseline", "goals", "share"],
)
def test_the_other_questions_on_queues(waits_and_costs, question, right, crn):
    def simulate(system, rng):
        for values in queue(load_for(system[0]), rng):
            yield {"wait": values, "cost": system[1]}

    systems = {str(i): system for i, system in enumerate(waits_and_costs)}
    question = {"metric": "wait", "goal": "min", "delta": 0.2, "crn": crn} | question
    assert_kept([set(rsflow.select(simulate, systems, seed=n, **question).top) == right for n in range(100)])


@pytest.mark.parametrize("overload", [1.0, 1.02, 1.1, 2.0])
def test_an_overloaded_queue_does_not_hold_up_the_others(overload):
    for seed in range(10):
        alone, beside = (
            rsflow.select(queue, [0.6, 0.7, *more], delta="20%", goal="min", seed=seed)
            for more in ([], [overload])
        )
        samples = beside.dataset["samples"].values
        assert beside.best == 0.6 and beside.dataset["unsettled"].values.tolist() == [False, False, True]
        assert samples[:2].sum() < 10 * alone.total_samples and samples[2] < (
            50_000 if overload > 1.05 else 2_000_000
        )


def test_a_queue_that_grows_the_right_way_ends_the_selection():
    with warns("never-settled"):
        result = rsflow.select(queue, [0.6, 0.7, 1.1], delta=0.5)
    assert result.status == "unsettled" and result.total_samples < 400_000


def test_the_forecast_is_near_what_remains():
    ratios = []
    for seed in range(40):
        whole, part = (
            rsflow.select(
                partial(autoregression, size=8000), [0, 0, 0.03], delta=0.03, seed=seed, max_samples=most
            )
            for most in (None, 30_000)
        )
        if part.status == "budget":
            ratios.append(part.dataset["runs_to_delta"].item() / (whole.total_samples - 30_000))
    assert len(ratios) > 30 and 0.5 < np.median(ratios) < 2


@pytest.mark.parametrize("question", [{}, {"crn": True, "top": 2}], ids=str)
def test_memory_does_not_grow_with_the_run(question):
    def noise(system, rng):
        while True:
            yield rng.standard_normal(5000) + np.random.default_rng([system, rng.integers(2**60)]).random(
                5000
            )

    peaks = []
    for budget in 10**5, 3 * 10**6, 3 * 10**7:  # the first one compiles
        if peaks:
            tracemalloc.start()
        result = rsflow.select(noise, range(8), max_samples=budget, alpha=1e-6, **question)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert result.total_samples == budget
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize(
    "question",
    [
        {},
        {"constraints": "z <= 1 +- 0.5", "baseline": 0},
        {"goal": {"y": "max", "z": "min"}, "delta": {"y": 1, "z": 1}, "metric": None},
    ],
    ids=str,
)
def test_interpreted_and_compiled_give_the_same_bits(question, crn, monkeypatch):
    def simulate(i, rng):
        for y, z in zip(
            ramp(i / 3, rng, -0.05 * (i == 3)), autoregression(i / 2, rng, start=20), strict=True
        ):
            yield {"y": y + np.sin(i * z), "z": np.exp(z / 2) - 1}

    found = []
    for stages in math.inf, 6, 0:
        calls = iter(range(10**9))
        monkeypatch.setattr(tiers, "compiling_pays", lambda *_, n=stages, calls=calls: next(calls) >= n)
        found.append(
            rsflow.select(
                simulate, range(4), **{"delta": 0.3, "metric": "y", "crn": crn, "n0": 512} | question
            ).dataset
        )
    assert found[0].identical(found[1]) and found[0].identical(found[2]) and found[0]["set_aside"].any()


def test_the_picture_shows_each_course_with_its_cut(here):
    from rsflow_plugins.drawing.selection import pictures

    def simulate(load, rng):
        yield from queue(load, rng, backlog=100 * (load == 0.5))

    result = rsflow.select(
        simulate, [0.5, 0.6, 1.2], delta=0.2, goal="min", out="out", analyzer=["plots", "report", "export"]
    )
    (picture,) = (each for each in pictures(result.dataset) if each.name == "courses")
    first, _, last = picture.figure.axes
    assert first.patches[1].get_width() == result.dataset["warmup"][0] > 100 and len(last.patches) == 1
    assert (here / "out/courses.png").exists()
