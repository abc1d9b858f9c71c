"""Three of SimOpt's problems, set aside while the search is designed, and SimOpt's own solvers.

It needs `pip install simoptlib`. With `mrg32k3a[rust]` and MRG32K3A_BACKEND=rust, a run takes half the time.

Runs come from SimOpt's own models. A loss comes from a vectorised copy of the model, on one large sample that
all designs share, against the best design that was found on that sample.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from search_problems import Problem
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import _run_mrep

SOLVERS = {"astro_df": "ASTRODF", "nelder_mead": "NELDMD", "strong": "STRONG", "simopt_random": "RNDSRCH"}


@cache
def simopt_problem(name):
    return problem_directory[name]()


def replicate(name, x, rng):
    """Return the objective of one run of SimOpt's problem at the vector x."""
    problem = simopt_problem(name)
    solution = Solution(tuple(x), problem)
    streams = [MRG32k3a(tuple(rng.integers(1, 2**31, 6).tolist())) for _ in range(problem.model.n_rngs)]
    solution.attach_rngs(streams, copy=False)
    problem.simulate(solution)
    return float(solution.objectives[0, 0])


# SAN-1: the mean durations of a project's 13 tasks. The cost is its length, plus 1 / mean for each task.

ARCS = simopt_problem("SAN-1").model.factors["arcs"]  # in an order in which they can be done
TASKS = [f"task{start}{end}" for start, end in ARCS]


def san(rng, **means):
    return replicate("SAN-1", [means[task] for task in TASKS], rng)


@cache
def unit_durations(runs=400_000):
    return np.random.default_rng(0).standard_exponential((len(ARCS), runs))


def san_mean(*means):
    reached = {1: 0.0}
    for (start, end), mean, durations in zip(ARCS, means, unit_durations(), strict=True):
        reached[end] = np.maximum(reached.get(end, 0.0), reached[start] + mean * durations)
    return reached[9].mean() + sum(1 / mean for mean in means)


# SSCONT-1: an (s, S) inventory with exponential demands and Poisson lead times, where S = s + gap.

WARMUP, PERIODS = 20, 100


def sscont(s, gap, rng):
    return replicate("SSCONT-1", [s, gap], rng)


@cache
def demands_and_leads(runs=50_000):
    rng, shape = np.random.default_rng(0), (WARMUP + PERIODS, runs)
    return rng.exponential(100, shape), rng.poisson(6, shape).astype(np.int16)


def sscont_mean(s, gap):
    demands, leads = demands_and_leads()
    days, runs = demands.shape
    level, position = np.full(runs, float(s)), np.full(runs, float(s))
    arriving, cost = np.zeros((days + 1, runs)), 0.0
    for day in range(days):
        level += arriving[day]
        late = np.clip(demands[day] - level, 0, demands[day])
        level -= demands[day]
        position -= demands[day]
        ordering = np.flatnonzero(position < s)
        orders = s + gap - position[ordering]
        position[ordering] = s + gap
        arriving[np.minimum(day + 1 + leads[day, ordering], days), ordering] += orders
        if day >= WARMUP:
            cost += 36 * ordering.size + 2 * orders.sum() + np.maximum(level, 0).sum() + 4 * late.sum()
    return cost / PERIODS / runs


# IRONORECONT-1: the market prices at which a mine starts producing, stops, and sells its stock.


def ironore(start, stop, sell, rng):
    return replicate("IRONORECONT-1", [start, stop, sell], rng)


@cache
def ore_prices(runs=40_000):
    rng, prices = np.random.default_rng(0), np.full((365, runs), 100.0)
    for day in range(1, 365):
        below_mean = 100 - prices[day - 1]
        move = rng.normal(np.sign(below_mean) * np.abs(below_mean) ** 0.25, 7.5)
        prices[day] = np.clip(prices[day - 1] + move, 0, 200)
    return prices[1:]


def ironore_mean(start, stop, sell):
    runs = ore_prices().shape[1]
    stock, producing, profit = np.zeros(runs), np.zeros(runs, bool), 0.0
    for price in ore_prices():
        producing = (stock < 7000) & ((producing & (price >= stop)) | (~producing & (price >= start)))
        stock += 100 * producing
        sold = stock * (price >= sell)
        stock -= sold
        profit += sold @ price - 100 * 100 * np.count_nonzero(producing) - stock.sum()
    return profit / runs


class Model(NamedTuple):
    simopt_name: str
    simulate: Callable[..., float]
    factors: list[str]  # in the order of SimOpt's vector
    low: float
    high: float
    goal: str
    mean: Callable[..., float]
    best: tuple[float, ...]

    def loss(self, design):
        difference = self.mean(*(design[name] for name in self.factors)) - best_mean(self.mean, self.best)
        return max(0.0, float(difference if self.goal == "min" else -difference))

    def problem(self):
        spans = {name: {"low": self.low, "high": self.high} for name in self.factors}
        return Problem(self.simulate, spans, self.goal, self.loss)


@cache
def best_mean(mean, best):
    return mean(*best)


BEST_SAN = 1.035, 1.919, 1.734, 1.144, 2.063, 1.548, 1.321, 1.508, 1.578, 1.57, 1.226, 1.511, 1.277
BEST_SSCONT = 609.7, 106.8
BEST_IRONORE = 98.392, 98.124, 100.102

MODELS = {
    "san": Model("SAN-1", san, TASKS, 0.1, 10, "min", san_mean, BEST_SAN),
    "sscont": Model("SSCONT-1", sscont, ["s", "gap"], 0, 2000, "min", sscont_mean, BEST_SSCONT),
    "ironore": Model(
        "IRONORECONT-1", ironore, ["start", "stop", "sell"], 0, 200, "max", ironore_mean, BEST_IRONORE
    ),
}
SET_ASIDE = {name: model.problem() for name, model in MODELS.items()}


def solvers_for(problem_name, runs):
    """Return the SOLVERS that apply. Nelder-Mead refuses a budget that its first simplex would exceed."""
    first_simplex = solver_directory["NELDMD"]().factors["r"] * (len(MODELS[problem_name].factors) + 1)
    return [solver for solver in SOLVERS if solver != "nelder_mead" or runs >= first_simplex]


def solve(solver, problem_name, runs, seed):
    """Return the last design that one of SOLVERS recommends within the budget.

    The solver has its default settings, and SimOpt's own start and bounds, which are wider than the spans.
    """
    model = MODELS[problem_name]
    problem = problem_directory[model.simopt_name](fixed_factors={"budget": runs})
    # The public run_solver cannot make one macroreplication without making all those before it.
    history, _seconds = _run_mrep(solver_directory[SOLVERS[solver]](), problem, seed)
    return dict(zip(model.factors, map(float, history["solution"].iloc[-1]), strict=True))
