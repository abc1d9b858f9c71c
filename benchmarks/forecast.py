"""Does the forecast's range hold the runs that remain? python benchmarks/forecast.py [FILE.csv ...]

Each selection is stopped after 5 and 10 runs a system, and halfway. The truth is the further runs that the
same seed takes with no budget. A table is given more rows instead, until it has an answer. The files are real
models' runs, as in real_models.py.
"""

import argparse
import re
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import real_models
from timing import report

import rsflow
from rsflow.testing.questions import problem_of

NORMAL = {"data": "slippage", "delta": 0.2, "k": 10}
SPREAD = NORMAL | {"data": "random", "data.spread": 0.4}
STEPS = [0, -0.1, -0.3, -0.5, -0.8, -1.5]
FINE = {"delta": 0.2}
LIMIT = {"constraints": ["y <= 0 +- 0.2"]}
GOALS = {"goal": {"x": "max", "y": "max"}, "delta": {"x": 0.3, "y": 0.3}}


def normal(means, delta=0.2):
    return {"data": "normal", "data.means": means, "delta": delta, "k": len(means)}


def configured(config):
    """Return k, and a function of the seed and the budget that gives a dataset."""
    config = config | {"procedure": "anytime", "macroreps": 1}
    return config["k"], lambda seed, budget: rsflow.run(config | {"seed": seed, "max_samples": budget})


def simulated(simulate, systems, **options):
    def select(seed, budget):
        return rsflow.select(
            simulate, systems, seed=seed, max_samples=budget, recheck=False, **options
        ).dataset

    return len(systems), select


@cache
def halfway(select):
    """Of other seeds, since a stop that depended on a selection's own end would give that away."""
    return int(np.median([select(10**6 + seed, None)["total_samples"] for seed in range(7)])) // 2


def stopped(k, select, seed, pilot=5):
    """Yield each stop's name, its dataset, and the runs that remained."""
    total = select(seed, None)["total_samples"].item()
    for stop, budget in ("5", pilot * k), ("10", 2 * pilot * k), ("half", halfway(select)):
        if pilot * k <= budget < total and (part := select(seed, budget))["status"] == "budget":
            yield stop, part, total - part["total_samples"].item()


def tabled(draw, options, seed):
    """The same for a table. Its user adds a tenth to the rows of the options that are still open, in turn."""
    pool = draw(np.random.default_rng(seed))

    def select(rows):
        runs = [(f"s{i}", value) for i, count in enumerate(rows) for value in pool[:count, i]]
        table = pd.DataFrame(runs, columns=["system", "value"])
        return rsflow.select(table, system="system", value="value", procedure="anytime", **options).dataset

    for size in 5, 10:
        rows = np.full(pool.shape[1], size)
        part = last = select(rows)
        while last["status"] == "exhausted":
            rows += last["contender"].values.astype(bool) * np.ceil(rows / 10).astype(int)
            last = select(rows)
        if last is not part:
            yield str(size), part, rows.sum() - size * rows.size


def waits(mean, rng):
    return {"wait": rng.exponential(mean, 20)}


def solve(slowness, instance):
    rng = np.random.default_rng([instance, round(100 * slowness)])
    return slowness * (1 + instance % 5) * rng.lognormal(0, 0.4)


def score(p, rng):
    return rng.beta(4 * p, 4 * (1 - p))


def long_run(mean, rng):
    while True:
        yield mean + np.convolve(rng.normal(size=4096), np.ones(4) / 2, "same")


