"""From the keys `goal`, `delta`, `constraints`, `baseline` and `top` to a `Question`."""

import math
import re
from contextlib import suppress

from ..contracts.questions import TOLERANCE, Goal, Limit, Question
from ..errors import RsflowError, require, unknown
from .settings import Settings

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
LIMIT = re.compile(rf"\s*([^<>≤≥]+?)\s*([<>]=?|[≤≥])\s*({NUMBER})\s*(?:(?:\+/?-|±)\s*({NUMBER})\s*(%?))?\s*")


def question_of(settings: Settings) -> Question:
    """All but the baseline, which needs the source's labels."""
    texts = [settings.constraints] if isinstance(settings.constraints, str) else settings.constraints or []
    question = Question(_goals(settings), tuple(map(_limit, texts)), top=settings.top)
    require(
        len(question.goals) < 2 or not (settings.top > 1 or settings.baseline is not None),
        "Several goals do not go with baseline or top. Keep one goal, and make the others limits.",
    )
    require(settings.top == 1 or settings.baseline is None, "Give baseline or top, not both.")
    return question


def _goals(settings: Settings) -> tuple[Goal, ...]:
    goal, delta = settings.goal, settings.delta
    if not isinstance(goal, dict):
        require(
            not isinstance(delta, dict), "delta is a mapping, so goal must be: goal={cost:min,served:max}."
        )
        return ()
    example = ",".join(f"{name}:1" for name in goal)
    require(
        len(goal) == 1 or delta is None or isinstance(delta, dict),
        f"Give a delta for each goal, in its own units: delta={{{example}}}.",
    )
    require(
        not isinstance(delta, dict) or delta.keys() == goal.keys(),
        f"delta must name the same metrics as goal: delta={{{example}}}.",
    )
    deltas = (
        delta
        if isinstance(delta, dict)
        else dict.fromkeys(goal, delta if isinstance(delta, float) else math.nan)
    )
    return tuple(Goal(name, 1.0 if goal[name] == "max" else -1.0, deltas[name]) for name in goal)


def _limit(text: str) -> Limit:
    match = LIMIT.fullmatch(text)
    if not match or not math.isfinite(float(match[3])):
        raise RsflowError(
            f"Cannot read the constraint {text!r}. Write a metric, <= or >=, a number, and any tolerance: "
            '"wait <= 1.5 +- 0.1". A range is two constraints.'
        )
    metric, relation, bound = match[1], match[2], float(match[3])
    tolerance = TOLERANCE * abs(bound)
    if match[4]:
        tolerance = float(match[4]) * (abs(bound) / 100 if match[5] else 1)
    require(
        0 < tolerance < math.inf,
        f"The constraint {text!r} needs a tolerance above 0, since no runs can settle a mean that is at its "
        f'limit: "{metric} {relation} {bound:g} +- 0.01".',
    )
    return Limit(metric, 1.0 if relation[0] in ">≥" else -1.0, bound, tolerance)


def position_of(baseline: str, labels: list[str]) -> int:
    """A command line reads 1.10 as 1.1, so a number finds the one label of its value."""
    if baseline in labels:
        return labels.index(baseline)
    found = []
    for at, label in enumerate(labels):
        with suppress(ValueError):
            if float(label) == float(baseline):
                found.append(at)
    if len(found) != 1:
        raise unknown("baseline", baseline, labels[:10_000])
    return found[0]
