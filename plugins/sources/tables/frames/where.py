"""`data.where`: keeping some of the rows."""

import numpy as np
import pandas as pd

from rsflow.plugin import require, unknown

from ..cells import any_number, factorised, fold, text
from ..columns import Column
from ..findings import Finding
from ..frame import Frame
from ..options import Options


def filtered(frame: Frame, options: Options) -> Frame:
    if not options.where:
        return frame
    keep = np.ones(len(frame.cells), bool)
    for name, levels in options.where.items():
        column = frame.column(frame.find(name, "data.where"))
        keep &= _matches(column, list(levels) if pd.api.types.is_list_like(levels) else [levels])
    require(keep.any(), "No row meets all of data.where. Give fewer conditions.")
    return frame.take(keep).with_findings(Finding(left_out=f"{np.count_nonzero(~keep):,} rows by data.where"))


def _matches(column: Column, levels: list[object]) -> np.ndarray:
    codes, cells = factorised(column.cells, use_na_sentinel=False)
    keep = np.zeros(len(cells), bool)
    for level in levels:
        for form in text, fold, _value:  # the nearest spelling that there is
            if (found := np.array([form(cell) == form(level) for cell in cells])).any():
                break
        else:
            raise unknown(f"data.where level of {column.described}:", level, map(text, cells))
        keep |= found
    return keep[codes]


def _value(cell: object) -> object:
    return float(number) if (number := any_number(cell)) else fold(cell)
