"""The other outputs of a long table's runs, which no question names. They refuse nothing."""

from dataclasses import replace

import numpy as np

from .. import vocabulary
from ..columns import Column, is_sorted
from ..findings import Finding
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
    numeric = dict.fromkeys(c for c in unused if c.first.size and not c.is_text)
    are_pooled = rows.options.pools_rows and account.run and not account.step
    taken = {*(rows.options.values or ["output"]), rows.metric}  # the names that the question's metrics go by
    kept = {c.key: c for c in numeric if c in account.outputs and _is_result(c) and c.key not in taken}
    kept = {} if are_pooled else kept
    # Text that differs between a system's runs may be a result too, such as "12 kg".
    unread = [c for c in unused if (c in numeric or c in rows.varying) and kept.get(c.key) is not c]
    findings = [Finding(left_out=c.described) for c in unread]
    if not kept:
        return {}, findings
    values = np.column_stack([np.where(np.isinf(c.numbers), np.nan, c.numbers) for c in kept.values()])
    return dict(
        zip(kept, reduced(replace(rows, values=values), account).runs.values.T, strict=True)
    ), findings


def _is_result(column: Column) -> bool:
    """Whole numbers may be an id that has a name of its own, or that counts up through the table."""
    counts_up = column.first.size >= FEWEST_TO_COUNT_UP and is_sorted(column.first)
    is_id = column.is_whole and (counts_up or vocabulary.names_a_case(column.name))
    return bool(column.name) and not (is_id or column.named(vocabulary.SEED))
