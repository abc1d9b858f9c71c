"""The default search, on surfaces whose best design is known."""

import numpy as np
import pytest
from rsflow_plugins.searches.auto.search import Auto

from rsflow import plugin as rs


def cube(factors, levels=101, rules=None):
    return rs.Space({f"x{i}": range(levels) for i in range(factors)}, rules)


def bowl(x, rng):
    return -((x - 60) ** 2).sum() / 200 + rng.standard_normal()


def losses(drive, space, simulate, loss, runs, seeds, **task):
    found = []
    for seed in range(seeds):
        drive(search := Auto(), space, simulate, runs, seed, **task)
        found.append(loss(np.array(search.leaders()[0])))
    return np.array(found)


def is_clearly_below(sample, bound):
    return sample.mean() + 3 * sample.std(ddof=1) / len(sample) ** 0.5 < bound


def test_shifting_and_scaling_the_output_changes_nothing(drive):
    plain, moved = Auto(), Auto()
    asked = drive(plain, cube(3), bowl, 128)
    assert drive(moved, cube(3), lambda x, rng: 1e-6 * bowl(x, rng) + 0.01, 128) == asked
    best = np.array(plain.leaders()[:1])
    assert (moved.predict(best) - 0.01) * 1e6 == pytest.approx(plain.predict(best), abs=1e-5)


@pytest.mark.parametrize("budget", [None, 3000])
def test_batches_fill_32_workers(drive, budget):
    search = Auto()
    search.start(rs.SearchTask(cube(2), np.random.default_rng(0), budget))
    sizes = [sum(len(each.replications) for each in batch) for batch in drive.go_on(search, bowl, 600)]
    assert len(sizes) > 2
    assert all(size % 32 == 0 for size in sizes[:-1])


@pytest.mark.parametrize("runs", [5, 12, 47, 203])
def test_trials_are_never_too_short(drive, runs):
    search = Auto()
    batches = drive(search, cube(2), bowl, runs, least_runs=5)
    assert min(len(each.replications) for batch in batches for each in batch) == 5
    assert search.leaders()


def test_a_baseline_is_tried_first_and_its_narrow_hill_is_climbed(drive):
    def spike(x, rng):
        return max(0, 10 - np.abs(x - 20).sum() / 2)

    search = Auto()
    assert drive(search, cube(4), spike, 256, start=(23, 18, 22, 17))[0][0].design == (23, 18, 22, 17)
    assert spike(np.array(search.leaders()[0]), None) > spike(np.array([23, 18, 22, 17]), None)


def test_leaders_never_failed_and_nothing_is_predicted_where_runs_fail(drive):
    search = Auto()
    drive(search, cube(2), lambda x, rng: bowl(x, rng) if x[0] < 50 else np.nan, 200)
    assert max(design[0] for design in search.leaders()[:2]) < 50
    assert not {each.design for each in search.scores if np.isnan(each.values[0])} & set(search.leaders())
    assert np.isnan(search.predict(np.array([search.leaders()[0], (90, 60)]))[:, 0]).tolist() == [False, True]


def test_there_are_no_leaders_if_everything_fails(drive):
    drive(search := Auto(), cube(2), lambda x, rng: np.nan, 100)
    assert search.leaders() == []


@pytest.mark.parametrize("factors", [{"a": range(2)}, {"a": list("xyz"), "b": [1]}, {"a": range(10**9)}])
def test_a_flat_surface_uses_the_budget(drive, factors):
    search = Auto()
    drive(search, rs.Space(factors), lambda x, rng: 0.1, 130)
    assert search.spent == 130
    assert search.predict(np.array(search.leaders()[:1])) == pytest.approx(0.1)


def test_it_learns_from_runs_that_it_never_asked_for(drive):
    search = Auto()
    search.start(rs.SearchTask(cube(1), np.random.default_rng(0), 1000))
    search.tell([rs.Score((x,), range(-9, 0), np.array([-((x - 45.0) ** 2)])) for x in range(0, 101, 10)])
    assert abs(search.leaders()[0][0] - 45) < 5  # better than any design that it was told of
    assert min(each.replications.start for each in search.ask(100)) == 0


@pytest.mark.slow
def test_it_finds_the_best_mean_and_not_the_best_median(drive):
    def risky(x, rng):  # the median is best at x[0] = 0, where the mean is 3 below its best
        return -x[0] / 50 + bowl(x[1:], rng) / 3 - 50 * (rng.random() < 0.084 * (1 - x[0] / 60))

    def loss(x):
        return x[0] / 50 + 4.2 * max(0, 1 - x[0] / 60) - 1.2

    assert is_clearly_below(losses(drive, cube(2), risky, loss, 1000, 8), 3 / 2)


@pytest.mark.slow
def test_it_finds_the_highest_of_25_peaks(drive):
    def height(x):
        return (np.sin(0.05 * np.pi * x) ** 6 / 2 ** (2 * ((x - 10) / 80) ** 2)).sum()

    found = losses(drive, cube(2), lambda x, rng: height(x) + rng.normal(0, 0.15), height, 1000, 8)
    assert is_clearly_below(2 - found, 0.083)  # the loss on the second peak


@pytest.mark.slow
def test_it_ends_at_a_limit(drive):
    def simulate(x, rng):  # the tolerance is 2, and each run measures the sum to within 4
        return x @ [1, 1.5, 2] - (x**2).sum() / 100 + rng.normal(), (120 - x.sum() + rng.normal(0, 4)) / 2

    misses = losses(drive, cube(3), simulate, lambda x: abs(x.sum() - 120), 500, 6, limits=1)
    assert is_clearly_below(misses, 2)


@pytest.mark.slow
def test_walls_do_not_hide_differences_below_the_noise(drive):
    def walled(x, rng):
        return bowl(x, rng) - 1e6 * (x[0] < 35 or x[1] + x[2] > 160)

    found = losses(drive, cube(3), walled, lambda x: ((x - 60) ** 2).sum() / 200, 700, 6)
    assert is_clearly_below(found, 0.5)


@pytest.mark.slow
def test_it_shares_a_total_among_100_factors(drive):
    best = np.random.default_rng(0).integers(2, 19, 100)
    space = cube(100, rules=[" + ".join(f"x{i}" for i in range(100)) + f" == {best.sum()}"])

    def loss(x):
        return ((x - best) ** 2).sum(axis=-1) / 20

    found = losses(drive, space, lambda x, rng: rng.normal(-loss(x), 2), loss, 1000, 3)
    assert is_clearly_below(found, loss(space.sample(1000, np.random.default_rng(0))).min())
