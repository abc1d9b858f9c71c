"""A search of your own: try designs around the leader, at a distance that shrinks as the runs are spent."""

import numpy as np

from rsflow import plugin as rs


class Shrinking(rs.Search):
    """Random steps from the leader, each batch on fresh random numbers."""

    name = "shrinking"
    runs: int = 2  # of each design

    def ask(self, most):
        space, rng, runs = self.task.space, self.task.rng, max(self.runs, self.task.least_runs)
        designs = space.sample(16, rng)
        if self.scores:
            reach = space.sizes * 8 / (16 + len(self.scores))
            near, is_allowed = space.nearest(rng.normal(self.leaders()[0], reach, designs.shape), rng)
            designs = np.where(is_allowed[:, None], near, designs)
        replications = self.fresh_replications(runs)
        return [rs.Trial(tuple(design), replications) for design in designs[: most // runs]]
