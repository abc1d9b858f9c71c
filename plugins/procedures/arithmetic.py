"""Compiled arithmetic that several procedures share."""

import math

import numpy as np

from rsflow import plugin as rs

HUGE = 4e11  # past the default budget, yet ten million such counts add up to an integer


def share_of(alpha: float, rivals: int) -> float:
    """The error allowed against each of so many independent rivals: 1 - (1 - alpha)^(1 / rivals)."""
    return -math.expm1(math.log1p(-alpha) / rivals)


@rs.deferred
def square(x: float) -> float:
    """Python's x**2 may differ from machine code's in the last bit."""
    return x * x


@rs.deferred
def ceiling(x: float) -> int:
    """Rounds up, but not on account of round-off."""
    return math.ceil(min(x * (1 - 1e-12), HUGE))


@rs.compiled
def gather_totals(stats: rs.Stats, request: rs.Request, totals: rs.Floats) -> float:
    """Copy the survivors' running sums to the front of `totals`, and return the largest."""
    alive, total, top = request.alive, stats.total, -np.inf
    for p in range(request.remaining):
        totals[p] = total[np.uint64(alive[p])]
        top = totals[p] if totals[p] > top else top
    return top


@rs.compiled
def dismiss(request: rs.Request, positions: rs.Ints, stays: rs.Flags) -> None:
    """Eliminate the survivors at these positions. `stays` is all true, and is left so."""
    for p in positions:
        stays[p] = False
    rs.keep(request, stays)
    for p in positions:
        stays[p] = True


@rs.vectorised
def exponentiate(values: rs.Floats, size: int, top: float, rate: float) -> float:
    """Replace each of the first values x <= top by exp(rate (x - top)), and return their sum.

    The library's exp does not vectorise. This one is a Taylor polynomial at x / 1024, squared ten times.
    It is within 1e-12 of exp, relatively, and stops at exp(-50), which is nothing beside the leader's 1.
    """
    total = 0.0
    for p in range(size):
        x = max(rate * (values[p] - top), -50.0) * (1 / 1024)
        tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320)))
        y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
        for _ in range(10):
            y *= y
        values[p] = y
        total += y
    return total
