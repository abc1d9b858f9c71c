"""Published constants and tables. The experiments' own files hold the figures and name their papers."""

import numpy as np
import pytest
from helpers import SIGMAS, pcs_error, study
from rsflow_plugins import heap
from rsflow_plugins.procedures import constants, envelope
from rsflow_plugins.procedures.arithmetic import exponentiate, share_of
from rsflow_plugins.procedures.by_pairs.pairwise import scaled_height
from rsflow_plugins.procedures.ellipsoids import ellipse_eta, sphere_eta
from rsflow_plugins.procedures.fixed_budget import bipass, kg, ocba, ocba_m
from rsflow_plugins.procedures.in_stages.dudewicz_dalal import first_weight
from scipy import stats

import rsflow


@pytest.mark.parametrize(
    ("k", "n0", "p", "h"),
    # Banks, Carson, Nelson and Nicol's table; the last two from an independent implementation
    [
        (2, 5, 0.9, 2.291),
        (10, 20, 0.9, 3.437),
        (5, 20, 0.95, 3.385),
        (8, 10, 0.975, 4.635),
        (1000, 20, 0.95, 6.332),
        (10**6, 51, 0.975, 8.424),
    ],
)
def test_rinott_h(k, n0, p, h):
    assert constants.rinott_h(k, n0 - 1, 1 - p) == pytest.approx(h, abs=6e-4)


@pytest.mark.parametrize(
    ("k", "dof", "p", "h"),  # Law's table
    [
        (2, 19, 0.9, 1.896),
        (5, 19, 0.9, 2.747),
        (10, 19, 0.9, 3.182),
        (5, 19, 0.95, 3.258),
        (10, 39, 0.95, 3.539),
    ],
)
def test_dudewicz_dalal_h(k, dof, p, h):
    assert constants.dudewicz_dalal_h(k, dof, 1 - p) == pytest.approx(h, abs=6e-4)


def test_dudewicz_dalal_h_for_a_million_by_simulating_the_largest_rival():
    rng, k, n = np.random.default_rng(0), 10**6, 200_000
    largest = stats.t.isf(-np.expm1(np.log(rng.random(n)) / (k - 1)), 9)
    wins = rng.standard_t(9, n) + constants.dudewicz_dalal_h(k, 9, 0.05) > largest
    assert wins.mean() == pytest.approx(0.95, abs=pcs_error(0.95, n))


def test_dudewicz_dalal_weights_give_the_planned_variance():
    w = first_weight(10, 38, 37.2)
    assert w**2 / 10 + (1 - w) ** 2 / 28 == pytest.approx(1 / 37.2)


def test_gsp_eta():  # Ni et al. (2017)
    found = [constants.gsp_eta(k, n1 - 1, 0.025) for k, n1 in ((10, 20), (100, 50), (3249, 50))]
    assert found == pytest.approx([0.8453, 0.5877, 0.7402], abs=1e-4)


def test_parallel_boundaries_with_an_estimate_err_as_planned():
    height = scaled_height(0.01, 0, 9.0)
    assert stats.chi2(9).expect(lambda x: stats.logistic.sf(2 * height * x / 9)) == pytest.approx(
        0.01, rel=1e-5
    )


def test_sphere_eta_from_the_printed_curve():
    found = [sphere_eta.paper_eta(k, 0.1) for k in (25, 50, 100, 300, 1000)]
    assert found == pytest.approx([4.126, 5.666, 7.929, 13.749, 25.409], abs=1e-3)
    assert 0.7 < sphere_eta.paper_eta(100_000, 0.1) / 100_000**0.5 < 1


@pytest.mark.slow
def test_pilot_runs_recover_the_printed_curve():
    scale, rise, fall = sphere_eta.fitted_curve(0.1)
    assert (scale, rise, fall) == pytest.approx(
        sphere_eta.PRINTED_CURVE, abs=0.25
    )  # four errors of a fit to 4,000 losses


def test_ellipse_eta():
    found = [ellipse_eta.etas(np.ones(k), 0.1 / (k - 1))[0, 1, 2] for k in (3, 5, 10, 25)]
    assert found == pytest.approx([1.632, 2.108, 2.642, 3.271], abs=1e-3)


def test_envelope_eta():
    found = [
        constants.solve(lambda eta, k=k: envelope.crossing(1 + eta, 1e4), share_of(0.05, k)) + 1
        for k in (10, 100, 1000)
    ]
    assert found == pytest.approx([3.69, 4.30, 4.83], abs=0.015)


@pytest.mark.parametrize(("eta", "steps"), [(2.0, 10), (2.5, 200), (3.0, 200)])
def test_the_envelope_is_not_crossed_more_often_than_planned(eta, steps):
    walks = np.random.default_rng(0).standard_normal((50_000, steps)).cumsum(axis=1) / np.sqrt(
        np.arange(1, steps + 1)
    )
    planned = envelope.crossing(eta, steps)
    assert 0.7 * planned < (walks.max(axis=1) > eta).mean() < planned + pcs_error(planned, 50_000)


@pytest.mark.slow
def test_bipass_calibration_recovers_the_published_constant():
    assert bipass.calibrated(9, 0.05) == pytest.approx(
        8.6, abs=0.4
    )  # a quantile of 40,000 has an error of 0.1


def test_knowledge_gradients():
    beliefs, gaps = np.array([1, 0.25, 4]), np.array([0.5, 0.5, 1.5])
    moves = beliefs / np.sqrt(beliefs + 1)
    values = [s * np.exp(kg.log_f(gap / s)) for s, gap in zip(moves, gaps, strict=True)]
    assert values == pytest.approx([0.099821, 0.000986, 0.200814], abs=5e-7)
    assert kg.log_f(kg.FAR) == pytest.approx(kg.log_f(np.nextafter(kg.FAR, 0)), abs=1e-8)


