"""The other outputs of a long table's runs, which no question names. They refuse nothing."""

from dataclasses import replace

import numpy as np

from .. import numbers, vocabulary
from ..cells import fold
from ..columns import PROBE, Column, counts_up, is_sorted
from ..findings import Finding
from ..roles import Role, is_regular
from .account import Account
from .reduction import reduced
from .rows import Rows

FEWEST_TO_COUNT_UP = 8  # rows. Fewer whole numbers may rise or fall throughout by chance.


def further_metrics(rows: Rows, account: Account) -> tuple[dict[str, np.ndarray], list[Finding]]:
    """By name, a value for each run that `reduced` gives; and the other columns, as left out."""
    if not rows.metric:
        return {}, []
    used = [*account.ids, account.run, account.step]
    unused = [c for c in rows.others if not (c.counts_runs or c in used)]
    numeric = dict.fromkeys(c for c in unused if (c.first.size and not c.is_text) or _is_yes_or_no(c, rows))
    are_pooled = rows.options.pools_rows and account.run and not account.step
    taken = {*(rows.options.values or ["output"]), rows.metric}  # the names that the question's metrics go by
    kept = {
        c.key: c for c in numeric if not are_pooled and c.key not in taken and _is_result(c, rows, account)
    }
    # Text that differs between a system's runs may be a result too, such as "12 kg".
    unread = [c for c in unused if (c in numeric or c in rows.varying) and kept.get(c.key) is not c]
    findings = [Finding(left_out=c.described) for c in unread]
    if not kept:
        return {}, findings
    by_run = reduced(replace(rows, values=np.column_stack(list(map(_values, kept.values())))), account).runs
    return dict(zip(kept, by_run.values.T, strict=True)), findings


def _is_yes_or_no(column: Column, rows: Rows) -> bool:
    return column in rows.varying and set(map(fold, column.levels)) == {"true", "false"}


def _values(column: Column) -> np.ndarray:
    """A word is a missing value, unless all are true or false."""
    if column.is_text:
        return numbers.of_one_output(column.cells.to_frame(), column.decimal)[0][:, 0]
    return np.where(np.isinf(column.numbers), np.nan, column.numbers)


def _is_result(column: Column, rows: Rows, account: Account) -> bool:
    is_marked = rows.layout.marks and column.at in rows.layout.marks.settings
    is_named = column.named(vocabulary.SEED, vocabulary.SYSTEM, vocabulary.PARAMETER)
    if not column.name or is_marked or is_named or _is_id(column):
        return False
    role = account.roles.get(column)
    if role is None:  # a figure of the system itself, such as its cost, unless it numbers the systems
        return column.varies and not counts_up(np.unique(column.first))
    return role is Role.OUTPUT or (role is Role.SETTING and _seems_drawn(column, rows, account))


def _is_id(column: Column) -> bool:
    """Whole numbers may be an id that has a name of its own, or that counts up through the table."""
    is_in_order = column.first.size >= FEWEST_TO_COUNT_UP and is_sorted(column.first)
    has_such_a_name = vocabulary.names_a_case(column.name) or column.named(vocabulary.BOOKKEEPING)
    return column.is_whole and (is_in_order or has_such_a_name)


def _seems_drawn(column: Column, rows: Rows, account: Account) -> bool:
    """Under common random numbers, all systems may have the same arrivals, as they would a setting.

    But a setting stands before the run's id, or has its levels in blocks or in a cycle.
    """
    if account.run is None or column.at < account.run.at or column in account.restarts:
        return False
    return not is_regular(column.codes[rows.systems == rows.systems[0]][:PROBE])
