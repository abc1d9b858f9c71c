"""Noting a race's runs as its blocks go by.

A block holds only the question's columns. A source whose runs give more has a method `outputs_of(block)`,
which returns those of the block that it has just filled: an output for each run, or an array for each metric.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..contracts.declarations import Problem
from ..contracts.pooled import Pooled
from ..contracts.race import Block, Floats, Ints
from ..contracts.stages import Sampler
from ..contracts.statistics import BARE
from ..runs.returned.checks import Output
from ..runs.supply import Supply
from ..schemes.streams import RACE, Streams
from ..views import asked
from ..views.run_log import Coded, RunLog, rows_of
from . import run_log

PACKED_AT = 8192  # runs. Blocks may be tiny, so they are only copied until there are so many.


class RunLogger:
    def __init__(self, problem: Problem, source: Sampler) -> None:
        self.outputs_of, self.labels = getattr(source, "outputs_of", None), problem.labels
        self.phase = source.phase if isinstance(source, Supply) else RACE
        streams = getattr(source, "streams", None)
        self.streams = streams if isinstance(streams, Streams) else None
        # By row of a block, its metric. The row of a statistic holds no output.
        self.columns = {row: name or BARE for row, name in problem.columns_of_means.items()}
        self.packed = [self._log(np.zeros(0, np.int64), np.zeros(0, np.int64), {})]
        self.packed[0].metrics.update(dict.fromkeys(self.columns.values(), np.zeros(0)))
        self.packed_values = 0
        self.blocks: list[tuple[bytes, bytes, bytes, bytes, Any, Any]] = []
        self.unpacked = 0

    def note(self, block: Block) -> None:
        size, length, cut_at = block.size, block.length, self.packed[0].cut_at
        outputs = self.outputs_of(block) if self.outputs_of and size else None
        if not size or (cut_at is not None and block.first[:size].min() >= cut_at):
            return
        self.blocks.append(
            (
                block.systems[:size].tobytes(),
                block.first[:size].tobytes(),
                block.counts[:size].tobytes(),
                block.values[:length].tobytes(),
                block.others[:, :length].copy() if len(block.others) else None,
                outputs,
            )
        )
        self.unpacked += length
        if self.unpacked >= PACKED_AT:
            self._pack()

    def _pack(self) -> None:
        new = self._unpacked()
        self.packed, self.blocks, self.unpacked = [*self.packed, new], [], 0
        self.packed_values += new.replication.size * max(1, len(new.metrics))
        if self.packed_values > run_log.MOST_VALUES:
            self.packed, self.packed_values = [run_log.cut(self._whole(), run_log.MOST_VALUES)], 0

    def _unpacked(self) -> RunLog:
        *entries, values, others, outputs = zip(*self.blocks, strict=True)
        systems, first, counts = (np.frombuffer(b"".join(each), np.int64) for each in entries)
        rows = [np.frombuffer(b"".join(values)), *(() if others[0] is None else np.hstack(others))]
        metrics = {name: rows[row] for row, name in self.columns.items()}
        metrics |= _by_metric(outputs, [len(each) // rows[0].itemsize for each in values])
        numbers = np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)
        return self._log(np.repeat(systems, counts), numbers, metrics)

    def _log(self, systems: Ints, numbers: Ints, metrics: dict[str, Floats]) -> RunLog:
        phase = Coded(np.zeros(numbers.size, np.int16), [self.phase])
        return RunLog(Coded(systems.astype(np.int32), self.labels), phase, numbers, None, metrics)

    def _whole(self, *more: RunLog) -> RunLog:
        logs = [*self.packed, *([self._unpacked()] if self.blocks else []), *more]
        log = run_log.joined(logs, logs[0])
        return log if log.cut_at is None else log.take(log.replication < log.cut_at)

    def add_to(self, dataset: xr.Dataset, pooled: Pooled, waiting: Sequence[tuple[int, int, Output]]) -> None:
        """Add the log, with the finished runs that are `waiting` for the rest of their block."""
        more = []
        if waiting:
            systems, numbers, outputs = zip(*waiting, strict=True)
            more.append(self._log(np.array(systems), np.array(numbers), metrics_of(outputs)))
        log = self._whole(*more)
        metrics, ranked = dict(log.metrics), asked.names(dataset).ranked
        if ranked != BARE and ranked in metrics and not dataset.attrs["metric"]:  # the runs' only metric
            del metrics[BARE]
        for name, by_system in pooled.by_metric.items() if pooled else ():
            if name not in metrics and all(values.has_one_a_run for values in by_system):
                metrics[name] = column = np.full(log.replication.size, np.nan)
                for i, values in enumerate(by_system):
                    own = column[rows_of(log, i)][: values.count]
                    own[:] = values.between(0, own.size).some(own.size)
        log = log._replace(metrics=metrics)
        run_log.add_log(dataset, as_run(log, self.streams), self.streams.first if self.streams else 0)


def as_run(log: RunLog, streams: Streams | None) -> RunLog:
    """Give the runs of one phase their cases, and the numbers that the simulator was told."""
    if streams is None:
        return log
    if named := streams.named_cases(log.replication):
        log = log._replace(case=Coded(*named))
    return log._replace(replication=log.replication + streams.first)


def metrics_of(outputs: Sequence[Output]) -> dict[str, Floats]:
    """Return the metrics of these runs. Where a run gave none, or gave an array, the value is NaN."""
    named = [output if isinstance(output, dict) else {BARE: output} for output in outputs]
    found = {}
    for name in dict.fromkeys(name for output in named for name in output):
        values = [output.get(name, np.nan) for output in named]
        if np.ndarray not in set(map(type, values)):
            found[name] = np.array(values, float)
        elif any(isinstance(output.get(name), float) for output in named):
            found[name] = np.array([value if isinstance(value, float) else np.nan for value in values])
    return found


def _by_metric(by_block: Sequence[Any], lengths: Sequence[int]) -> dict[str, Floats]:
    """Join what `outputs_of` has returned for successive blocks."""
    if not any(by_block):
        return {}
    pairs = list(zip(by_block, lengths, strict=True))
    if not any(isinstance(each, Mapping) for each in by_block):
        return metrics_of([output for each, length in pairs for output in each or [{}] * length])
    return {
        name: np.concatenate(
            [each[name] if name in each else np.full(length, np.nan) for each, length in pairs]
        )
        for name in dict.fromkeys(name for each in by_block for name in each)
    }
