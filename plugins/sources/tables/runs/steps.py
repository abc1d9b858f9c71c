"""`data.step`: one value from the rows of a run."""

import numpy as np
import pandas as pd

from rsflow.plugin import Doubt, RsflowError

from .. import vocabulary
from ..columns import Column, combined, distinct
from .rows import EACH, Rows

ASK = "Say how they become one value: data.step=last or data.step=mean."


def runs_by_restarts(rows: Rows) -> tuple[np.ndarray | None, Column | None]:
    """Where no column is a run's id, a new run begins where the steps start again."""
    step = next((c for c in rows.columns if c.named(vocabulary.STEP) and not c.is_text and c.varies), None)
    if step is None or rows.options.long_run:
        return None, None
    moves = pd.Series(step.numbers).groupby(rows.systems).diff()
    usual = moves[moves > 0].value_counts().max()
    if usual >= max(2, moves.count() / 2) and not (moves == 0).any():
        runs = combined(rows.systems, (moves < 0).groupby(rows.systems).cumsum().to_numpy())
        if distinct(runs) > distinct(rows.systems):
            if rows.options.step:
                return runs, step
            raise Doubt(f"A run has a row for each {step.key}. {ASK} {EACH}", {"data.step": "last"})
    elif not step.is_balanced():
        return None, None  # it is the step at which each run ended
    raise RsflowError(
        f"The rows are steps ({step.described}), and no column says of which run. Add one, and name it in "
        f"data.replication. For one long run of each system, give data.long_run=true. {EACH}"
    )


def refuse_disorder(rows: Rows) -> None:
    """A long run's warm-up and correlation are read from the order of its rows."""
    for column in rows.columns:
        counts_steps = column.named(vocabulary.STEP) or column in rows.counters
        if counts_steps and not column.is_text and column.is_whole:
            goes_back = (pd.Series(column.numbers).groupby(rows.systems).diff() < 0).to_numpy()
            if goes_back.any():
                raise rows.table.error(
                    column.cells.index[goes_back.argmax()],
                    f"{column.described} goes back, but each system's rows must be one long run, in order. "
                    "Sort the rows by it; or, if they are several runs, leave long_run out.",
                )


def reduced(rows: Rows, runs: np.ndarray, step: Column | None) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each run, and its values. Rows at one step, such as agents', are averaged first."""
    table, runs = rows.table, pd.factorize(runs)[0]
    order = _order(step) if step else np.arange(runs.size)
    keep = np.ones(runs.size, bool)
    if rows.options.step == "mean":
        table.reduction += ", averaged over each run's rows"
    else:
        keep = order == pd.Series(order).groupby(runs).transform("max").to_numpy()
        table.reduction += f", at each run's last {step.key if step else 'row'}"
        table.reduction += " and averaged over its rows" * bool(np.count_nonzero(keep) > runs.max() + 1)
        table.left_out += [f"{np.count_nonzero(~keep):,} earlier rows"] * (not keep.all())
        if step and step.is_whole and np.ptp(order[keep]):
            table.notes.append(
                f"The runs end at different values of {step.key}, from {order[keep].min():g} to "
                f"{order[keep].max():g}. If the file is cut short, delete its unfinished runs."
            )
    by_step = pd.DataFrame(rows.values[keep]).groupby([runs[keep], order[keep]]).mean()
    return np.unique(runs, return_index=True)[1], by_step.groupby(level=0).mean().to_numpy()


def _order(step: Column) -> np.ndarray:
    """Dates in another form than ISO's are taken to be in order."""
    if not step.is_text:
        return np.where(np.isfinite(step.numbers), step.numbers, -np.inf)
    dates = pd.to_datetime(step.cells.astype(str), format="ISO8601", errors="coerce", utc=True)
    return dates.rank(method="dense").to_numpy() if dates.notna().all() else np.arange(len(dates))
