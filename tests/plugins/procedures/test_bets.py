"""The bounds for a known range, against their plain statement and by counting every outcome."""

import itertools
import math

import numpy as np
import pytest
from rsflow_plugins.procedures.bounds.layers.bets import Bettor, InPasses, OnceThrough, looks_for, stakes_for
from scipy.optimize import brentq

STAKES = stakes_for(0.05, math.inf)


def capital(values, mean, kind, cases):
    """As docs/methods/lists.md has it, for values from 0 to 1."""
    total = 0.0
    for share, weight in zip(STAKES.shares[:, 0], np.exp(STAKES.log_weights), strict=True):
        logarithm = 0.0
        for t, y in enumerate(values):
            guess = (0.5 + sum(values[:t])) / (t + 1)
            rate, expected = share / guess, mean - guess
            if kind is OnceThrough:
                rate = min(0.8, share * cases / (cases - t)) / guess
                expected = (cases * mean - sum(values[:t])) / (cases - t) - guess
            elif kind is InPasses:
                earlier = values[: t - t % cases]
                overall = (0.5 + sum(earlier)) / (1 + len(earlier))
                guesses = [(overall + sum(earlier[case::cases])) / (1 + t // cases) for case in range(cases)]
                guess, rate, expected = guesses[t % cases], share / max(guesses), mean - np.mean(guesses)
            logarithm += math.log(1 + rate * (y - guess)) - rate * expected
        total += weight * math.exp(min(600, logarithm))
    return total


def bound_of(kind, values, cases, error):
    bettor = kind(STAKES, 1.0, cases)
    bettor.take_in(np.array(values, float))
    return bettor.bound(error)


@pytest.mark.parametrize(
    ("kind", "cases", "runs", "used", "share_of_error"),
    [
        (Bettor, 0, 60, 60, 1),
        (OnceThrough, 80, 60, 60, 1),
        (InPasses, 10, 64, 60, 1 / 2),  # the end of a pass
        (InPasses, 30, 50, 48, 1 / 14),  # one of seven looks within passes
    ],
)
def test_the_bound_is_where_the_capital_reaches_one_over_the_error(kind, cases, runs, used, share_of_error):
    values = np.random.default_rng(1).beta(3, 1, runs).tolist()
    literal = brentq(lambda mean: capital(values[:used], mean, kind, cases) * 0.01 * share_of_error - 1, 0, 1)
    assert literal - 1e-5 < bound_of(kind, values, cases, 0.01) <= literal + 1e-12


def test_the_looks_within_passes():
    assert looks_for(30) == [15, 19, 24, 38, 48, 76, 95]


def test_the_weights_add_up_to_one():
    for matters, most in (0, math.inf), (1e-30, math.inf), (0.001, 50), (5, 1):
        assert np.exp(stakes_for(matters, most).log_weights).sum() == pytest.approx(1)


def test_no_digit_depends_on_how_the_values_came_in():
    values = np.random.default_rng(2).random(300)
    for kind, cases in (Bettor, 0), (OnceThrough, 400), (InPasses, 70):
        bettor = kind(STAKES, 1.0, cases)
        for end in 1, 2, 17, 71, 140, 299, 300:
            bettor.take_in(values[:end])
            bettor.bound(0.3)
        assert bettor.bound(0.01) == bound_of(kind, values, cases, 0.01)


def ever_fails(kind, values, cases, mean, error):
    bettor = kind(STAKES, 1.0, cases)
    for end in range(1, len(values) + 1):
        bettor.take_in(np.array(values[:end], float))
        if bettor.bound(error) > mean + 1e-12:
            return True
    return False


def test_over_every_order_of_a_list_the_bound_fails_no_more_often_than_its_error():
    orders = [[place not in zeros for place in range(14)] for zeros in itertools.combinations(range(14), 3)]
    failures = np.mean([ever_fails(OnceThrough, order, 14, 11 / 14, 0.4) for order in orders])
    assert 0.02 < failures <= 0.4


def test_over_every_sequence_of_coins_likewise():
    sequences = list(itertools.product((0, 1), repeat=9))
    chances = [0.3 ** sum(each) * 0.7 ** (9 - sum(each)) for each in sequences]
    assert 0.01 < np.dot(chances, [ever_fails(Bettor, each, 0, 0.3, 0.3) for each in sequences]) <= 0.3


def test_a_list_that_is_nearly_used_up_is_bounded_by_its_worst_rest():
    assert bound_of(OnceThrough, [1] * 9, 10, 1e-9) == 0.9
