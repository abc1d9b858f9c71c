"""Spans and rules where there is no search, and the designs are listed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import require
from ..support.systems import grid
from .factors import is_finite_number
from .rules import require_a_choice, rules_of
from .spans import span_in


def listed_grid(factors: Mapping[Any, Any]) -> list[dict[str, Any]]:
    """Return every combination of the factors' levels, as `grid` does. A span may be as a config has it."""
    return grid(
        **{str(name): span_in(levels, needs_third_key=True) or levels for name, levels in factors.items()}
    )


def meeting(rules: Any, systems: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of some listed designs, by label, that meet the rules in `subject_to`."""
    designs = list(systems.values())
    require(
        all(isinstance(each, Mapping) and each.keys() == designs[0].keys() for each in designs),
        "subject_to is for systems that all have the same factors. Give factors, or leave it out.",
    )
    columns = {name: [each[name] for each in designs] for name in (designs[0] if designs else ())}
    numbers = {
        str(name): np.array(column, float) if all(map(is_finite_number, column)) else None
        for name, column in columns.items()
    }
    read = rules_of(rules, numbers)
    table = [np.zeros(len(designs)) if column is None else column for column in numbers.values()]
    broken = read.broken_by(np.reshape(table, (len(columns), len(designs))).T).sum(axis=1)
    found = {
        label: design
        for (label, design), breaks in zip(systems.items(), broken.tolist(), strict=True)
        if not breaks and all(test(design) for test in read.tests)
    }
    require_a_choice(len(found), read)
    return found
