"""Workers on a Dask cluster."""

import asyncio
import logging
import math
import random
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...errors import RsflowError
from .pools import LOST, LaneSender, Pool
from .shipping import Parcel

BACKLOG = 16  # needed tasks a worker that the scheduler is shown, so that a cluster can see reason to grow
WORK_A_WORKER = 0.5  # seconds of work in sight for which a bounded adaptive cluster gets another worker


class Dask(Pool):
    task_seconds = 0.4  # a task costs Dask several milliseconds

    def __init__(self, client: Any) -> None:
        self.client, self.adaptive = client, getattr(client.cluster, "_adaptive", None)
        self.minimum = self.adaptive and self.adaptive.minimum
        self.counted_at, self.workers = -math.inf, 1
        self.threads: dict[str, int] = {}  # by worker
        # It goes once a worker. Parcels are sent from several threads, for which no `with` would be safe.
        users_filters = list(warnings.filters)
        warnings.filterwarnings("ignore", "Sending large graph")
        self.added_filters = [each for each in warnings.filters if each not in users_filters]

    def lane_sender(self, function: Callable[[Any], Any]) -> LaneSender:
        """A lane that is new, or whose worker has gone, takes the least busy worker."""
        parcel, homes = Parcel(function, self.by_value), dict[int, str]()

        def send(number: int, argument: Any) -> Future[Any]:
            if self.has_workers and homes.get(number) not in self.threads:
                lanes = Counter(homes.values())
                homes[number] = min(self.threads, key=lambda worker: lanes[worker] / self.threads[worker])
            return self._send(parcel, parcel.pack(argument), partial(self._submit, home=homes.get(number)))

        self._count()
        return send

    def _submit(self, *call: Any, home: str | None = None) -> Future[Any]:
        # Dask's own executor logs a traceback for each task that ends after it was cancelled.
        with _connected():
            where = {"workers": [home], "allow_other_workers": True} if home else {}
            task = self.client.submit(_on_worker, *call, pure=False, **where)
            result = self._result_even_if_stranded(task, home, call) if home else _result_of(task)
            return asyncio.run_coroutine_threadsafe(result, self.client.loop.asyncio_loop)

    async def _result_even_if_stranded(self, task: Any, home: str, call: tuple[Any, ...]) -> Any:
        """If a task's home goes while there is no other worker, Dask leaves it waiting for ever."""
        result = asyncio.ensure_future(_result_of(task))
        while not (await asyncio.wait([result], timeout=1))[0]:
            with _connected():
                busy = await self.client.scheduler.processing(workers=None)  # by worker
            if home not in busy and not task.done() and not any(task.key in keys for keys in busy.values()):
                result.cancel()
                task.release()
                return await _result_of(self.client.submit(_on_worker, *call, pure=False))
        return result.result()

    def _count(self) -> None:
        """Workers come and go. Once any runs have shared a process, that may be what spoilt them."""
        if time.monotonic() - self.counted_at > (0.5 if self.adaptive else 2):
            with _connected():
                self.threads = self.client.nthreads(callback_timeout=30)
            self.counted_at, self.workers = time.monotonic(), max(1, sum(self.threads.values()))
            in_one_process = getattr(self.client.cluster, "processes", True) is False
            if max(self.threads.values(), default=1) > 1 or in_one_process:
                self.concurrency = "threads"

    @property
    def has_workers(self) -> bool:
        self._count()
        return bool(self.threads)

    @property
    def slots(self) -> int:
        self._count()
        return self.workers + -(-self.workers // 4)  # a few queued tasks hide the scheduler's latency

    @property
    def backlog(self) -> int:
        return BACKLOG * self.slots

    def expect(self, seconds: float, most: float = math.inf) -> None:
        """A sequential procedure asks for too little at a time to look like a backlog."""
        if self.adaptive and math.isfinite(self.adaptive.maximum):
            wanted = min(self.adaptive.maximum, most, math.ceil(seconds / WORK_A_WORKER))
            self.adaptive.minimum = max(self.adaptive.minimum, wanted)

    def close(self) -> None:
        if self.adaptive:
            self.adaptive.minimum = self.minimum
        warnings.filters[:] = [each for each in warnings.filters if each not in self.added_filters]  # type: ignore[index]


def _on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    """Dask sizes long lists by a sample, in another thread. It must not draw from a model's `random`."""
    sizing = vars(sys.modules["dask.sizeof"])
    if sizing.get("random") is random:
        sizing["random"] = random.Random()
    return function(*arguments)


@contextmanager
def _connected() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError | RuntimeError | CancelledError) or "Closed" in type(error).__name__:
            raise RsflowError(LOST) from None
        raise


async def _result_of(task: Any) -> Any:
    try:
        return await task
    except Exception:
        if task.status == "error":  # its own
            raise
        raise RsflowError(LOST) from None


@dataclass(frozen=True)
class DaskOptions:
    address: str | None = None
    dashboard: int | None = None  # the port on which a local cluster shows it


def dask_client(options: DaskOptions, workers: int | None, stack: ExitStack) -> Any:
    try:
        import dask
        from dask.system import CPU_COUNT  # which heeds affinity and container limits
        from distributed import Client, LocalCluster
    except ImportError:
        raise RsflowError("executor=dask needs Dask: install rsflow with its extra [dask].") from None
    stack.enter_context(dask.config.set({"distributed.worker.daemon": False}))  # daemons start no processes
    stack.enter_context(_quiet())
    target: Any = options.address or stack.enter_context(
        LocalCluster(
            n_workers=workers or CPU_COUNT,
            threads_per_worker=1,
            host="127.0.0.1",
            # Even with no dashboard the scheduler and workers serve HTTP, by default on every interface.
            worker_dashboard_address="127.0.0.1:0",
            dashboard_address=None,
            scheduler_kwargs={
                "dashboard": options.dashboard is not None,
                "dashboard_address": f"127.0.0.1:{options.dashboard or 0}",
            },
            silence_logs=50,
        )
    )
    try:
        client = Client(target, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RsflowError(
            f"Cannot reach a Dask scheduler at executor.address={options.address}: {error}"
        ) from None
    stack.callback(_close, client)
    return client


def _close(client: Any) -> None:
    with suppress(Exception):  # the scheduler may be gone
        client.close(timeout=5)


@contextmanager
def _quiet() -> Iterator[None]:
    """A client that loses its scheduler logs pages of tracebacks, where one message will do."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
