"""What a system's observations are: separate replications, the cases of a fixed list, or one long run."""

import math
from typing import Any

import numpy as np

from ..contracts.declarations import Assumes, Problem, Provides
from ..contracts.race import Floats, Ints, Stats
from ..contracts.stages import BatchingEstimator, Estimator
from ..errors import require
from .case_watch import CaseWatch
from .streams import Streams

MAKE_INDEPENDENT = "make each run independent; or, for one long run, give estimator=batch_means."


class Unit:
    """What holds of separate runs. A subclass overrides what differs."""

    capacity = math.inf  # the most runs that a system can have
    period: int | None = None  # the runs after which the same case comes again
    may_cost = False  # each run may be a paid call
    is_batched_by_rule = False
    patience_with_ties = 1  # a factor on the stages for which systems must agree to count as tied
    error_batches: int | None = None  # that a standard error is taken from; None for single observations

    counted = "runs"
    too_few = "too few runs"
    assumption = ""  # to follow "assumes"; empty where the pairing's is all
    scope_in_full = scope_in_brief = ""  # what a guarantee is about, in its exact and its plain sentence
    left_out_of_studies = ""  # the systems that a study's guarantee does not cover
    unchanged, enough = "an output has been the same, or nearly, in every run", "has 100 runs"
    mend_for_failure = "redraw replaces it, and drop its system"
    mend_for_no_proof = ""
    resuming = "resume it"

    def refuse(self, problem: Problem, source: str, keys: Any) -> None:
        require(
            problem.instances is None,
            f"data={source} runs no list of cases. Leave instances out, or give a function or a program.",
        )

    def unknown_to(self, assumes: Assumes) -> list[str]:
        return []

    def objections(self, assumes: Assumes, estimator: Estimator | None) -> list[str]:
        return []

    def available(self, provides: Provides) -> Ints | None:
        """Return the observations that each system can give, if there is an end to them."""
        return provides.available if self.capacity == math.inf else np.full(provides.k, self.capacity)

    def variances_of_averages(self, variances: Floats, average: int) -> Floats:
        """Return the known variances as they are once so many runs make one observation."""
        return variances / average

    def standard_errors(self, if_independent: Floats, stats: Stats) -> Floats:
        """Return the standard errors of the systems' means."""
        return if_independent

    def is_known_to_be_normal(self, provides: Provides) -> bool:
        """Does the source say that its observations are independent and normal?"""
        return bool(provides.normal)

    def case_watch(self, streams: Streams) -> CaseWatch | None:
        """Return what checks that the runs leave their cases unchanged."""
        return None

    def same_runs(self, earlier: Streams, count: int, later: Streams) -> dict[int, int]:
        """Return, for any of a phase's first runs that a later phase would repeat, its replication there."""
        return {}

    def mend_for_correlation(self, provides: Provides) -> str:
        if provides.interleaved:
            return (
                "The machine's speed drifted, which a shuffle of the runs does not cancel. "
                "Have rsflow time the programs in rounds: data=command data.time=true."
            )
        if provides.available is not None or provides.long_run:
            return MAKE_INDEPENDENT.capitalize()
        return (
            "If they are measurements that drift, such as timings, give interleave=true. "
            f"Else {MAKE_INDEPENDENT}"
        )

    def remarks(self, runs: Ints) -> list[str]:
        """Return what an answer says of how far the systems were run."""
        return []

    def attributes(self) -> dict[str, Any]:
        return {}


class Replications(Unit):
    """Separate runs, as many as are wanted."""


class FixedList(Unit):
    """Runs on the cases of a list, in a shuffled order: once through, or in passes if they are noisy."""

    may_cost = True
    mend_for_no_proof = " (on a list, a proof is for means, and needs an output_range for each metric)"

    def __init__(self, size: int, is_noisy: bool) -> None:
        self.size = self.period = size
        self.is_noisy = is_noisy
        self.scope_in_full = f"over this list of {size:,} {'cases' if size > 1 else 'case'}, "
        self.scope_in_brief = f" and over these {size:,} cases" if size > 1 else " and on this one case"
        if not is_noisy:
            self.capacity = size
            self.assumption = "the same output from each run of a case"
            self.mend_for_failure = "drop leaves its system out"

    def refuse(self, problem: Problem, source: str, keys: Any) -> None:
        given = {"average": problem.average > 1, "variances": problem.provides.variances is not None}
        for key, is_given in given.items():
            require(
                not is_given, f"{key} is for independent runs, not for a list of instances. Leave it out."
            )
        require(
            keys.on_failure != "redraw" or self.is_noisy,
            "Each case of this list is run once, so a failed one has no other stream to be redrawn on. "
            "Give retries; or return a score for a failure, or give on_failure=drop.",
        )

    def unknown_to(self, assumes: Assumes) -> list[str]:
        return [] if assumes.or_cases else ["does not allow for a list of instances"]

    def case_watch(self, streams: Streams) -> CaseWatch:
        return CaseWatch(streams)

    def same_runs(self, earlier: Streams, count: int, later: Streams) -> dict[int, int]:
        """Without noise a case always gives the same output, and a phase's order is all its randomness."""
        if self.is_noisy:
            return {}
        replication_of = {case: r for r, case in enumerate(later.order)}
        return {r: replication_of[earlier.case_of(r)] for r in range(count)}

    def remarks(self, runs: Ints) -> list[str]:
        if self.is_noisy:
            return [
                "The answer is about these cases only. Their outputs are random, and it took up to "
                f"{runs.max() / self.size:,.1f} passes of the list."
            ]
        pairs = self.size * runs.size
        return [
            f"It ran {runs.sum() / pairs:.0%} of the {pairs:,} pairs of an option and a case. The answer is "
            "about these cases only, each run once: if a second run could differ, give noisy=true."
        ]

    def attributes(self) -> dict[str, Any]:
        return {"instances": self.size, "noisy": int(self.is_noisy)}


class LongRun(Unit):
    """The serially correlated observations of one run, which an estimator takes in batches."""

    patience_with_ties = 100
    error_batches = 20

    counted = "observations"
    too_few = "runs too short"
    assumption = "runs that reach a steady state"
    unchanged, enough = "an output has not changed", "has lasted far longer"
    resuming = "start it again"

    def refuse(self, problem: Problem, source: str, keys: Any) -> None:
        super().refuse(problem, source, keys)
        require(
            keys.output_range is None,
            "output_range is for independent runs: a long run's observations depend on each other. "
            "Leave it out.",
        )

    def objections(self, assumes: Assumes, estimator: Estimator | None) -> list[str]:
        if self.is_batched_by_rule or isinstance(estimator, BatchingEstimator):
            return []
        cause = "assumes observations independent over time, and a long run is serially correlated"
        can_batch = estimator is not None and assumes.variances == "unknown"
        return [f"{cause} (estimator=batch_means allows for that)" if can_batch else cause]

    def variances_of_averages(self, variances: Floats, average: int) -> Floats:
        return variances  # these are variance parameters

    def standard_errors(self, if_independent: Floats, stats: Stats) -> Floats:
        return np.where(stats.dof > 0, np.sqrt(stats.variance / stats.count), np.nan)

    def is_known_to_be_normal(self, provides: Provides) -> bool:
        return False

    def attributes(self) -> dict[str, Any]:
        return {"long_run": 1}


class BatchedByRule(LongRun):
    """A long run whose correlation the rule allows for by itself, with no estimator."""

    is_batched_by_rule = True
    left_out_of_studies = "any option that never settles"
