"""Which columns name a system and which hold its results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .findings import Finding

NO_COLUMN = "none"  # as data.system: all rows are the runs of one system


class Marks(NamedTuple):
    """What a tool says of the other columns of its export. Nothing is inferred about those."""

    settings: Sequence[int]
    run: int | None  # tells the rows of one run from those of every other
    replication: int | None  # pairs runs across systems
    step: int | None
    ends_in_result: bool  # unless the user says otherwise, a run's last step is its result
    are_times: bool  # which have no seed, and can coincide as a clock's ticks do


@dataclass(frozen=True)
class Layout:
    """Columns by position.

    `long` has a row for each run, and `values` are its metrics. `wide` has a column for each system, which
    are the `values`. `rows` has a row for each system, and `values` are its runs.
    """

    shape: Literal["long", "wide", "rows"]
    system: Sequence[int]
    values: Sequence[int]
    replication: int | None = None  # the one that was given
    marks: Marks | None = None
    findings: Sequence[Finding] = ()
