"""Each compiled procedure against a literal version of its paper, on the same observations."""

import itertools
from functools import partial

import literal
import numpy as np
import pytest
from rsflow_plugins.procedures.arithmetic import share_of
from rsflow_plugins.procedures.constants import dudewicz_dalal_h, gsp_eta, rinott_h
from rsflow_plugins.procedures.envelope import envelope_eta

import rsflow

pytestmark = pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
DELTA, ALPHA = 0.5, 0.1


def problems(equal=False, sizes=(2, 3, 7, 7, 16, 30), length=3000):
    for seed, k in enumerate(sizes):
        rng = np.random.default_rng(seed)
        variances = np.full(k, 1.5) if equal else rng.uniform(0.3, 3, k)
        yield (
            rng.normal(0, 0.4, (k, 1)) + np.sqrt(variances)[:, None] * rng.standard_normal((k, length)),
            variances,
        )


def ours(x, procedure, **options):
    result = rsflow.select(
        dict(enumerate(x)), procedure=procedure, **{"delta": DELTA, "alpha": ALPHA} | options
    )
    assert result.dataset.attrs["driver"] == "compiled"
    return result


def agree(result, expected):
    assert (result.status, result.best) == ("selected", expected[0])
    assert result.dataset["samples"].values.tolist() == expected[1].tolist()


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize(("name", "c"), [("biz", None), ("bks", 0)])
def test_biz(name, c, equal):
    for x, v in problems(equal, sizes=(2, 3, 7, 30, 200)):
        agree(ours(x, name, variances=v), literal.biz(x, DELTA, ALPHA, v, c))


def test_biz_where_the_order_of_elimination_matters():
    for x, v in problems(True, sizes=[8] * 30):
        agree(ours(x, "biz", variances=v, alpha=0.6, delta=0.3), literal.biz(x, 0.3, 0.6, v))


def test_biz_with_estimates():
    for x, _ in problems():
        agree(ours(x, "biz", estimator="sample"), literal.biz(x, DELTA, ALPHA, n0=10))


@pytest.mark.parametrize("delta", [0.15, 0.5])
def test_biz_guarded(delta):
    for x, _ in problems(length=4000):
        agree(ours(x, "biz_guarded", delta=delta), literal.biz_guarded(x, delta, ALPHA))


@pytest.mark.parametrize(("name", "interval"), [("kn", None), ("knpp", 10)])
@pytest.mark.parametrize(("c", "crn"), [(1, False), (2, True), (3, False)])
def test_kn(name, interval, c, crn):
    for x, _ in problems():
        k = len(x)
        beta = ALPHA / (k - 1) if crn else 1 - (1 - ALPHA) ** (1 / (k - 1))
        agree(ours(x, name, n0=12, c=c, crn=crn), literal.kn(x, DELTA, beta, 12, c, interval))


@pytest.mark.parametrize(
    "estimator", ["batch_means", "area", "combined", "weighted_area", "overlapping_batch_means"]
)
def test_kn_plus(estimator):
    for x, _ in problems(sizes=(2, 6)):
        expected = literal.kn(
            x, DELTA, share_of(ALPHA, len(x) - 1), 40, estimate=partial(getattr(literal, estimator), m=4)
        )
        agree(ours(x, "kn_plus", estimator=estimator, batch_size=4), expected)


