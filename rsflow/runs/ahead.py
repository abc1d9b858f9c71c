"""Spreading a selection's runs over workers, which run ahead of the procedure when they would be idle.

A run depends on (seed, system, replication) alone, and the procedure takes runs in its own order.
So nothing here can change a decision: it changes only when runs are made, and how many go unused.
"""

import heapq
import time
from collections import Counter, deque
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ..config.settings import Settings
from ..contracts.declarations import Problem
from ..contracts.stages import Simulator
from ..errors import RsflowError
from .journal import Key
from .outputs import Failure, Output, failure
from .pools import DEATHS, Pool, outcome, worker_died
from .runner import Runner, job_for

WINDOW = 3  # tasks a worker that may be ahead of the procedure
MOST = 10_000  # runs in a task


class ParallelRunner(Runner):
    def __init__(
        self, simulator: Simulator, problem: Problem, settings: Settings, journal: Path | None, pool: Pool
    ) -> None:
        self.send = pool.sender(job_for(simulator, problem, settings.retries).perform)
        super().__init__(simulator, problem, settings.retries, journal)
        self.pool, self.settings = pool, settings
        self.flying: dict[Future[Any], list[Key]] = {}
        self.landed: SimpleQueue[Future[Any]] = SimpleQueue()
        self.started: set[Key] = set()  # in flight
        self.spare: set[Key] = set()  # started ahead, and not asked for yet
        self.failed: dict[Key, Failure] = {}  # such a run stops the selection only if it is asked for
        self.deaths: Counter[Key] = Counter()
        self.frontier: dict[int, int] = {}  # by system, the first replication not yet run ahead
        self.asked = self.timed = 0
        self.seconds = self.longest = 0.0

    def obtain(self, keys: list[Key]) -> None:
        self.asked += len(keys)
        self.spare.difference_update(keys)
        self.horizon = {i: replication + 1 for i, replication in keys}
        self.waiting = {key for key in keys if key not in self.ready}
        self.queue = deque(key for key in keys if key in self.waiting and key not in self.started)
        while True:
            while not self.landed.empty():
                self._land(self.landed.get())
            if self.failed and (broken := self.waiting & self.failed.keys()):
                self._wait_for_the_rest()
                raise self.stop(self.failed[min(broken)])
            self._launch()
            self.unused = len(self.spare)
            if not self.waiting:
                return
            self.clock.check()
            with suppress(Empty):  # look up now and then: workers may have joined
                self._land(self.landed.get(timeout=max(0.0, min(2.0, self.clock.left))))

    def _launch(self) -> None:
        slots = self.pool.slots
        if len(self.flying) >= slots:
            return
        # Tasks grow to the pool's preferred length, but not so far that workers idle or much is wasted.
        by_time = int(self.pool.task_seconds * self.timed / self.seconds) if self.seconds else 1
        size = max(1, min(by_time, MOST, max(len(self.queue) // slots, self.asked // (12 * slots))))
        room = (slots - len(self.flying)) * size - len(self.queue)
        ahead = deque(self._next_runs(room, WINDOW * slots * size) if room > 0 else ())
        while len(self.flying) < slots and (self.queue or ahead):
            task: list[Key] = []
            while len(task) < size and (self.queue or ahead):
                if self.queue and self.queue[0] in self.deaths:  # alone, so that the blame is clear
                    task = task or [self.queue.popleft()]
                    break
                task.append((self.queue or ahead).popleft())
            self.started.update(task)
            self.spare.update(key for key in task if key not in self.waiting)
            future = self.send([self.streams.run(*key) for key in task])
            self.flying[future] = task
            future.add_done_callback(self.landed.put)

    def _next_runs(self, wanted: int, window: int) -> list[Key]:
        """The next replications of the systems now being sampled, least far ahead first."""
        allowed = self.settings.max_samples - self.asked
        if self.settings.max_unused is not None:
            allowed = min(allowed, self.settings.max_unused)
        leads = [(max(0, self.frontier.get(i, 0) - end), i) for i, end in self.horizon.items()]
        wanted = min(wanted, allowed - len(self.spare), window - sum(lead for lead, _ in leads))
        heapq.heapify(leads)
        found: list[Key] = []
        while len(found) < wanted:
            lead, i = leads[0]
            heapq.heapreplace(leads, (lead + 1, i))
            key = i, self.horizon[i] + lead
            self.frontier[i] = key[1] + 1
            if key not in self.ready and key not in self.started and key not in self.deaths:
                found.append(key)
        return found

    def _land(self, future: Future[Any]) -> None:
        task = self.flying.pop(future)
        self.started.difference_update(task)
        if worker_died(future):
            self.deaths.update(task)
            for key in task:
                if self.deaths[key] > DEATHS + self.job.retries:
                    self.failed[key] = failure(
                        self.streams.run(*key), "its worker process died.", self.deaths[key]
                    )
                elif key in self.waiting:
                    self.queue.append(key)
            return
        outputs, seconds = outcome(future)
        self.timed, self.seconds = self.timed + len(task), self.seconds + seconds
        self.longest = max(self.longest, seconds)
        finished: list[tuple[Key, Output]] = []
        for key, output in zip(task, outputs, strict=True):
            if isinstance(output, Failure):
                self.failed[key] = output
            else:
                finished.append((key, output))
                self.waiting.discard(key)
        self.store(finished)

    def _wait_for_the_rest(self) -> None:
        """Before stopping, journal the runs in flight, unless they seem to hang."""
        deadline = time.monotonic() + max(2.0, 3 * self.longest)
        with suppress(Empty):
            while self.flying and self.journal:
                self._land(self.landed.get(timeout=max(0.0, deadline - time.monotonic())))

    def close(self) -> None:
        with suppress(RsflowError):
            while not self.landed.empty():
                self._land(self.landed.get())
        for future in self.flying:
            future.cancel()
        super().close()
