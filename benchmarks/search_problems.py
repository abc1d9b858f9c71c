"""Problems for a search over factors, each with a known best design.

Every `simulate` takes the factors by name, and `rng`. Designs given equal generators share their luck.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from rsflow_plugins.problems import flowline, inventory
from scipy.special import gammaln

Design = Mapping[str, Any]


class Problem(NamedTuple):
    simulate: Callable[..., Any]
    factors: Mapping[str, Any]
    goal: str
    loss: Callable[[Design], float]  # how far a design's true mean is from the best one's; never below 0
    subject_to: Sequence[str] = ()
    metric: str | None = None
    constraints: Sequence[str] = ()


def offered_by(source, simulate, metric):
    """Return the problem of a built-in source, from the factors and the truth that it offers."""
    levels, rules, truth = source.offered_factors()
    sign = 1 if source.usual_goal == "min" else -1

    def cost(design):
        return sign * truth.means(design)[metric]

    @cache
    def least_cost():
        return min(map(cost, truth.candidates()))

    def loss(design):
        return max(0.0, cost(design) - least_cost())

    return Problem(simulate, levels, source.usual_goal, loss, list(rules), metric)


COUNTS = np.arange(250)  # greater counts are negligible for the Poisson means here, which are at most 100


@cache
def poisson_chances(mean):
    return np.exp(COUNTS * math.log(mean) - mean - gammaln(COUNTS + 1))


def excess_chances(chances, level):
    """Return the distribution of max(X - level, 0), from that of a count X."""
    return np.append(chances[: level + 1].sum(), chances[level + 1 :])


def mean_of(chances):
    return float(chances @ np.arange(chances.size))


# The bowl and the peaks: a known surface, plus normal noise.

CORRELATION = 0.7  # of two designs' noise, under shared random numbers


def noise(rng, levels):
    """Return a standard normal, of which one part depends on `rng` alone and one on the design too."""
    shared = rng.standard_normal()
    own = np.random.default_rng([rng.integers(2**63), *levels]).standard_normal()
    return math.sqrt(CORRELATION) * shared + math.sqrt(1 - CORRELATION) * own


BOWL_FACTORS = [f"x{i}" for i in range(1, 13)]
BOWL_BOTTOM = np.array([9, 31, 14, 26, 6, 22, 33, 11, 17, 28, 8, 35])
BOWL_AXES = np.linalg.qr(np.random.default_rng(0).standard_normal((12, 12)))[0]
BOWL_CURVATURES = np.geomspace(0.003, 0.1, 12)


def bowl(rng, **design):
    return bowl_loss(design) + 2 * noise(rng, [design[name] for name in BOWL_FACTORS])


def bowl_loss(design):
    offset = np.array([design[name] for name in BOWL_FACTORS]) - BOWL_BOTTOM
    return float(BOWL_CURVATURES @ (BOWL_AXES @ offset) ** 2)


def peaks(x, y, rng):
    """25 peaks. The highest is 2, at (10, 10), and the next two are 0.083 lower."""
    return ridge(x) + ridge(y) + 0.3 * noise(rng, [x, y])


def ridge(x):
    return math.sin(0.05 * math.pi * x) ** 6 / 2 ** (2 * ((x - 10) / 80) ** 2)


def peaks_loss(design):
    return 2 - ridge(design["x"]) - ridge(design["y"])


# The shifts: staff for a day's six shifts, and a policy for the jobs that a shift leaves undone.


class Policy(NamedTuple):
    fee: float  # a day
    most_waiting: int  # jobs handed on to the next shift; the rest are cleared at once
    price: float  # of each job that is cleared


SHIFTS = "night", "dawn", "morning", "noon", "evening", "late"
ARRIVALS = 18, 42, 95, 80, 58, 30  # Poisson means
WAGES = 130, 110, 100, 100, 110, 125
WAITING_COSTS = 18, 18, 18, 18, 18, 70  # of each job handed on; after the last shift it waits overnight
JOBS_A_PERSON, MOST_STAFF = 4, 78
POLICIES = {
    "queue": Policy(fee=0, most_waiting=10_000, price=0),
    "overtime": Policy(fee=60, most_waiting=8, price=48),
    "agency": Policy(fee=640, most_waiting=0, price=38),
}
# Found by descent on the exact cost under each policy, moving every shift by up to one. It uses all 78 staff.
BEST_SHIFTS = dict(zip(SHIFTS, (3, 10, 23, 20, 14, 8), strict=True)) | {"policy": "overtime"}


def shifts(policy, rng, **staff):
    """Return a day's cost. A shift's backlog falls to the next, so neighbouring shifts interact."""
    cost, most_waiting, price = POLICIES[policy]
    waiting = 0
    for shift, mean, wage, waiting_cost in zip(SHIFTS, ARRIVALS, WAGES, WAITING_COSTS, strict=True):
        undone = max(waiting + rng.poisson(mean) - JOBS_A_PERSON * staff[shift], 0)
        waiting = min(undone, most_waiting)
        cost += wage * staff[shift] + waiting_cost * waiting + price * (undone - waiting)
    return float(cost)


def shifts_cost(design):
    """Return the mean cost, by carrying the backlog's distribution from shift to shift."""
    cost, most_waiting, price = POLICIES[design["policy"]]
    waiting = np.ones(1)
    for shift, mean, wage, waiting_cost in zip(SHIFTS, ARRIVALS, WAGES, WAITING_COSTS, strict=True):
        undone = excess_chances(np.convolve(waiting, poisson_chances(mean)), JOBS_A_PERSON * design[shift])
        waiting = np.append(undone[:most_waiting], undone[most_waiting:].sum())
        cleared = mean_of(undone) - mean_of(waiting)
        cost += wage * design[shift] + waiting_cost * mean_of(waiting) + price * cleared
    return cost


