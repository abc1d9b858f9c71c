"""Giving up on a call in this thread."""

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

REPEAT_SECONDS = 0.5  # between interruptions, since the code may catch one


class Overdue(BaseException):
    """Not an `Exception`, so that neither the model nor a retry takes it for a failed run."""


@contextmanager
def giving_up_after(seconds: float) -> Iterator[None]:
    """Raise `Overdue` in the body once it has taken so long.

    The body stays on its thread, since a model may be bound to that. In the main thread a signal breaks into
    a sleep or a wait too. Elsewhere, and inside a C library, the call that is under way is finished first.
    """
    thread, finished = threading.get_ident(), threading.Event()
    by_signal = (
        threading.current_thread() is threading.main_thread()
        and hasattr(signal, "pthread_kill")
        and signal.getsignal(signal.SIGURG) is not None  # else a handler that Python cannot put back
    )
    is_due, is_inside = False, True

    def on_signal(*_: object) -> None:
        if is_due and is_inside:
            raise Overdue

    def interrupt() -> None:
        nonlocal is_due
        pause = min(seconds, threading.TIMEOUT_MAX)
        while not finished.wait(pause):
            is_due, pause = True, REPEAT_SECONDS
            if by_signal:
                signal.pthread_kill(thread, signal.SIGURG)  # which is ignored, should it come late
            elif is_inside:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Overdue))

    previous = signal.signal(signal.SIGURG, on_signal) if by_signal else None
    try:
        threading.Thread(target=interrupt, daemon=True).start()
        yield
    finally:
        is_inside = False
        finished.set()
        if by_signal:
            signal.signal(signal.SIGURG, previous)
