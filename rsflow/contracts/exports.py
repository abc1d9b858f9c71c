"""What a reader of one tool's results files is given, and what it gives back (docs/plugins.md)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from .declarations import Flaw

if TYPE_CHECKING:
    import pandas as pd


class Content(Protocol):
    """A file, once it is unpacked, decoded and cut into cells; or data from Python."""

    @property
    def head(self) -> list[list[str]]:
        """The first 30 or more rows that are not blank. Of a DataFrame or JSON, the column names alone."""

    @property
    def document(self) -> Any:
        """Of a JSON file, what it holds; else None."""

    def rows(self) -> list[list[str]]:
        """All the rows that are not blank."""

    def frame(self, header: int = 0) -> "pd.DataFrame":
        """The table whose names are `head[header]`. Measurements are numbers; other cells may be text."""


@dataclass(frozen=True)
class Export:
    """What a reader of results files returns: a tool's runs, and what the tool says their columns mean."""

    tool: str  # as in "read as a Mesa batch_run table"
    runs: "pd.DataFrame"  # a row for each run, or for each step of one
    system: Sequence[str]  # the columns of settings; those that never vary are ignored
    metrics: Sequence[str] = ()  # the columns of outputs; the user need not name a single one
    run: str | None = None  # the column that tells the rows of one run from those of every other
    replication: str | None = None  # the column that pairs runs across systems
    step: str | None = None  # the column that orders the rows of a run
    final: bool = False  # unless the user says otherwise, a run's last step is its result
    times: bool = False  # its metrics are times, so that goal=max is likely a mistake
    left_out: Sequence[str] = ()  # what the reader has left out, such as "6 aggregate rows"
    warnings: Sequence[str] = ()  # sentences to show with the result
    in_blocks: bool = False  # it measured each system in a stretch of time of its own, so no promise holds
    withheld: Mapping[str, str] = field(default_factory=dict)  # values that must not be ranked, and why
    flaws: Mapping[str, Flaw] = field(default_factory=dict)  # values that are ranked with no promise, and why
    interleaving: str = ""  # the tool's option that avoids blocks, if its files do not record it


Reader = Callable[[Content], Export | None]
