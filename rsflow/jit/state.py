"""Named fields that plain Python and compiled code share."""

import inspect
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np

from .convention import WORDS

SCALARS = ("int", "float", "bool")


@dataclass_transform(kw_only_default=True)
class State:
    """The memory of a rule, source or estimator. Subclass it as you would write a dataclass.

    A field is an `int`, `float` or `bool`, a contiguous array of one or two dimensions, or another
    `State`. Compiled code gets one pointer whatever the subclass, which is why a single compiled
    driver serves every plugin. It may assign numbers and write into arrays, but not replace them.
    """

    _kinds: ClassVar[dict[str, str]] = {}
    _defaults: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        if "_kinds" in vars(cls):  # a copy made by cloudpickle
            return
        cls._kinds, cls._defaults = dict(cls._kinds), dict(cls._defaults)
        for name, annotation in inspect.get_annotations(cls).items():
            kind = annotation if isinstance(annotation, str) else getattr(annotation, "__name__", "")
            cls._kinds[name] = kind if kind in SCALARS else "reference"
            if name in vars(cls):
                cls._defaults[name] = vars(cls)[name]
            setattr(cls, name, _field(name, cls._kinds[name], WORDS * list(cls._kinds).index(name)))

    def __init__(self, **fields: Any) -> None:
        fields = self._defaults | fields
        if fields.keys() != self._kinds.keys():
            wrong = ", ".join(sorted(fields.keys() ^ self._kinds.keys()))
            raise TypeError(f"{type(self).__name__}: missing or unknown fields: {wrong}")
        words = np.zeros(WORDS * len(fields) + 1, np.int64)
        self._address = words.ctypes.data
        self._ints: Any = words.data
        self._floats: Any = words.view(np.float64).data
        self._references: dict[str, Any] = {}
        for name, value in fields.items():
            setattr(self, name, value)

    @cached_property
    def _numba_type_(self) -> Any:
        from .lowering import type_of_state

        return type_of_state(self._kinds, self._references)


S = TypeVar("S", bound=State)


def copied(state: S, **changes: Any) -> S:
    """A State with some fields changed. It shares the other arrays and States."""
    return type(state)(**{name: getattr(state, name) for name in state._kinds} | changes)


@contextmanager
def undone_if_interrupted(states: Iterable[State]) -> Iterator[None]:
    """On Ctrl-C, put back all the numbers and arrays of these States, and of those that they hold."""
    numbers, arrays, waiting = [], [], list(states)
    while waiting:
        state = waiting.pop()
        numbers.append((state._ints, state._ints.tobytes()))
        for value in state._references.values():
            if isinstance(value, State):
                waiting.append(value)
            else:
                arrays.append((value, value.copy()))
    try:
        yield
    except KeyboardInterrupt:
        for words, saved in numbers:
            words.cast("B")[:] = saved
        for array, values in arrays:
            array[:] = values
        raise


def _field(name: str, kind: str, word: int) -> property:
    def read_reference(self: State) -> Any:
        return self._references[name]

    def write_reference(self: State, value: Any) -> None:
        if isinstance(value, State):
            self._ints[word] = value._address
        elif isinstance(value, np.ndarray) and value.ndim in (1, 2):
            value = np.require(value, requirements=["C", "W"])
            for offset, number in enumerate((value.ctypes.data, *value.shape)):
                self._ints[word + offset] = number
        else:
            raise TypeError(f"{type(self).__name__}.{name} must be an array of 1 or 2 dimensions, or a State")
        self._references[name] = value

    def write_float(self: State, value: float) -> None:
        self._floats[word] = value

    def write_int(self: State, value: int) -> None:
        self._ints[word] = int(value)

    if kind == "reference":
        return property(read_reference, write_reference)
    if kind == "float":
        return property(lambda self: self._floats[word], write_float)
    if kind == "bool":
        return property(lambda self: self._ints[word] != 0, write_int)
    return property(lambda self: self._ints[word], write_int)
