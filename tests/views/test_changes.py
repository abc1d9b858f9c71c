"""Every metric of the choice against the baseline or the runner-up."""

import numpy as np
import pytest
from scipy import stats

import rsflow
from rsflow import views
from rsflow.results import run_log
from rsflow.results.run_log import with_later_runs
from rsflow.views.changes import changes, compared, with_fresh_changes
from rsflow.views.run_log import log_of
from rsflow.views.systems import further_metrics

KEYS = {"goal": "min", "metric": "cost", "delta": 0.1}
SYSTEMS = [1.0, 1.05, 4.0]


def shop(level, rng):
    noise = rng.normal(size=4)
    return {
        "cost": level + np.sin(50 * level) * noise[0] + noise[1],
        "wait": 2 * level + level * noise[2],
        "demand": 300 + 30 * noise[3],
        "staff": 10 * level,
        "fire": 0.0,
        "rare": level + noise[2] if noise[0] > -0.5 else np.nan,
    }


def series(result, metric, system):
    runs = result.runs()
    return runs.loc[runs["system"] == str(system), metric].to_numpy()


@pytest.fixture(scope="module")
def paired():
    return rsflow.select(shop, SYSTEMS, baseline=4.0, crn=True, **KEYS)


def test_systems_that_agree_run_by_run_show_the_same_figure_everywhere(paired):
    own = paired.dataset["metric_mean"].sel(metric="demand").values
    assert np.ptp(own) > 0.1
    assert np.ptp(further_metrics(paired.dataset)["demand"]) == 0
    assert np.ptp(views.table(paired.dataset)["mean demand"]) == 0
    assert paired.changes().loc["demand"].tolist() == [own[paired.dataset["selected"].item()]] * 2 + [0, 0, 0]


def test_paired_intervals_are_students_on_the_shared_runs(paired):
    found = paired.changes()
    assert list(found) == ["baseline", "choice", "difference", "low", "high"]
    np.testing.assert_allclose(found["choice"] - found["baseline"], found["difference"], atol=1e-12)
    n = len(series(paired, "cost", 4.0))
    assert compared(paired.dataset)[1:] == (2, True, (n, n), False)
    for metric in "cost", "wait":
        test = stats.ttest_rel(series(paired, metric, paired.best)[:n], series(paired, metric, 4.0))
        np.testing.assert_allclose(found.loc[metric, ["low", "high"]], test.confidence_interval())
    assert found.loc["wait", "baseline"] == pytest.approx(further_metrics(paired.dataset)["wait"][2])


def test_independent_intervals_are_welchs_against_the_runner_up():
    result = rsflow.select(shop, SYSTEMS, alpha=0.1, **KEYS)
    other = SYSTEMS[compared(result.dataset).other]
    assert {result.best, other} == {1.0, 1.05}
    for metric in "cost", "wait":
        test = stats.ttest_ind(
            series(result, metric, result.best), series(result, metric, other), equal_var=False
        )
        np.testing.assert_allclose(
            result.changes().loc[metric, ["low", "high"]], test.confidence_interval(0.9)
        )


def test_a_constant_is_exact_but_an_event_that_has_not_happened_is_not(paired):
    found = paired.changes()
    assert found.loc["staff", "low"] == found.loc["staff", "high"] == 10 * paired.best - 40
    assert found.loc["fire", "low"] < found.loc["fire", "difference"] == 0 < found.loc["fire", "high"]
    assert found.loc["rare", "difference"] == pytest.approx(paired.best - 4)


def test_the_runner_up_meets_the_limits():
    result = rsflow.select(shop, [1.0, 2.0, 3.0, 4.0], constraints="wait >= 5 +- 0.5", **KEYS)
    assert (result.best, compared(result.dataset).other) == (3.0, 3)


def test_a_baseline_that_is_kept_changes_nothing():
    found = rsflow.select(shop, [1.0, 4.0], baseline=1.0, **KEYS).changes()
    assert (found[["difference", "low", "high"]] == 0).all(axis=None) and found["choice"].equals(
        found["baseline"]
    )


