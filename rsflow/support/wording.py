"""Numbers and lists as they stand in a sentence."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import NamedTuple


def rounded_up(bound: float) -> str:
    """To three digits, and never less: a bound that was rounded down would be no bound."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(repr(float(bound)))):g}"


def roughly(count: float) -> str:
    return f"{max(1.0, float(f'{count:.2g}')):,.0f}"


def duration(seconds: float) -> str:
    for unit, size in ("days", 86_400), ("h", 3600), ("min", 60):
        if seconds >= 2 * size:
            return f"{roughly(seconds / size)} {unit}"
    return f"{roughly(seconds)} s"


def listed(labels: Sequence[str], most: int = 8) -> str:
    return "; ".join([*labels[:most], "..."] if len(labels) > most else labels)


def in_words(items: Sequence[str], most: int = 8) -> str:
    """Such as "a, b and c", or "a, b and 5 more". Items that hold such words are parted by semicolons."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    if len(shown) == 1:
        return shown[0]
    if any("," in item or " and " in item for item in items[:most]):
        return f"{'; '.join(shown[:-1])}; and {shown[-1]}"
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def confidence(alpha: float) -> str:
    """As a percentage, and never rounded up to certainty."""
    return f"{min(100 * (1 - alpha), 99.99999999):.10g}%"


class Forecast(NamedTuple):
    """Of further runs or observations. The ends are NaN if there is no range."""

    low: float
    middle: float
    high: float

    @property
    def has_range(self) -> bool:
        return self.low < self.high and roughly(self.low) != roughly(self.high)


def more_runs(runs: Forecast, seconds_per_run: float, counted: str) -> str:
    """Word a forecast, with its range and its time, if those are known and worth a mention."""
    middle = roughly(runs.middle)
    ends = (runs.low, runs.high) if runs.has_range else (runs.middle,)
    notes = [f"from {roughly(runs.low)} to {roughly(runs.high)}"] if runs.has_range else []
    if ends[-1] * seconds_per_run >= 1:
        notes.append(" to ".join(dict.fromkeys(duration(end * seconds_per_run) for end in ends)))
    words = f"about {middle} more {counted.removesuffix('s') if middle == '1' else counted}"
    return f"{words} ({', or '.join(notes)})" if notes else words


def ordinal(n: int) -> str:
    return f"{n}{'th' if n // 10 % 10 == 1 else {1: 'st', 2: 'nd', 3: 'rd'}.get(n % 10, 'th')}"
