import numpy as np
import pytest

from rsflow import plugin as rs


@pytest.fixture
def drive():
    """Give a function that runs a search on `simulate(design, rng)`, and returns its batches."""

    def drive(search, space, simulate, runs, seed=0, **task):
        search.start(rs.SearchTask(space, np.random.default_rng(seed), **{"runs": runs} | task))
        return go_on(search, simulate, runs, seed)

    def go_on(search, simulate, runs, seed=0):
        batches = []
        while runs and (trials := search.ask(runs)):
            runs -= sum(len(trial.replications) for trial in trials)
            assert runs >= 0
            assert search.task.space.allows([trial.design for trial in trials]).all()
            search.tell([score(simulate, trial, seed) for trial in trials])
            batches.append(trials)
        made = [(each.design, r) for each in search.scores for r in each.replications]
        assert len(set(made)) == len(made)
        return batches

    def score(simulate, trial, seed):
        design = np.array(trial.design)
        runs = [simulate(design, np.random.default_rng([seed, r, *trial.design])) for r in trial.replications]
        return rs.Score(*trial, np.atleast_1d(np.mean(runs, axis=0)))

    drive.go_on = go_on
    return drive
