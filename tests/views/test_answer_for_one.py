"""One system: its value to a precision, and whether it meets limits."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rsflow

pytestmark = pytest.mark.usefixtures("interpreted")

RUNS = pd.DataFrame(np.random.default_rng(0).normal([10, 50], [2, 5], (40, 2)), columns=["wait", "cost"])


def model(system, rng):
    return {"wait": rng.normal(10, 2), "cost": rng.normal(50, 5)}


def lines(result):
    return str(result).splitlines()


def test_it_says_how_many_runs_the_precision_took():
    result = rsflow.select(model, ["today"], metric="wait", precision=0.2, unit="min")
    low, value, high = (result.dataset[name].item() for name in ("value_low", "value", "value_high"))
    assert (result.best, result.status, result.dataset.attrs["format_version"]) == ("today", "selected", 6)
    assert value == pytest.approx(result.runs()["wait"].mean())
    assert value - 0.2 <= low < 10 < high <= value + 0.2
    assert 384 < result.total_samples < 1.4 * 384  # (1.96 * 2 / 0.2) ** 2
    assert lines(result)[0].endswith(f"today is about {value:.2f} min.")
    assert f"{result.total_samples} runs were enough" in str(result)
    assert "ifference" not in str(result)


def test_a_budget_gives_the_interval_so_far_and_the_runs_that_are_lacking():
    cut, whole = (
        rsflow.select(model, ["today"], metric="wait", precision=0.2, max_samples=most)
        for most in (150, None)
    )
    assert cut.status == "budget" and "is between" in cut.guarantee
    assert "not yet to within 0.2" in str(cut) and "raise max_samples" in str(cut)
    assert cut.dataset["runs_to_delta"].item() == pytest.approx(whole.total_samples - 150, rel=0.4)


def test_a_budget_below_the_floor_is_not_called_enough():
    result = rsflow.select(model, ["today"], metric="wait", precision=5, max_samples=30)
    assert result.status == "budget" and result.dataset["runs_to_delta"] == 70
    assert "may have missed a rare bad day" in str(result) and "were enough" not in str(result)


@pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
def test_an_output_that_varies_only_by_round_off_is_drawn():
    assert rsflow.select(lambda _, rng: rng.choice([0.3, 0.1 + 0.2]), ["today"], precision=1).plot().axes


def test_the_picture_has_a_metrics_own_runs_and_its_fresh_figure():
    limits = ["wait <= 11", "cost <= 100"]
    result = rsflow.select(model, [{"cost": 1}], constraints=limits, precision=0.3)
    of_cost = result.plot().axes[1]
    assert 30 < min(bar.get_x() for bar in of_cost.patches) < 45
    assert of_cost.lines[0].get_xdata()[0] == result.changes().loc["cost", "choice"]


@pytest.mark.filterwarnings("ignore:.*ignore its random stream")
def test_an_exact_metric_needs_no_floor():
    result = rsflow.select(lambda _, rng: {"k": 3.0}, [0], metric="k", exact="k", precision=1, max_samples=5)
    assert result.status == "selected" and "bad day" not in str(result)


def test_an_interval_far_outside_the_runs_is_left_open():
    result = rsflow.select(model, ["today"], metric="wait", precision=0.2, max_samples=2)
    assert lines(result)[1] == "The runs are too few for a useful interval."


@pytest.mark.parametrize(
    ("limit", "status", "opening"),
    [
        ("wait <= 11", "selected", "Yes: "),
        ("wait <= 9", "infeasible", "No: "),
        ("wait >= 9", "selected", "Yes: "),
    ],
)
@pytest.mark.parametrize("precision", [None, 0.3])
def test_it_says_whether_the_limit_is_met(limit, status, opening, precision):
    result = rsflow.select(model, ["today"], constraints=["cost <= 100", limit], precision=precision)
    assert result.status == status and result.best == ("today" if status == "selected" else None)
    assert lines(result)[0].startswith(opening) and "wait" in lines(result)[0]
    assert "option" not in result.guarantee and "best" not in result.guarantee
    assert ("value" in result.dataset) == bool(precision)


def test_each_way_to_be_wrong_about_the_limits_has_alpha():
    result = rsflow.select(model, ["today"], constraints=["cost <= 100", "wait <= 11"])
    rows = json.loads(result.dataset.attrs["error_budget"])
    assert {row["family"]: row["bounds"] * row["error"] for row in rows if row["bounds"]} == pytest.approx(
        {"ruling out": 0.05, "admitting": 0.05}
    )


def test_an_unsettled_limit_is_not_called_met():
    result = rsflow.select(model, ["today"], constraints="wait <= 10 +- 0.01", max_samples=30)
    assert (result.status, result.guarantee) == ("budget", None)
    assert lines(result)[0].startswith("It is not yet known whether")


@pytest.mark.parametrize("keywords", [{"metric": "wait"}, {"columns": ["wait"]}])
def test_a_table_gives_about_students_interval(keywords):
    result = rsflow.select(RUNS, precision=1, **keywords)
    margin = stats.t.ppf(0.975, 39) * stats.sem(RUNS["wait"])
    assert result.status == "selected" and result.dataset["value"].item() == pytest.approx(
        RUNS["wait"].mean()
    )
    assert margin < (result.dataset["value_high"] - result.dataset["value"]).item() < 1.15 * margin
    assert "add runs" in str(rsflow.select(RUNS, precision=0.1, **keywords))


def test_a_table_is_held_against_limits():
    assert rsflow.select(RUNS, system="none", constraints="wait <= 12").status == "selected"
    with pytest.raises(rsflow.RsflowError, match="system=none"):
        rsflow.select(RUNS, constraints="wait <= 12")


def test_several_systems_in_a_table_are_not_measured_as_one():
    both = RUNS.assign(scenario=["a", "b"] * 20, wait=RUNS["wait"] + [0, 5] * 20)
    with pytest.raises(rsflow.RsflowError, match="a setting varies"):
        rsflow.select(both, metric="wait", precision=1)
    assert rsflow.select(both, metric="wait", precision=1, where={"scenario": "a"}).total_samples == 20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"delta": 1}, "give precision"), ({"precision": 1, "baseline": "today"}, "Leave baseline out")],
)
def test_a_choice_among_one_is_refused(keywords, message):
    with pytest.raises(rsflow.RsflowError, match=message):
        rsflow.select(model, ["today"], metric="wait", **keywords)


@pytest.mark.parametrize(
    "keywords", [{"precision": 0.5}, {"constraints": "wait <= 9"}, {"constraints": "wait <= 11"}]
)
def test_it_is_stored_drawn_and_exported(keywords, tmp_path):
    analyzers = ["report", "plots", "export"]
    result = rsflow.select(model, ["today"], metric="wait", out=tmp_path, analyzer=analyzers, **keywords)
    stored = rsflow.Result.load(tmp_path)
    assert str(stored) == str(result)
    assert stored.changes().loc["cost", "choice"] == pytest.approx(result.runs()["cost"].mean())
    assert [path.stem for path in tmp_path.glob("*.png")] == ["value"]
    drawn = [line.get_xdata()[0] for line in stored.plot().axes[0].lines]
    limits = [float(keywords["constraints"].split()[-1])] if "constraints" in keywords else []
    assert drawn == pytest.approx([result.runs()["wait"].mean(), *limits])
    assert "choice" not in (tmp_path / "report.html").read_text().partition("</title>")[0]
