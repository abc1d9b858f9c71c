"""The key `subject_to`: linear rules on the factors, which are parsed and never evaluated; and functions."""

import ast
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import RsflowError, require, unknown
from ..support.systems import label_of
from ..support.user_code import explain, load_module
from .factors import Numbers

MAX_RULES, MAX_CHARACTERS = 200, 10_000
ROUND_OFF = 1e-13  # as a share of the most that a rule's terms come to, so that 0.1 + 0.2 <= 0.3 holds
FINEST_STEP = 100  # times that slack: a factor's step that a rule can be trusted to see
EXACT_UP_TO = 2**46  # for whole numbers, which then need a slack of no more than a quarter
FUNCTION = re.compile(r"(.+\.py|[\w.]+):(\w+)")
SPELLINGS = {"≤": "<=", "≥": ">=", "−": "-", "×": "*", "\xa0": " "}

Test = Callable[[Mapping[str, Any]], bool]


@dataclass(frozen=True, eq=False)
class Rules:
    """Linear rule r holds if `weights[r] @ numbers` is at most `bounds[r]`: or below it, or equal to it."""

    weights: Numbers  # a row for each rule, and a column for each factor
    bounds: Numbers
    is_total: NDArray[np.bool_]  # it is an equality
    slack: Numbers  # a difference that is only round-off
    floors: Numbers  # the least and the greatest sum that meet it, with that slack
    ceilings: Numbers
    tests: Sequence[Test]  # the functions
    texts: Sequence[str]  # all the rules as they were given, with the functions by name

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
    is_number = {name: own is not None for name, own in levels.items()}
    items = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    require(len(items) <= MAX_RULES, f"subject_to takes at most {MAX_RULES} rules. Join some in a function.")
    rows, tests, texts = list[tuple[Numbers, ast.cmpop, str]](), list[Test](), list[str]()
    for item in items:
        if isinstance(item, str) and (named := FUNCTION.fullmatch(item)):
            functions = vars(load_module(named[1]))
            if named[2] not in functions:
                raise unknown(f"function in {named[1]}", named[2], functions)
            item = functions[named[2]]
        require(
            isinstance(item, str) or callable(item),
            f'subject_to takes rules such as "a + b <= 14", or a function of a design, not {item!r:.60}.',
        )
        if isinstance(item, str):
            rows += [(*each, item) for each in _Parser(item, is_number).comparisons()]
        else:
            tests.append(_FunctionRule(item, list(is_number)))
        texts.append(label_of(item))
    terms = np.reshape([row for row, *_ in rows], (len(rows), len(levels) + 1))
    bounds, slack = -terms[:, -1], np.array([_slack(row, levels, text) for row, _, text in rows])
    is_strict = np.array([isinstance(relation, ast.Lt | ast.Gt) for _, relation, _ in rows], bool)
    is_total = np.array([isinstance(relation, ast.Eq) for _, relation, _ in rows], bool)
    floors, ceilings = (
        np.where(is_total, bounds - slack, -np.inf),
        bounds + np.where(is_strict, -slack, slack),
    )
    return Rules(terms[:, :-1], bounds, is_total, slack, floors, ceilings, tests, texts)


def _slack(terms: Numbers, levels: Mapping[str, Numbers | None], text: str) -> float:
    """Return the round-off that a rule allows for. Refuse one in which that could hide a step."""
    parts = [
        weight * own
        for weight, own in zip(terms, levels.values(), strict=False)
        if weight and own is not None
    ]
    size = abs(terms[-1]) + sum(abs(part).max() for part in parts)
    if size < EXACT_UP_TO and not any((each % 1).any() for each in (terms, *parts)):
        return min(ROUND_OFF * max(size, 1.0), 0.25)
    step = min(np.diff(np.unique(part)).min(initial=np.inf) for part in parts)
    require(
        FINEST_STEP * ROUND_OFF * size <= step,
        f"The rule {text!r:.200} adds numbers too large for its factors' steps to show. "
        "Count them from a nearer origin, or give the rule as a function of a design.",
    )
    return ROUND_OFF * size


