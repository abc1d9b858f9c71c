"""The one run that shows whether a name stands for a statistic, before the race begins."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import rsflow

pytestmark = pytest.mark.usefixtures("interpreted")
ASKED = {"metric": "cost/served", "delta": 1, "recheck": False}


def outputs(system, rng):
    return {"cost": rng.normal(10 * system), "served": 2 + rng.random()}


def test_the_race_uses_the_probes_run_and_meets_its_failures_without_another_call():
    calls = []

    def simulate(system, rng, replication):
        calls.append((system, replication))
        if system < 3:
            raise ValueError("broken")
        return outputs(system, rng)

    with pytest.warns(rsflow.RsflowWarning) as caught:
        result = rsflow.select(simulate, [1, 2, 3, 4], on_failure="drop", **ASKED)
    assert [each.message.code for each in caught] == ["dropped-systems"]
    assert result.best == 4 and len(calls) == len(set(calls)) == result.total_samples + 2


def test_workers_do_not_wait_for_the_probe():
    all_have_started = threading.Barrier(3, timeout=20)

    def simulate(system, rng, replication):
        if replication == 0:
            all_have_started.wait()
        return outputs(system, rng)

    with ThreadPoolExecutor(3) as threads:
        assert rsflow.select(simulate, [1, 2, 3], executor=threads, max_unused=0, **ASKED).best == 3


def test_time_that_runs_out_during_the_probe_ends_the_selection():
    is_over = threading.Event()

    def simulate(system, rng):
        is_over.wait(20)
        return outputs(system, rng)

    with ThreadPoolExecutor(2) as threads:
        result = rsflow.select(simulate, [1, 2], executor=threads, max_seconds=0.05, **ASKED)
        is_over.set()
    assert (result.status, result.total_samples, result.guarantee) == ("budget", 0, None)
    assert result.dataset.attrs["budget"] == "max_seconds"


def test_ctrl_c_during_the_probe_has_a_standing_and_says_how_to_resume(here):
    def simulate(system, rng):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        rsflow.select(simulate, [1, 2], journal="j.sqlite", **ASKED)
    assert caught.value.result.status == "running" and str(caught.value.resume["journal"]) == "j.sqlite"


@pytest.mark.parametrize("is_a_metric", [False, True])
def test_the_probe_makes_the_first_round_whole_and_in_its_order(is_a_metric):
    def calls_for(metric):
        calls = []

        def simulate(system, rng, replication):
            calls.append((system, replication))
            return outputs(system, rng) | ({"cost/served": rng.normal(5 * system)} if is_a_metric else {})

        result = rsflow.select(simulate, range(5), interleave=True, **ASKED | {"metric": metric})
        assert len(calls) == result.total_samples
        return calls

    assert calls_for("cost/served")[:5] == calls_for("cost")[:5]


def test_a_failure_in_the_probes_round_costs_no_second_round():
    calls = []

    def simulate(system, rng, replication):
        calls.append(replication)
        if system == 2:
            raise ValueError("broken")
        return outputs(system, rng)

    with pytest.warns(rsflow.RsflowWarning):
        result = rsflow.select(simulate, range(6), interleave=True, on_failure="drop", **ASKED)
    assert result.best == 5 and calls.count(0) == 6
