"""The procedures as their papers state them, with no thought for speed.

Each takes observations x[system, replication] and returns (the winner or the kept set, samples by system).
"""

import itertools
import math

import numpy as np
from scipy import integrate, optimize, special, stats


def biz(x, delta, alpha, variances=None, c=None, n0=None):
    k = len(x)
    c = 1 - (1 - alpha) ** (1 / (k - 1)) if c is None else c
    n = np.full(k, n0) if n0 else np.ceil(variances / variances.mean() - 1e-9).astype(int)
    alive, target = list(range(k)), 1 - alpha

    def posterior():
        means = np.array([x[i, : n[i]].mean() for i in alive])
        return special.softmax(delta * n[alive].sum() / v[alive].sum() * means)

    while True:
        v = np.array([x[i, : n[i]].var(ddof=1) for i in range(k)]) if n0 else variances
        q = posterior()
        if q.max() >= target:
            return alive[q.argmax()], n
        while q.min() <= c and len(alive) > 1:
            target /= 1 - q.min()
            alive.pop(q.argmin())
            q = posterior()
        if len(alive) == 1:
            return alive[0], n
        z = min(alive, key=lambda i: (n[i] / v[i], v[i]))
        n[alive] = np.maximum(n[alive], np.ceil(v[alive] * (n[z] + 1) / v[z] - 1e-9))


def biz_guarded(x, delta, alpha, n0=10):
    k = len(x)
    c = 1 - (1 - alpha) ** (1 / (k - 1))
    n, alive, target, t = np.full(k, n0), list(range(k)), 1 - alpha, 0
    while True:
        s2, d, m = np.array([x[i, : n[i]].var(ddof=1) for i in range(k)]), n - 1, len(alive)
        floor = stats.hmean(s2[alive])
        alike = min(1, 2 / (d[alive].mean() - 2) / (s2[alive].mean() / floor - 1))
        a = math.log(1 / c) - alike * math.log(m - 1)
        v = np.maximum(floor, s2 * d / (2 * a) * np.expm1(2 * a / d))
        t = max(t, min(n[alive] / v[alive]))
        scores = {i: delta * t * x[i, : n[i]].mean() for i in alive}
        q = special.softmax(list(scores.values()))
        if q.max() >= target:
            return alive[q.argmax()], n
        t += max(1 / v[alive].mean(), t / max(32, m))
        while q.min() <= c and len(alive) > 1:
            target /= 1 - q.min()
            alive.pop(q.argmin())
            q = special.softmax([scores[i] for i in alive])
        if len(alive) == 1:
            return alive[0], n
        while (np.ceil(v * t) <= n)[alive].all():
            t *= 1.05
        n[alive] = np.clip(np.ceil(v * t), n, 2 * n)[alive]


def sequential(x, first, survivors):
    """One observation each until `survivors(alive, r)` leaves one."""
    alive, n = list(range(len(x))), np.zeros(len(x), int)
    for r in range(first, x.shape[1]):
        n[alive] = r
        alive = survivors(alive, r)
        if len(alive) == 1:
            return alive[0], n
    raise AssertionError("the test needs more observations")


def kn_eta(beta, c, d):
    def error(eta):
        terms = (
            (-1) ** (n + 1) * (1 - (n == c) / 2) * (1 + 2 * eta * (2 * c - n) * n / c) ** (-d / 2)
            for n in range(1, c + 1)
        )
        return sum(terms) - beta

    return optimize.brentq(error, 0, 1e6)


def kn(x, delta, beta, n0, c=1, interval=None, estimate=lambda series: (series.var(ddof=1), len(series) - 1)):
    def survivors(alive, r):
        seen = n0 if interval is None else n0 + (r - n0) // interval * interval
        d = estimate(x[0, :seen])[1]
        h2, means = 2 * c * kn_eta(beta, c, d) * d, x[:, :r].mean(axis=1)

        def margin(i, j):
            return max(0, delta / (2 * c * r) * (h2 * estimate(x[i, :seen] - x[j, :seen])[0] / delta**2 - r))

        return [
            i for i in alive if all(means[i] >= means[j] - margin(i, j) for j in alive if means[j] > means[i])
        ]

    return sequential(x, n0, survivors)


