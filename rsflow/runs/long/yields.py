"""From what a generator yields (numbers, arrays, or mappings of either) to arrays of observations."""

import itertools
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...contracts.race import Floats
from ...errors import RunFailed
from ..returned.arrays import NUMBERS, array_of, by_name, floats, has_names, is_sequence
from ..returned.checks import checked, ranked

GLANCE = 0.01  # seconds between looks at the clock, or about that
MOST_EMPTY = 10**6  # yields in a row with no observation
NUMBER, ARRAY, OTHER = "number", "array", "other"
UNCLEARED = 10  # times running that a list comes back with more at its end, before that is taken for a slip
LATE = 4096  # numbers of one metric that may wait for an observation to stand beside
END: Any = object()


class Piece(NamedTuple):
    """Successive observations of one run."""

    columns: Floats  # a row for each column of the question
    metrics: dict[str, Floats]  # all that have a name, with NaN where one was not given

    @property
    def size(self) -> int:
        return self.columns.shape[1]

    def part(self, start: int, stop: int | None = None) -> "Piece":
        return Piece(
            self.columns[:, start:stop], {name: row[start:stop] for name, row in self.metrics.items()}
        )


def empty_piece(columns: int) -> Piece:
    return Piece(np.zeros((columns, 0)), {})


def joined(pieces: Sequence[Piece]) -> Piece:
    pieces = [piece for piece in pieces if piece.size] or pieces[:1]
    if len(pieces) == 1:
        return pieces[0]
    metrics = {
        name: np.concatenate([each.metrics.get(name, np.full(each.size, np.nan)) for each in pieces])
        for name in dict.fromkeys(name for piece in pieces for name in piece.metrics)
    }
    return Piece(np.concatenate([piece.columns for piece in pieces], axis=1), metrics)


