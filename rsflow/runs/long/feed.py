"""A `Simulator` that yields, as a source of observations in this process."""

import time
from collections import deque

import numpy as np

from ...config.plan import Plan
from ...contracts.race import CONTINUE, Block, Floats, Ints
from ...contracts.run import Run
from ...contracts.stages import Simulator, entries
from ...errors import Exhausted, RsflowError, WarningText
from ...schemes.streams import RACE, Streams
from ..clock import Clock
from ..supply import Supply
from .reader import Delivery, Order, Reader, Recipe, checksum_with
from .warmup import TO_COUNT_YIELDS, WarmupDoubt
from .yields import Piece, joined

TURN = 0.05  # seconds for which a generator is read at a time
MARKS = 1.1  # the factor by which a run grows between two notes of its metrics' sums

Sums = dict[str, tuple[float, int]]


class Track:
    """What has come of one system's run."""

    def __init__(self) -> None:
        self.waiting: deque[Piece] = deque()  # received, and not yet used
        self.received = self.used = self.checksum = 0
        self.last: Delivery | None = None
        self.warmup_doubt = WarmupDoubt()
        self.sums: Sums = {}
        self.earlier_sums: list[tuple[int, Sums]] = [(0, {})]

    def receive(self, delivery: Delivery) -> None:
        if delivery.piece.size:
            self.waiting.append(delivery.piece)
            self.received += delivery.piece.size
            self.checksum = checksum_with(self.checksum, delivery.piece)
        if delivery.warmup_doubt.has_lists:
            self.warmup_doubt = delivery.warmup_doubt
        if delivery.is_last:
            self.last = delivery

    def use(self, size: int) -> list[Piece]:
        pieces, lacking = [], size
        while lacking:
            piece = self.waiting.popleft()
            if piece.size > lacking:
                self.waiting.appendleft(piece.part(lacking))
                piece = piece.part(0, lacking)
            pieces.append(piece)
            lacking -= piece.size
        self.used += size
        if any(
            piece.metrics for piece in pieces
        ):  # joined, or the sums' rounding would depend on the workers
            self._add_up(joined(pieces).metrics)
        return pieces

    def _add_up(self, metrics: dict[str, Floats]) -> None:
        for name, values in metrics.items():
            given, (total, count) = values[np.isfinite(values)], self.sums.get(name, (0.0, 0))
            self.sums[name] = total + float(given.sum()), count + given.size
        if self.used > MARKS * self.earlier_sums[-1][0]:
            self.earlier_sums.append((self.used, dict(self.sums)))

    def mean_of(self, name: str, warmup: int) -> float:
        """Return a metric's mean, from the first noted sums at or past the warm-up."""
        before = next((sums for used, sums in self.earlier_sums if warmup <= used < self.used), {})
        (total, count), (less, fewer) = self.sums.get(name, (0.0, 0)), before.get(name, (0.0, 0))
        return (total - less) / (count - fewer) if count > fewer else np.nan


