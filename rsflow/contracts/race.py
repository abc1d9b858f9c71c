"""What passes between the engine and its plugins while a selection runs.

A rule is a function `step(state, stats, request)`. The engine calls it with `request.stage == 0`
before any sampling, and again whenever the last request has been met. Larger is always better.
"""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..jit.state import State

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

CONTINUE, SELECTED, TIED, SUBSET, BUDGET, EXHAUSTED, INFEASIBLE, UNSETTLED = range(8)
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

    count: Ints
    total: Floats
    variance: Floats
    dof: Floats  # degrees of freedom of `variance`; infinite if it is known
    true_mean: Floats  # empty unless the procedure declares that it sees the truth
    # Variances of differences, for a rule that asks for `pairs`: read them with `pair_variance`.
    pairs: Floats
    pair_row: Ints
    pair_column: Ints
    history: History  # empty unless the rule asks for `observations`
    batch_size: int = 1  # observations that make one unit of a first stage
    pooled = cast(Any, None)  # a `Pooled`, with the values behind any statistics; only plain Python sees it


class Request(State):
    """The race as the rule leaves it: who is still in, and what to sample next."""

    alive: Ints  # the first `remaining` entries are the survivors
    left_at: Ints  # by system, the stage at which it left; -1 for a survivor
    systems: Ints  # the first `size` entries get `counts` more observations each
    counts: Ints
    remaining: int = 0
    size: int = 0
    stage: int = 0
    estimate: bool = False  # estimate the variances once these observations are in
    fresh: bool = False  # and let the estimator forget all earlier observations
    batch_size: int = 0  # and use this batch size from now on
    finished: bool = False  # `choose` made the decision, between all who left at the last stage
    # What an anytime rule can say so far: its choice, and how far that may be behind the best.
    leader: int = -1
    within: float = np.nan
    chosen: int = 0  # if it chooses several: so many of the first survivors, best first
    estimates: Floats = np.zeros(0)  # by system, for the rule to fill in if the question has statistics


class Block(State):
    """Consecutive observations of several series, laid end to end in `values`.

    Entry p holds `counts[p]` observations of `systems[p]`, which has had `first[p]` before them.
    """

    systems: Ints
    counts: Ints
    first: Ints
    values: Floats
    size: int = 0  # entries
    length: int = 0  # observations
    fresh: bool = False  # for a source: a new macroreplication starts here
    batch_size: int = 1  # for an estimator
    others: Floats = np.zeros((0, 0))  # a row like `values` for each further metric of the question
    pooled = cast(Any, None)  # as in `Stats`


class Estimates(State):
    """An estimator's answer for each entry of a block."""

    variance: Floats
    dof: Floats
