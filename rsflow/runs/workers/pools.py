"""Workers: local processes or the caller's executor, behind one small interface."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Future,
    InvalidStateError,
    ThreadPoolExecutor,
    wait,
)
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...errors import RsflowError, require
from .shipping import Missing, Parcel, deliver

MAX_LOCAL, MAX_CALLS = 1024, 4096
LOST = "The executor cancelled a task, or its scheduler went away. Run again."
SMALL = 2**16  # bytes of a parcel that may as well go with every task
DEATHS = 2  # a task may lose its worker this often before it is blamed

Sender = Callable[[Any], Future[Any]]
LaneSender = Callable[[int, Any], Future[Any]]  # it takes the number of a lane first


class Pool:
    """Any `concurrent.futures` executor."""

    by_value = True
    concurrency = "processes"
    task_seconds = 0.05  # short runs are grouped into tasks of about this length

    def __init__(self, executor: Any, workers: int) -> None:
        self.executor, self.workers = executor, workers

    @property
    def slots(self) -> int:
        """Tasks to keep in flight."""
        return self.workers

    @property
    def backlog(self) -> int:
        """The same, for tasks that are known to be needed."""
        return self.slots

    @property
    def has_workers(self) -> bool:
        """A cluster's may still be in a queue."""
        return True

    def expect(self, seconds: float, most: float = math.inf) -> None:
        """Hear how much work there has been, and is in sight; and how many workers could share it."""

    def sender(self, function: Callable[[Any], Any]) -> Sender:
        """A function that starts `function(argument)` on a worker."""
        parcel = Parcel(function, self.by_value)
        return lambda argument: self._send(parcel, parcel.pack(argument), self._submit)

    def lane_sender(self, function: Callable[[Any], Any]) -> LaneSender:
        """The same, where each lane keeps to one process for as long as that lives. Use a lane a worker."""
        raise RsflowError(
            f"A long run's generator must stay in one process, which a {type(self.executor).__name__} cannot "
            "promise. In place of executor=, give workers=N; or give a Dask client, or a ThreadPoolExecutor."
        )

    def _send(self, parcel: Parcel, argument: bytes, submit: Callable[..., Future[Any]]) -> Future[Any]:
        """A large parcel follows only to a worker that turns out to lack it."""
        if len(parcel.content) < SMALL:
            return submit(deliver, parcel.name, parcel.content, argument)
        whole: Future[Any] = Future()

        def follow(part: Future[Any]) -> None:
            whole.add_done_callback(lambda _: part.cancel())
            part.add_done_callback(
                lambda _: threading.Thread(target=finish, args=(part,), daemon=True).start()
            )

        def finish(part: Future[Any]) -> None:
            with suppress(InvalidStateError):  # it has been cancelled
                try:
                    if not isinstance(result := part.result(), Missing):
                        whole.set_result(result)
                    elif not whole.done():
                        follow(submit(deliver, parcel.name, parcel.content, argument))
                except BaseException as error:
                    whole.set_exception(error)

        follow(submit(deliver, parcel.name, None, argument))
        return whole

    def _submit(self, *call: Any) -> Future[Any]:
        try:
            return self.executor.submit(*call)
        except RuntimeError as error:
            raise RsflowError(
                f"The executor takes no more work: {error}. Run again with a new one."
            ) from None

    def map(self, function: Callable[[Any], Any], arguments: Iterable[Any], ahead: int = 8) -> Iterator[Any]:
        """Results in order, with at most `ahead` times the slots waiting their turn."""
        send, todo = self.sender(function), list(arguments)
        flying: dict[Future[Any], int] = {}
        finished: dict[int, Any] = {}
        deaths, sent = [0] * len(todo), 0
        try:
            for turn in range(len(todo)):
                while turn not in finished:
                    while sent < min(len(todo), turn + ahead * self.backlog) and len(flying) < self.backlog:
                        flying[send(todo[sent])] = sent
                        sent += 1
                    for future in wait(flying, return_when="FIRST_COMPLETED").done:
                        index = flying.pop(future)
                        if worker_died(future):
                            deaths[index] += 1
                            require(
                                deaths[index] <= DEATHS,
                                "Workers keep dying, perhaps for want of memory. Try workers=1.",
                            )
                            flying[send(todo[index])] = index
                        else:
                            finished[index] = outcome(future)
                yield finished.pop(turn)
        finally:
            for future in flying:
                future.cancel()


