"""The checks. Each is a pure function of the rows and their account, or of the runs, and yields findings."""

from ..findings import Findings
from ..runs.account import Account
from ..runs.rows import Rows
from . import copies, independence, sameness, timings

_OF_ROWS = (
    sameness.stacked_metrics,
    sameness.mixed_units,
    sameness.flawed_values,
    sameness.systems_with_several_rows,
    independence.long_runs_in_disorder,
    independence.steps_of_one_run,
    independence.doubtful_ids,
    independence.runs_of_several_rows,
    independence.rows_that_move_together,
    copies.shared_seeds,
    sameness.failed_runs,
    sameness.pooled_settings,
    copies.one_seed,
    independence.folds,
    timings.blocks,
)


def of_rows(rows: Rows, account: Account) -> Findings:
    """Lazily, since a check may take for granted that those before it found nothing to refuse."""
    for check in _OF_ROWS:
        yield from check(rows, account)
