"""What the sources of a user's own model share: ways to list its systems, and what the user knows of it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from rsflow.plugin import (
    Cases,
    Factors,
    Floats,
    Problem,
    Provides,
    Source,
    labelled,
    listed_grid,
    meeting,
    require,
    statistic_named,
)

from .instances import Found, cases_in

BY_REPLICATION = (
    "The simulator takes replication, and no source of randomness. If it looks up a case by that number, the "
    "guarantee does not hold: a list's order is not random, and a case that comes again is no new evidence. "
    "Give the list as instances, and take instance in place of replication."
)
PLACE_IN_SHUFFLE = (
    "On a list, replication is only a case's place in the shuffle. If the simulator seeds itself with that, "
    "take seed in its place."
)


class UserModel(Source):
    """Give one of these:

    systems: a list, or a mapping from label to system.
    factors: a mapping from each factor to its levels; each combination is a system, unless it is searched.
    designs: a CSV file with a column for each factor and a row for each system. A column `label` names them.

    subject_to: rules that a design must meet, such as ["early + late <= 14"], or a function of a design.
    variances, binary: give them if you know the variances (one, or one a system), or that outputs are 0/1.
    exact: the metrics that are the same in every run of a system, such as a head count.
    """

    test_problem = False
    passes_text: ClassVar[bool] = False  # the model gets a case as text
    systems: Any = None
    factors: Any = None
    designs: str | None = None
    metric: str | None = None
    variances: list[float] | float | None = None
    binary: bool = False
    exact: list[str] | str | None = None
    subject_to: Any = None

    @cached_property
    def by_label(self) -> dict[str, Any]:
        return self._listed() if self.subject_to is None else meeting(self.subject_to, self._listed())

    def offered_factors(self) -> Factors | None:
        if self.factors is None or self.systems is not None or self.designs is not None:
            return None
        require(not isinstance(self.variances, list), "A search takes one number as variances, or none.")
        return Factors(self.factors, self.subject_to)

    def with_designs(self, designs: Mapping[str, Mapping[str, Any]]) -> Source:
        return replace(self, systems=designs, factors=None, subject_to=None)

    def _listed(self) -> dict[str, Any]:
        given = [self.systems is not None, self.factors is not None, self.designs is not None]
        require(
            sum(given) == 1,
            "Give one of data.systems=[...], data.factors={name:[...]} and data.designs=FILE.csv.",
        )
        if self.factors is not None:
            require(
                isinstance(self.factors, Mapping),
                "data.factors maps each factor to its levels: {beds:[40,45],nurses:[2,3]}.",
            )
            return labelled(listed_grid(self.factors))
        return labelled(self.systems) if self.designs is None else _designs(Path(self.designs))

    def in_rounds(self, problem: Problem) -> bool:
        return bool(problem.interleave)

    def cases_of(self, problem: Problem) -> Found | None:
        return None if problem.instances is None else cases_in(problem.instances, self.passes_text)

    def declared(
        self,
        problem: Problem,
        found: Found | None,
        streams: Collection[str],
        warnings: list[str],
        **more: Any,
    ) -> Provides:
        """`streams` are those of rng, seed and replication that the model uses.

        `warnings` are about those, and do not apply to a list.
        """
        k, cases, notes, rounds = len(self.by_label), None, list[str](), self.in_rounds(problem)
        if found:
            is_random = rounds or not {"rng", "seed"}.isdisjoint(streams)
            cases = Cases(found.items, found.names, is_random if problem.noisy is None else problem.noisy)
            notes, warnings = list(found.notes), found.warnings
        if set(streams) == {"replication"}:
            notes.append(BY_REPLICATION if cases is None else PLACE_IN_SHUFFLE)
        return Provides(
            k,
            labels=list(self.by_label),
            variances=declared_variances(self.variances, k),
            independent_systems=not problem.crn and cases is None and not rounds,
            binary=self.binary,
            normal=False if self.binary else None,
            metric=problem.question.metrics(self.metric)[0],
            other_metrics=True,
            exact=declared_exact(self.exact, problem, self.metric),
            cases=cases,
            rounds=rounds,
            notes=notes,
            warnings=warnings,
            numbered=are_numbers(
                self.systems if isinstance(self.systems, Mapping) else self.by_label.values()
            ),
            levels=_levels_of(list(self.by_label.values())),
            **more,
        )


def are_numbers(systems: Iterable[Any]) -> bool:
    return all(issubclass(kind, Real) for kind in set(map(type, systems)))


def _levels_of(systems: list[Any]) -> dict[str, list[Any]]:
    """By factor, each system's level; nothing unless all are mappings with the same keys."""
    factors = systems[0].keys() if systems and isinstance(systems[0], Mapping) else None
    if not factors or not all(
        isinstance(each, dict | Mapping) and each.keys() == factors for each in systems
    ):
        return {}
    return {str(name): [each[name] for each in systems] for name in factors}


def declared_variances(given: list[float] | float | None, k: int) -> Floats | None:
    """`data.variances` as an array. One number serves every system."""
    return None if given is None else np.full(k, given) if isinstance(given, float) else np.array(given)


def declared_exact(given: list[str] | str | None, problem: Problem, metric: str | None) -> list[str]:
    """`data.exact` as a list."""
    ranked, others = problem.question.metrics(metric)
    statistics = filter(None, map(statistic_named, (ranked, *others)))
    numerators = [statistic.metrics[0] for statistic in statistics if not statistic.estimand.pooled]
    names = [given] if isinstance(given, str) else given or []
    for name in names:
        require(
            name in (ranked, *others, *numerators),
            f"exact names {name!r}, which the question does not use. Mend the name, or leave it out.",
        )
    return names


def _designs(path: Path) -> dict[str, Any]:
    from .tables.designs import read_designs

    rows = read_designs(path)
    name = next((column for column in rows[0] if column.lower() == "label"), None)
    if name is None:
        return labelled(rows)
    labels = labelled([str(row.pop(name)) for row in rows])
    return dict(zip(labels, rows, strict=True))