def shifts_loss(design):
    return max(0.0, shifts_cost(design) - shifts_cost(BEST_SHIFTS))


# A fixed total of eight parts: one stock, shared among sites with Poisson demands.

SITES = [f"site{i}" for i in range(1, 9)]
SITE_DEMANDS = 6, 10, 14, 19, 25, 32, 42, 56
SITE_MARGINS = 9, 4, 12, 6, 3, 10, 5, 7  # earned on each unit sold
STOCK = 200


def total8(rng, **stock):
    sold = np.minimum(rng.poisson(SITE_DEMANDS), [stock[site] for site in SITES])
    return float(sold @ SITE_MARGINS)


def total8_loss(design):
    """A site's units each earn less than the one before, so the best design holds the best units of all."""
    earnings = [
        margin * (1 - poisson_chances(mean).cumsum())
        for mean, margin in zip(SITE_DEMANDS, SITE_MARGINS, strict=True)
    ]
    best = np.sort(np.concatenate(earnings))[-STOCK:].sum()
    earned = sum(units[: design[site]].sum() for site, units in zip(SITES, earnings, strict=True))
    return max(0.0, float(best - earned))


# A limit: stocks of three products, and a dearer reserve that can stand in for any of them.

PRODUCTS = "a", "b", "c"
PRODUCT_DEMANDS = 12, 20, 32  # Poisson means, a day
HOLDING_COSTS = 5, 3, 2  # of each unit left at a day's end
RESERVE_COST = 2.5  # of each unit, a day, used or not
STOCKS, RESERVES = range(61), range(31)
DAYS = 10
MOST_SHORT, TOLERANCE = 0.02, 0.002


def limit(a, b, c, reserve, rng):
    """Return the cost of a day, and the unmet demand as a share of the mean demand, over ten days."""
    left = np.array([a, b, c]) - rng.poisson(PRODUCT_DEMANDS, (DAYS, 3))
    unmet = np.maximum(np.maximum(-left, 0).sum(axis=1) - reserve, 0)
    return {
        "cost": float(np.maximum(left, 0).sum(axis=0) @ HOLDING_COSTS / DAYS + RESERVE_COST * reserve),
        "short": float(unmet.sum() / DAYS / sum(PRODUCT_DEMANDS)),
    }


@cache
def limit_tables():
    """Return the mean cost and the mean share short of every design, each indexed [a, b, c, reserve]."""
    stocks, reserves = np.array(STOCKS), np.array(RESERVES)
    chances = [poisson_chances(mean) for mean in PRODUCT_DEMANDS]
    left = np.maximum(stocks[:, None] - COUNTS, 0)
    holding = [price * left @ each for price, each in zip(HOLDING_COSTS, chances, strict=True)]
    cost = sum(np.ix_(*holding, RESERVE_COST * reserves))

    # The three shortfalls add up, so their Fourier transforms multiply.
    size = COUNTS.size
    a, b, c = (np.array([np.fft.rfft(excess_chances(each, n), size) for n in STOCKS]) for each in chances)
    unmet = np.maximum(COUNTS[:, None] - reserves, 0)
    short = np.array([np.fft.irfft(row * b[:, None] * c, size) @ unmet for row in a])
    return cost, short / sum(PRODUCT_DEMANDS)


def limit_means(design):
    at = tuple(design[name] for name in (*PRODUCTS, "reserve"))
    return tuple(float(table[at]) for table in limit_tables())


@cache
def least_cost_within(most_short):
    cost, short = limit_tables()
    return float(cost[short <= most_short].min())


def meets_limit(design):
    return limit_means(design)[1] <= MOST_SHORT + TOLERANCE


def limit_loss(design):
    """Return the cost above that of the best design that meets the limit, or 0 if it is below.

    A design that misses the limit by more than the tolerance pays for its whole miss, at twice the limit's
    shadow price. Once takes back what it saved by missing; twice makes a miss cost as much as an equal slack.
    """
    cost, short = limit_means(design)
    if not meets_limit(design):
        saving = least_cost_within(MOST_SHORT - TOLERANCE) - least_cost_within(MOST_SHORT + TOLERANCE)
        shadow_price = saving / (2 * TOLERANCE)
        cost += 2 * shadow_price * (short - MOST_SHORT)
    return max(0.0, cost - least_cost_within(MOST_SHORT))


PROBLEMS = {
    "flowline20": offered_by(flowline.FlowLine(size=20), flowline.simulate, "throughput"),
    "flowline128": offered_by(flowline.FlowLine(size=128), flowline.simulate, "throughput"),
    "inventory": offered_by(inventory.Inventory(), inventory.simulate, "cost"),
    "shifts": Problem(
        shifts,
        dict.fromkeys(SHIFTS, range(2, 30)) | {"policy": list(POLICIES)},
        "min",
        shifts_loss,
        subject_to=[f"{' + '.join(SHIFTS)} <= {MOST_STAFF}"],
    ),
    "bowl": Problem(bowl, dict.fromkeys(BOWL_FACTORS, range(41)), "min", bowl_loss),
    "peaks": Problem(peaks, {"x": range(101), "y": range(101)}, "max", peaks_loss),
    "total8": Problem(
        total8,
        dict.fromkeys(SITES, range(STOCK + 1)),
        "max",
        total8_loss,
        subject_to=[f"{' + '.join(SITES)} == {STOCK}"],
    ),
    "limit": Problem(
        limit,
        dict.fromkeys(PRODUCTS, STOCKS) | {"reserve": RESERVES},
        "min",
        limit_loss,
        metric="cost",
        constraints=[f"short <= {MOST_SHORT} +- {TOLERANCE}"],
    ),
}
