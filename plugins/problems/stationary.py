"""Test problems with one long run a system. Each starts in its steady state, with means in slippage."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rsflow import plugin as rs

from .normal import slippage_means


class Process(rs.State):
    means: rs.Floats
    last: rs.Floats  # what each system carries from one observation to the next
    scales: rs.Floats
    memory: float  # phi, theta, or the mean time between arrivals


class LongRun(rs.Source):
    def provides(self, problem: rs.Problem) -> rs.Provides:
        rs.require(not problem.crn, f"data={self.name} has independent systems. Leave crn out.")
        return rs.Provides(problem.k, variances=self.variance_parameters(problem), long_run=True)

    def variance_parameters(self, problem: rs.Problem) -> rs.Floats:
        raise NotImplementedError


def _sampler(draw: Callable[..., Any], means: rs.Floats, scales: Any, memory: float) -> rs.Sampler:
    return rs.Sampler(
        draw,
        Process(means=means, last=np.zeros(means.size), scales=scales + np.zeros(means.size), memory=memory),
        means,
    )


class Ar1(LongRun):
    """A first-order autoregression, with lag-1 correlation phi and marginal standard deviation sigma."""

    name = "ar1"
    phi: float = 0.8
    sigma: float = 1.0

    def __post_init__(self) -> None:
        rs.require(
            abs(self.phi) < 1, f"data.phi={self.phi} has no steady state: give a value between -1 and 1."
        )
        rs.require(0 <= self.sigma < 1e100, f"data.sigma cannot be {self.sigma}: it is a standard deviation.")

    def variance_parameters(self, problem: rs.Problem) -> rs.Floats:
        return np.full(problem.k, self.sigma**2 * (1 + self.phi) / (1 - self.phi))

    def open(self, problem: rs.Problem) -> rs.Sampler:
        return _sampler(draw_ar1, slippage_means(problem), self.sigma, self.phi)


@rs.compiled
def draw_ar1(process: Process, rng: np.random.Generator, block: rs.Block) -> int:
    phi, values, at = process.memory, block.values, 0
    shock = math.sqrt(1 - phi**2)
    for p in range(block.size):
        i = block.systems[p]
        mean, scale = process.means[i], process.scales[i]
        x = process.last[i] if block.first[p] else rng.standard_normal()
        for t in range(at, at + block.counts[p]):
            x = phi * x + shock * rng.standard_normal()
            values[t] = mean + scale * x
        process.last[i], at = x, at + block.counts[p]
    return rs.CONTINUE


class Ma1(LongRun):
    """A first-order moving average, e(t) + theta e(t - 1), with marginal standard deviation sigma."""

    name = "ma1"
    theta: float = 0.9
    sigma: float = 1.0

    def __post_init__(self) -> None:
        rs.require(
            abs(self.theta) <= 1e6, f"data.theta={self.theta} is too large: 1/theta gives the same process."
        )
        rs.require(0 <= self.sigma < 1e100, f"data.sigma cannot be {self.sigma}: it is a standard deviation.")

    def variance_parameters(self, problem: rs.Problem) -> rs.Floats:
        return np.full(problem.k, self.sigma**2 * (1 + self.theta) ** 2 / (1 + self.theta**2))

    def open(self, problem: rs.Problem) -> rs.Sampler:
        return _sampler(draw_ma1, slippage_means(problem), self.sigma / math.hypot(1, self.theta), self.theta)


@rs.compiled
def draw_ma1(process: Process, rng: np.random.Generator, block: rs.Block) -> int:
    at = 0
    for p in range(block.size):
        i = block.systems[p]
        before = process.last[i] if block.first[p] else rng.standard_normal()
        for t in range(at, at + block.counts[p]):
            shock = rng.standard_normal()
            block.values[t] = process.means[i] + process.scales[i] * (shock + process.memory * before)
            before = shock
        process.last[i], at = before, at + block.counts[p]
    return rs.CONTINUE


class Mm1(LongRun):
    """Waiting times in M/M/1 queues that differ in their service rate.

    load: that of the slowest queue, whose mean service time is 1 and mean wait load / (1 - load).
    """

    name = "mm1"
    load: float = 0.8

    def __post_init__(self) -> None:
        rs.require(
            0 < self.load < 1,
            f"data.load={self.load}: a queue is stable only with a load above 0 and below 1.",
        )

    def waits_and_rates(self, problem: rs.Problem) -> tuple[rs.Floats, rs.Floats]:
        longest, gaps = self.load / (1 - self.load), slippage_means(problem)
        rs.require(
            problem.delta < longest,
            f"delta must be below the mean wait, {longest:g} at data.load={self.load}.",
        )
        waits = longest + (gaps - gaps.max())
        return waits, (self.load + np.sqrt(self.load**2 + 4 * self.load / waits)) / 2

    def variance_parameters(self, problem: rs.Problem) -> rs.Floats:
        rates = self.waits_and_rates(problem)[1]
        rho = self.load / rates
        return rho * (2 + 5 * rho - 4 * rho**2 + rho**3) / (rates**2 * (1 - rho) ** 4)  # Daley (1968)

    def open(self, problem: rs.Problem) -> rs.Sampler:
        waits, rates = self.waits_and_rates(problem)
        return _sampler(draw_mm1, waits, 1 / rates, 1 / self.load)


@rs.compiled
def draw_mm1(process: Process, rng: np.random.Generator, block: rs.Block) -> int:
    gap, values, at = process.memory, block.values, 0
    for p in range(block.size):
        i = block.systems[p]
        service, wait = process.scales[i], process.last[i]
        if block.first[p] == 0:  # a customer waits with probability rho, and then for an exponential time
            wait = (
                rng.standard_exponential() / (1 / service - 1 / gap) if rng.random() < service / gap else 0.0
            )
        for t in range(at, at + block.counts[p]):
            values[t] = wait
            wait = max(0.0, wait + service * rng.standard_exponential() - gap * rng.standard_exponential())
        process.last[i], at = wait, at + block.counts[p]
    return rs.CONTINUE
