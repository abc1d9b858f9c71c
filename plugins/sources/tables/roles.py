"""What a column is: the one place that tells a setting from a run's id and from an output."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import pandas as pd
from scipy import special

from . import vocabulary
from .cells import fold
from .columns import PROBE, Column, combined, counts_up, distinct, is_sorted, is_sweep

_CHANCE = 0.02  # that an output's levels would be spread over the systems as evenly as a setting's


class Role(Enum):
    ID = auto()  # it is named as a run's id
    CASE = auto()  # it may tell runs apart, or a run's rows: an instance, a day, an agent, a count from 1
    ASIDE = auto()  # a remark or a status
    SETTING = auto()  # its levels were chosen
    AXIS = auto()  # a setting that the rows step through
    NAME = auto()  # text that differs from row to row
    OUTPUT = auto()


def role_of(column: Column, systems: np.ndarray, results: np.ndarray, first_id: int = 0) -> Role:
    """`systems` has a code for each row, all 0 if they are not known. `results` has a row for each too.

    Files put their settings before the run's id, so that a column left of `first_id` is likelier one.
    """
    is_case = vocabulary.names_a_case(column.name)
    if column.named(vocabulary.REMARK) or column.is_status:
        return Role.ASIDE
    if column.counts_runs or (column.lacks_a_name and column.at == 0 and column.is_whole):
        return Role.ID
    if column.named(vocabulary.SYSTEM, vocabulary.PARAMETER) and not is_case:
        return Role.SETTING
    own = np.flatnonzero(systems[: 100 * PROBE] == systems[0])[:PROBE]
    if column.repeats_within(systems):
        if not _is_designed(column, systems, own, first_id):
            return Role.OUTPUT
        return Role.CASE if is_case or column.named(vocabulary.MOMENT) else Role.SETTING
    if column.is_text:
        if is_case or column.names_runs or not column.name:
            return Role.CASE
        return Role.SETTING if column.recurs or not systems.any() else Role.NAME
    values = column.numbers[own]
    values = values[np.isfinite(values)]
    if (is_case and column.is_whole) or (
        counts_up(np.sort(values)) and (values.size >= 5 or not column.recurs)
    ):
        could_be_axis = not is_case or column.named(vocabulary.MOMENT)
        return Role.AXIS if could_be_axis and _follow(results[own], column.numbers[own]) else Role.CASE
    heads_the_rows = column.at == 0 and column.is_whole and not systems.any()
    if is_sweep(values) or (is_sorted(values) and (values.size >= 7 or heads_the_rows)):
        return Role.AXIS
    # Each system has each of a few levels once, or nearly. Under shared seeds an output may, but of more.
    is_grid = column.recurs and column.counts.size < 8 and distinct(systems, column.codes) == systems.size
    return Role.SETTING if is_grid else Role.OUTPUT


def _is_designed(column: Column, systems: np.ndarray, own: np.ndarray, first_id: int) -> bool:
    """Of levels that a system has several times: text, or numbers whose order or balance is no accident."""
    if np.mean(column.counts == 1) > 0.1:
        return False
    is_words = column.is_text and set(map(fold, column.levels)) != {"true", "false"}
    counts = np.bincount(combined(systems, column.codes))
    counts, cells = counts[counts > 0], distinct(systems) * column.counts.size
    if is_words or column.at < first_id or np.ptp(counts) == 0 or is_regular(column.codes[own]):
        return True
    expected = systems.size / cells
    chi_square = np.sum((counts - expected) ** 2) / expected + (cells - counts.size) * expected
    return bool(special.chdtr(cells - cells // column.counts.size, chi_square) < _CHANCE)


def is_regular(codes: np.ndarray) -> bool:
    """Whether six or more rows have their levels in blocks or in a cycle, each more than once."""
    codes = pd.factorize(codes[codes >= 0])[0]
    counts = np.bincount(codes)
    is_in_order = (np.diff(codes) >= 0).all() or (codes == np.arange(codes.size) % counts.size).all()
    return bool(is_in_order and codes.size >= 6 and 1 < counts.min() < codes.size)


def _follow(results: np.ndarray, axis: np.ndarray) -> bool:
    """Whether the results rise or fall along the axis, as runs do not along their ids.

    Their squared rank correlations with it must average what one series of runs passes once in 100 times.
    """
    if axis.size < 5:
        return False
    correlations = pd.DataFrame(np.column_stack([axis, results[:, :10]])).corr("spearman")[0].iloc[1:]
    t = special.stdtrit(axis.size - 2, 0.995)
    return bool((correlations**2).mean() > max(0.25, t**2 / (t**2 + axis.size - 2)))


def roles_with_no_layout(columns: list[Column], naming: Sequence[Column] = ()) -> dict[Column, Role]:
    """Each is judged against the others. Unless some are `naming` the systems, all the rows are one's."""
    numeric, ids = [c for c in columns if not c.is_text][:11], [c.at for c in columns if c.counts_runs]
    systems = combined(np.zeros(len(columns[0].cells), int), *(c.codes for c in naming))
    block = np.reshape([c.numbers for c in numeric], (len(numeric), systems.size)).T[: 100 * PROBE]
    return {
        c: role_of(c, systems, block[:, [n is not c for n in numeric]], min(ids, default=0)) for c in columns
    }
