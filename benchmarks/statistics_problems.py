"""Simulators for percentiles_and_ratios.py. Lower is better, and system 0 is the best by just over delta."""

import math
from collections.abc import Callable
from functools import wraps
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, pdtr

JUST_OVER = 1.001
CUSTOMERS = 100


class Case(NamedTuple):
    simulate: Callable
    metric: str | None
    delta: float
    k: int = 5


def scaled(draw, metric, best, share=0.2, k=5):
    """Each rival's outputs are the best's, times a factor."""

    def simulate(system, rng):
        return draw(rng) * (1 + JUST_OVER * share * (system > 0))

    return Case(simulate, metric, share * best, k)


def exponential(percent, k=5):
    return scaled(lambda rng: rng.exponential(), f"p{percent}(output)", -math.log(1 - percent / 100), k=k)


def lognormal(percent):
    return scaled(lambda rng: rng.lognormal(), f"p{percent}(output)", math.exp(ndtri(percent / 100)))


def counts(values_a_run):
    """Poisson counts, whose p90 is 6 for the best and 8 for its rivals. Each is nearly 7."""
    means = [brentq(lambda mean, x=x, p=p: pdtr(x, mean) - p, 1, 9) for x, p in ((6, 0.915), (7, 0.885))]
    size = None if values_a_run == 1 else values_a_run
    return Case(lambda system, rng: rng.poisson(means[system > 0], size) * 1.0, "p90(output)", 2 / JUST_OVER)


def queues_day(rng, load=0.8, days=None):
    """The waits in an M/M/1 queue that starts empty, by Lindley's recursion."""
    shape = CUSTOMERS if days is None else (days, CUSTOMERS)
    walk = np.cumsum(rng.exponential(load, shape) - rng.exponential(1, shape), axis=-1)
    return walk - np.minimum(0, np.minimum.accumulate(walk, axis=-1))


def queues():
    return scaled(
        queues_day, "p95(output)", np.quantile(queues_day(np.random.default_rng(0), days=10**5), 0.95)
    )


def bad_days(chance, bad_is_best, share, k=5, crowd=1):
    """A steady plan's waits are exponential. The other's are ten times as long on a bad day.

    A bad day also has `crowd` times the customers.
    """
    bad = chance * crowd / (1 - chance + chance * crowd)
    mixed = brentq(lambda x: (1 - bad) * math.exp(-x) + bad * math.exp(-x / 10) - 0.05, 0, 100)

    def simulate(system, rng):
        p95, is_bad = 12 * (1 + JUST_OVER * share * (system > 0)), rng.random() < chance
        if (system == 0) != bad_is_best:
            return rng.exponential(p95 / math.log(20), CUSTOMERS)
        return rng.exponential(p95 / mixed * (10 if is_bad else 1), CUSTOMERS * (crowd if is_bad else 1))

    return Case(simulate, "p95(output)", 12 * share, k)


def hidden_tail(chance, k=2):
    """The rivals' waits are uniform, and on a bad day all far longer. The best's hardly vary."""
    usual = 0.95 / (1 - chance) if chance < 0.05 else 3 + (0.95 - 1 + chance) / chance
    delta = (usual - 0.95) / 2

    def simulate(system, rng):
        is_bad, waits = rng.random() < chance, rng.random(CUSTOMERS)
        return waits + 3 * is_bad if system else usual - JUST_OVER * delta + (waits - 0.95) / 1000

    return Case(simulate, "p95(output)", delta, k)


def crowded(chance=1 / 30, crowd=5):
    """The rival's waits are uniform, but a bad day has more customers, and all of theirs are far longer."""
    median = 0.5 * (1 + chance * crowd / (1 - chance))

    def simulate(system, rng):
        if system and rng.random() < chance:
            return 3 + rng.random(CUSTOMERS * crowd)
        waits = rng.random(CUSTOMERS)
        return waits if system else median - JUST_OVER * 0.05 + (waits - 0.5) / 1000

    return Case(simulate, "median(output)", 0.05, 2)


def seldom(metric, true):
    """A run has Poisson(0.1) exponential waits. The best's runs all have one, which hardly varies."""

    def simulate(system, rng):
        if system:
            return rng.exponential(1, rng.poisson(0.1))
        return rng.normal(true * (1 - JUST_OVER * 0.2), 1e-3, 1)

    return Case(simulate, metric, 0.2 * true, 2)


