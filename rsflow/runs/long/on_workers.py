"""Long runs on workers, each of which keeps the generators of its own systems alive.

An order says where in the run it starts. So a worker that lacks the generator, as after a death, makes the
run again from its seed up to there, and the answer is the serial one whoever serves it.
"""

import time
import uuid
from collections import Counter
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...config.plan import Plan
from ...contracts.race import Ints
from ...contracts.stages import Simulator
from ...errors import RsflowError
from ...schemes.streams import RACE
from ..workers.pools import DEATHS, Pool, outcome, worker_died
from .feed import Feed
from .reader import Delivery, Order, Reader, Recipe
from .yields import empty_piece

AHEAD = 0.25  # the share of a run's length that is made before it is asked for, at most
LET_GO = 1.0  # seconds that the end of a selection waits for its workers

_readers: dict[tuple[str, str], Reader] = {}  # in a worker, by selection and label


@dataclass(frozen=True)
class Keeper:
    """What a worker runs."""

    recipe: Recipe
    selection: str
    seconds: float  # for a task

    def __call__(self, orders: list[Order]) -> list[Delivery]:
        """For as many of the orders as there is time for. No orders say that the selection is over."""
        if not orders:
            for key in [key for key in list(_readers) if key[0] == self.selection]:
                _readers.pop(key, None)
        deadline, deliveries = time.monotonic() + self.seconds, []
        for order in orders:
            key = self.selection, order.run.label
            if key not in _readers or _readers[key].place > order.start:
                _readers[key] = Reader(self.recipe, order.run)
            deliveries.append(_readers[key].deliver(order, deadline))
            if time.monotonic() > deadline:
                break
        return deliveries


class ParallelFeed(Feed):
    """Each system is on one lane, and a lane has one task at a time. There is a lane for each worker."""

    def __init__(self, simulator: Simulator, plan: Plan, pool: Pool, phase: str = RACE) -> None:
        super().__init__(simulator, plan, phase)
        k, max_unused = plan.problem.k, plan.settings.max_unused
        recipe = self.recipe._replace(in_threads=pool.has_workers and pool.concurrency == "threads")
        self.pool, self.began = pool, time.monotonic()
        self.send = pool.lane_sender(Keeper(recipe, uuid.uuid4().hex, pool.task_seconds))
        self.lanes = min(k, pool.workers)
        self.lane_of = [i % self.lanes for i in range(k)]
        self.tasks: dict[int, tuple[Future[Any], list[int]]] = {}  # by lane, with the systems ordered
        self.started: set[int] = set()  # lanes
        # By system of the stage, the count that it needs, and the count that it may run on to:
        self.needed: dict[int, int] = {}
        self.ahead: dict[int, int] = {}
        self.most_ahead = 2**62 if max_unused is None else max_unused // k
        self.suspects: set[int] = set()  # they were ordered from a worker that died
        self.deaths: Counter[tuple[int, int]] = Counter()  # by system, and doubling of its run

    def expect(self, systems: Ints, counts: Ints) -> None:
        self.needed, self.ahead = {}, {}
        for i, more in zip(systems.tolist(), counts.tolist(), strict=True):
            self.needed[i] = count = self.tracks[i].used + more
            self.ahead[i] = count + min(int(AHEAD * count), 2 * more, self.most_ahead)
        self._turn_over(timeout=0)

    def obtain(self, i: int, count: int) -> None:
        self.needed[i] = max(count, self.needed.get(i, 0))
        self._turn_over(timeout=0.1)

    def _turn_over(self, timeout: float) -> None:
        self.pool.expect((time.monotonic() - self.began) * self.lanes, most=len(self.needed))
        self._send()
        wait([future for future, _ in self.tasks.values()], timeout, "FIRST_COMPLETED")
        for lane, (future, systems) in list(self.tasks.items()):
            if future.done():
                del self.tasks[lane]
                if worker_died(future):
                    self._note_death(systems)
                else:
                    for i, delivery in zip(systems, outcome(future), strict=False):
                        self.tracks[i].receive(delivery)
        self._send()

    def _send(self) -> None:
        """To each idle lane, what the stage lacks of its systems; else what the next may."""
        while self.lanes < min(len(self.needed), self.pool.workers):
            if self.tasks:  # a system cannot move while it is being read
                return
            self._open_lane()
        for counts in self.needed, self.ahead:
            orders: dict[int, list[int]] = {}
            for i, count in counts.items():
                track, lane = self.tracks[i], self.lane_of[i]
                may_run = counts is self.needed or i not in self.suspects
                if may_run and lane not in self.tasks and track.received < count and not track.last:
                    orders.setdefault(lane, []).append(i)
            for lane, systems in orders.items():
                if self.suspects.intersection(systems):  # alone, so that a death can be blamed
                    systems = systems[:1]
                task = self.send(lane, [self.order(i, self.streams.run(i, 0), counts[i]) for i in systems])
                self.tasks[lane] = task, systems
                self.started.add(lane)

    def _open_lane(self) -> None:
        """A cluster has grown. The new lane takes its share of the stage's systems from the fullest ones."""
        new, self.lanes = self.lanes, self.lanes + 1
        held, share = Counter(self.lane_of[i] for i in self.needed), len(self.needed) // self.lanes
        for i in self.needed:
            if held[new] < share < held[self.lane_of[i]]:
                held[self.lane_of[i]] -= 1
                held[new] += 1
                self.lane_of[i] = new

    def _note_death(self, systems: list[int]) -> None:
        i, track = systems[0], self.tracks[systems[0]]
        if i in self.suspects and len(systems) == 1:
            self.deaths[i, track.received.bit_length()] += 1
            if self.deaths[i, track.received.bit_length()] >= DEATHS:
                failure = (
                    f"The run of system {self.streams.labels[i]!r} keeps killing its worker, past "
                    f"observation {track.received:,}. It may crash, or use ever more memory. Try workers=1."
                )
                track.receive(Delivery(empty_piece(1), True, failure))
        self.suspects.update(systems)

    @property
    def unused(self) -> int:
        return sum(
            max(0, track.received - max(track.used, self.needed.get(i, 0)))
            for i, track in enumerate(self.tracks)
        )

    def close(self) -> None:
        """Workers that outlive the selection let its generators go, once their tasks have ended."""
        wait([future for future, _ in self.tasks.values()], timeout=LET_GO)
        with suppress(RsflowError):
            wait([self.send(lane, []) for lane in self.started], timeout=LET_GO)
