"""The search: the stage that proposes designs from a space too large to list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..spaces.space import Design, Space
from .race import Floats, Ints
from .stages import Component


@dataclass(frozen=True)
class SearchTask:
    """What a search is given when it starts."""

    space: Space
    rng: np.random.Generator  # the source of all the search's own randomness
    runs: int | None  # that it may ask for in all; None if only the clock limits it
    least_runs: int = 1  # of a trial. It is above 1 for a statistic, which one run says little about.
    limits: int = 0  # the number of limits on outputs
    is_paired: bool = True  # designs share the luck of each replication
    delta: float | None = None  # the smallest difference in `values[0]` that matters, if it is known
    start: Design | None = None  # the baseline, or the design nearest to it


class Trial(NamedTuple):
    """Some runs of one design."""

    design: Design
    replications: range  # such as range(10, 15). Asking for a run again gives the same output.


class Score(NamedTuple):
    """What a trial's runs gave, on average. More is always better."""

    design: Design
    replications: range  # negative for the runs of an earlier race, which a larger budget hands on
    # The goal, then the room left under each limit, counted in tolerances. All are NaN if a run failed.
    values: Floats


class Search(Component):
    """A way to search factors: a choice for `search=`. Write `ask`; the other methods have defaults.

    rsflow calls `start`, and then `ask` and `tell` in turn. It races the `leaders` and their neighbours on
    fresh runs, so no guarantee rests on the search.
    """

    def start(self, task: SearchTask) -> None:
        """Begin a search. This keeps `self.task`, and an empty list `self.scores`."""
        self.task = task
        self.scores: list[Score] = []

    def ask(self, most: int) -> Sequence[Trial]:
        """Return the next trials, with at most so many runs in all. An empty list ends the search.

        They are run side by side, so a batch of 32 runs or more keeps workers busy.
        """
        raise self._lacks("ask")

    def upcoming(self) -> Sequence[Trial]:
        """Return any trials that the next batch will start with, whatever this one gives.

        Workers that would wait for the batch's slowest run start on them. By default there are none.
        """
        return ()

    def tell(self, scores: Sequence[Score]) -> None:
        """Take in a batch. After a resume it may hold other trials than those that were asked for."""
        self.scores += scores

    def leaders(self) -> Sequence[Design]:
        """Return good designs, the best first. By default, all that were tried, in the order of their means.

        A few after the first join the race, if they are from elsewhere in the space. Under limits the
        second joins it in any case, so it should be one that surely meets them.
        """
        by_design: dict[Design, list[Score]] = {}
        for score in self.scores:
            by_design.setdefault(score.design, []).append(score)
        means = [
            np.average([each.values for each in own], 0, [len(each.replications) for each in own])
            for own in by_design.values()
        ]
        designs = list(by_design)
        return [designs[i] for i in best_first(np.reshape(means, (len(designs), 1 + self.task.limits)))]

    def predict(self, designs: Ints) -> Floats:
        """Return a row of likely `values` for each design, with NaN where the search cannot say.

        They pick the neighbours to race where not all can be, and draw the response along each factor.
        """
        return np.full((len(designs), 1 + self.task.limits), np.nan)

    def fresh_replications(self, count: int) -> range:
        """Return so many replications that no trial has had yet."""
        first = max([0, *(score.replications.stop for score in self.scores)])
        return range(first, first + count)


def best_first(values: Floats) -> Ints:
    """Return the order of rows of `Score.values`: by how far they miss the limits, and then by the goal.

    Rows that hold NaN come last, in their own order.
    """
    shortfall = np.clip(-values[:, 1:], 0, None).sum(axis=1)
    return np.lexsort((-values[:, 0], shortfall, np.isnan(values).any(axis=1)))