def known_pairs(x, margin):
    y = x.cumsum(axis=1)
    return sequential(
        x,
        1,
        lambda alive, r: [
            i for i in alive if all(y[i, r - 1] - y[j, r - 1] >= -margin(i, j, r) for j in alive)
        ],
    )


def kn_known(x, delta, alpha, v):
    eta = -math.log(2 * alpha / (len(x) - 1))
    return known_pairs(x, lambda i, j, r: max(0, eta * (v[i] + v[j]) / delta - delta * r / 2))


def paulson(x, delta, alpha, v):
    beta = alpha / (len(x) - 1)
    return known_pairs(x, lambda i, j, r: -0.5 * math.log(beta / (1 - beta)) * (v[i] + v[j]) / delta)


def paulson_bernoulli(x, theta, alpha):
    k, y, left = len(x), x.cumsum(axis=1), {}

    def survivors(alive, m):
        def g(i):
            return sum(
                theta ** (y[j, left.get(j, m) - 1] - y[i, left.get(j, m) - 1]) for j in range(k) if j != i
            )

        left.update({i: m for i in alive if g(i) > (k - 1) / alpha})
        return [i for i in alive if i not in left]

    return sequential(x, 1, survivors)


def sphere(x, delta, variance, eta):
    k = len(x)

    def survivors(alive, r):
        y = x[:, :r].sum(axis=1)
        while sum((y[i] - y[j]) ** 2 for i, j in itertools.combinations(alive, 2)) / (
            variance * len(alive)
        ) >= eta**2 / (delta**2 / variance * (k - 1) / k):
            alive = [i for i in alive if y[i] > y[alive].min()]
        return alive

    return sequential(x, 1, survivors)


def ellipse_eta(best, one, other, level):
    first, second = math.sqrt(best + one), math.sqrt(best + other)
    rho = best / (first * second)
    slant = math.sqrt((1 + rho) / (1 - rho))
    centre, half = math.atan(slant * (first - second) / (first + second)), math.atan(slant)

    def error(eta):
        area = integrate.quad(lambda angle: math.exp(-eta * math.cos(angle)), centre - half, centre + half)[0]
        return area / (2 * math.pi * special.i0(eta)) - level

    return optimize.brentq(error, 0, 100)


def ellipse(x, delta, alpha, v, rank):
    def form(triple, y):
        a, b, c = triple
        gaps, covariance = np.array([y[b] - y[a], y[c] - y[a]]), [[v[a] + v[b], v[a]], [v[a], v[a] + v[c]]]
        return gaps @ np.linalg.solve(covariance, gaps)

    radii, gone = {}, []
    for triple in itertools.combinations(range(len(x)), 3):
        etas = [
            ellipse_eta(v[b], *(v[i] for i in triple if i != b), 2 * alpha / (len(x) - 1)) for b in triple
        ]
        radii[triple] = sorted(
            (eta**2 / form(triple, delta * np.eye(len(x))[b]), eta)
            for b, eta in zip(triple, etas, strict=True)
        )[rank]

    def survivors(alive, r):
        y = x[:, :r].sum(axis=1)
        if len(alive) == 2:
            eta = radii[tuple(sorted([*alive, gone[-1]]))][1]
            return [max(alive, key=y.item)] if np.ptp(y[alive]) >= eta * v[alive].sum() / delta else alive
        out = {min(t, key=y.item) for t in itertools.combinations(alive, 3) if form(t, y) >= radii[t][0]}
        gone.extend(sorted(out, key=y.item))
        return [i for i in alive if i not in out]

    return sequential(x, 1, survivors)


def kt(x, delta, alpha, n0, g):
    alive, n = list(range(len(x))), np.zeros(len(x), int)
    for r in itertools.count(1):
        winners, hands = [], math.ceil(len(alive) / g)
        alive = [i for hand in range(hands) for i in alive[hand::hands]]
        for group in (alive[at : at + g] for at in range(0, len(alive), g)):
            winner = 0
            if len(group) > 1:
                fresh = np.array([x[i, n[i] : n[i] + x.shape[1] - n.max()] for i in group])
                winner, used = kn(fresh, delta, 1 - (1 - alpha / 2**r) ** (1 / (len(group) - 1)), n0)
                n[group] += used
            winners.append(group[winner])
        alive = winners
        if len(alive) == 1:
            return alive[0], n


