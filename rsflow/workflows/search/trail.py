"""What a search proposed, as its journal keeps it.

The last bits of linear algebra vary with the machine, so a search that is replayed may take another path. A
resume therefore follows the journal. Each entry is filed under a digest of all the batches before it, so that
searches with other budgets or other questions share a journal, and none overwrites another.
"""

import hashlib
import json
from typing import Any

from ...config.search import SearchPlan
from ...runs.journal.database import Journal
from ...support.digests import Digests
from ...support.systems import label_of


class Trail:
    """A place in the journal's record of a search. Without a journal, it holds nothing."""

    def __init__(self, journal: Journal | None, plan: SearchPlan) -> None:
        problem, space = plan.opening.problem, plan.space
        levels = [
            [factor.name, len(factor), *(label_of(factor.levels[at]) for at in _telling(len(factor)))]
            for factor in space.factors
        ]
        # A function among the rules is known by its code and values, and by the designs that it allows.
        of_objects = Digests({"rules": list(space.rules.given), "search": dict(vars(plan.search))}).by_part
        allowed = space.rules.texts, str(space.count), plan.first_designs, sorted(of_objects.values())
        cases = getattr(problem.provides.cases, "stored_identities", None)
        question = problem.goal, problem.metrics, problem.question.limits, label_of(plan.baseline), cases
        self.place = _digest([levels, allowed, question, plan.stored["search"]])
        self.journal, self.budget = journal, plan.settings.max_samples

    def get(self, kind: str) -> Any:
        """Return the entry of this kind at the present place, or None."""
        text = self.journal.meta.get(self._key(kind)) if self.journal else None
        try:
            return json.loads(text or "null")
        except ValueError:  # it is damaged, and the search will propose anew
            return None

    def put(self, kind: str, entry: Any) -> None:
        if self.journal and (text := json.dumps(entry)) != self.journal.meta.get(self._key(kind)):
            self.journal.note(self._key(kind), text)

    def batches(self) -> list[Any]:
        """Return the batches that came after this place: this budget's first, then the largest budget's."""
        branches = sorted(self.get("batches") or [], key=lambda each: (self.budget in each[1], max(each[1])))
        return [batch for batch, _ in reversed(branches)]

    def pass_batch(self, batch: Any) -> None:
        """Record that this budget has taken a batch, and move on to the place after it."""
        branches = self.get("batches") or []
        budgets: list[int] = next((budgets for each, budgets in branches if each == batch), [])
        if self.budget not in budgets:
            others = [branch for branch in branches if branch[0] != batch]
            self.put("batches", [*others, [batch, [*budgets, self.budget]]])
        self.place = _digest([self.place, batch])

    def _key(self, kind: str) -> str:
        return f"search {self.place} {kind}"


def _telling(size: int) -> range:
    """Return the positions of enough levels to tell one factor from another: all, unless they are many."""
    return range(0, size, -(-size // 1000))


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
