"""The default search's arithmetic, against the plain statements that it equals."""

import numpy as np
import pytest
from rsflow_plugins.searches.auto import model
from rsflow_plugins.searches.auto.batch import Doubt
from rsflow_plugins.searches.auto.evidence import Evidence
from rsflow_plugins.searches.auto.region import Region

from rsflow import plugin as rs


def signal_kernels(count, rng):
    space = rs.Space({"a": range(50), "b": range(10**6), "c": ["x", "y", "z"]})
    designs = space.sample(count, rng)
    return Region(space, designs[0], np.array([9, 1e5, 1])).kernels(designs, designs)


def test_every_kernel_is_a_covariance():
    for kernel in signal_kernels(60, np.random.default_rng(0)):
        assert kernel.any()
        assert np.linalg.eigvalsh(kernel)[0] > -1e-12 * np.trace(kernel)


def test_the_posterior_is_the_textbook_one():
    rng = np.random.default_rng(1)
    signal, outputs = signal_kernels(40, rng), 7 + 3 * rng.standard_normal(30)
    outputs[4] = np.nan
    process = model.Process(np.concatenate([signal[:, :30, :30], [np.eye(30)]]), outputs)

    old, new = np.delete(np.arange(30), 4), np.arange(30, 40)
    level, variance = outputs[old].mean(), outputs[old].var()
    prior = variance * sum(w * kernel for w, kernel in zip(process.weights[:-1], signal, strict=True))
    noisy = prior[np.ix_(old, old)] + variance * process.weights[-1] * np.eye(29)
    gain = prior[np.ix_(new, old)] @ np.linalg.inv(noisy)
    across, among = signal[:, 30:, :30], signal[:, 30:, 30:]
    assert process.mean(across) == pytest.approx(level + gain @ (outputs[old] - level), abs=1e-5)
    expected = prior[np.ix_(new, new)] - gain @ prior[np.ix_(old, new)]
    assert process.covariance(across, among) == pytest.approx(expected, abs=1e-5)


def test_the_weights_maximise_the_likelihood_times_the_prior(monkeypatch):
    monkeypatch.setattr(model, "FIRST_STEPS", 200)
    rng = np.random.default_rng(2)
    kernels = np.array([*signal_kernels(50, rng)[[0, -2]], np.eye(50)])
    outputs = np.linalg.cholesky(kernels.sum(axis=0)) @ rng.standard_normal(50)
    y = (outputs - outputs.mean()) / outputs.std()

    def deviance(weights):
        covariance = np.tensordot(weights, kernels, 1)
        prior = model.PRIOR_COUNT * (np.log(weights) + model.PRIOR_WEIGHT / weights).sum()
        return y @ np.linalg.solve(covariance, y) + np.linalg.slogdet(covariance)[1] + prior

    weights = model.Process(kernels, outputs).weights
    for change in np.vstack([np.eye(3), -np.eye(3)]):
        assert deviance(weights * (1 + 0.02 * change)) > deviance(weights)


def test_doubt_falls_as_by_conditioning():
    rng = np.random.default_rng(3)
    covariance, noise, targets = np.cov(rng.standard_normal((9, 20))), rng.random(9), np.array([0, 2, 2, 5])
    differences = np.eye(9)[targets] - np.eye(9)[targets].mean(axis=0)

    def left_after(tried):
        noisy = covariance[np.ix_(tried, tried)] + np.diag(noise[tried])
        posterior = covariance - covariance[:, tried] @ np.linalg.solve(noisy, covariance[tried])
        return np.trace(differences @ posterior @ differences.T)

    doubt, tried = Doubt(covariance, noise, targets), [2, 7, 2]
    for at in tried:
        doubt.observe(at)
    assert doubt.reductions() == pytest.approx(
        [left_after(tried) - left_after([*tried, i]) for i in range(9)]
    )


def test_shared_luck_counts_the_common_replications():
    ranges = [[range(4)], [range(2, 5), range(-6, 0)], [range(-2, 0)], [range(9, 10)]]
    evidence = Evidence([[rs.Score((i,), each, np.zeros(1)) for each in own] for i, own in enumerate(ranges)])
    sets = [set().union(*own) for own in ranges]
    expected = [[len(a & b) / len(a) / len(b) for b in sets] for a in sets]
    assert evidence.shared_luck() == pytest.approx(np.array(expected))


def test_a_wall_is_dreadful_until_a_good_design_has_such_a_day():
    def dreadful(outputs):
        trials = [[rs.Score((i,), range(1), np.array([y])) for y in own] for i, own in enumerate(outputs)]
        return np.flatnonzero(Evidence(trials).is_dreadful(np.array([1.0]))).tolist()

    usual = [[y] for y in np.linspace(-1, 1, 20)]
    assert dreadful([[-1e6], [-1e3], *usual]) == [0, 1]
    assert dreadful([[-1e6], [-1e3], [-1e3, 0.9], *usual]) == [0]
