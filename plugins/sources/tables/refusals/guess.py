"""A guess at the layout of a table that rsflow will not read unasked. Programs find it in `Doubt.keys`.

Unlike a proposal, a guess need not account for every column, so no message offers it as a command.
"""

import numpy as np

from .. import vocabulary
from ..columns import Column, combined, distinct, is_sweep
from ..frame import Frame
from ..layouts import Unclear, wide
from .survey import JUDGED_COLUMNS, are_alike

# The rarest system's runs as a share of the commonest's, if the systems were designed: some runs may be lost.
LEAST_SHARE_OF_RUNS = 0.6


def guessed_keys(frame: Frame, known: Unclear) -> dict[str, object]:
    """Return the config keys of the likeliest layout; none if the table suggests none."""
    free = [c for c in frame.columns[:JUDGED_COLUMNS] if c.at not in (*known.system, *known.values)]
    ids = [c for c in free if c.counts_runs]
    aside = vocabulary.INDEX, vocabulary.REMARK, vocabulary.STEP
    free = [c for c in free if not (c in ids or c.named(*aside) or (c.lacks_a_name and not c.is_text))]
    numeric = [c for c in free if not c.is_text]
    free = [c for c in free if c.varies]
    settings = [c for c in free if _could_be_a_setting(c)]
    settings = settings or sorted((c for c in free if c.has_levels), key=lambda c: c.counts.size)[:1]
    outputs = [c for c in free if not (c in settings or c.is_text or is_sweep(c.first))]
    if not (outputs or known.values) and settings and not settings[-1].is_text:
        outputs = [settings.pop()]  # results that repeat evenly, as counts can
    outputs = [c for c in outputs if c.is_measured or not c.named(vocabulary.MOMENT)] or outputs
    system = [frame.column(at).key for at in known.system]
    if not (known.values or frame.export):
        labels = [c for c in frame.columns if c.is_text and c.varies and c.counts.max() == 1]
        if labels and are_alike(numeric):  # a row for each system
            if system or labels[0].named(vocabulary.SYSTEM) or wide.share_a_stem(numeric):
                return {"data.system": system or labels[0].key, "data.columns": [c.key for c in numeric]}
        are_metrics = any(map(_is_named_as_a_metric, outputs))
        is_long = system or any(c.named(vocabulary.SYSTEM) or (c.is_text and are_metrics) for c in settings)
        if are_alike(outputs) and not is_long:  # a column for each system
            return {"data.columns": [c.key for c in outputs]}
    naming = system or [c.key for c in _columns_naming_systems(settings, ids)]
    if not (naming and (known.values or outputs)):
        return {}
    keys: dict[str, object] = {}
    if frame.export or not system:
        keys["data.system"] = naming[0] if len(naming) == 1 else naming
    if not known.values:
        keys["data.value"] = max(outputs, key=_is_named_as_a_metric).key
    return keys


def _could_be_a_setting(column: Column) -> bool:
    if column.is_text:
        return 2 * column.counts.size <= column.counts.sum()
    if not column.has_levels or _is_named_as_a_metric(column):
        return column.is_balanced
    return column.named(vocabulary.SYSTEM) or column.counts.min() >= LEAST_SHARE_OF_RUNS * column.counts.max()


def _is_named_as_a_metric(column: Column) -> bool:
    return vocabulary.has_word(column.name, vocabulary.METRIC_WORD)


def _columns_naming_systems(settings: list[Column], ids: list[Column]) -> list[Column]:
    """Return the fewest of the settings that tell the systems apart, and leave each several runs."""
    others = vocabulary.METRIC_COLUMN, vocabulary.MOMENT, vocabulary.ENTITY
    candidates = [c for c in settings if not (c.named(*others) or vocabulary.name_metrics(c.levels))]
    chosen = ([c for c in settings if c.named(vocabulary.SYSTEM)] + candidates + settings)[:1]
    for column in candidates:
        systems = combined(*(c.codes + 1 for c in chosen))
        if any(distinct(systems, c.codes) == systems.size for c in ids if c.has_levels):
            break
        runs = np.unique(combined(systems, column.codes), return_counts=True)[1]
        if runs.size > distinct(systems) and runs.min() >= max(2, LEAST_SHARE_OF_RUNS * runs.max()):
            chosen.append(column)
    return chosen
