"""Which rows hold results: not a summary, a remark or the header again."""

import numpy as np

from rsflow.plugin import require

from ..cells import any_number, text
from ..findings import Finding
from ..frame import Frame
from ..layout import Layout
from ..options import Options
from ..values import filled_rows, rows_of_words, values_in
from .labels import label_rows
from .rows import NO_LABEL, Rows
from .summaries import summary_rows


def result_rows(frame: Frame, layout: Layout, options: Options) -> tuple[Rows, list[Finding]]:
    outputs = [[at] for at in layout.values] if layout.shape == "long" else [layout.values]
    parts = [values_in(frame, columns, options.decimal) for columns in outputs]
    values, findings = np.hstack([part for part, _ in parts]), parts[0][1]
    findings += [each for _, found in parts[1:] for each in found if each.note]
    if layout.system:
        systems, labels, found = label_rows(frame, layout.system)
        findings += found
    elif layout.shape == "long":
        systems, labels = np.zeros(len(values), int), ["the system"]
    elif layout.shape == "rows":
        systems, labels = np.arange(len(values)), list(map(str, range(len(values))))
    else:
        systems, labels = np.zeros(len(values), int), []
        if not (frame.has_header or frame.holds_only_runs):
            findings.append(Finding("There is no header, so the systems are numbered from 0, left to right."))
    rows = Rows(frame, layout, options, systems, labels, values)
    for check in summary_rows, _words, _header_of_numbers, _unlabelled:
        left_out, found = check(rows)
        rows, findings = rows.take(~left_out), findings + found
        require(not np.isnan(rows.values).all(), "The table holds no runs. Check data.path and data.value.")
    return rows, findings


def _words(rows: Rows) -> tuple[np.ndarray, list[Finding]]:
    return rows_of_words(rows.frame, rows.layout.values, rows.values)


def _header_of_numbers(rows: Rows) -> tuple[np.ndarray, list[Finding]]:
    """Where it comes again, it is told from a run only if runs have fractions."""
    again = np.zeros(rows.systems.size, bool)
    if any_number(rows.frame.names[rows.layout.values[0]]):
        names = [float(any_number(rows.frame.names[at]) or "nan") for at in rows.layout.values]
        again = (rows.values == names).all(axis=1)
        again &= (rows.values[~again] % 1 > 0).sum() > 0.8 * np.isfinite(rows.values[~again]).sum()
    return again, rows.frame.leaving_out(rows.lines[again], "the header again")


def _unlabelled(rows: Rows) -> tuple[np.ndarray, list[Finding]]:
    """Rows that name no system. With a value, they are tolerated only below the runs, as a summary is."""
    frame, is_blank = rows.frame, rows.systems == NO_LABEL
    if not is_blank.any():
        return is_blank, []
    blank, is_valued = np.flatnonzero(is_blank), ~np.isnan(rows.values).all(axis=1)
    runs = np.flatnonzero(is_valued & ~is_blank)
    for row in blank[is_valued[blank]]:
        empty = [frame.column(at) for at in rows.layout.system if not text(frame.cells[at].iloc[row])]
        if not (rows.metric and runs.size) or row < runs[-1] or len(empty) < len(rows.layout.system):
            raise frame.error(
                rows.lines[row], f"{empty[0].described} is blank. Name the system on every row."
            )
    return is_blank, frame.leaving_out(
        rows.lines[blank[filled_rows(frame.cells.iloc[blank])]], "no system is named"
    )
