"""anytime as docs/methods/anytime.md and docs/methods/questions.md state it, on given runs and at no speed.

Runs come as a list with an array for each system, signed so that larger is better.
"""

from functools import cache
from itertools import permutations

import numpy as np
from rsflow_plugins.procedures.bounds.series.thresholds import level_for, thresholds_at
from scipy.optimize import brentq


@cache
def mixture_threshold(n, error):
    powers = np.arange(-3, 17)
    c, weights = 4.0**powers, np.array([3.0**j if j < 0 else min(1, (4 / max(j, 1)) ** 3) for j in powers])

    def mixture(t):
        q = t**2 / (t**2 + n - 1) * n / (n + c)
        return np.average(np.sqrt(c / (n + c)) * (2 * (1 - q) ** (-n / 2) - 1), weights=weights)

    return brentq(lambda t: np.log(mixture(t) * error), 0.1, 30)


def threshold(n, error, effect=0):
    """From 32 on, a range of n shares the larger threshold of its two ends. test_bounds.py has the tuned."""
    if effect:
        return thresholds_at(level_for(error, tuned=True), n, effect)
    if n < 32:
        return mixture_threshold(n, error)
    width = 2 ** (n.bit_length() - 5)
    return max(mixture_threshold(n // width * width + end, error) for end in (0, width))


def paired_bound(x, y, error):
    """U for x less y over their shared runs, with no allowance for skew or repeats."""
    d = np.array([a - b for a, b in zip(x, y, strict=False)])
    return d.mean() + mixture_threshold(d.size, error) * d.std(ddof=1) / np.sqrt(d.size)


def skewness(x):
    return np.sum((x - x.mean()) ** 3) * x.size / (x.size - 1) / (x.size - 2) / x.std(ddof=1) ** 3


def changes_in(x, outputs):
    return np.sum(abs(np.diff(x)) > 0.02 * np.maximum.accumulate(abs(np.diff(outputs))))


def skewness_of_unusual(x, count):
    """Of the values other than the last one to come twice in a row, if they are `count` in number."""
    usual = [x[0], *x[1:][np.diff(x) == 0]][-1]
    mean, square, cube = (np.sum((x - usual) ** power) / count for power in (1, 2, 3))
    variance = square - mean**2
    return (cube - 3 * mean * variance - mean**3) / variance**1.5 if variance > mean**2 / 3 else 0


class Metric:
    """The bounds on one metric whose runs vary. With `aim`, comparisons have thresholds tuned to it."""

    def __init__(self, runs, paired=False, aim=0):
        self.runs, self.paired, self.aim = runs, paired, aim
        self.means, total = np.array([x.mean() for x in runs]), sum(x.size for x in runs)
        pooled = sum(x.size * skewness(x) for x in runs) / total
        self.skew = np.sign(pooled) * max(0, abs(pooled) - np.sqrt(6 / total))
        self.range = np.exp(np.mean([np.log(np.ptp(x)) for x in runs]))

    def radius(self, x, t, borrowed, feared, outputs, hidden_skew=0):
        """Upwards."""
        n, s, changes = x.size, x.std(ddof=1), changes_in(x, outputs)
        skew = max(0, skewness(x) - np.sqrt(6 / n) / 2, borrowed) + hidden_skew
        wanted = min(400, 30 * max(0, skewness(x), feared) ** 2)
        skew += 10 * max(0, wanted / n - 1) * changes / (n - 1)
        unseen = t**2 / (2 * n) * max(np.ptp(x), self.range / np.sqrt(1 + changes)) * (1 - changes / (n - 1))
        return max(unseen, np.roots([n, -(t**2) * s * skew, -((t * s) ** 2)]).max())

    def own_radius(self, i, side, error, aim=0):
        x = side * self.runs[i]
        return self.radius(x, threshold(x.size, error, aim / x.std(ddof=1)), side * self.skew, 0, x)

    def bound(self, i, side, error):
        return self.means[i] + side * self.own_radius(i, side, error)

    def paired_radius(self, x, y, t):
        """Where the two seldom differ, it is also worked out for the unusual differences alone."""
        d, n = x - y, x.size

        def radius_from(count):
            borrowed = abs(self.skew) * 10 / (10 + count)
            feared = max(skewness(d), max(skewness(x), -skewness(y)) * 30 / (30 + count))
            if count == n:
                return self.radius(d, t, borrowed, feared, x)
            root = np.sqrt(n / count)
            wanted = min(400, 30 * max(0, feared / root, skewness_of_unusual(d, count)) ** 2)
            return self.radius(d, t, borrowed, feared, x, root * 10 * max(0, wanted / count - 1))

        share = changes_in(d, x) / (n - 1)
        if share > 0.85:
            return radius_from(n)
        unusual = n * (1 - np.sqrt(1 - share))
        most = t**2 / (2 * n) * 3 * np.ptp(d) * max(1, skewness_of_unusual(d, unusual))
        return max(radius_from(n), min(radius_from(unusual), most))

    def upper(self, j, i, for_pair, for_system):
        """U(j, i)."""
        x, y = self.runs[j], self.runs[i]
        if self.paired:
            return (x - y).mean() + self.paired_radius(x, y, threshold(x.size, for_pair))
        a, b = self.own_radius(j, 1, for_system, self.aim), self.own_radius(i, -1, for_system, self.aim)
        return x.mean() - y.mean() + np.hypot(a, b) + self.own_radius(i, -1, for_pair, self.aim) - b


def for_system(alpha, others):
    return alpha * (1 + others**-0.25) / 2


def best(metric, leader, alpha):
    """`within`."""
    k = len(metric.runs)
    errors = alpha / (k - 1), for_system(alpha, k - 1)
    return max(0, *(metric.upper(j, leader, *errors) for j in range(k) if j != leader))


class Limits:
    """Each of `limits` is a Metric, a floor and a tolerance."""

    def __init__(self, k, limits, to_admit, to_rule_out):
        def table(cell):
            return np.array([[cell(metric, i) for metric, *_ in limits] for i in range(k)]).reshape(k, -1)

        self.low = table(lambda metric, i: metric.bound(i, -1, to_admit))
        self.high = table(lambda metric, i: metric.bound(i, 1, to_rule_out))
        floors, tolerances = np.reshape([each[1:] for each in limits], (-1, 2)).T
        floors, tolerated = floors - tolerances / 1000, floors - tolerances
        tolerable = self.low >= tolerated
        self.ruled_out = (self.high < floors).any(axis=1)
        self.admitted = tolerable.all(axis=1) & ~self.ruled_out
        near = table(lambda metric, i: metric.means[i]) >= (floors + tolerated) / 2
        self.likely = (tolerable | near).all(axis=1) & ~self.ruled_out


class Choice:
    """The standing of a question of limits, a baseline or the top few."""

    def __init__(self, metric, limits, alpha, top=1, baseline=None):
        k, guarded = len(metric.runs), top + (baseline is not None)
        part = alpha * (0.3 if limits else 1 if baseline is None else 0.8)
        for_pair = part / (top * (k - top))
        errors = for_pair, max(for_pair, for_system(part, k - top) / guarded)
        self.limits = Limits(k, limits, part / (k - 1), 0.7 * alpha / (guarded * max(1, len(limits))))
        out, admitted, likely = self.limits.ruled_out, self.limits.admitted, self.limits.likely

        self.picked = [i for i in np.argsort(-metric.means) if likely[i]][:top]
        self.gain = None
        if baseline is not None and likely[baseline]:
            first = self.picked[0]
            if first != baseline and admitted[first] and metric.upper(baseline, first, *errors) < 0:
                for_gain = 0.2 * alpha / (k - 1)
                untuned = Metric(metric.runs, metric.paired)
                self.gain = (
                    -metric.upper(baseline, first, *errors),
                    untuned.upper(first, baseline, for_gain, for_gain),
                )
            else:
                self.picked = [baseline]
        rivals = [j for j in range(k) if j not in self.picked and not out[j]]
        self.within = max([0, *(metric.upper(j, i, *errors) for j in rivals for i in self.picked)])
        assert len(self.picked) == top and admitted[self.picked].all(), "these runs settle too little"


class Front:
    """The standing of a question of several goals."""

    def __init__(self, goals, limits, alpha):
        k = len(goals[0].runs)
        error = alpha / (2 if limits else 1) / (len(goals) * k * (k - 1) / 2)
        self.limits = Limits(k, limits, alpha / 2 / k, alpha / 2 / (k * max(1, len(limits))))
        means, likely = np.array([goal.means for goal in goals]).T, np.flatnonzero(self.limits.likely)
        self.kept = [j for j in likely if not any((means[i] > means[j]).all() for i in likely)]
        assert self.limits.admitted[self.kept].all(), "these runs settle too little"

        def uppers(j, i):
            return [goal.upper(j, i, error, error) for goal in goals]

        others = [j for j in range(k) if j not in self.kept and not self.limits.ruled_out[j]]
        to_cover = [min(max(uppers(j, i)) for i in self.kept) for j in others]
        to_clear = [min(uppers(j, i)) for j, i in permutations(self.kept, 2)]
        self.least_delta = max(to_cover + to_clear)  # the same for every goal, at which it is the answer
