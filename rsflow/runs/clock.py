"""A selection's wall time."""

import math
import time
from collections.abc import Callable
from typing import Self

from ..errors import OutOfTime


class Clock:
    """A stopwatch with a limit. It starts when sampling does, so that compiling does not count."""

    def __init__(self, seconds: float | None = None) -> None:
        self.limit, self.is_running = seconds or math.inf, False
        self.alarm: Callable[[], None] | None = None  # called between runs
        self._started = self._earlier = 0.0

    def start(self) -> Self:
        if not self.is_running:
            self._started, self.is_running = time.monotonic(), True
        return self

    def stop(self) -> None:
        self._earlier, self.is_running = self.elapsed, False

    @property
    def elapsed(self) -> float:
        return self._earlier + (time.monotonic() - self._started if self.is_running else 0.0)

    @property
    def left(self) -> float:
        return self.limit - self.elapsed

    def deduct(self, seconds: float) -> None:
        """Take time that was spent while it stood still off the limit."""
        self.limit -= seconds

    def forgive(self, seconds: float) -> None:
        """Do not count the last so many seconds."""
        self._started += seconds

    def check(self) -> None:
        """Call the alarm, and raise `OutOfTime` if the limit has passed."""
        if self.alarm:
            self.alarm()
        if self.limit < math.inf and self.left <= 0:
            raise OutOfTime
