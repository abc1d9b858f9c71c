"""What the trials have shown, pooled by design."""

import numpy as np

from rsflow.plugin import Flags, Floats, Ints, Score

OUTLYING = 8


class Evidence:
    """The trials of some designs."""

    def __init__(self, trials: list[list[Score]]) -> None:
        self.trials = trials
        self.designs: Ints = np.array([own[0].design for own in trials])
        values = np.array([score.values for own in trials for score in own])
        lengths = np.array([len(score.replications) for own in trials for score in own])
        self.counts = np.array([len(own) for own in trials])
        firsts = self.counts.cumsum() - self.counts
        self.runs = np.add.reduceat(lengths, firsts)
        self.means = np.add.reduceat(values * lengths[:, None], firsts) / self.runs[:, None]
        self.highest, self.lowest = np.maximum.reduceat(values, firsts), np.minimum.reduceat(values, firsts)
        self.has_failed: Flags = np.isnan(self.means).any(axis=1)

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

    def is_dreadful(self, anchor: Floats) -> Flags:
        middle, top = np.quantile(self.means[~self.has_failed], [0.5, 0.9], axis=0)
        floor = np.where(top > middle, np.minimum(middle, anchor) - OUTLYING * (top - middle), -np.inf)
        floor = np.minimum(floor, np.where(self.highest >= middle, self.lowest, np.inf).min(axis=0))
        return (self.highest < floor).any(axis=1)
