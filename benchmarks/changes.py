"""How often the ordinary 95% intervals of `changes` and `effects` hold the truth.

The first option is better by 1 on the ranked metric, and the second is the baseline. Every selection stops
when it can, as a user's does. The argument is the number of selections of each kind; by default 400.
"""

import math
import sys
import warnings

import numpy as np
from scipy.signal import lfilter

import rsflow

CASES = np.random.default_rng(0).normal(size=(150, 4))
KEYS = {"goal": "min", "metric": "cost", "delta": 0.3, "baseline": 1}
TRUTH = {"cost": -1, "normal": -1, "skewed": -math.exp(0.5), "rare": -0.03, "missing": -1}


def replication(level, rng):
    noise, angle = (
        rng.normal(size=(2, 5)),
        level,
    )  # under crn, the options' noises have a correlation of cos 1
    z = math.cos(angle) * noise[0] + math.sin(angle) * noise[1]
    return {
        "cost": level + 2 * z[0],
        "normal": level + (1 + level) * z[1],
        "skewed": (1 + level) * math.exp(z[2]),
        "rare": float(rng.random() < 0.02 + 0.03 * level),
        "missing": level + z[3] if z[4] > -0.5 else math.nan,
    }


def case(level, instance):
    row = CASES[instance]
    return {"cost": level + 2 * row[level], "normal": level + row[2 + level], "rare": level * (instance < 4)}


def noisy_case(level, instance, rng):
    return {
        name: value + rng.normal() * (name != "rare") for name, value in case(level, instance % 15).items()
    }


def long_run(level, rng):
    state = np.full((2, 1), 10.0)
    while True:
        z, state = lfilter([1], [1, -0.9], rng.normal(size=(2, 500)), zi=state)
        yield {"cost": level + z[0], "normal": level + z[1]}


def day(level, rng):
    return {"wait": rng.exponential(1 + level, 30), "cost": rng.gamma(9, 1 + level), "served": rng.gamma(9)}


def over_list(size):
    return {name: np.mean([case(0, i)[name] - case(1, i)[name] for i in range(size)]) for name in case(0, 0)}


STATISTICS = {"metric": "p90(wait)", "constraints": "cost/served <= 5", "max_samples": 2000}
KINDS = {
    "independent": (replication, {}, TRUTH),
    "crn": (replication, {"crn": True}, TRUTH),
    "average=5": (replication, {"average": 5}, TRUTH),
    "list": (case, {"instances": range(150)}, over_list(150)),
    "noisy list": (noisy_case, {"instances": range(15), "noisy": True}, over_list(15)),
    "long run": (long_run, {}, {"cost": -1, "normal": -1}),
    "statistics": (day, STATISTICS, {"p90(wait)": math.log(0.1), "cost/served": -1}),
}


def coverage_of_changes(kind, selections):
    (model, keys, truth), held = KINDS[kind], []
    for seed in range(selections):
        result = rsflow.select(model, [0, 1], seed=seed, **KEYS | keys)
        found, values = result.changes().loc[list(truth)], np.array(list(truth.values()))
        if result.best == 0:  # else nothing changes
            held.append((found["low"] - 1e-9 <= values) & (values <= found["high"] + 1e-9))
    return dict(zip(truth, np.mean(held, axis=0), strict=True))


def coverage_of_effects(crn, selections):
    def model(a, b, rng):
        return a + 2 * b + a * b + (1 + a) * rng.normal(size=6)[3 * a + b] + rng.normal()

    held = []
    for seed in range(selections):
        result = rsflow.select(
            model, factors={"a": [0, 1], "b": [0, 1, 2]}, goal="min", delta=0.3, crn=crn, seed=seed
        )
        if result.best == {"a": 0, "b": 0}:
            rows = [result.effects(main).set_index("factor").loc["a"] for main in (False, True)]
            held.append([row["low"] <= truth <= row["high"] for row, truth in zip(rows, (1, 2), strict=True)])
    return dict(zip(("one factor", "main effect"), np.mean(held, axis=0), strict=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rsflow.RsflowWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    print(f"The standard error of each share is about {math.sqrt(0.95 * 0.05 / count):.3f}.")
    found = {kind: coverage_of_changes(kind, count) for kind in KINDS}
    found |= {f"effects, crn={crn}": coverage_of_effects(crn, count) for crn in (False, True)}
    for kind, shares in found.items():
        print(f"{kind}: " + ", ".join(f"{name} {share:.3f}" for name, share in shares.items()))
