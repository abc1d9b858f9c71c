"""Runs that are not a function of their seed, and journals of another model."""

import random
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from helpers import codes_of, noisy, text_of, warns

import rsflow

SYSTEMS = [0, 0.1, 0.2, 0.3]


def select(simulate, systems=SYSTEMS, **options):
    """The result, and the warnings that it drew."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rsflow.RsflowWarning)
        result = rsflow.select(simulate, systems, **{"delta": 0.5} | options)
    return result, caught


def test_the_journal_of_a_model_with_another_constant_is_refused(cli, here):
    for season, slope in ("summer", 5), ("winter", -5):
        (here / f"{season}.py").write_text(
            f"SLOPE = {slope}\ndef sim(system, rng):\n    return rng.normal(SLOPE * system)\n"
        )
    line = "data=python data.systems=[0,1,2] delta=1 out=run"
    assert "Choose option 2: " in cli(line, "data.simulate=summer.py:sim").out
    before = (here / "run/journal.sqlite").read_bytes()
    winter = cli(line, "data.simulate=winter.py:sim")
    assert winter.status == 1 and "another problem" in winter.err and "now gives" in winter.err
    assert (here / "run/journal.sqlite").read_bytes() == before
    assert "Choose option 2: " in cli(line, "data.simulate=winter.py:sim", "recheck=false").out


@pytest.mark.slow
@pytest.mark.parametrize(
    "output",
    [
        lambda mean, rng: rng.normal(mean),
        lambda mean, rng: int(rng.poisson(20 + mean)),
        lambda mean, rng: float(rng.random() < 0.5 + mean / 25),
    ],
)
def test_the_journal_of_other_bound_arguments_is_refused(here, output):
    def sim(system, rng, p):
        return output(p["slope"] * system, rng)

    select(partial(sim, p={"slope": 5}), [0, 1, 2], journal="j.sqlite")
    assert not select(partial(sim, p={"slope": 5}), [0, 1, 2], journal="j.sqlite")[1]
    with pytest.raises(rsflow.RsflowError, match="another problem"):
        select(partial(sim, p={"slope": -5}), [0, 1, 2], journal="j.sqlite")


@pytest.mark.slow
def test_a_model_seeded_once_loses_its_guarantee_on_workers(cli, here):
    (here / "once.py").write_text(
        "import time\nimport numpy as np\nnp.random.seed(42)\n"
        "def sim(system):\n    time.sleep(0.01)\n    return np.random.normal(system)\n"
    )
    cli("data=python data.simulate=once.py:sim data.systems=[0,0.1,0.2] delta=0.4 workers=2 out=run")
    result = rsflow.load("run")
    assert not result.attrs["guarantee"] and "np.random.seed(42)" in text_of(result, "seeded-once")


def test_a_global_generator_is_fine_alone_and_corrupt_on_threads():
    def sim(system, seed):
        random.seed(seed)
        time.sleep(0.001)
        return random.gauss(system, 1)

    alone, said = select(sim)
    assert alone.guarantee and not said
    with ThreadPoolExecutor(4) as threads:
        together, said = select(sim, executor=threads)
    assert not together.guarantee and "random.Random(seed)" in text_of(said, "corrupt-runs")


def test_a_model_that_changes_its_system_loses_its_guarantee():
    def sim(system, rng):
        system["stock"] -= 0.01
        return rng.normal(system["stock"])

    result, said = select(sim, [{"stock": 1.0}, {"stock": 1.2}])
    assert not result.guarantee and "change its system in place" in text_of(said, "corrupt-runs")


@pytest.mark.parametrize("decimals", [0, 2, 12])
@pytest.mark.parametrize("threads", [0, 4])
def test_noise_that_no_seed_controls_keeps_its_answer(decimals, threads):
    loose = np.random.default_rng(0)

    def sim(system, rng):
        return round(rng.normal(100 * system, 50) + loose.normal(0, 200), decimals)  # seldom equal by chance

    with ThreadPoolExecutor(threads or 1) as pool:
        result, said = select(sim, delta=100, executor=pool if threads else None)
    assert result.guarantee and "unseeded" in codes_of(said)
    assert not select(sim, delta=100, recheck=False)[1]


def test_a_wall_time_among_the_metrics_is_no_fault():
    result, said = select(lambda system, rng: {"y": rng.normal(system), "s": time.time()}, metric="y")
    assert result.guarantee and not said


def test_the_recheck_is_one_uncounted_run():
    calls = []

    def sim(system, rng):
        calls.append(system)
        return rng.normal(system)

    checked = select(sim)[0]
    assert len(calls) == checked.total_samples + 1
    calls.clear()
    assert select(sim, recheck=False)[0].dataset.equals(checked.dataset)
    assert len(calls) == checked.total_samples


@pytest.mark.slow
def test_programs_that_share_a_file_are_caught_and_isolate_mends_it(cli, here):
    (here / "model").write_text('#!/bin/sh\necho "$1.$(($2 % 9973))" > out.txt; sleep 0.02; cat out.txt\n')
    (here / "model").chmod(0o755)
    config = {
        "data": "command",
        "data.command": "./model {system} {seed}",
        "data.systems": [1, 2, 3],
        "delta": 0.5,
        "retries": 9,  # the file may be empty for a moment
    }
    with ThreadPoolExecutor(4) as threads, warns("corrupt-runs", "data.isolate"):
        assert not rsflow.run(config | {"executor": threads}).attrs["guarantee"]
    with ThreadPoolExecutor(4) as threads:
        apart = rsflow.run(config | {"executor": threads, "data.isolate": True})
    assert apart.attrs["guarantee"] and apart.equals(rsflow.run(config))


@pytest.mark.slow
def test_seeding_by_replication_suggests_crn():
    def plainly(system, replication):
        return np.random.default_rng(replication).normal(system)

    def in_part(system, rng, replication):
        return np.random.default_rng(replication).normal(system) + rng.normal(0, 0.2)

    for sim, code in (plainly, "seeded-by-replication"), (in_part, "shared-noise"):
        assert "crn=true" in text_of(select(sim)[1], code) and not select(sim, crn=True)[1]
    assert not any(select(noisy, seed=seed)[1] for seed in range(20))
