"""A lower bound on the mean v of values y that are never negative, with no assumption on their shape.

A bettor who doubts v stakes a rate r on each value, against a guess g made beforehand, with r g < 1. Let m be
the mean that the value would have if v were true, given all before it. Then each factor

    (1 + r (y - g)) exp(-r (m - g))

has a mean of 1 at most, since 1 + x <= exp(x). So their product, and its average over several stakes, ever
reaches 1 / error with probability `error` at most (Ville's inequality). m is linear in v, so each stake's
capital is exp(intercept - slope v), and the bound is the v at which their average is 1 / error. This is the
betting of Waudby-Smith and Ramdas (2024), in a form that needs running sums only.
docs/methods/lists.md has the proof.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rsflow import plugin as rs

SHARES = np.array([0.8, *(2.0 ** -np.arange(1, 40))])  # of the most that can be staked
USUAL_SHARE = 0.02  # the least that is worth a full weight, where nothing tells
BELOW, FALL = 10, 3.0  # smaller shares that are staked too, and the factor by which each one's weight falls
LOOKS_A_DOUBLING, FIRST_LOOK, PASSES_WITH_LOOKS = 3, 12, 4


class Stakes(NamedTuple):
    shares: rs.Floats  # as a column
    log_weights: rs.Floats


def stakes_for(matters: float, most_runs: float) -> Stakes:
    """`matters` is the difference that does, over the width of the outputs' range; 0 if that is not known.

    A gap of that size is best bet on with a share of at least as much. Nor can n runs repay one far below
    1 / sqrt(n). Neither depends on the outputs.
    """
    least = min(0.25, max(matters, 2 / math.sqrt(most_runs)) or USUAL_SHARE)
    halvings = np.log2(least / SHARES).clip(0)
    weights = FALL ** -halvings[halvings <= BELOW]
    return Stakes(SHARES[: weights.size, None], np.log(weights / weights.sum()))


class Bets(NamedTuple):
    """On successive values. m - g is `scale` v + `offset`."""

    rates: rs.Floats  # by stake and value
    guesses: rs.Floats
    scale: rs.Floats | float
    offset: rs.Floats


class Capital(NamedTuple):
    """By stake, its logarithm is `intercepts` - `slopes` v."""

    runs: int
    intercepts: rs.Floats
    slopes: rs.Floats

    def after(self, values: rs.Floats, bets: Bets) -> "Capital":
        gains = np.log1p(bets.rates * (values - bets.guesses)) - bets.rates * bets.offset
        return Capital(
            self.runs + values.size,
            _added(self.intercepts, gains),
            _added(self.slopes, bets.rates * bets.scale),
        )

    def least_mean(self, error: float) -> float:
        """Newton's method, from where one stake alone would do. It is convex, so no step goes too high."""
        if not self.runs:
            return 0.0
        start = self.intercepts + math.log(error)
        mean = (start / self.slopes).max()
        for _ in range(3):
            terms = np.exp(start - self.slopes * mean)
            mean += math.log(terms.sum()) * terms.sum() / (terms * self.slopes).sum()
        return max(0.0, float(mean))


def _added(start: rs.Floats, terms: rs.Floats) -> rs.Floats:
    """One by one, so that no digit depends on how the values came in."""
    return np.column_stack([start, terms]).cumsum(axis=1)[:, -1].copy()


class Bettor:
    """On independent runs. Its guess is the mean so far, with the middle of the range as one more value."""

    def __init__(self, stakes: Stakes, width: float, cases: int) -> None:
        self.shares, self.middle, self.cases = stakes.shares, width / 2, cases
        self.capital = Capital(0, stakes.log_weights, np.zeros(stakes.log_weights.size))
        self.taken, self.total = 0, 0.0
        self.last_asked, self.last_answer = (0, 0.0), 0.0

    def take_in(self, values: rs.Floats) -> None:
        """All the values so far."""
        start, before = self.capital.runs, np.append(0.0, values.cumsum())
        for at in range(start, values.size, 2**14):  # in pieces, to spare memory
            earlier = np.arange(at, min(values.size, at + 2**14))
            guesses = (self.middle + before[earlier]) / (1 + earlier)
            self.capital = self.capital.after(values[earlier], self.bets(guesses, earlier, before[earlier]))
        self.total, self.taken = before[-1], values.size

    def bets(self, guesses: rs.Floats, earlier: rs.Ints, totals: rs.Floats) -> Bets:
        """`earlier` is the count of the values before each, and `totals` their sum."""
        return Bets(self.shares / guesses, guesses, 1.0, -guesses)

    def bound(self, error: float) -> float:
        """`least_mean`, which is mostly as it was when last asked."""
        if self.last_asked != (self.taken, error):
            self.last_answer, self.last_asked = self.least_mean(error), (self.taken, error)
        return self.last_answer

    def least_mean(self, error: float) -> float:
        return self.capital.least_mean(error)


class OnceThrough(Bettor):
    """Each case once: m is the mean that the cases still unseen would need.

    A wrong v leaves them ever further off, so the stakes grow. At worst those cases are all 0.
    """

    def bets(self, guesses: rs.Floats, earlier: rs.Ints, totals: rs.Floats) -> Bets:
        unseen = self.cases - earlier
        shares = np.minimum(SHARES[0], self.shares * self.cases / unseen)
        return Bets(shares / guesses, guesses, self.cases / unseen, -totals / unseen - guesses)

    def least_mean(self, error: float) -> float:
        return max(self.capital.least_mean(error), self.total / self.cases)


class InPasses(Bettor):
    """A noisy list. Each case has its own guess, from the earlier passes, and a pass has one rate a stake.

    m is then v, less the guesses' mean, plus the case's guess: not for each value, but on the whole. That
    keeps Ville's inequality at the ends of passes, which get half of the error. Within a pass the capital
    only has a mean of 1 at most, so a few counts that are fixed beforehand share the other half.
    """

    def take_in(self, values: rs.Floats) -> None:
        cases = self.cases
        end = max([values.size // cases * cases, *(look for look in looks_for(cases) if look <= values.size)])
        if (start := self.capital.runs) < end:
            passes = -(-end // cases)
            table = np.vstack([np.zeros(cases), values[: (passes - 1) * cases].reshape(-1, cases)])
            sums, earlier = table.cumsum(axis=0), np.arange(passes)[:, None]
            overall = (self.middle + sums.sum(axis=1, keepdims=True)) / (1 + earlier * cases)
            guesses = (sums + overall) / (1 + earlier)
            of_pass = np.arange(start, end) // cases
            rates, offset = self.shares / guesses.max(axis=1)[of_pass], -guesses.mean(axis=1)[of_pass]
            self.capital = self.capital.after(
                values[start:end], Bets(rates, guesses.ravel()[start:end], 1.0, offset)
            )
        self.taken = values.size

    def least_mean(self, error: float) -> float:
        if looks := looks_for(self.cases):
            error /= 2 * (len(looks) if self.capital.runs % self.cases else 1)
        return self.capital.least_mean(error)


@cache
def looks_for(cases: int) -> list[int]:
    """The counts within the first passes at which a bound is renewed."""
    steps = math.ceil(LOOKS_A_DOUBLING * math.log2(PASSES_WITH_LOOKS * cases / FIRST_LOOK))
    counts = {round(PASSES_WITH_LOOKS * cases * 2 ** (-step / LOOKS_A_DOUBLING)) for step in range(steps)}
    return sorted(count for count in counts if count % cases)
