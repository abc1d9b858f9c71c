"""`data.where`: keeping some of the rows."""

import numpy as np
import pandas as pd

from rsflow.plugin import require, unknown

from ..cells import any_number, factorised, fold, text
from ..table import Options, Table


def filtered(table: Table, options: Options) -> Table:
    if not options.where:
        return table
    wanted = {
        table.find(name, "data.where"): list(levels) if pd.api.types.is_list_like(levels) else [levels]
        for name, levels in options.where.items()
    }
    load, said = table.load, len(table.left_out)

    def load_some(labels: list[int], decimal: str) -> pd.DataFrame:
        body = load(sorted({*labels, *wanted}), decimal)
        keep = np.logical_and.reduce([_matches(table, body[c], c, levels) for c, levels in wanted.items()])
        require(keep.any(), "No row meets all of data.where. Give fewer conditions.")
        table.left_out[said : said + 1] = [f"{np.count_nonzero(~keep):,} rows by data.where"]
        return body[keep]

    table.left_out.append("")
    table.load = load_some
    table.fixed = [c for c, levels in wanted.items() if len(levels) == 1]
    return table


def _matches(table: Table, column: pd.Series, at: int, levels: list[object]) -> np.ndarray:
    codes, cells = factorised(column, use_na_sentinel=False)
    keep = np.zeros(len(cells), bool)
    for level in levels:
        for form in text, fold, _value:  # the nearest spelling that there is
            if (found := np.array([form(cell) == form(level) for cell in cells])).any():
                break
        else:
            raise unknown(f"data.where level of {table.describe(at)}:", level, map(text, cells))
        keep |= found
    return keep[codes]


def _value(cell: object) -> object:
    return float(number) if (number := any_number(cell)) else fold(cell)
