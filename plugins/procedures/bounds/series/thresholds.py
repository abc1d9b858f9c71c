"""t(n): the value that the t statistic of a normal sample ever passes with a given probability at most.

Mix the likelihood ratio of the t statistic over a half-normal prior of precision c on the standardized mean
(Lai 1976). That is a martingale with mean 1, and where t > 0 it is at least

    sqrt(c / (n + c)) (2 (1 - q)^(-n / 2) - 1),   with q = t^2 / (t^2 + n - 1) n / (n + c).

By Ville's inequality it ever reaches 1 / error with probability `error` at most, and so does an average
over several c. Each c is sharpest near n = 12 c. The weights depend on nothing, so neither do the bounds.

Tuned thresholds. A race for a given delta mostly ends near one sample size, so most of the weight is better
put on two standardized means: the effect e = delta / s, and twice that. With u = t / sqrt(t^2 + n - 1), and R
a chi variable on n degrees of freedom, the likelihood ratio at e is

    E exp(a R - n e^2 / 2),   with a = e sqrt(n) u.

R leans to the right, so that is at least what a normal R of the same mean and variance would give. Such
thresholds hold for any fixed effect. They are not proved where s is estimated from the same runs.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rsflow import plugin as rs

POWERS = np.arange(-3, 17)
PRECISIONS = 4.0**POWERS
# Level for the usual 10 to 3,000 runs a system, and falling away on both sides.
WEIGHTS = np.minimum(3.0**POWERS, (4 / np.maximum(POWERS, 4)) ** 3)
WEIGHTS /= WEIGHTS.sum()

BITS = 4  # a table has an entry for every n up to 32, and then 16 for each doubling
DOUBLINGS = 44
CELLS = np.arange(DOUBLINGS << BITS)
FIRST_COUNTS = np.ceil(2.0 ** (CELLS >> BITS) * (1 + CELLS % 2**BITS / 2**BITS))

ON_EFFECT, ON_DOUBLE, ON_MIXTURE = 0.55, 0.3, 0.15
EFFECT_BITS = 2  # a tuned table has 4 rows for each doubling of the effect,
LEAST_POWER = -18  # from 2 to this power, up to 4
ROWS = np.arange((2 - LEAST_POWER) << EFFECT_BITS)
FIRST_EFFECTS = 2.0 ** (LEAST_POWER + (ROWS >> EFFECT_BITS)) * (1 + ROWS % 2**EFFECT_BITS / 2**EFFECT_BITS)
EFFECTS = (FIRST_EFFECTS + np.append(FIRST_EFFECTS[1:], 4)) / 2  # each row serves a range


class Level(rs.State):
    """The thresholds for one error."""

    error: float
    table: rs.Floats  # by cell of n
    tuned: rs.Floats  # by effect and cell; it has no rows unless the level is tuned
    is_for_one_look: bool = False


def level_for(error: float, tuned: bool = False) -> Level:
    return Level(
        error=error, table=thresholds(error), tuned=tuned_thresholds(error) if tuned else np.zeros((0, 0))
    )


def level_for_one_look(error: float) -> Level:
    """Student's thresholds, which hold at one sample size only."""
    from scipy.special import stdtrit

    table = np.where(FIRST_COUNTS > 1, -stdtrit(np.maximum(1, FIRST_COUNTS - 1), error), np.inf)
    return Level(error=error, table=table, tuned=np.zeros((0, 0)), is_for_one_look=True)


def log_ratio(t: rs.Floats, n: rs.Floats) -> rs.Floats:
    """The logarithm of the mixture."""
    t, n = t[..., None], n[..., None]
    growth = n / 2 * np.log1p(n / (PRECISIONS + (n - 1) * (n + PRECISIONS) / t**2))  # -n / 2 ln(1 - q)
    top = growth[..., :1]
    terms = WEIGHTS * np.sqrt(PRECISIONS / (n + PRECISIONS)) * (2 * np.exp(growth - top) - np.exp(-top))
    return top[..., 0] + np.log(terms.sum(-1))


