"""What `select` and a `Selector` return."""

import json
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from . import views
from .config.catalog import catalog
from .errors import Interrupted, RsflowError, WarningText, require
from .results import storage
from .results.comparisons import top_of
from .results.stored_systems import systems_in
from .support import files
from .support.tracebacks import entry_point
from .support.warner import Warner
from .views.changes import changes
from .views.effects import effects
from .views.runs import note_on_cut, runs
from .views.selection_table import in_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result:
    """The answer of a selection. Print it, or end a notebook's cell with it, to read it in words.

    Attributes:
        best: The chosen system: an item of `systems`, or its key. Unless the status is "selected", it is only
            the leader. It is None if no system meets the limits.
        status: How the selection ended: "selected", "tied", "subset", "budget", "exhausted", "unsettled",
            "infeasible" or "running".
        contenders: The systems that were still in the race when it ended. With several goals, the answer.
        total_samples: The runs that it took; of long runs, the observations.
        guarantee: What holds with probability 1 - alpha, as a sentence to quote; or None. A later release may
            word it differently.
        dataset: Everything that was found, as an xarray dataset.
        top: The systems chosen, best first.
    """

    best: Any
    status: str
    contenders: list[Any]
    total_samples: int
    guarantee: str | None
    dataset: xr.Dataset
    top: list[Any] = field(default_factory=list)

    @staticmethod
    @entry_point
    def load(folder: str | os.PathLike[str]) -> "Result":
        """Open a stored selection. A system that a file cannot hold, such as a function, is its label.

        Args:
            folder: The `out` folder of the selection, or its result.nc.
        """
        require(isinstance(folder, str | os.PathLike), "Give Result.load the folder that a selection wrote.")
        dataset = storage.load(folder)
        require(
            dataset.attrs["kind"] == "selection",
            f"{folder} holds a whole {dataset.attrs['kind']}, not one selection. Use rsflow.load.",
        )
        return _result_with(dataset, systems_in(dataset))

    def __eq__(self, other: object) -> bool:
        """The guarantee's words do not count, since they take names from the simulator."""
        return isinstance(other, Result) and self._findings() == other._findings()

    def _findings(self) -> tuple[object, ...]:
        return self.best, self.status, self.contenders, self.total_samples, self.top, self.guarantee is None

    @property
    def within(self) -> float | None:
        """With probability 1 - alpha, `best` is no further than this behind the true best; or None."""
        bound = self.dataset["within"].item() if "within" in self.dataset else math.nan
        return None if math.isnan(bound) else bound

    @entry_point
    def to_dataframe(self) -> pd.DataFrame:
        """The answer's table with all its digits: a row for each system, the chosen ones first.

        Its first columns are `system` (the label, as text), `verdict`, `estimate`, `difference`, `at_best`,
        `standard_error` and `runs`. Those of each metric follow.
        """
        return in_numbers(self.dataset)

    @entry_point
    def changes(self) -> pd.DataFrame:
        """What the choice changes: a row for each metric, against the baseline or else the runner-up.

        The columns are `baseline`, `choice`, `difference` (the choice less the baseline), and `low` and
        `high` for the difference. Those are ordinary intervals at 1 - alpha, which hold one metric at a time.
        """
        return changes(self.dataset)

    @entry_point
    def effects(self, main: bool = False) -> pd.DataFrame:
        """What moving each factor from the choice does to the ranked metric, the largest effect first.

        The columns are `factor`, `level`, `difference`, `low` and `high`. A row is the system that differs
        from the choice in that factor alone, less the choice, with an ordinary interval at 1 - alpha.

        Args:
            main: Of a full grid: give each level's mean over all its systems, less that of the choice's
                level. Every system then counts with the same replications.
        """
        return effects(self.dataset, main)

    @entry_point
    def runs(self) -> pd.DataFrame:
        """A row for each run: its `system`, its factors, `phase`, `replication`, any `case`, and its metrics.

        `replication` is the number that `replay` takes. Past 2,000,000 values, it has only each system's
        first runs, and warns of that.
        """
        if note := note_on_cut(self.dataset):
            Warner().warn(WarningText("runs-cut", note))
        return runs(self.dataset)

    @entry_point
    def plot(self, name: str | None = None) -> "Figure":
        """A picture of the answer, as a matplotlib figure. A notebook shows it, and `savefig` stores it.

        Args:
            name: Another of the selection's pictures, such as "race" or "runs".
        """
        return _analyzer("plots").figure(self.dataset, name)

    @entry_point
    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write the answer, its table and its pictures as one HTML page, and return the page's path.

        Args:
            path: The file to write; or a folder, which gets a report.html.
        """
        require(isinstance(path, str | os.PathLike), 'Give report a path, such as "answer.html".')
        file = Path(path).expanduser()
        if os.path.isdir(file) or os.fspath(path).endswith(("/", os.sep)):
            file /= "report.html"
        require(
            file.suffix.lower() in (".html", ".htm") or not (file.suffix or os.path.exists(file)),
            f"The report is an HTML page, so {file} is no name for it. Give one that ends in .html.",
        )
        page = _analyzer("report").page(self.dataset)
        try:
            files.prepare(file.parent)
            files.write_text(file, page)
        except RsflowError as error:  # whose mend is that of a run's folder
            raise RsflowError(str(error).replace("Give out= a folder", "Give a path")) from None
        return file

    def __repr__(self) -> str:
        return views.text(self.dataset)

    def _repr_html_(self) -> str:
        return views.html(self.dataset)


def _analyzer(name: str) -> Any:
    return catalog().create("analyzer", name, {})


def result_of(dataset: xr.Dataset, items: Sequence[Any]) -> Result:
    dropped = set(json.loads(dataset.attrs.get("dropped", "{}")).values())
    if dropped:
        items = [item for i, item in enumerate(items) if i not in dropped]
    return _result_with(dataset, items.__getitem__)


def _result_with(dataset: xr.Dataset, system_at: Callable[[int], Any]) -> Result:
    top = list(map(system_at, top_of(dataset)))
    return Result(
        best=top[0] if top else None,
        top=top,
        status=dataset["status"].item(),
        contenders=list(map(system_at, dataset["contender"].values.nonzero()[0].tolist())),
        total_samples=dataset["total_samples"].item(),
        guarantee=dataset.attrs["guarantee"] or None,
        dataset=dataset,
    )


def result_of_search(dataset: xr.Dataset) -> Result:
    """Return the result whose systems are the finalists, as the simulator got them."""
    return result_of(dataset, dataset.encoding["designs"])


@contextmanager
def result_on_error(as_result: Callable[[xr.Dataset], Result]) -> Iterator[None]:
    """Give an error that carries a dataset the `Result` of it, and show that below the error's message."""
    try:
        yield
    except (Interrupted, RsflowError) as error:
        if isinstance(error.standing, xr.Dataset):
            what = "standing" if error.result is None else "answer"
            error.result = as_result(error.standing)
            error.add_note(f"\n{error.result}\n\nThis {what} is the exception's .result.")
        raise
