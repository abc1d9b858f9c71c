"""The hard cases of the questions beyond the plain one, as configs of `data=resample`."""

from collections.abc import Callable
from functools import cache, partial
from string import ascii_letters
from typing import Any

import numpy as np
import pandas as pd

RUNS = 2000
DELTA = 0.5  # and the tolerance, in standard deviations
PAST = 1.01 * DELTA


def problem_of(
    means: dict[str, list[float]], correlation: float = 0.0, shape: Callable[[Any], Any] = np.asarray
) -> dict[str, Any]:
    """Metrics with exactly these means, and a variance of 1. The first is ranked."""
    rng, k = np.random.default_rng(0), len(next(iter(means.values())))
    shared, runs = (
        rng.standard_normal((k, RUNS)),
        pd.DataFrame({"system": np.repeat(list(ascii_letters[:k]), RUNS)}),
    )
    for at, (name, truth) in enumerate(means.items()):
        noise = (
            correlation * shared + np.sqrt(1 - correlation**2) * rng.standard_normal((k, RUNS))
            if at
            else shared
        )
        noise = shape(noise)
        noise = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
        runs[name] = (noise + np.array(truth)[:, None]).ravel()
    table = {"data": "resample", "data.path": runs, "data.system": "system", "data.value": next(iter(means))}
    return table | {"k": k, "delta": DELTA}


@cache
def hard_questions(shape: Callable[[Any], Any] = np.asarray) -> dict[str, dict[str, Any]]:
    """`shape` turns the normal noise into another."""
    problem = partial(problem_of, shape=shape)
    limit, barely = {"constraints": [f"y <= 0 +- {DELTA}"]}, -0.01 * DELTA
    tempting = {"x": [PAST, 0, 3, 3], "y": [barely, -2, PAST, PAST]}
    goals = {"goal": {"x": "max", "y": "max"}, "delta": {"x": DELTA, "y": DELTA}}
    return {
        "the best just inside a limit, and better ones just past its tolerance": problem(tempting) | limit,
        "the same, with correlated metrics": problem(tempting, correlation=-0.8) | limit,
        "nothing feasible": problem({"x": [0, 1, 2], "y": [PAST] * 3}) | limit,
        "a baseline that all but ties": problem({"x": [0] + [barely] * 4}) | {"baseline": "a"},
        "a baseline just past delta behind": problem({"x": [0, PAST, 0, 0]}) | {"baseline": "a"},
        "a baseline under a limit": problem(tempting) | limit | {"baseline": "b"},
        "the top two, just past delta ahead": problem({"x": [PAST, 0, PAST, 0, 0]}) | {"top": 2},
        "the top two under a limit": problem(tempting) | limit | {"top": 2},
        "two goals, each lead just past delta": problem({"x": [PAST, 0, 0, -PAST], "y": [0, PAST, -PAST, 0]})
        | goals,
        "two goals under a limit": problem(
            {"x": [PAST, 0, 3, 3], "y": [0, PAST, 3, 3], "z": [barely, barely, PAST, PAST]}
        )
        | goals
        | {"constraints": [f"z <= 0 +- {DELTA}"]},
    }
