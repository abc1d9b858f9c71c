"""What must hold of every procedure, whatever its rule."""

import numpy as np
import pytest
from helpers import study
from rsflow_plugins.estimators.sample import Sample

import rsflow
from rsflow.config.catalog import catalog
from rsflow.testing import check

pytestmark = pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
ALL = sorted(
    name
    for name, entry in catalog().entries["procedure"].items()
    if entry.plugin.startswith("rsflow_plugins")
)
NORMAL = [name for name in ALL if name not in ("auto", "interval", "paulson_bernoulli")]
K = 6


def outcome(runs, name, delta=0.5, variance=1.0, **options):
    options |= {"batch_size": 2} if name == "kn_plus" else {"eta": "paper"} if name == "ellipse" else {}
    options |= {"eta": 2.5} if name == "sphere" else {}
    result = rsflow.select(dict(enumerate(runs)), procedure=name, delta=delta, variances=variance, **options)
    return result.status, result.contenders, result.dataset["samples"].values.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ALL if name != "interval"])  # which selects nothing
def test_the_contract(name):
    check(name, macroreps=2000, **{"procedure.eta": "paper"} if name == "ellipse" else {})


@pytest.mark.slow
def test_the_contract_of_calibrated_ellipse():
    check("ellipse", k=3, macroreps=2000)


@pytest.mark.parametrize("name", NORMAL)
def test_shift_scale_and_goal(name):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        runs = rng.normal(0, 0.4, (K, 1)) + rng.standard_normal((K, 3000))
        plain = outcome(runs, name)
        assert plain[0] in ("selected", "subset")
        assert outcome(runs - 10, name) == plain
        assert outcome(runs + 1e9, name) == plain
        assert outcome(-runs, name, goal="min") == plain
        if name != "bipass":  # its boundary depends on the units
            assert outcome(runs * 64, name, delta=32, variance=4096.0) == plain


@pytest.mark.parametrize("name", [name for name in NORMAL if name != "fbkt"])
def test_constant_outputs(name):
    assert outcome(np.array([[0.1], [0.7], [0.3], [0.7]]).repeat(3000, axis=1), name, variance=0.0)[:2] == (
        "selected" if name == "anytime" else "tied",
        [1, 3],
    )
    assert outcome(np.array([[0.1], [0.7], [0.3], [0.6]]).repeat(3000, axis=1), name, variance=0.0)[:2] == (
        "selected",
        [1],
    )


@pytest.mark.parametrize("name", [name for name in NORMAL if name != "fbkt"])
def test_two_identical_best_systems(name):
    runs = np.random.default_rng(0).standard_normal((4, 3000)) + [[-2], [0], [-2], [0]]
    runs[3] = runs[1]
    status, contenders, _ = outcome(runs, name)
    if name in ("envelope", "ocba", "ocba_m", "kg"):  # they sample the twins unequally, and so part them
        assert set(contenders) <= {1, 3}
    elif name == "anytime":  # which, without crn, does not compare run by run
        assert status == "selected" and set(contenders) <= {1, 3}
    else:
        assert status in ("tied", "subset") and contenders == [1, 3]


def test_twins_in_different_groups_of_a_tournament():
    runs = np.random.default_rng(0).standard_normal((9, 3000)) - 2
    runs[[0, 1, 4, 8]] = runs[0] + 2
    runs[[5, 6]] = runs[5]
    status, contenders, _ = outcome(runs, "kt", g=3)
    assert status == "tied" and sorted(contenders) == [0, 1, 4, 8]


def test_zero_one_outputs_that_never_vary_end():
    for name in "knpp", "paulson_bernoulli":
        result = study(procedure=name, data="bernoulli", data__p=[1, 1, 0], delta=0.1, macroreps=1)
        assert result["status"].item() == "tied" and result["contender"].values.tolist() == [
            True,
            True,
            False,
        ]


class OneAtATime(Sample):
    name = "one_at_a_time"


@pytest.mark.parametrize("name", ["kn", "knpp", "kt"])
def test_all_pairs_at_once_equals_a_series_for_each(name):
    fast, plain = (
        study(procedure=name, estimator=each, k=45, procedure__n0=40, macroreps=20)
        for each in ("sample", OneAtATime())
    )
    assert fast.equals(plain)


@pytest.mark.parametrize("budget", [10, 150, 400])
def test_a_budget_leaves_a_leader_and_no_guarantee(budget):
    result = rsflow.select(
        lambda system, rng: rng.normal(), range(10), delta=0.01, procedure="kn", max_samples=budget
    )
    assert (result.status, result.guarantee) == ("budget", None)
    assert result.total_samples == budget and result.best in result.contenders


@pytest.mark.slow
def test_a_hundred_thousand_systems():
    result = study(procedure="biz", k=100_000, macroreps=2)
    assert set(result["status"].values) == {"selected"} and 50 < result["mean_total_samples"] / 100_000 < 90
