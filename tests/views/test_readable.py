"""The answer to a problem of a real size could go to a client as it is."""

import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
from clinic import FACTORS, QUESTIONS, TIME, TODAY, WAIT, answer
from matplotlib.text import Annotation, Text
from selections import ask

import rsflow
from rsflow import views

EVERY = [*QUESTIONS, "table"]


def shown(result, rows=100):
    return views.shown_tables(result.dataset, rows)[0][1]


@pytest.mark.parametrize("question", EVERY)
def test_the_first_lines_are_short_and_the_table_fits(question):
    words, table, *_ = str(answer(question)).split("\n\n")
    headline, claim, *later = words.splitlines()
    assert len(headline) < 200 and len(claim) < 200
    assert claim.startswith(("With 95% confidence", "No guarantee"))
    assert max(map(len, table.splitlines())) <= 100 and "…" not in table
    for sentence in re.split(r"(?<=\.) ", " ".join([claim, *later])):
        assert len(re.findall(r"the design |option #|triage_nurses=\d, reg\S+ exa\S+ tre", sentence)) <= 3


def test_what_the_first_lines_have_no_room_for_follows_them():
    result = answer("limit")
    said = views.statement(result.dataset)
    assert result.best == TODAY | {"triage_nurses": 2, "examination_rooms": 5}
    assert re.search(
        r"meets the limit.* no other that strictly meets it .* min; and it beats the baseline, if", said.claim
    )
    assert said.advice[0].startswith(f"It has mean {WAIT} about 4.")
    assert said.advice[1:3] == [
        "It replaces the baseline and changes triage_nurses from 1 to 2 and examination_rooms from 3 to 5.",
        f"The limit on mean {WAIT} is 5 min at most, with a tolerance of 0.5 min.",
    ]


def test_a_proviso_that_has_no_room_stays_with_the_guarantee():
    dataset = answer("limit").dataset.assign_attrs(caveat="That is only so " + "very " * 20 + "often.")
    assert views.statement(dataset).claim.splitlines()[1:] == [dataset.attrs["caveat"]]
    assert views.text(dataset).splitlines()[2] == dataset.attrs["caveat"]


def test_a_label_too_long_for_the_headline_follows_it():
    designs = [{f"a_factor_with_the_number_{at}": level for at in range(14)} for level in (0, 9)]
    result = rsflow.select(lambda rng, **levels: rng.normal(sum(levels.values())), designs, delta=1)
    headline, _, label, *_ = str(result).splitlines()
    assert headline.startswith("Choose option #1: mean") and label.count("=9") == 14


@pytest.mark.parametrize("question", ["limit", "search", "table", "labelled"])
def test_each_factor_that_varies_has_a_column(question):
    result = answer(question)
    rows, frame = shown(result), result.to_dataframe().set_index("system")
    assert list(frame)[-4:] == list(FACTORS)
    varying = [name for name in FACTORS if frame[name].nunique() > 1]
    assert list(rows)[: len(varying) + 2] == ["option", *varying, "verdict"]
    assert rows[varying].astype(int).values.tolist() == frame.loc[rows["system"], varying].values.tolist()
    if question == "labelled":
        assert rows["option"].tolist() == ["one more nurse", "as today", "lean"] and len(varying) == 2
    else:
        assert rows["option"].tolist() == [f"#{row + 1}" for row in range(len(rows))]
        assert all(f"{name}={level}" in label for name in FACTORS for label, level in frame[name].items())


def test_a_factor_displaces_no_column_of_the_same_name():
    designs = rsflow.grid(runs=[100, 200], verdict=["a", "b"])
    result = rsflow.select(
        lambda runs, verdict, rng: rng.normal(runs + (verdict == "b") * 9), designs, delta=1
    )
    first = result.to_dataframe().iloc[0]
    assert (first["verdict"], first["factor verdict"], first["factor runs"]) == ("chosen", "b", 200)
    assert first["runs"] == result.dataset["samples"].values[-1]


@pytest.mark.parametrize("question", ["limit", "plain", "table"])
def test_rows_go_by_their_estimates_and_say_why_one_far_behind_is_not_ruled_out(question):
    result = answer(question)
    rows, verdicts = shown(result), result.to_dataframe().set_index("system")["verdict"]
    exported = verdicts[rows["system"]].values
    assert rows[f"mean {TIME} (min)"][exported != "fails a limit"].astype(float).is_monotonic_increasing
    reasons = set(rows["verdict"][exported == "not ruled out"])
    assert reasons and reasons <= {"too few runs to rule out", "seems to miss a limit"}


