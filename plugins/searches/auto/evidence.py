"""What the trials have shown, pooled by design."""

from collections.abc import Sequence

import numpy as np

from rsflow.plugin import Flags, Floats, Ints, Score

# A design is dreadful if it is this many times as far below the median design as the best tenth are above it.
# Normal noise never comes near, and one such value would drown the differences among the rest.
OUTLYING = 30


class Evidence:
    """The trials of some designs. Each array has a row for each design."""

    def __init__(self, trials: Sequence[Sequence[Score]]) -> None:
        self.trials = trials
        self.designs: Ints = np.array([own[0].design for own in trials])
        self.counts: Ints = np.array([len(own) for own in trials])
        values = np.array([score.values for own in trials for score in own], float)
        values[~np.isfinite(values).all(axis=1)] = np.nan
        lengths = np.array([len(score.replications) for own in trials for score in own])
        firsts = self.counts.cumsum() - self.counts
        self.runs: Ints = np.add.reduceat(lengths, firsts)
        self.means: Floats = np.add.reduceat(values * lengths[:, None], firsts) / self.runs[:, None]
        self.highest, self.lowest = np.maximum.reduceat(values, firsts), np.minimum.reduceat(values, firsts)
        self.has_failed: Flags = np.isnan(self.means[:, 0])

    def shared_luck(self) -> Floats:
        """Return the covariance of the designs' means, if each replication added one standard normal."""
        ranges = [(i, each.replications) for i, own in enumerate(self.trials) for each in own]
        owners, starts, stops = np.array([(i, each.start, each.stop) for i, each in ranges]).T
        edges = np.union1d(starts, stops)
        changes = np.zeros((len(self.trials), len(edges)))
        np.add.at(changes, (owners, edges.searchsorted(starts)), 1)
        np.add.at(changes, (owners, edges.searchsorted(stops)), -1)
        loadings = changes.cumsum(axis=1)[:, :-1] * np.sqrt(np.diff(edges)) / self.runs[:, None]
        return loadings @ loadings.T

    def is_dreadful(self, needed: Floats) -> Flags:
        """Tell which designs fell, in every trial, far below both the median design and the needed values.

        A bad day must count in the mean. So nothing is dreadful that is like the worst trial of a design
        which has also done well.
        """
        median, top = np.quantile(self.means[~self.has_failed], [0.5, 0.9], axis=0)
        bad_day = np.where(self.highest >= median, self.lowest, np.inf).min(axis=0)
        floor = np.minimum(np.minimum(median, needed), bad_day) - OUTLYING * (top - median)
        return ((self.highest < floor) & (top > median)).any(axis=1)
