"""A row a system, a column a replication."""

import numpy as np
import pandas as pd

from rsflow.plugin import Doubt

from .. import numbers
from ..cells import is_summary
from ..columns import columns_of
from ..table import Options, Roles, Table
from .factors import keeping_one
from .labels import NO_LABEL, label_rows
from .summaries import is_statistic
from .wide import without_gaps


def read(table: Table, roles: Roles, options: Options) -> tuple[list[str], list[np.ndarray]]:
    decimal = numbers.decimal_mark(table, roles.values, options.decimal)
    body = table.load(roles.system, decimal)
    numbers.refuse_overhang(table, body)
    values = numbers.of_runs(table, body[roles.values], decimal)
    codes, labels = np.arange(len(body)), [str(row) for row in range(len(body))]
    if roles.system:
        codes, labels = label_rows(table, body, roles.system)
    summary = np.array([*(is_summary(label) for label in labels), False])[codes]
    summary &= np.arange(len(body)) >= np.flatnonzero(~summary).max(initial=0)  # those below all the others
    if options.step == "each":
        summary[:] = False
    elif summary.any() and not any(is_statistic(values[~summary], row) for row in values[summary]):
        raise table.error(
            body.index[summary.argmax()],
            "it is named like a summary, but is no total, mean or deviation of the rows above. "
            "Delete it; or if it is a system, give data.step=each.",
        )
    table.leave_out(body.index[summary], "a summary, not a system")
    keep = ~summary & ~numbers.explain_rubbish(table, body, roles.values, values, ~summary)
    keep &= ~np.isnan(values).all(axis=1) | (codes != NO_LABEL)
    if (blank := keep & (codes == NO_LABEL)).any():
        raise table.error(body.index[blank.argmax()], "no system is named. Name it, or delete the row.")
    others = columns_of(table, body[keep], decimal, roles.system + roles.values + table.fixed)
    if (again := pd.Series(codes[keep]).duplicated().to_numpy()).any():
        cause = f"{labels[codes[keep][again][0]]!r} has several rows. Add to data.system, or give data.where."
        for column in others:
            if column.has_levels:
                raise Doubt(cause, keeping_one(column, options))
        raise table.error(body.index[keep][again][0], cause)
    for column in others:
        table.leave_out_column(column.at, "not a run")
    table.unit, table.files = "run", []
    runs = pd.RangeIndex(1, len(roles.values) + 1)
    return without_gaps(table, [labels[code] for code in codes[keep]], values[keep].T, runs, options)
