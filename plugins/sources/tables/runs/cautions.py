"""Columns that say that some values are not like the rest: a run's status, and the value's unit."""

import numpy as np

from rsflow.plugin import RsflowError

from .. import vocabulary
from ..cells import fold
from ..table import listing
from .rows import Rows


def warn_of_failures(rows: Rows) -> None:
    for column in (c for c in rows.columns if c.named(vocabulary.STATUS) and c.varies and not c.is_measured):
        levels = column.levels
        good = next((at for at, x in enumerate(levels) if vocabulary.SUCCESS.fullmatch(fold(x))), None)
        if good is None and column.name == "state":  # it may be a place
            continue
        good = int(column.counts[: len(levels)].argmax()) if good is None else good
        others = (column.codes != good) & (column.codes >= 0) & ~np.isnan(rows.values).all(axis=1)
        if others.any():
            lines, keys = rows.table.lines(column.cells.index[others]), f"{{{column.key}:{levels[good]}}}"
            rows.table.warnings.append(
                f"Its {column.described} is not {levels[good]} on {lines}, whose values are counted. "
                f"If those runs failed, give data.where={keys}."
            )


def refuse_mixed_units(rows: Rows) -> None:
    own = [f"{fold(rows.value)}{gap}unit" for gap in "_ "] + ["unit", "units", "time_unit"]
    for column in (c for c in rows.columns if c.name in own and c.is_text):
        units = list(dict.fromkeys(map(fold, column.levels)))
        if len(units) > 1 and all(map(vocabulary.UNIT.fullmatch, units)):
            raise RsflowError(
                f"The values are in different units ({listing(units)}, by {column.described}). "
                "Convert them to one, or keep one with data.where."
            )