def test_a_far_bound_is_open_in_the_table_and_the_pictures_but_is_exported():
    dataset = ask(constraints="wait <= 1.8 +- 0.1").dataset.copy(deep=True)
    dataset["admitted"][:], dataset["beyond"][:] = False, 0
    dataset["limit_low"][:, 0], dataset["limit_high"][:, 0] = [-52, -52, 1, 1, 0.5], [3.5, 90, 2, 90, 1.5]
    rows = views.shown_tables(dataset)[0][1]
    cells = dict(zip(rows["servers"], rows["bounds on wait"], strict=True))
    assert re.fullmatch(
        r"3.50* or less;too few runs;1.0* to 2.0*;1.0* or more", ";".join(map(cells.get, "2345"))
    )
    assert "left open" in views.text(dataset) and "left open" not in str(ask())
    assert views.bounds(dataset).limited["wait"][0][0] == -52
    legend = rsflow.result.result_of(dataset, range(5)).plot().legends[0]
    assert "open: too few runs" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize("question", EVERY)
def test_a_bound_is_shown_as_it_is_or_else_as_no_bound(question):
    dataset = answer(question).dataset
    exact, opened = views.bounds(dataset), views.shown_bounds(dataset)
    for name, each in exact.at_best.items():
        assert ((opened.at_best[name] == each) | (opened.at_best[name] == -np.inf) | np.isnan(each)).all()
    for name, (low, high) in exact.limited.items():
        assert not (opened.limited[name][0] > low).any() and not (opened.limited[name][1] < high).any()
        fails = views.beyond(dataset) == 1 + list(exact.limited).index(name)
        assert np.isfinite(opened.limited[name][0][fails]).all()


@pytest.mark.parametrize("keys", [{}, {"output_range": [0, 1]}], ids=str)
def test_a_margin_beyond_all_that_was_observed_is_not_quoted(keys):
    scores = pd.DataFrame({"model": np.repeat(["a", "b"], 6), "right": [1, 0, 1, 1, 0, 1, 0, 1, 0, 1, 1, 0]})
    result = rsflow.select(
        scores, system="model", metric="right", goal="max", delta=0.05, procedure="anytime", **keys
    )
    assert "too few runs" in views.statement(result.dataset).claim
    assert shown(result)["at best"].tolist() == ["", "too few runs"]
    assert result.to_dataframe()["at_best"].max() <= 1
    assert np.isfinite(result.plot().axes[0].get_xlim()).all()


def test_bounds_keep_to_a_known_range():
    dataset = answer("budget").dataset
    low, high = views.bounds(dataset).limited[WAIT]
    assert np.nanmin(low) < 0 and np.nanmax(high) > 30
    low, high = views.bounds(dataset.assign_attrs(ranges=f'{{"{WAIT}": [0, 30]}}')).limited[WAIT]
    assert (np.nanmin(low), np.nanmax(high)) == (0, 30)


@pytest.mark.parametrize("question", ["limit", "two limits", "goals", "labelled"])
def test_no_words_of_the_first_picture_overlap(question):
    figure = answer(question).plot()
    figure.draw_without_rendering()
    names = figure.findobj(Annotation)
    titles = [
        axis.label for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if axis.label.get_text()
    ]
    boxes = [Text.get_window_extent(text) for text in (*names, *titles, *figure.texts)]
    assert len(names) >= 2 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.count_contains(box.corners()) == 4 for box in boxes)


@pytest.mark.parametrize("question", ["labelled", "table"])
def test_the_page_says_what_the_answer_is_about(question, here):
    assert "about the model and its inputs" in answer(question).report(here).read_text("utf-8")


def test_a_bound_that_settles_a_limit_is_shown_however_far_it_is():
    dataset = answer("limit").dataset.copy(deep=True)
    question, choice = json.loads(dataset.attrs["question"]), dataset["selected"].item()
    dataset["limit_high"][choice], dataset["admitted"][choice] = 900.0, False
    assert views.shown_bounds(dataset).limited[WAIT][1][choice] == np.inf
    question["limits"][0]["bound"] = 1000.0
    dataset.attrs["question"] = json.dumps(question)
    assert views.shown_bounds(dataset).limited[WAIT][1][choice] == 900


def test_markup_in_a_long_heading_stays_text(tmp_path):
    def model(level, rng):
        return {"cost": rng.normal(level), "<b>a_long_name</b>": rng.random()}

    rsflow.select(model, [0, 5], metric="cost", delta=1).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;a_<wbr>long" in page and "<b>a_" not in page
