"""Read finished simulation runs from a file or from Python data. docs/tables.md is the reference."""

import os
from pathlib import Path

from rsflow.plugin import require

from . import files, long, memory, wide
from .layout import find_table
from .table import Options, Runs

__all__ = ["Runs", "read_runs"]


def read_runs(
    origin: object,
    *,
    system: list[str] | None = None,
    value: str | None = None,
    replication: str | None = None,
    paired: bool = False,
    staged: bool = False,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Runs:
    """The runs of each system in a path, a DataFrame, a 2-D array or a mapping of labels to values.

    A table is long when `system` or `value` names a column, and otherwise wide (a column a system).
    With `paired`, position r of every array is the same replication. With `staged` too, some
    systems may share further replications after those that all have.

    >>> read_runs({"base": [4.0, 5.0], "fast": [3.5]}).labels
    ['base', 'fast']
    """
    require(decimal in (None, ".", ","), f"data.decimal is {decimal!r}. Set it to '.' or ','.")
    require(header in (None, True, False), f"data.header is {header!r}. Set it to true or false.")
    # A command line hands over one name for a list of one, and a column number as an integer.
    systems = [system] if isinstance(system, str | int) else system or []
    options = Options(
        system=[str(name) for name in systems],
        value=None if value is None else str(value),
        replication=None if replication is None else str(replication),
        paired=paired,
        staged=staged,
        header=header,
        decimal=decimal,
    )
    if isinstance(origin, str | os.PathLike):
        table = find_table(files.open_grid(Path(origin), sheet, encoding, separator), options)
    else:
        table = memory.as_table(origin, options)
    return long.read(table, options) if long.applies(table, options) else wide.read(table, options)
