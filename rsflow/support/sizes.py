"""Refusing a value that is too long or too deep, before it is built. docs/limits.md lists the limits."""

import itertools
import sys
from collections.abc import Collection, Iterable, Mapping, Sized
from typing import Any

import yaml

from ..errors import RsflowError, require

MAX_ITEMS = 10_000_000  # systems, cases, or items of any other list
MAX_DEPTH = 500  # levels of nesting. With two calls a level, Python's usual recursion limit allows no more.
MAX_ALIASED = 1_000_000  # values that a YAML text's aliases add to those that are written out
CHARACTERS_A_VALUE = 100  # a longer text counts as several values, since it takes their memory
LONGEST_STORED = 10_000  # items. A longer list or mapping is only counted in the stored config.


def length_of(items: Sized) -> int:
    try:
        return len(items)
    except OverflowError:  # as of range(10**30)
        return sys.maxsize


def listed(items: Iterable[Any], what: str) -> list[Any]:
    """Return the items as a list. One with no length is read only as far as the limit."""
    refusal = f"There are too many {what}: the limit is {MAX_ITEMS:,}. Give fewer."
    require(not isinstance(items, Sized) or length_of(items) <= MAX_ITEMS, refusal)
    require(not isinstance(items, itertools.count | itertools.cycle), refusal)  # these never end
    try:
        found = list(itertools.islice(items, MAX_ITEMS + 1))
    except MemoryError:
        raise RsflowError(f"There are too many {what} to fit in memory. Give fewer.") from None
    require(len(found) <= MAX_ITEMS, refusal)
    return found


def too_deep(what: str) -> RsflowError:
    return RsflowError(f"{what} is nested too deeply, or holds itself. Give a flatter value.")


def refuse_deep(value: Any, what: str) -> None:
    """Look through those lists and mappings that the stored config would hold, a level at a time."""
    level = _containers_among([value])
    for _ in range(MAX_DEPTH):
        inner: dict[int, Any] = {}
        for container in level.values():
            inner |= _containers_among(container.values() if isinstance(container, Mapping) else container)
        if not inner:
            return
        level = inner
    raise too_deep(what)


def _containers_among(items: Collection[Any]) -> dict[int, Any]:
    """By id, so that one that is held many times is looked into once."""
    kinds = {kind for kind in set(map(type, items)) if issubclass(kind, list | tuple | Mapping)}
    if not kinds:  # the quick way through a table's numbers
        return {}
    return {id(item): item for item in items if type(item) in kinds and len(item) <= LONGEST_STORED}


def read_yaml(text: str | bytes, what: str) -> Any:
    """As `yaml.safe_load`, whose errors pass."""
    refuse_large_yaml(text, what)
    try:
        return yaml.safe_load(text)
    except RecursionError:
        raise too_deep(what) from None


def refuse_large_yaml(text: str | bytes, what: str) -> None:
    """Ten lines of aliases can stand for billions of values, so count them in the parser's events."""
    sizes: dict[str, int] = {}  # by anchor, with its own aliases expanded
    opened: list[tuple[str | None, int]] = []  # each collection's anchor, and the total where it began
    total = aliased = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            total += 1
            if len(opened) > MAX_DEPTH:
                raise too_deep(what)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            if anchor:
                sizes[anchor] = total - start
        elif isinstance(event, yaml.ScalarEvent):
            size = 1 + len(event.value) // CHARACTERS_A_VALUE
            total += size
            if event.anchor:
                sizes[event.anchor] = size
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise too_deep(what)
            size = sizes.get(event.anchor or "", 0)
            total, aliased = total + size, aliased + size
            require(
                aliased <= MAX_ALIASED,
                f"The aliases in {what} repeat over {MAX_ALIASED:,} values, which is the limit. Use fewer.",
            )
