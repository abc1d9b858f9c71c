"""A search under test, and the checks that it must pass."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..config.catalog import catalog
from ..config.settings import under
from ..contracts.search import Score, SearchTask
from ..spaces.space import Space
from ..spaces.spans import between
from ..workflows.pipeline import execute

FACTORS = {"a": range(41), "b": range(41), "c": range(41), "kind": ["x", "y", "z"], "share": between(0, 1)}
RULES = ["a + b + c == 40", "a <= 30"]
BASELINE = {"a": 10, "b": 10, "c": 20, "kind": "x", "share": 0.5}
RUNS = 400
GOOD_SHARE = 0.1  # of the designs, among which its choice must be. The best of 50 random ones would be.


def true_cost(design: Mapping[str, Any]) -> float:
    distance = (design["a"] - 22) ** 2 + (design["b"] - 6) ** 2 + (20 * design["share"] - 14) ** 2
    return distance + 30 * (design["kind"] != "y")


def simulate(design: Mapping[str, Any], rng: np.random.Generator) -> dict[str, float]:
    return {"cost": true_cost(design) + rng.normal(0, 2), "load": design["a"] + rng.normal()}


def simulate_or_fail(design: Mapping[str, Any], rng: np.random.Generator) -> dict[str, float]:
    if design["kind"] == "z":
        raise ValueError("this kind always fails")
    return simulate(design, rng)


class SearchSubject:
    def __init__(self, search: Any, config: Mapping[str, Any]) -> None:
        model = {"data": "python", "data.simulate": simulate, "data.factors": FACTORS, "data.metric": "cost"}
        self.config: dict[str, Any] = {
            "search": search,
            "subject_to": RULES,
            "goal": "min",
            "max_samples": RUNS,
        }
        self.config |= model | dict(config)
        self.space = Space(FACTORS, RULES)

    def checks(self) -> Iterator[tuple[str, Callable[[], tuple[bool, str]]]]:
        yield "it keeps to the rules and the budget, and finds a good design", self.finds_a_good_design
        yield "it is reproducible, however often its leaders are looked at", self.is_reproducible
        yield "it copes with limits, a baseline and failed runs", self.copes
        yield "it works with no budget of runs", self.works_open_ended
        yield "it goes on from trials that it did not ask for", self.goes_on

    def finds_a_good_design(self) -> tuple[bool, str]:
        result = execute(self.config)
        cost = true_cost(result.encoding["designs"][result["selected"].item()])
        others = self.space.sample(1000, np.random.default_rng(0)).tolist()
        share = np.mean([true_cost(self.space.values(each)) < cost for each in others])
        return bool(share <= GOOD_SHARE), f"{share:.1%} of the designs are better than its choice"

    def is_reproducible(self) -> tuple[bool, str]:
        is_same = self._course(RUNS, is_watched=False) == self._course(RUNS, is_watched=True)
        mend = "draw only from task.rng, and change nothing in leaders or predict"
        return is_same, "the same seed gave the same trials" if is_same else f"two searches differ: {mend}"

    def copes(self) -> tuple[bool, str]:
        question = {"constraints": "load <= 15 +- 1", "baseline": BASELINE, "on_failure": "drop"}
        result = execute(self.config | question | {"data.simulate": simulate_or_fail})
        return True, f"it chose {result['system'].values[result['selected'].item()]}"

    def works_open_ended(self) -> tuple[bool, str]:
        trials = self._course(None, is_watched=False)
        return bool(trials), f"it asked for {len(trials):,} trials"

    def goes_on(self) -> tuple[bool, str]:
        with tempfile.TemporaryDirectory() as folder:
            execute(self.config | {"journal": f"{folder}/journal"})
            result = execute(self.config | {"journal": f"{folder}/journal", "max_samples": 2 * RUNS})
        return True, f"a larger budget reused {result.attrs['reused_runs']:,} runs"

    def _course(self, runs: int | None, is_watched: bool) -> list[Any]:
        """Return the trials that it asks for, when it is driven with no store."""
        components = catalog(self.config.get("plugins") or ())
        search = components.create("search", self.config["search"], under(self.config, "search"))
        search.start(SearchTask(self.space, rng := np.random.default_rng(0), runs))
        trials: list[Any] = []
        while (left := RUNS - sum(len(each) for _, each in trials)) > 0 and (batch := search.ask(left)):
            trials += [(tuple(design), replications) for design, replications in batch]
            costs = [np.array([-true_cost(self.space.values(design))]) for design, _ in batch]
            search.tell(
                [Score(tuple(trial[0]), trial[1], cost) for trial, cost in zip(batch, costs, strict=True)]
            )
            if is_watched:
                state = rng.bit_generator.state
                search.predict(np.array(search.leaders()[:1]))
                rng.bit_generator.state = state
        return trials
