"""Under common random numbers, every metric is shown as the systems were compared: on shared runs."""

import numpy as np
import pytest

import rsflow
from rsflow import views
from rsflow.results import run_log

KEYS = {"goal": "min", "metric": "cost", "delta": 0.1, "crn": True}
SYSTEMS = [1.0, 1.05, 4.0]


def shop(level, rng):
    noise = rng.normal(size=3)
    return {"cost": level + np.sin(50 * level) * noise[0] + noise[1], "demand": 300 + 30 * noise[2]}


@pytest.fixture(scope="module")
def limited():
    return rsflow.select(shop, SYSTEMS, baseline=4.0, constraints="demand <= 310 +- 2", **KEYS)


def test_a_limited_metric_has_one_figure_for_systems_that_agree_run_by_run(limited):
    assert np.ptp(limited.dataset["metric_mean"].sel(metric="demand").values) > 0.1
    baseline = limited.changes().loc["demand", "baseline"]
    for table in limited.to_dataframe(), views.table(limited.dataset):
        assert table["mean demand"].tolist() == pytest.approx([baseline] * 3)


def test_the_picture_of_limits_agrees_with_the_table(limited):
    pytest.importorskip("matplotlib")
    points = [line for line in limited.plot("trade_off").axes[0].lines if line.get_marker() == "o"]
    assert np.ptp(np.concatenate([line.get_xdata() for line in points])) < 1e-9


def test_a_figure_on_shared_runs_never_belies_a_limit(limited):
    def shown(dataset):
        return views.metric_estimates(dataset)["demand"][2]

    failing = limited.dataset.copy(deep=True)
    failing["metric_mean"].loc["4.0", "demand"] = 340.0
    failing["limit_low"][2], failing["limit_high"][2] = -np.inf, np.inf
    assert shown(failing) < 310
    bounded = failing.copy(deep=True)
    failing["beyond"][2], bounded["limit_low"][2] = 1, 309.9
    assert shown(failing) == shown(bounded) == 340


def test_the_words_on_a_limit_go_by_the_figure_that_is_shown(limited):
    dataset = limited.dataset.copy(deep=True)
    dataset["metric_mean"].loc["4.0", "demand"] = 340.0
    dataset["admitted"][2], dataset["limit_low"][2], dataset["lead_bound"][2] = False, -np.inf, 0.05
    assert views.verdicts(dataset)[2] == "not ruled out"
    assert "seems to miss" not in views.text(dataset)


def test_a_second_goal_is_exported_as_it_is_shown():
    def model(level, rng):
        return {"cost": shop(level, rng)["cost"], "wait": rng.normal(level)}

    goals = {"goal": {"cost": "min", "wait": "min"}, "delta": {"cost": 0.1, "wait": 0.1}}
    dataset = rsflow.select(model, SYSTEMS, crn=True, **goals).dataset
    table = views.table(dataset)
    assert np.ptp(table["samples"]) > 0
    assert np.ptp(table["mean wait"] - table["system"].astype(float)) < 1e-9


@pytest.mark.parametrize(("room", "words"), [(30, "on the first 5 runs"), (2, "each option's own runs")])
def test_the_keys_say_if_not_all_shared_runs_were_kept(monkeypatch, room, words):
    monkeypatch.setattr(run_log, "MOST_VALUES", room)
    dataset = rsflow.select(shop, SYSTEMS, **KEYS).dataset
    assert words in " ".join(views.key_to_table(dataset))
    assert words in views.shown_changes(dataset).key


def test_no_figure_on_shared_runs_leaves_the_values_that_were_observed():
    def model(level, rng):
        return {"cost": shop(level, rng)["cost"], "late": float(rng.random() < 0.5 and level < 4)}

    found = [rsflow.select(model, SYSTEMS, baseline=4.0, seed=seed, **KEYS) for seed in range(4)]
    shown = np.array([each.to_dataframe().query("baseline")["mean late"].item() for each in found])
    assert shown.min() == 0 < shown.max()
    assert [each.changes().loc["late", "baseline"] for each in found] == pytest.approx(shown)


def test_each_case_of_a_noisy_list_counts_once():
    def model(level, instance, rng):
        return {"cost": shop(level, rng)["cost"], "size": level * instance}

    cases = [1, 2, 4, 8, 16, 32, 64]
    table = rsflow.select(model, SYSTEMS, instances=cases, noisy=True, **KEYS).to_dataframe()
    assert (table["runs"] % len(cases)).any()
    levels = table["system"].astype(float)
    np.testing.assert_allclose(np.diff(table["mean size"]), np.diff(levels) * np.mean(cases))
