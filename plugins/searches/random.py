"""Random search: the yardstick for all others."""

from rsflow import plugin as rs

BATCH = 32  # designs


class Random(rs.Search):
    """Designs drawn evenly from the space, all on the same random numbers.

    runs: of each design. By default there are about ten designs for every run that one gets.
    """

    name = "random"
    runs: int | None = None

    def __post_init__(self) -> None:
        rs.require(self.runs is None or self.runs >= 1, f"search.runs must be at least 1, not {self.runs}.")

    def ask(self, most: int) -> list[rs.Trial]:
        task = self.task
        runs = max(task.least_runs, self.runs or round(((task.runs or 250) / 10) ** 0.5))
        designs = task.space.sample(min(BATCH, most // runs), task.rng).tolist()
        return [rs.Trial(tuple(design), range(runs)) for design in designs]
