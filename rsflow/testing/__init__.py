"""Contract tests for a procedure or a search, for `rsflow check NAME` and for an author's own pytest."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from ..config.catalog import catalog
from ..contracts.search import Search
from ..errors import RsflowWarning
from ..support.user_code import explain
from .searches import SearchSubject
from .subject import Subject

__all__ = ["Outcome", "check", "checks"]


class Outcome(NamedTuple):
    """The result of one check of a procedure or a search."""

    name: str  # what was checked, such as "it ends"
    passed: bool
    detail: str  # what was found

    def __str__(self) -> str:
        return f"{'ok' if self.passed else 'FAIL':<5}{self.name}: {self.detail}"


def check(procedure: Any, **config: Any) -> None:
    """Raise AssertionError unless the procedure, or the search, passes every check.

    `procedure` is a name, a class or an instance. `config` may hold `plugins`, `estimator`, `macroreps`
    and dotted keys. For a search that has a procedure's name, write "search=auto".
    """
    failed = [str(outcome) for outcome in checks(procedure, config) if not outcome.passed]
    if failed:
        raise AssertionError("\n".join(failed))


def checks(procedure: Any, config: Mapping[str, Any] | None = None) -> Iterator[Outcome]:
    """Make the checks of `check`, and yield each one's outcome as soon as it is known."""
    if search := _search_in(procedure, config or {}):
        yield from (_outcome(name, test) for name, test in SearchSubject(search, config or {}).checks())
        return
    subject = Subject(procedure, config or {})
    yield _outcome("it ends", subject.ends)
    yield _outcome("it is reproducible", subject.reproducible)
    yield _outcome("it respects the budget", subject.within_budget)
    if subject.plan.problem.question.is_plain:
        yield _outcome("it is indifferent to relabelling", subject.relabelled)
    for name, hard in subject.hard_configurations():
        yield _outcome(f"it keeps its guarantee ({name})", lambda hard=hard: subject.keeps_promise(hard))  # type: ignore[misc]


def _search_in(given: Any, config: Mapping[str, Any]) -> Any:
    """Return the search that is given, or None if it is a procedure."""
    if not isinstance(given, str):
        return given if issubclass(given if isinstance(given, type) else type(given), Search) else None
    components, name = catalog(config.get("plugins") or ()), given.removeprefix("search=")
    if name != given:
        components.resolve("search", name)  # it objects to an unknown name
        return name
    return name if name in components.entries["search"].keys() - components.entries["procedure"] else None


def _outcome(name: str, test: Callable[[], tuple[bool, str]]) -> Outcome:
    try:
        with warnings.catch_warnings(action="ignore", category=RsflowWarning):
            passed, detail = test()
        return Outcome(name, bool(passed), detail)
    except Exception as error:
        return Outcome(name, False, explain(error))
