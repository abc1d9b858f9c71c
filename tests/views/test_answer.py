"""The answer's first lines are plain, in the user's words, and say no more than the guarantee."""

import re

import numpy as np
import pytest
from helpers import warns
from selections import GOALS, LIMIT, QUESTIONS, SERVERS, ask, cost, finished_runs, shop

import rsflow
from rsflow import views
from rsflow.views.rounding import Rounding

JARGON = re.compile("anytime|heuristic|proved|delta|alpha|contender|[Ss]ystem|sample|observation|probability")


def lines(result):
    return str(result).splitlines()


def test_the_answer_runs_from_plain_words_through_the_table_to_the_method():
    result = rsflow.select(cost, SERVERS, goal="min", delta=3, unit="EUR", title="The new site")
    title, headline, claim, step, _, heading, *_, method = lines(result)
    assert (title, headline) == ("The new site", "Choose servers = 3: mean cost about 69.1 EUR.")
    assert 2.3 < result.within <= 2.4
    assert claim == (
        "With 95% confidence, no other option is lower by more than 2.4 EUR. "
        "Too close to call: servers = 4 and 5."
    )
    assert step.startswith("Next: act on this.") and heading.split()[:2] == ["servers", "verdict"]
    assert "anytime" in method and "assumes independent runs" in method
    assert method.endswith(result.guarantee) and result.guarantee.endswith("(heuristic).")
    assert "servers = 3" in result.guarantee and "3 EUR" in result.guarantee


@pytest.mark.parametrize("budget", [None, 10, 90])
@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_and_ending_opens_plainly_and_says_what_to_do(question, budget):
    result = ask(**QUESTIONS[question], max_samples=budget)
    said = views.statement(result.dataset)
    assert not JARGON.search(said.headline + said.claim) and "servers = " in said.headline
    assert said.headline.startswith(("Choose", "Keep")) == (result.status != "budget")
    assert said.claim.startswith(("With 95% confidence", "No option") if result.guarantee else "No guarantee")
    assert ("act on" in said.advice[-1]) <= (result.within is not None or result.status != "budget")
    assert said.advice[-1].startswith("Next: ")
    assert ("raise max_samples" in said.advice[-1]) == (result.status == "budget")
    assert lines(result)[:2] == [said.headline, said.claim] and lines(result)[-1] == said.method
    assert not re.search(r"\b(nan|inf|None)\b", str(result))


@pytest.mark.parametrize(
    ("keywords", "headline", "claim"),
    [
        ({"goal": "max"}, "Choose servers = [26]: mean cost", "no other option is higher by more than"),
        ({"alpha": 0.001}, "Choose", "With 99.9% confidence"),
        (
            {"constraints": LIMIT},
            r"Choose servers = 4: mean cost about \S+ EUR, mean wait about \S+ min",
            r"its mean wait is at most 1.8 min \(to within 0.1 min\), and no other option that meets the",
        ),
        ({"constraints": "wait >= 2.5 +- 0.1"}, "Choose servers = 2", "its mean wait is at least 2.5 min"),
        (
            {"constraints": "wait <= 0.1"},
            "None of the 5 options meets the limit: mean wait at most 0.1 min. The nearest is servers = 6",
            "every option fails that limit",
        ),
        (
            {"baseline": 6},
            r"EUR\. It replaces the baseline, servers = 6",
            "it is really better than the baseline",
        ),
        ({"baseline": 4}, "Keep the baseline, servers = 4", "confidence, no other option is lower"),
        (
            {"baseline": 3, "constraints": LIMIT},
            "replaces the baseline",
            "^(?!.*better than the baseline)",
        ),
        (
            {"baseline": 6, "constraints": LIMIT},
            "replaces",
            "meets the limit to within tolerance; .* and it beats the baseline, if that meets it",
        ),
        (
            {"top": 2},
            "Choose servers = [34] and [345]: the top 2 by lowest mean cost",
            r"among the top 2, or within \S+ EUR of",
        ),
        (
            {"top": 3, "constraints": "wait <= 1.3 +- 0.05"},
            "Choose servers = 5 and 6: the only 2 options",
            r"and no other option meets the limit\.",
        ),
        (GOALS, "Choose among .* low mean cost and low mean wait", "3 EUR in mean cost and 0.2 min in mean"),
        (GOALS | {"max_samples": 60}, "The leaders are", "No option has been ruled out yet"),
        (
            {"procedure": "kn"},
            "Choose",
            "provided that the best option leads all the others by at least 3 EUR",
        ),
        (
            GOALS | {"max_samples": 150, "constraints": LIMIT},
            "The leader",
            "for every other option that meets the limit, one of those",
        ),
        ({"procedure": "rinott"}, "Choose", "no other option is lower by more than 3 EUR"),
        ({"metric": "p90(cost)", "delta": 20}, r"90th percentile of cost about \S+ EUR", "no other option"),
        ({"metric": "median(wait)"}, r"median wait about \S+ min", "no other option"),
        ({"metric": "cost/wait"}, r"cost/wait about [\d.]+\.$", "no other option"),
    ],
)
def test_what_each_question_claims(keywords, headline, claim):
    said = views.statement(ask(**keywords).dataset)
    assert re.search(headline, said.headline) and re.search(claim, said.claim)


