"""One system's generator. What it gives from a place on depends on its run alone, however it is asked."""

import pickle
import random
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from ...contracts.run import Run
from ...support.user_code import explain
from .warmup import TO_COUNT_YIELDS, WarmupDoubt, WarmupWatch, blanked
from .yields import Piece, Yields, empty_piece

SKIPPED_AT_ONCE = 2**16
DIFFERS = (
    "the run moved to another worker, and came out differently when it was made again from its seed. "
    "Draw only from rng, or seed with seed, and share nothing between systems."
)

_globals_in_use = threading.RLock()


class Recipe(NamedTuple):
    """What is needed to start any system's run."""

    simulate: Callable[[Run], Iterator[Any]]
    metric: str | None
    others: Sequence[str]
    warmup: int
    own_globals: bool  # each run has its own state of `random` and `np.random`
    in_threads: bool = False  # several runs may be read at once in one process
    warmup_unit: str | None = None


class Order(NamedTuple):
    run: Run
    start: int  # counted from the end of the warm-up
    size: int
    checksum: int  # of the observations before the start


class Delivery(NamedTuple):
    """As much of an order as there was time for."""

    piece: Piece
    is_last: bool  # the run has no more
    failure: str  # why not, unless it simply ended
    warmup_doubt: WarmupDoubt = WarmupDoubt()


def checksum_with(checksum: int, piece: Piece) -> int:
    """The sum of the values' bits, which does not depend on how they are cut into pieces."""
    return (checksum + int(piece.columns[0].view(np.uint64).sum())) % 2**64


class Reader:
    def __init__(self, recipe: Recipe, run: Run) -> None:
        self.recipe, self.run = recipe, run
        self.watch = WarmupWatch(recipe.warmup, recipe.metric)
        self.yields = Yields(self._started(), recipe.metric, recipe.others)
        self.place, self.checksum = -recipe.warmup, 0
        self.held = empty_piece(1 + len(recipe.others))  # read, and from `place` on
        self.failure = ""
        self.globals = _Globals(run, recipe.in_threads) if recipe.own_globals else None

    def _started(self) -> Iterator[Any]:
        items = iter(self.recipe.simulate(self.run))
        if self.recipe.warmup_unit == "yields":
            items = blanked(items, self.recipe.warmup)
        elif self.recipe.warmup_unit is None and self.recipe.warmup:
            items = self.watch.watched(items)
        yield from items

    def deliver(self, order: Order, deadline: float) -> Delivery:
        """The order starts at `place` or later."""
        while self.place < order.start:
            stop = 0 if self.place < 0 else order.start
            self._take(min(stop - self.place, SKIPPED_AT_ONCE), deadline)
            if self.is_over or time.monotonic() > deadline:
                break
        if self.place < order.start and not (self.is_over and order.start):
            return Delivery(self.held.part(0, 0), self.is_over, self.failure, self.watch.doubt)
        if (self.place, self.checksum) != (order.start, order.checksum):
            return Delivery(self.held.part(0, 0), True, self._failed(DIFFERS, order.start))
        piece = self._take(order.size, deadline)
        return Delivery(piece, self.is_over, self.failure if self.is_over else "", self.watch.doubt)

    @property
    def is_over(self) -> bool:
        return not self.held.size and (self.yields.has_ended or bool(self.failure))

    def _take(self, size: int, deadline: float) -> Piece:
        if not (self.held.size or self.failure):
            cause = ""
            try:
                with self.globals.in_use() if self.globals else nullcontext():
                    self.yields.read(size, deadline, lenient=self.place < 0)
            except (Exception, SystemExit) as error:
                cause = explain(error)
            self._hold(self.yields.collect(), cause)
        piece, self.held = self.held.part(0, size), self.held.part(size)
        if self.place >= 0:
            self.checksum = checksum_with(self.checksum, piece)
        self.place += piece.size
        return piece

    def _hold(self, piece: Piece, cause: str) -> None:
        """A fault counts only once the observations before it have been used."""
        in_warmup = max(0, -self.place)
        if not (is_finite := np.isfinite(piece.columns[:, in_warmup:])).all():
            at = int(is_finite.all(axis=0).argmin())
            column = int(is_finite[:, at].argmin())
            name, value = (
                (self.recipe.metric, *self.recipe.others)[column],
                piece.columns[column, in_warmup + at],
            )
            cause = (
                f"{f'its metric {name} is' if name else 'it yielded'} {'NaN' if np.isnan(value) else value}. "
            )
            piece, cause = piece.part(0, in_warmup + at), cause + "Every observation must be a finite number."
        self.held = piece
        if cause:
            if self.watch.doubt.has_lists:
                cause += f"\nwarmup={self.recipe.warmup} was counted in observations. {TO_COUNT_YIELDS}"
            self.failure = self._failed(cause, self.place + piece.size)

    def _failed(self, cause: str, place: int) -> str:
        where = f"at observation {place}" if place >= 0 else "in its warm-up"
        return (
            f"The simulator failed on system {self.run.label!r}, {where} "
            f"(replication {self.run.replication}, seed {self.run.seed}): {cause}"
        )


class _Globals:
    """A run's own state of the global generators: Python's, NumPy's, and Ciw's if that is imported.

    Runs take turns. A model that calls `random.seed(seed)` would otherwise reseed every other system's run,
    and what each drew would depend on the turns and the workers. Threads must wait for each other to swap the
    state, so there a model that does not touch it at its start is taken never to.
    """

    def __init__(self, run: Run, in_threads: bool) -> None:
        self.run, self.in_threads = run, in_threads
        self.state: tuple[Any, ...] | None = None
        self.are_used = True

    @contextmanager
    def in_use(self) -> Iterator[None]:
        if not self.are_used:
            yield
            return
        with _globals_in_use:
            outside, at_start = _global_state(), b""
            try:
                if self.state is None:
                    random.seed(self.run.key)
                    np.random.seed(np.frombuffer(self.run.key, np.uint32))
                    at_start = pickle.dumps(_global_state()) if self.in_threads else b""
                else:
                    _set_global_state(self.state)
                yield
            finally:
                self.state = _global_state()
                _set_global_state(outside)
        if at_start:
            self.are_used = pickle.dumps(self.state) != at_start


def _global_state() -> tuple[Any, ...]:
    """`ciw.seed` seeds Python's generator, and puts a new one of NumPy's in `ciw.rng`."""
    return random.getstate(), np.random.get_state(legacy=False), getattr(sys.modules.get("ciw"), "rng", None)


def _set_global_state(state: tuple[Any, ...]) -> None:
    pythons, numpys, ciws = state
    random.setstate(pythons)
    np.random.set_state(numpys)
    if ciws is not None:
        vars(sys.modules["ciw"])["rng"] = ciws
