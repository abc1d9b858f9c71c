"""What a race's result says of the search before it. docs/results.md has the schema."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ...config.search import SearchPlan
from ...contracts.search import Score
from ...errors import WarningText
from ...results.datasets import FOR_SEARCHES, TOTALS, text_variable
from ...results.run_log import add_earlier_runs
from ...spaces.factors import Factor
from ...spaces.space import Design
from ...support.systems import label_of
from ...support.warner import stored_warnings, warning_attributes
from ...views.run_log import phase_of_race
from .earlier_runs import logs_before
from .exploration import Exploration

POINTS = 41  # along each factor, at which the search's model is drawn
STEADY = (
    "Some differences were the same, or nearly, in every run. For those the margin allows for everyday "
    "noise, but not for a rare event that the runs missed."
)


@dataclass
class Account:
    """Adds the search to each standing of a race, and to its result, before the guarantee is worded."""

    plan: SearchPlan
    exploration: Exploration | None  # None if the space is raced whole, or the search has not begun
    designs: list[Design]  # the finalists, with the centre first; a baseline may come after them
    runs_before: int
    races: int = 1  # with this one; 0 for a standing of the search itself
    is_sized_by_time: bool = False  # the race's budget of runs is what max_seconds seemed to allow

    def add_to(self, dataset: xr.Dataset) -> None:
        plan, space, labels = self.plan, self.plan.space, dataset["system"].values.tolist()
        if not dataset["samples"].any():  # the race knows nothing yet, so the search's leader stands
            dataset["selected"].values[:] = 0
            if "place" in dataset:
                dataset["place"].values = (np.arange(len(labels)) == 0).astype(np.int64)
        for name in TOTALS:
            dataset[name] = dataset[name] + self.runs_before
        scores = self.exploration.scores if self.exploration else []
        raced = {label for label, runs in zip(labels, dataset["samples"].values, strict=True) if runs}
        tried = {score.design for score in scores} | {self._by_label.get(label, label) for label in raced}
        dataset["search_runs"], dataset["designs_tried"] = self.runs_before, len(tried)

        described = {
            "designs": str(space.count),
            "is_counted": space.is_counted,
            "is_whole": bool(self.races) and self.exploration is None,
            "factors": list(map(_described, space.factors)),
            "rules": list(space.rules.texts),
            "races": self.races,
            "race_alpha": dataset.attrs["alpha"],
            **self._about_the_choice(labels[dataset["selected"].item()], set(labels)),
        }
        dataset.attrs |= {
            "format_version": FOR_SEARCHES,
            "search": plan.search.name,
            "space": json.dumps(described),
            "data": plan.source.name,
            "alpha": plan.settings.alpha,
            "config": json.dumps(plan.stored),
            "changed": json.dumps(list(plan.changed)),
        }
        if self.is_sized_by_time and "budget" in dataset.attrs:
            dataset.attrs["budget"] = "max_seconds"
        if "unchanged" in dataset and dataset["unchanged"].any() and not dataset.attrs["no_guarantee"]:
            caveat = f"{dataset.attrs.get('caveat', '')} {STEADY}".strip()
            dataset.attrs |= {"basis": "heuristic", "caveat": caveat}
        dataset.coords["factor"] = text_variable(["factor"], space.names)
        dataset["system_level"] = ("system", "factor"), [self._numbers_of(label) for label in labels]
        if self.exploration and scores:
            self._add_trials(dataset, self.exploration, scores)
            self._add_failures(dataset, self.exploration)
        if self.exploration:
            add_earlier_runs(
                dataset, logs_before(self.exploration, phase_of_race(dataset), plan.first_designs)
            )
        # For `select` to return; it is not stored.
        dataset.encoding["designs"] = [self._values_of(label) for label in self._all_labels]

    @staticmethod
    def with_runs_in_vain(result: xr.Dataset, runs: int) -> xr.Dataset:
        """Return a race's result, with the runs of a later race that came to nothing counted in."""
        notes = json.loads(result.attrs["notes"])
        notes.append(f"The last {runs:,} runs went to a further race, which settled nothing.")
        counted = result.assign({name: result[name] + runs for name in TOTALS})
        return counted.assign_attrs(notes=json.dumps(notes))

    @cached_property
    def _by_label(self) -> dict[str, Design]:
        return {self.plan.space.label(design): design for design in self.designs}

    @property
    def _all_labels(self) -> list[str]:
        """Of the race's systems, in its order, with any that it has dropped."""
        has_baseline = self.plan.baseline and self.races
        return list(
            dict.fromkeys([*self._by_label, *([label_of(self.plan.baseline)] if has_baseline else [])])
        )

    def _values_of(self, label: str) -> dict[str, Any]:
        design = self._by_label.get(label)
        return dict(self.plan.baseline or {}) if design is None else self.plan.space.values(design)

    def _numbers_of(self, label: str) -> list[float]:
        """Return a system's levels as numbers. Those of a choice are their positions."""
        values = self._values_of(label)
        return [
            float(values[factor.name]) if factor.is_ordered else factor.position_of(values[factor.name])
            for factor in self.plan.space.factors
        ]

    def _about_the_choice(self, label: str, labels: set[str]) -> dict[str, Any]:
        """Return its number of neighbours, how many of those are in the race, and its factors at an edge."""
        space, design = self.plan.space, self._by_label.get(label)
        if design is None and self.plan.start and space.label(self.plan.start) == label:
            design = self.plan.start
        if design is None or not self.races:
            return {"steps": 0, "steps_raced": 0, "edges": {}}
        steps = space.neighbours(design).tolist()
        edges = {
            factor.name: "highest" if at else "lowest"
            for factor, at in zip(space.factors, design, strict=True)
            if factor.is_ordered and len(factor) > 2 and at in (0, len(factor) - 1)
        }
        raced = sum(space.label(step) in labels for step in steps)
        return {"steps": len(steps), "steps_raced": raced, "edges": edges}

    def _add_trials(self, dataset: xr.Dataset, exploration: Exploration, scores: list[Score]) -> None:
        values = np.array([score.values for score in scores])
        dataset["trial_level"] = ("trial", "factor"), self._numbers([score.design for score in scores])
        dataset["trial_runs"] = "trial", [len(score.replications) for score in scores]
        dataset["trial_value"] = "trial", exploration.scoring.goal_in(values)
        if exploration.task.limits:
            dataset["trial_meets_limits"] = "trial", (values[:, 1:] >= 0).all(axis=1)
        if self.races:
            levels, predicted = self._responses
            dataset["response_level"] = ("factor", "point"), levels
            dataset["response_value"] = ("factor", "point"), predicted

    @cached_property
    def _responses(self) -> tuple[np.ndarray, np.ndarray]:
        """The search's model along each factor, through the centre. Others move only as the rules demand."""
        space, exploration = self.plan.space, self.exploration
        assert exploration is not None
        levels, predicted = np.full((2, len(space.factors), POINTS), np.nan)
        for j, factor in enumerate(space.factors):
            points = np.tile(self.designs[0], (POINTS, 1))
            points[:, j] = np.linspace(0, len(factor) - 1, POINTS).round()
            designs, is_allowed = space.nearest(points, np.random.default_rng(0))
            designs = designs[is_allowed]
            designs = designs[np.unique(designs[:, j], return_index=True)[1]]
            levels[j, : len(designs)] = factor.numbers(designs[:, j])
            predicted[j, : len(designs)] = exploration.scoring.goal_in(exploration.predicted(designs))
        return levels, predicted

    def _numbers(self, designs: list[Design]) -> np.ndarray:
        columns = zip(self.plan.space.factors, np.transpose(designs), strict=True)
        return np.column_stack([factor.numbers(column) for factor, column in columns])

    def _add_failures(self, dataset: xr.Dataset, exploration: Exploration) -> None:
        warnings = stored_warnings(dataset.attrs)
        if failures := exploration.failures:
            cause = next(iter(failures.values())).partition("\n")[0]
            text = f"The search left out each design that had a failed run, {len(failures):,} in all. {cause}"
            warnings.append(WarningText("dropped-systems", text))
        if redrawn := sum(exploration.store.redrawn.get(key, 0) for key in exploration.charged):
            text = (
                f"{redrawn:,} of the search's runs failed, and were redrawn. "
                "If it is the bad runs that fail, the search was drawn to the designs where they do."
            )
            warnings.append(WarningText("redrawn-runs", text))
        dataset.attrs |= warning_attributes(warnings)


def _described(factor: Factor) -> dict[str, Any]:
    if factor.is_ordered:
        low, high = factor.numbers([0, len(factor) - 1]).tolist()
        return {"name": factor.name, "size": len(factor), "low": low, "high": high}
    return {"name": factor.name, "size": len(factor), "choices": list(map(label_of, factor.levels))}
