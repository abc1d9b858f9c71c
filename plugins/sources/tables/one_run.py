"""Read the table that one run of a program has written: each column is a metric, and its rows the values."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rsflow.plugin import Warned, WarningText, require

from . import numbers
from .cells import fold, is_summary, is_word, text
from .frame import Frame
from .frames import open_frame
from .frames.files import open_file
from .frames.grid import Grid
from .options import options_from
from .runs.summaries import chance_of
from .values import decimal_of, filled_rows, rows_of_words


def read_one_run(path: Path, needed: Collection[str], **keys: Any) -> Warned:
    """`needed` are the names that the question uses. A faulty cell in another column only loses that one."""
    # The header is then the row that has these names.
    options = options_from(keys | {"columns": list(needed)})
    if isinstance(grid := open_file(path, options), Grid):
        header, *rows = ([text(cell) for cell in row.cells] for row in grid.rows)
        if not rows and set(header) & set(needed):  # as of a run in which nobody was served
            return Warned(dict.fromkeys(header, np.zeros(0)), {})
        if len(header) == 1 and all(len(row) <= 2 and not any(map(is_word, row)) for row in rows):
            options = replace(options, separator=options.separator or "\t")  # one column, whatever its commas
    frame = open_frame(path, (), options)
    require(frame.has_header, "Give it a header that names the metrics.")
    wanted = {name: frame.find(name, "data.metric") for name in needed if frame.columns_named(name)}
    columns = {
        c.name: c.at for c in frame.columns if c.name and not c.is_text and c.at not in wanted.values()
    }
    columns |= wanted
    require(columns, "No column of it holds numbers.")

    decimal, _ = decimal_of(frame, list(columns.values()), options.decimal)
    values = {
        name: numbers.of_one_output(frame.cells[[at]], decimal)[0][:, 0] for name, at in columns.items()
    }
    keep, doubts = _data_rows(frame, np.transpose([values[name] for name in wanted or columns]))
    for name, at in wanted.items():
        keep[keep] = ~rows_of_words(frame.take(keep), [at], values[name][keep, None])[0]

    output, warnings = {}, {}
    for name, kept in ((name, column[keep]) for name, column in values.items()):
        if not np.isinf(kept).any():
            output[name] = kept[~np.isnan(kept)]
            if said := doubts + _about_gaps(name, kept):
                warning = f"In one run's {{outfile}}, {'; and '.join(said)}."
                warnings[name] = WarningText("doubtful-rows", warning)
    return Warned(output, warnings)


def _about_gaps(name: str, values: np.ndarray) -> list[str]:
    if not (gaps := np.isnan(values).sum()):
        return []
    return [
        f"{gaps:,} of {values.size:,} rows have no {name}, and are left out. "
        "If those are the worst cases, such as customers never served, write a value for them"
    ]


def _data_rows(frame: Frame, by_row: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Which rows are not blank, remarks or totals; and what is doubtful in that."""
    body, doubts = frame.cells, list[str]()
    keep, first = ~np.isnan(by_row).all(axis=1), body[0].astype(object)
    keep[~keep] = filled_rows(body[~keep])
    has_number = np.isfinite(by_row).any(axis=1)
    is_called_summary = np.zeros(len(body), bool)
    with_words = [
        at for at in body if np.isinf(numbers.of_cells(body[at], frame.decimal, percent=False)).any()
    ]
    if not (labels := body[with_words].astype(object)).empty:
        keep &= ~first.map(lambda cell: text(cell).startswith("# ")).to_numpy(bool)
        is_called_summary = labels.map(is_summary).any(axis=1).to_numpy(bool) & keep
    if 2 * is_called_summary.sum() > keep.sum():  # it is a word for a kind of row
        is_called_summary[:] = False
    for row in np.flatnonzero(keep)[-1:]:  # as a spreadsheet and pandas end a table
        if (label := fold(first.iloc[row])) in ("", "all"):
            is_called_summary[row] |= (first[keep].map(fold) == label).sum() == 1
    others = by_row[keep & ~is_called_summary]
    for row in np.flatnonzero(is_called_summary):
        keep[row] = chance_of(others, by_row[row]) is None

    has_words = not (frame.column(0).is_text or labels.empty)
    if has_words and (odd := first.map(is_word).to_numpy(bool) & keep & has_number).any():
        if np.isfinite(by_row[odd]).all():  # else the word is in a column that is needed, and is refused
            keep &= ~odd
            doubts.append(f"a word in place of a number leaves out {frame.lines(body.index[odd])}")
    if (unsure := is_called_summary & keep & has_number).any():
        doubts.append(f"what may be a summary is counted, on {frame.lines(body.index[unsure])}")
    return keep, doubts