class Feed(Supply):
    def __init__(self, simulator: Simulator, plan: Plan, phase: str = RACE) -> None:
        super().__init__(
            Clock(plan.settings.max_seconds), phase, Streams(plan.problem, simulator.systems).in_phase(phase)
        )
        metric, others = plan.problem.question.metrics(simulator.metric)
        if plan.problem.provides.statistics:
            metric, *rest = plan.problem.given_metrics
            others = list(map(str, rest))
        provides = plan.problem.provides
        self.recipe = Recipe(
            simulator.simulate,
            metric,
            others,
            provides.warmup,
            plan.scheme.unit.is_batched_by_rule,
            warmup_unit=provides.warmup_unit,
        )
        self.latest: list[Piece] = []  # those of the last block
        self.tracks = [Track() for _ in range(plan.problem.k)]
        self.readers: dict[int, Reader] = {}
        self.ended: list[int] = []  # the systems that were asked for more than their runs gave

    def expect(self, systems: Ints, counts: Ints) -> None:
        """Hear that a stage will take so many more observations of these systems."""

    def draw(self, rng: np.random.Generator, block: Block) -> int:
        if block.fresh and self.streams.problem.study:
            self.streams.restart(rng)
            self.tracks, self.readers, self.ended = [Track() for _ in self.tracks], {}, []
        self._obtain_or_shorten(block)
        start, self.latest = 0, []
        for i, first, values in entries(block):
            pieces = self.tracks[i].use(values.size)
            self.latest += pieces
            if self.streams.problem.provides.statistics:
                runs = zip(self.streams.problem.given_metrics, joined(pieces).columns, strict=True)
                block.pooled.fill(block, start, i, first, dict(runs))
                start += values.size
                continue
            for piece in pieces:
                end = start + piece.size
                block.values[start:end] = piece.columns[0]
                if self.recipe.others:
                    block.others[:, start:end] = piece.columns[1:]
                start = end
        return CONTINUE

    def outputs_of(self, block: Block) -> dict[str, Floats]:
        return joined(self.latest).metrics if any(piece.metrics for piece in self.latest) else {}

    def _obtain_or_shorten(self, block: Block) -> None:
        """Obtain the block's observations. Shorten or remove the entries of runs that end before them."""
        average, size = self.streams.problem.average, 0
        for i, first, values in list(entries(block)):
            track, count = self.tracks[i], values.size
            while track.received < first + count and not track.last:
                self.clock.check()
                self.obtain(i, first + count)
            if track.last and track.received < first + count:
                if track.last.failure:
                    raise RsflowError(track.last.failure)
                if i not in self.ended:
                    self.ended.append(i)
                length = track.received // average
                if not (block.available.size and length):
                    raise Exhausted  # the rule needs whole stages, or would have nothing to judge
                block.available[i], count = length, length * average - first
            if count:
                block.systems[size], block.first[size], block.counts[size] = i, first, count
                size += 1
        block.size, block.length = size, int(block.counts[:size].sum())

    def notes(self, is_exhausted: bool) -> list[str]:
        notes, warmup = [], self.recipe.warmup
        if self.ended:
            shortest = min(self.ended, key=lambda i: self.tracks[i].received)
            past = f" past its warm-up of {warmup:,}" if warmup else ""
            others = f", and so did {len(self.ended) - 1:,} more" if len(self.ended) > 1 else ""
            mend = " To get further, let the generators go on for ever." if is_exhausted else ""
            notes.append(
                f"The generator of system {self.streams.labels[shortest]} ended, after "
                f"{self.tracks[shortest].received:,} observations{past}{others}.{mend}"
            )
        if any(track.warmup_doubt.has_lists for track in self.tracks) and not self.warnings:
            notes.append(f"warmup={warmup} was counted in observations. {TO_COUNT_YIELDS}")
        return notes

    @property
    def warnings(self) -> list[str]:
        """Only the observations that were used count, since workers may have read further."""
        warmup = self.recipe.warmup
        if not any(track.warmup_doubt.first_single < warmup + track.used for track in self.tracks):
            return []
        text = (
            f"The generator yields lists and then single numbers, so warmup={warmup} has two readings. "
            f"It was counted in observations. {TO_COUNT_YIELDS} If observations are meant, give "
            "warmup_unit=observations."
        )
        return [WarningText("warmup-unit", text)]

    def obtain(self, i: int, count: int) -> None:
        """Work for a moment towards having so many observations of this system."""
        if i not in self.readers:
            self.readers[i] = Reader(self.recipe, self.streams.run(i, 0))
        reader = self.readers[i]
        self.tracks[i].receive(reader.deliver(self.order(i, reader.run, count), time.monotonic() + TURN))

    def order(self, i: int, run: Run, count: int) -> Order:
        track = self.tracks[i]
        return Order(run, track.received, count - track.received, track.checksum)

    def metrics(self) -> dict[str, Floats]:
        return self.metrics_after(np.zeros(len(self.tracks), np.int64))

    def metrics_after(self, warmup: Ints) -> dict[str, Floats]:
        names = dict.fromkeys(name for track in self.tracks for name in track.sums)
        runs = list(zip(self.tracks, warmup.tolist(), strict=True))
        return {name: np.array([track.mean_of(name, cut) for track, cut in runs]) for name in names}

    def close(self) -> None:
        self.readers.clear()