def test_a_list_that_was_run_to_its_end_is_exact():
    def solve(effort, instance):
        return {"cost": np.sin(effort * instance), "size": effort * instance, "failed": 0.0}

    result = rsflow.select(solve, [1, 2], instances=range(12), **KEYS | {"delta": 1e-6})
    found = result.changes()
    assert found["low"].equals(found["difference"]) and found["high"].equals(found["difference"])
    assert abs(found.loc["size", "difference"]) == pytest.approx(5.5)


def test_a_statistic_is_compared_as_the_race_compared_it():
    def day(scale, rng):
        return {"wait": rng.exponential(scale, 40), "late": rng.exponential(scale, 40)}

    keys = {"metric": "p90(wait)", "constraints": "median(late) <= 9", "goal": "min", "delta": 1}
    for crn in False, True:
        found = rsflow.select(day, [1, 2], crn=crn, **keys).changes()
        for name, truth in ("p90(wait)", np.log(0.1)), ("median(late)", np.log(0.5)):
            assert found.loc[name, "low"] < truth < found.loc[name, "high"] < 0


def test_a_long_runs_warm_up_is_left_out():
    def long(level, rng):
        stock = rng.normal(level, size=300) + 1e3 * level * (np.arange(300) < 150)
        yield {"cost": np.linspace(90, 0, 300) + rng.normal(size=300), "stock": stock}
        while True:
            yield {"cost": rng.normal(level, size=100), "stock": rng.normal(level, size=100)}

    low, high = rsflow.select(long, [1, 2], **KEYS).changes().loc["stock", ["low", "high"]]
    assert -1.3 < low < -1 < high < -0.7


def test_a_file_with_no_runs_has_figures_and_no_further_intervals(paired):
    old = paired.dataset.drop_dims("logged_run")
    del old.attrs["run_log"]
    assert changes(old).loc["wait"].isna().tolist() == [False, False, False, True, True]


def test_a_log_that_is_cut_does_not_move_independent_means(monkeypatch):
    whole = rsflow.select(shop, SYSTEMS, **KEYS).changes().loc["wait"]
    monkeypatch.setattr(run_log, "MOST_VALUES", 3000)
    result = rsflow.select(shop, SYSTEMS, **KEYS)
    assert log_of(result.dataset).cut_at
    cut = result.changes().loc["wait"]
    assert cut["difference"] == whole["difference"]
    assert cut["high"] - cut["low"] == pytest.approx(whole["high"] - whole["low"], rel=0.2)


def test_later_runs_are_appended_and_give_the_changes(paired):
    later = rsflow.select(shop, [4.0, paired.best], crn=True, seed=5, **KEYS | {"goal": "max"})
    both = with_fresh_changes(with_later_runs(paired.dataset, later.dataset, "estimate"), later.dataset)
    runs = views.runs(both)
    assert runs["phase"].value_counts().to_dict() == {
        "race": paired.total_samples,
        "estimate": later.total_samples,
    }
    assert compared(both).is_fresh and not compared(paired.dataset).is_fresh
    np.testing.assert_allclose(changes(both)[["low", "high"]], -later.changes()[["high", "low"]], atol=1e-12)
    assert views.table(both).equals(views.table(paired.dataset))

    without_baseline = rsflow.select(shop, SYSTEMS[:2], crn=True, seed=5, **KEYS).dataset
    assert changes(with_fresh_changes(paired.dataset, without_baseline)).equals(paired.changes())


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"crn": True}, {"instances": range(60)}], ids=str)
def test_the_interval_of_a_further_metric_holds_at_its_level(keys):
    cases, selections = np.random.default_rng(0).normal(size=(60, 2, 2)), 300

    def on_list(level, instance):
        return dict(zip(("cost", "wait"), level + cases[instance, level], strict=True))

    def at_random(level, rng):
        return dict(zip(("cost", "wait"), level + rng.normal(size=(2, 2))[level], strict=True))

    model = on_list if "instances" in keys else at_random
    truth = -1 + ((cases[:, 0, 1] - cases[:, 1, 1]).mean() if model is on_list else 0)
    rows = [
        rsflow.select(model, [0, 1], seed=seed, **KEYS | keys).changes().loc["wait"]
        for seed in range(selections)
    ]
    share = np.mean([row["low"] - 1e-9 <= truth <= row["high"] + 1e-9 for row in rows])
    assert abs(share - 0.95) < 3 * np.sqrt(0.95 * 0.05 / selections)
