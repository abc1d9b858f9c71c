"""How often a search's margin is false when a bad day is rare: python benchmarks/search_rare_event.py

All other noise is the same for every design. So under shared random numbers, the design that lacks a spare
leads by a constant until the first bad day shows.
"""

from timing import report

import rsflow

SEARCHES = 200


def cost(a, spare, rng):
    everyday, is_a_bad_day = rng.normal(), rng.random() < 0.05
    return 3 * (a - 5) ** 2 + everyday + (0.3 if spare else 100 * is_a_bad_day)


def true_cost(a, spare):
    return 3 * (a - 5) ** 2 + (0.3 if spare else 5)


def is_false(seed, **options):
    factors = {"a": range(60), "spare": [0, 1]}
    result = rsflow.select(cost, factors=factors, search="random", goal="min", seed=seed, **options)
    least = min(true_cost(*levels) for levels in result.dataset["system_level"].values)
    return result.within is not None and true_cost(**result.best) - least > result.within


if __name__ == "__main__":
    for options in (
        {"max_samples": 600},
        {"max_samples": 600, "crn": False},
        {"max_samples": 600, "n0": 100},
        {"max_samples": 3000},
    ):
        share = sum(is_false(seed, **options) for seed in range(SEARCHES)) / SEARCHES
        report(f"false margins, with {options}", share, at_most=0.05)