def test_finished_runs_name_their_columns_and_the_runs_to_add():
    headline, claim, step = lines(finished_runs(unit="min"))[:3]
    assert re.search(r"The leader is plan = A: mean wait about \S+ min", headline)
    assert "the lowest mean wait belongs to one of plan = A and B." in claim and "give delta" in step
    planned = finished_runs(delta=0.3)
    assert f"add {planned.dataset['more_runs'].sum().item()} more runs" in lines(planned)[2]
    assert lines(finished_runs((1, 5, 6, 8)))[1] == "With 95% confidence, it has the lowest mean wait."


@pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
def test_with_no_guarantee_nothing_is_chosen_or_ruled_out():
    result = rsflow.select(lambda n, rng: float(n), [1, 2, 3], delta=0.1, procedure="kn")
    assert (result.status, result.guarantee) == ("selected", None)
    headline, claim, step = lines(result)[:3]
    assert headline.startswith("The leader is n = 3") and claim.startswith("No guarantee")
    assert "warnings below" in step and "confirm the leaders" in step
    assert result.to_dataframe()["verdict"].tolist() == ["leading", "not chosen", "not chosen"]


@pytest.mark.parametrize(
    ("on_failure", "code", "scope"),
    [("drop", "dropped-systems", "leaves out servers = 6"), ("redraw", "redrawn-runs", "do not fail")],
)
def test_the_claim_says_what_it_leaves_out(on_failure, code, scope):
    def fragile(servers, rng):
        return 1 / 0 if servers == 6 and rng.random() < 0.3 else cost(servers, rng)

    with warns(code):
        result = rsflow.select(fragile, SERVERS, goal="min", delta=3, on_failure=on_failure)
    assert scope in lines(result)[1] and lines(result)[2].startswith("Next: read the warning")


def test_a_list_is_named_in_the_claim_and_an_exact_answer_is_not_called_an_estimate():
    def score(model, instance):
        return instance * 7919 % 13 + (instance % 2 == 0) * model / 100

    result = rsflow.select(score, [1, 2], instances=range(8), delta=1e-6)
    assert "about" not in lines(result)[0] and "at best" not in str(result).lower()
    assert lines(result)[1] == "With certainty and over these 8 cases, no other option is higher."


def noisy(name, argument="servers"):
    names = {}
    exec(f"def {name}({argument}, rng): return rng.normal(5 * ({argument} == 3))", names)
    return names[name]


@pytest.mark.parametrize(
    ("simulate", "systems", "opening"),
    [
        (noisy("simulate_total_cost"), [2, 3], "Choose servers = 3: mean total cost about"),
        (noisy("clinic"), [2, 3], "Choose servers = 3: mean output about"),
        (noisy("waits", "system"), [2, 3], "Choose option 3: mean waits about"),
        (noisy("cost"), {"few": 2, "many": 3}, "Choose many: mean cost about"),
        (noisy("cost"), rsflow.grid(servers=[2, 3]), "Choose servers=3: mean cost about"),
        (lambda n, rng: {"sales": rng.normal(5 * n)}, [2, 3], "Choose n = 3: mean sales about"),
    ],
)
def test_names_come_from_what_the_user_gave(simulate, systems, opening):
    headline = lines(rsflow.select(simulate, systems, delta=1, unit="k"))[0]
    assert headline.startswith(opening) and headline.endswith(" k.")


def test_title_and_unit_change_no_figure_and_come_back_from_a_file(cli, here):
    (here / "model.py").write_text("def cost(n, rng):\n    return rng.normal(n)\n")
    words = "title=Größe: 1, 2 or 3?", "unit=€/day"
    keys = "data=python data.simulate=model.py:cost data.systems=[1,2,3] delta=1"
    plain, worded = cli(keys, "out=plain"), cli(keys, "out=worded", *words)
    assert worded.out.startswith("Größe: 1, 2 or 3?\nChoose n = 3") and " €/day." in worded.out
    assert plain.status == 0 and rsflow.load("plain").equals(rsflow.load("worded"))
    assert worded.out.startswith(views.text(rsflow.load("worded")))


def test_a_unit_for_no_metric_is_pointed_out():
    assert "unit names csot, which the question does not use, and not cost." in str(ask(unit={"csot": "EUR"}))
    assert "unit names" not in str(ask())