def settings(files):
    """Yield each setting's name, whether the method was designed on it, and its function of a seed."""
    designed = {
        "slippage, k = 2": NORMAL | {"k": 2},
        "slippage, k = 10": NORMAL,
        "slippage, k = 100": NORMAL | {"k": 100},
        "spread, k = 10": SPREAD,
        "spread, k = 100": SPREAD | {"k": 100},
        "all equal, k = 10": normal([0] * 10),
        "3 tied, 5 far behind": normal([0, 0, 0, -1, -2, -2, -3, -5], 0.1),
        "lognormal, k = 10": NORMAL | {"data": "lognormal"},
        "0/1 at 0.95, k = 10": {"data": "bernoulli", "data.p": 0.95, "delta": 0.05, "k": 10},
        "crn, k = 10": NORMAL | {"data.rho": 0.5, "procedure.paired": True},
        "a limit": problem_of({"x": STEPS, "y": [0.5, -0.3, 0.1, -1, 0, -0.5]}) | FINE | LIMIT,
        "a baseline": problem_of({"x": STEPS}) | FINE | {"baseline": "c"},
        "the top 2": problem_of({"x": STEPS}) | FINE | {"top": 2},
        "two goals": problem_of({"x": STEPS, "y": [-1, -0.2, 0, -1, 0.5, 0]}) | GOALS,
    }
    set_aside = {
        "slippage, k = 4, delta 0.05": NORMAL | {"k": 4, "delta": 0.05},
        "slippage, k = 30, delta 0.5": NORMAL | {"k": 30, "delta": 0.5},
        "spread, k = 3": SPREAD | {"k": 3},
        "spread widely, k = 30": SPREAD | {"k": 30, "data.spread": 1.5, "delta": 0.1},
        "spread, k = 2,000": SPREAD | {"k": 2000, "data.spread": 1},
        "all equal, k = 2": normal([0, 0]),
        "delta as a share": normal([10 + step for step in STEPS], "2%"),
        "exponential, k = 5, goal=min": NORMAL | {"data": "exponential", "k": 5, "goal": "min"},
        "lognormal, k = 10, goal=min": NORMAL | {"data": "lognormal", "goal": "min"},
        "0/1 at 0.6, k = 4": {"data": "bernoulli", "data.p": 0.6, "delta": 0.1, "k": 4},
        "crn, spread, k = 20": SPREAD | {"k": 20, "data.rho": 0.8, "delta": 0.1, "procedure.paired": True},
        "a limit, exponential": problem_of(
            {"x": STEPS[:4], "y": [0.3, 0.6, -0.4, -1]}, shape=lambda z: z**2 + np.roll(z, 1, 1) ** 2
        )
        | FINE
        | LIMIT,
        "a baseline that is best": problem_of({"x": STEPS}) | FINE | {"baseline": "a"},
        "the top 5 of 30": SPREAD | {"k": 30, "data.spread": 1, "top": 5},
        "two goals, a limit": problem_of({"x": STEPS[:4], "y": STEPS[3::-1], "z": [-1, 0.5, -0.3, -1]})
        | GOALS
        | {"constraints": ["z <= 0 +- 0.3"]},
    }
    for configs in designed, set_aside:
        for name, config in configs.items():
            yield name, configs is designed, partial(stopped, *configured(config))
    others = {
        "one system, a limit": simulated(
            waits, [1], metric="p50(wait)", constraints="p50(wait) <= 0.75 +- 0.03"
        ),
        "a percentile": simulated(waits, [1, 1.05, 1.2, 1.5], metric="p90(wait)", goal="min", delta=0.1),
        "a list": simulated(solve, [1, 1.03, 1.1, 1.5], instances=range(400), goal="min", delta=0.1),
        "a known range": simulated(score, [0.7, 0.68, 0.6, 0.5], output_range=(0, 1), delta=0.04),
    }
    for name, (k, select) in others.items():
        yield name, False, partial(stopped, k, select)
    runs = simulated(long_run, [0, -0.01, -0.04], delta=0.02)
    yield "a long run (5 is 5,000)", False, partial(stopped, *runs, pilot=5000)
    yield (
        "a 0/1 table",
        False,
        partial(tabled, lambda rng: 1 * (rng.random((9999, 3)) < [0.9, 0.8, 0.7]), {"delta": 0.1}),
    )
    yield "a table", False, partial(tabled, lambda rng: rng.normal(STEPS[:4], 1, (9999, 4)), {"delta": 0.3})
    for path in files:
        for name, config in list(real_models.settings(path))[:3:2]:
            config |= {"k": config["data.path"].shape[1]}
            is_designed = path.stem == "mm1"
            yield f"{path.stem}, {name}", is_designed, partial(stopped, *configured(config))


def measure(stops, selections):
    """Return a row for each kind of stop. A selection that is given no range counts as a miss."""
    figures = ["runs_to_delta_low", "runs_to_delta", "runs_to_delta_high"]
    found = pd.DataFrame(
        [
            (stop, truth, *(float(part.get(name, np.nan)) for name in figures))
            for seed in range(selections)
            for stop, part, truth in stops(seed)
        ],
        columns=["stop", "truth", "low", "middle", "high"],
    )
    return [
        {
            "stop": stop,
            "selections": len(each),
            "held": each.truth.between(each.low, each.high).mean(),
            "below": (each.truth < each.low).mean(),
            "above": (each.truth > each.high).mean(),
            "high / low": (each.high / each.low).median(),
            "truth / middle": (each.truth / each.middle).median(),
        }
        for stop, each in found.groupby("stop", sort=False)
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--selections", type=int, default=100, help="of each setting")
    parser.add_argument("--only", default="", help="a pattern for the settings, such as ^designed or table")
    options, rows = parser.parse_args(), []
    for name, is_designed, stops in settings(options.files):
        group = "designed on" if is_designed else "set aside"
        if re.search(options.only, f"{group}: {name}"):
            found = [{"group": group, "setting": name, **row} for row in measure(stops, options.selections)]
            print(
                pd.DataFrame(found)
                .round(2)
                .to_string(index=False, header=not rows, col_space={"setting": 40}),
                flush=True,
            )
            rows += found
    table = pd.DataFrame(rows)
    summary = {
        "held": ["mean", "min"],
        "below": "mean",
        "above": "mean",
        "high / low": "median",
        "truth / middle": ["median", "min", "max"],
    }
    print(table.groupby(["group", "stop"], sort=False).agg(summary).round(2).to_string())
    report("the share of selections whose range held", table["held"].mean(), at_least=0.8)
    report("the same in the worst setting", table["held"].min(), at_least=0.8)