def ratio(correlation, spread=0.5, share=0.1, quiet_best=False):
    """Lognormal cost and served, whose logarithms have this correlation and deviation."""

    def simulate(system, rng):
        x, y = rng.standard_normal(2) * (1e-3 if quiet_best and not system else spread)
        served, cost = math.exp(x), math.exp(correlation * x + math.sqrt(1 - correlation**2) * y)
        return {"cost": cost * (1 + JUST_OVER * share * (system > 0)), "served": served}

    return Case(simulate, "cost/served", share, 2 if quiet_best else 5)


def twenty_or_a_hundred():
    """8.33 a customer against 10, though the mean of its daily ratios is 15."""

    def simulate(system, rng):
        return {"cost": 500, "served": 50 if system else (20, 100)[rng.integers(2)]}

    return Case(simulate, "cost/served", (10 - 500 / 60) / JUST_OVER, 2)


def rare_rush():
    """The rival costs 1 a customer, and 2 on the one day in 30 that has 20 times the customers."""

    def simulate(system, rng):
        is_rush = system and rng.random() < 1 / 30
        served, each = (20.0, 2.0) if is_rush else (1.0, 1.0 if system else 69 / 49 - JUST_OVER * 0.2)
        return {"cost": served * rng.normal(each, 0.1), "served": served}

    return Case(simulate, "cost/served", 0.2, 2)


def rare_numerator():
    def simulate(system, rng):
        served = rng.poisson(3)
        return {"late": rng.binomial(served, 0.02 * (1 + JUST_OVER * 0.5 * (system > 0))), "served": served}

    return Case(simulate, "late/served", 0.01, 3)


LOGARITHMS = {  # each has a mean of 0
    "lognormal": lambda rng, size=None: rng.normal(0, 0.5, size),
    "Weibull": lambda rng, size=None: 0.5 * (np.log(rng.exponential(1, size)) + np.euler_gamma),
    "Pareto": lambda rng, size=None: rng.exponential(0.5, size) - 0.5,
}


def geometric(shape, k=5, share=0.2, quiet_best=False, values=None):
    """The best's geometric mean is 1. Under crn, half of the logarithms' noise is shared."""

    def simulate(system, rng):
        size = None if values is None else rng.poisson(values)
        shared, own = LOGARITHMS[shape](rng, size), LOGARITHMS[shape](rng.spawn(k)[system], size)
        noise = (shared + own) / math.sqrt(2) * (1e-3 if quiet_best and not system else 1)
        return np.exp(noise) * (1 + JUST_OVER * share * (system > 0))

    return Case(simulate, "geomean(output)", share, k)


def suite(k=5, cases=400, share=0.05, noise=0.0):
    """Times of cases that span six orders of magnitude. The best's geometric mean is 1."""
    rng = np.random.default_rng(cases)
    logs = rng.normal(0, 3, cases) + rng.exponential(0.25, (k, cases))
    logs -= logs.mean(axis=1, keepdims=True)
    logs[1:] += math.log1p(JUST_OVER * share)

    def simulate(system, rng, instance):
        return math.exp(logs[system, instance] + noise * rng.spawn(k)[system].normal())

    return Case(simulate, "geomean(output)", share, k)


def in_logarithms(case):
    """The same question, asked by hand of the mean of the logarithms."""

    @wraps(case.simulate)
    def simulate(*arguments, **keywords):
        return math.log(case.simulate(*arguments, **keywords))

    return Case(simulate, None, math.log1p(case.delta), case.k)


def long_queue(load, percent, share, k=5, quiet_best=False):
    """One long run of an M/M/1 queue's waits, from empty."""
    true = math.log(load / (1 - percent / 100)) / (1 / load - 1)

    def simulate(system, rng):
        wait = 0.0
        while True:
            walk = np.cumsum(rng.exponential(load, 4096) - rng.exponential(1, 4096))
            waits = walk - np.minimum(-wait, np.minimum.accumulate(walk))
            wait = waits[-1]
            if quiet_best and not system:
                yield true + rng.normal(0, 1e-6, 4096)
            else:
                yield waits * (1 + JUST_OVER * share * (system > 0))

    return Case(simulate, f"p{percent}(output)", share * true, k)
