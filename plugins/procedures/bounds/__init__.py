"""Bounds on systems' values, and on their differences, that hold at every sample size at once.

These names are all that a question, the forecast or the result may use. None of them shows what a value is
made from, and nothing in this folder knows what is being asked. docs/methods/anytime.md has the method.

    interface.py    estimates, bounds and comparisons, and the runs that would narrow one
    sampling.py     the runs that have been noted, and the request that they make
    forecasts/      the same bounds in rehearsals of the rest of a race
    summaries.py    the estimates that a result shows
    kinds.py        the `Evidence` protocol, whose calls it passes on to one of these:
        means.py        the mean of independent runs
        long_runs/      the steady-state mean of one long run
        layers/         changes to those, for a fixed list of cases or a known range
        statistics/     layers for percentiles, pooled means and ratios, and for means on another scale
    series/         what they all build on: moments, thresholds and radii
"""

from .forecasts.rehearsal import Rehearsal, shrinkages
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
    delta_for_share,
    estimate,
    forget,
    furthest_ahead,
    has_seldom_changed,
    independent_runs_of,
    is_cheaper_to_run,
    is_plain_python,
    is_settled,
    load_kernels,
    narrow_bound,
    narrow_comparison,
    retire,
    runs_of,
    score,
    take_in,
)
from .layers.lists import OnList
from .layers.ranges import InRange
from .long_runs.courses import IMPROVING, WANDERING, WORSENING
from .long_runs.settling import allow_length, course_of, last_steady_at, length_for_bounds, recent_range
from .long_runs.steady_state import LongRuns, length_before_bounds
from .means import Means
from .sampling import LEAST, MOST, NEAR, shrinkage
from .series.radii import DOWN, EXACT, UP
from .series.thresholds import Level, level_for
from .statistics.columns import NO_ESTIMATE, Statistics
from .statistics.transformed import Transformed
from .summaries import drifts, summary_of

__all__ = [
    "DOWN",
    "EXACT",
    "IMPROVING",
    "LEAST",
    "MOST",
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
    "Rehearsal",
    "shrinkages",
    "Statistics",
    "Transformed",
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
    "delta_for_share",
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
    "load_kernels",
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
