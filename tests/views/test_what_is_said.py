"""Each sentence, cell and mark is on the right side, whichever way the goal and the limits point."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from selections import GOALS, LIMIT, QUESTIONS, SERVERS, UNITS, ask, cost, finished_runs, shop

import rsflow
from rsflow import views
from rsflow.views.rounding import Rounding

pytestmark = pytest.mark.usefixtures("interpreted")

BAND = ["wait <= 2.5 +- 0.1", "wait >= 1.75 +- 0.1"]


def said(result):
    return views.statement(result.dataset)


def shown(result):
    return views.shown_tables(result.dataset)[0][1]


def mirrored(**keywords):
    """The question that `ask` puts, of a model whose cost has the other sign and should be high."""

    def simulate(servers, rng):
        outputs = shop(servers, rng)
        return outputs | {"cost": -outputs["cost"]}

    usual = {"metric": "cost", "delta": 3, "unit": UNITS, "recheck": False}
    goal = {"cost": "max", "wait": "min"} if "goal" in keywords else "max"
    return rsflow.select(simulate, SERVERS, **usual | keywords | {"goal": goal})


@pytest.mark.slow
@pytest.mark.parametrize("question", ["plain", "limit", "top", "goals"])
def test_a_high_goal_mirrors_a_low_one(question):
    low, high = ask(**QUESTIONS[question]), mirrored(**QUESTIONS[question])
    lows, highs = low.to_dataframe(), high.to_dataframe()
    assert highs["verdict"].tolist() == lows["verdict"].tolist()
    assert highs["at_best"].values == pytest.approx(-lows["at_best"].values, nan_ok=True)
    column = "cost at best" if question == "goals" else "at best"
    assert [-float(cell) for cell in shown(high)[column] if cell] == [
        float(cell) for cell in shown(low)[column] if cell
    ]
    assert said(high).advice == said(low).advice
    if question == "goals":
        assert "between high mean cost and low mean wait" in said(high).headline
    else:
        assert "Lower is better." in str(low) and "Higher is better." in str(high)


@pytest.mark.parametrize(("select", "worse"), [(ask, 1), (mirrored, -1)])
def test_a_rival_that_looks_far_behind_is_unlikely_and_the_next_step_allows_for_it(select, worse):
    result = select()
    is_close = views.verdicts(result.dataset) == "too close to call"
    result.dataset["difference"].values[is_close] = 7 * worse
    assert is_close.any() and set(views.verdicts(result.dataset)[is_close]) == {"not ruled out"}
    assert "No more runs are needed" not in said(result).advice[-1]


def test_a_second_stage_gives_the_benefit_of_the_doubt_upwards_for_a_high_goal():
    runs = np.random.default_rng(1).normal([[8], [7.7], [5]], size=(3, 20))
    table = rsflow.select(dict(zip("ABC", runs, strict=True)), delta=2, procedure="subset").to_dataframe()
    assert table["at_best"][1:].values == pytest.approx(table["difference"][1:].values + 2)


def test_paired_runs_are_bounded_against_a_leader_that_is_not_listed_first():
    means = 6, 8, 5, 5.3
    waits = np.random.default_rng(1).normal(np.repeat(means, 20)).reshape(4, 20)
    table = finished_runs(means, crn=True).to_dataframe().set_index("system").loc[list("ABD")]
    ratios = (table["difference"] - table["at_best"]) / (waits[[0, 1, 3]] - waits[2]).std(axis=1)
    assert ratios.values == pytest.approx(ratios["A"])


def test_leaders_that_tie_give_the_widest_of_their_margins():
    steady, wild, other = np.tile([[4.75, 5.25], [3, 7], [0, 1]], 10)
    tied = rsflow.select({"steady": steady, "wild": wild, "other": other})
    alone = rsflow.select({"steady": steady - 1, "wild": wild, "other": other})
    assert tied.dataset["lead_bound"][2].item() == pytest.approx(alone.dataset["lead_bound"][2].item())


def test_the_cover_that_ends_a_selection_has_a_bound_only_just_within_delta():
    def simulate(x, rng):
        return {"cost": rng.normal(), "staff": x}

    goals = {"goal": {"cost": "min", "staff": "min"}, "delta": {"cost": 0.5, "staff": 2}}
    covered = rsflow.select(simulate, [0, 1], exact="staff", seed=3, **goals).to_dataframe().iloc[1]
    assert covered["verdict"] == "no better than another" and -0.5 <= covered["at_best"] < -0.4


def test_a_label_that_names_its_factor_is_not_given_it_twice():
    result = rsflow.select(lambda n, rng: rng.normal(int(n[-1])), ["n=1", "n=9"], delta=1)
    assert said(result).headline.startswith("Choose n=9: ")


def test_the_rivals_of_an_unfinished_selection_are_still_open():
    result = ask(max_samples=60)
    assert "Still open: " in said(result).claim and "too close" not in str(result).lower()


def test_an_equal_estimate_alone_is_no_tie():
    result = ask()
    is_close = views.verdicts(result.dataset) == "too close to call"
    result.dataset["difference"].values[is_close] = 0
    assert is_close.any() and "tied" not in views.verdicts(result.dataset)


def test_a_correct_selection_with_a_close_rival_is_not_to_be_acted_on():
    result = rsflow.select(lambda x, rng: rng.normal(), [0, 1], delta=1, procedure="kn")
    assert "Too close to call" in said(result).claim and "guarantee=good" in said(result).advice[-1]


def test_two_limits_on_a_metric_name_the_one_that_fails_and_keep_the_tighter_bounds():
    result = ask(constraints=BAND, baseline=4)
    assert "The baseline fails the limit of mean wait at least 1.75 min." in said(result).advice
    cells = shown(result).set_index("servers")["verdict"]
    assert (cells["2"], cells["4"]) == ("fails wait <= 2.5", "fails wait >= 1.75 (baseline)")
    result.dataset["limit_low"].values[:] = -9  # as if they had widened since they settled the limits
    result.dataset["limit_high"].values[:] = 9
    choice = result.to_dataframe().iloc[0]
    assert (choice["mean wait low"], choice["mean wait high"]) == pytest.approx((1.65, 2.6))


def test_the_bounds_on_a_limit_and_on_a_gain_are_rounded_outwards():
    result = ask(constraints=LIMIT)
    printed = np.array([cell.split(" to ") for cell in shown(result)["bounds on wait"]], float)
    low, high = result.to_dataframe()[["mean wait low", "mean wait high"]].values.T
    assert (printed[:, 0] <= low + 1e-12).all() and (high <= printed[:, 1] + 1e-12).all()
    result = ask(baseline=2)
    low, high = map(float, re.search(r"between (\S+) and (\S+) EUR", said(result).advice[0]).groups())
    assert low <= result.dataset["gain_low"] and result.dataset["gain_high"] <= high
    assert Rounding(1).bound(-0.047, up=True) == "-0.04"


def test_a_kept_baseline_is_compared_only_with_those_that_meet_the_limit():
    advice = said(ask(baseline=4, constraints=LIMIT)).advice
    assert advice[0] == "No other option that meets the limit was shown to be better than the baseline."


def test_a_choice_below_its_floor_is_within_the_tolerance_only_once_that_is_shown():
    result = rsflow.select(shop, [4, 6], metric="cost", goal="min", delta=3, constraints="wait >= 1.7 +- 0.6")
    assert result.best == 4 and "past the limit of 1.7, but within the tolerance of 0.6." in str(result)
    result.dataset["admitted"].values[:] = False
    assert "it is not known to be within the tolerance of 0.6." in str(result)


def test_a_tolerance_has_the_unit_of_its_own_metric_and_a_ratio_has_none():
    assert "wait <= 1.8 (to within 0.1 min)" in ask(constraints=LIMIT).guarantee
    names = views.names(ask(metric="cost/wait", max_samples=60).dataset)
    assert (names.unit(), names.unit("cost")) == ("", "EUR")


def test_paired_runs_and_folds_are_not_said_to_be_independent():
    assert "assumes independent sets of paired runs" in said(finished_runs(crn=True)).method
    scores = np.random.default_rng(0).normal(np.repeat([0.7, 0.9], 10), 0.01)
    folds = pd.DataFrame({"model": np.repeat(["a", "b"], 10), "fold": [*range(10)] * 2, "score": scores})
    words = said(rsflow.select(folds, system="model", metric="score"))
    assert "Cross-validation folds overlap" in words.claim and "assumes independent" not in words.method


def test_a_smaller_margin_is_forecast_to_take_more_runs():
    step = said(rsflow.select(cost, SERVERS, goal="min", delta=1, max_samples=100)).advice[-1]
    whole, half = re.search(
        r"within 1 is likely to take \D*([\d,]+).*; within 0.5, \D*([\d,]+)", step
    ).groups()
    assert int(whole.replace(",", "")) < int(half.replace(",", ""))


def test_the_top_few_are_measured_from_the_last_of_them():
    result = ask(top=2)
    assert result.to_dataframe()["difference"][1] == 0
    assert f"from servers = {result.top[1]}, the last of the top 2" in str(result)


@pytest.mark.parametrize(("select", "better"), [(ask, -1), (mirrored, 1)])
def test_the_picture_has_delta_on_the_better_side(select, better):
    uprights = [line.get_xdata()[0] for line in select().plot().axes[0].lines if line.get_marker() == "None"]
    assert uprights == [0, 3 * better]


def test_the_picture_has_the_tolerance_beyond_the_limit():
    axes = ask(constraints=LIMIT).plot().axes[0]
    (band,) = axes.patches
    across = (band.get_transform() - axes.get_xaxis_transform()).transform(band.get_path().vertices)[:, 0]
    assert (across.min(), across.max()) == pytest.approx((1.8, 1.9))


def test_a_goals_line_is_measured_from_the_system_that_covers_it():
    result = ask(**GOALS)
    table = result.to_dataframe().set_index("system")
    lines = [each for each in result.plot().axes[0].collections if isinstance(each, LineCollection)]
    ends = [segment[-1] for each in lines for segment in each.get_segments() if len(segment)]
    row = table.loc["2"]
    wanted = table["mean wait"][row["against"]] + row["mean wait at_best"], row["estimate"]
    assert np.isclose(ends, wanted).all(axis=1).any()


def test_the_race_of_paired_systems_keeps_a_worse_one_on_the_worse_side():
    result = rsflow.select(lambda x, rng: x + rng.normal(size=2)[x] / 9, [0, 1], delta=0.1, crn=True)
    _, worse = (line.get_ydata() for line in result.plot("race").axes[0].lines if line.get_marker() == "None")
    assert result.best == 1 and len(worse) > 1 and (worse < 0).all()


def test_a_label_stays_text_in_the_pages_key(here):
    result = rsflow.select(lambda x, rng: rng.normal(x), {"a": 9, "<u>b": 5, "c": 0}, top=2, delta=1)
    page = result.report().read_text("utf-8")
    assert "&lt;u&gt;b, the last of the top 2" in page and "<u>" not in page
