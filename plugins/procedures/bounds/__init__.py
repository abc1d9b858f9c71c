"""Bounds on systems' values, and on their differences, that hold at every sample size at once.

These names are all that a question, the forecast or the result may use. None of them shows what a value is
made from, and nothing in this folder knows what is being asked. docs/anytime.md has the method.

    interface.py    estimates, bounds and comparisons, and the runs that would narrow one
    projection.py   the runs that a bound is likely to need in all
    settling.py     of long runs: their warm-ups, and how those stand that have not settled
    kinds.py        passes each call on to one kind of evidence:
        means.py        the mean of independent runs, from moments.py and radii.py
        long_runs.py    the steady-state mean of one long run, from steady_state.py, batches.py and courses.py
        statistics.py   either of those beside percentiles.py and ratios.py, from residuals.py and ranks.py;
                        paired_ratios.py compares two ratios run by run
        lists.py        means.py, narrowed for a fixed list of cases; a layer over it, as in layers.py
        ranges.py       a layer for outputs in a known range, from bets.py
    evidence.py     puts those together
    summaries.py    the estimates that a result shows
    thresholds.py   the levels: how many standard errors a bound takes, at a given error
    sampling.py     the runs that have been noted, and the request that they make
"""

from .courses import IMPROVING, WANDERING, WORSENING
from .evidence import is_plain_python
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
    independent_runs_of,
    is_cheaper_to_run,
    is_settled,
    narrow_bound,
    narrow_comparison,
    retire,
    runs_of,
    score,
    take_in,
)
from .lists import OnList
from .means import Means
from .projection import Projection
from .radii import DOWN, UP
from .ranges import InRange
from .sampling import NEAR, shrinkage
from .settling import allow_length, course_of, last_steady_at, length_for_bounds, recent_range
from .statistics import NO_ESTIMATE, Statistics
from .steady_state import LongRuns, length_before_bounds
from .summaries import drifts, summary_of
from .thresholds import Level, level_for

__all__ = [
    "DOWN",
    "IMPROVING",
    "NEAR",
    "NO_ESTIMATE",
    "WANDERING",
    "UP",
    "WORSENING",
    "Bounds",
    "InRange",
    "Level",
    "LongRuns",
    "Means",
    "OnList",
    "Projection",
    "Statistics",
    "allow_length",
    "are_twins",
    "ask_for_runs",
    "awaiting_change",
    "bound",
    "bounds_for",
    "compare",
    "compare_all",
    "compare_at",
    "compare_each",
    "course_of",
    "drifts",
    "estimate",
    "forget",
    "furthest_ahead",
    "has_seldom_changed",
    "independent_runs_of",
    "is_cheaper_to_run",
    "is_plain_python",
    "is_settled",
    "last_steady_at",
    "length_before_bounds",
    "length_for_bounds",
    "level_for",
    "narrow_bound",
    "narrow_comparison",
    "retire",
    "recent_range",
    "runs_of",
    "score",
    "shrinkage",
    "summary_of",
    "take_in",
]
