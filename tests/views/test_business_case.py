"""The table of changes and the picture of effects show what `changes` and `effects` give."""

import html
import json

import numpy as np
import pytest
from clinic import COST, FACTORS, TIME, answer
from selections import ask

import rsflow
from rsflow import views
from rsflow.views.rounding import Rounding


def as_number(cell):
    return float(cell.replace(",", ""))


@pytest.mark.parametrize(("question", "other"), [("paired", "baseline"), ("plain", "runner-up")])
def test_the_table_of_changes_rounds_every_metrics_figures(question, other):
    result = answer(question)
    (title, rows, key), exact = views.shown_changes(result.dataset), result.changes()
    assert list(rows) == ["metric", other, "choice", "difference", "95% interval"] and other in title
    assert len(rows) == 15 and rows["metric"][0] == f"mean {TIME} (min)"
    assert "one metric at a time" in key and "flatter the winner" in key
    for (_, before, after, difference, interval), (name, row) in zip(
        rows.values, exact.iterrows(), strict=True
    ):
        is_steady = row["high"] - row["low"] < 1e-9
        near = row["choice"] / 1000 if is_steady else (row["high"] - row["low"]) / 50
        assert list(map(as_number, (before, after, difference))) == pytest.approx(
            row.iloc[:3].tolist(), abs=near
        )
        if is_steady:
            assert interval == "no noise seen" and len(before) <= 5 and ("." in before) == (name != COST)
        else:
            low, high = map(as_number, interval.split(" to "))
            assert row["low"] - 2 * near < low <= row["low"] and row["high"] <= high < row["high"] + 2 * near


def test_fresh_runs_are_not_said_to_flatter():
    fresh = answer("limit").dataset.assign_attrs(fresh_changes=json.dumps({"runs": [9, 9], "rows": {}}))
    key = views.shown_changes(fresh).key
    assert "fresh runs" in key and "flatter" not in key


def test_a_baseline_that_is_kept_is_not_compared_with_itself():
    assert list(views.shown_changes(answer("kept").dataset).rows) == ["metric", "choice"]


def test_the_page_and_the_notebook_have_the_changes_and_the_terminal_points_to_them(here):
    result = answer("labelled")
    _, rows, key = views.shown_changes(result.dataset)
    for page in result.report(here).read_text("utf-8"), result._repr_html_():
        assert key in html.unescape(page) and all(f">{cell}</td>" in page for cell in rows.values.ravel())
    assert "result.changes()" in str(result)


def marks(figure, marker):
    """The points that are drawn with this marker, from the top down."""
    points = np.vstack([line.get_xydata() for line in figure.axes[0].lines if line.get_marker() == marker])
    return points[np.argsort(points[:, 1]), 0].tolist()


def test_the_picture_of_effects_has_each_move_and_its_main_effect():
    result = answer("limit")
    figure, moves = result.plot("effects"), result.effects()
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert labels == [
        f"{name}: {result.best[name]} → {level}" for name, level in moves[["factor", "level"]].values
    ]
    assert marks(figure, "o") == moves["difference"].tolist() and set(moves["factor"]) == set(FACTORS)
    main = views.effects(result.dataset, main=True).set_index(["factor", "level"])["difference"]
    assert marks(figure, "D") == [main[name, level] for name, level in moves[["factor", "level"]].values]
    bars = {(start[0], end[0]) for lines in figure.axes[0].collections for start, end in lines.get_segments()}
    assert set(zip(moves["low"], moves["high"], strict=True)) <= bars
    (barred,) = (line for line in figure.axes[0].lines if line.get_color() == "#cc79a7")
    assert [labels[round(row)] for row in barred.get_ydata()] == ["treatment_cubicles: 2 → 3"]


@pytest.mark.parametrize("select", [ask, lambda: answer("labelled")], ids=["one factor", "no full grid"])
def test_main_effects_need_a_full_grid_of_several_factors(select):
    assert "D" not in [line.get_marker() for line in select().plot("effects").axes[0].lines]


def test_of_many_levels_the_nearest_are_drawn():
    result = rsflow.select(
        lambda x, y, rng: rng.normal(-x - y, 0.1), rsflow.grid(x=range(40), y=[0, 1]), delta=1
    )
    labels = [label.get_text() for label in result.plot("effects").axes[0].get_yticklabels()]
    assert labels == [*(f"x: 0 → {level}" for level in range(1, 24)), "y: 0 → 1"]


def test_systems_without_factors_have_no_picture_of_effects():
    result = rsflow.select(lambda system, rng: rng.normal(len(system)), ["a", "bbbb"], delta=1)
    with pytest.raises(rsflow.RsflowError, match="picture"):
        result.plot("effects")


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([3.27031, 1.939, 0.69031], ["3.270", "1.939", "0.690"]),
        ([123456.7, 99999.2], ["123,457", "99,999"]),
        ([1.5, 2, np.nan], ["1.5", "2.0", ""]),
    ],
)
def test_a_further_metric_has_the_same_places_in_every_row(values, cells):
    assert list(map(Rounding.for_values(np.array(values)), values)) == cells
