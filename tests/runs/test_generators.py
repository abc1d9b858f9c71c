"""What a generator may yield, and how its run is read."""

import collections
import itertools
import random
import time

import numpy as np
import pandas as pd
import pytest
from long_run_models import autoregression, autoregressive

import rsflow

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("error::rsflow.RsflowWarning"),
]

Pair = collections.namedtuple("Pair", "y other")


def whole(system, rng):
    return np.round(8 * (system + autoregressive(rng, 2000, 0.5, start=3000)))


def ragged(values):
    return np.split(values, np.cumsum([0, 1, 0, 7, 300, 2, 900]))


def refilled(values):
    buffer = np.zeros(50)
    for part in values.reshape(-1, 50):
        buffer[:] = part
        yield buffer


def one_mapping(values):
    mapping = {"note": "text"}
    for value in values:
        mapping["y"] = value
        yield mapping


FORMS = {
    "numpy numbers": iter,
    "whole numbers": lambda values: values.astype(int).tolist(),
    "arrays of any length": ragged,
    "lists": lambda values: [part.tolist() for part in ragged(values)],
    "series": lambda values: map(pd.Series, ragged(values)),
    "one array, refilled": refilled,
    "numbers and arrays": lambda values: [*values[:9], values[9:500], *values[500:]],
    "mappings": lambda values: ({"y": value, "other": 1} for value in values),
    "one mapping, refilled": one_mapping,
    "named tuples": lambda values: (Pair(value, 1) for value in values),
    "mappings of arrays": lambda values: (
        {"y": part, "other": part[:1], "day": 1} for part in ragged(values)
    ),
    "frames": lambda values: (pd.DataFrame({"y": part, "other": 1}) for part in ragged(values)),
}


def select(form, metric=None, **options):
    def simulate(system, rng):
        yield from form(whole(system, rng))

    return rsflow.select(simulate, [0, 1], metric=metric, **{"delta": 4, "n0": 512} | options)


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_selection(name):
    is_named = "mapping" in name or name in ("named tuples", "frames")
    found, plain = (
        select(FORMS[name], "y" if is_named else None, warmup=3),
        select(np.ndarray.tolist, warmup=3),
    )
    assert (
        plain.best == 1
        and plain.dataset.attrs["procedure"] == "anytime"
        and plain.dataset["warmup"].min() > 3
    )
    for variable in "samples", "sample_mean", "warmup", "within":
        assert (found.dataset[variable] == plain.dataset[variable]).all()