@lru_cache
def thresholds(error: float) -> rs.Floats:
    """The table that `threshold` reads."""
    low, high = np.full(CELLS.size, -10.0), np.full(CELLS.size, 10.0)  # ln t
    for _ in range(22):
        middle = (low + high) / 2
        short = log_ratio(np.exp(middle), FIRST_COUNTS) < -np.log(error)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return _for_whole_cells(np.where(high < 10, np.exp(high), np.inf))


@lru_cache(16)
def tuned_thresholds(error: float) -> rs.Floats:
    """The two effects, or else the mixture, reach 1 / error by themselves."""
    n, effect = FIRST_COUNTS, EFFECTS[:, None]
    mean, variance = np.sqrt(n - 0.5), 0.5 - 0.25 / n  # of R, or a little less
    weights, effects = np.array([ON_EFFECT, ON_DOUBLE])[:, None, None], np.array([effect, 2 * effect])
    start = np.log(weights * error) - n * effects**2 / 2
    slope, curve = effects * np.sqrt(n) * mean, effects**2 * n * variance / 2
    # Newton's method, from where one effect alone would do. The function is convex, so no step goes too low.
    u = (-2 * start / (slope + np.sqrt(slope**2 - 4 * curve * start))).min(axis=0)
    for _ in range(2):
        terms = np.exp(start + u * (slope + u * curve))
        u -= np.log(terms.sum(axis=0)) * terms.sum(axis=0) / (terms * (slope + 2 * u * curve)).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where(u < 1, u * np.sqrt((n - 1) / (1 - u**2)), np.inf)
    t[:, n < 2] = np.inf
    return np.minimum(_for_whole_cells(t), thresholds(ON_MIXTURE * error))


def _for_whole_cells(t: rs.Floats) -> rs.Floats:
    """A cell that serves a range of n takes the larger threshold at its two ends."""
    following = np.concatenate([t[..., 1:], np.full_like(t[..., :1], np.inf)], axis=-1)
    return np.where(FIRST_COUNTS < 2 ** (BITS + 1), t, np.maximum(t, following))


@rs.deferred
def cell_of(n: int) -> int:
    """A float's leading bits name its cell."""
    cell = (np.float64(max(n, 1)).view(np.int64) >> (52 - BITS)) - (1023 << BITS)
    return min(int(cell), (DOUBLINGS << BITS) - 1)


@rs.deferred
def threshold(table: rs.Floats, n: int) -> float:
    """Infinite while n is too small for any t to be enough."""
    return table[cell_of(n)]


@rs.deferred
def tuned_threshold(level: Level, n: int, effect: float) -> float:
    """An effect of 0 gives the plain threshold."""
    if effect == 0:
        return threshold(level.table, n)
    row = (np.float64(effect).view(np.int64) >> (52 - EFFECT_BITS)) - ((1023 + LEAST_POWER) << EFFECT_BITS)
    return level.tuned[min(max(0, int(row)), level.tuned.shape[0] - 1), cell_of(n)]


def thresholds_at(level: Level, n: ArrayLike, effect: ArrayLike = 0.0) -> rs.Floats:
    """The same for arrays."""
    cells = np.minimum(_leading_bits(np.maximum(1, n), BITS), CELLS.size - 1)
    if not level.tuned.size:
        return level.table[cells]
    rows = np.minimum(_leading_bits(effect, EFFECT_BITS) - (LEAST_POWER << EFFECT_BITS), ROWS.size - 1)
    tuned = level.tuned.take(np.maximum(0, rows) * CELLS.size + cells)
    return np.where(np.equal(effect, 0), level.table[cells], tuned)


def _leading_bits(values: ArrayLike, bits: int) -> rs.Ints:
    return (np.asarray(values, float).view(np.int64) >> (52 - bits)) - (1023 << bits)
