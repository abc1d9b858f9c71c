"""Two systems whose runs mislead, and each kind of evidence that they can be given as. Lower is better.

A hazard makes one value of a system. A kind of evidence turns such values into a selection. System 0 is the
worse one, though its first runs tend to look better.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import rsflow

BUDGET = 1200  # a guard acts in the first runs, and the bound of a stopped selection is judged too
CASES, TABLE_RUNS = 300, 14
PERCENTILE = 95


class Hazard:
    """One selection's model. `luck` is noise that paired systems share, and is 0 where they are not."""

    chance_of_value = 1.0
    table_runs, first_stage = TABLE_RUNS, None

    def __init__(self, seed):
        self.noise = np.random.default_rng([seed, 1])  # which no seed repeats, as in a measurement
        self.clock, self.state = itertools.count(), self.noise.normal(size=2)

    def without_time(self, system, rng, luck):
        """The value whose distribution is the truth."""
        return self.value(system, rng, luck)


class NoChangeSoFar(Hazard):
    def value(self, system, rng, luck):
        return luck + (10 if system else 9 + 40 * (rng.random() < 1 / 15))


class RareJump(NoChangeSoFar):
    """The same, beside everyday noise."""

    def value(self, system, rng, luck):
        return super().value(system, rng, luck) + rng.normal(0, 0.2)


class Drift(Hazard):
    """Everything slows down, so the system that is run first looks better."""

    table_runs = 60

    def without_time(self, system, rng, luck):
        return luck / 10 + 10.3 - 0.3 * system + self.noise.normal(0, 0.2)

    def value(self, system, rng, luck):
        return self.without_time(system, rng, luck) + next(self.clock) / 5


class SerialCorrelation(Hazard):
    """Each system's noise lingers from one of its runs to the next."""

    table_runs = first_stage = 100  # a few dozen runs are too few to show it

    def value(self, system, rng, luck):
        self.state[system] = 0.8 * self.state[system] + 0.6 * self.noise.normal()
        return luck + 10.3 - 0.3 * system + self.state[system]


class FewValues(Hazard):
    """Nine runs in ten have nothing to measure."""

    chance_of_value, table_runs = 0.1, 120

    def value(self, system, rng, luck):
        return luck / 10 + (rng.normal(8, 0.1) if system else rng.exponential(10))


class HeavySkew(Hazard):
    table_runs = 30

    def value(self, system, rng, luck):
        return luck / 10 + (rng.normal(7, 0.1) if system else 5 * rng.lognormal(0, 1.1))


class Evidence(NamedTuple):
    metric: str = "x"
    source: str = "runs"  # or "list", "noisy list", "table" or "long run"
    options: tuple = ()

    @property
    def is_paired(self):
        return "list" in self.source or "crn" in dict(self.options)


def run_of(hazard, evidence, system, rng, value=None):
    """Every metric that some kind of evidence ranks by. The shared draws come first."""
    luck, served = rng.normal(0, 3) * evidence.is_paired, 5 + rng.poisson(5)
    has_value = rng.random() < hazard.chance_of_value
    x = (value or hazard.value)(system, rng, luck)
    output = {"x": x * has_value, "served": served * has_value, "values": np.full(served * has_value, x)}
    if "geomean" in evidence.metric:  # the hazard is then in the logarithms
        output = {"factor": np.exp(output["x"] / 20), "rates": np.exp(output["values"] / 20)}
    return {name: value for name, value in output.items() if name in evidence.metric}


def figure_of(runs, metric):
    values = {name: np.hstack([run[name] for run in runs]) for name in runs[0]}
    if metric == "x/served":
        return values["x"].sum() / values["served"].sum()
    (values,) = values.values()
    if "geomean" in metric:
        return np.exp(np.log(values).mean())
    return np.percentile(values, PERCENTILE, method="inverted_cdf") if metric[0] == "p" else values.mean()


@cache
def true_figures(kind, evidence):
    hazard, found = kind(0), []
    for system in 0, 1:
        rng = np.random.default_rng(2)
        runs = [run_of(hazard, evidence, system, rng, hazard.without_time) for _ in range(40_000)]
        found.append(figure_of(runs, evidence.metric))
    return found


