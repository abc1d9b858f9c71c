"""How the runs of a selection are made and compared.

A scheme is a unit and a pairing. Each owns its refusals, its stream keys, its order, its capacity, its record
in a journal and its words, so that no other layer asks about lists, long runs or rounds again.
results/checks/ lists the checks on the data that each scheme gets.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..contracts.declarations import Assumes, Problem, Provides
from ..contracts.stages import Estimator, Procedure
from .pairings import Common, Independent, Pairing, Rounds
from .units import BatchedByRule, FixedList, LongRun, Replications, Unit

__all__ = [
    "BatchedByRule",
    "Common",
    "FixedList",
    "Independent",
    "LongRun",
    "Replications",
    "Rounds",
    "Scheme",
    "scheme_of",
    "stored_scheme",
]


class Scheme(NamedTuple):
    unit: Unit
    pairing: Pairing

    def under(self, procedure: Procedure, estimator: Estimator | None) -> "Scheme":
        """Return the scheme as this procedure meets it: some rules batch a long run by themselves."""
        if isinstance(self.unit, LongRun) and procedure.assumes.or_long_run and estimator is None:
            return self._replace(unit=BatchedByRule())
        return self

    def refuse(self, problem: Problem, source: str, keys: Any) -> None:
        """Raise an error for any of the top-level config `keys` that does not go with this scheme."""
        self.unit.refuse(problem, source, keys)
        self.pairing.refuse(problem, source, keys)

    def defaults(self, provides: Provides, is_paced: bool) -> dict[str, Any]:
        """Return the values of `recheck` and `max_unused` for a user who gives none.

        Where calls may cost money, none is made that the answer does not need. Nor is a run made ahead of
        its round; or made again, if any of its metrics may be a measurement.
        """
        may_cost = self.unit.may_cost or provides.awaits or is_paced
        may_vary = self.pairing.in_rounds and not provides.measured
        return {
            "recheck": not (may_cost or may_vary),
            "max_unused": 0 if may_cost or self.pairing.in_rounds else None,
        }

    def unknown_to(self, assumes: Assumes) -> list[str]:
        """Return the reasons why a procedure cannot even run on this scheme."""
        return [*self.unit.unknown_to(assumes), *self.pairing.unknown_to(assumes)]

    def objections(self, assumes: Assumes, estimator: Estimator | None) -> list[str]:
        """Return the assumptions of a procedure that this scheme breaks."""
        return [*self.pairing.objections(assumes, estimator), *self.unit.objections(assumes, estimator)]

    def record(self, problem: Problem) -> dict[str, str]:
        """Return the rows of a journal's `meta` table that say how its runs were made."""
        return {"crn": str(problem.crn).lower()} | ({"interleave": "true"} if self.pairing.in_rounds else {})

    def conflict_with(self, stored: Mapping[str, str], problem: Problem) -> str:
        """Return how a journal with this `meta` table had its runs made otherwise; empty if it did not."""
        today = self.record(problem)
        if stored["crn"] != today["crn"]:
            return f"it has crn {stored['crn'][:100]}, and this run has {today['crn']}"
        if ("cases" in stored) != isinstance(self.unit, FixedList):
            return f"its runs were made {'on a list of' if 'cases' in stored else 'with no'} instances"
        if stored.get("interleave") != today.get("interleave"):
            return f"its runs were made {'with' if 'interleave' in stored else 'without'} interleave"
        return ""

    def may_hide_drift(self, is_unseeded: bool) -> bool:
        """Are the runs paired, though made at different times, with no pattern due to their seeds?

        `is_unseeded` says that a run gave another output when it was made again.
        """
        return isinstance(self.unit, FixedList) or (self.pairing.is_paired and is_unseeded)

    def shares_patterns(self, provides: Provides, is_unseeded: bool) -> bool:
        """Do all systems meet the same stretch of any pattern in the runs?

        If not, drift in both parts of a ratio can leave a little in the ratio: too little to show in its
        noise, but enough to pass for a difference between systems that were run at different times.
        """
        if self.pairing.in_rounds or provides.available is not None:
            return True
        return self.pairing.is_paired and not self.may_hide_drift(is_unseeded)

    def assumption(self, provides: Provides) -> str:
        """Return what any guarantee takes on trust about the runs, as a phrase to follow "assumes"."""
        if provides.caveat and not (self.unit.assumption or self.pairing.in_rounds):
            return "runs that are nearly independent"  # the caveat says how they fall short
        return self.unit.assumption or self.pairing.assumption

    def lack_of_change(self) -> tuple[str, str]:
        """Return the words for an output that has no bound since it never changed, and for what ends that."""
        return self.pairing.unchanged or self.unit.unchanged, self.unit.enough

    def attributes(self) -> dict[str, Any]:
        """Return what a result stores of the scheme."""
        return {"paired": int(self.pairing.is_paired), "counted": self.unit.counted, **self.unit.attributes()}


def scheme_of(problem: Problem) -> Scheme:
    """Derive the scheme from what the source provides."""
    provides = problem.provides
    unit: Unit = LongRun() if provides.long_run else Replications()
    if provides.cases is not None:
        unit = FixedList(len(provides.cases), provides.cases.noisy)
    if provides.rounds:
        return Scheme(unit, Rounds(is_paired=not provides.independent_systems))
    return Scheme(unit, Independent() if provides.independent_systems else Common())


def stored_scheme(attrs: Mapping[str, Any]) -> Scheme:
    """Derive it from the attributes of a result, which tell rounds from no other pairing."""
    unit: Unit = LongRun() if attrs.get("long_run") else Replications()
    if "instances" in attrs:
        unit = FixedList(attrs["instances"], bool(attrs["noisy"]))
    return Scheme(unit, Common() if attrs.get("paired") else Independent())
