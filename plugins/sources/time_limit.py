"""A time limit on a Python function, wherever it runs."""

import ctypes
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any

from rsflow.plugin import Run, RunFailed


def within_time(seconds: float, simulate: Callable[[Run], Any], run: Run) -> Any:
    """The run gets a thread of its own. One that is late is told to exit, and is not waited for."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(simulate(run))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        thread.join(min(seconds, threading.TIMEOUT_MAX))
        if not outcome.done():
            raise _timed_out(seconds)
    finally:
        if not outcome.done():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            )
    return outcome.result()


async def awaited_within_time(seconds: float, call: Awaitable[Any]) -> Any:
    """One that is late is cancelled."""
    import asyncio

    try:
        async with asyncio.timeout(seconds) as limit:
            return await call
    except TimeoutError:
        if limit.expired():
            raise _timed_out(seconds) from None
        raise


def _timed_out(seconds: float) -> RunFailed:
    return RunFailed(f"it timed out after {seconds:g} s (timeout).")
