"""Workers: local processes, a Dask cluster or the caller's executor, behind one small interface."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..config.settings import Config, under
from ..errors import RsflowError, require, unknown
from ..support.parameters import build
from .shipping import Parcel, deliver

MAX_LOCAL = 1024
DEATHS = 2  # a task may lose its worker this often before it is blamed


class Pool:
    """Any `concurrent.futures` executor."""

    by_value = True
    task_seconds = 0.05  # short runs are grouped into tasks of about this length

    def __init__(self, executor: Any, workers: int) -> None:
        self.executor, self.workers = executor, workers

    @property
    def slots(self) -> int:
        """Tasks to keep in flight."""
        return self.workers

    def sender(self, function: Callable[[Any], Any]) -> Callable[[Any], Future[Any]]:
        """A function that starts `function(argument)` on a worker."""
        parcel = Parcel(function, self.by_value)
        return lambda argument: self._submit(deliver, parcel.name, parcel.content, parcel.pack(argument))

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
                    while sent < min(len(todo), turn + ahead * self.slots) and len(flying) < self.slots:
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
    def sender(self, function: Callable[[Any], Any]) -> Callable[[Any], Future[Any]]:
        return partial(self._submit, function)


class Processes(Pool):
    """One single-process executor a worker, since an executor that loses a process stops all its others."""

    by_value = False

    def __init__(self, workers: int) -> None:
        require(
            workers <= MAX_LOCAL,
            f"workers={workers} is past the limit for one machine, {MAX_LOCAL}. Use executor=dask.",
        )
        self.workers = workers
        self.lanes: list[tuple[Any, Future[Any]]] = []

    def _submit(self, *call: Any) -> Future[Any]:
        import loky

        for lane in self.lanes:
            if lane[1].done():
                self.lanes.remove(lane)
                try:
                    self.lanes.append((lane[0], lane[0].submit(*call)))
                    return self.lanes[-1][1]
                except BrokenExecutor:
                    lane[0].shutdown()
                    break
        threads = {
            name: os.environ.get(name, "1")
            for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        }
        executor = loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=threads
        )
        self.lanes.append((executor, executor.submit(*call)))
        return self.lanes[-1][1]

    def close(self) -> None:
        with ThreadPoolExecutor(32) as threads:
            threads.map(lambda lane: lane[0].shutdown(kill_workers=True), self.lanes)


def _follow_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the driver's to handle
    threading.Thread(target=watch, daemon=True).start()


class Dask(Pool):
    task_seconds = 0.4  # a task costs Dask several milliseconds

    def __init__(self, client: Any) -> None:
        self.client = client
        self.counted_at, self.workers = -1e9, 1

    def _submit(self, *call: Any) -> Future[Any]:
        # Dask's own executor logs a traceback for each task that ends after it was cancelled.
        task = self.client.submit(*call, pure=False)
        return asyncio.run_coroutine_threadsafe(_result_of(task), self.client.loop.asyncio_loop)

    @property
    def slots(self) -> int:
        if time.monotonic() - self.counted_at > 2:  # workers come and go
            self.counted_at, self.workers = time.monotonic(), max(1, sum(self.client.nthreads().values()))
        return self.workers + -(-self.workers // 4)  # a few queued tasks hide the scheduler's latency


async def _result_of(task: Any) -> Any:
    return await task


@dataclass(frozen=True)
class DaskOptions:
    address: str | None = None
    dashboard: int | None = None  # the port on which a local cluster shows it


@contextmanager
def open_pool(config: Config, workers: int | None) -> Iterator[Pool | None]:
    """The workers that the config asks for; None for work in this process."""
    options = build(DaskOptions, under(config, "executor"), "executor.")
    executor = config.get("executor") or ("dask" if options != DaskOptions() else "local")
    with ExitStack() as stack:
        if hasattr(executor, "get_executor"):
            yield Dask(executor)
        elif hasattr(executor, "submit"):
            kind = Threads if isinstance(executor, ThreadPoolExecutor) else Pool
            yield kind(executor, workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
        elif executor == "dask":
            yield Dask(_dask_client(options, workers, stack))
        elif executor != "local":
            raise unknown("executor", executor, ("local", "dask"))
        elif workers and workers > 1:
            pool = Processes(workers)
            stack.callback(pool.close)
            yield pool
        else:
            yield None


def _dask_client(options: DaskOptions, workers: int | None, stack: ExitStack) -> Any:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise RsflowError("executor=dask needs Dask: install rsflow with its extra [dask].") from None
    target: Any = options.address or stack.enter_context(
        LocalCluster(
            n_workers=workers or os.cpu_count(),
            threads_per_worker=1,
            host="127.0.0.1",
            # Even with no dashboard the scheduler serves HTTP, by default on every interface.
            dashboard_address=None,
            scheduler_kwargs={
                "dashboard": options.dashboard is not None,
                "dashboard_address": f"127.0.0.1:{options.dashboard or 0}",
            },
            silence_logs=50,
        )
    )
    try:
        return stack.enter_context(Client(target, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise RsflowError(
            f"Cannot reach a Dask scheduler at executor.address={options.address}: {error}"
        ) from None


def worker_died(future: Future[Any]) -> bool:
    error = None if future.cancelled() else future.exception()
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def outcome(future: Future[Any]) -> Any:
    require(not future.cancelled(), "The executor cancelled a task, or its scheduler went away. Run again.")
    try:
        return future.result()
    except ImportError as error:
        raise RsflowError(
            f"A worker cannot load the task: {error}. Install the same packages there."
        ) from None
