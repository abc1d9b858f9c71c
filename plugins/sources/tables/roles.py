"""What a column is: the one place that tells a setting from a run's id and from an output."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import pandas as pd
from scipy import special

from . import vocabulary
from .cells import fold
from .columns import PROBE, Column, combined, decimals_of, distinct, is_sorted, is_spaced, is_sweep

_CHANCE = 0.02  # that an output's levels would be spread over the systems as evenly as a setting's


class Role(Enum):
    ID = auto()  # it is named as a run's id
    CASE = auto()  # it may tell runs apart, or a run's rows: an instance, a day, an agent, a count from 1
    ASIDE = auto()  # a remark, a status, or a run's own name
    SETTING = auto()  # its levels were chosen
    AXIS = auto()  # a setting that the rows step through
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
        return Role.SETTING if column.recurs or not systems.any() else Role.ASIDE
    own = own[np.isfinite(column.numbers[own])]
    return _role_of_numbers(column, column.numbers[own], results[own], systems, is_case)


def _role_of_numbers(
    column: Column, values: np.ndarray, results: np.ndarray, systems: np.ndarray, is_case: bool
) -> Role:
    """Of which a system has each about once. `values` and `results` are those of the first system."""
    levels = np.unique(values)
    goes_by_ones = (
        column.is_whole and levels.size > 0 and np.ptp(levels) == values.size - 1 == levels.size - 1
    )
    is_stepped = is_spaced(levels) and not goes_by_ones
    is_count = goes_by_ones and (levels.size >= 5 or (levels[0] in (0, 1) and not column.recurs))
    if is_count or (is_case and column.is_whole and (not is_stepped or "seed" in fold(column.name))):
        could_be_axis = not is_case or column.named(vocabulary.MOMENT)
        return Role.AXIS if could_be_axis and _follow(results, values) else Role.CASE
    if not systems.any():
        heads_the_rows = column.at == 0 and is_sorted(values)
        is_axis = heads_the_rows and (_is_unlike(values, results) or _follow(results, values))
        return Role.AXIS if is_axis or is_sweep(values) else Role.OUTPUT
    if not column.recurs:  # a clock or a process's id rises through the whole table
        return Role.AXIS if is_sweep(values) and not is_sorted(column.first) else Role.OUTPUT
    pairs = distinct(systems, column.codes)
    if pairs < 0.85 * systems.size or pairs < 0.8 * distinct(systems) * column.counts.size:
        return Role.OUTPUT  # the systems do not each have the same values once, as in a grid
    return Role.AXIS if is_stepped else Role.SETTING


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


def _is_unlike(values: np.ndarray, results: np.ndarray) -> bool:
    """They are rounder than the results, or are many and spread far more widely."""
    is_wider = values.size >= 7 and values.std() > 3 * pd.DataFrame(results).std().max()
    return bool(is_wider or decimals_of(values) < decimals_of(results))


def _follow(results: np.ndarray, axis: np.ndarray) -> bool:
    """Whether the results trace a curve along the axis, as runs do not along their ids.

    A parabola must explain, on average, more of their ranks than it does of 99 in 100 series of runs.
    """
    ranks = pd.DataFrame(np.column_stack([axis, results[:, :10]])).dropna().rank()
    ranks = (ranks - ranks.mean()).loc[:, ranks.std() > 0]
    if len(ranks) < 5 or ranks.shape[1] < 2 or 0 not in ranks:
        return False
    basis = np.linalg.qr(np.vander(ranks.pop(0), 3))[0]
    explained = ((basis.T @ ranks) ** 2).sum() / (ranks**2).sum()
    return bool(explained.mean() > max(0.25, 1 - 0.01 ** (2 / (len(ranks) - 3))))


def roles_with_no_layout(columns: list[Column], naming: Sequence[Column] = ()) -> dict[Column, Role]:
    """Each is judged against the others. Unless some are `naming` the systems, all the rows are one's."""
    if not columns:
        return {}
    numeric, ids = [c for c in columns if not c.is_text][:11], [c.at for c in columns if c.counts_runs]
    systems = combined(np.zeros(len(columns[0].cells), int), *(c.codes for c in naming))
    block = np.reshape([c.numbers for c in numeric], (len(numeric), systems.size)).T[: 100 * PROBE]
    block = np.where(np.isinf(block), np.nan, block)  # a stray word is no result
    return {
        c: role_of(c, systems, block[:, [n is not c for n in numeric]], min(ids, default=0)) for c in columns
    }