def test_knpp_on_a_long_run_grows_both_the_batches_and_their_number():
    updates = [40]
    while updates[-1] < 3000:
        updates.append(updates[-1] + max(10, updates[-1] // 4))

    def estimate(series):
        seen = max(r for r in updates if r <= len(series))
        return literal.batch_means(series[:seen], int((4 * seen / 10) ** 0.5))

    for x, _ in problems(sizes=(2, 4, 6)):
        expected = literal.kn(x, 0.2, share_of(ALPHA, len(x) - 1), 40, interval=1, estimate=estimate)
        agree(ours(x, "knpp", estimator="batch_means", batch_size=4, delta=0.2), expected)


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("name", ["kn_known", "paulson"])
def test_known_variances(name, equal):
    for x, v in problems(equal):
        agree(ours(x, name, variances=v), getattr(literal, name)(x, DELTA, ALPHA, v))


def test_paulson_bernoulli():
    for x, _ in problems():
        x = (x > 0).astype(float)
        agree(ours(x, "paulson_bernoulli", theta=1.7), literal.paulson_bernoulli(x, 1.7, ALPHA))


def test_sphere():
    for x, v in problems(True, sizes=(2, 3, 7, 30, 100)):
        eta = 0.8 * len(x) ** 0.5
        agree(ours(x, "sphere", variances=v, eta=eta), literal.sphere(x, DELTA, v[0], eta))


@pytest.mark.parametrize(("rank", "radius"), [(0, "smallest"), (1, "middle"), (2, "largest")])
def test_ellipse(rank, radius):
    for x, v in problems(sizes=(3, 4, 5, 7)):
        agree(
            ours(x, "ellipse", variances=v, eta="paper", radius=radius),
            literal.ellipse(x, DELTA, ALPHA, v, rank),
        )


def test_kt():
    for x, _ in problems(sizes=(2, 5, 9, 16, 30)):
        agree(ours(x, "kt", g=4, n0=10), literal.kt(x, DELTA, ALPHA, 10, 4))


def test_rinott_and_nsgs():
    for x, _ in problems():
        agree(ours(x, "rinott"), literal.rinott(x, DELTA, rinott_h(len(x), 19, ALPHA), 20))
        agree(ours(x, "nsgs"), literal.nsgs(x, DELTA, ALPHA, rinott_h(len(x), 19, ALPHA / 2), 20))


@pytest.mark.parametrize(("estimator", "dof"), [("batch_means", 9), ("area", 10), ("combined", 19)])
def test_dudewicz_dalal(estimator, dof):
    for x, _ in problems():
        h, estimate = dudewicz_dalal_h(len(x), dof, ALPHA), getattr(literal, estimator)
        expected = literal.dudewicz_dalal(
            x, DELTA, h, 10, 5, lambda series, estimate=estimate: estimate(series, 5)[0]
        )
        agree(ours(x, "dudewicz_dalal", estimator=estimator, batch_size=5), expected)


def test_subset():
    for x, _ in problems(sizes=(2, 7, 30, 60)):
        rows = [row[: 5 + 37 * i % 90] for i, row in enumerate(x)]
        assert ours(rows, "subset", delta=None).contenders == literal.subset(rows, ALPHA)
        assert ours(x[:, :60], "subset", delta=None, crn=True).contenders == literal.paired_subset(
            x[:, :60], ALPHA
        )


def test_gsp():
    for x, _ in problems():
        h, eta = rinott_h(len(x), 19, ALPHA / 2), gsp_eta(len(x), 19, ALPHA / 2)
        agree(ours(x, "gsp", n0=20, rounds=5, batch=15), literal.gsp(x, DELTA, h, eta, 20, 5, 15))


def test_bipass():
    for x, _ in problems():
        result, (kept, n) = (
            ours(x, "bipass", alpha=0.05, budget=150 * len(x)),
            literal.bipass(x, 8.6, 10, 150 * len(x)),
        )
        assert (result.contenders, result.dataset["samples"].values.tolist()) == (kept, n.tolist())


def test_fbkt_for_one_of_the_possible_draws():
    for x, _ in problems(sizes=(2, 3, 4, 5, 6)):
        result = ours(x, "fbkt", budget=700)
        possible = [literal.fbkt(x, list(order), 700) for order in itertools.permutations(range(len(x)))]
        assert (result.best, result.dataset["samples"].values.tolist()) in [
            (best, n.tolist()) for best, n in possible
        ]


def test_halving():
    for x, _ in problems():
        agree(ours(x, "halving", budget=1001), literal.halving(x, 1001))


def test_kg():
    for x, _ in problems():
        agree(ours(x, "kg", budget=10 * len(x) + 150), literal.kg(x, 10, 10 * len(x) + 150))


@pytest.mark.parametrize("m", [1, 2, 5])
def test_ocba_m(m):
    for x, _ in problems(sizes=(6, 7, 16)):
        result, (top, n) = ours(x, "ocba_m", budget=300, increment=1, top=m), literal.ocba_m(x, m, 10, 300)
        agree(result, (top[0], n))
        assert result.top == top.tolist()


def test_ocba():
    for x, _ in problems(sizes=(2, 3, 7)):
        agree(ours(x, "ocba", budget=300, increment=1), literal.ocba(x, 10, 300))


def test_envelope():
    for x, v in problems():
        eta = envelope_eta(share_of(ALPHA, len(x)), 2 * v.max() ** 0.5 / DELTA)
        agree(ours(x, "envelope", variances=v), literal.envelope(x, DELTA, v, eta))
