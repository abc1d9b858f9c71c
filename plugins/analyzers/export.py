"""The result's table, in files for a spreadsheet or a paper."""

import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rsflow.plugin import Analyzer, RsflowError, require

from .files import no_folder, write

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

FILES = {"csv": "result.csv", "markdown": "result.md", "latex": "result.tex"}


class Export(Analyzer):
    """The result's table as CSV, Markdown and LaTeX; and a selection's changes, effects and runs.

    tables: csv, markdown, latex, a list of these, or all.
    """

    name = "export"
    tables: str | list[str] = "all"

    def __post_init__(self) -> None:
        require(
            self._formats() and set(self._formats()) <= set(FILES),
            f"analyzer.tables must be {', '.join(FILES)}, a list of these, or all, not {self.tables!r}.",
        )

    def _formats(self) -> list[str]:
        if isinstance(self.tables, str):
            return list(FILES) if self.tables == "all" else [self.tables]
        return list(dict.fromkeys(self.tables))

    def analyze(self, result: "xr.Dataset", folder: Path | None) -> str:
        if folder is None:
            return no_folder(self.name)
        from rsflow import views

        from .formats import as_csv, as_latex, as_markdown

        further, written = _further_tables(result), []
        for form in self._formats():
            if form == "csv":
                texts = {
                    name: as_csv(rows) for name, rows in {"result": views.table(result), **further}.items()
                }
            else:
                typeset = as_markdown if form == "markdown" else as_latex
                texts = {"result": "\n".join(typeset(title, rows) for title, rows in _for_people(result))}
                texts |= {
                    name: typeset("", _rounded(rows)) for name, rows in further.items() if name != "runs"
                }
            for name, text in texts.items():
                written.append(Path(FILES[form]).with_stem(name).name)
                write(folder / written[-1], text)
        note = views.note_on_cut(result) if "runs.csv" in written else ""
        return f"Tables in {folder}: {', '.join(written)}" + (f"\nruns.csv: {note}" if note else "")


def _further_tables(result: "xr.Dataset") -> dict[str, "pd.DataFrame"]:
    """By the stem of its files, each that the result can give."""
    from rsflow import views

    found: dict[str, pd.DataFrame] = {}
    if result.attrs["kind"] != "selection":
        return found
    for name, make in ("changes", views.changes), ("effects", views.effects), ("runs", views.runs):
        with suppress(RsflowError):  # it has no factors, or was stored without its runs
            found[name] = make(result)
    return found | {"changes": found["changes"].reset_index()}


def _rounded(rows: "pd.DataFrame") -> "pd.DataFrame":
    def as_text(value: object) -> str:
        return str(value) if not isinstance(value, float) else "" if math.isnan(value) else f"{value:.5g}"

    return rows.astype(object).map(as_text)


def _for_people(result: "xr.Dataset") -> list[tuple[str, "pd.DataFrame"]]:
    """Every row, with numbers rounded."""
    from rsflow import views

    if result.attrs["kind"] == "study":  # whose summary leaves the table out when it has a PCS to show
        rows = views.table(result)
        return [("", rows.assign(**{name: rows[name].map("{:.6g}".format) for name in rows.columns[1:]}))]
    return views.shown_tables(result, leaders=result.sizes.get("system", 0))