@pytest.mark.parametrize(
    ("bad", "options", "words"),
    [
        (np.nan, {}, "at observation 100 .*NaN"),
        (np.array([1, 2, np.inf]), {}, "at observation 102 .*inf"),
        (np.ma.masked_equal([1.0, 2], 2), {}, "at observation 101 .*NaN"),
        (10**400, {}, "at observation 100 "),
        (np.zeros((2, 2)), {}, "a 1-D array"),
        ([1, [2, 3]], {}, "a 1-D array"),
        (["1"], {}, "a 1-D array"),
        ((1, 10), {}, "a tuple"),
        (None, {}, "None"),
        ({"a": 1, "b": 2}, {}, "Name the one to rank on"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_item_is_named_with_its_place_and_the_standing_is_kept(bad, options, words):
    with pytest.raises(
        rsflow.RsflowError, match=f"(?s)failed on system '0', .*{words.removeprefix('at ')}"
    ) as raised:
        select(lambda values: [*values[:100], bad, *values[100:]], **options)
    assert raised.value.result.status == "running"


def test_a_fault_counts_only_if_it_is_reached_and_past_the_given_warm_up():
    def late(values):
        return [None, np.nan, np.r_[values[:1990], np.nan]]

    assert select(late, warmup=2).status == "selected"


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (lambda part: {"y": part, "wait": part[1:]}, "one value each for each observation"),
        (lambda part: {"y": part, "wait": part.sum()}, "would be weighted by that length"),
        (lambda part: {"y": part}, "Unknown metric 'wait'"),
        (lambda part: part, "needs a mapping"),
    ],
)
def test_metrics_that_do_not_line_up_are_refused(item, words):
    with pytest.raises(rsflow.RsflowError, match=words):
        select(lambda values: map(item, ragged(values)[3:]), "y", constraints="wait <= 5")


def test_a_fixed_number_may_stand_beside_arrays_and_other_metrics_lose_their_warm_up_too():
    def simulate(staff, rng):
        for number, part in enumerate(autoregression(10 / staff, rng, start=1000)):
            yield {"wait": part[: 100 + number % 2], "staff": staff, "double": 2 * part[: 100 + number % 2]}

    result = rsflow.select(
        simulate,
        [2, 4, 5],
        metric="staff",
        exact="staff",
        goal="min",
        delta=0.5,
        constraints="wait <= 3 +- 0.2",
        n0=512,
    )
    means = result.dataset["metric_mean"]
    assert result.best == 4 and means.sel(metric="wait").values == pytest.approx([5, 2.5, 2], abs=0.3)
    assert means.sel(metric="double").values == pytest.approx([10, 5, 4], abs=0.6)


def test_a_run_is_started_once_and_read_no_further_than_is_needed():
    made = collections.Counter()

    def simulate(mean, rng):
        made[mean, "starts"] += 1
        for value in itertools.chain.from_iterable(autoregression(mean, rng)):
            made[mean] += 1
            yield value

    result = rsflow.select(simulate, [0, 1], delta=0.5, warmup=7, n0=512)
    assert [made[0, "starts"], made[1, "starts"]] == [1, 1]
    assert [made[0], made[1]] == (result.dataset["samples"] + 7).values.tolist()


def test_a_run_that_ends_leaves_the_promise_that_was_reached():
    def short(mean, rng):
        yield autoregressive(rng, 1500, 0.5)

    result = rsflow.select(short, [0, 1], delta=0.001, n0=512)
    assert result.status == "exhausted" and result.within > 0 and "more observations" in str(result)
    assert "ended, after 1,500 observations" in str(result)


def test_each_run_has_its_own_global_generators_and_the_callers_are_left_alone():
    def seeded(mean, seed):
        random.seed(seed)
        np.random.seed(seed)
        while True:
            yield mean + random.gauss() + np.random.normal()

    def alone(mean, seed):
        own, numpys = random.Random(seed), np.random.RandomState(seed)
        while True:
            yield mean + own.gauss() + numpys.normal()

    before = random.getstate(), np.random.get_state()[1].tolist()
    found, expected = (rsflow.select(each, [0, 1], delta=0.5, n0=512).dataset for each in (seeded, alone))
    assert found["sample_mean"].equals(expected["sample_mean"])
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


def test_the_clock_is_heeded_inside_a_stage_and_a_warm_up():
    def slow(mean, rng):
        while True:
            time.sleep(0.001)
            yield rng.normal(mean)

    result = rsflow.select(slow, [0, 1], max_seconds=0.2, warmup=10**9)
    assert (result.status, result.total_samples, result.guarantee) == ("budget", 0, None) and str(result)


def test_replay_gives_one_observation():
    def simulate(system, rng):
        yield from ({"y": part} for part in ragged(np.arange(2000.0) + 0 * rng.random()))

    assert rsflow.replay(simulate, [0, 1], 1, 400, warmup=5) == {"y": 405}
    assert rsflow.replay(simulate, [0, 1], 1, 2000) is None

    def several(system, rng):
        yield from ({"a": n, "b": rng.random() * 0, "note": "text"} for n in itertools.count())

    assert rsflow.replay(several, [0, 1], 1, 5) == {"a": 5, "b": 0, "note": "text"}


def test_a_list_that_is_never_cleared_is_refused():
    def simulate(mean, rng):
        waits = []
        while True:
            waits.extend(rng.normal(mean, size=5))
            yield waits

    with pytest.raises(rsflow.RsflowError, match="Clear it after each yield"):
        rsflow.select(simulate, [0, 1], delta=0.5)


def test_another_metric_counts_once_for_each_time_that_it_is_given():
    def simulate(mean, rng):
        for day in itertools.count():
            size = (0, 1, 5)[day % 3]
            yield {"wait": rng.normal(mean, size=size), "served": size} | ({"odd": 7} if day % 2 else {})

    means = rsflow.select(simulate, [0, 1], metric="wait", delta=0.5, n0=600).dataset["metric_mean"]
    assert (
        means.sel(metric="served").values == pytest.approx(2, abs=0.05)
        and (means.sel(metric="odd") == 7).all()
    )


def test_global_generators_that_are_first_used_late_and_never_seeded_repeat_too():
    def simulate(mean, rng):
        yield rng.normal(mean, size=100)
        while True:
            yield mean + np.random.normal()

    first, again = (rsflow.select(simulate, {"a": 0, "b": 0}, delta=1, n0=512).dataset for _ in range(2))
    assert first.equals(again) and first["sample_sd"][0] != first["sample_sd"][1]


def test_the_papers_procedures_share_the_callers_global_generators():
    def simulate(mean, rng):
        while True:
            yield mean + np.random.normal() + 0 * rng.random()

    np.random.seed(0)
    rsflow.select(simulate, [0, 5], delta=1, procedure="knpp", batch_size=2)
    assert np.random.random() != np.random.RandomState(0).random()


@pytest.mark.parametrize("crn", [False, True])
def test_the_result_is_in_the_users_units(crn):
    def simulate(mean, rng):
        yield np.full(40, 1e4)
        yield from (part + np.sin(part * mean) for part in autoregression(mean, rng))

    found = rsflow.select(simulate, [10, 20], delta="5%", goal="min", average=4, n0=512, crn=crn).dataset
    assert found["warmup"].values.tolist() == [40, 40] and found["difference"][1] == pytest.approx(
        10, abs=0.3
    )
    assert found.attrs["delta"] == pytest.approx(0.5, abs=0.02)
    assert found["standard_error"].values == pytest.approx(np.sqrt(3.5 / 2008), rel=0.4)


def test_a_tables_rows_must_be_in_order():
    table = pd.DataFrame(
        {"plan": np.repeat([0, 1], 200), "step": [*range(200)] * 2, "y": np.sin(np.arange(400.0) ** 2)}
    )
    options = {"system": "plan", "metric": "y", "long_run": True}
    assert "200 observations each" in str(rsflow.select(table.sort_values("step"), **options))
    with pytest.raises(rsflow.RsflowError, match="'step' goes back.*Sort the rows"):
        rsflow.select(table.sample(frac=1, random_state=0), **options)


def test_a_runs_global_generators_owe_nothing_to_the_callers():
    def simulate(mean, rng):
        while True:
            yield mean + random.gauss() + np.random.normal() + 0 * rng.random()

    found = []
    for seed in range(2):
        random.seed(seed)
        np.random.seed(seed)
        found.append(rsflow.select(simulate, [0, 5], delta=1, n0=512).dataset)
    assert found[0].equals(found[1])