def test_a_selector_gives_an_equal_result_though_it_has_no_names():
    selector = rsflow.Selector(SERVERS, goal="min", delta=3)
    while not selector.done:
        for run in selector.ask():
            selector.tell(run, cost(run.system, run.rng))
    assert lines(selector.result)[0].startswith("Choose option 3: mean output")
    assert selector.result == rsflow.select(cost, SERVERS, goal="min", delta=3)
    assert selector.result != rsflow.select(cost, SERVERS, goal="min", delta=3, seed=1)


def looks_better(result):
    table = result.to_dataframe()
    is_behind = ~table["verdict"].isin(["chosen", "leading"])
    return table["system"][is_behind & (table["difference"] < -0.1)].tolist()


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"constraints": "wait <= 1.3 +- 0.05"}, "but they fail a limit"),
        ({"baseline": 5, "delta": 15}, "by too little to replace the baseline"),
        ({"baseline": 6, "max_samples": 50}, "not yet show that they really beat the baseline"),
        ({"constraints": "wait <= 1.3 +- 0.05", "max_samples": 25}, "seems? not to meet a limit"),
    ],
)
def test_a_better_estimate_than_the_leaders_is_explained(keywords, reason):
    result = ask(**keywords)
    explained = [line for line in lines(result) if line.startswith("By mean cost alone")]
    assert looks_better(result) and any(re.search(reason, line) for line in explained)
    assert all(label in " ".join(explained) for label in looks_better(result)[:3])


def test_so_is_one_that_left_early():
    dataset = ask().dataset
    last = views.ranking(dataset)[-1]
    dataset["difference"].values[last] = -1.0
    assert re.search("looks better, but it fell behind earlier", views.text(dataset))


def test_a_choice_past_its_limit_is_said_to_be_within_the_tolerance():
    result = rsflow.select(shop, [3, 4], metric="cost", goal="min", delta=1, constraints="wait <= 1.4 +- 0.5")
    assert result.best == 4 and result.to_dataframe()["mean wait"][0] > 1.4
    assert "looks to be past the limit of 1.4, but within the tolerance of 0.5." in str(result)


def test_a_tie_is_not_claimed_for_a_system_that_may_fail_a_limit():
    def simulate(x, rng):
        return {"price": 5, "wait": rng.normal([1, 2.6][x], [0.2, 3][x])}

    result = rsflow.select(
        simulate, [0, 1], metric="price", exact="price", delta=0.1, constraints="wait <= 2 +- 0.1"
    )
    assert lines(result)[1].endswith("Unlikely to be better, but not ruled out: x = 1.")


def test_a_system_within_the_tolerance_is_not_said_to_meet_the_limit():
    result = ask(constraints="wait <= 1.4 +- 2", delta=0.5, max_samples=100)
    assert re.search(r"Found to meet the limit, to within the tolerance: servers = .*4", str(result))


def test_a_rival_within_the_tolerance_is_close_and_a_noisy_one_far_behind_is_not():
    def simulate(x, rng):
        return {"cost": rng.normal(10, 1), "wait": rng.normal(2.05, 0.3)}

    result = rsflow.select(
        simulate, [0, 1, 2], metric="cost", goal="min", delta=1, constraints="wait <= 2 +- 0.5", seed=1
    )
    assert "Too close to call" in lines(result)[1] and "Unlikely" not in lines(result)[1]
    quiet, wild = np.random.default_rng(0).normal(size=(2, 10))
    result = rsflow.select({"A": quiet / 10, "B": 30 * (wild - wild.mean()) - 9}, delta=0.1)
    assert result.to_dataframe()["verdict"].tolist() == ["leading", "not ruled out"]


def test_a_limit_on_drifting_measurements_is_claimed_only_of_their_rounds():
    assert "That is of the rounds" in views.statement(ask(interleave=True, constraints=LIMIT).dataset).claim
    assert "rounds" not in views.statement(ask(interleave=True).dataset).claim


def test_before_any_run_nothing_leads():
    assert set(rsflow.Selector(SERVERS, delta=1).result.to_dataframe()["verdict"]) == {"still open"}


def test_bounds_are_rounded_outwards():
    tenths = Rounding(1)
    assert [tenths.bound(2.31, up=True), tenths.bound(-2.31, up=False)] == ["2.4", "-2.4"]
    assert [tenths.bound(2.39, up=False, signed=True), tenths.bound(0.1 + 0.2, up=True)] == ["+2.3", "0.3"]
    assert [Rounding(None).bound(1.23401, up=True), tenths.bound(np.inf, up=True)] == ["1.235", ""]
    assert tenths.fit_for(0.25).bound(0.241, up=True) == "0.25"
    assert tenths.bound(0.047, up=False, signed=True) == "+0.04"
    assert Rounding.for_errors(np.array([2e13]), np.array([7.756080439e14]))(7.756080439e14) == "7.76e+14"
