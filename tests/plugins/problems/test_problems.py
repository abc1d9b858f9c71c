import numpy as np
import pytest
from helpers import SIGMAS, study
from rsflow_plugins.problems import normals
from rsflow_plugins.problems.bernoulli import normal_correlation
from scipy import stats

import rsflow
from rsflow.config.plan import make_plan
from rsflow.plugin import Block

N = 200_000


def draw(n=N, pieces=1, seed=0, **config):
    """Observations by system, drawn in some pieces, with the true means and the problem."""
    plan = make_plan(
        {"k": 3, "procedure": "fbkt", "check": "warn"}
        | {key.replace("__", "."): value for key, value in config.items()}
    )
    source, k, rng, parts = plan.source.open(plan.problem), plan.problem.k, np.random.default_rng(seed), []
    size = n // pieces
    for piece in range(pieces):
        columns = {"systems": np.arange(k), "counts": np.full(k, size), "first": np.full(k, piece * size)}
        block = Block(**columns, values=np.zeros(k * size), size=k, length=k * size, fresh=piece == 0)
        source.function(source.state, rng, block)
        parts.append(block.values.reshape(k, size))
    return np.hstack(parts), source.means, plan.problem


def test_normals_are_the_box_muller_transform():
    out = np.zeros(20_000)
    normals.normal_pairs(7, 0, out)
    u, v = np.array([normals.uniform(7, counter) for counter in range(out.size)]).reshape(-1, 2).T
    radius = np.sqrt(-2 * np.log(u))
    np.testing.assert_allclose(
        out, np.r_[radius * np.cos(2 * np.pi * v), radius * np.sin(2 * np.pi * v)], rtol=0, atol=1e-12
    )
    assert normals.bits(1234567, 1) == 6457827717110365317  # SplitMix64's first output from this seed


@pytest.mark.slow
def test_normals_are_normal_and_independent():
    x = draw(1_000_000, pieces=125, delta=1e-12)[0].ravel()
    assert stats.kstest(x, "norm").pvalue > 1e-4
    assert (
        abs((abs(x) > 4).sum() - 2 * stats.norm.sf(4) * x.size)
        < SIGMAS * (2 * stats.norm.sf(4) * x.size) ** 0.5
    )
    for lag in 1, 128, 256:
        for power in 1, 2:
            assert abs(np.corrcoef(x[lag:] ** power, x[:-lag] ** power)[0, 1]) < SIGMAS / x.size**0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "means", "variances"),
    [
        ({"data": "slippage", "data__sigma": 2}, [0.3, 0, 0], [4, 4, 4]),
        ({"data": "slippage", "goal": "min", "data__variances": "increasing"}, [-0.3, 0, 0], [1, 1.3, 1.6]),
        ({"data": "mdm", "data__variances": "decreasing"}, [0.3, 0, -0.3], [1, 1 / 1.3, 1 / 1.6]),
        (
            {"data": "normal", "data__means": [1, 3, 2], "data__variances": "noisy_best"},
            [1, 3, 2],
            [1, 16, 1],
        ),
        *(
            ({"data": name}, [0.3, 0, 0], [1, 1, 1])
            for name in ("exponential", "lognormal", "student_t", "poisson")
        ),
    ],
)
def test_means_and_variances(config, means, variances):
    x, truth, _ = draw(**config)
    assert truth == pytest.approx(means)
    squares = (x - truth[:, None]) ** 2
    assert (abs(x.mean(axis=1) - means) < SIGMAS * stats.sem(x, axis=1)).all()
    assert (abs(squares.mean(axis=1) - variances) < SIGMAS * stats.sem(squares, axis=1)).all()


@pytest.mark.parametrize("rho", [0.6, -0.4, [[1, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1]]])
def test_correlated_normals(rho):
    expected = np.array(rho) if isinstance(rho, list) else np.where(np.eye(3), 1, rho)
    np.testing.assert_allclose(np.corrcoef(draw(data__rho=rho)[0]), expected, atol=SIGMAS / N**0.5)


def test_norta_correlations():
    cases = {
        (0.85, 0.85, 0.5): 0.764034,
        (0.85, 0.79, 0.5): 0.762958,
        (0.35, 0.29, 0.25): 0.401026,
        (0.5, 0.5, 0.5): 0.707107,
    }
    assert {case: normal_correlation(*case) for case in cases} == pytest.approx(cases, abs=1e-6)
    x = draw(data="bernoulli", data__p=0.35, data__configuration="mfc", delta=0.06, data__rho=0.25)[0]
    assert x.mean(axis=1) == pytest.approx([0.35, 0.29, 0.23], abs=SIGMAS * 0.5 / N**0.5)
    np.testing.assert_allclose(np.corrcoef(x), np.where(np.eye(3), 1, 0.25), atol=SIGMAS * 1.2 / N**0.5)


def test_random_means_are_new_each_time_and_can_be_moved_into_the_zone():
    free, moved = (
        study(data="random", data__preference_zone=zone, data__variances="increasing", macroreps=300)
        for zone in (False, True)
    )
    assert 0.3 < free["in_zone"].mean() < 0.8 and moved["in_zone"].all()
    assert len(set(study(data="random", macroreps=300)["selected"].values)) == 10


LONG_RUNS = [{"data": "ar1", "data__phi": 0.7}, {"data": "ma1"}, {"data": "mm1", "data__load": 0.5}]


@pytest.mark.slow
@pytest.mark.parametrize("config", LONG_RUNS)
@pytest.mark.parametrize(
    "estimator", ["batch_means", "area", "combined", "weighted_area", "overlapping_batch_means"]
)
def test_estimators_approach_the_variance_parameter(estimator, config):
    x, truth, problem = draw(4_000_000, pieces=400, k=2, **config)
    for series, mean, parameter in zip(x, truth, problem.provides.variances, strict=True):
        variance, dof = rsflow.estimate(series, estimator, batch_size=2000)
        assert variance / parameter == pytest.approx(1, abs=SIGMAS * (2 / dof) ** 0.5)
        assert series.mean() == pytest.approx(mean, abs=SIGMAS * (parameter / series.size) ** 0.5)


@pytest.mark.parametrize("config", LONG_RUNS)
def test_a_long_run_starts_in_its_steady_state_and_is_never_restarted(config):
    x, truth, _ = draw(20, pieces=20, k=20_000, **config)
    first, second, last = x[1:, 0], x[1:, 1], x[1:, -1]
    assert abs(first.mean() - truth[1]) < SIGMAS * stats.sem(first)
    assert stats.ks_2samp(first, last).pvalue > 1e-4
    assert np.corrcoef(first, second)[0, 1] > 0.4
