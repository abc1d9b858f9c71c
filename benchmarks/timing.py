"""What the benchmarks share. Each prints ratios of two things timed in the same run, beside a target."""

import os
import subprocess
import sys
import time
import warnings

import numpy as np

import rsflow

warnings.simplefilter("ignore", rsflow.RsflowWarning)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def numpy_draw():
    """Seconds for one draw of `Generator.standard_normal`, filling an array."""
    rng, out = np.random.default_rng(0), np.empty(100_000)
    return seconds(lambda: [rng.standard_normal(out=out) for _ in range(200)]) / (200 * out.size)


def per_observation(config):
    """Seconds for one observation of a whole run, set-up and result included."""
    start = time.perf_counter()
    result = rsflow.run(config)
    return (time.perf_counter() - start) / result["total_samples"].sum().item()


def median_ratio(ours, theirs, rounds=5):
    """Turn about, so that a busy machine slows both alike. Our first call compiles, and is not counted."""
    ours()
    pairs = np.array([(ours(), theirs()) for _ in range(rounds)])
    return np.median(pairs[:, 0] / pairs[:, 1]), *np.median(pairs, axis=0)


def in_new_process(code, **environment):
    """The wall time, peak memory in MB and output of some Python."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, env=os.environ | environment
    )
    with child.stdout:
        output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    if status:
        raise SystemExit(f"This failed: {code}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


def report(what, value, at_most=None, at_least=None, detail=""):
    target = f"at most {at_most:g}" if at_most else f"at least {at_least:g}" if at_least else ""
    missed = (at_most and value > at_most) or (at_least and value < at_least)
    print(f"{what:<66}{value:>10.4g}  {target:<14}{'MISSED ' if missed else ''}{detail}", flush=True)
