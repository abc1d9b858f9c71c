"""Workers keep their systems' generators alive, and give the serial answer."""

import os
import random
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from helpers import lines_in

import rsflow
from rsflow.plugin import Run
from rsflow.runs.long import on_workers
from rsflow.runs.long.reader import Order, Recipe, checksum_with

pytestmark = pytest.mark.usefixtures("interpreted")

SYSTEMS, QUESTION = [0, 0.1, 0.2, -1], {"delta": 0.15, "metric": "y", "warmup": 11, "n0": 512}


def model(log=None, fate=None, seeded=True):
    """A closure, so that it travels whole. `fate(mean, count)` is called every 100 observations."""

    def simulate(mean, seed):
        random.seed(seed if seeded else os.getpid())
        if log:
            with open(log, "a") as file:
                print(mean, os.getpid(), file=file)
        x = count = 0
        while True:
            if fate and count % 100 == 0:
                fate(mean, count)
            x, count = x / 2 + random.gauss(), count + 1
            yield {"y": mean + x, "square": x * x}

    return simulate


def assert_serial(result, **options):
    serial = rsflow.select(model(), SYSTEMS, **QUESTION | options)
    assert result == serial and result.dataset.equals(serial.dataset) and serial.status == "selected"


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
def test_threads(crn):
    with ThreadPoolExecutor(3) as threads:
        assert_serial(
            rsflow.select(model(), SYSTEMS, executor=threads, crn=crn, top=2, **QUESTION), crn=crn, top=2
        )
    assert not on_workers._readers


@pytest.mark.slow
def test_running_ahead_can_be_turned_off_and_a_fault_ahead_does_no_harm():
    needed = dict(
        zip(SYSTEMS, rsflow.select(model(), SYSTEMS, **QUESTION).dataset["samples"].values, strict=True)
    )
    passed = []

    def fail_once_past_the_need(mean, count):
        if count >= needed[mean] + QUESTION["warmup"]:
            passed.append(mean)
            raise ValueError

    with ThreadPoolExecutor(4) as threads:
        select = partial(
            rsflow.select, model(fate=fail_once_past_the_need), SYSTEMS, executor=threads, **QUESTION
        )
        assert select(max_unused=0).dataset.attrs["unused_runs"] == 0 and not passed
        assert_serial(select())
    assert passed


def test_an_executor_that_cannot_keep_state_is_refused_before_the_first_run(here):
    with ProcessPoolExecutor(1) as executor, pytest.raises(rsflow.RsflowError, match="give workers=N"):
        rsflow.select(model(here / "log"), SYSTEMS, executor=executor, **QUESTION)
    assert not lines_in(here / "log")


def test_ctrl_c_gives_the_standing(request):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(partial(signal.signal, signal.SIGINT, usual))

    def interrupt(mean, count):
        if (mean, count) == (0.2, 1000):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with ThreadPoolExecutor(2) as threads, pytest.raises(KeyboardInterrupt) as raised:
        rsflow.select(model(fate=interrupt), SYSTEMS, executor=threads, **QUESTION | {"delta": 0.001})
    assert raised.value.result.status == "running" and raised.value.result.within > 0


@pytest.mark.slow
def test_processes_start_each_run_once(here):
    assert_serial(rsflow.select(model(here / "log"), SYSTEMS, workers=2, **QUESTION))
    means, processes = np.loadtxt(here / "log").T
    assert sorted(means) == sorted(SYSTEMS) and len(set(processes) - {os.getpid()}) == 2


def dies(marker, always=False):
    def fate(mean, count):
        if (mean, count) == (0.2, 700) and (always or not marker.exists()):
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    return fate


@pytest.mark.slow
def test_a_dead_workers_runs_are_made_again_from_their_seeds(here):
    assert_serial(rsflow.select(model(here / "log", dies(here / "died")), SYSTEMS, workers=2, **QUESTION))
    starts = np.loadtxt(here / "log")[:, 0].tolist()
    assert (starts.count(0.2), starts.count(0.1)) == (2, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("always", "seeded", "words"),
    [(True, True, "'0.2' keeps killing its worker"), (False, False, "came out differently")],
)
def test_a_run_that_cannot_be_made_again_is_named(always, seeded, words, here):
    with pytest.raises(rsflow.RsflowError, match=words):
        rsflow.select(
            model(None, dies(here / "died", always), seeded), SYSTEMS, workers=2, **QUESTION | {"delta": 0.05}
        )


@pytest.mark.slow
def test_dask_keeps_runs_alive_and_survives_a_death(here):
    pytest.importorskip("distributed")
    assert_serial(rsflow.select(model(here / "log"), SYSTEMS, executor="dask", workers=2, **QUESTION))
    assert len(lines_in(here / "log")) < 2 * len(SYSTEMS)  # an idle worker may steal a task, though seldom
    assert_serial(
        rsflow.select(model(None, dies(here / "died")), SYSTEMS, executor="dask", workers=2, **QUESTION)
    )
    assert (here / "died").exists()


@pytest.mark.slow
def test_dask_survives_the_death_of_its_only_worker(here):
    pytest.importorskip("distributed")
    question = QUESTION | {"executor": "dask", "workers": 1, "max_seconds": 120}
    result = rsflow.select(model(None, dies(here / "died")), SYSTEMS, **question)
    assert_serial(result, max_seconds=120)
    assert (here / "died").exists()


@pytest.mark.slow
def test_dask_does_not_draw_from_a_slow_models_global_generator():
    pytest.importorskip("distributed")

    def simulate(mean, seed, pause=0.0):
        random.seed(seed)
        while True:
            time.sleep(pause)
            yield [random.gauss(mean) for _ in range(10)]

    question = {"systems": [0, 0.1], "delta": 0.2, "n0": 2048}
    slow = rsflow.select(partial(simulate, pause=0.01), executor="dask", workers=1, **question)
    assert slow.dataset.equals(rsflow.select(simulate, **question).dataset)


def test_a_worker_serves_an_order_from_any_place():
    recipe = Recipe(lambda run: iter(np.arange(100.0)), None, [], warmup=2, own_globals=True)
    keeper, run = on_workers.Keeper(recipe, "any place", seconds=60), Run(0, "a", 0, bytes(40))
    (first,) = keeper([Order(run, 0, 10, 0)])
    for start in 10, 4:
        (found,) = keeper([Order(run, start, 3, checksum_with(0, first.piece.part(0, start)))])
        assert found.piece.columns.tolist() == [[start + 2, start + 3, start + 4]]
    keeper([])


@pytest.mark.slow
def test_ciws_own_generator_is_each_runs_own():
    pytest.importorskip("ciw")

    def simulate(mean, seed):
        import ciw

        ciw.seed(seed)
        while True:
            yield ciw.dists.Poisson(mean).sample()

    serial, shared = (rsflow.select(simulate, [5, 6, 7], delta=0.5, n0=512, workers=n) for n in (1, 2))
    assert serial.dataset.equals(shared.dataset)
