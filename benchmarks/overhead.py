"""What rsflow itself costs a modeller: for each run, and to read a table."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import median_ratio, report, seconds

import rsflow


def trivial(system, rng):
    return rng.standard_normal() + system


def per_run(folder=None):
    journal, start = folder and Path(folder, f"{time.time_ns()}.sqlite"), time.perf_counter()
    result = rsflow.select(trivial, [0.05] + [0] * 9, delta=0.03, procedure="kn", journal=journal)
    return (time.perf_counter() - start) / result.total_samples


def bare_call():
    rng = np.random.default_rng(0)
    return seconds(lambda: [trivial(0, rng) for _ in range(100_000)]) / 100_000


if __name__ == "__main__":
    until = time.perf_counter() + 10  # with an empty cache, the first seconds of selections are interpreted
    while time.perf_counter() < until:
        per_run()
    with tempfile.TemporaryDirectory() as folder:
        for name, target, ours in ("without", 25, per_run), ("with", 250, partial(per_run, folder)):
            ratio, whole, bare = median_ratio(ours, bare_call)
            report(
                f"select {name} the journal: microseconds a run",
                (whole - bare) * 1e6,
                target,
                detail=f"{ratio:.0f} bare calls",
            )

        rng, path = np.random.default_rng(0), Path(folder, "runs.csv")
        systems = rng.integers(1000, size=1_000_000)
        pd.DataFrame({"scenario": [f"s{i}" for i in systems], "wait": rng.normal(systems / 1000)}).to_csv(
            path, index=False
        )
        read = partial(rsflow.select, path, system="scenario", value="wait")
        ratio, ours, theirs = median_ratio(lambda: seconds(read), lambda: seconds(lambda: pd.read_csv(path)))
        report(
            "a million rows read and screened, over read_csv",
            ratio,
            3,
            detail=f"{ours:.2f} s against {theirs:.2f}",
        )
