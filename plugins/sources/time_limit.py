"""A time limit on a Python function, wherever it runs."""

import ctypes
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any

from rsflow.plugin import Run, RunFailed

CLEAN_UP_SECONDS = 1.0  # that a cancelled call gets, before it is left behind and cancelled again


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
    """The call gets a task of its own. One that is late is cancelled, and fails even if it catches that."""
    import asyncio

    outcome: Future[Any] = Future()

    async def work() -> None:
        try:
            outcome.set_result(await call)
        except BaseException as error:  # SystemExit would stop the loop
            outcome.set_exception(error)

    def cancel_until_it_ends() -> None:
        if task.cancel():
            task.get_loop().call_later(CLEAN_UP_SECONDS, cancel_until_it_ends)

    task = asyncio.create_task(work())
    try:
        await asyncio.wait([task], timeout=seconds)
        is_late = not task.done()
    except asyncio.CancelledError:  # the selection has ended. A call that still finishes is kept.
        is_late = False
    if not task.done():
        cancel_until_it_ends()
        await asyncio.wait([task], timeout=CLEAN_UP_SECONDS)
    if is_late or not outcome.done():
        raise _timed_out(seconds)
    return outcome.result()


def _timed_out(seconds: float) -> RunFailed:
    return RunFailed(f"it timed out after {seconds:g} s (timeout).")
