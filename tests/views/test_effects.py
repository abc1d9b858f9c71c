"""What moving each factor from the choice does."""

import numpy as np
import pytest
from scipy import stats

import rsflow
from rsflow import views

KEYS = {"goal": "min", "delta": 0.2}
GRID = {"beds": [3, 1, 2], "rule": ["a", "b"], "site": ["north"]}


def ward(beds, rule, site, rng):
    return beds * (1 + 3 * (rule == "b")) + rng.normal() + rng.normal(size=4)[beds]


def runs_of(result, **levels):
    runs = result.runs()
    return runs.loc[(runs[list(levels)] == list(levels.values())).all(axis=1)]


@pytest.mark.parametrize("crn", [False, True])
def test_a_row_is_the_neighbour_less_the_choice(crn):
    result = rsflow.select(ward, factors=GRID, crn=crn, **KEYS)
    found = result.effects()
    assert list(found) == ["factor", "level", "difference", "low", "high"]
    assert found[["factor", "level"]].values.tolist() == [["rule", "b"], ["beds", 2], ["beds", 3]]
    choice, other = (runs_of(result, beds=beds, rule="a")["output"] for beds in (1, 3))
    test = (
        stats.ttest_rel(other, choice[: len(other)])
        if crn
        else stats.ttest_ind(other, choice, equal_var=False)
    )
    np.testing.assert_allclose(found.loc[2, ["low", "high"]].tolist(), test.confidence_interval())


@pytest.mark.parametrize("crn", [False, True])
def test_main_effects_give_every_system_the_same_runs(crn):
    result = rsflow.select(ward, factors=GRID, crn=crn, **KEYS)
    counts, found = result.dataset["samples"].values, result.effects(main=True).set_index(["factor", "level"])
    assert np.ptp(counts) and found.index.tolist() == [("rule", "b"), ("beds", 2), ("beds", 3)]
    runs = result.runs().query(f"replication < {counts.min()}")
    by_level = runs.pivot_table("output", "replication", "beds")
    row = found.loc[("beds", 3)]
    assert row["difference"] == pytest.approx((by_level[3] - by_level[1]).mean())
    if crn:
        interval = stats.ttest_rel(by_level[3], by_level[1]).confidence_interval()
        np.testing.assert_allclose(row[["low", "high"]], interval)
    else:
        error = np.sqrt(runs.query("beds != 2").groupby("system")["output"].var().sum() / 4 / counts.min())
        most, least = stats.t.ppf(0.975, [counts.min() - 1, 4 * (counts.min() - 1)])
        assert least <= (row["high"] - row["difference"]) / error <= most


def test_a_statistic_has_effects_but_no_main_effects():
    result = rsflow.select(
        lambda scale, rng: {"wait": rng.exponential(scale, 50)}, [1, 2], metric="median(wait)", **KEYS
    )
    (row,) = result.effects().itertuples()
    assert (row.factor, row.level) == ("scale", 2) and 0 < row.low < np.log(2) < row.high
    with pytest.raises(rsflow.RsflowError, match="of a mean.*Leave main out"):
        result.effects(main=True)


def test_after_a_search_the_rows_are_finalists_one_factor_away():
    def bowl(x, y, rng):
        return (x - 20) ** 2 + 5 * (y - 7) ** 2 + 0.01 * rng.normal()

    result = rsflow.select(
        bowl, factors={"x": range(50), "y": range(50)}, search="random", max_samples=900, **KEYS
    )
    found, quiet = result.effects(), np.random.default_rng(0)
    assert set(found["factor"]) == {"x", "y"}
    for row in found.itertuples():
        truth = bowl(**result.best | {row.factor: row.level}, rng=quiet) - bowl(**result.best, rng=quiet)
        assert row.difference == pytest.approx(truth, abs=0.1)


def test_what_is_lacking_is_named():
    with pytest.raises(rsflow.RsflowError, match="no factors"):
        rsflow.select(lambda system, rng: rng.normal(system), [1, 3], **KEYS).effects()
    result = rsflow.select(ward, rsflow.grid(**GRID)[1:], **KEYS)
    with pytest.raises(rsflow.RsflowError, match="full grid, with each of the 6 .* these 5"):
        result.effects(main=True)
    apart = [{"beds": 1, "rule": "a", "site": 0}, {"beds": 2, "rule": "b", "site": 0}]
    assert rsflow.select(ward, apart, **KEYS).effects().empty


def test_the_largest_effect_comes_first_whatever_its_sign():
    def model(small, large, rng):
        return rng.normal(small + 9 * large, 0.1)

    result = rsflow.select(model, factors={"small": [0, 1], "large": [0, 1]}, goal="max", delta=0.5)
    assert result.effects()["factor"].tolist() == ["large", "small"]
    unrun = result.dataset.copy(deep=True)
    unrun["samples"].loc["small=1, large=0"] = 0
    assert views.effects(unrun)["factor"].tolist() == ["small"]
