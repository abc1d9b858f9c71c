"""A Python simulator that makes many runs a call. It runs in the driver, with no journal."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rsflow import plugin as rs


class Vectorised(rs.Sampler):
    """Takes each system's runs from calls that make `chunk` of them."""

    def __init__(
        self,
        call: Callable[..., Any],
        systems: list[Any],
        problem: rs.Problem,
        metric: str | None,
        chunk: int,
    ) -> None:
        super().__init__(type(self).draw, self)
        self.call, self.streams, self.chunk = call, rs.Streams(problem, systems), chunk
        self.metric, self.others = problem.question.metrics(metric)
        self.has_statistics = bool(problem.provides.statistics)
        if self.has_statistics:
            self.metric, *others = problem.given_metrics
            self.others = list(map(str, others))
        self.kept = rs.Metrics(problem.k)
        self.open: dict[int, Iterator[Any]] = {}
        self.latest: list[Any] = []  # the outputs of the last block, if they have named metrics

    def draw(self, rng: np.random.Generator, block: rs.Block) -> int:
        if block.fresh and self.streams.problem.study:
            self.streams.restart(rng)
            self.open = {}
        start, self.latest = 0, []
        for i, first, values in rs.entries(block):
            if i not in self.open:
                self.open[i] = self.outputs(i)
            outputs, at = self.open[i], 0
            others = block.others[:, start : start + values.size]
            if self.has_statistics:
                others = np.zeros((len(self.others), values.size))
            try:
                for at in range(values.size):
                    output = rs.checked(next(outputs), self.metric, self.others)
                    values[at] = rs.ranked(output, self.metric)
                    if not isinstance(output, float):
                        self.kept.add(i, output)
                        self.latest.append(output)
                    if self.others:
                        others[:, at] = [rs.ranked(output, name) for name in self.others]
            except (Exception, SystemExit) as error:
                run = self.run_of(i, first + at)
                raise rs.RsflowError(
                    f"The simulator failed on system {run.label!r}, at observation {first + at} (replication "
                    f"{run.replication}, seed {run.seed}): {rs.explain(error)}"
                ) from None
            if self.has_statistics:
                runs = zip([self.metric, *self.others], [values.copy(), *others], strict=True)
                block.pooled.fill(block, start, i, first, dict(runs))
            start += values.size
        return rs.CONTINUE

    def outputs_of(self, block: rs.Block) -> list[Any]:
        return self.latest if len(self.latest) == block.length else []

    def among(self, positions: Sequence[int], problem: rs.Problem, phase: str) -> "Vectorised":
        """Return the sampler of a later step, whose problem has only the systems at these positions."""
        systems = [self.streams.systems[i] for i in positions]
        later = Vectorised(self.call, systems, problem, problem.provides.metric, self.chunk)
        later.streams = later.streams.in_phase(phase)
        return later

    def metrics(self) -> dict[str, rs.Floats]:
        return self.kept.means()

    def replay(self, i: int, replication: int) -> Any:
        return next(itertools.islice(self.outputs(i), replication, None), None)

    def outputs(self, i: int) -> Iterator[Any]:
        for start in itertools.count(0, self.chunk):
            returned = self.call(self.run_of(i, start), self.chunk)
            returned = dict(returned.items()) if hasattr(returned, "columns") else returned  # a DataFrame
            columns = {
                name: np.asarray(column)
                for name, column in (returned if isinstance(returned, Mapping) else {None: returned}).items()
            }
            if any(column.shape != (self.chunk,) for column in columns.values()):
                raise rs.RsflowError(
                    f"asked for size={self.chunk}, it must return an array of that length, "
                    "or a mapping of such arrays."
                )
            if isinstance(returned, Mapping):
                yield from (
                    dict(zip(columns, row, strict=True))
                    for row in zip(*(c.tolist() for c in columns.values()), strict=True)
                )
            else:
                yield from columns[None].tolist()

    def run_of(self, i: int, observation: int) -> rs.Run:
        return self.streams.run(i, observation - observation % self.chunk)
