import itertools

import literal
import numpy as np
import pytest
from helpers import pcs_error, study, warns

import rsflow
from rsflow.plugin import BatchingEstimator

ESTIMATORS = ["batch_means", "area", "combined", "weighted_area", "overlapping_batch_means"]


def test_a_worked_example():
    digits = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
    found = [rsflow.estimate(digits, name, batch_size=4) for name in ESTIMATORS[:3]]
    np.testing.assert_allclose(found, [(13.083333, 2), (2.433333, 3), (6.693333, 5)], atol=1e-6)
    assert rsflow.estimate(digits) == pytest.approx((np.var(digits, ddof=1), 11))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_estimators_equal_their_formulas_at_any_level(name):
    series = np.random.default_rng(0).standard_normal(103)
    assert rsflow.estimate(series, name, batch_size=7) == pytest.approx(getattr(literal, name)(series, 7))
    assert rsflow.estimate(series + 1e9, name, batch_size=7) == pytest.approx(
        getattr(literal, name)(series, 7), rel=1e-5
    )
    assert rsflow.estimate(np.full(103, 0.1), name, batch_size=7).variance == 0


class PlainBatchMeans(BatchingEstimator):
    def estimate(self, series, batch_size):
        return literal.batch_means(series, batch_size)


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["dudewicz_dalal", "rinott", "kn_plus", "knpp", "kt", "nsgs", "gsp"])
def test_a_third_partys_estimator_works_with_any_procedure(procedure):
    config = {
        "procedure": procedure,
        "data": "ar1",
        "data__phi": 0.3,
        "k": 3,
        "estimator__batch_size": 20,
        "macroreps": 3,
    }
    theirs, ours = study(estimator=PlainBatchMeans(), **config), study(estimator="batch_means", **config)
    assert theirs.equals(ours) and (theirs.attrs["driver"], ours.attrs["driver"]) == ("python", "compiled")


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["dudewicz_dalal", "kn_plus", "knpp"])
def test_the_pilot_keeps_the_promise_and_is_paid_for(procedure):
    result = study(procedure=procedure, data="ar1", data__phi=0.9, k=5, macroreps=1000)
    assert result["pcs"] > 0.95 - pcs_error(0.95, 1000)
    assert (result["total_samples"] >= result["pilot_samples"] + 5 * 10 * result["batch_size"]).all()
    assert result["batch_size"].median() > 100 and "A pilot chose" in result.attrs["notes"]


def autoregression(mean, rng):
    yield from [1000.0] * 5
    x = 0
    while True:
        x = 0.8 * x + 0.6 * rng.standard_normal()
        yield mean + x


def test_knpp_reads_a_generator_as_one_run_that_is_never_restarted():
    started = []

    def run(mean, rng):
        started.append(mean)
        yield from autoregression(mean, rng)

    result = rsflow.select(run, [0, 1, 0.2], delta=0.5, warmup=5, basis="asymptotic")
    assert (result.best, sorted(started), result.dataset.attrs["procedure"]) == (1, [0, 0.2, 1], "knpp")
    assert (
        result.dataset["sample_mean"].values == pytest.approx([0, 1, 0.2], abs=0.5)
        and "asymptotic" in result.guarantee
    )
    assert rsflow.replay(run, [0, 1], 1, 4) == 1000


def test_a_run_that_ends_early():
    def short(mean, rng):
        yield from itertools.islice(autoregression(mean, rng), 5, 300)

    result = rsflow.select(short, [0, 0.01], delta=0.01, procedure="knpp")
    assert (result.status, result.guarantee, result.contenders) == ("exhausted", None, [0, 0.01])


def test_constant_runs():
    def constant(mean, rng):
        yield from itertools.repeat(mean + 0 * rng.random())

    for procedure in "dudewicz_dalal", "knpp":
        with warns("constant-output"):
            assert rsflow.select(constant, [1, 2, 2], delta=0.5, procedure=procedure).status == "tied"


def test_short_batches_withdraw_the_promise():
    with warns("short-batches", "batch_size=2 "):
        assert (
            rsflow.select(
                autoregression, [0, 0.3], delta=0.2, warmup=5, batch_size=2, procedure="rinott"
            ).guarantee
            is None
        )
    with warns("short-batches"):
        assert (
            study(procedure="dudewicz_dalal", data="ar1", estimator__batch_size=5, macroreps=10).attrs[
                "guarantee"
            ]
            == ""
        )
    assert study(procedure="dudewicz_dalal", data="ar1", estimator__batch_size=200, macroreps=10).attrs[
        "guarantee"
    ]


@pytest.mark.slow
def test_skewed_batches_are_lengthened_or_warned_of():
    queue = {"procedure": "dudewicz_dalal", "data": "mm1", "data__load": 0.6, "k": 5}
    assert study(macroreps=1500, **queue)["pcs"] > 0.95 - pcs_error(0.95, 1500)
    with warns("short-batches", "far from normal"):
        study(estimator__batch_size=300, macroreps=2, **queue)


def test_serial_correlation_in_data_declared_independent():
    rng = np.random.default_rng(0)
    runs = {mean: list(itertools.islice(autoregression(mean, rng), 5, 100)) for mean in (0, 0.3)}
    with warns("serial-correlation", "estimator=batch_means"):
        assert rsflow.select(runs).guarantee is None
