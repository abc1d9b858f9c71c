"""Calling a simulator that may be remote: at a limited rate, again after a failure, and by awaiting it."""

import math
import os
import random
import sys
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

from ...contracts.run import Run
from ...errors import OutOfTime, RunFailed, require

T = TypeVar("T")

LONGEST_WAIT = 30.0  # seconds before a retry, unless the first is longer
LOOP_THREAD = "rsflow calls"
GRACE = 2.0  # seconds that a cancelled call has to end in
NOTICEABLE_WAIT = 10.0  # seconds of waiting from which the user is told why nothing happens
IDLE_FACTOR = 10  # retries hold up a selection if they wait so many times as long as the calls take

_jitter = random.SystemRandom()  # the global generator is the model's
_loops: dict[int, Any] = {}  # by process
_starting = threading.Lock()


class CalledOff(OutOfTime):
    """The selection has ended, or its time has, while a call was waiting or under way."""


class Calls:
    """A simulator, as any number of one process's threads call it."""

    def __init__(
        self, simulate: Callable[[Run], Any], awaits: bool, interval: float = 0.0, first_wait: float = 0.0
    ) -> None:
        """In seconds: the least time between the starts of two calls, and the first wait for a retry."""
        require(
            not (awaits and threading.current_thread().name == LOOP_THREAD),
            "An async simulator cannot wait for a selection on another. Use `await asyncio.to_thread(...)`.",
        )
        self.first_wait = first_wait
        self.simulate, self.awaits, self.interval = simulate, awaits, interval
        self.seconds_left: Callable[[], float] = lambda: math.inf
        self._turn, self._next_start, self._held_until = threading.Lock(), 0.0, 0.0
        self._called_off: Future[None] = Future()
        self._told_until = 0.0  # the end of the last hold that the user was told of
        self._seconds_calling = self._seconds_backing_off = 0.0
        self._may_be_local = not (awaits or interval)  # and the user has not been told about retry_wait

    def __reduce__(self) -> tuple[Any, ...]:
        return Calls, (self.simulate, self.awaits, self.interval, self.first_wait)

    def __call__(self, run: Run) -> Any:
        with self._turn:
            while (seconds := max(self._next_start, self._held_until) - time.monotonic()) > 0:
                self._face_hold()
                self._pause(seconds)
            if self._called_off.done():
                raise CalledOff
            self._next_start = time.monotonic() + self.interval
        start = time.monotonic()
        try:
            return self._awaited(self.simulate(run)) if self.awaits else self.simulate(run)
        except Exception as error:
            if seconds := retry_after(error):  # a server that asks one call to wait would turn all away
                self._held_until = max(self._held_until, time.monotonic() + seconds)
                self._may_be_local = False
            raise
        finally:
            self._seconds_calling += time.monotonic() - start

    def call_off(self) -> None:
        """End all waiting, cancel the calls that are awaited, and make no more."""
        if not self._called_off.done():
            self._called_off.set_result(None)

    def retried(self, run: Run, check: Callable[[Any], T], retries: int) -> T:
        """The first output that passes the check. One that does not is no sign of a busy server: no wait."""
        has_returned = False

        def attempt() -> T:
            nonlocal has_returned
            has_returned = False
            returned = self(run)
            has_returned = True
            return check(returned)

        try:
            return attempt()
        except (Exception, SystemExit) as error:  # tenacity is spared the runs that succeed at once
            failures = [error]

        def attempt_after_the_first() -> T:
            if failures:
                raise failures.pop()
            return attempt()

        import tenacity

        backoff = tenacity.wait_exponential(self.first_wait, max(self.first_wait, LONGEST_WAIT))

        def seconds_to_wait(state: Any) -> float:
            return 0.0 if has_returned else backoff(state) * _jitter.uniform(0.5, 1)

        return tenacity.Retrying(
            sleep=self._back_off,
            stop=tenacity.stop_after_attempt(retries + 1),
            wait=seconds_to_wait,
            retry=tenacity.retry_if_exception_type((Exception, SystemExit))
            & tenacity.retry_if_not_exception_type(CalledOff),
            reraise=True,
        )(attempt_after_the_first)

    def _face_hold(self) -> None:
        """Tell of a long wait that a server has asked for, and give up if the time would run out in it."""
        seconds = self._held_until - time.monotonic()
        if self._held_until - max(self._told_until, time.monotonic()) > NOTICEABLE_WAIT:
            self._told_until = self._held_until
            _tell(
                f"A failed call asks for a wait of {seconds:,.0f} s (Retry-After), so no call starts until "
                "then. To stop sooner, press Ctrl-C or give max_seconds; with a journal, you can resume."
            )
        if seconds > max(NOTICEABLE_WAIT, self.seconds_left()):
            raise CalledOff

    def _back_off(self, seconds: float) -> None:
        """Wait for a retry. Only the user knows whether that helps, so say once if it is most of the time."""
        self._seconds_backing_off += seconds
        is_idle = self._seconds_backing_off > max(NOTICEABLE_WAIT, IDLE_FACTOR * self._seconds_calling)
        if is_idle and self._may_be_local:
            self._may_be_local = False
            _tell(
                "Nearly all the time goes on waiting before retries, in case a server needs to recover. "
                "If the model calls no server, give retry_wait=0."
            )
        self._pause(seconds)

    def _pause(self, seconds: float) -> None:
        left = self.seconds_left()
        timeout = max(0.0, min(seconds, left, threading.TIMEOUT_MAX))
        if wait([self._called_off], timeout).done or left < seconds:
            raise CalledOff

    def _awaited(self, call: Awaitable[Any]) -> Any:
        loop, tasks = _loop(), []
        ended: Future[Any] = Future()

        async def make() -> None:
            try:
                ended.set_result(await call)
            except BaseException as error:  # SystemExit would stop the loop
                ended.set_exception(error)

        loop.call_soon_threadsafe(lambda: tasks.append(loop.create_task(make())))
        try:
            wait([ended, self._called_off], return_when=FIRST_COMPLETED)
        finally:
            if not ended.done():
                # Two turns of the loop later, the task has begun, and so can be told.
                loop.call_soon_threadsafe(loop.call_soon, lambda: tasks[0].cancel())
                wait([ended], GRACE)
        if self._called_off.done() and not (ended.done() and ended.exception() is None):
            raise CalledOff
        if type(ended.exception()).__name__ == "CancelledError":
            raise RunFailed("it was cancelled, by the simulator's own code.")
        if error := ended.exception():
            raise error
        return ended.result()


