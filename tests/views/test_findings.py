"""Words, table and pictures hold the same verdicts and bounds, and those are true as often as promised."""

import math
import re

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from scipy import stats
from selections import COST, GOALS, LIMIT, QUESTIONS, SERVERS, WAIT, ask, cost, finished_runs

import rsflow
from rsflow import views
from rsflow.views import Verdict

ONE_GOAL = [name for name in QUESTIONS if "goals" not in name]


def segments(axes):
    lines = [each for each in axes.collections if isinstance(each, LineCollection)]
    return np.array([segment for each in lines for segment in each.get_segments() if len(segment) == 2])


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def as_people_read(result, rows=20):
    """The data frame's rows that the table for people has, in its order."""
    labels = views.shown_tables(result.dataset, rows)[0][1]["system"]
    return result.to_dataframe().set_index("system").loc[labels].reset_index()


def named_after(lead, words):
    return re.findall(r"\d(?! more)", words.partition(lead)[2].partition(".")[0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("question", ONE_GOAL)
def test_a_verdict_follows_from_its_bound_and_the_words_name_the_same_systems(question, seed):
    result = ask(**QUESTIONS[question], seed=seed)
    table, words = as_people_read(result), str(result)
    close, out = (table[table["verdict"] == verdict] for verdict in (Verdict.CLOSE, Verdict.RULED_OUT))
    assert table["system"][table["verdict"] == Verdict.CHOSEN].tolist() == list(map(str, result.top))
    unlikely = table[table["verdict"] == Verdict.NOT_RULED_OUT]
    assert (close["at_best"] <= 0).all() and (unlikely["at_best"] <= 0).all()
    assert named_after("Unlikely to be better, but not ruled out:", words) == unlikely["system"].tolist()[:3]
    assert (close["difference"] <= 2 * result.dataset.attrs["delta"]).all()
    assert (out["at_best"] > 0).all() or "lost to another" in str(result)
    assert named_after("Too close to call:", words) == close["system"].tolist()[:3]
    assert max([0, *-table["at_best"].dropna()]) == pytest.approx(result.within)
    shown = views.shown_tables(result.dataset)[0][1]
    assert shown["servers"].tolist() == table["system"].tolist()
    for cell, bound in zip(shown.get("at best", []), table["at_best"], strict=False):
        assert (cell == "") if np.isnan(bound) else (bound - 0.1 < float(cell) <= bound)


def test_a_system_that_another_ruled_out_is_bounded_by_the_guarantee_and_explained():
    result = rsflow.select(cost, SERVERS, goal="min", delta=3)
    last = SERVERS.index(int(result.to_dataframe()["system"].iloc[-1]))
    assert "lost to another" not in str(result)
    result.dataset["lead_bound"].values[last] = 50
    row = result.to_dataframe().iloc[-1]
    assert (row["verdict"], row["at_best"]) == ("ruled out", -result.within)
    assert "lost to another one" in str(result)


@pytest.mark.parametrize("question", ["limit", "floor", "goals under a limit"])
def test_the_bounds_on_a_limit_bear_out_the_verdicts(question):
    result = ask(**QUESTIONS[question])
    result.dataset["limit_low"].values[:] -= 5  # as if they had widened since they settled the limit
    result.dataset["limit_high"].values[:] += 5
    table = result.to_dataframe()
    chosen, failed = (table[table["verdict"] == verdict] for verdict in (Verdict.CHOSEN, Verdict.FAILS))
    assert len(chosen) and len(failed) and failed["at_best"].isna().all()
    if question == "floor":
        assert (chosen["mean wait low"] >= 1.7 - 1e-9).all() and (failed["mean wait high"] <= 1.8).all()
    else:
        assert (chosen["mean wait high"] <= 1.9 + 1e-9).all() and (failed["mean wait low"] >= 1.8).all()


def test_several_goals_bound_each_system_against_the_one_that_covers_it():
    table = ask(**GOALS).to_dataframe().set_index("system")
    covered = table[table["verdict"] == Verdict.NO_BETTER]
    assert "2" in covered.index and (table.loc[covered["against"], "verdict"] == Verdict.CHOSEN).all()
    assert (covered["at_best"] >= -3).all() and (covered["mean wait at_best"] >= -0.2).all()
    ahead = table.loc[covered["against"]]
    assert covered["difference"].values == pytest.approx(
        covered["estimate"].values - ahead["estimate"].values
    )
    assert (covered["at_best"] < covered["difference"]).all()
    assert (
        covered["mean wait at_best"].values < covered["mean wait"].values - ahead["mean wait"].values
    ).all()


@pytest.mark.parametrize("crn", [False, True])
def test_the_bounds_of_finished_runs_are_the_screenings_margins(crn):
    waits = np.random.default_rng(1).normal(np.repeat((5, 5.3, 6, 8), 20)).reshape(4, 20)
    if crn:
        margins = stats.t.isf(0.05 / 3, 19) * stats.sem(waits[1:] - waits[0], axis=1)
    else:
        margins = stats.t.ppf(0.95 ** (1 / 3), 19) * np.hypot(
            stats.sem(waits[1:], axis=1), stats.sem(waits[0])
        )
    table = finished_runs(crn=crn).to_dataframe()
    assert table["at_best"][1:].values == pytest.approx(waits[1:].mean(axis=1) - waits[0].mean() - margins)
    assert table["verdict"].tolist() == ["leading", "too close to call", "ruled out", "ruled out"]


def test_a_second_stage_bounds_its_finalists_by_delta():
    table = finished_runs(delta=2, procedure="subset").to_dataframe()
    assert table["at_best"][1:].values == pytest.approx(table["difference"][1:].values - 2)
    assert table["verdict"].tolist() == ["chosen", "too close to call", "too close to call", "ruled out"]


@pytest.mark.parametrize("question", ["plain", "paired", "baseline", "top"])
def test_the_picture_draws_the_tables_bounds_and_verdicts(question):
    result = ask(**QUESTIONS[question])
    figure, table = result.plot(), as_people_read(result)
    drawn = sorted((start[1], start[0], end[0]) for start, end in segments(figure.axes[0]))
    assert drawn == pytest.approx(table[["difference", "at_best"]].dropna().reset_index().values)
    assert set(legend_of(figure)) & set(Verdict) == set(table["verdict"])
    assert ("baseline" in legend_of(figure)) == (question == "baseline")
    assert figure.get_suptitle().startswith(str(result)[:30]) and "With 95% conf" in figure.get_suptitle()


def test_a_procedure_with_no_bounds_has_no_bars():
    result = ask(procedure="kn")
    assert not segments(result.plot().axes[0]).size and "at best" not in str(result).lower()
    assert "ruled out" not in str(result) and "standard error" in str(result)


def test_paired_systems_show_the_error_of_their_difference():
    def simulate(mean, rng):
        return mean + rng.normal(0, 100) + rng.normal(size=3)[mean]

    result = rsflow.select(simulate, [0, 1, 2], delta=0.5, crn=True, procedure="kn")
    first, *errors = views.shown_tables(result.dataset)[0][1]["standard error"]
    assert first == "" and max(map(float, errors)) < 1 and "noise in a difference" in str(result)


def test_the_trade_off_marks_the_limit_the_baseline_and_both_kinds_of_bound():
    result = ask(constraints=LIMIT, baseline=6)
    figure, table = result.plot(), result.to_dataframe()
    assert {"baseline", "limit: mean wait at most 1.8 min", "tolerance", "fails a limit"} <= {
        *legend_of(figure)
    }
    assert [1.8, 1.8] in [list(line.get_xdata()) for line in figure.axes[0].lines]
    drawn = segments(figure.axes[0]).reshape(-1, 4)
    for row in table.to_dict("records"):
        x, y = row["mean wait"], row["estimate"]
        wanted = [[row["mean wait low"], y, row["mean wait high"], y]]
        if np.isfinite(row["at_best"]):
            wanted.append([x, y, x, table["estimate"][0] + row["at_best"]])
        assert all(np.isclose(drawn, line).all(axis=1).any() for line in wanted)


def test_no_picture_has_the_close_ones_leave():
    figure = ask().plot("race")
    ends = {line.get_marker() for line in figure.axes[0].lines if line.get_marker() != "None"}
    marked = [line.get_marker() for line in figure.axes[0].lines if line.get_marker() in ends]
    verdicts = ask().to_dataframe()["verdict"]
    assert marked.count("o") == (verdicts != "ruled out").sum() > 1


def test_a_large_field_shows_the_undecided_before_those_that_are_out():
    result = rsflow.select(lambda x, rng: rng.normal(-x / 5), range(40), delta=1)
    title, shown = views.shown_tables(result.dataset, 5)[0]
    assert title.startswith("The 5 of the 40") and set(shown["verdict"][1:]) == {"too close to call"}
    result = rsflow.select(lambda x, rng: rng.normal(-x / 5), range(40), delta=1, baseline=39)
    assert views.shown_tables(result.dataset, 5)[0][1]["verdict"].iloc[-1] == "ruled out (baseline)"


def margin_in(claim):
    """An open margin claims nothing, and a claim without one says that no option is better at all."""
    if "no useful margin" in claim:
        return math.inf
    margin = re.search(r"(?:more than|or within) (\d+(?:\.\d+)?)", claim)
    return float(margin[1]) if margin else 0


def is_true(result):
    """Whether the printed margin, and each verdict that excludes the best, hold of the true means."""
    question, table = views.question(result.dataset), result.to_dataframe()
    feasible = [
        s for s in SERVERS if all(limit.sign * (WAIT[s] - limit.bound) >= 0 for limit in question.limits)
    ]
    margin = margin_in(views.statement(result.dataset).claim)
    to_beat = sorted(COST[s] for s in feasible)[question.top - 1]
    excluded = table["system"][table["verdict"].isin([Verdict.RULED_OUT, Verdict.FAILS])].astype(int)
    is_near = all(COST[s] <= to_beat + margin for s in result.top)
    worst_choice = max(COST[s] for s in result.top)
    deserving = [s for s in feasible if COST[s] <= to_beat and COST[s] < worst_choice]
    return is_near and set(deserving).isdisjoint(excluded)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [None, 120])
@pytest.mark.parametrize("question", ["plain", "paired", "limit", "baseline", "top", "top under a limit"])
def test_the_plain_words_are_true_as_often_as_they_say(question, budget):
    results = [ask(**QUESTIONS[question], delta=6, max_samples=budget, seed=seed) for seed in range(200)]
    truths = [is_true(result) for result in results if result.guarantee]
    assert len(truths) > 100 and np.mean(truths) >= 0.95 - 3 * math.sqrt(0.05 * 0.95 / len(truths))


@pytest.mark.slow
@pytest.mark.parametrize("budget", [None, 300])
@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("keywords", [{}, {"baseline": 1}, {"top": 2}], ids=["plain", "baseline", "top"])
def test_they_are_true_of_close_systems_with_skewed_and_shared_noise(keywords, crn, budget):
    means = np.array([0, 0.25, 0.55, 0.55, 0.55, 1])

    def simulate(x, rng):
        normal = rng.normal(size=7)
        return means[x] + math.exp(0.6 * normal[x] + 0.6 * normal[6]) - math.exp(0.36)

    truths = []
    for seed in range(150):
        result = rsflow.select(
            simulate,
            range(6),
            goal="min",
            delta=0.5,
            crn=crn,
            max_samples=budget,
            seed=seed,
            recheck=False,
            **keywords,
        )
        if result.guarantee:
            claim = views.statement(result.dataset).claim
            is_near = means[result.top].max() <= means[len(result.top) - 1] + margin_in(claim)
            is_better = "really better" not in claim or result.best == 0
            truths.append(is_near and is_better and views.verdicts(result.dataset)[0] != Verdict.RULED_OUT)
    assert len(truths) > 100 and np.mean(truths) >= 0.95 - 3 * math.sqrt(0.05 * 0.95 / len(truths))


def test_a_crowded_trade_off_draws_only_the_bounds_of_the_tables_rows():
    def simulate(x, rng):
        return {"cost": rng.normal(x), "wait": rng.normal(1, 0.1)}

    result = rsflow.select(simulate, range(25), metric="cost", goal="min", delta=2, constraints="wait <= 2")
    heights = {start[1] for start, end in segments(result.plot().axes[0]) if start[1] == end[1]}
    assert heights == set(as_people_read(result, 10)["estimate"])
