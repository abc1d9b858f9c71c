"""The key `subject_to`: linear rules on the factors, and functions of a design."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import RsflowError, require, unknown
from ..support.systems import label_of
from ..support.user_code import explain, load_module
from .factors import Numbers
from .parsing import Comparison, comparisons_in

MAX_RULES = 200
ROUND_OFF = 1e-13  # as a share of the most that a rule's terms come to, so that 0.1 + 0.2 <= 0.3 holds
FINEST_STEP = 100  # times that slack: a factor's step that a rule can be trusted to see
EXACT_UP_TO = 2**46  # for whole numbers, which then need a slack of no more than a quarter
FUNCTION = re.compile(r"(.+\.py|[\w.]+):(\w+)")

Test = Callable[[Mapping[str, Any]], bool]


@dataclass(frozen=True, eq=False)
class Rules:
    """Linear rule r holds if `weights[r] @ numbers` lies from `floors[r]` to `ceilings[r]`."""

    weights: Numbers  # a row for each rule, and a column for each factor
    bounds: Numbers  # what the sum is compared with
    slack: Numbers  # a difference that is only round-off
    floors: Numbers  # -inf, unless it is a total
    ceilings: Numbers
    tests: Sequence[Test]  # the other rules, which are put to one design at a time
    given: Sequence[Any]  # all the rules, as text or as the user's functions

    @property
    def texts(self) -> list[str]:
        return list(map(label_of, self.given))

    def broken_by(self, numbers: Numbers) -> NDArray[np.bool_]:
        """Return, for each row of factors' values, which of the linear rules it breaks."""
        sums = numbers @ self.weights.T
        return (sums < self.floors) | (sums > self.ceilings)

    def allow(self, design: Mapping[str, Any], names: Sequence[str]) -> bool:
        """Tell whether a design meets every rule. `names` are the factors, in the order of the columns."""
        used = np.count_nonzero(self.weights, axis=0)
        numbers = np.array([[design[name] if uses else 0 for name, uses in zip(names, used, strict=True)]])
        return not self.broken_by(numbers.astype(float)).any() and all(test(design) for test in self.tests)


def rules_of(given: Any, levels: Mapping[str, Numbers | None]) -> Rules:
    """Read one rule or a list of them.

    `levels` has all the factors in order: None for a choice, or else its ends and its closest levels.
    """
    items = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    require(len(items) <= MAX_RULES, f"subject_to takes at most {MAX_RULES} rules. Join some in a function.")
    items, linear, slacks, tests = list(map(_text_or_function, items)), [], [], list[Test]()
    for item in items:
        if not isinstance(item, str):
            tests.append(_FunctionRule(item, list(levels)))
            continue
        for comparison in comparisons_in(item, {name: own is not None for name, own in levels.items()}):
            if (slack := _slack(comparison.terms, levels)) is None:
                tests.append(partial(_holds, comparison, list(levels)))
            else:
                linear.append(comparison)
                slacks.append(slack)
    terms = np.reshape([each.terms for each in linear], (len(linear), len(levels) + 1))
    ends = np.reshape(
        [each.ends(slack) for each, slack in zip(linear, slacks, strict=True)], (len(linear), 2)
    )
    floors, ceilings = ends.T - terms[:, -1]
    return Rules(terms[:, :-1], -terms[:, -1], np.array(slacks), floors, ceilings, tests, items)


def _text_or_function(item: Any) -> str | Callable[..., Any]:
    if isinstance(item, str) and (named := FUNCTION.fullmatch(item)):
        functions = vars(load_module(named[1]))
        if named[2] not in functions:
            raise unknown(f"function in {named[1]}", named[2], functions)
        item = functions[named[2]]
    require(
        isinstance(item, str) or callable(item),
        f'subject_to takes rules such as "a + b <= 14", or a function of a design, not {item!r:.60}.',
    )
    return item


def _slack(terms: Numbers, levels: Mapping[str, Numbers | None]) -> float | None:
    """Return the round-off that a rule allows for; None if that could hide a step, as on a wide log scale."""
    pairs = zip(terms, levels.values(), strict=False)
    parts = [weight * own for weight, own in pairs if weight and own is not None]
    size = abs(terms[-1]) + sum(abs(part).max() for part in parts)
    if size < EXACT_UP_TO and not any((each % 1).any() for each in (terms, *parts)):
        return min(ROUND_OFF * max(size, 1.0), 0.25)
    step = min(np.diff(np.unique(part)).min(initial=np.inf) for part in parts)
    return ROUND_OFF * size if FINEST_STEP * ROUND_OFF * size <= step else None


def _holds(comparison: Comparison, names: Sequence[str], design: Mapping[str, Any]) -> bool:
    """Test a linear rule on one design, to within the round-off of that design's own terms."""
    *weights, constant = comparison.terms.tolist()
    terms = [
        constant,
        *(weight * design[name] for weight, name in zip(weights, names, strict=True) if weight),
    ]
    floor, ceiling = comparison.ends(math.ulp(sum(map(abs, terms))) * 2)
    return floor <= math.fsum(terms) <= ceiling


class _FunctionRule:
    """Calls the user's function with a design; or with the factors that it names, as a simulator is."""

    def __init__(self, function: Callable[..., Any], names: Sequence[str]) -> None:
        self.function = function
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except ValueError:  # as of some built-in functions
            parameters = []
        takes_all = any(each.kind == each.VAR_KEYWORD for each in parameters)
        self.named: list[str] = []
        if parameters and (parameters[0].name in names or parameters[0].kind == parameters[0].VAR_KEYWORD):
            self.named = [name for name in names if takes_all or name in {each.name for each in parameters}]

    def __call__(self, design: Mapping[str, Any]) -> bool:
        try:
            if self.named:
                answer = self.function(**{name: design[name] for name in self.named})
            else:
                answer = self.function(dict(design))
        except Exception as error:
            raise RsflowError(
                f"subject_to failed on the design {label_of(design)}: {explain(error)}"
            ) from None
        require(
            isinstance(answer, bool | np.bool_),
            f"A function in subject_to must return True or False, not {answer!r:.60}.",
        )
        return bool(answer)


def require_a_choice(count: int, rules: Rules) -> None:
    """Refuse a space of fewer than two designs."""
    if not rules.texts:
        return require(count > 1, "These factors make only one design. Give them more levels.")
    require(
        count > 1,
        f"{'Only one' if count else 'No'} design meets subject_to: {'; '.join(rules.texts):.300}. "
        "Loosen a rule, or give the factors more levels.",
    )
