"""Does the forecast's range hold the runs that remain? python benchmarks/forecast.py [FILE.csv ...]

Each selection is stopped after 5 and 10 runs a system, and halfway. The truth is the further runs that the
same seed takes with no budget. A table is given more rows instead, until it has an answer. The files are real
models' runs, as in real_models.py. The method was designed on every group but "set aside".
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
ENDS = "_low", "", "_high"
PAIRED = {"procedure.paired": True}
FINE = {"delta": 0.2}
LIMIT = {"constraints": ["y <= 0 +- 0.2"]}
GOALS = {"goal": {"x": "max", "y": "max"}, "delta": {"x": 0.3, "y": 0.3}}
MODELS = ("models", "as it is"), ("models", "noisiest ahead by 0.2"), ("set aside", "quietest ahead by 0.5")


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


def halved(config, seed):
    """The same for the range of half of delta."""
    (k, select), (_, finer) = configured(config), configured(config | {"delta": config["delta"] / 2})
    total = finer(seed, None)["total_samples"].item()
    for stop, part, _ in stopped(k, select, seed):
        figures = {f"runs_to_delta{end}": part.get(f"runs_to_half_delta{end}", np.nan) for end in ENDS}
        yield stop, figures, total - part["total_samples"].item()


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


DESIGNED_ON = {
    "normal": {
        "slippage, k = 2": NORMAL | {"k": 2},
        "slippage, k = 4, delta 0.05": NORMAL | {"k": 4, "delta": 0.05},
        "slippage, k = 10": NORMAL,
        "slippage, k = 30, delta 0.5": NORMAL | {"k": 30, "delta": 0.5},
        "slippage, k = 100": NORMAL | {"k": 100},
        "spread, k = 3": SPREAD | {"k": 3},
        "spread, k = 10": SPREAD,
        "spread widely, k = 30": SPREAD | {"k": 30, "data.spread": 1.5, "delta": 0.1},
        "spread, k = 100": SPREAD | {"k": 100},
        "spread, k = 2,000": SPREAD | {"k": 2000, "data.spread": 1},
        "delta as a share": normal([10 + step for step in STEPS], "2%"),
    },
    "ties": {
        "all equal, k = 2": normal([0, 0]),
        "all equal, k = 10": normal([0] * 10),
        "3 tied, 5 far behind": normal([0, 0, 0, -1, -2, -2, -3, -5], 0.1),
    },
    "skewed": {
        "lognormal, k = 10": NORMAL | {"data": "lognormal"},
        "lognormal, k = 10, goal=min": NORMAL | {"data": "lognormal", "goal": "min"},
        "exponential, k = 5, goal=min": NORMAL | {"data": "exponential", "k": 5, "goal": "min"},
        "0/1 at 0.6, k = 4": {"data": "bernoulli", "data.p": 0.6, "delta": 0.1, "k": 4},
        "0/1 at 0.95, k = 10": {"data": "bernoulli", "data.p": 0.95, "delta": 0.05, "k": 10},
    },
    "crn": {
        "slippage, k = 10": NORMAL | PAIRED | {"data.rho": 0.5},
        "spread, k = 20": SPREAD | PAIRED | {"k": 20, "data.rho": 0.8, "delta": 0.1},
    },
    "questions": {
        "a limit": problem_of({"x": STEPS, "y": [0.5, -0.3, 0.1, -1, 0, -0.5]}) | FINE | LIMIT,
        "a limit, exponential": problem_of(
            {"x": STEPS[:4], "y": [0.3, 0.6, -0.4, -1]}, shape=lambda z: z**2 + np.roll(z, 1, 1) ** 2
        )
        | FINE
        | LIMIT,
        "a baseline": problem_of({"x": STEPS}) | FINE | {"baseline": "c"},
        "a baseline that is best": problem_of({"x": STEPS}) | FINE | {"baseline": "a"},
        "the top 2": problem_of({"x": STEPS}) | FINE | {"top": 2},
        "the top 5 of 30": SPREAD | {"k": 30, "data.spread": 1, "top": 5},
        "two goals": problem_of({"x": STEPS, "y": [-1, -0.2, 0, -1, 0.5, 0]}) | GOALS,
        "two goals, a limit": problem_of({"x": STEPS[:4], "y": STEPS[3::-1], "z": [-1, 0.5, -0.3, -1]})
        | GOALS
        | {"constraints": ["z <= 0 +- 0.3"]},
    },
}
SET_ASIDE = {
    "slippage, k = 6, delta 0.3": NORMAL | {"k": 6, "delta": 0.3},
    "spread, k = 50, delta 0.3": SPREAD | {"k": 50, "data.spread": 0.7, "delta": 0.3},
    "exponential, k = 15, delta 0.4": NORMAL | {"data": "exponential", "k": 15, "delta": 0.4},
    "0/1 at 0.8, k = 7": {"data": "bernoulli", "data.p": 0.8, "delta": 0.08, "k": 7},
    "crn, spread, k = 8": SPREAD | PAIRED | {"k": 8, "data.rho": 0.6, "data.spread": 0.25, "delta": 0.1},
    "two limits": problem_of({"x": STEPS[:5], "y": [0.4, -0.5, -0.2, -1, 0], "z": [-1, 0.5, -0.6, -0.3, 0]})
    | {"delta": 0.3, "constraints": ["y <= 0 +- 0.3", "z <= 0 +- 0.3"]},
    "a baseline, lognormal": problem_of({"x": [0, 0.1, 0.45, -0.3, 0.3]}, shape=lambda z: np.exp(z / 2))
    | {"delta": 0.25, "baseline": "a"},
}


def settings(files):
    """Yield each setting's group, its name, and its function of a seed."""
    for group, configs in (DESIGNED_ON | {"set aside": SET_ASIDE}).items():
        for name, config in configs.items():
            yield group, name, partial(stopped, *configured(config))
    others = {
        "one system, a limit": simulated(
            waits, [1], metric="p50(wait)", constraints="p50(wait) <= 0.75 +- 0.03"
        ),
        "a percentile": simulated(waits, [1, 1.05, 1.2, 1.5], metric="p90(wait)", goal="min", delta=0.1),
        "a list": simulated(solve, [1, 1.03, 1.1, 1.5], instances=range(400), goal="min", delta=0.1),
        "a known range": simulated(score, [0.7, 0.68, 0.6, 0.5], output_range=(0, 1), delta=0.04),
    }
    for name, (k, select) in others.items():
        yield "other bounds", name, partial(stopped, k, select)
    runs = simulated(long_run, [0, -0.01, -0.04], delta=0.02)
    yield "other bounds", "a long run (5 is 5,000)", partial(stopped, *runs, pilot=5000)
    for path in files:
        shifts = dict(real_models.settings(path))
        for group, name in MODELS:
            config = shifts[name] | {"k": shifts[name]["data.path"].shape[1]}
            yield group, f"{path.stem}, {name}", partial(stopped, *configured(config))
    yield "set aside", "half of delta", partial(halved, normal([0, -0.15, -0.2, -0.6, -1], 0.4))
    ones = partial(tabled, lambda rng: 1 * (rng.random((9999, 3)) < [0.9, 0.8, 0.7]), {"delta": 0.1})
    yield "other bounds", "a 0/1 table", ones
    gamma = partial(tabled, lambda rng: rng.gamma(4, 0.5, (9999, 3)) + [0, -0.4, -0.9], {"delta": 0.5})
    yield "set aside", "a table of gamma values", gamma


def measure(stops, selections):
    """Return a row for each kind of stop. A selection that is given no range counts as a miss."""
    found = pd.DataFrame(
        [
            (stop, truth, *(float(part.get(f"runs_to_delta{end}", np.nan)) for end in ENDS))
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
    parser.add_argument("--only", default="", help="a pattern for the settings, such as ^crn or table")
    options, rows = parser.parse_args(), []
    for group, name, stops in settings(options.files):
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
