"""How often the interval of precision= holds the truth, and its runs over those of a known variance.

Usage: python benchmarks/precision.py [--peer PYTHON] [FILE.csv ...]

PYTHON has `pip install sim-tools`, whose replications algorithm is then run beside it. Each file is a real
model's runs, as for real_models.py.
"""

import argparse
import json
import math
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import precision_problems as problems
from timing import report

import rsflow

SELECTIONS = 1000
ROUND_OFF = 1e-9  # a list that is run to its end gives an interval of no width
MEAN = 5  # deviations, for the peer, whose precision is always a share of the mean

THEIRS = """
import json, sys
from sim_tools.output_analysis import ReplicationsAlgorithm

class Model:
    def __init__(self, runs):
        self.runs, self.made = runs, 0
    def single_run(self, replication_number):
        self.made += 1
        return {"output": self.runs[replication_number]}

share, series = json.load(sys.stdin)
for runs in series:
    model, algorithm = Model(runs), ReplicationsAlgorithm(half_width_precision=share, replication_budget=1900)
    counts, table = algorithm.select(model, ["output"])
    row = table.iloc[(counts["output"] or model.made) - 1]
    print(json.dumps([row["Lower Interval"], row["Upper Interval"], model.made]))
"""


def measure(case, selections=SELECTIONS):
    """Return the share of intervals that hold the truth, the mean runs, and the estimate's bias."""
    name, found = "gain" if "baseline" in case.keywords else "value", []
    for seed in range(selections):
        result = rsflow.select(case.simulate, case.systems, **case.keywords, seed=seed, recheck=False).dataset
        runs = result.get("estimate_runs", result["total_samples"]).item()
        ends = (result[f"{name}_{end}"].item() if name in result else math.nan for end in ("low", "high"))
        found.append([*ends, runs, result[name].item() if name in result else math.nan])
    low, high, runs, middle = np.transpose(found)
    given = np.isfinite(high - low)
    return {
        "holds": ((low - ROUND_OFF <= case.truth) & (case.truth <= high + ROUND_OFF))[given].mean(),
        "withheld": 1 - given.mean(),
        "runs": runs.mean(),
        "over known": runs.mean() / case.needed,
        "bias": np.nanmean(middle - case.truth) / np.mean((high - low)[given] / 2),
    }


def beside_the_peer(python, noise, needed):
    share, rng = problems.Z / math.sqrt(needed) / MEAN, np.random.default_rng(0)
    series = MEAN + np.array([[noise(rng) for _ in range(2000)] for _ in range(SELECTIONS)])
    printed = subprocess.run(
        [python, "-W", "ignore", "-c", THEIRS],
        input=json.dumps([share, series.tolist()]),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    low, high, runs = np.transpose([json.loads(line) for line in printed.stdout.splitlines()])
    case = problems.Case(
        lambda _, rng: MEAN + noise(rng), [0], {"precision": f"{100 * share:f}%"}, MEAN, needed
    )
    ours = measure(case)
    return {
        "holds": ours["holds"],
        "runs": ours["runs"],
        "sim-tools holds": ((low <= MEAN) & (MEAN <= high)).mean(),
        "sim-tools runs": runs.mean(),
    }


def of_real_models(paths):
    for path in paths:
        runs, crn = pd.read_csv(path), "crn" in path.name
        first, second = runs.skew().nlargest(2).index
        if not crn:
            yield f"{path.stem}: value", partial(problems.redrawn, runs, [first], 100, crn)
        yield f"{path.stem}: gain", partial(problems.redrawn, runs, [first, second], 200, crn)


def table_of(rows):
    found = {}
    for name, work in rows:
        found[name] = work()
        print(
            f"{name:<36}", "  ".join(f"{key} {value:.3f}" for key, value in found[name].items()), flush=True
        )
    return pd.DataFrame(found).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--peer")
    parser.add_argument("files", nargs="*", type=Path)
    arguments = parser.parse_args()
    cases = [*problems.NORMAL.items(), *problems.OTHERS.items(), *of_real_models(arguments.files)]
    table = table_of((name, lambda make=make: measure(make())) for name, make in cases)
    error = math.sqrt(0.95 * 0.05 / SELECTIONS)
    report("the lowest coverage", table["holds"].min(), at_least=0.95, detail=f"standard error {error:.3f}")
    report(
        "normal runs, over a known variance's: the most",
        table["over known"][list(problems.NORMAL)].max(),
        1.3,
    )
    if arguments.peer:
        table_of(
            (f"{noise.__name__}, {needed} needed", partial(beside_the_peer, arguments.peer, noise, needed))
            for noise in (problems.normal, problems.exponential, problems.lognormal)
            for needed in (20, 100)
        )
