"""A test problem whose percentiles and ratios are known: the days of a service, some of which are bad."""

import math
from collections.abc import Callable

import numpy as np

from rsflow import plugin as rs

METRICS = "wait", "cost", "served"
FIXED_COST, COST_OF_EACH = 100.0, 5.0


class Days(rs.Source):
    """Each run is a day's waits, cost and customers served, for ranking on percentiles and ratios.

    A day has a Poisson count of customers. Their waits are exponential, and their mean is the system's scale.
    It costs 100 and 5 a customer, times that scale and a gamma factor of mean 1 and deviation 0.25.
    metric: a statistic of wait, cost/served, cost or served.
    customers: their mean count.
    bad, severity: the chance that a day is bad, and the factor by which its waits are then longer.
    scales: by default 1 for the first system, and for each other what makes its metric worse by delta.
    """

    name = "days"
    usual_goal = "min"
    metric: str = "p95(wait)"
    customers: float = 100.0
    bad: float = 0.0
    severity: float = 5.0
    scales: list[float] | None = None

    def __post_init__(self) -> None:
        rs.require(0 < self.customers <= 10**6, "data.customers must be above 0, and 1,000,000 at most.")
        rs.require(
            0 <= self.bad <= 1 and self.severity > 0, "data.bad is from 0 to 1, and data.severity above 0."
        )
        rs.require(all(scale > 0 for scale in self.scales or ()), "Each of data.scales must be above 0.")

    def provides(self, problem: rs.Problem) -> rs.Provides:
        ranked, others = problem.question.metrics(self.metric)
        names = [str(name) for name in (ranked, *others)]
        for name in names:
            self.true_value(name, 1.0)
        return rs.Provides(
            len(self.scales) if self.scales else problem.k,
            independent_systems=not problem.crn,
            normal=False,
            metric=ranked,
            other_metrics=True,
            statistics=list(dict.fromkeys(filter(rs.statistic_named, names))),
        )

    def true_value(self, name: str, scale: float) -> float:
        means = {"cost": scale * (FIXED_COST + COST_OF_EACH * self.customers), "served": self.customers}
        statistic = rs.statistic_named(name)
        if statistic is None and name in means:
            return means[name]
        if statistic and not statistic.estimand.pooled and set(statistic.metrics) <= means.keys():
            return statistic.estimand.estimate([np.array([means[metric]]) for metric in statistic.metrics])
        if not statistic or statistic.metrics != ("wait",):
            raise rs.unknown(
                "metric", name, ["p95(wait)", "median(wait)", "mean(wait)", "cost/served", *means]
            )
        if transform := statistic.estimand.transform:
            usual, bad = (_mean_of(transform.forward, scale * factor) for factor in (1, self.severity))
            return float(transform.inverse((1 - self.bad) * usual + self.bad * bad))
        if not statistic.estimand.by_rank:
            return scale * (1 + self.bad * (self.severity - 1))
        from scipy.optimize import brentq

        def surplus(wait: float) -> float:
            longer = (1 - self.bad) * math.exp(-wait) + self.bad * math.exp(-wait / self.severity)
            return longer - (1 - statistic.share)

        return scale * brentq(surplus, 0, 50 * max(1, self.severity), xtol=1e-14)

    def open(self, problem: rs.Problem) -> rs.Sampler:
        best = self.true_value(str(problem.provides.metric), 1.0)
        worse = 1 - problem.sign * (problem.delta_share or problem.delta / best)
        scales = self.scales or [1.0, *[worse] * (problem.k - 1)]
        rs.require(min(scales) > 0, f"No system can be worse by delta than {best:.4g}. Give a smaller delta.")
        truth = np.array(
            [[self.true_value(str(name), scale) for scale in scales] for name in problem.metrics]
        )
        return rs.Sampler(Diary.draw, Diary(self, scales, problem), truth[0], truth[1:])


def _mean_of(function: Callable[[float], float], scale: float) -> float:
    """Return the mean of a function of an exponential wait."""
    from scipy.integrate import quad

    return quad(lambda wait: function(scale * wait) * math.exp(-wait), 0, math.inf)[0]


class Diary:
    def __init__(self, days: Days, scales: list[float], problem: rs.Problem) -> None:
        self.days, self.streams, self.problem = days, rs.Streams(problem, scales), problem

    def day(self, run: rs.Run) -> dict[str, float | rs.Floats]:
        rng, days = run.rng, self.days
        served, factor = rng.poisson(days.customers), days.severity if rng.random() < days.bad else 1.0
        return {
            "cost": run.system * (FIXED_COST + COST_OF_EACH * served) * rng.gamma(16, 1 / 16),
            "served": float(served),
            "wait": rng.exponential(run.system * factor, served),
        }

    def draw(self, rng: np.random.Generator, block: rs.Block) -> int:
        if block.fresh:
            self.streams.restart(rng)
        at = 0
        for i, first, values in rs.entries(block):
            days = [self.day(self.streams.run(i, first + t)) for t in range(values.size)]
            block.pooled.fill(block, at, i, first, {name: [day[name] for day in days] for name in METRICS})
            at += values.size
        return rs.CONTINUE
