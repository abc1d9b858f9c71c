"""Reading a linear rule, such as "2 * early + late <= 24". It is parsed, and never evaluated."""

import ast
import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import RsflowError, require, unknown
from .factors import Numbers

MAX_CHARACTERS = 10_000
SPELLINGS = {"≤": "<=", "≥": ">=", "−": "-", "×": "*", "\xa0": " "}


class Comparison(NamedTuple):
    """A sum that must be at most 0: or below it, or equal to it."""

    terms: Numbers  # each factor's weight, and then the constant
    is_strict: bool
    is_total: bool

    def ends(self, slack: float) -> tuple[float, float]:
        """Return the least and the greatest sum that pass, if `slack` is only round-off."""
        return -slack if self.is_total else -math.inf, -slack if self.is_strict else slack


def comparisons_in(text: str, is_number: Mapping[str, bool]) -> list[Comparison]:
    """Read a rule; "0 <= s <= S" holds two comparisons. `is_number` has all the factors, in order."""
    return _Parser(text, is_number).comparisons()


class _Parser:
    """Reads one rule. A sum is held as each factor's weight, followed by the constant."""

    def __init__(self, text: str, is_number: Mapping[str, bool]) -> None:
        require(len(text) <= MAX_CHARACTERS, f"A rule has at most {MAX_CHARACTERS:,} characters. Shorten it.")
        self.text, self.is_number, self.names = text, is_number, list(is_number)

    def comparisons(self) -> list[Comparison]:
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
            terms = right - left if isinstance(relation, ast.Gt | ast.GtE) else left - right
            found.append(
                Comparison(terms, isinstance(relation, ast.Lt | ast.Gt), isinstance(relation, ast.Eq))
            )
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
