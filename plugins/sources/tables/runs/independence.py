"""Seeing that each row is an independent run of one thing, and making it so where an option says how."""

from typing import NamedTuple

import numpy as np

from ..columns import Column
from . import cautions, copies, factors, ids, pooling, steps
from .rows import Rows, varies_within


class Separate(NamedTuple):
    first: np.ndarray | slice  # a row of each run
    values: np.ndarray
    pooled: list[Column]  # settings that vary within a system


def separate_runs(rows: Rows) -> Separate:
    if not rows.columns:
        return Separate(slice(None), rows.values, [])
    if rows.options.long_run:
        steps.refuse_disorder(rows)
    varied = factors.within(rows)
    grouping = ids.Grouping()
    if rows.options.step != "each":
        factors.refuse_stacked(rows, varied)
        cautions.refuse_mixed_units(rows)
        options = rows.options
        if (options.pools or options.beside_pooled) and not (options.step or options.long_run) and rows.value:
            if (runs := pooling.runs_of(rows)) is not None:
                cautions.warn_of_failures(rows)
                factors.warn_of_pooling(rows, pooling.settings_among(varied, runs))
                return Separate(*(pooling.pooled if options.pools else pooling.once_a_run)(rows, runs), [])
        grouping = ids.grouping(rows, varied)
    cautions.warn_of_failures(rows)
    pooled = [c for c in varied if c in grouping.apart or factors.is_setting(rows, c)]
    if grouping.runs is None:
        copies.refuse_shared_seeds(rows, [c for c in pooled if c in grouping.apart])
        factors.warn_of_pooling(rows, pooled)
        return Separate(slice(None), rows.values, pooled)
    pooled = [c for c in pooled if not varies_within(grouping.runs, c)]
    factors.warn_of_pooling(rows, pooled)
    return Separate(*steps.reduced(rows, grouping.runs, grouping.step), pooled)
