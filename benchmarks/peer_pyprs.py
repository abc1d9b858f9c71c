"""KT and GSP beside those of PyPRS, on the same simulator and two workers.

Usage: python benchmarks/peer_pyprs.py PYTHON, where PYTHON has `pip install PyPRS`.
Ray listens on every interface. To keep it on loopback under Linux, run this in a network namespace:
    unshare -rn sh -c 'ip link set lo up; python benchmarks/peer_pyprs.py PYTHON'
"""

import inspect
import os
import subprocess
import sys
import time

from timing import report

import rsflow

K, DELTA, WORKERS, ROUNDS = 200, 0.3, 2, 1


def simulate(index, seed, work):
    """Means a tenth of delta apart behind the best's lead of delta, and so many seconds of CPU."""
    import random
    import time

    until = time.thread_time() + work
    while time.thread_time() < until:
        pass
    return random.Random(seed).gauss(0.3 if index == 1 else -0.03 * (index - 2), 1)


THEIRS = """
import time, ray
from PyPRS.Procedures.{name} import {name}
from PyPRS.SampleGen.SampleGenerate import SampleGenerate
{simulate}
start = time.perf_counter()
ray.init(num_cpus={workers}, include_dashboard=False, _node_ip_address="127.0.0.1", logging_level="ERROR")
systems = [SampleGenerate(lambda args, seed: simulate(args[0], str(seed), {work})) for _ in range({k})]
for index, system in enumerate(systems, 1):
    system.set_args([index])
options = {options} | {{"Number of Processors": {workers}, "Reference Seed": [1, 2, 3], "CRNs": False}}
runs = {name}(systems, options, {replication})[-1]["Total Sample Size"]
print(runs, time.perf_counter() - start)
"""
SETTINGS = {
    "KT": ({"alpha": 0.05, "n0": 20, "g": 20}, {"n0": 20, "g": 20}),
    "GSP": ({"alpha1": 0.025, "alpha2": 0.025, "n1": 20, "r_bar": 10, "beta": 40}, {"n0": 20, "batch": 40}),
}


def theirs(python, name, work, replication):
    options = SETTINGS[name][0] | {"delta": DELTA}
    code = THEIRS.format(
        name=name,
        simulate=inspect.getsource(simulate),
        workers=WORKERS,
        work=work,
        k=K,
        options=options,
        replication=replication,
    )
    offline = os.environ | {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    runs, seconds = subprocess.check_output([python, "-c", code], env=offline, text=True).split()[-2:]
    return float(runs), float(seconds)


def ours(name, work, replication):
    start, options = time.perf_counter(), SETTINGS[name][1] | {"delta": DELTA, "procedure": name.lower()}
    result = rsflow.select(
        lambda index, seed: simulate(index, seed, work),
        range(1, K + 1),
        workers=WORKERS,
        seed=replication,
        **options,
    )
    return result.total_samples, time.perf_counter() - start


if __name__ == "__main__":
    for name in SETTINGS:
        ours(name, 0, 0)  # compiles
        rounds = [(*ours(name, 0.001, r), *theirs(sys.argv[1], name, 0.001, r)) for r in range(1, ROUNDS + 1)]
        our_runs, our_time, their_runs, their_time = (
            sum(column) / ROUNDS for column in zip(*rounds, strict=True)
        )
        detail = f"{our_runs:,.0f} runs in {our_time:.1f} s, against {their_runs:,.0f} in {their_time:.1f}"
        report(f"{name}: wall time over PyPRS's, start-up included", our_time / their_time, detail=detail)
