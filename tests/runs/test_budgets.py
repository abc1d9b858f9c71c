"""`max_seconds` and `max_samples` cover every run, and no check waits for ever."""

import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import codes_of, journalled, text_of

import rsflow
from rsflow.runs import clock, store

pytestmark = pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")


@pytest.fixture(params=[0, 2], ids=["serial", "threads"])
def executor(request):
    with ThreadPoolExecutor(2) as threads:
        yield threads if request.param else None


@pytest.fixture
def simulated(monkeypatch):
    """The budget's clock, which only the runs move."""
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def test_max_seconds_covers_the_recheck_of_overlapping_runs(simulated):
    def slow(system, rng):
        simulated.seconds += 1
        return rng.normal(system)

    with ThreadPoolExecutor(2) as threads:
        result = rsflow.select(slow, [0, 0.01, 0.02], max_seconds=33, executor=threads, max_unused=0)
    assert result.status == "budget" and simulated.seconds <= 33 + 2  # the runs in flight


def test_a_recheck_is_made_even_if_the_first_stage_takes_all_the_time(simulated):
    def slow(system, rng):
        simulated.seconds += 1
        system["stock"] -= 0.01
        return rng.normal(system["stock"])

    systems = [{"stock": each} for each in (1.0, 2.0, 3.0)]
    result = rsflow.select(slow, systems, delta=1, procedure="kn", n0=10, max_seconds=28)
    assert "change its system in place" in text_of(result, "corrupt-runs") and simulated.seconds <= 28


def test_max_seconds_covers_the_recheck_of_a_journal(here, simulated):
    def model(shift):
        def slow(system, rng):
            simulated.seconds += 1
            return rng.normal(shift * (system == 0))

        return slow

    rsflow.select(model(0), range(30), max_samples=120, journal="j.sqlite")
    simulated.seconds = 0
    result = rsflow.select(model(1e-12), range(30), max_seconds=10, journal="j.sqlite")
    assert simulated.seconds <= 10 and result.total_samples > 120
    assert {"changed-model", "journal-unchecked"} <= set(codes_of(result))


@pytest.fixture
def hangs_when_repeated(executor):
    """A model, and its runs that hung and were waited for to the end."""
    seen, release, waited_out = set(), threading.Event(), []

    def simulate(system, rng, replication):
        if (system, replication) in seen and not release.wait(20):
            waited_out.append(system)
            release.set()
        seen.add((system, replication))
        return rng.normal(system)

    yield simulate, waited_out
    release.set()


@pytest.mark.slow
def test_a_hung_recheck_is_given_up(here, executor, hangs_when_repeated, monkeypatch):
    simulate, waited_out = hangs_when_repeated
    monkeypatch.setattr(store, "HUNG_SECONDS", 0.1)
    result = rsflow.select(simulate, [0, 5], delta=1, executor=executor, journal="j.sqlite")
    assert result.best == 5 and "so the runs are unchecked" in text_of(result, "recheck-hung")
    resumed = rsflow.select(simulate, [0, 5], delta=1, executor=executor, journal="j.sqlite")
    assert "the journal's runs are unchecked" in text_of(resumed, "recheck-hung") and not waited_out


@pytest.mark.slow
@pytest.mark.parametrize("executor", [2], indirect=True)
def test_max_seconds_cuts_a_recheck_on_workers_short(executor, hangs_when_repeated):
    simulate, waited_out = hangs_when_repeated
    result = rsflow.select(simulate, [0, 0.001], max_seconds=1, executor=executor)
    assert "no time to check" in result.dataset.attrs["notes"] and not waited_out


def loaded_while_it_runs():
    """A model that is wrong for good once a run is broken off; and the pauses that its next runs take."""
    state, pauses = {"load": 0}, deque()

    def simulate(system, rng):
        state["load"] += 100
        time.sleep(pauses.popleft() if pauses else 0)
        output = rng.normal(system + state["load"], 0.1)
        state["load"] -= 100
        return output

    return simulate, state, pauses