def selection(kind, evidence, seed):
    """Return the result, and the two systems' true figures. Delta is just under their difference."""
    hazard, options = kind(seed), dict(evidence.options)

    def on_case(system, instance, value=None):
        return run_of(hazard, evidence, system, np.random.default_rng([seed, instance]), value)

    if evidence.source == "list":
        runs = ([on_case(system, case, hazard.without_time) for case in range(CASES)] for system in (0, 1))
        truth = [figure_of(each, evidence.metric) for each in runs]
        if kind is SerialCorrelation:  # whose noise is no part of a case
            truth = true_figures(kind, evidence)
    else:
        truth = true_figures(
            kind, evidence._replace(source="runs", options=(("crn", True),) * evidence.is_paired)
        )
    options |= {
        "metric": evidence.metric,
        "goal": "min",
        "delta": 0.95 * abs(truth[0] - truth[1]),
        "seed": seed,
    }

    if evidence.source == "table":
        rows = [
            {"system": system, "rep": rep} | on_case(system, rep if evidence.is_paired else 2 * rep + system)
            for system in (0, 1)
            for rep in range(hazard.table_runs)
        ]
        keys = {"system": "system", "replication": "rep", "procedure": "anytime"}
        return rsflow.select(pd.DataFrame(rows), **keys, **options), truth

    def simulate(system, rng, instance=None):
        return (
            on_case(system, instance) if evidence.source == "list" else run_of(hazard, evidence, system, rng)
        )

    def long_run(system, rng):
        while True:
            yield run_of(hazard, evidence, system, rng)

    if evidence.source == "long run":
        return rsflow.select(long_run, [0, 1], max_samples=20_000, **options), truth
    if "list" in evidence.source:
        is_noisy = evidence.source == "noisy list"
        options |= {"instances": range(5 if is_noisy else CASES), "noisy": is_noisy, "crn": is_noisy}
    return rsflow.select(simulate, [0, 1], max_samples=BUDGET, n0=hazard.first_stage, **options), truth


def is_false(result, truth):
    """Does it promise something that does not hold?"""
    behind = truth[int(result.best)] - min(truth)
    return result.guarantee is not None and behind > result.within


CRN, PERCENTILE_OF = (("crn", True),), f"p{PERCENTILE}({{}})".format
HAZARDS = {
    "no change so far": NoChangeSoFar,
    "a rare jump": RareJump,
    "drift": Drift,
    "serial correlation": SerialCorrelation,
    "few values": FewValues,
    "heavy skew": HeavySkew,
}
EVIDENCE = {
    "mean": Evidence(),
    "mean, paired": Evidence(options=CRN),
    "mean, rounds": Evidence(options=(*CRN, ("interleave", True))),
    "mean, range": Evidence(options=(*CRN, ("output_range", (-20, 2000)))),
    "mean, list": Evidence(source="list"),
    "mean, noisy list": Evidence(source="noisy list"),
    "mean, table": Evidence(source="table"),
    "mean, paired table": Evidence(source="table", options=CRN),
    "mean, long run": Evidence(source="long run"),
    "ratio": Evidence("x/served"),
    "ratio, paired": Evidence("x/served", options=CRN),
    "ratio, list": Evidence("x/served", "list"),
    "ratio, noisy list": Evidence("x/served", "noisy list"),
    "ratio, table": Evidence("x/served", "table"),
    "ratio, paired table": Evidence("x/served", "table", CRN),
    "ratio, long run": Evidence("x/served", "long run"),
    "pooled mean": Evidence("mean(values)"),
    "pooled mean, paired": Evidence("mean(values)", options=CRN),
    "geomean": Evidence("geomean(factor)"),
    "geomean, paired": Evidence("geomean(factor)", options=CRN),
    "geomean, list": Evidence("geomean(factor)", "list"),
    "pooled geomean": Evidence("geomean(rates)"),
    "percentile": Evidence(PERCENTILE_OF("x")),
    "percentile, paired": Evidence(PERCENTILE_OF("x"), options=CRN),
    "percentile, paired table": Evidence(PERCENTILE_OF("x"), "table", CRN),
    "percentile, long run": Evidence(PERCENTILE_OF("x"), "long run"),
    "pooled percentile": Evidence(PERCENTILE_OF("values")),
    "pooled percentile, noisy list": Evidence(PERCENTILE_OF("values"), "noisy list"),
}