def rinott(x, delta, h, n0, alive=None, n=None):
    alive = list(range(len(x))) if alive is None else alive
    n = np.full(len(x), n0) if n is None else n
    if len(alive) > 1:
        n[alive] = np.maximum(n, np.ceil(h**2 * x[:, :n0].var(axis=1, ddof=1) / delta**2))[alive]
    return max(alive, key=lambda i: x[i, : n[i]].mean()), n


def subset(rows, alpha, reduction=0):
    k = len(rows)
    w = [
        stats.t.ppf((1 - alpha) ** (1 / (k - 1)), len(row) - 1) ** 2 * row.var(ddof=1) / len(row)
        for row in rows
    ]
    return [
        i
        for i in range(k)
        if all(
            rows[i].mean() >= rows[j].mean() - max(0, math.sqrt(w[i] + w[j]) - reduction) for j in range(k)
        )
    ]


def paired_subset(x, alpha):
    k, n = x.shape
    t = stats.t.ppf(1 - alpha / (k - 1), n - 1)
    return [
        i
        for i in range(k)
        if all((x[i] - x[j]).mean() >= -t * (x[i] - x[j]).std(ddof=1) / math.sqrt(n) for j in range(k))
    ]


def nsgs(x, delta, alpha, h, n0):
    return rinott(x, delta, h, n0, subset(x[:, :n0], alpha / 2, delta))


def dudewicz_dalal(x, delta, h, n0, m, variance):
    scores, sizes = [], []
    for row in x:
        s2 = variance(row[: n0 * m]) / m
        n = max(n0 + 1, math.ceil(s2 * (h / delta) ** 2))
        w = n0 / n * (1 + math.sqrt(1 - n / n0 * (1 - (n - n0) * delta**2 / (h**2 * s2))))
        scores.append(w * row[: n0 * m].mean() + (1 - w) * row[n0 * m : n * m].mean())
        sizes.append(n * m)
    return int(np.argmax(scores)), np.array(sizes)


def gsp(x, delta, h, eta, n1, rounds, batch):
    s2 = x[:, :n1].var(axis=1, ddof=1)
    b = np.ceil(batch * np.sqrt(s2) / np.sqrt(s2).mean()).astype(int)
    alive, n = list(range(len(x))), np.full(len(x), n1)

    def tau(i, j, r):
        return 1 / (s2[i] / (n1 + r * b[i]) + s2[j] / (n1 + r * b[j]))

    for r in range(rounds + 1):
        n[alive] = (n1 + r * b)[alive]
        m = [x[i, : n[i]].mean() for i in range(len(x))]
        alive = [
            i
            for i in alive
            if all(
                tau(i, j, r) * (m[i] - m[j]) >= -eta * math.sqrt((n1 - 1) * tau(i, j, rounds)) for j in alive
            )
        ]
        if len(alive) == 1:
            break
    return rinott(x, delta, h, n1, alive, n)


def bipass(x, c, n0, budget):
    alive, n, s2 = list(range(len(x))), np.zeros(len(x), int), x[:, :n0].var(axis=1, ddof=1)
    for r in itertools.count(n0):
        n[alive] = r
        means, t = x[:, :r].mean(axis=1), r / s2
        stays = t * (means - means[alive].mean()) > -np.sqrt((c + np.log(t + 1)) * (t + 1))
        alive = [i for i in alive if stays[i]]
        if len(alive) == 1 or n.sum() + len(alive) > budget:
            return alive, n


def fbkt(x, order, budget, phi=3):
    n = np.zeros(len(x), int)
    for r in itertools.count(1):
        pairs = list(zip(order[::2], order[1::2], strict=False))
        each = int(r * ((phi - 1) / phi) ** r / (phi * (phi - 1)) * budget / (2 * len(pairs)) + 1e-9)
        winners = [max(pair, key=lambda i: x[i, n[i] : n[i] + each].mean()) for pair in pairs]
        n[order[: 2 * len(pairs)]] += each
        order = winners + order[2 * len(pairs) :]
        if len(order) == 1:
            return order[0], n