def _tell(words: str) -> None:
    """Print at once, from any thread or worker. A result's warnings would come only after the wait."""
    print(f"rsflow: Warning: {words}", file=sys.stderr, flush=True)


def _loop() -> Any:
    """One for the process, on a thread of its own.

    The caller's thread may be running a loop already, as in Jupyter. It is never closed, since a client that
    has kept its connections from one selection can use them on this loop only.
    """
    import asyncio

    with _starting:
        if os.getpid() not in _loops:
            loop = _loops[os.getpid()] = asyncio.new_event_loop()
            threading.Thread(target=loop.run_forever, name=LOOP_THREAD, daemon=True).start()
        return _loops[os.getpid()]


def retry_after(error: BaseException) -> float:
    """The seconds that it asks to wait: as its own attribute, or as a header of its HTTP response."""
    asked = getattr(error, "retry_after", None)
    for holder in error, getattr(error, "response", None):
        if asked is None and hasattr(headers := getattr(holder, "headers", None), "get"):
            asked = _asked_in(headers)
    if isinstance(asked, str):
        with suppress(TypeError, ValueError):  # a header may give a date
            asked = parsedate_to_datetime(asked) - datetime.now(UTC)
    with suppress(TypeError, ValueError):
        seconds = asked.total_seconds() if isinstance(asked, timedelta) else float(asked)  # type: ignore[arg-type]
        if 0 < seconds < math.inf:
            return seconds
    return 0.0


def _asked_in(headers: Any) -> Any:
    """Seconds or a date. A server that sends both headers gives the more exact wait in milliseconds."""
    with suppress(TypeError, ValueError):
        milliseconds = float(headers.get("retry-after-ms") or headers.get("Retry-After-Ms"))
        if 0 <= milliseconds < math.inf:
            return milliseconds / 1000
    return headers.get("Retry-After") or headers.get("retry-after")
