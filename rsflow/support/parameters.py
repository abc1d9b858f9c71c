"""Building a dataclass from config values, with messages that name the key."""

import dataclasses
import math
import numbers
import os
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, TypeVar, Union

import numpy as np

from ..errors import RsflowError, require, unknown
from .sizes import LONGEST_STORED, MAX_ITEMS, length_of

T = TypeVar("T")
MISSING = "???"  # as Hydra writes it
DEEPEST_STORED = 200  # levels of nesting, well within what PyYAML can write
WORDS = {float: "a finite number", int: "a whole number", bool: "true or false", str: "text"}


def fields_of(cls: type) -> dict[str, Any]:
    """The keys of a dataclass, with their types."""
    hints = typing.get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls)}


def leaves_of(kind: Any) -> set[Any]:
    """The plain types within unions and lists."""
    if typing.get_origin(kind) is Literal:
        return set()
    return {leaf for part in typing.get_args(kind) for leaf in leaves_of(part)} or {kind}


def defaults_of(cls: type) -> dict[str, Any]:
    """The keys of a dataclass with their defaults, which is MISSING for a key that must be given."""
    found = {}
    for field in dataclasses.fields(cls):
        default = field.default_factory() if callable(field.default_factory) else field.default
        found[field.name] = MISSING if default is dataclasses.MISSING else default
    return found


def build(cls: type[T], values: Mapping[str, Any], prefix: str = "", others: tuple[str, ...] = ()) -> T:
    """`cls(**values)`, each converted to its field's type. `others` are keys that a typo might mean."""
    fields = fields_of(cls)
    converted = {}
    for key, value in values.items():
        if key not in fields:
            raise unknown("key", f"{prefix}{key}", [*(prefix + name for name in fields), *others])
        require(
            not isinstance(value, range) or length_of(value) <= MAX_ITEMS,
            f"{prefix}{key} has too many items: the limit is {MAX_ITEMS:,}. Give fewer.",
        )
        try:
            converted[key] = _convert(value, fields[key])
        except (TypeError, ValueError, OverflowError):
            shown = repr(value) if len(repr(value)) < 60 else repr(value)[:57] + "..."
            raise RsflowError(f"{prefix}{key} must be {_describe(fields[key])}, not {shown}.") from None
    for key, default in defaults_of(cls).items():
        if key not in values and default is MISSING:
            raise RsflowError(f"Give {prefix}{key}= ({_describe(fields[key])}).")
    return cls(**converted)


def _convert(value: Any, kind: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (Union, types.UnionType):
        for option in arguments:
            try:
                return _convert(value, option)
            except (TypeError, ValueError):
                continue
    elif origin is Literal:
        if isinstance(value, str) and value in arguments:
            return value
    elif origin is list:
        if isinstance(value, list | tuple | range) or getattr(
            value, "shape", None
        ):  # an array, or pandas' own
            return [_convert(item, arguments[0]) for item in value]
    elif origin is dict:
        if isinstance(value, Mapping) and value:
            return {_convert(key, arguments[0]): _convert(item, arguments[1]) for key, item in value.items()}
    elif kind is type(None):
        if value is None:
            return None
    elif kind is bool:
        if isinstance(value, bool | np.bool_):
            return bool(value)
    elif kind in (int, float):
        number = float(value) if isinstance(value, str) else value  # YAML reads 1e6 as text
        if isinstance(number, numbers.Real) and not isinstance(number, bool) and math.isfinite(number):
            if kind is float or number == math.floor(number):
                return kind(number)
    elif kind is str:
        if isinstance(value, str | os.PathLike | int | float) and not isinstance(value, bool):
            return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    else:
        return value
    raise TypeError


def _describe(kind: Any) -> str:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (Union, types.UnionType):
        options = [_describe(option) for option in arguments if option is not type(None)]
        return ("; or " if any(", " in option for option in options[:-1]) else " or ").join(options)
    if origin is Literal:
        return "one of " + ", ".join(arguments)
    if origin is list:
        return f"a list, each item {_describe(arguments[0])}"
    if origin is dict:
        return f"a mapping, each value {_describe(arguments[1])}"
    return WORDS.get(kind, "a value")


def storable(value: Any, levels: int = DEEPEST_STORED) -> Any:
    """A config value as JSON and YAML can hold it: other objects by name."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, str | os.PathLike):
        return str(value)
    if not isinstance(value, Mapping | list | tuple | range | np.ndarray):
        return f"<{getattr(value, '__qualname__', type(value).__name__)}>"
    if length_of(value) > LONGEST_STORED or not levels:
        return f"<{length_of(value)} items>"
    if isinstance(value, Mapping):
        return {str(key): storable(item, levels - 1) for key, item in value.items()}
    return [storable(item, levels - 1) for item in value]