def ocba(x, n0, budget):
    """One observation at a time, to the system furthest below its share."""
    n = np.full(len(x), n0)
    while True:
        means, s2 = np.transpose([(x[i, : n[i]].mean(), x[i, : n[i]].var(ddof=1)) for i in range(len(x))])
        b = means.argmax()
        if n.sum() == budget:
            return b, n
        shares = s2 / np.where(means == means[b], np.inf, means[b] - means) ** 2
        shares[b] = math.sqrt(s2[b] * (shares**2 / s2).sum())
        n[(shares / shares.sum() * (n.sum() + 1) - n).argmax()] += 1


def halving(x, budget):
    alive, n, rounds = list(range(len(x))), np.zeros(len(x), int), math.ceil(math.log2(len(x)))
    for _ in range(rounds):
        each = budget // (len(alive) * rounds)
        means = {i: x[i, n[i] : n[i] + each].mean() for i in alive}
        n[alive] += each
        alive = sorted(alive, key=means.get, reverse=True)[: math.ceil(len(alive) / 2)]
    return alive[0], n


def knowledge_gradients(means, beliefs, noises):
    from scipy.stats import norm

    s = beliefs / np.sqrt(beliefs + noises)
    z = -np.abs(means - [np.delete(means, i).max() for i in range(len(means))]) / s
    return s * (z * norm.cdf(z) + norm.pdf(z))


def kg(x, n0, budget):
    n = np.full(len(x), n0)
    while True:
        means, s2 = np.transpose([(x[i, : n[i]].mean(), x[i, : n[i]].var(ddof=1)) for i in range(len(x))])
        if n.sum() == budget:
            return means.argmax(), n
        n[knowledge_gradients(means, s2 / n, s2).argmax()] += 1


def ocba_m(x, m, n0, budget):
    """One observation at a time, to the system furthest below its share."""
    n = np.full(len(x), n0)
    while True:
        means, s2 = np.transpose([(x[i, : n[i]].mean(), x[i, : n[i]].var(ddof=1)) for i in range(len(x))])
        order, e = np.argsort(-means), np.sqrt(s2 / n)
        if n.sum() == budget:
            return order[:m], n
        a, b = order[m - 1], order[m]
        shares = s2 / (means - (e[b] * means[a] + e[a] * means[b]) / (e[a] + e[b])) ** 2
        shares[b] *= 1 - 1e-6  # with equal runs, the two tie
        n[(shares / shares.sum() * (n.sum() + 1) - n).argmax()] += 1


def envelope(x, delta, v, eta):
    n = np.ones(len(x), int)
    while True:
        means, half = np.array([x[i, : n[i]].mean() for i in range(len(x))]), eta * np.sqrt(v / n)
        leader = means.argmax()
        rival = max((i for i in range(len(x)) if i != leader), key=lambda i: means[i] + half[i])
        if means[leader] - half[leader] >= means[rival] + half[rival] - delta:
            return leader, n
        for i in leader, rival:
            n[i] += half[i] > delta / 2


def batch_means(series, m):
    batches = series[: len(series) // m * m].reshape(-1, m)
    return m * batches.mean(axis=1).var(ddof=1), len(batches) - 1


def area(series, m, weighted=False):
    batches, j = series[: len(series) // m * m].reshape(-1, m), np.arange(1, m + 1)
    f = math.sqrt(840) * (3 * (j / m) ** 2 - 3 * j / m + 0.5) if weighted else math.sqrt(12)
    areas = (f * j * (batches.mean(axis=1, keepdims=True) - batches.cumsum(axis=1) / j)).sum(axis=1)
    return (areas**2).mean() / (m**3 if weighted else m**3 - m), len(batches)


def weighted_area(series, m):
    return area(series, m, weighted=True)


def combined(series, m):
    (v0, d0), (v1, d1) = batch_means(series, m), area(series, m)
    return (d0 * v0 + d1 * v1) / (d0 + d1), d0 + d1


def overlapping_batch_means(series, m):
    n, windows = len(series), np.lib.stride_tricks.sliding_window_view(series, m).mean(axis=1)
    return n * m / ((n - m + 1) * (n - m)) * ((windows - series.mean()) ** 2).sum(), 3 * (n // m - 1) // 2
