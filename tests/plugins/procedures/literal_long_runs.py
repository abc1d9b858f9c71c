"""The bounds on long runs as docs/methods/long_runs.md states them, on whole arrays and at no speed.

Runs are signed so that larger is better, and vary.
"""

import numpy as np
from literal_anytime import threshold
from scipy.stats import skew


def batch_size(n):
    return 2 ** max(0, n.bit_length() - 6)


def batch_means(x, size, first=0):
    return x[: x.size // size * size].reshape(-1, size).mean(axis=1)[first:]


def correlation(y):
    d = y - y.mean()
    return np.clip(d[1:] @ d[:-1] / (d @ d) + 1 / y.size, 0, 0.95) if d.any() else 0


def inflation(y):
    return (1 + correlation(y)) / (1 - correlation(y))


def is_settled(y):
    t = np.arange(y.size) - (y.size - 1) / 2
    slope = t @ y / (t @ t)
    rest = y - slope * t
    return correlation(y) <= 0.5 and abs(slope) <= 4 * np.sqrt(rest.var(ddof=1) * inflation(rest) / (t @ t))


def warmup_of(x, size, cut):
    """The cut so far, or a later one."""
    whole = -(-cut // size)
    y = batch_means(x, size, whole)
    d = min(range(max(0, x.size // size // 2 - whole) + 1), key=lambda d: y[d:].var() / (y.size - d))
    if d == 0:
        return cut
    gap, error = (
        y[:d].mean() - y[d:].mean(),
        y[d:].var(ddof=1) * inflation(y[d:]) * (1 / d + 1 / (y.size - d)),
    )
    opening = y[0] if whole else x[: min(size, 2 ** max(0, (d * size // 8).bit_length() - 1))].mean()
    is_warmup = abs(gap) > 6 * np.sqrt(error) and (opening - y[d:].mean()) / gap >= 1 / 8
    return (whole + d) * size if is_warmup else cut


class Run:
    def __init__(self, x):
        self.x, cut = x, 0
        for n in (64 * 2**m for m in range(30) if 64 * 2**m <= x.size):
            self.look(x[:n], n // 64, cut)
            cut = self.warmup if self.is_settled else cut
        if x.size != n:
            self.look(x, batch_size(x.size), cut)

    def look(self, x, size, cut):
        self.warmup = warmup_of(x, size, cut)
        first = -(-self.warmup // size)
        self.y, single = batch_means(x, size, first), x[first * size : x.size // size * size]
        self.is_settled = self.warmup < 0.45 * x.size and is_settled(self.y)
        self.mean, self.kept = x[self.warmup :].mean(), x.size - self.warmup
        parameter = size * self.y.var(ddof=1) * inflation(self.y)
        self.error = np.sqrt(parameter / self.kept)
        self.tau, self.g = (max(1, parameter / single.var()), skew(single)) if np.ptp(single) else (1, 0)


def tilted(y, error, feared, alpha):
    """The radius upwards."""
    units = int(y.size / inflation(y))
    t, lean = threshold(units, alpha), max(feared, (skew(y) - np.sqrt(6 / y.size) / 2) / np.sqrt(units))
    return np.roots([1, -(t**2) * error * lean, -((t * error) ** 2)]).max()


class Field:
    def __init__(self, arrays):
        self.runs = [Run(x) for x in arrays]
        self.tau, self.g = np.mean([(run.tau, run.g) for run in self.runs], axis=0)

    def feared(self, i, side, kept):
        """The skewness of the mean; infinite where there is no bound."""
        run = self.runs[i]
        tau, g = max(run.tau, min(self.tau, 4 * run.tau)), max(0, side * run.g, side * self.g)
        g = max(g, min(2, 2 * g))
        if not run.is_settled or kept < tau * max(40, 25 * (1 + min(4, g) ** 2)):
            return np.inf
        spells, scarcity = np.clip(1.25 * g, 3, 7), max(1, 25 * (1 + run.g**2) * run.tau / run.kept)
        return (spells - (spells - 1) / tau) * g * scarcity * np.sqrt(tau / kept)

    def radius(self, i, side, alpha):
        run = self.runs[i]
        feared = self.feared(i, side, run.kept)
        return tilted(side * run.y, run.error, feared, alpha) if feared < np.inf else feared

    def upper(self, j, i, for_pair, for_system):
        a, b, far = (
            self.radius(j, 1, for_system),
            self.radius(i, -1, for_system),
            self.radius(i, -1, for_pair),
        )
        return self.runs[j].mean - self.runs[i].mean + np.hypot(a, b) + far - b if far < np.inf else far

    def paired_upper(self, j, i, for_pair):
        ours, theirs = self.runs[j], self.runs[i]
        n = min(ours.x.size, theirs.x.size)
        size = batch_size(n)
        y = batch_means(ours.x[:n] - theirs.x[:n], size, -(-max(ours.warmup, theirs.warmup) // size))
        feared = max(self.feared(j, 1, y.size * size), self.feared(i, -1, y.size * size))
        if feared == np.inf or not is_settled(y):
            return np.inf
        return y.mean() + tilted(y, np.sqrt(y.var(ddof=1) * inflation(y) / y.size), feared, for_pair)
