"""A table's other numeric columns are further metrics."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rsflow
from rsflow import views

KEYS = {"system": "plan", "value": "cost", "goal": "min"}


@pytest.fixture
def rows():
    rng, table = np.random.default_rng(1), pd.DataFrame(rsflow.grid(plan=["old", "new"], rep=range(30)))
    return table.assign(
        seed=rng.integers(10**6, size=60),
        job_id=rng.integers(10**6, size=60),
        scenario=np.repeat([4, 5], 30),
        cost=rng.normal(np.repeat([9, 5], 30)),
        wait=rng.exponential(size=60),
        served=rng.poisson(300, 60),
    ).sample(frac=1, random_state=0)


def test_results_count_and_ids_seeds_and_settings_do_not(rows):
    result = rsflow.select(rows, baseline="old", **KEYS)
    means = rows.groupby("plan")[["cost", "wait", "served"]].mean().T
    pd.testing.assert_frame_equal(
        result.changes()[["baseline", "choice"]],
        means.set_axis(["choice", "baseline"], axis=1).iloc[:, ::-1],
        check_names=False,
    )
    reading = result.dataset.attrs["reading"]
    assert reading.endswith("also read: wait, served; left out: column 'job_id', column 'scenario'.")


@pytest.mark.parametrize("keys", [{}, {"crn": True}, {"delta": 1}, {"constraints": "wait <= 9"}], ids=str)
def test_they_change_no_answer_and_follow_the_released_columns(rows, keys):
    rows.loc[rows.index[:3], "served"] = np.nan
    full, bare = (rsflow.select(each, **KEYS, **keys) for each in (rows, rows.drop(columns="served")))
    assert full == bare
    pd.testing.assert_frame_equal(views.table(full.dataset).iloc[:, :-1], views.table(bare.dataset))
    runs = full.runs().merge(rows, on="cost")
    assert len(runs) == full.total_samples and runs["served_x"].equals(runs["served_y"])
    assert full.changes().loc["served", "choice"] == pytest.approx(
        runs.query("system == 'new'")["served_x"].mean()
    )


@pytest.mark.parametrize("step", ["last", "mean"])
def test_a_runs_rows_are_reduced_as_the_ranked_ones_are(step):
    table = pd.DataFrame(rsflow.grid(plan=["old", "new"], run=range(12), step=range(5)))
    table["cost"] = np.random.default_rng(0).normal(size=len(table))
    table["twice"] = 2 * table["cost"]
    runs = rsflow.select(table, step=step, **KEYS).runs()
    assert list(runs)[-2:] == ["cost", "twice"]
    np.testing.assert_allclose(runs["twice"], 2 * runs["cost"])


def test_no_margin_on_scores_of_0_or_1_passes_1():
    result = rsflow.select({"a": [1, 0, 1, 1], "b": [0, 1, 1, 0], "c": [0, 0, 1, 0]}, goal="max")
    assert result.within <= 1


@pytest.mark.parametrize("keys", [{}, {"procedure": "anytime"}, {"crn": True}], ids=str)
def test_a_table_of_0_or_1_uses_that_range_by_itself(keys):
    scores = {"a": [1] * 20, "b": [1] * 18 + [0] * 2, "c": [0] * 19 + [1]}
    bare, told = (
        rsflow.select(scores, goal="max", **keys, **more) for more in ({}, {"output_range": [0, 1]})
    )
    assert bare == told and bare.within < 0.5 and "c" not in bare.contenders


def test_the_parts_of_a_ratio_are_metrics_too(rows):
    result = rsflow.select(rows, system="plan", metric="cost/served", goal="min")
    assert result.changes().index.tolist() == ["cost/served", "cost", "served", "wait"]


def test_a_result_that_is_written_as_text_is_said_to_be_left_out(rows):
    table = rows[["plan", "cost"]].assign(load=rows["wait"].map("{} kg".format))
    assert rsflow.select(table, **KEYS).dataset.attrs["reading"].endswith("left out: column 'load'.")


@pytest.mark.parametrize("runs", [12, 200])
def test_outputs_that_common_random_numbers_make_the_same_for_all_systems_count(runs):
    rng, table = np.random.default_rng(2), pd.DataFrame(rsflow.grid(plan=["old", "new"], rep=range(runs)))
    drawn = {"arrivals": rng.poisson(200, runs), "stay": rng.exponential(size=runs)}
    table = table.assign(cost=rng.normal(size=2 * runs), **{name: np.tile(drawn[name], 2) for name in drawn})
    with warnings.catch_warnings(action="ignore"):  # many runs repeat a count, as they would a setting
        found = rsflow.select(table, crn=True, **KEYS).changes()
    for name, values in drawn.items():
        assert found.loc[name].tolist() == pytest.approx([values.mean()] * 2 + [0] * 3)


@pytest.mark.filterwarnings("ignore")
def test_a_setting_in_a_cycle_or_before_the_id_does_not_count():
    rng, table = np.random.default_rng(2), pd.DataFrame(rsflow.grid(plan=["old", "new"], rep=range(12)))
    table.insert(0, "rate", np.tile(rng.random(12), 2))
    table = table.assign(load=np.tile([0.5, 0.9], 12), cost=rng.normal(size=24))
    assert rsflow.select(table, **KEYS).changes().index.tolist() == ["cost"]


def test_a_systems_own_figure_counts_unless_it_numbers_the_systems_or_never_varies(rows):
    is_new = rows["plan"] == "new"
    table = rows[["plan", "cost"]].assign(wages=1150 + 850 * is_new, layout=1 + is_new, days=7)
    result = rsflow.select(table, baseline="old", **KEYS)
    assert result.changes().loc["wages"].tolist() == [1150, 2000, 850, 850, 850]
    assert result.dataset.attrs["reading"].endswith("left out: column 'layout', column 'days'.")


@pytest.mark.parametrize("kind", [bool, str])
def test_true_and_false_are_1_and_0_and_a_word_among_numbers_is_missing(rows, kind):
    late, waits = rows["wait"] > 1, rows["wait"].where(rows["wait"] < 2)
    table = rows[["plan", "cost"]].assign(late=late.astype(kind), wait=waits.astype(object).fillna("long"))
    found = rsflow.select(table, **KEYS).changes()["choice"]
    assert found[["late", "wait"]].tolist() == pytest.approx(
        [each[rows["plan"] == "new"].mean() for each in (late, waits)]
    )


@pytest.mark.filterwarnings("ignore")
def test_a_given_warm_up_is_cut_from_further_metrics_too():
    table = pd.DataFrame({"plan": np.repeat(["old", "new"], 600)})
    table["cost"] = np.random.default_rng(0).normal(size=len(table))
    runs = rsflow.select(table.assign(twice=2 * table["cost"]), long_run=True, warmup=50, **KEYS)
    found = runs.changes()
    np.testing.assert_allclose(found.loc["twice"][:3], 2 * found.loc["cost"][:3])


def test_the_baseline_of_a_table_may_be_a_design():
    table = pd.DataFrame(rsflow.grid(beds=[1, 2], shift=["a", "b"], rep=range(9)))
    table["cost"] = np.random.default_rng(0).normal(size=len(table))
    result = rsflow.select(table, system=["beds", "shift"], value="cost", baseline={"shift": "b", "beds": 1})
    assert result.to_dataframe().query("baseline")["system"].item() == "beds=1, shift=b"


@pytest.mark.parametrize("name", ["seed_arrivals", "rng_stream", "pid", "scenario_no"])
def test_whole_numbers_that_tell_how_a_run_was_made_do_not_count(rows, name):
    result = rsflow.select(rows.assign(**{name: np.where(rows["plan"] == "old", 8812, 4410)}), **KEYS)
    assert name not in result.changes().index


def test_the_further_rows_of_a_longer_system_of_0_or_1_count():
    rng = np.random.default_rng(0)
    longer = np.concatenate([rng.random(50) < 0.9, rng.random(950) < 0.39])
    with warnings.catch_warnings(action="ignore"):
        assert rsflow.select({"a": 1 * longer, "b": [0, 1, 1, 0, 1] * 10}, delta=0.05).best == "b"
