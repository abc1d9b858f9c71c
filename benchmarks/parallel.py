"""How well workers are used. Efficiency counts only the runs that the serial procedure needs."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest import mock

from distributed import Client, LocalCluster
from timing import report, seconds

import rsflow


def busy(system, rng):
    until = time.thread_time() + 0.02
    while time.thread_time() < until:
        pass
    return rng.normal(system)


def sleepy(system, rng):
    time.sleep(rng.uniform(0.05, 0.15))
    return rng.normal(system)


def timed(simulate, k, delta, **options):
    """Runs needed, seconds, and runs made ahead in vain."""
    start = time.perf_counter()
    result = rsflow.select(simulate, [delta] + [0] * (k - 1), delta=delta, **options)
    return result.total_samples, time.perf_counter() - start, result.dataset.attrs["unused_runs"]


def efficiency(what, target, run_seconds, count, *problem, **options):
    needed, taken, unused = timed(*problem, **options)
    report(
        what,
        needed * run_seconds / (count * taken),
        at_least=target,
        detail=f"{needed:,} runs, {unused} unused, {taken:.0f} s",
    )


def driver_limit(what, **options):
    """With runs that take no time, sent one to a task as long ones are."""
    with mock.patch("rsflow.runs.workers.ahead.MOST", 1):
        needed, taken, unused = timed(quick, 100, 0.3, procedure="kn", **options)
    report(f"runs a second through {what}", (needed + unused) / taken)


def quick(system, rng):
    return rng.normal(system)


if __name__ == "__main__":
    study = {"procedure": "biz", "k": 1000, "macroreps": 50_000}
    rsflow.run(study | {"macroreps": 2})
    one, two = (seconds(partial(rsflow.run, study | {"workers": workers})) for workers in (1, 2))
    report(
        "a long study: speed-up on two workers",
        one / two,
        at_least=1.7,
        detail=f"{one:.0f} s, then {two:.0f}",
    )

    for procedure in "kn", "kt", "anytime":
        timed(quick, 2, 1, procedure=procedure)  # compiles
    efficiency(
        "20 ms of CPU a run, two local workers", 0.85, 0.02, 2, busy, 10, 0.2, procedure="kn", workers=2
    )
    cases = [("kn, k = 10", sleepy, 10, 0.1, "kn"), ("kt, k = 200", sleepy, 200, 0.6, "kt")]
    cases += [
        ("anytime, k = 10", sleepy, 10, 0.1, "anytime"),
        ("anytime, k = 200", sleepy, 200, 0.3, "anytime"),
    ]
    for name, *problem, procedure in cases:
        efficiency(
            f"50-150 ms asleep, 32 local workers, {name}",
            0.8,
            0.1,
            32,
            *problem,
            procedure=procedure,
            workers=32,
        )
    driver_limit("two local workers", workers=2)
    with ThreadPoolExecutor(2) as threads:
        driver_limit("two threads", executor=threads)

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": 50,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=16, **loopback) as cluster, Client(cluster) as client:
        for name, *problem, procedure in cases:
            efficiency(
                f"50-150 ms asleep, 32 Dask threads, {name}",
                0.8,
                0.1,
                32,
                *problem,
                procedure=procedure,
                executor=client,
            )
        driver_limit("Dask", executor=client)
