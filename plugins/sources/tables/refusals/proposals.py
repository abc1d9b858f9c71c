"""A reading that may account for every column of a table whose layout is not plain."""

from typing import NamedTuple

import numpy as np

from .. import vocabulary
from ..cells import HEAD_COLUMNS
from ..columns import Column, combined, distinct
from ..frame import Frame
from ..layouts import Unclear, wide
from ..runs.account import is_status

_EVEN = 0.6  # the rarest level of a setting, as a share of the commonest: some runs may be missing


class Sorted(NamedTuple):
    """The columns that vary, by what they seem to be while the systems are not known."""

    ids: list[Column]  # of runs or cases, of steps, and of agents
    settings: list[Column]
    names: list[Column]  # other text
    outputs: list[Column]


def sort_columns(frame: Frame, system: list[int], values: list[int]) -> Sorted:
    found = Sorted([], [], [], [])
    for c in frame.columns[: 10 * HEAD_COLUMNS]:
        is_id = c.named(vocabulary.INDEX, vocabulary.STEP, vocabulary.ENTITY) or vocabulary.names_an_id(
            c.name
        )
        is_id |= (
            c.counts_runs
            or (c.named(vocabulary.MOMENT) and c.is_balanced(_EVEN))
            or (frame.has_header and not c.name)
        )
        is_levelled = (
            c.recurs
            if c.is_text
            else c.is_balanced(1.0 if vocabulary.has_word(c.name, vocabulary.METRIC_WORD) else _EVEN)
        )
        if c.at in system or c.at in values:
            (found.settings if c.at in system else found.outputs).append(c)
        elif not c.varies or is_status(c) or c.named(vocabulary.REMARK):
            continue
        elif is_id and not (c.is_measured or c.named(vocabulary.SYSTEM) or c.at == frame.file_column):
            found.ids.append(c)
        elif is_levelled or c.named(vocabulary.SYSTEM, vocabulary.PARAMETER):
            found.settings.append(c)
        else:
            (found.names if c.is_text else found.outputs).append(c)
    if (
        not found.outputs and len(found.settings) > 1 and not found.settings[-1].is_text
    ):  # counts, even by chance
        found.outputs.append(found.settings.pop())
    return found


def proposal(frame: Frame, columns: Sorted, unclear: Unclear) -> dict[str, object]:
    """Its keys; none if there is a choice to make. Whether it does account for them shows when it is tried."""
    labels, outputs = columns.settings + columns.names, columns.outputs
    if not unclear.values and not frame.export:
        runs = [c for c in frame.columns if not c.is_text and c not in labels[:1]]
        if not labels and runs and runs[0].name and runs[0].counts.max() == 1:  # numbers may name the rows
            labels, runs = runs[:1], runs[1:]
        if (
            len(labels) == 1
            and labels[0].counts.max() == 1
            and wide.are_numbered(runs)
            and wide.span(runs) <= 3
        ):
            return {"data.system": labels[0].key, "data.columns": [c.key for c in runs]}
    if columns.names:
        return {}
    if not columns.settings:
        if len(outputs) > 2 and wide.is_derived(outputs[-1], outputs[:-1]):
            outputs = outputs[:-1]
        return (
            {"data.columns": [c.key for c in outputs]}
            if not unclear.values and are_one_output(frame, outputs)
            else {}
        )
    if len(outputs) != 1 and not unclear.values:
        return {}
    naming = [c.key for c in _naming(columns, outputs[0])]
    keys: dict[str, object] = (
        {} if unclear.system else {"data.system": naming[0] if len(naming) == 1 else naming}
    )
    return (keys if unclear.values else keys | {"data.value": outputs[0].key}) if naming else {}


def are_one_output(frame: Frame, columns: list[Column]) -> bool:
    """On stronger evidence than a table of nothing else needs."""
    kinds = {(c.is_whole, vocabulary.has_word(c.name, vocabulary.METRIC_WORD)) for c in columns}
    is_alike = wide.share_a_stem(columns) or (len(kinds) == 1 and wide.span(columns) <= 3)
    return len(columns) > 1 and is_alike and not wide.objection(frame, columns)


def _naming(columns: Sorted, value: Column) -> list[Column]:
    """The fewest settings that tell the systems apart. One that stacks metrics names none."""
    settings = sorted(columns.settings, key=lambda c: (not c.named(vocabulary.SYSTEM), not c.is_text))
    if value.named(vocabulary.ANY_VALUE):
        stacking = [c for c in settings if vocabulary.name_metrics(c.levels)]
        stacking = stacking or [
            c for c in settings[1:] + settings[:1] * (len(settings) > 1) if c.named(vocabulary.NAME_COLUMN)
        ]
        settings = [c for c in settings if c not in stacking]
    chosen, codes = [], np.zeros(len(value.cells), int)
    for column in (c for c in settings if not c.named(vocabulary.METRIC_COLUMN) or len(settings) == 1):
        if distinct(codes, column.codes) > distinct(codes):
            chosen.append(column)
            codes = combined(codes, column.codes)
    return sorted(chosen, key=lambda c: c.at)
