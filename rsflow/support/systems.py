"""Naming a user's systems."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Set, Sized
from types import ModuleType
from typing import Any

from ..errors import require
from .sizes import MAX_ITEMS, length_of, listed, too_deep


def grid(**levels: Iterable[Any]) -> list[dict[str, Any]]:
    """Systems for `select`: a dict for every combination of the factors' levels.

    >>> grid(beds=[40, 45], triage=["early"])
    [{'beds': 40, 'triage': 'early'}, {'beds': 45, 'triage': 'early'}]
    """
    for factor, given in levels.items():
        require(
            isinstance(given, Iterable) and not isinstance(given, str),
            f"Give the levels of {factor} as a list.",
        )
    size = math.prod(length_of(given) for given in levels.values() if isinstance(given, Sized))
    for factor, given in levels.items():
        if size <= MAX_ITEMS and not isinstance(given, Sized):
            levels[factor] = found = listed(given, f"levels of {factor}")
            size *= len(found)
    require(
        size <= MAX_ITEMS,
        f"The grid is past the limit of {MAX_ITEMS:,} systems. Give fewer levels; or give them as factors, "
        "with search=auto and a budget.",
    )
    rows = itertools.product(*levels.values()) if size else ()
    return [dict(zip(levels, row, strict=True)) for row in rows]


def labelled(systems: Any) -> dict[str, Any]:
    """Systems by label. A label names random streams, so it is unique and the same in every process."""
    require(
        isinstance(systems, Iterable) and not isinstance(systems, str | bytes | set | frozenset),
        "Give the systems as a list, or as a mapping from label to system, "
        f"not as a {type(systems).__name__}.",
    )
    names = listed(systems, "systems")
    pairs = systems.items() if isinstance(systems, Mapping) else zip(names, names, strict=True)
    found: dict[str, Any] = {}
    copies: dict[str, int] = {}
    for name, system in pairs:
        label = first = label_of(name)
        while label in found:
            copies[first] = copies.get(first, 1) + 1
            label = f"{first} #{copies[first]}"
        found[label] = system
    return found


def fingerprint(systems: Iterable[Any]) -> str:
    """Differs if a system's value does, as far as its printed form shows."""
    return hashlib.sha256(ascii([label_of(system) for system in systems]).encode()).hexdigest()[:16]


def label_of(system: Any) -> str:
    try:
        return _label(system)
    except RecursionError:
        raise too_deep("A system") from None


def _label(item: Any) -> str:
    if isinstance(item, str):
        return str(item)
    if isinstance(item, Mapping):
        return ", ".join(f"{key}={_label(level)}" for key, level in item.items())
    if isinstance(item, set | frozenset):  # their order differs from process to process
        return "{" + ", ".join(sorted(map(_label, item))) + "}"
    if callable(item) and hasattr(item, "__name__"):
        return str(item.__name__)
    if type(item).__repr__ is object.__repr__ and type(item).__str__ is object.__str__:
        return type(item).__name__
    return re.sub(r" at 0x[0-9a-fA-F]+", "", _with_sets_sorted(str(item), item))


def _with_sets_sorted(text: str, item: Any) -> str:
    """A set of anything but numbers prints in another order in every process."""
    for members in _sets_in(item, set()) if "{" in text and ", " in text else ():
        if not all(isinstance(member, int | float) for member in members):
            printed = [repr(member) for member in members]
            inner = sorted(map(_with_sets_sorted, printed, members))
            text = text.replace(f"{{{', '.join(printed)}}}", f"{{{', '.join(inner)}}}")
    return text


def _sets_in(item: Any, seen: set[int], depth: int = 12) -> Iterator[Set[Any]]:
    if isinstance(item, set | frozenset):
        yield item
    elif depth and id(item) not in seen and not isinstance(item, str | int | float | type | ModuleType):
        seen.add(id(item))
        if isinstance(item, Mapping):
            parts: Iterable[Any] = (*item, *item.values())
        elif isinstance(item, list | tuple):
            parts = item
        else:
            slots = [name for cls in type(item).__mro__ for name in vars(cls).get("__slots__", ())]
            parts = *getattr(item, "__dict__", {}).values(), *(getattr(item, name, None) for name in slots)
        for part in parts:
            yield from _sets_in(part, seen, depth - 1)
