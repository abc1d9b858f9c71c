"""Outputs whose first runs mislead: rare jumps, long tails, round-off, and metrics that seem exact."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import pcs_error

import rsflow

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
ROWS, MACROREPS = 20_000, 2000


def keeps_its_promise(table, **config):
    """`table` is redrawn, so its means are the truth."""
    config = {"data": "resample", "data.path": pd.DataFrame(table), "macroreps": MACROREPS} | config
    study = rsflow.run(config | {"procedure": "anytime"})
    return study.attrs["guarantee"] and study["pgs"] > 0.95 - pcs_error(0.95, MACROREPS)


def ahead_but_for_a_rare_loss():
    """B is 0.3 ahead in most runs, and 0.4 behind on average."""
    a = np.random.default_rng(0).normal(size=ROWS)
    return {"A": a, "B": a + 0.3 - 14 * (np.arange(ROWS) % 20 == 0)}


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e3, 1), (-1e9, 1), (0.1, 1e-6), (1, 1e12)])
def test_round_off_in_a_constant_difference_is_no_change(offset, scale):
    table = {name: offset + scale * runs for name, runs in ahead_but_for_a_rare_loss().items()}
    assert keeps_its_promise(table, crn=True, delta=0.39 * scale)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rounded",
    [*(partial(np.round, decimals=n) for n in (3, 1, 0)), lambda x: np.float32(x + 1e6).astype(float)],
    ids=["3 decimals", "1", "0", "single precision"],
)
def test_nor_is_the_rounding_of_outputs(rounded):
    table = ahead_but_for_a_rare_loss()
    table = {"A": rounded(table["A"]), "B": rounded(table["B"] + 0.0404)}
    assert keeps_its_promise(table, crn=True, delta=0.33)


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("rival", ["0/1", "normal"])
def test_a_noisy_rival_tells_nothing_of_a_system_that_has_not_changed(rival, crn):
    rng = np.random.default_rng(0)
    noisy = 1.0 * (rng.random(ROWS) < 0.6) if rival == "0/1" else rng.normal(0.6, 0.5, ROWS)
    table = {"A": noisy, "B": 20.0 * (np.arange(ROWS) % 20 == 0)}
    assert keeps_its_promise(table, crn=crn, goal="min", delta=0.35, **{"data.columns": ["A", "B"]})


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("delta", [0.05, 0.1, 0.2])
def test_a_lognormal_best_against_a_quiet_rival(delta, crn):
    rng = np.random.default_rng(1)
    skewed, quiet = rng.lognormal(size=5 * ROWS), rng.normal(0, 0.1, 5 * ROWS)
    table = {"A": (skewed - skewed.mean()) / skewed.std() + 1.001 * delta, "B": quiet - quiet.mean()}
    assert keeps_its_promise(table, crn=crn, delta=delta)


@pytest.mark.slow
def test_a_rare_loss_beside_other_noise_needs_a_longer_first_stage():
    table = ahead_but_for_a_rare_loss()
    table["B"] += np.random.default_rng(1).normal(0, 0.2, ROWS)
    assert keeps_its_promise(table, crn=True, delta=0.39, **{"procedure.n0": 100})


@pytest.mark.slow
def test_a_third_systems_changes_do_not_stand_for_a_pairs():
    table = ahead_but_for_a_rare_loss()
    table["C"] = table["A"] - 1 + np.random.default_rng(1).normal(0, 0.1, ROWS)
    assert keeps_its_promise(table, crn=True, delta=0.39)


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("delta", [1, 3.9])
def test_ten_runs_that_miss_the_large_jobs(delta, crn):
    rng = np.random.default_rng(0)
    size, noise = rng.lognormal(2, 1, 10 * ROWS), rng.normal(1, 0.1, (2, 10 * ROWS))
    table = {"quadratic": size**2 / 40 * noise[0], "linear": (4 + size / 6) * noise[1]}
    assert table["quadratic"].mean() - table["linear"].mean() > delta
    assert keeps_its_promise(table, crn=crn, goal="min", delta=delta)


@pytest.mark.slow
def test_a_metric_is_exact_only_on_a_systems_own_runs():
    """The cheapest system in most runs is the dearest on average."""
    rows, system = np.tile(np.arange(1000), 5), np.repeat(np.arange(5), 1000)
    cost = 10.0 + system + 100 * ((system == 0) & (rows % 20 == 0))
    table = {"system": system, "cost": cost, "wait": np.random.default_rng(0).normal(size=5000)}
    keys = {"data.system": "system", "data.value": "cost", "goal": "min", "delta": 0.5}
    assert keeps_its_promise(table, constraints="wait <= 3 +- 1", **keys)


def desk(n, rng):
    return {"wait": rng.normal(10 / n, 0.1), "cost": 1.1 * n, "share": 0.1}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("limit", "average", "best"),
    [("cost <= 3.3 +- 0.1", 1, 3), ("share <= 0.1 +- 0.01", 3, 4), ("share >= 0.1 +- 0.01", 7, 4)],
)
def test_a_metric_at_its_limit_but_for_round_off_meets_it(limit, average, best, exact):
    options = {"metric": "wait", "goal": "min", "delta": 0.1, "exact": limit.split()[0] if exact else None}
    result = rsflow.select(desk, [2, 3, 4], constraints=limit, average=average, **options)
    assert (result.best, result.status) == (best, "selected") and result.guarantee


STAFFING = {"metric": "cost", "goal": "min", "delta": 0.5, "constraints": "wait <= 4 +- 0.5"}


def test_a_metric_that_is_declared_exact_needs_no_100_runs():
    shown, declared = (rsflow.select(desk, [2, 3, 4], exact=exact, **STAFFING) for exact in (None, "cost"))
    assert shown.best == declared.best == 3 and declared.guarantee
    assert declared.dataset["samples"].max() < 100 <= shown.dataset["samples"].sel(system=["3", "4"]).min()
    stopped = rsflow.select(desk, [2, 3, 4], max_samples=90, **STAFFING)
    assert stopped.guarantee is None and "say so with exact=['cost']" in repr(stopped)


def test_declaring_one_metric_exact_says_nothing_of_another():
    options = STAFFING | {"constraints": ["wait <= 4 +- 0.5", "share <= 0.2"], "exact": "cost"}
    stopped = rsflow.select(desk, [2, 3, 4], max_samples=100, **options)
    assert stopped.guarantee is None and "taken to be exact" not in repr(stopped)
    assert "If share cannot vary, say so with exact=['cost', 'share']" in repr(stopped)


def test_every_metric_may_be_declared_exact():
    result = rsflow.select(desk, [2, 3, 4], metric="cost", goal="min", delta=0.5, exact="cost")
    assert (result.best, result.total_samples) == (2, 30) and result.guarantee


def test_the_first_stage_waits_for_a_limits_metric_that_seldom_changes():
    def simulate(system, rng, replication):
        return {"x": rng.normal(100 * system), "y": 2.0 + (system == 0 and replication == 4)}

    result = rsflow.select(simulate, [0, 1, 2], metric="x", delta=1, constraints="y <= 9 +- 1")
    assert result.dataset["samples"].min() >= 100


def test_a_first_change_counts_at_once_for_every_system():
    """It comes between two surveys of the field, in a system that is not the leader."""

    def simulate(system, rng, replication):
        return {"x": rng.normal(), "y": 2.0 + 50 * (system == 0 and replication == 193)}

    options = {"metric": "x", "delta": 1e-3, "constraints": "y <= 3 +- 1", "procedure": "anytime", "n0": 192}
    found = rsflow.select(simulate, [0, 1], max_samples=2 * 192 + 20, **options).dataset
    assert found["samples"][0] > 193 and 2.1 < found["limit_high"][1] < np.inf


def test_a_metric_that_is_declared_exact_must_be():
    with pytest.raises(rsflow.RsflowError, match="wait is declared exact, but it varies.*system '2'"):
        rsflow.select(desk, [2, 3, 4], exact=["cost", "wait"], **STAFFING)


def test_a_short_tables_metric_is_exact_only_if_declared():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame([desk(n, rng) | {"n": n} for n in (2, 3, 4) for _ in range(30)])
    statuses = [rsflow.select(rows, system="n", exact=exact, **STAFFING).status for exact in (None, "cost")]
    assert statuses == ["exhausted", "selected"]
