"""What a source offers to a search."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple


class Truth(NamedTuple):
    """What a test problem knows of its designs, each a mapping from factor to level."""

    means: Callable[[Mapping[str, Any]], Mapping[str, float]]  # of a design, by metric
    # designs among which the best one lies, for any goal and limits; or else for the usual goal alone
    candidates: Callable[[], Iterable[Mapping[str, Any]]]
    suits_any_question: bool = False


class Factors(NamedTuple):
    """The factors of a source, as `select` takes them, and the rules that its designs must meet."""

    levels: Mapping[str, Any]
    rules: Sequence[Any] = ()
    truth: Truth | None = None
