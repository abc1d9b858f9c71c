"""Small measures of a series of runs, which the checks on the data share."""

import math

import numpy as np

from ..contracts.race import Floats

ROUND_OFF = 1e-12  # of the size of a number
SURE = 4  # standard errors by which a symptom must show
MOSTLY = 0.75  # a system whose runs give one value more often than this has a variance that is hard to see


def lag_one_correlation(values: Floats) -> float:
    return neighbours_products(standardised(values)) / values.size if varies(values, values) else 0.0


def neighbours_products(scores: Floats) -> float:
    """Sum the products of neighbours: 0 on average for independent values, if rare ones meet by chance."""
    products = scores[1:] * scores[:-1]
    by_chance = max(0.0, products.max()) if most_repeats(scores) > MOSTLY * scores.size else 0.0
    return products.sum() + 1 - by_chance


def standardised(values: Floats) -> Floats:
    centred = values - values.sum() / values.size
    return centred / math.sqrt(centred @ centred / values.size)


def varies(values: Floats, beside: Floats) -> bool:
    """Do five or more values differ by more than the round-off in numbers as large as those `beside`?"""
    return values.size >= 5 and np.ptp(values) > ROUND_OFF * abs(beside[0])


def differences_of(series: list[Floats]) -> list[Floats]:
    """Return the differences that vary, from the system with the most runs, which all were held against."""
    most = max(series, key=len)
    return [each for values in series if varies(each := values - most[: values.size], most)]


def most_repeats(values: Floats) -> int:
    ordered = np.sort(values)
    return 1 if (ordered[1:] != ordered[:-1]).all() else int(np.unique(ordered, return_counts=True)[1].max())
