"""From the keys `workers` and `executor` to a pool."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

from ...config.settings import Config, under
from ...errors import unknown
from ...support.parameters import build
from .dask import Dask, DaskOptions, dask_client
from .pools import Awaiting, Pool, Processes, Threads


@contextmanager
def open_pool(config: Config, workers: int | None, awaits: bool = False) -> Iterator[Pool | None]:
    """The workers that the config asks for; None for work in this process."""
    options = build(DaskOptions, under(config, "executor"), "executor.")
    executor = config.get("executor") or ("dask" if options != DaskOptions() else "local")
    with ExitStack() as stack:
        if hasattr(executor, "get_executor"):
            yield stack.enter_context(closing(Dask(executor)))
        elif hasattr(executor, "submit"):
            kind = Threads if isinstance(executor, ThreadPoolExecutor) else Pool
            yield kind(executor, workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
        elif executor == "dask":
            yield stack.enter_context(closing(Dask(dask_client(options, workers, stack))))
        elif executor != "local":
            raise unknown("executor", executor, ("local", "dask"))
        elif awaits:
            yield stack.enter_context(closing(Awaiting(workers or 1)))
        elif workers and workers > 1:
            yield stack.enter_context(closing(Processes(workers)))
        else:
            yield None
