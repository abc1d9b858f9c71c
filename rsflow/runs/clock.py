"""A selection's wall time."""

import math
import time
from collections.abc import Callable

from ..errors import OutOfTime


class Clock:
    """It starts when sampling does, so that compiling takes nothing from `max_seconds`."""

    def __init__(self, seconds: float | None = None) -> None:
        self.started, self.limit = time.monotonic(), seconds or math.inf
        self.alarm: Callable[[], None] | None = None  # called between runs

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def left(self) -> float:
        return self.limit - self.elapsed

    def deduct(self, seconds: float) -> None:
        """Take time that was spent before it started off the limit."""
        self.limit -= seconds

    def check(self) -> None:
        if self.alarm:
            self.alarm()
        if self.limit < math.inf and self.left <= 0:
            raise OutOfTime
