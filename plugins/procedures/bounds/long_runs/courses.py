"""What a few dozen successive batch means show of a run: its noise, its warm-up, and whether it has settled.

Larger is better, so a run that rises is improving.
"""

import math

from rsflow import plugin as rs

SETTLED, WANDERING, WORSENING, IMPROVING = range(4)

MOST_CORRELATION = 0.5  # between neighbouring means, of a run that has settled
MOST_TREND = 4.0  # standard errors of its slope
CUT_ERRORS = 6.0  # by which a start must differ from the rest to be cut
DRIFT_ERRORS = 6.0  # by which the mean step must differ from 0 to be a drift


@rs.deferred
def mean_of(values: rs.Floats) -> float:
    total = 0.0
    for value in values:
        total += value - values[0]
    return values[0] + total / values.size


@rs.deferred
def noise_of(values: rs.Floats, slope: float) -> tuple[float, float, float]:
    """The variance, lag-1 correlation and skewness about a line of this slope through the mean.

    The correlation is raised by its bias under independence, and is from 0 to 0.95.
    """
    n, mean = values.size, mean_of(values)
    squares = products = cubes = last = 0.0
    for t in range(n):
        x = values[t] - mean - slope * (t - (n - 1) / 2)
        squares, products, cubes, last = squares + x * x, products + x * last, cubes + x * x * x, x
    cubed_deviation = squares * math.sqrt(squares / n)
    if not 0 < cubed_deviation < math.inf:
        return squares / max(1, n - 1), 0.0, 0.0
    return squares / (n - 1), min(0.95, max(0.0, products / squares + 1 / n)), cubes / cubed_deviation


@rs.deferred
def inflation(correlation: float) -> float:
    """The variance of a mean of correlated values, over that of independent ones, as in an autoregression."""
    return (1 + correlation) / (1 - correlation)


@rs.deferred
def start_to_cut(values: rs.Floats, most: int) -> int:
    """How many values are warm-up, up to `most`.

    White's (1997) MSER takes the cut that leaves the least squared standard error. By itself that also cuts
    a queue's real busy spells. So the part must differ from the rest by CUT_ERRORS.
    """
    n, cut, least = values.size, 0, math.inf
    total = squares = 0.0
    for start in range(n - 1, -1, -1):
        x, rest = values[start] - values[n - 1], n - start
        total, squares = total + x, squares + x * x
        error = max(0.0, squares - total * total / rest) / (rest * rest)
        if start <= most and error <= least:
            cut, least = start, error
    if cut == 0:
        return 0
    variance, correlation, _ = noise_of(values[cut:], 0.0)
    error = math.sqrt(variance * inflation(correlation) * (1 / cut + 1 / (n - cut)))
    return cut if abs(mean_of(values[:cut]) - mean_of(values[cut:])) > CUT_ERRORS * error else 0


@rs.deferred
def has_settled(values: rs.Floats, correlation: float) -> bool:
    """Neighbouring means are not much alike, and a line through them has no clear slope."""
    if correlation > MOST_CORRELATION:
        return False
    n, products = values.size, 0.0
    for t in range(n):
        products += (values[t] - values[0]) * (t - (n - 1) / 2)
    spread = n * (n * n - 1) / 12
    variance, correlation, _ = noise_of(values, products / spread)
    return abs(products) <= MOST_TREND * math.sqrt(variance * inflation(correlation) * spread)


@rs.deferred
def drift_of(values: rs.Floats) -> int:
    """Of a run that has not settled: WORSENING, IMPROVING or WANDERING.

    It is the steps that are tested, since a random walk has a clear slope too. A start that is fading is
    no drift: the last third must keep half of the pace.
    """
    steps, third = values.size - 1, values.size // 3
    pace, squares = (values[steps] - values[0]) / steps, 0.0
    for t in range(steps):
        x = values[t + 1] - values[t] - pace
        squares += x * x
    if abs(pace) <= DRIFT_ERRORS * math.sqrt(squares / (steps - 1) / steps):
        return WANDERING
    if (values[steps] - values[steps - third]) / third / pace < 0.5:
        return WANDERING
    return IMPROVING if pace > 0 else WORSENING
