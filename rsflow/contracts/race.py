"""What passes between the engine and its plugins while a selection runs.

A rule is a function `step(state, stats, request)`. The engine calls it with `request.stage == 0`
before any sampling, and again whenever the last request has been met. Larger is always better.
"""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..jit.state import State

Floats = NDArray[np.float64]  # An array of floats.
Ints = NDArray[np.int64]  # An array of whole numbers.
Flags = NDArray[np.bool_]  # An array of booleans.

CONTINUE = 0  # A rule returns this to have its request met, and to be called again.
SELECTED = 1  # A rule returns this to end with a choice.
TIED = 2  # A rule returns this to end with survivors that the data cannot separate.
SUBSET = 3  # A rule returns this to end with the set of survivors as its answer.
BUDGET = 4  # The engine ends with this when the budget has run out.
EXHAUSTED = 5  # The engine ends with this when the source has no more observations.
INFEASIBLE = 6  # A rule returns this to end when no system meets the limits.
UNSETTLED = 7  # A rule returns this to end when a long run does not settle.
STATUSES = ("running", "selected", "tied", "subset", "budget", "exhausted", "infeasible", "unsettled")
UNFINISHED = ["running", "budget", "exhausted", "unsettled"]


class History(State):
    """Each system's observations in each column, as stretches of `values`. Read them with `observations`."""

    values: Floats
    start: Ints
    held: Ints
    room: Ints
    limit: int  # a system's later observations are not kept
    used: int = 0
    wanted: int = 0  # the length that `values` must grow to


class Stats(State):
    """All that a rule knows of the data. Arrays are indexed by system."""

    count: Ints  # the number of observations
    total: Floats  # their sum
    variance: Floats  # the estimator's latest answer
    dof: Floats  # degrees of freedom of `variance`; infinite if it is known
    true_mean: Floats  # empty unless the procedure declares that it sees the truth
    pairs: Floats  # variances of differences, if the rule asks for them; read them with `pair_variance`
    pair_row: Ints  # where a system's row starts in `pairs`
    pair_column: Ints  # a system's place within a row of `pairs`
    history: History  # empty unless the rule asks for `observations`
    batch_size: int = 1  # observations that make one unit of a first stage
    available: Ints = np.zeros(0, np.int64)  # the most that `count` can reach, as far as is known; or empty
    pooled = cast(Any, None)  # a `Pooled`, with the values behind any statistics; only plain Python sees it


class Request(State):
    """A rule's answer: which systems are still in, and what to observe next.

    A rule changes it through `take`, `ask`, `first_stage`, `keep` and `choose`.
    """

    alive: Ints  # the first `remaining` entries are the survivors
    left_at: Ints  # by system, the stage at which it left; -1 for a survivor
    systems: Ints  # the first `size` entries get `counts` more observations each
    counts: Ints  # the observations wanted of each entry of `systems`
    remaining: int = 0  # the number of survivors
    size: int = 0  # the number of systems that are asked for observations
    stage: int = 0  # 0 at the first call of the rule, before any observation
    estimate: bool = False  # estimate the variances once these observations are in
    fresh: bool = False  # the estimator first forgets all earlier observations
    batch_size: int = 0  # a batch size to use from now on; 0 for no change
    finished: bool = False  # `choose` made the decision, between all who left at the last stage
    leader: int = -1  # an anytime rule's choice so far
    within: float = np.nan  # how far the leader may be behind the best
    chosen: int = 0  # if it chooses several: so many of the first survivors, best first
    estimates: Floats = np.zeros(0)  # by system, for the rule to fill in if the question has statistics


class Block(State):
    """Consecutive observations of several series, laid end to end in `values`.

    Entry p holds `counts[p]` observations of `systems[p]`, which has had `first[p]` before them.
    """

    systems: Ints  # each entry's system
    counts: Ints  # each entry's number of observations
    first: Ints  # the observations that each entry's system had before
    values: Floats  # the observations of all the entries
    size: int = 0  # the number of entries
    length: int = 0  # the number of observations
    fresh: bool = False  # for a source: a new macroreplication starts here
    batch_size: int = 1  # for an estimator: the observations in a batch
    others: Floats = np.zeros((0, 0))  # a row like `values` for each further metric of the question
    # Empty unless a source may shorten the block where a long run ends. It then notes that run's length here.
    available: Ints = np.zeros(0, np.int64)
    pooled = cast(Any, None)  # where a source puts the values behind any statistics, as in `Stats`


class Estimates(State):
    """An estimator's answer for each entry of a block."""

    variance: Floats  # by entry
    dof: Floats  # the degrees of freedom of each variance
