"""Finished runs as the source."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from rsflow import plugin as rs

from .user_model import are_numbers, declared_exact, declared_variances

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

    @cached_property
    def found(self) -> dict[tuple[str, ...], set[str]]:
        return {}

    @property
    def layout(self) -> dict[str, Any]:
        names = "system columns replication where step header sheet encoding separator decimal".split()
        return {name: getattr(self, name) for name in names} | {"long_run": getattr(self, "long_run", False)}

    def posed(self, problem: rs.Problem) -> rs.Problem:
        """With its ranked metric, and the names that stand for statistics since no column has them."""
        ranked = problem.question.metrics(self.value)[0]
        statistics = [name for name in self._candidates(problem) if not self._has_column(problem, name)]
        return replace(problem, provides=replace(problem.provides, metric=ranked, statistics=statistics))

    def _candidates(self, problem: rs.Problem) -> list[str]:
        """The question's names that could stand for statistics."""
        ranked, others = problem.question.metrics(self.value)
        return list(dict.fromkeys(name for name in (ranked, *others) if name and rs.statistic_named(name)))

    def _has_column(self, problem: rs.Problem, name: str) -> bool:
        """Of one of those names, or of `output`. The table is opened once for them all."""
        from .tables import columns_among

        if (names := (*self._candidates(problem), "output")) not in self.found:
            self.found[names] = columns_among(self.path, self.export_readers, names, **self.layout)
        return name in self.found[names]

    def runs_for(self, problem: rs.Problem, staged: bool) -> list["Runs"]:
        """The runs of each column of the question; or, if it has statistics, of each metric behind them."""
        posed = self.posed(problem)
        needs = {"paired": problem.crn, "staged": staged, "interleaved": bool(problem.interleave)}
        if (how := (*needs.values(), *posed.metrics)) not in self.read:
            exact = declared_exact(self.exact, problem, self.value)
            self.read[how] = self._read(posed, self.layout | needs | {"exact": exact})
        return self.read[how]

    def _read(self, problem: rs.Problem, keys: dict[str, Any]) -> list["Runs"]:
        from .tables import read_metrics

        statistics = list(filter(None, problem.statistics))
        names = problem.given_metrics if statistics else problem.metrics
        keys |= {"pooled": {metric for each in statistics for metric in each.estimand.pooled}}
        if statistics and set(names) <= {None, "output"} and not self._has_column(problem, "output"):
            return read_metrics(self.path, self.export_readers, **keys) * len(names)
        rs.require(
            names[0] or len(names) == 1 or self.system == "none",
            "Constraints need a long table with a column for each metric. Give data.system and data.value. "
            "If all rows are runs of one system, give data.system=none.",
        )
        keys["values"] = list(filter(None, names))
        if not (problem.precision and keys["values"]) or self.system or self.columns:
            return read_metrics(self.path, self.export_readers, **keys)
        metrics = read_metrics(self.path, self.export_readers, **keys | {"system": "none"})
        rs.require(
            not metrics[0].pools_settings,
            "On finished runs, precision measures one system, and a setting varies among these rows. Keep "
            "one system's rows with data.where; or, to take them all as one, give data.system=none.",
        )
        return metrics

    def told(self, metrics: list["Runs"], problem: rs.Problem) -> dict[str, Any]:
        """What `Provides` says of the reading."""
        runs, ranked = metrics[0], problem.question.metrics(self.value)[0]
        warnings = list(runs.warnings)
        if runs.export and runs.export.times and problem.goal == "max" and "per_second" not in (ranked or ""):
            text = "These are times, so goal=max picks the slowest. Give goal=min."
            warnings.append(rs.WarningText("slowest-wins", text))
        return {
            "labels": runs.labels,
            "independent_systems": not problem.crn,
            "notes": runs.notes,
            "warnings": warnings,
            "reading": runs.reading,
            "factor": runs.factor,
            "levels": runs.levels,
            "numbered": hasattr(self.path, "keys") and are_numbers(self.path.keys()) and not self.system,
            "output": runs.output,
            "metric": ranked,
            "statistics": self.posed(problem).provides.statistics,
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
        With system=none, all rows are the runs of one system.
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
        binary = is_binary(runs.values) and not self.posed(problem).statistics[0]
        return rs.Provides(
            lengths.size,
            variances=declared_variances(self.variances, lengths.size),
            long_run=self.long_run,
            binary=binary,
            normal=False if binary else None,
            available=lengths - self.warmup,
            warmup=self.warmup,
            caveat=runs.caveat,
            flaw=runs.flaw,
            interleaved=bool(problem.interleave and runs.export and runs.export.interleaving),
            **self.told(metrics, problem),
        )

    def open(self, problem: rs.Problem) -> rs.Sampler:
        metrics = self.runs_for(problem, problem.has_delta)
        if problem.provides.statistics:
            return WithFurtherMetrics(StoredValues.draw, StoredValues(problem, metrics), problem, metrics)
        stored = stored_for(metrics)
        stored.starts += self.warmup
        return WithFurtherMetrics(draw, stored, problem, metrics)


class WithFurtherMetrics(rs.Sampler):
    """Gives the table's other metrics too, of the runs that a selection has drawn."""

    def __init__(
        self, draw: Callable[..., int], state: Any, problem: rs.Problem, metrics: list["Runs"]
    ) -> None:
        super().__init__(draw, state)
        runs, ratios = metrics[0], [each for each in problem.statistics if each and not each.estimand.pooled]
        given = dict(zip(problem.given_metrics, metrics, strict=False))
        parts = {name: np.concatenate(given[name].values) for each in ratios for name in each.metrics}
        self.columns = parts | runs.further
        if self.columns and not problem.statistics[0]:
            self.columns = {problem.provides.metric or "output": np.concatenate(runs.values), **self.columns}
        self.starts = np.cumsum([0, *map(len, runs.values[:-1])]) + problem.provides.warmup
        self.drawn = np.zeros(problem.k, np.int64)

    def outputs_of(self, block: rs.Block) -> dict[str, rs.Floats]:
        if not self.columns:
            return {}
        systems, first, counts = (each[: block.size] for each in (block.systems, block.first, block.counts))
        np.maximum.at(self.drawn, systems, first + counts)
        rows = _stretches(self.starts[systems] + first, counts)
        return {name: values[rows] for name, values in self.columns.items()}

    def metrics(self) -> dict[str, rs.Floats]:
        return self.metrics_after(np.zeros_like(self.drawn))

    def metrics_after(self, warmup: rs.Ints) -> dict[str, rs.Floats]:
        counts, means = np.maximum(0, self.drawn - warmup), {}
        rows, systems = _stretches(self.starts + warmup, counts), np.repeat(np.arange(counts.size), counts)
        for name, values in self.columns.items():
            is_given = ~np.isnan(own := values[rows])
            totals = np.bincount(systems[is_given], own[is_given], counts.size)
            with np.errstate(invalid="ignore"):
                means[name] = totals / np.bincount(systems[is_given], minlength=counts.size)
        return means


def _stretches(starts: rs.Ints, counts: rs.Ints) -> rs.Ints:
    """So many positions from each start, end to end."""
    return np.arange(counts.sum()) + np.repeat(starts - counts.cumsum() + counts, counts)


class StoredValues:
    """The runs behind a question's statistics."""

    def __init__(self, problem: rs.Problem, metrics: list["Runs"]) -> None:
        self.metrics, self.warmup = (
            dict(zip(problem.given_metrics, metrics, strict=True)),
            problem.provides.warmup,
        )
        for name, statistic in zip(problem.metrics, problem.statistics, strict=True):
            for metric in statistic.metrics if statistic else [name]:
                rs.require(
                    self.metrics[metric].arrays is None or (statistic and statistic.estimand.pooled),
                    f"A run has several rows of {metric}, and {name or 'the ranked mean'} needs one value. "
                    f"For the mean of all the rows, ask for mean({metric or 'output'}).",
                )

    def fill(self, block: rs.Block, at: int, i: int, first: int, runs: rs.Ints) -> None:
        """With these of a system's runs."""
        chosen = {
            name: each.values[i][runs] if each.arrays is None else [each.arrays[i][run] for run in runs]
            for name, each in self.metrics.items()
        }
        block.pooled.fill(block, at, i, first, chosen)

    def draw(self, rng: np.random.Generator, block: rs.Block) -> int:
        at = 0
        for i, first, values in rs.entries(block):
            self.fill(block, at, i, first, self.warmup + first + np.arange(values.size))
            at += values.size
        return rs.CONTINUE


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
