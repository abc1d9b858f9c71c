import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import noisy, study

import rsflow

SYSTEMS = [0, 0.1, 0.2, 0.3]


def select(simulate=noisy, **options):
    return rsflow.select(simulate, SYSTEMS, **{"delta": 0.2, "procedure": "kn"} | options).dataset


@pytest.mark.slow
def test_a_study_does_not_depend_on_the_workers():
    config = {"procedure": "kn", "data": "random", "k": 200, "macroreps": 150}
    serial = study(**config)
    assert study(workers=2, **config).equals(serial) and not study(seed=1, **config).equals(serial)
    with ThreadPoolExecutor(3) as threads:
        assert study(executor=threads, **config).equals(serial)


def test_detail_keeps_each_macroreplication():
    result = study(macroreps=150, detail=True)
    assert (result["samples"].sum("system") == result["total_samples"]).all()


@pytest.mark.slow
def test_a_function_from_a_notebook_runs_on_workers():
    cell = {"__name__": "__main__"}
    exec("scale = 1\ndef simulate(system, rng):\n    return rng.normal(system * scale)", cell)
    assert select(cell["simulate"], workers=2).equals(select())


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["kn", "kt", "biz_guarded", "gsp", "ocba"])
@pytest.mark.parametrize("cap", [None, 0, 5])
def test_running_ahead_changes_nothing_but_the_unused_runs(procedure, cap):
    made = []

    def simulate(system, rng, replication):
        made.append((system, replication))
        time.sleep(replication % 3 / 4000)
        return rng.normal(system)

    with ThreadPoolExecutor(8) as threads:
        result = select(
            simulate, procedure=procedure, executor=threads, max_unused=cap, delta=0.4, recheck=False
        )
    assert result.equals(select(procedure=procedure, delta=0.4)) and len(set(made)) == len(made)
    assert (
        0
        <= len(made) - result["total_samples"]
        <= result.attrs["unused_runs"]
        <= (1000 if cap is None else cap)
    )


def test_idle_workers_do_run_ahead():
    together = threading.Barrier(8, timeout=20)

    def simulate(system, rng, replication):
        if replication < 4:  # the first stage alone would never bring eight runs together
            together.wait()
        return rng.normal(system)

    with ThreadPoolExecutor(8) as threads:
        assert (
            rsflow.select(
                simulate, [0, 1], delta=1, procedure="kn", n0=2, executor=threads, recheck=False
            ).best
            == 1
        )


def test_a_failure_counts_only_if_the_procedure_needs_the_run():
    serial = select()

    def simulate(system, rng, replication):
        assert replication < serial["samples"].values[SYSTEMS.index(system)]
        return rng.normal(system)

    with ThreadPoolExecutor(8) as threads:
        assert select(simulate, executor=threads).equals(serial)
        with pytest.raises(rsflow.RsflowError, match="AssertionError"):
            select(simulate, executor=threads, delta=0.1)


@pytest.mark.slow
def test_a_local_worker_that_dies(here):
    def once(system, rng, replication):
        if (system, replication) == (0.1, 7) and not os.path.exists("died"):
            open("died", "w").close()
            os._exit(1)
        return rng.normal(system)

    def always(system, rng, replication):
        return os._exit(1) if (system, replication) == (0.1, 7) else rng.normal(system)

    assert select(once, workers=2).equals(select()) and (here / "died").exists()
    with pytest.raises(rsflow.RsflowError, match="system '0.1', replication 7 .*worker process died"):
        select(always, workers=2)


def test_large_data_travel_once_a_worker():
    sizes, table = [], np.zeros(10**6)

    class Remote:
        def submit(self, *call):
            sizes.append(len(pickle.dumps(call)))
            return threads.submit(*call)

    with ThreadPoolExecutor(2) as threads:
        result = select(lambda system, rng: rng.normal(system + table[0]), executor=Remote(), workers=2)
    assert result.equals(select()) and len(sizes) > 20 and sum(sizes) < 3 * table.nbytes


def test_what_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(rsflow.RsflowError, match="cannot be sent to workers"):
        select(lambda system, rng: rng.random() + lock.locked(), workers=2)


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
def test_anytime_gives_the_serial_result_on_workers_and_after_a_budget(crn, here):
    def simulate(system, rng):
        return system + rng.exponential(size=10)[int(10 * system) % 10]

    options = {"procedure": "anytime", "crn": crn}
    serial = select(simulate, **options)
    assert select(simulate, workers=2, **options).equals(serial)
    stopped = select(simulate, journal="runs.sqlite", max_samples=100, **options)
    assert stopped["status"] == "budget" and select(simulate, journal="runs.sqlite", **options).equals(serial)
