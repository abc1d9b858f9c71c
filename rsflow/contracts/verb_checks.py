"""Checks on what a plain-Python rule passes to the compiled verbs, which do not check their indices."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import RuleError
from .race import CONTINUE, INFEASIBLE, SELECTED, SUBSET, TIED, UNSETTLED, Request, Stats

ANSWERS = CONTINUE, SELECTED, TIED, SUBSET, INFEASIBLE, UNSETTLED


def _demand(condition: object, verb: str, what: str) -> None:
    if not condition:
        raise RuleError(f"The procedure's rule called {verb} wrongly: {what}.")


def _count(verb: str, count: Any) -> None:
    _demand(isinstance(count, Integral), verb, "a count is one whole number; round it up with math.ceil")


def _system(verb: str, i: Any, k: int) -> None:
    _demand(
        isinstance(i, Integral) and 0 <= int(i) < k,
        verb,
        f"a system is a number from 0 to {k - 1}, not {i!r}",
    )


def take(request: Request, count: Any) -> None:
    _count("take", count)


def first_stage(stats: Stats, request: Request, n0: Any) -> None:
    _count("first_stage", n0)


def ask(request: Request, system: Any, count: Any) -> None:
    _count("ask", count)
    _system("ask", system, request.systems.size)
    _demand(request.size < request.systems.size or count <= 0, "ask", "each system may be asked once a stage")


def keep(request: Request, stays: Any) -> None:
    _demand(
        getattr(stays, "shape", None) == (request.remaining,),
        "keep",
        "give an array with a flag for each survivor",
    )


def choose(request: Request, scores: Any) -> None:
    _demand(
        getattr(scores, "shape", None) == (request.remaining,),
        "choose",
        "give an array with a score for each survivor",
    )


def pair_variance(stats: Stats, i: Any, j: Any) -> None:
    _system("pair_variance", i, stats.count.size)
    _system("pair_variance", j, stats.count.size)
    _demand(i != j, "pair_variance", "give two different systems")


def observations(stats: Stats, i: Any, column: Any) -> None:
    _demand(stats.history.held.size, "observations", 'ask for them with Rule(..., observations="all")')
    _system("observations", i, stats.count.size)
    columns = stats.history.held.size // stats.count.size
    _demand(column in range(columns), "observations", f"this question has the columns 0 to {columns - 1}")


def watched(step: Callable[..., Any]) -> Callable[..., Any]:
    """The rule, with its answer checked."""

    def checked_step(state: Any, stats: Stats, request: Request) -> Any:
        status = step(state, stats, request)
        if status is not None and not (isinstance(status, Integral) and status in ANSWERS):
            raise RuleError(
                f"The procedure's rule returned {status!r}. Return what take or choose returns, or CONTINUE."
            )
        asked = request.systems[: request.size]
        _demand(np.unique(asked).size == asked.size, "ask", "each system may be asked once a stage")
        leader = request.leader
        if leader != -1 and status != INFEASIBLE and leader not in request.alive[: request.remaining]:
            raise RuleError(f"The procedure's rule made {leader} its leader. That must be a survivor.")
        return status

    return checked_step
