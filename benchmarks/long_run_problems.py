"""Test problems for long_runs.py: queues and autoregressions that start far from their steady state.

System 0 is the best, by just over delta. Lower is better. Each draw is a hash of its place in the run, so
that common random numbers need no state.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.signal import lfilter

from rsflow import plugin as rs

JUST_OVER = 1.001


class Runs(rs.State):
    last: rs.Floats
    start: rs.Floats
    scale: rs.Floats  # the mean service time, or the standard deviation
    offset: rs.Floats  # added to the output
    memory: float  # an autoregression's phi; 0 for a queue
    spread: float  # of the logarithm of a lognormal service time; 0 if it is exponential
    late: float  # if above 0, the output is whether the wait is longer
    quiet_best: bool  # its output is noise that is slight, symmetric and independent
    common: bool
    salt: int = 0


@rs.compiled
def uniform(runs, i, place):
    """SplitMix64's mixing function."""
    z = np.uint64(runs.salt + (0 if runs.common else i << 40) + place) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((z ^ (z >> np.uint64(31))) >> np.uint64(11)) + 0.5) / 2.0**53


@rs.compiled
def normal(runs, i, place):
    return math.sqrt(-2 * math.log(uniform(runs, i, place))) * math.cos(
        math.tau * uniform(runs, i, place + 1)
    )


@rs.compiled
def draw(runs, rng, block):
    if block.fresh:
        runs.salt = rng.integers(0, 2**62)
        runs.last[:] = runs.start
    at = 0
    for p in range(block.size):
        i = block.systems[p]
        x, scale, spread, phi = runs.last[i], runs.scale[i], runs.spread, runs.memory
        for t in range(block.first[p], block.first[p] + block.counts[p]):
            block.values[at] = runs.offset[i] + (1.0 * (x > runs.late) if runs.late else x)
            if runs.quiet_best and i == 0:
                block.values[at] = (uniform(runs, i, 3 * t) - 0.5) / 1000
            at += 1
            if phi:
                x = phi * x + scale * math.sqrt(1 - phi * phi) * normal(runs, i, 3 * t)
                continue
            if spread:
                service = math.exp(spread * normal(runs, i, 3 * t) - spread * spread / 2)
            else:
                service = -math.log(uniform(runs, i, 3 * t))
            x = max(0.0, x + scale * service + math.log(uniform(runs, i, 3 * t + 2)))
        runs.last[i] = x
    return rs.CONTINUE


class FromAStart(rs.Source):
    def provides(self, problem):
        return rs.Provides(problem.k, long_run=True, independent_systems=not problem.crn)

    def sampler(
        self, problem, means, start, scale, offset=0.0, memory=0.0, spread=0.0, late=0.0, quiet_best=False
    ):
        zeros = np.zeros(problem.k)
        runs = Runs(
            last=zeros.copy(),
            start=zeros + start,
            scale=zeros + scale,
            offset=zeros + offset,
            memory=memory,
            spread=spread,
            late=late,
            quiet_best=quiet_best,
            common=problem.crn,
        )
        return rs.Sampler(draw, runs, means)


class Queue(FromAStart):
    """Waits in M/G/1 queues with one arrival a unit of time, which start empty.

    load: the best's. variation: if given, service is lognormal with this coefficient of variation.
    backlog: the best's first wait. late: if given, the output is whether a wait is longer.
    rival_load: if given, the rivals' load; a constant is then added to their waits. With a load of 0, the
        best is then no queue, but slight noise about 0.
    """

    name = "queue"
    load: float = 0.8
    variation: float = 0.0
    backlog: float = 0.0
    late: float = 0.0
    rival_load: float = 0.0

    def mean_at(self, load):
        if self.late and load:
            return load * math.exp(-(1 / load - 1) * self.late)
        return load**2 * (1 + (self.variation or 1) ** 2) / (2 * (1 - load))  # Pollaczek and Khinchine

    def open(self, problem):
        is_best, best = np.arange(problem.k) == 0, self.mean_at(self.load)
        rival = best + JUST_OVER * (problem.delta_share * best or problem.delta)
        load = self.rival_load or brentq(lambda load: self.mean_at(load) - rival, 0.01, 1 - 1e-9)
        return self.sampler(
            problem,
            means=np.where(is_best, best, rival),
            start=is_best * self.backlog,
            scale=np.where(is_best, self.load, load),
            offset=np.where(is_best, 0, rival - self.mean_at(load)),
            spread=math.sqrt(math.log1p(self.variation**2)),
            late=self.late,
            quiet_best=self.load == 0,
        )


class Autoregression(FromAStart):
    """With a deviation of 1. The best starts so much above its mean, and its rivals so much below theirs."""

    name = "autoregression"
    phi: float = 0.99
    start: float = 10.0

    def open(self, problem):
        is_best = np.arange(problem.k) == 0
        means = np.where(is_best, 0, JUST_OVER * problem.delta)
        start = np.where(is_best, self.start, -self.start)
        return self.sampler(problem, means, start, scale=1.0, offset=means, memory=self.phi)


def breakdowns(system, rng):
    """The best has a mean wait of 1.6. Its rival's is 0.5 between breakdowns of mean 200, and 18 in all."""
    wait, size = 0.0, 8192
    while True:
        service = rng.exponential(0.5 if system else 0.7, size)
        if system:
            service += (rng.random(size) < 1 / 5000) * rng.exponential(200, size)
        walk = np.cumsum(service - rng.exponential(1, size))
        waits = walk - np.minimum(-wait, np.minimum.accumulate(walk))  # Lindley's recursion
        wait = waits[-1]
        yield waits


def slow_part(system, rng):
    """The best leads by just over 0.2."""
    slow, phi, size = rng.standard_normal(1), 0.999, 8192
    while True:
        slow = lfilter([math.sqrt(1 - phi**2)], [1, -phi], rng.standard_normal(size), zi=[phi * slow[-1]])[0]
        yield 0.2 * JUST_OVER * (system > 0) + math.sqrt(0.1) * slow + rng.standard_normal(size)
