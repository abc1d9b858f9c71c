"""anytime's runs on the flow line, at delta 0.1: python benchmarks/flowline.py [SIZE ...]

Size 128 takes about ten minutes. docs/anytime.md names the published procedures.
"""

import re
import sys

from rsflow_plugins.problems.flowline import throughput
from timing import report

import rsflow

# By size: selections to make, the target, the least published runs, and the highest throughput
SIZES = {
    20: (20, 90_000, 212_000, 5.77612),
    50: (3, 1.5e6, 4.26e6, 15.69758),
    128: (1, None, 403e6, 41.65824),
}

if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or (20, 50)):
        selections, target, published, best = SIZES[size]
        config = {"data": "flowline", "data.size": size, "data.truth": False, "procedure": "anytime"}
        result = rsflow.run(config | {"delta": 0.1, "macroreps": selections})
        chosen = result["system"].values[result["selected"].values]
        behind = max(best - throughput(*map(int, re.findall(r"\d+", label))) for label in chosen)
        detail = f"published {published:,.0f}; the worst of {selections} choices is {behind:.3f} behind"
        report(f"k = {result.attrs['k']:,}: runs", result["mean_total_samples"].item(), target, detail=detail)