@pytest.mark.slow
def test_max_seconds_breaks_off_no_run_in_this_process(here):
    simulate, state, pauses = loaded_while_it_runs()
    rsflow.select(simulate, [1, 2], delta=1, journal="j.sqlite")
    pauses.append(0.5)
    result = rsflow.select(simulate, [1, 2, 0], delta=1, journal="j.sqlite", max_seconds=0.8)
    assert state["load"] == 0 and result.best == 2


def test_no_run_is_made_after_one_was_broken_off(here, monkeypatch):
    simulate, state, pauses = loaded_while_it_runs()
    rsflow.select(simulate, [1, 2], delta=1, journal="j.sqlite")
    before = journalled("j.sqlite")
    monkeypatch.setattr(store, "HUNG_SECONDS", 0.1)
    pauses.append(20)
    with pytest.raises(rsflow.RsflowError, match="half changed"):
        rsflow.select(simulate, [1, 2, 0], delta=1, journal="j.sqlite")
    assert state["load"] == 100 and journalled("j.sqlite") == before
    again = rsflow.select(simulate, [1, 2], delta=1, journal="j.sqlite", recheck=False)
    assert "changed-model" in codes_of(again)


def test_what_a_recheck_found_outlasts_a_drop(simulated):
    def slow(system, rng, replication):
        simulated.seconds += 1
        assert (system["name"], replication) != ("c", 9)
        system["stock"] -= 0.01
        return rng.normal(system["stock"], 0.01)

    systems = [{"name": name, "stock": stock} for name, stock in zip("abc", (1.0, 9.0, 3.0), strict=True)]
    result = rsflow.select(slow, systems, delta=1, procedure="kn", n0=10, max_seconds=60, on_failure="drop")
    attrs = result.dataset.attrs
    assert "dropped" in attrs and not result.guarantee
    assert "change its system in place" in text_of(result, "corrupt-runs")


def test_a_hung_recheck_is_given_up_outside_the_main_thread(monkeypatch):
    seen = set()

    def simulate(system, rng, replication):
        for _ in range(2000 if (system, replication) in seen else 0):
            time.sleep(0.01)
        seen.add((system, replication))
        return rng.normal(system)

    monkeypatch.setattr(store, "HUNG_SECONDS", 0.1)
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(rsflow.select, simulate, [0, 5], delta=1).result()
    assert "recheck-hung" in codes_of(result)


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["anytime", "kn"])
@pytest.mark.parametrize("seed", range(3))
def test_max_samples_covers_the_runs_of_dropped_systems(here, procedure, seed):
    made = []

    def simulate(system, rng, replication):
        made.append(system)
        assert (system, replication) not in ((0.03, 25), (0.02, 40))
        return rng.normal(system)

    def select(**options):
        options |= {"delta": 0.01, "max_samples": 300, "on_failure": "drop", "recheck": False, "seed": seed}
        return rsflow.select(simulate, [0, 0.01, 0.02, 0.03], procedure=procedure, **options).dataset

    serial = select(journal="j.sqlite")
    assert "dropped" in serial.attrs and serial["status"] == "budget" and 200 < len(made) <= 300
    assert select(journal="j.sqlite").equals(serial)
    with ThreadPoolExecutor(3) as threads:
        assert select(executor=threads).equals(serial)
        made.clear()
        assert select(executor=threads, max_unused=0).equals(serial) and len(made) <= 300


def test_the_system_that_is_dropped_first_does_not_depend_on_the_workers():
    later_has_failed = threading.Event()

    def simulate(system, rng, replication):
        if (system, replication) == (0, 0):
            later_has_failed.wait(10)
            time.sleep(0.2)
            return np.nan
        if (system, replication) == (1, 0):
            later_has_failed.set()
            return np.nan
        return rng.normal(system)

    with ThreadPoolExecutor(3) as threads:
        result = rsflow.select(simulate, range(4), delta=1, on_failure="drop", executor=threads)
    assert "2 in all: 0; 1." in text_of(result, "dropped-systems")
