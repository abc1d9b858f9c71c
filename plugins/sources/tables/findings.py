"""What a step of the reading has to tell the user. Steps return these, and change nothing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rsflow.plugin import Doubt, Flaw, RsflowError

EACH = "If each row really is a run of its own, give data.step=each."


class Finding(NamedTuple):
    note: str = ""
    warning: str = ""
    how: str = ""  # for the answer's opening line: how the value was made,
    left_out: str = ""  # and what was not read
    caveat: str = ""  # it limits what the promise covers
    flaw: Flaw | None = None  # no promise holds


Findings = Iterator[Finding | RsflowError]  # of a check; an error refuses the table


def listing(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def as_typed(keys: Mapping[str, object]) -> str:
    """As on a command line."""
    return Doubt("", keys).advice
