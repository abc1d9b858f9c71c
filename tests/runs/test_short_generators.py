"""Generators that end, budgets below the first stage, and what `warmup` counts."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import warns
from long_run_models import autoregression, autoregressive

import rsflow

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("error::rsflow.RsflowWarning"),
]

MEANS = [0, 1, 2]


def ending_at(*lengths):
    """Return a generator function for the systems 0, 1 and so on, whose means are their numbers."""

    def simulate(mean, rng):
        yield mean + rng.normal(size=max(lengths))[: lengths[mean]]

    return simulate


def test_eight_thousand_values_a_deviation_apart_are_enough():
    def simulate(mean, rng):
        yield from rng.normal(mean, size=8000).tolist()

    result = rsflow.select(simulate, [0, 1], delta=0.5)
    assert (result.status, result.best, result.total_samples) == ("selected", 1, 16_000) and result.guarantee
    assert "ended, after 8,000 observations, and so did 1 more" in str(result)
    assert "To get further" not in str(result)


def test_the_batch_size_is_that_of_the_selected_run():
    found = rsflow.select(ending_at(300, 1500), [0, 1], delta=0.5).dataset
    assert (found["batch_size"].item(), found["pilot_samples"].item()) == (32, 0)  # 46 of 64 batches are full


@pytest.mark.parametrize(
    ("lengths", "options"),
    [
        ((224, 224, 224), {}),
        ((384, 384, 384), {}),  # they end with a round of the first stage
        ((300, 1500, 700), {"crn": True}),
        ((1500, 300, 700), {"n0": 1024}),
        ((1003, 1003, 1003), {"average": 4}),
    ],
    ids=str,
)
def test_a_run_that_ends_is_judged_on_all_that_it_gave(lengths, options):
    def simulate(mean, rng):
        yield mean + rng.normal(size=(3, max(lengths)))[mean, : lengths[mean]]

    result = rsflow.select(simulate, MEANS, delta=0.5, **options)
    used = [min(length - length % options.get("average", 1), options.get("n0", 8192)) for length in lengths]
    assert (result.status, result.best) == ("selected", 2)
    assert result.dataset["samples"].values.tolist() == used


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ({"metric": "y", "constraints": "z <= 1.5 +- 0.1"}, [1]),
        ({"metric": "y", "baseline": 0}, [2]),
        ({"metric": "y", "top": 2}, [2, 1]),
        ({"metric": "p50(y)"}, [2]),
    ],
    ids=str,
)
def test_every_question_judges_runs_that_end(question, answer):
    def simulate(mean, rng):
        y, z = rng.normal(mean, size=(2, 400 + 300 * mean))
        yield {"y": y, "z": z}

    result = rsflow.select(simulate, MEANS, delta=0.5, **question)
    assert (result.status, result.top) == ("selected", answer)


@pytest.mark.slow
@pytest.mark.parametrize("ended", [0, 1], ids=["the rival", "the leader"])
def test_the_other_run_goes_on_while_that_helps_and_no_further(ended):
    def simulate(system, rng):
        if system == ended:
            yield rng.normal(0.1 * system, 0.2, size=600)
        else:
            yield from autoregression(0.1 * system, rng, phi=0)

    result = rsflow.select(simulate, [0, 1], delta=0.01, n0=512)
    assert (result.status, result.best) == ("selected", 1) and result.dataset["samples"][1 - ended] > 600

    def level(system, rng):
        yield from [rng.normal(size=600)] if system == ended else autoregression(0, rng, phi=0)

    result = rsflow.select(level, [0, 1], delta=0.001, n0=512, max_samples=10**5)
    assert result.status == "exhausted" and result.within > 0 and result.dataset["samples"][ended] == 600


@pytest.mark.parametrize(
    ("size", "phi", "words"),
    [
        (20, 0, "too short to tell"),
        (223, 0, "long enough to show their rarer spells"),
        (400, 0.99, "Not settled so far"),
        (0, 0, "after 0 observations"),
    ],
)
def test_runs_too_short_for_a_promise_say_so(size, phi, words):
    def simulate(mean, rng):
        yield mean + autoregressive(rng, 400, phi)[:size]

    result = rsflow.select(simulate, [0, 10], delta=0.5)
    assert (result.status, result.guarantee, result.total_samples) == ("exhausted", None, 2 * size)
    assert words in str(result)


@pytest.mark.slow
def test_workers_and_a_table_give_the_same_answer_from_runs_that_end():
    runs = {mean: mean / 5 + np.random.default_rng(mean).normal(size=400 + 300 * mean) for mean in MEANS}

    def simulate(mean, rng):
        yield from np.array_split(runs[mean] + 0 * rng.random(), 7)

    serial = rsflow.select(simulate, MEANS, delta=0.5)
    with ThreadPoolExecutor(2) as threads:
        assert rsflow.select(simulate, MEANS, delta=0.5, executor=threads).dataset.equals(serial.dataset)
    rows = pd.concat(pd.DataFrame({"plan": mean, "y": values}) for mean, values in runs.items())
    table = rsflow.select(rows, system="plan", metric="y", long_run=True, delta=0.5)
    assert serial.status == table.status == "selected"
    for variable in "samples", "sample_mean", "standard_error":
        assert serial.dataset[variable].values == pytest.approx(table.dataset[variable].values)


@pytest.mark.slow
def test_a_run_that_ends_in_one_selection_of_a_study_does_not_shorten_the_next():
    lengths = iter([300, 300, 900, 900])

    def simulate(mean, rng):
        yield rng.normal(mean, size=next(lengths))

    config = {"data": "python", "data.simulate": simulate, "data.systems": [0, 1], "delta": 0.5}
    found = rsflow.run(config | {"macroreps": 2, "detail": True})
    assert found["samples"].values.tolist() == [[300, 300], [900, 900]]
    assert (found["status"] == "selected").all()


@pytest.mark.parametrize("crn", [False, True])
def test_bounds_are_twice_as_wide_just_below_512_observations(crn):
    def radius_at(length):
        def simulate(mean, rng):
            yield mean + rng.normal(size=(2, 512))[mean, :length]

        found = rsflow.select(simulate, [0, 1], delta=0.5, crn=crn, seed=0).dataset
        return (found["lead_bound"][0] - found["difference"][0]).item() / found["difference_se"][0].item()

    assert radius_at(511) / radius_at(512) == pytest.approx(2, rel=0.2)  # the batches merge at 512


def test_a_run_that_ends_while_it_gets_worse_is_set_aside():
    def simulate(system, rng):
        yield rng.normal(size=2000) + (-np.arange(2000) / 10 if system == 0 else system)

    result = rsflow.select(simulate, MEANS, delta=0.5, seed=0)
    assert (result.status, result.best) == ("selected", 2)
    assert result.dataset["set_aside"].values.tolist() == [True, False, False]


@pytest.mark.slow
def test_a_short_run_in_one_selection_of_a_study_earns_the_next_no_early_bound():
    lengths = iter([224, 224, 900, 900])

    def simulate(mean, rng):
        yield rng.normal(mean, size=next(lengths))

    config = {"data": "python", "data.simulate": simulate, "data.systems": [0, 9], "delta": 0.5}
    found = rsflow.run(config | {"procedure.n0": 300, "macroreps": 2, "detail": True})
    assert found["samples"].values[1].min() >= 512


def test_a_budget_of_a_few_hundred_observations_each_gets_an_answer():
    result = rsflow.select(ending_at(9000, 9000, 9000), MEANS, delta=0.5, max_samples=700)
    assert (result.status, result.best) == ("selected", 2)


def test_a_budget_of_under_512_observations_each_leaves_some_for_the_race():
    def simulate(mean, rng):
        yield rng.normal(mean, size=4000)

    result = rsflow.select(simulate, [*range(-8, 0), 0.8, 1], delta=0.1, max_samples=4000, seed=0)
    samples = result.dataset["samples"].values
    assert (result.status, result.best) == ("selected", 1) and samples[:8].max() < 400 < samples[8:].min()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["generator", "table"])
def test_a_small_budget_goes_to_the_close_contenders(source):
    means = [*range(-8, 0), 0.9, 1]
    runs = {mean: np.random.default_rng(at).normal(mean, size=9000) for at, mean in enumerate(means)}
    options = {"delta": 0.02, "max_samples": 12_000}

    def simulate(mean, rng):
        yield runs[mean] + 0 * rng.random()

    if source == "generator":
        result = rsflow.select(simulate, means, **options)
    else:
        rows = pd.concat(pd.DataFrame({"plan": mean, "y": values}) for mean, values in runs.items())
        result = rsflow.select(rows, system="plan", metric="y", long_run=True, **options)
    samples = result.dataset["samples"].values
    assert (result.status, float(result.best), result.total_samples) == ("selected", 1, 12_000)
    assert samples[:8].max() < samples[8:].min()


def warming_up(item):
    """Fifty yields that are no observations, and then numbers."""

    def simulate(mean, rng):
        yield from [item] * 50
        yield from (mean + np.arange(600) % 7 + rng.normal(size=600)).tolist()

    return simulate


@pytest.mark.parametrize("item", [[9.0] * 3, []], ids=str)
def test_lists_and_then_numbers_draw_a_warning_unless_the_unit_of_warmup_is_given(item):
    with warns("warmup-unit", "warmup_unit=yields"):
        warned = rsflow.select(warming_up(item), [0, 5], delta=1, warmup=50)
    told = rsflow.select(warming_up(item), [0, 5], delta=1, warmup=50, warmup_unit="observations")
    assert warned.dataset.equals(told.dataset) and told.total_samples == 2 * (50 * len(item) + 600 - 50)


@pytest.mark.parametrize("item", [[9.0] * 3, [], (1, 2), {"state": [1, 2]}], ids=str)
def test_warmup_may_count_yields_whatever_they_hold(item):
    options = {"delta": 1, "warmup": 50, "warmup_unit": "yields"}
    result, plain = (rsflow.select(warming_up(each), [0, 5], **options) for each in (item, 0.0))
    assert result.total_samples == 1200 and result.dataset.equals(plain.dataset)
    assert rsflow.replay(warming_up(item), [0, 5], 5, 3, **options) == rsflow.replay(
        warming_up(0.0), [0, 5], 5, 3, warmup=50
    )


def test_lists_alone_draw_a_note_and_a_failure_among_them_names_the_key():
    result = rsflow.select(autoregression, [0, 1], delta=0.5, warmup=50, n0=512)
    assert "warmup_unit=yields" in json.loads(result.dataset.attrs["notes"])[-1]

    def simulate(mean, rng):
        yield from [rng.normal(size=100), None]

    with pytest.raises(rsflow.RsflowError, match="warmup_unit=yields"):
        rsflow.select(simulate, [0, 1], delta=0.5, warmup=2)