def test_ocba_m_cuts_between_ranks_m_and_the_next():
    means = np.arange(1.0, 11)
    assert ocba_m.cut_at(means, np.ones(10), *heap.positions_by_score(means, 3 + 1)[-2:]) == 7.5


def test_ocba_shares():
    shares = np.zeros(4)
    ocba.allocate(np.array([0.0, -1, -2, -3]), np.array([1.0, 1, 4, 9]), shares)
    assert shares == pytest.approx([0.28, 0.24, 0.24, 0.24], abs=0.005)


def test_nsgs_example_of_banks_et_al():
    means = np.array([46.86, 45.70, 47.23, 45.13, 46.80, 47.81, 47.41, 46.94])
    variances = np.array([0.21, 0.37, 0.29, 0.09, 0.28, 0.98, 0.12, 0.28])
    runs = means + np.sqrt(variances) * stats.zscore(np.sin(np.arange(10) ** 2), ddof=1)[:, None]
    result = rsflow.select(runs, procedure="nsgs", n0=10, delta=0.15, goal="min")
    assert np.flatnonzero(result.dataset["contender"]).tolist() == [1, 3]
    assert result.dataset["more_runs"].values[[1, 3]].tolist() == [354 - 10, 86 - 10]  # (4.635 S / 0.15)^2


def test_the_vectorised_exponential():
    x = np.linspace(-49, 0, 10_001)
    y = x / 2 + 7
    exponentiate(y, y.size, 7.0, 2.0)
    np.testing.assert_allclose(y, np.exp(x), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        "experiment=frazier_biz experiment.table=[slippage,mdm] k=[2,8,128] macroreps=1000",
        "experiment=malone2005 experiment.table=[1,3,4] procedure=kn data.rho=[0,0.5] macroreps=1000",
        "experiment=malone2005 experiment.table=[3,4] procedure=knpp data.rho=0 macroreps=1000",
        "experiment=malone2005 experiment.table=[6,7,9] delta=0.06 data.rho=[0,0.25] macroreps=3000",
        "experiment=dieker_kim2012 experiment.table=[1,2,3] k=[3,10] macroreps=2000",
        "experiment=dieker_kim2014 experiment.table=2 k=[25,100] macroreps=2000",
        "experiment=goldsman1985 experiment.table=[ar1,independent] estimator.batch_size=[1,20,200] "
        "macroreps=1000",
    ],
)
def test_tables(arguments):
    """Where an independent implementation disagrees with a paper, it is the one to match."""
    result = rsflow.run(arguments.split())
    misprinted = "dieker_kim2012" in arguments
    compared = ["checked_pcs", "checked_samples"] + ["published_pcs", "published_samples"] * (not misprinted)
    assert sum(result[name].notnull().sum() for name in compared) >= 4
    assert not any(result["gap"].values)
    assert [text for text in result["differs"].values if "checked" in text or (text and not misprinted)] == []


def test_a_cell_that_differs_is_marked():
    result = rsflow.run(
        "experiment=malone2005 experiment.table=3 procedure=knpp data.rho=0.75 macroreps=300".split()
    )
    assert result["differs"].values[0] == "published N"


@pytest.mark.slow
@pytest.mark.parametrize(("k", "alpha"), [(2, 0.1), (10, 0.05), (100, 0.01)])
def test_calibrated_sphere_is_tight(k, alpha):
    pcs, error = (
        study(procedure="sphere", k=k, alpha=alpha, macroreps=10_000)["pcs"].item(),
        pcs_error(alpha, 10_000),
    )
    assert 1 - alpha - error < pcs < 1 - alpha + 0.025 + error


@pytest.mark.slow
def test_calibration_mends_ellipse():
    setting = {
        "procedure": "ellipse",
        "procedure__radius": "true_best",
        "k": 10,
        "data__variances": "increasing",
        "macroreps": 4000,
    }
    printed, calibrated = study(procedure__eta="paper", **setting), study(**setting)
    assert printed["pcs"] < 0.95 - pcs_error(0.95, 4000) < calibrated["pcs"]
    assert (printed.attrs["guarantee"], calibrated.attrs["basis"]) == ("", "heuristic")


@pytest.mark.slow
def test_the_guard_mends_biz():
    setting = {"k": 100, "delta": 0.5, "data__variances": "noisy_best", "macroreps": 3000}
    plain, guarded = (
        study(procedure="biz", estimator="sample", **setting),
        study(procedure="biz_guarded", **setting),
    )
    assert plain["pcs"].item() == pytest.approx(
        0.548, abs=pcs_error(0.548, 3000, 2000)
    )  # an independent implementation's
    assert guarded["pcs"] > 0.95 - pcs_error(0.95, 3000)
    assert plain.attrs["guarantee"] == ""


@pytest.mark.slow
@pytest.mark.parametrize(("k", "share"), [(10, 0.8), (100, 0.65)])
def test_biz_guarded_saves_runs(k, share):
    ours, kn = (
        study(procedure=name, k=k, delta=0.2, macroreps=20_000 // k) for name in ("biz_guarded", "kn")
    )
    error = SIGMAS * np.hypot(ours["mean_total_samples_se"], share * kn["mean_total_samples_se"])
    assert ours["mean_total_samples"] < share * kn["mean_total_samples"] + error
