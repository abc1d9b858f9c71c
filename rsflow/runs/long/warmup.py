"""Whether `warmup` counts a generator's observations or its yields. The two differ if it yields lists.

It counts observations unless `warmup_unit` says otherwise. Releases before 0.3.0 counted yields, and took
only single numbers after them. So a generator that yields lists and then single numbers may mean either.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..returned.arrays import NUMBERS, by_name, is_sequence

TO_COUNT_YIELDS = "To count a list as one, give warmup_unit=yields."


class WarmupDoubt(NamedTuple):
    """What the first `warmup` yields have shown so far."""

    has_lists: bool = False  # so counting yields would cut the run at another place
    first_single: float = math.inf  # the observations before the first single number that follows a list


def blanked(items: Iterator[Any], count: int) -> Iterator[Any]:
    """Replace the first `count` items by NaN, so that each is cut as one observation."""
    for _ in itertools.islice(items, count):
        yield math.nan
    yield from items


class WarmupWatch:
    """Passes on a generator's items, and notes whether the unit of its warm-up is in doubt."""

    def __init__(self, warmup: int, metric: str | None) -> None:
        self.warmup, self.metric = warmup, metric
        self.doubt = WarmupDoubt()

    def watched(self, items: Iterator[Any]) -> Iterator[Any]:
        observations = 0
        for number, item in enumerate(itertools.islice(items, self.warmup + 1)):
            length = None if type(item) in NUMBERS else self._length_of(item)
            if length is None and self.doubt.has_lists:
                self.doubt = WarmupDoubt(True, observations)
                yield item
                break
            if length not in (None, 1) and number < self.warmup:
                self.doubt = WarmupDoubt(True)
            observations += 1 if length is None else length
            yield item
        yield from items

    def _length_of(self, item: Any) -> int | None:
        """Return the length of the ranked metric's list, or None if that is no list."""
        value = by_name(item)
        if isinstance(value, Mapping):
            value = value.get(self.metric or next(iter(value), None))
        return len(value) if is_sequence(value) and not isinstance(value, tuple) else None
