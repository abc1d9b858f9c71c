"""Lists, and outputs in a range, on which system 0 is the lowest by just over delta."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import rsflow

JUST_OVER = 1.001


class Case(NamedTuple):
    simulate: Callable
    k: int
    cases: int | None  # None for independent runs
    delta: float

    def study(self, selections, **config):
        """Whether each selection was good, and the mean runs a system."""
        config |= {"data": "python", "data.simulate": self.simulate, "data.systems": range(self.k)}
        config |= {"instances": self.cases and range(self.cases), "goal": "min", "delta": self.delta}
        study = rsflow.run(config | {"macroreps": selections})
        good = (study["selected"] == 0) & (study["status"] == "selected")
        return good.values, study["mean_total_samples"].item() / self.k


def of_table(table, delta):
    """It has a row a system."""
    rows = table.tolist()
    return Case(lambda system, instance: rows[system][instance], len(rows), len(rows[0]), delta)


def in_slippage(table, delta, best=0):
    table = np.roll(table - table.mean(axis=1, keepdims=True), -best, axis=0)
    table[0] -= JUST_OVER * delta
    return table


def long_tail(k, cases, spread, share, quiet_rivals=False, seed=0):
    """Solvers' costs, sorted by difficulty, with delta a share of the best mean.

    Quiet rivals are quicker than the best on most cases, and lose it all on the hardest.
    """
    rng = np.random.default_rng([cases, seed])
    difficulty = np.sort(rng.lognormal(0, spread, cases))
    table = difficulty * rng.lognormal(0, 0.5, (k, cases))
    if quiet_rivals:
        table[0] = difficulty**0.7 * rng.lognormal(0, 0.5, cases)
    table /= table.mean(axis=1, keepdims=True)
    table[1:] *= 1 + JUST_OVER * share
    return of_table(table, share)


def few_hold_all(k, cases):
    """Each rival is a little better on 98% of the cases, and fails the others. Outputs are from 0 to 1."""
    rng = np.random.default_rng(cases)
    table = np.tile(rng.uniform(0.02, 0.1, cases), (k, 1))
    table[1:] += rng.uniform(-0.015, 0.005, (k - 1, cases))
    for row in table[1:]:
        row[rng.choice(cases, cases // 50, replace=False)] = 1.0
    return of_table(table, (table[1:].mean(axis=1).min() - table[0].mean()) / JUST_OVER)


def noisy(k, cases, noise, delta, spread=10.0):
    """The systems differ from case to case by `spread`. `noise(rng, instance)` has a mean of 0."""
    rows = in_slippage(np.random.default_rng(cases).normal(0, spread, (k, cases)), delta).tolist()

    def simulate(system, instance, rng):
        return rows[system][instance] + (noise(rng, instance) if system else 0.0)

    return Case(simulate, k, cases, delta)


NOISES = {
    "normal": lambda rng, _: rng.normal(),
    "lognormal": lambda rng, _: rng.lognormal() - np.exp(0.5),
    "a loss in 1 run of 20": lambda rng, _: 5 * (rng.random() < 0.05) - 0.25,
    "the same, beside other noise": lambda rng, _: 5 * (rng.random() < 0.05) - 0.25 + rng.normal(0, 0.05),
    "all in two cases": lambda rng, instance: rng.normal(0, 5) * (instance < 2),
}


def noisy_answers(k, cases, delta):
    """0/1 errors. Most cases are nearly always right, or nearly always wrong."""
    chances = np.random.default_rng(cases).beta(0.15, 0.45, (k, cases))
    means = chances.mean(axis=1, keepdims=True)
    chances *= (least := means.min()) / means
    chances[1:] = 1 - (1 - chances[1:]) * (1 - JUST_OVER * delta / (1 - least))
    rows = chances.tolist()
    return Case(lambda system, instance, rng: float(rng.random() < rows[system][instance]), k, cases, delta)


def coins(k, delta):
    return Case(
        lambda system, rng: float(rng.random() < 0.4 + JUST_OVER * delta * (system > 0)), k, None, delta
    )


def rare_loss(k):
    """Independent runs from 0 to 1. A rival is better by 0.005, except in 1 run of 50."""

    def simulate(system, rng):
        return 1.0 if system and rng.random() < 0.02 else rng.uniform(0.02, 0.1) - 0.005 * (system > 0)

    return Case(simulate, k, None, (0.02 + 0.98 * 0.055 - 0.06) / JUST_OVER)
