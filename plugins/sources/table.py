"""Finished runs as the source."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from rsflow import plugin as rs

from .user_model import declared_exact, declared_variances

if TYPE_CHECKING:
    from .tables import Runs


class FromTable(rs.Source):
    """The keys that say how to read a table of runs."""

    path: Any
    system: list[str] | str | None = None
    value: str | None = None
    columns: list[str] | None = None
    replication: str | None = None
    where: dict[str, Any] | None = None
    step: Literal["last", "mean", "each"] | None = None
    header: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    exact: list[str] | str | None = None

    @cached_property
    def read(self) -> dict[tuple[object, ...], list["Runs"]]:
        return {}

    def runs_for(self, problem: rs.Problem, staged: bool) -> list["Runs"]:
        """The runs of the ranked metric, and of each other that the question names."""
        ranked, others = problem.question.metrics(self.value)
        if (how := (problem.crn, staged, ranked, *others)) not in self.read:
            exact = declared_exact(self.exact, problem, self.value)
            self.read[how] = self._read(ranked, others, exact, paired=problem.crn, staged=staged)
        return self.read[how]

    def _read(
        self, ranked: str | None, others: list[str], exact: list[str], paired: bool, staged: bool
    ) -> list["Runs"]:
        from .tables import read_metrics, read_runs

        names = "system columns replication where step header sheet encoding separator decimal".split()
        keys = {name: getattr(self, name) for name in names}
        keys |= {"paired": paired, "staged": staged, "long_run": getattr(self, "long_run", False)}
        if not others:
            return [read_runs(self.path, self.export_readers, value=ranked, **keys)]
        if not ranked:
            raise rs.RsflowError(
                "Constraints need a long table with a column for each metric. "
                "Give data.system and data.value."
            )
        return read_metrics(self.path, self.export_readers, [ranked, *others], exact, **keys)

    def told(self, metrics: list["Runs"], problem: rs.Problem) -> dict[str, Any]:
        """What `Provides` says of the reading."""
        runs, ranked = metrics[0], problem.question.metrics(self.value)[0]
        warnings = list(runs.warnings)
        if runs.times and problem.goal == "max" and "per_second" not in (ranked or ""):
            warnings.append("These are times, so goal=max picks the slowest. Give goal=min.")
        return {
            "labels": runs.labels,
            "independent_systems": not problem.crn,
            "notes": list(dict.fromkeys(note for metric in metrics for note in metric.notes)),
            "warnings": warnings,
            "reading": runs.reading,
            "metric": ranked,
            "other_metrics": True,
            "exact": declared_exact(self.exact, problem, self.value),
        }


def is_binary(runs: list[rs.Floats]) -> bool:
    """A glance at the first runs spares most tables the full test."""
    glance = all(((values[:64] == 0) | (values[:64] == 1)).all() for values in runs)
    return glance and bool(np.isin(np.concatenate(runs), (0, 1)).all())


class Table(FromTable):
    """Finished runs: a CSV, xlsx, JSON or Parquet file, a folder of them, or a tool's own export.

    system, value: in a long table, the columns that name a system, and the column to rank on.
    columns: in a wide table, those that are systems. With `system` too, a row is a system and these its runs.
    where: the rows to keep, such as {name:wait}.
    step: how a run's rows become one value; `each` takes every row for a run.
    replication: the column that pairs rows under crn=true.
    exact: the metrics that are the same in every run of a system, such as a head count.
    long_run: each system's rows are one long run, in order.
    warmup: the least number of them that is cut from its start.
    header, sheet, encoding, separator, decimal: found by themselves unless the file is ambiguous.
    """

    name = "table"
    test_problem = False
    variances: list[float] | float | None = None
    long_run: bool = False
    warmup: int = 0

    def provides(self, problem: rs.Problem) -> rs.Provides:
        metrics = self.runs_for(problem, problem.has_delta)
        runs = metrics[0]
        lengths = np.array([values.size for values in runs.values], np.int64)
        short = [runs.labels[i] for i in np.flatnonzero(lengths < 2)]
        rs.require(
            not short,
            f"A variance needs two runs, and {len(short):,} systems have fewer: {'; '.join(short[:5])}. "
            "Add runs, or check that data.system names the right columns.",
        )
        rs.require(self.long_run or not self.warmup, "warmup is for long runs. Give data.long_run=true too.")
        rs.require(
            self.warmup == 0 or 0 < self.warmup <= lengths.min() - 2,
            f"data.warmup cannot be {self.warmup}: the shortest run has {lengths.min():,} observations.",
        )
        binary = is_binary(runs.values)
        return rs.Provides(
            lengths.size,
            variances=declared_variances(self.variances, lengths.size),
            long_run=self.long_run,
            binary=binary,
            normal=False if binary else None,
            available=lengths - self.warmup,
            warmup=self.warmup,
            caveat=runs.caveat,
            **self.told(metrics, problem),
        )

    def open(self, problem: rs.Problem) -> rs.Sampler:
        stored = stored_for(self.runs_for(problem, problem.has_delta))
        stored.starts += self.warmup
        return rs.Sampler(draw, stored)


class Stored(rs.State):
    values: rs.Floats  # a row for each metric
    starts: rs.Ints


def stored_for(columns: list["Runs"]) -> Stored:
    lengths = [values.size for values in columns[0].values]
    return Stored(
        values=np.array([np.concatenate(runs.values) for runs in columns]), starts=np.cumsum([0, *lengths])
    )


@rs.deferred
def copy_run(stored: Stored, run: int, block: rs.Block, at: int) -> None:
    block.values[at] = stored.values[0, run]
    for row in range(block.others.shape[0]):
        block.others[row, at] = stored.values[1 + row, run]


@rs.deferred
def draw(stored: Stored, rng: np.random.Generator, block: rs.Block) -> int:
    at = 0
    for p in range(block.size):
        start = stored.starts[block.systems[p]] + block.first[p]
        for t in range(block.counts[p]):
            copy_run(stored, start + t, block, at + t)
        at += block.counts[p]
    return rs.CONTINUE