class Threads(Pool):
    concurrency = "threads"

    def sender(self, function: Callable[[Any], Any]) -> Sender:
        return partial(self._submit, function)

    def lane_sender(self, function: Callable[[Any], Any]) -> LaneSender:
        return lambda _, argument: self._submit(function, argument)


class Awaiting(Threads):
    """For an async simulator: each thread waits for one call, which runs on the loop of calls.py."""

    def __init__(self, workers: int) -> None:
        require(
            workers <= MAX_CALLS, f"workers={workers} is past the limit of {MAX_CALLS:,} calls in flight."
        )
        super().__init__(ThreadPoolExecutor(workers, "rsflow"), workers)

    def close(self) -> None:
        self.executor.shutdown(wait=False, cancel_futures=True)


@dataclass(eq=False)
class Lane:
    executor: Any
    task: Future[Any]  # its latest
    parcel: str  # the one that it was last sent


class Processes(Pool):
    """One single-process executor a worker, since an executor that loses a process stops all its others."""

    by_value = False

    def __init__(self, workers: int) -> None:
        require(
            workers <= MAX_LOCAL,
            f"workers={workers} is past the limit for one machine, {MAX_LOCAL}. Use executor=dask.",
        )
        self.workers = workers
        self.lanes: list[Lane] = []

    def sender(self, function: Callable[[Any], Any]) -> Sender:
        parcel = Parcel(function, self.by_value)

        def send(argument: Any) -> Future[Any]:
            idle = next((lane for lane in self.lanes if lane.task.done()), None)
            return self._send_to(idle, parcel, parcel.pack(argument)).task

        return send

    def lane_sender(self, function: Callable[[Any], Any]) -> LaneSender:
        parcel, own = Parcel(function, self.by_value), dict[int, Lane]()

        def send(number: int, argument: Any) -> Future[Any]:
            own[number] = self._send_to(own.get(number), parcel, parcel.pack(argument))
            return own[number].task

        return send

    def _send_to(self, lane: Lane | None, parcel: Parcel, argument: bytes) -> Lane:
        """Return the lane that took the task: a new one, if none is given or its process has died."""
        import loky

        if lane:
            ended_well = lane.task.done() and not lane.task.cancelled() and not lane.task.exception()
            content = None if ended_well and lane.parcel == parcel.name else parcel.content
            try:
                lane.task, lane.parcel = (
                    lane.executor.submit(deliver, parcel.name, content, argument),
                    parcel.name,
                )
                return lane
            except BrokenExecutor:
                lane.executor.shutdown()
                self.lanes.remove(lane)
        threads = {
            name: os.environ.get(name, "1")
            for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        }
        executor = loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=threads
        )
        task = executor.submit(deliver, parcel.name, parcel.content, argument)
        self.lanes.append(Lane(executor, task, parcel.name))
        return self.lanes[-1]

    def close(self) -> None:
        with ThreadPoolExecutor(32) as threads:
            threads.map(lambda lane: lane.executor.shutdown(kill_workers=True), self.lanes)


def _follow_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the driver's to handle
    threading.Thread(target=watch, daemon=True).start()


def worker_died(future: Future[Any]) -> bool:
    error = None if future.cancelled() else future.exception()
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def outcome(future: Future[Any]) -> Any:
    try:
        return future.result()
    except CancelledError:
        raise RsflowError(LOST) from None
    except ImportError as error:
        raise RsflowError(
            f"A worker cannot load the task: {error}. Install the same packages there."
        ) from None
