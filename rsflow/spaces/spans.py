"""A span of numbers, and the levels that stand for it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..errors import require

STEPS = 100  # the least into which a span with no step is cut
MAX_LEVELS = 10**9
MAX_MAGNITUDE = 1e15  # whole numbers up to here are exact as floats


@dataclass(frozen=True)
class Span:
    """The numbers from `low` to `high`, as `between` gives them."""

    low: float
    high: float
    step: float | None = None
    log: bool = False

    def __post_init__(self) -> None:
        given = [self.low, self.high, *([] if self.step is None else [self.step])]
        require(
            all(_is_number(each) and abs(each) <= MAX_MAGNITUDE for each in given),
            f"A span's low, high and step are numbers of at most 1e15 in size, not {given}.",
        )
        require(self.low < self.high, f"A span's low must be below its high, not {self.low} to {self.high}.")
        require(isinstance(self.log, bool), f"A span's log is true or false, not {self.log!r}.")
        require(not self.log or self.low > 0, f"A span with log needs a low above 0, not {self.low}.")
        if self.step is not None:
            require(
                0 < _exact(self.step) <= _exact(self.high) - _exact(self.low),
                f"A span's step must be above 0 and no more than high - low, not {self.step}.",
            )
            require(
                self.log or (self.high - self.low) / self.step < MAX_LEVELS,
                f"A span has at most {MAX_LEVELS:,} steps. Give a larger step than {self.step}.",
            )

    def levels(self) -> Sequence[float]:
        """Return its values in ascending order. They are ints if the ends and the step are whole."""
        low, high = _exact(self.low), _exact(self.high)
        if self.log:
            return self._evenly_in_logarithms()
        if self.step is not None:
            step = _exact(self.step)
            return Steps(low, step, int((high - low) / step) + 1, self._kind(step))
        step = _readable((high - low) / STEPS)
        multiples = (step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1))
        return sorted(map(self._kind(step), {low, *multiples, high}))

    def _evenly_in_logarithms(self) -> list[float]:
        values = np.geomspace(self.low, self.high, STEPS + 1)[1:-1].tolist()
        if self.step is None:
            digits = max(2, -math.floor(math.log10(values[1] / values[0] - 1)))
            inner, kind = {Decimal(f"{value:.{digits}g}") for value in values}, float
        else:
            step = _exact(self.step)
            inner, kind = {step * round(value / self.step) for value in values}, self._kind(step)
        low, high = _exact(self.low), _exact(self.high)
        return sorted(map(kind, {low, high, *(value for value in inner if low < value < high)}))

    def _kind(self, step: Decimal) -> Any:
        are_whole = isinstance(self.low, int | np.integer) and isinstance(self.high, int | np.integer)
        return int if are_whole and step % 1 == 0 else float

    def __iter__(self) -> Iterator[float]:
        return iter(self.levels())

    def __len__(self) -> int:
        return len(self.levels())


@dataclass(frozen=True)
class Steps(Sequence[Any]):
    """Evenly spaced numbers, each worked out in decimals, so that 0.1 three times over is 0.3."""

    first: Decimal
    step: Decimal
    size: int
    kind: Any

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, position: Any) -> Any:
        return self.kind(self.first + self.step * range(self.size)[position])


def between(low: float, high: float, step: float | None = None, log: bool = False) -> Span:
    """A factor that may take any value from `low` to `high`, both included. For `factors` in `select`.

    Args:
        low: The least value.
        high: The greatest value.
        step: The distance between values. By default it is 1, 2 or 5 times a power of ten, and gives at
            least 100 steps. For whole numbers, give 1.
        log: Space 100 steps evenly in the logarithm, as for a rate that may be 0.001 or 10.

    Examples:
        >>> list(between(0, 1, step=0.25))
        [0.0, 0.25, 0.5, 0.75, 1.0]
    """
    return Span(low, high, step, log)


def span_in(given: Any, needs_third_key: bool = False) -> Span | None:
    """Return the span that a config's mapping stands for, or None.

    In a plain grid, a mapping gives its keys as levels. There, `low` and `high` alone may be just that.
    """
    if not isinstance(given, Mapping):
        return given if isinstance(given, Span) else None
    if not {"low", "high"} <= given.keys() <= {"low", "high", "step", "log"}:
        return None
    if needs_third_key and len(given) == 2:
        return None
    return Span(**{key: _number_in(value) for key, value in given.items()})


def _number_in(value: Any) -> Any:
    """YAML reads 1e-3 as text."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _exact(number: float) -> Decimal:
    """Return the number as it was typed."""
    return Decimal(repr(float(number)))


def _readable(most: Decimal) -> Decimal:
    """Return the largest step that is 1, 2 or 5 times a power of ten, and no more than this."""
    power = Decimal(1).scaleb(most.adjusted())
    return max(times * power for times in (1, 2, 5) if times * power <= most)
