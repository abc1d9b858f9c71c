"""From the key `precision` to what the estimate after a choice is asked, and what it may spend."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..contracts.declarations import Problem
from ..contracts.stages import Simulator, Source
from ..errors import require
from .settings import NO_BUDGET, Settings, share_in

HELD_BACK = 0.25  # of a budget that the choice would otherwise spend whole


class Precision(NamedTuple):
    """The user's keys. The settings of the steps before the estimate may hold a smaller budget."""

    precision: float | str
    max_samples: int
    max_seconds: float | None

    @classmethod
    def of(cls, settings: Settings) -> "Precision":
        assert settings.precision is not None
        return cls(settings.precision, settings.max_samples, settings.max_seconds)

    def left_for_choosing(self, least_runs: int) -> dict[str, Any]:
        """Return the budget's keys for a search or a race that would spend all of it."""
        runs = self.max_samples
        if runs != NO_BUDGET:
            runs = min(runs, max(least_runs, math.ceil((1 - HELD_BACK) * runs)))
        return {"max_samples": runs, "max_seconds": self.max_seconds and (1 - HELD_BACK) * self.max_seconds}


def refuse_keys_without_one_choice(settings: Settings, source: Source) -> None:
    """An estimate follows one selection of one system."""
    has_goals = isinstance(settings.goal, dict) and len(settings.goal) > 1
    require(
        settings.top == 1 and not has_goals,
        "precision measures one choice, so it does not go with top or several goals. Leave it out, and "
        "measure the system that you settle on by itself.",
    )
    require(
        settings.macroreps_for(source) == 1,
        "precision is for one selection, and this is a study. Leave it out, or give macroreps=1.",
    )


def refuse_source_without_fresh_runs(source: Source, problem: Problem) -> None:
    require(
        problem.provides.available is None,
        "precision needs fresh runs after the choice, and these runs are finished. Leave it out: the result "
        "still compares the choice with the baseline, on the runs that there are.",
    )
    opened = source.open(problem)
    require(
        isinstance(opened, Simulator) or hasattr(opened, "among"),
        f"precision needs fresh runs of a function or a program, and data={source.name} makes none. "
        "Leave it out.",
    )


def problem_of_estimate(
    problem: Problem, precision: Precision, labels: Sequence[str], least_runs: Sequence[int] = ()
) -> Problem:
    """Return the problem of measuring the first of these systems, or its gain over the second.

    Its `delta` is the precision. It keeps the columns of any limits, so that they are estimated too.
    """
    share, k = share_in(precision.precision), len(labels)
    levels = problem.provides.levels if problem.k == 1 else {}
    return dataclasses.replace(
        problem,
        k=k,
        delta=math.nan if share else float(precision.precision),
        delta_share=share,
        max_samples=None if precision.max_samples == NO_BUDGET else precision.max_samples,
        max_seconds=precision.max_seconds,
        searched=False,
        provides=dataclasses.replace(
            problem.provides, k=k, labels=list(labels), variances=None, levels=levels
        ),
        question=dataclasses.replace(
            problem.question, baseline=1 if k == 2 else None, measures=True, least_runs=tuple(least_runs)
        ),
    )
