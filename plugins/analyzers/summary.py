"""The text that a run prints, and the plan of a selection that needs more runs."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rsflow.plugin import Analyzer, RsflowError

from .files import write

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = "system", "runs", "more_runs"


class Summary(Analyzer):
    """The answer, its guarantee and a table, as text.

    If a selection needs more runs than the data hold, plan.csv says how many of each contender.
    """

    name = "summary"

    def analyze(self, result: "xr.Dataset", folder: Path | None) -> str:
        from rsflow import views

        text = views.text(result)
        if folder is None:
            return text
        path = folder / "plan.csv"
        if "more_runs" not in result:
            _remove_stale(path)
            return text
        try:
            write(path, _plan(result))
        except RsflowError as error:  # the answer is not lost with the file
            return f"{text}\n\nWarning: {error}"
        return f"{text}\n\nThe runs to add are listed in {path}"


def _plan(result: "xr.Dataset") -> str:
    import pandas as pd

    from rsflow import views

    from .formats import as_csv

    contenders = views.ranking(result)[: int(result["contender"].sum())]
    names = "system", "available_runs" if "available_runs" in result else "samples", "more_runs"
    columns = {column: result[name].values[contenders] for column, name in zip(COLUMNS, names, strict=True)}
    return as_csv(pd.DataFrame(columns, dtype=object))


def _remove_stale(path: Path) -> None:
    """The header tells an earlier run's plan from a user's own file of that name."""
    with suppress(OSError):
        with open(path, "rb") as file:
            header = file.readline().rstrip()
        if header == ",".join(COLUMNS).encode():
            path.unlink()