class Yields:
    """An item is copied as it comes, since a model may fill the same array or mapping again."""

    def __init__(self, iterator: Iterator[Any], metric: str | None, others: Sequence[str]) -> None:
        self.items, self.metric, self.others = itertools.chain(iterator, [END]), metric, others
        self.has_ended = False
        self.stride = 1  # items between looks at the clock
        # The form of the last item that was checked in full. Any more of that form go straight into `plain`.
        self.form: str | tuple[str, ...] = OTHER  # of a mapping of numbers, its names
        self.plain: list[Any] = []
        self.pieces: list[Piece] = []
        self.empty = 0
        self.last_list: tuple[Any, Floats, int] = (
            None,
            np.zeros(0),
            0,
        )  # with its values, and the times it has grown
        self.late: dict[str, deque[float]] = {}  # of other metrics: numbers that came beside empty arrays
        # Of a question's metrics that are one number beside arrays:
        self.first_beside: dict[str, tuple[float, int]] = {}  # its first value, and the arrays' length then
        self.value_varies, self.length_varies = set[str](), False

    def read(self, lacking: int, deadline: float, lenient: bool) -> None:
        """So many more observations, or to the end of the array that holds the last; fewer if time is up.

        With `lenient`, an item that makes no sense counts as an observation of NaN.
        """
        while lacking > 0 and not self.has_ended:
            start = time.monotonic()
            lacking = self._read_a_stride(lacking, lenient)
            now = time.monotonic()
            if now - start > 2 * GLANCE:
                self.stride = max(1, int(self.stride * GLANCE / (now - start)))
            elif lacking > 0 and now - start < GLANCE / 2:
                self.stride *= 2
            if now > deadline:
                return

    def _read_a_stride(self, lacking: int, lenient: bool) -> int:
        plain, form = self.plain, self.form
        for item in itertools.islice(self.items, self.stride):
            if form is NUMBER and type(item) in NUMBERS:
                plain.append(item)
                lacking -= 1
            elif form is ARRAY and type(item) is np.ndarray and _is_plain_array(item):
                plain.append(item.astype(np.float64))
                lacking -= item.size
            elif type(item) is dict and tuple(item) == form and NUMBERS.issuperset(map(type, item.values())):
                plain.extend(item.values())
                lacking -= 1
            elif item is END:
                self.has_ended = True
            else:
                lacking -= self._check_in(item, lenient)
                form = self.form
            if lacking <= 0:
                break
        return lacking

    def collect(self) -> Piece:
        """All that has been read since the last call."""
        self._flush()
        pieces, self.pieces = self.pieces, []
        return joined(pieces or [empty_piece(1 + len(self.others))])

    def _flush(self) -> None:
        if not self.plain:
            return
        values = np.concatenate(self.plain) if self.form is ARRAY else floats(self.plain)
        self.plain.clear()
        self.empty = 0
        if isinstance(self.form, tuple):
            rows = values.reshape(-1, len(self.form)).T
            self.pieces.append(self._of_metrics(dict(zip(self.form, rows, strict=True))))
        else:
            self.pieces.append(self._of_bare(values))

    def _of_bare(self, values: Floats) -> Piece:
        return Piece(
            np.broadcast_to(values, (1 + len(self.others), values.size)) if self.others else values[None], {}
        )

    def _of_metrics(self, metrics: dict[str, Floats]) -> Piece:
        return Piece(np.array([metrics[name] for name in self._asked(metrics)]), metrics)

    def _asked(self, names: Mapping[str, Any]) -> list[str]:
        return [self.metric or next(iter(names)), *self.others]

    def _check_in(self, item: Any, lenient: bool) -> int:
        self._flush()
        try:
            piece = self._piece_of(item)
        except Exception:
            if not lenient:
                raise
            piece = Piece(np.full((1 + len(self.others), 1), np.nan), {})
        if piece.size:
            self.pieces.append(piece)
        self.empty = 0 if piece.size else self.empty + 1
        if self.empty >= MOST_EMPTY:
            raise RunFailed(f"it yielded {MOST_EMPTY:,} empty arrays in a row.")
        return piece.size

    def _piece_of(self, item: Any) -> Piece:
        self.form, item = OTHER, by_name(item)
        if isinstance(item, tuple):
            raise RunFailed(
                "it yielded a tuple. For several metrics, yield a mapping such as {'wait': 3.1, 'cost': 40}; "
                "for successive observations, a list or an array."
            )
        if isinstance(item, Mapping):
            arrays = {str(name): found for name in item if (found := _array(item[name], name)) is not None}
            if arrays:
                return self._of_arrays({str(name): value for name, value in item.items()}, arrays)
        elif (values := _array(item)) is not None:
            checked(0.0, self.metric, self.others)  # does the question take a bare number?
            self._check_cleared(item, values)
            self.form = ARRAY
            return self._of_bare(values)

        output = checked(item, self.metric, self.others)
        if isinstance(output, float):
            self.form = NUMBER
            return self._of_bare(np.array([output]))
        self.form = tuple(output)
        return self._of_metrics({name: np.array([value]) for name, value in output.items()})

    def _of_arrays(self, item: dict[str, Any], arrays: dict[str, Floats]) -> Piece:
        """The question's arrays say how many observations there are."""
        numbers = checked(item | dict.fromkeys(arrays, 0.0), self.metric, self.others)
        assert isinstance(numbers, dict)
        asked = self._asked(numbers)
        lengths = {name: arrays[name].size for name in asked if name in arrays}
        if len(set(lengths.values())) > 1:
            sizes = " and ".join(f"{size:,} of {name}" for name, size in lengths.items())
            raise RunFailed(
                f"it yielded {sizes}. The question's metrics need one value each for each observation."
            )
        for name in list(lengths)[:1]:
            self._check_cleared(item[name], arrays[name])
        size, metrics = max(lengths.values(), default=1), {}
        for name in numbers:
            if name in arrays:
                if arrays[name].size == size:
                    metrics[name] = arrays[name]
            elif name in asked:
                self._check_beside(name, ranked(numbers, name), size)
                metrics[name] = np.full(size, numbers[name])
            else:  # it counts once
                late = self.late.setdefault(name, deque(maxlen=LATE))
                late.append(numbers[name])
                metrics[name] = np.full(size, np.nan)
                for at in range(min(size, len(late))):
                    metrics[name][at] = late.popleft()
        return self._of_metrics(metrics)

    def _check_cleared(self, given: Any, values: Floats) -> None:
        last, before, grown = self.last_list
        if (
            given is not last
            or values.size < before.size
            or not np.array_equal(values[: before.size], before)
        ):
            grown = 0
        elif values.size > before.size > 0 and np.ptp(before):
            grown += 1
        self.last_list = given, values, grown
        if grown >= UNCLEARED:
            raise RunFailed(
                "it keeps yielding the same list with its old observations still in it. "
                "Clear it after each yield."
            )

    def _check_beside(self, name: str, value: float, size: int) -> None:
        """One number stands for each of the observations. So a busy day's cost would count more."""
        first_value, first_size = self.first_beside.setdefault(name, (value, size))
        self.length_varies |= size != first_size
        if value != first_value:
            self.value_varies.add(name)
        if self.length_varies and name in self.value_varies:
            raise RunFailed(
                f"its metric {name} is one number that varies, beside arrays whose length does too, "
                "so its mean would be weighted by that length. "
                "Yield one number for every metric, or arrays of one length."
            )


def observation_in(items: Iterator[Any], place: int) -> Any:
    """As it was yielded, with each array's value at that place; None if the run ends before it."""
    for item in items:
        named = dict(item.items()) if isinstance(item, Mapping) or hasattr(item, "columns") else {"": item}
        is_single = hasattr(item, "_asdict") or has_names(item)
        arrays = (
            {}
            if is_single
            else {name: each for name in named if (each := _array(named[name], name)) is not None}
        )
        size = max((each.size for each in arrays.values()), default=1)
        if place < size and not arrays:
            return item
        if place < size:
            named |= {name: each[place].item() for name, each in arrays.items() if each.size == size}
            return named.get("", named)
        place -= size
    return None


def _is_plain_array(item: np.ndarray) -> bool:
    return item.ndim == 1 and item.size > 0 and item.dtype.kind in "biuf"


def _array(value: Any, name: Any = None) -> Floats | None:
    """None for one number, and for a metric that holds anything else."""
    if (found := array_of(value)) is not None or name is not None or not is_sequence(value):
        return found
    raise RunFailed(
        f"it yielded {repr(value)[:60]}. It must yield a number, a 1-D array of successive observations, "
        "or a mapping of metrics to either."
    )
