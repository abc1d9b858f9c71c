"""The attributes of a result that hold the user's words."""

import json
from collections.abc import Sequence
from typing import Any

from ..config.plan import Plan
from ..contracts.statistics import BARE

SAYS_NOTHING = {"system", "option", "label", "name", "args", "value", "output"}


def words_of(plan: Plan) -> dict[str, Any]:
    """Return the attributes that `Names` reads, but for those that the user has left empty."""
    provides, unit = plan.problem.provides, plan.settings.unit
    units = {provides.metric or BARE: unit} if isinstance(unit, str) else unit
    is_in_labels = provides.labels is not None and provides.labels[0].startswith(f"{provides.factor}=")
    words = {
        "title": plan.settings.title,
        "factor": "" if is_in_labels else _telling(provides.factor),
        "output": "" if provides.metric and provides.metric != BARE else _telling(provides.output),
        "units": json.dumps(units) if unit else "",
        "metric": provides.metric or ("" if plan.problem.question.is_plain else BARE),
        "numbered": int(provides.numbered),
        "exact": _as_json(provides.exact),
        "statistics": _as_json(provides.statistics),
    }
    return {key: value for key, value in words.items() if value or key == "metric"}


def _as_json(names: Sequence[str]) -> str:
    return json.dumps(list(names)) if names else ""


def _telling(name: str) -> str:
    """Return the name, or nothing if it would tell a reader nothing."""
    is_telling = name[:1].isalpha() and name.lower() not in SAYS_NOTHING
    return name if is_telling else ""