class _Parser:
    """Reads one rule. A sum is held as each factor's weight, followed by the constant."""

    def __init__(self, text: str, is_number: Mapping[str, bool]) -> None:
        require(len(text) <= MAX_CHARACTERS, f"A rule has at most {MAX_CHARACTERS:,} characters. Shorten it.")
        self.text, self.is_number, self.names = text, is_number, list(is_number)

    def comparisons(self) -> list[tuple[Numbers, ast.cmpop]]:
        """Return each comparison as a sum that it holds against 0 from below. "0 <= s <= S" has two."""
        try:
            tree = ast.parse(self._in_python(), mode="eval").body
            if not isinstance(tree, ast.Compare):
                raise self._unreadable()
            with np.errstate(all="ignore"):
                sides = [self._sum(side) for side in (tree.left, *tree.comparators)]
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
            raise self._unreadable() from None
        found = []
        for (left, right), relation in zip(pairwise(sides), tree.ops, strict=True):
            is_known = isinstance(relation, ast.Lt | ast.LtE | ast.Gt | ast.GtE | ast.Eq)
            if not (is_known and np.isfinite([left, right]).all()):
                raise self._unreadable()
            require((left != right)[:-1].any(), f"The rule {self.text!r:.200} depends on no factor. Mend it.")
            found.append((right - left if isinstance(relation, ast.Gt | ast.GtE) else left - right, relation))
        return found

    def _in_python(self) -> str:
        """Return the rule with numbered names, since a factor may be called "night staff" or "lambda"."""
        names = "|".join(map(re.escape, sorted(self.names, key=len, reverse=True)))
        text = re.sub(rf"(?<![\w.])({names})(?!\w)", lambda at: f" __{self.names.index(at[0])} ", self.text)
        text = text.translate(str.maketrans(SPELLINGS))
        return " ".join(re.sub(r"(?<![<>=!])=(?!=)", "==", text).split())

    def _sum(self, node: ast.expr) -> Numbers:
        found = np.zeros(len(self.names) + 1)
        match node:
            case ast.Constant(value=int() | float() as number):
                found[-1] = number
            case ast.Name(id=name):
                found[self._position_of(name)] = 1
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                found = self._sum(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left=left, op=operator, right=right):
                found = self._combined(self._sum(left), operator, self._sum(right))
            case _:
                raise self._unreadable()
        return found

    def _combined(self, left: Numbers, operator: ast.operator, right: Numbers) -> Numbers:
        if isinstance(operator, ast.Add | ast.Sub):
            return left + right if isinstance(operator, ast.Add) else left - right
        if isinstance(operator, ast.Mult) and not left[:-1].any():
            return left[-1] * right
        if isinstance(operator, ast.Mult | ast.Div) and not right[:-1].any():
            return left * right[-1] if isinstance(operator, ast.Mult) else left / right[-1]
        raise self._unreadable()

    def _position_of(self, name: str) -> int:
        numbered = re.fullmatch(r"__(\d+)", name)
        if not numbered or int(numbered[1]) >= len(self.names):
            raise RsflowError(
                f"In the rule {self.text!r:.200}: {unknown('factor', name, self.names)} "
                "A limit on an output belongs in constraints."
            )
        factor = self.names[int(numbered[1])]
        require(
            self.is_number[factor],
            f"The rule {self.text!r:.200} names {factor}, whose levels are not numbers. "
            "Give subject_to a function of a design for that.",
        )
        return int(numbered[1])

    def _unreadable(self) -> RsflowError:
        return RsflowError(
            f"Cannot read the rule {self.text!r:.200}. Write sums of factors and numbers, with <=, >=, <, > "
            'or == between them: "2 * early + late <= 24". For any other rule, give a function of a design.'
        )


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
