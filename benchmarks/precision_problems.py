"""What precision.py measures. Each case knows its truth, and the runs that a known variance would take."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri
from statistics_problems import queues_day

Z = 1.959964


class Case(NamedTuple):
    simulate: Any
    systems: list[Any]
    keywords: dict[str, Any]
    truth: float
    needed: float = math.nan


def normal(rng):
    return rng.normal()


def exponential(rng):
    return rng.exponential() - 1


def lognormal(rng):
    return (rng.lognormal() - math.exp(0.5)) / math.sqrt(math.e * (math.e - 1))


def rare_success(rng):
    return ((rng.random() < 0.05) - 0.05) / math.sqrt(0.05 * 0.95)


def dreadful_day(rng):
    """One day in 20 is ten deviations worse."""
    return (rng.normal() + 10 * ((rng.random() < 0.05) - 0.05)) / math.sqrt(1 + 100 * 0.05 * 0.95)


def bad_days_alone(rng):
    """The other days hardly vary."""
    return (rng.normal(0, 0.005) + (rng.random() < 0.05) - 0.05) / math.sqrt(0.05 * 0.95)


def value(noise, needed):
    """`noise` has mean 0 and variance 1."""
    return Case(lambda _, rng: noise(rng), [0], {"precision": Z / math.sqrt(needed)}, 0.0, needed)


def gain(noise, needed, quieter=1.0):
    """`needed` is for both systems, when the runs are shared out in the best way."""

    def simulate(system, rng):
        return 5 * system + noise(rng) * (quieter if system else 1)

    keywords = {"precision": Z * (1 + quieter) / math.sqrt(needed), "baseline": 0, "delta": 1}
    return Case(simulate, [0, 1], keywords, 5.0, needed)


def paired_gain(noise, pairs):
    def simulate(system, rng):
        return 3 * noise(rng) + (5 + noise(rng)) * system

    keywords = {"precision": Z / math.sqrt(pairs), "baseline": 0, "delta": 1, "crn": True}
    return Case(simulate, [0, 1], keywords, 5.0, 2 * pairs)


def luckiest_of_twenty():
    """Every option gains the same, so the one that is chosen has been lucky."""
    keywords = {"precision": Z * 2 / math.sqrt(200), "baseline": 0, "delta": 1}
    return Case(lambda system, rng: rng.normal(1.0 * (system > 0)), list(range(21)), keywords, 1.0, 200)


def percentile():
    keywords = {"metric": "p90(output)", "precision": "20%"}
    return Case(lambda _, rng: rng.lognormal(), [0], keywords, math.exp(ndtri(0.9)))


def pooled_percentile():
    truth = np.quantile(queues_day(np.random.default_rng(0), days=10**5), 0.95)
    return Case(lambda _, rng: queues_day(rng), [0], {"metric": "p95(output)", "precision": "15%"}, truth)


def ratio():
    def simulate(system, rng):
        served = 1 + rng.poisson(20)
        return {"cost": rng.gamma(served, 2 - system), "served": served}

    keywords = {"metric": "cost/served", "goal": "min", "baseline": 0, "delta": 0.5, "precision": 0.06}
    return Case(simulate, [0, 1], keywords, 1.0)


def on_a_list(noise):
    rng = np.random.default_rng(0)
    difficulty = rng.lognormal(0, 0.7, 500)
    costs = difficulty * rng.lognormal(0, 0.3, (2, 500)) * [[1], [0.6]]

    def simulate(system, instance, rng):
        return costs[system, instance] + noise * rng.normal()

    keywords = {"instances": range(500), "noisy": noise > 0, "goal": "min", "baseline": 0, "delta": 0.2}
    return Case(simulate, [0, 1], keywords | {"precision": 0.08}, costs[0].mean() - costs[1].mean())


def autoregression(phi=0.9):
    def simulate(_, rng):
        state = [20.0]  # far from the mean, which is 0
        while True:
            values, state = lfilter([1], [1, -phi], rng.normal(size=2048), zi=state)
            yield values

    return Case(simulate, [0], {"precision": Z / (1 - phi) / math.sqrt(20_000)}, 0.0, 20_000)


def queue(load=0.8):
    def simulate(_, rng):
        wait = 0.0
        while True:
            walk = wait + np.cumsum(rng.exponential(load, 4096) - rng.exponential(1, 4096))
            waits = walk - np.minimum(0, np.minimum.accumulate(walk))
            wait = waits[-1]
            yield waits

    return Case(simulate, [0], {"precision": "10%"}, load**2 / (1 - load))


def redrawn(runs, columns, needed, crn):
    """One column of a real model's runs; or the gain of the first over the second. Lower is better."""
    rows = runs[columns].to_numpy()
    if len(columns) == 1:
        deviation, keywords, truth = rows.std(), {}, rows.mean()
    else:
        rows = rows - [5 * rows.std(), 0]  # so that the race is short
        deviation = (rows[:, 1] - rows[:, 0]).std() * math.sqrt(2) if crn else rows.std(axis=0).sum()
        keywords = {"baseline": 1, "delta": rows.std(), "crn": crn}
        truth = rows[:, 1].mean() - rows[:, 0].mean()
    keywords |= {"goal": "min", "precision": Z * deviation / math.sqrt(needed)}
    systems = list(range(len(columns)))
    return Case(lambda system, rng: rows[rng.integers(len(rows)), system], systems, keywords, truth, needed)


NORMAL = {
    "value": lambda: value(normal, 100),
    "value, 1,000 needed": lambda: value(normal, 1000),
    "gain": lambda: gain(normal, 100),
    "gain, 1,000 needed": lambda: gain(normal, 1000),
    "gain, one 3 times noisier": lambda: gain(normal, 100, 1 / 3),
    "gain, one 10 times noisier": lambda: gain(normal, 100, 1 / 10),
    "gain under crn": lambda: paired_gain(normal, 100),
    "gain of the luckiest of 20": luckiest_of_twenty,
}
OTHERS = {
    "normal value, 10 needed": lambda: value(normal, 10),
    "exponential value": lambda: value(exponential, 100),
    "lognormal value": lambda: value(lognormal, 100),
    "lognormal value, 1,000 needed": lambda: value(lognormal, 1000),
    "lognormal gain": lambda: gain(lognormal, 100),
    "lognormal gain under crn": lambda: paired_gain(lognormal, 100),
    "value of a 5% chance": lambda: value(rare_success, 100),
    "value with a dreadful day": lambda: value(dreadful_day, 100),
    "gain with a dreadful day": lambda: gain(dreadful_day, 100),
    "value with bad days alone": lambda: value(bad_days_alone, 100),
    "gain with bad days alone": lambda: gain(bad_days_alone, 100),
    "p90 of a lognormal": percentile,
    "p95 of a queue's days": pooled_percentile,
    "gain in a ratio": ratio,
    "gain on a list": lambda: on_a_list(0.0),
    "gain on a noisy list": lambda: on_a_list(0.3),
    "long autoregression": autoregression,
    "long queue": queue,
}
