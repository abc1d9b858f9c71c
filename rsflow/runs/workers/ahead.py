"""Spreading a selection's runs over workers, which run ahead of the procedure when they would be idle.

A run depends on (seed, phase, system, replication) alone, and the procedure takes runs in its own order.
So nothing here can change a decision: it changes only when runs are made, and how many go unused.
"""

import heapq
import time
from collections import Counter, deque
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ...config.settings import Settings
from ...contracts.declarations import Problem
from ...contracts.run import Run
from ...contracts.stages import Simulator
from ...errors import OutOfTime, RsflowError
from ...schemes.streams import Key, redrawn
from ..calling.calls import GRACE, CalledOff
from ..calling.job import Failure, Finished, Outcome, Redrawn, failure, job_for, output_of
from ..clock import Clock
from ..store import HUNG_SECONDS, Hung, Store, ends_of
from .pools import DEATHS, Pool, outcome, worker_died

WINDOW = 3  # tasks a worker that may be ahead of the procedure
MOST = 10_000  # runs in a task


class ParallelStore(Store):
    """A store whose runs are made by a pool of workers."""

    def __init__(
        self,
        pool: Pool,
        simulator: Simulator,
        problem: Problem,
        settings: Settings,
        journal: Path | None,
        is_shared: bool = False,
    ) -> None:
        job = job_for(simulator, problem, settings)
        self.send = pool.sender(job.perform)  # it objects before the journal is opened
        super().__init__(simulator, problem, settings, journal, is_shared, job)
        self.pool, self.capacity = pool, self.scheme.unit.capacity
        self.redraws: Counter[Key] = Counter()  # of runs that keep killing their worker
        self.flying: dict[Future[Any], list[Key]] = {}
        self.landed: SimpleQueue[Future[Any]] = SimpleQueue()
        self.started: set[Key] = set()  # in flight
        self.spare: set[Key] = set()  # started ahead, and not asked for yet
        self.deaths: Counter[Key] = Counter()
        self.frontier: dict[tuple[str, int], int] = {}  # by phase and system, the first run not made ahead
        self.expected: list[Key] = []
        self.timed = 0
        self.seconds = self.longest_task = 0.0

    @property
    def concurrency(self) -> str:
        return self.pool.concurrency

    @property
    def wave(self) -> int:
        return self.pool.workers

    def read_names_as_metrics(self) -> None:
        super().read_names_as_metrics()
        self.send = self.pool.sender(self.job.perform)

    def expect(self, keys: list[Key]) -> None:
        self.expected = keys[: self.settings.max_unused]

    def _make(self, keys: list[Key], may_run_ahead: bool, one_will_do: bool) -> None:
        self.asked = max(self.charged if may_run_ahead else 0, len(keys))  # a probe is not charged
        self.spare.difference_update(keys)
        self.horizon = ends_of(keys) if may_run_ahead else {}
        self.waiting = {key for key in keys if key not in self.ready}
        self.queue = deque(key for key in keys if key in self.waiting and key not in self.started)
        begun = self.waiting | self.started
        self.queue += (key for key in self.expected if not (key in begun or self.has_tried(key)))
        self.expected = []
        while True:
            if self.between_runs:
                self.between_runs(keys)
            while not self.landed.empty():
                self._land(self.landed.get())
            if self.failed and not self.waiting.isdisjoint(self.failed):
                self._stop_at_a_failure(keys)
            self._launch()
            self.unused = len(self.spare)
            if not self.waiting or (one_will_do and len(self.waiting) < len(keys)):
                return
            self.clock.check()
            with suppress(Empty):  # look up now and then: workers may have joined
                self._land(self.landed.get(timeout=max(0.0, min(2.0, self.clock.left))))

    def _stop_at_a_failure(self, keys: list[Key]) -> None:
        """Raise for the first failure in block order, so that the workers do not decide who is dropped."""
        awaited = [key for key in keys if key in self.waiting]
        at = next(at for at, key in enumerate(awaited) if key in self.failed)
        if self.drops and at > 0:  # one before it may fail yet
            earlier = set(awaited[:at])
            self.queue = deque(key for key in self.queue if key in earlier)
            self.horizon = {}  # nothing is run ahead meanwhile
            return
        if self.journal and not self.drops:
            self._wait_for_the_rest(self.clock)
        raise self._stopped_by(awaited[at])

    def _launch(self) -> None:
        slots = self.pool.slots
        self.pool.expect(
            (len(self.waiting) + self.timed) * (self.seconds / self.timed if self.timed else 0.0)
        )
        if len(self.flying) >= (self.pool.backlog if self.queue else slots):
            return
        # Tasks grow to the pool's preferred length, but not so far that workers idle or much is wasted.
        by_time = int(self.pool.task_seconds * self.timed / self.seconds) if self.seconds else 1
        size = max(1, min(by_time, MOST, max(len(self.queue) // slots, self.asked // (12 * slots))))
        if self.calls and self.concurrency == "threads":  # one that is called off must take no other with it
            size = 1
        room = (slots - len(self.flying)) * size - len(self.queue)
        ahead = deque(self._next_runs(room, WINDOW * slots * size) if room > 0 else ())
        while (self.queue and len(self.flying) < self.pool.backlog) or (ahead and len(self.flying) < slots):
            task: list[Key] = []
            while len(task) < size and (self.queue or ahead):
                if self.queue and self.queue[0] in self.deaths:  # alone, so that the blame is clear
                    task = task or [self.queue.popleft()]
                    break
                task.append((self.queue or ahead).popleft())
            self.started.update(task)
            self.spare.update(key for key in task if key not in self.waiting)
            future = self.send([self._run(key) for key in task])
            self.flying[future] = task
            future.add_done_callback(self.landed.put)

    def _run(self, key: Key) -> Run:
        run = self.streams.run(key)
        return redrawn(run, self.job.redraws + self.redraws[key]) if key in self.redraws else run

    def remake(self, tasks: list[list[Run]], clock: Clock) -> list[list[Outcome]]:
        if len(tasks) == 1:
            self._wait_for_the_rest(clock)
        patience = self._hung_after(max(map(len, tasks)))
        futures: list[Future[Any]] = []
        try:
            for task in tasks:
                while len(busy := [f for f in (*self.flying, *futures) if not f.done()]) >= self.pool.slots:
                    if set(futures).isdisjoint(busy):
                        # Runs made ahead may hang. They are not needed, and must not hold up the check.
                        if not wait(busy, min(self._patience(), clock.left), "FIRST_COMPLETED").done:
                            break
                    else:
                        self._wait_for_one(busy, patience, clock)
                if clock.left <= 0:
                    raise OutOfTime
                futures.append(self.send(task))
            while busy := [future for future in futures if not future.done()]:
                self._wait_for_one([*busy, *(f for f in self.flying if not f.done())], patience, clock)
        except BaseException:
            for future in futures:
                future.cancel()
            raise
        return [
            [Failure("")] * len(task) if worker_died(f) else outcome(f)[0]
            for task, f in zip(tasks, futures, strict=True)
        ]

    def _wait_for_one(self, futures: list[Future[Any]], patience: float, clock: Clock) -> None:
        """Wait until one of these is done. Time in which a cluster has no workers is not hanging."""
        since = time.monotonic()
        while not wait(futures, max(0.0, min(1.0, patience, clock.left)), "FIRST_COMPLETED").done:
            if clock.left <= 0:
                raise OutOfTime
            if not self.pool.has_workers:
                since = time.monotonic()
            elif time.monotonic() - since >= patience:
                raise Hung(patience)

    def _patience(self) -> float:
        """Return the seconds after which runs in flight seem to hang."""
        return max(2.0, 3 * self.longest_task)

    def _next_runs(self, wanted: int, window: int) -> list[Key]:
        """Return the next replications of the systems now being sampled, least far ahead first."""
        allowed = self.settings.max_samples - self.asked
        if self.settings.max_unused is not None:
            allowed = min(allowed, self.settings.max_unused)
        leads = [(max(0, self.frontier.get(system, 0) - end), system) for system, end in self.horizon.items()]
        wanted = min(wanted, allowed - len(self.spare), window - sum(lead for lead, _ in leads))
        heapq.heapify(leads)
        found: list[Key] = []
        while leads and len(found) < wanted:
            lead, system = leads[0]
            key = *system, self.horizon[system] + lead
            if key[2] >= self.capacity:
                heapq.heappop(leads)
                continue
            heapq.heapreplace(leads, (lead + 1, system))
            self.frontier[system] = key[2] + 1
            if key not in self.ready and key not in self.started and key not in self.deaths:
                found.append(key)
        return found

    def _land(self, future: Future[Any]) -> None:
        task = self.flying.pop(future)
        self.started.difference_update(task)
        try:
            self._take(future, task)
        except KeyboardInterrupt:  # `close` will store its runs
            self.flying[future] = task
            raise

    def _take(self, future: Future[Any], task: list[Key]) -> None:
        if worker_died(future):
            self.deaths.update(task)
            for key in task:
                if self.deaths[key] > DEATHS + self.job.retries and self.redraws[key] < self.job.redraws:
                    self.redraws[key], self.deaths[key] = self.redraws[key] + 1, 1
                if self.deaths[key] > DEATHS + self.job.retries:
                    self.failed[key] = failure(self._run(key), "its worker process died.", self.deaths[key])
                elif key in self.waiting:
                    self.queue.append(key)
            return
        outputs, seconds = outcome(future)
        self.timed, self.seconds = self.timed + len(task), self.seconds + seconds
        self.longest_task = max(self.longest_task, seconds)
        self.longest_run = max(self.longest_run, seconds / len(task))
        finished: list[tuple[Key, Finished]] = []
        for key, output in zip(task, outputs, strict=True):
            if isinstance(output, Failure):
                self.failed[key] = output
            else:
                if key in self.redraws:
                    more = output.failures if isinstance(output, Redrawn) else 0
                    output = Redrawn(output_of(output), self.redraws[key] + more)
                finished.append((key, output))
                self.waiting.discard(key)
        self.put(finished, seconds / len(task))

    def _wait_for_the_rest(self, clock: Clock) -> None:
        """Let the runs in flight land, unless they seem to hang."""
        patience = max(self._patience(), HUNG_SECONDS if self.problem.provides.awaits else 0.0)
        deadline = time.monotonic() + min(patience, clock.left)
        with suppress(Empty):
            while self.flying:
                self._land(self.landed.get(timeout=max(0.0, deadline - time.monotonic())))

    def close(self) -> None:
        try:
            if self.calls:
                self.calls.call_off()
            if self.problem.provides.awaits and self.concurrency == "threads":
                wait(self.flying, 2 * GRACE)  # a call may finish just as it is cancelled
            for future, task in list(self.flying.items()):
                if future.done() and not any(key in self.ready for key in task):
                    with suppress(RsflowError, CalledOff):
                        self._land(future)
        finally:
            for future in self.flying:
                future.cancel()
            super().close()
