"""Bounds on systems' values, and on their differences, that hold at every sample size at once.

These names are all that a question, the forecast or the result may use. None of them shows what a value is
made from, and nothing in this folder knows what is being asked. docs/anytime.md has the method.

    interface.py    estimates, bounds and comparisons, and the runs that would narrow one
    projection.py   the runs that a bound is likely to need in all
    means.py        the kind of evidence: the mean of independent runs, from moments.py and radii.py
    thresholds.py   the levels: how many standard errors a bound takes, at a given error
    sampling.py     the runs that have been noted, and the request that they make
"""

from .interface import (
    Bounds,
    are_twins,
    ask_for_runs,
    awaiting_change,
    bound,
    bounds_for,
    compare,
    compare_all,
    compare_at,
    compare_each,
    estimate,
    forget,
    furthest_ahead,
    has_seldom_changed,
    narrow_bound,
    narrow_comparison,
    runs_of,
    score,
    take_in,
)
from .projection import Projection
from .radii import DOWN, UP
from .sampling import NEAR, shrinkage
from .thresholds import Level, level_for

__all__ = [
    "DOWN",
    "NEAR",
    "UP",
    "Bounds",
    "Level",
    "Projection",
    "are_twins",
    "ask_for_runs",
    "awaiting_change",
    "bound",
    "bounds_for",
    "compare",
    "compare_all",
    "compare_at",
    "compare_each",
    "estimate",
    "forget",
    "furthest_ahead",
    "has_seldom_changed",
    "level_for",
    "narrow_bound",
    "narrow_comparison",
    "runs_of",
    "score",
    "shrinkage",
    "take_in",
]
