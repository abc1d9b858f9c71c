"""The result's table, in files for a spreadsheet or a paper."""

from pathlib import Path
from typing import TYPE_CHECKING

from rsflow.plugin import Analyzer, require

from .files import no_folder, write

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

FILES = {"csv": "result.csv", "markdown": "result.md", "latex": "result.tex"}


class Export(Analyzer):
    """The result's table as CSV, Markdown and LaTeX.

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

        for form in self._formats():
            if form == "csv":
                text = as_csv(views.table(result))
            else:
                typeset = as_markdown if form == "markdown" else as_latex
                text = "\n".join(typeset(title, rows) for title, rows in _for_people(result))
            write(folder / FILES[form], text)
        return f"Tables in {folder}: {', '.join(FILES[form] for form in self._formats())}"


def _for_people(result: "xr.Dataset") -> list[tuple[str, "pd.DataFrame"]]:
    """Every row, with numbers rounded."""
    from rsflow import views

    if result.attrs["kind"] == "study":  # whose summary leaves the table out when it has a PCS to show
        rows = views.table(result)
        return [("", rows.assign(**{name: rows[name].map("{:.6g}".format) for name in rows.columns[1:]}))]
    return views.shown_tables(result, leaders=result.sizes.get("system", 0))
