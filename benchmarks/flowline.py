"""The runs that a selection takes on the flow line, at delta 0.1 and alpha 0.05.

Usage: python benchmarks/flowline.py [SIZE ...] [--procedure NAME ...] [--n0 RUNS ...]

Size 128 takes about ten minutes. docs/methods/anytime.md has the published figures' sources and settings.
"""

import argparse
import itertools
import math
import re
from typing import NamedTuple

from rsflow_plugins.problems.flowline import throughput
from timing import report

import rsflow


class Size(NamedTuple):
    selections: int
    target: float | None  # the runs that anytime may take with its own first stage
    published: float  # the fewest published runs,
    published_n0: int | None  # and their first stage, if it is known
    best: float  # the highest throughput


SIZES = {
    20: Size(20, 90_000, 212_000, 50, 5.77612),
    50: Size(3, 1.5e6, 4.26e6, None, 15.69758),
    128: Size(1, None, 403e6, 50, 41.65824),
}


def measure(size, procedure, n0):
    """With n0 = None the procedure keeps its own first stage."""
    known = SIZES[size]
    config = {"data": "flowline", "data.size": size, "data.truth": False, "procedure": procedure}
    if n0 is not None:
        config["procedure.n0"] = n0
    result = rsflow.run(config | {"delta": 0.1, "alpha": 0.05, "macroreps": known.selections})
    chosen = result["system"].values[result["selected"].values]
    worst = min(throughput(*map(int, re.findall(r"\d+", label))) for label in chosen)
    behind = max(0.0, known.best - worst)  # `best` is rounded
    runs = result["total_samples"].values
    details = [
        f"published {known.published:,.0f} with n0 = {known.published_n0 or 'unknown'}",
        f"the worst of {runs.size} choices is {behind:.3f} behind",
    ]
    if runs.size > 1:
        details.insert(0, f"standard error {runs.std(ddof=1) / math.sqrt(runs.size):,.0f}")
    report(
        f"k = {result.attrs['k']:,}, {procedure}, n0 = {n0 or 'its own'}: runs",
        runs.mean(),
        at_most=known.target if procedure == "anytime" and n0 is None else None,
        detail="; ".join(details),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="*", type=int, default=[20, 50], metavar="SIZE", help="20, 50 or 128")
    parser.add_argument("--procedure", nargs="+", default=["anytime"], metavar="NAME")
    parser.add_argument("--n0", nargs="+", type=int, default=[None], metavar="RUNS", help="first stages")
    options = parser.parse_args()
    if not SIZES.keys() >= set(options.sizes):
        parser.error("SIZE must be 20, 50 or 128")
    for setting in itertools.product(options.sizes, options.procedure, options.n0):
        measure(*setting)
