"""What a table holds when that is not repeated runs, and what to export in its place."""

import numpy as np

from .. import vocabulary
from ..columns import combined, distinct, is_sweep
from ..findings import listing
from ..frame import Frame
from ..layouts import wide
from .proposals import Sorted, are_one_output

_EXPORT = "Export a row for each run, with columns for its system and its result."


def what_it_holds(frame: Frame, columns: Sorted) -> str:
    """Nothing, if it may be repeated runs."""
    ids, settings, names, outputs = columns
    design = [c.codes + 1 for c in settings if c.recurs or c.counts.size > 1]
    rows = int(np.any([c.codes >= 0 for c in (*settings, *outputs)], axis=0).sum())
    is_numbered = any(
        c.recurs and not c.named(vocabulary.STEP, vocabulary.MOMENT) or c.counts_runs and c.recurs
        for c in ids
    )
    if is_numbered or not outputs:
        return ""
    has_repeats = (
        bool(design)
        and np.bincount(combined(*design))[combined(*design)][outputs[0].codes >= 0].mean() >= 1.5
    )
    numeric = [c for c in frame.columns if c.first.size]
    counts = [
        c.key
        for c in numeric
        if c.named(vocabulary.RUN_COUNT) and c.first.min() > 1 and not any(i.counts_runs for i in ids)
    ]
    spreads = [c.key for c in numeric if vocabulary.has_word(c.name, vocabulary.SPREAD_WORD)]
    has_means = any(vocabulary.has_word(c.name, vocabulary.MEAN_WORD) for c in numeric)
    if (counts and (names or not has_repeats)) or (has_means and spreads and not has_repeats):
        return f"It holds summaries, not runs: each of its {rows:,} rows stands for several runs (see {listing(counts + spreads, 3)}), which cannot be recovered from it. {_EXPORT}"
    axis = next((c for c in ids if c.named(vocabulary.STEP)), None)
    if axis and design and distinct(*design, axis.codes) < rows:
        return ""  # the steps start again, so there may be several runs
    if not (axis or has_repeats):
        swept = (
            c for c in (*ids, *settings) if c.recurs and c.counts.size >= 5 and is_sweep(np.unique(c.first))
        )
        axis = next(swept, None) or (wide.axis_among(outputs) if len(outputs) > 1 and not design else None)
    if axis:
        return (
            f"It holds curves, not repeated runs: each row is another value of {axis.key}. Choose the value that "
            f"matters, and run each system there several times. {_EXPORT} For the steps of one long run of each system, give data.long_run=true."
        )
    if has_repeats or (not any(c.recurs for c in settings) and are_one_output(frame, outputs)):
        return ""
    is_search = any(
        "trial" in vocabulary.words_of(c.name) or c.named(vocabulary.PARAMETER) for c in frame.columns
    )
    if not (settings or is_search):
        return f"It holds {rows:,} settings with one run of each, or the runs of just one system: its columns seem to be different metrics, and none groups the rows. {_EXPORT}"
    return (
        f"It holds {rows:,} {'trials' if is_search else 'settings'} with one run of each, so nothing in it tells a better setting from a luckier run. "
        "Run each several times. If it is the log of a search, confirm its leaders with new runs: give those few to "
        "rsflow.select with your simulator, as examples/optuna_confirm.py does."
    )
