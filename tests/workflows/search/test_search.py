"""A search and its races: what is run, what is raced, and what is said."""

import json
import math

import numpy as np
import pytest
from search_models import ASKED, BEST, FACTORS, Logged, Stubborn, cost, noise, simulate

import rsflow
from rsflow import RsflowError, views
from rsflow import plugin as rs
from rsflow.schemes.streams import SEARCH, phase_of
from rsflow.workflows.search.decision import share_of_alpha


def select(model=simulate, **keywords):
    return rsflow.select(model, **ASKED | keywords)


def labels_of(result):
    return set(result.dataset["system"].values)


def test_one_budget_covers_the_search_and_a_race_on_fresh_runs():
    model = Logged(lambda a, b, kind, rng: noise(rng, a, b, kind == "x"))  # no race can end early
    result = model.select()
    assert result.total_samples == 400
    assert len(model.calls) == len(set(model.calls)) == result.total_samples
    assert all(a + b <= 40 for a, b, *_ in model.calls)
    is_search = np.array([phase_of(call[3])[0] == SEARCH for call in model.calls])
    assert is_search.sum() == result.dataset["search_runs"] <= 280
    assert result.dataset["samples"].sum() == (~is_search).sum() > 0
    assert set(np.array(model.seeds)[is_search]).isdisjoint(np.array(model.seeds)[~is_search])
    assert result.dataset["designs_tried"] == len({call[:3] for call in model.calls})


def test_random_numbers_are_shared_unless_crn_is_false():
    for keywords, is_shared in ({}, True), ({"crn": False}, False):
        model = Logged()
        result = model.select(**keywords)
        assert (len(set(model.seeds)) < len(model.seeds)) == is_shared == bool(result.dataset.attrs["paired"])


def test_the_finalists_are_the_leader_its_steps_far_leaders_and_the_baseline():
    leaders = [[12, 7, 1], [13, 8, 1], [25, 7, 1], [26, 8, 1], [12, 25, 1], [2, 2, 1], [20, 20, 1]]
    result = select(
        lambda a, b, kind, rng: simulate(a, int(b), kind, rng),
        search=Stubborn(designs=leaders),
        baseline={"a": 1, "b": 1.5, "kind": "x"},
        delta=1,
    )
    steps = [(11, 7, "y"), (13, 7, "y"), (12, 6, "y"), (12, 8, "y"), (12, 7, "x")]
    others = [(12, 7, "y"), (25, 7, "y"), (12, 25, "y"), (2, 2, "y"), (1, 1.5, "x")]
    assert labels_of(result) == {"a={}, b={}, kind={}".format(*each) for each in steps + others}
    assert result.best == BEST
    assert "It replaces the baseline, a=1, b=1.5, kind=x" in str(result)


def test_a_spent_budget_reads_as_an_answer_about_the_finalists_alone():
    result = select(
        lambda a, b, kind, rng: noise(rng, a, b, kind == "x"),
        search=Stubborn(designs=[[12, 7, 1]]),
        max_samples=150,
    )
    said = views.statement(result.dataset)
    assert (result.status, said.headline.split()[0]) == ("budget", "Choose")
    assert result.to_dataframe()["verdict"][0] == "chosen"
    assert "among the 6 finalists" in said.claim and "among the 6 finalists" in result.guarantee
    assert "95%" in said.claim and "0.95" in result.guarantee
    assert (
        "tried 6 of 1,458 designs" in said.advice[0] and "a better design may lie elsewhere" in said.advice[0]
    )
    assert said.advice[-1].startswith("Next: act on this.")


@pytest.mark.parametrize(("runs", "has_all_steps"), [(150, True), (55, False)])
def test_no_single_step_is_said_to_help_only_if_all_were_raced(runs, has_all_steps):
    result = select(
        lambda a, b, kind, rng: 3 * cost(a, b, kind) + noise(rng, a, b, kind == "x"),
        search=Stubborn(designs=[[12, 7, 1]]),
        max_samples=runs,
    )
    assert result.best == BEST
    assert ("no single step helps" in str(result)) == has_all_steps
    assert ("a step may still help" in str(result)) != has_all_steps


def test_a_step_that_fails_is_not_vouched_for():
    def failing(a, b, kind, rng):
        return math.nan if a == 13 else simulate(a, b, kind, rng)

    with pytest.warns(rsflow.RsflowWarning, match="Dropped"):
        result = select(failing, search=Stubborn(designs=[[12, 7, 1]]), on_failure="drop", delta=1)
    assert result.best == BEST
    assert "held 4 of the 5 designs one step from it" in str(result)


def test_it_moves_to_a_neighbour_that_wins_and_each_race_has_its_own_runs_and_alpha():
    model = Logged()
    result = model.select(search=Stubborn(designs=[[9, 7, 0]]), delta=0.5, max_samples=3000)
    space = views.space_of(result.dataset)
    assert (result.best, result.status, space["races"]) == (BEST, "selected", 5)
    assert "no single step helps" in str(result)
    assert len(model.calls) == len(set(model.calls)) == result.total_samples < 3000
    seeds = {}
    for call, seed in zip(model.calls, model.seeds, strict=True):
        seeds.setdefault(seed, set()).add(phase_of(call[3])[0])
    assert {len(phases) for phases in seeds.values()} == {1}
    (comparing,) = json.loads(result.dataset.attrs["error_budget"])
    assert comparing["bounds"] * comparing["error"] == pytest.approx(0.05 / 80)
    assert result.dataset.attrs["alpha"] == 0.05
    assert 0.999 < sum(map(share_of_alpha, range(1, 1000))) < 1


def test_it_does_not_wander_over_a_plateau():
    def flat(a, b, kind, rng):
        return noise(rng, a, b, kind == "x")

    asked = {"search": Stubborn(designs=[[12, 7, 1]]), "delta": 2, "max_samples": 10_000}
    races = [views.space_of(select(flat, **asked, seed=seed).dataset)["races"] for seed in range(3)]
    assert 1 < max(races) <= 3


def test_a_later_race_that_settles_nothing_leaves_the_earlier_answer():
    def steady_further_on(a, b, kind, rng):  # an output that never changes has no bound before 100 runs
        return 3 * cost(a, b, kind) + (a < 12) * noise(rng, a, b, kind == "x")

    result = select(steady_further_on, search=Stubborn(designs=[[10, 7, 1]]), delta=1, max_samples=200)
    assert (result.best["a"], result.total_samples, result.status) == (11, 200, "selected")
    assert "a step may still help" in str(result) and "went to a further race" in str(result)


def additive(a, b, kind, rng):
    return 0.1 * cost(a, b, kind) + rng.normal()


def test_noise_that_cancels_wholly_gives_a_margin_once_the_budget_is_spent_and_says_what_it_leaves_out():
    asked = {"search": Stubborn(designs=[[12, 7, 1]]), "max_samples": 200}
    result = select(additive, **asked)
    assert result.best == BEST and 0 < result.within < 3
    assert "not for a rare event" in views.statement(result.dataset).claim
    assert "not for a rare event" in result.guarantee and "(heuristic)" in result.guarantee
    assert select(additive, **asked, basis="proved").guarantee is None
    ample = select(additive, **asked | {"max_samples": 1000})
    assert ample.best == BEST and "rare event" not in ample.guarantee and "(proved" in ample.guarantee


@pytest.mark.parametrize("question", [{}, {"delta": 2}, {"delta": 2, "baseline": BEST}])
def test_a_steady_difference_neither_rules_a_finalist_out_nor_ends_the_race_early(question):
    def dreadful_now_and_then(a, b, kind, rng):
        is_a_bad_day = rng.random() < 0.05
        return 3 * cost(a, b, "y") + 0.1 * rng.normal() + (kind == "y") * (100 * is_a_bad_day - 2)

    asked = {"search": Stubborn(designs=[[12, 7, 1]]), "max_samples": 590, **question}
    results = [select(dreadful_now_and_then, **asked, seed=seed) for seed in range(3)]
    assert not any(each.best["kind"] == "y" and each.guarantee and each.within < 3 for each in results)


def test_a_steady_difference_does_not_end_a_race_on_a_list():
    def model(a, spare, instance):
        return 3 * a + math.sin(12.3 * instance) + (2 if spare else 100 * (instance % 20 == 0))

    asked = {"factors": {"a": range(3), "spare": [0, 1]}, "subject_to": None, "instances": range(200)}
    for seed in range(2, 6):
        assert select(model, **asked, max_samples=3000, seed=seed).best == {"a": 0, "spare": 1}


def test_a_difference_that_is_steady_in_each_case_does_not_end_a_race_on_a_short_noisy_list():
    def model(a, spare, instance, rng):
        is_a_bad_day = rng.random() < 0.05
        return 20 + 3 * a + rng.uniform(-1, 1) + (2 + instance if spare else 100 * is_a_bad_day)

    asked = {"factors": {"a": range(3), "spare": [0, 1]}, "subject_to": None, "instances": range(2)}
    for seed in range(3):
        assert select(model, **asked, max_samples=1500, seed=seed).best == {"a": 0, "spare": 1}


def test_a_steady_ratio_does_not_end_a_race_for_a_geomean_far_below_that_of_an_infeasible_design():
    def model(a, spare, rng):
        is_a_bad_day = rng.random() < 0.05
        y = (100, 60, 1000)[a] * math.exp(0.05 * rng.normal() - (0.1 if spare else 8 * is_a_bad_day))
        return {"y": y, "z": 5 * (a == 2) + 0.2 * rng.normal()}

    asked = {"factors": {"a": range(3), "spare": [0, 1]}, "subject_to": None, "max_samples": 1500}
    question = {"metric": "geomean(y)", "goal": "max", "delta": 5, "constraints": ["z <= 1 +- 0.5"]}
    for seed in range(2, 5):
        assert select(model, **asked, **question, seed=seed).best == {"a": 0, "spare": 1}


def test_a_margin_far_wider_than_the_noise_is_not_one_to_act_on():
    def skewed(a, b, kind, rng):
        return np.random.default_rng([rng.integers(2**32), a, b, kind == "x"]).lognormal(0, 1.5)

    result = select(skewed, search=Stubborn(designs=[[12, 7, 1]]), max_samples=95)
    assert "too few runs for a useful margin" in str(result) and "act on this" not in str(result)


def test_a_choice_at_the_edge_of_a_range_is_pointed_out():
    factors = {"a": range(13), "b": range(7, 30), "kind": ["y", "x"]}
    result = select(factors=factors, search=Stubborn(designs=[[12, 0, 0]]), delta=1)
    assert "with the highest a and the lowest b that you gave" in str(result)
    assert "edge" not in str(select(search=Stubborn(designs=[[12, 7, 1]]), delta=1))


def test_a_small_space_is_raced_whole_like_a_listed_grid():
    small = {"factors": {"a": range(10, 14), "b": [6, 7], "kind": ["x", "y"]}, "subject_to": "a + b <= 19"}
    searched, listed = select(**small), select(**small, search=None, crn=True)
    assert searched == listed and searched.within == listed.within
    assert "finalists" not in str(searched) and "14 designs were few enough" in str(searched)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_search_is_told_the_goal_and_the_room_under_each_limit(sign):
    told = []

    class Listening(Stubborn):
        def tell(self, scores):
            told.extend(score.values.tolist() for score in scores)
            super().tell(scores)

    def model(a, b, kind, rng):
        return {"cost": cost(a, b, kind) + 1e-6 * rng.normal(), "load": a, "times": [1, 100.0]}

    select(
        model,
        search=Listening(designs=[[10, 7, 1]]),
        metric="cost",
        goal="max" if sign > 0 else "min",
        constraints=["load <= 14 +- 2", "load >= 11 +- 0.5", "geomean(times) <= 20 +- 20"],
        exact="load",
        max_samples=60,
    )
    assert told == [pytest.approx([4 * sign, 2, -2, 1], abs=1e-4)]


def test_a_percentile_of_single_values_is_searched_by_trials_long_enough_to_show_it():
    def risky(a, b, kind, rng):  # x is better on average, and worse on one day in eight
        return 0.01 * cost(a, b, "y") + rng.normal() + (kind == "x") * (16 * (rng.random() < 1 / 8) - 4)

    result = select(risky, metric="p95(output)", max_samples=2000)
    assert set(result.dataset["trial_runs"].values) == {20}
    assert result.best["kind"] == "y" and result.total_samples <= 2000


def test_a_metric_with_the_name_of_a_statistic_is_searched_as_it_is():
    result = select(lambda a, b, kind, rng: {"cost/day": simulate(a, b, kind, rng)}, metric="cost/day")
    assert "statistics" not in result.dataset.attrs and result.total_samples <= 400


def test_a_race_under_a_limit_ends_on_a_design_that_it_could_admit():
    def model(
        a, b, kind, rng
    ):  # the best that meets the limit is just at it, and would take thousands of runs
        own = np.random.default_rng([rng.integers(2**32), a, b, kind == "x"])
        return {"cost": cost(12, b, kind) - a + own.normal(), "load": a + own.normal(0, 2)}

    asked = {"search": Stubborn(designs=[[12, 7, 1]]), "metric": "cost", "constraints": "load <= 12 +- 0.1"}
    results = [select(model, **asked, max_samples=500, seed=seed) for seed in range(3)]
    assert all(each.guarantee and each.best["a"] == 11 and each.within >= 1 for each in results)


def test_a_baseline_that_is_kept_is_admitted_before_a_challenger_that_may_never_be():
    def model(a, b, kind, rng):
        own = np.random.default_rng([rng.integers(2**32), a, b, kind == "x"])
        return {"cost": cost(12, b, kind) - a + own.normal(), "load": own.normal(2.4 if a > 10 else 2, 0.7)}

    asked = {"search": Stubborn(designs=[[12, 7, 1]]), "metric": "cost", "constraints": "load <= 2.4 +- 0.05"}
    asked |= {"baseline": BEST | {"a": 10, "kind": "x"}, "max_samples": 400}
    assert all(select(model, **asked, seed=seed).guarantee for seed in range(4))


def test_no_finalist_within_the_limits_is_not_said_of_the_whole_space():
    def model(a, b, kind, rng):
        return {"cost": simulate(a, b, kind, rng), "load": a + noise(rng, a, b)}

    result = select(model, search=Stubborn(designs=[[25, 7, 1]]), metric="cost", constraints="load <= 5")
    assert (result.status, result.best) == ("infeasible", None)
    assert str(result).startswith("None of the 6 finalists meets") and "6 finalists" in result.guarantee


def test_a_case_of_a_list_is_run_once_for_each_design_in_a_phase():
    calls = []

    def on_a_case(a, b, kind, instance, replication):
        calls.append((a, b, kind, instance, phase_of(replication)[0]))
        return cost(a, b, kind) + math.sin(a * instance + b)

    result = select(on_a_case, instances=range(4), runs=6)
    assert len(calls) == len(set(calls)) == result.total_samples
    assert "Every finalist ran every case" in result.guarantee


def test_a_design_that_fails_follows_on_failure():
    def failing(a, b, kind, rng):
        return math.nan if a % 3 == 0 and rng.random() < 0.5 else simulate(a, b, kind, rng)

    with pytest.raises(RsflowError, match="The simulator failed on system 'a=.*on_failure=|failed"):
        select(failing)
    with pytest.warns(rsflow.RsflowWarning, match="left out each design|Dropped"):
        dropping = select(failing, on_failure="drop")
    assert dropping.best["a"] % 3 and dropping.total_samples <= 400
    assert (
        dropping.dataset["system"]
        .values[dropping.dataset["selected"].item()]
        .startswith(f"a={dropping.best['a']},")
    )
    with pytest.warns(rsflow.RsflowWarning, match="were redrawn"):
        assert "of the search's runs failed" in str(select(failing, on_failure="redraw"))


def test_a_design_that_has_failed_is_not_raced_and_a_failing_baseline_ends_the_search_at_once():
    model = Logged(lambda a, b, kind, rng: math.nan if a == 13 else simulate(a, b, kind, rng))
    asked = {"search": Stubborn(designs=[[12, 7, 1], [13, 7, 1]]), "on_failure": "drop", "delta": 1}
    with pytest.warns(rsflow.RsflowWarning, match="left out each design"):
        result = model.select(**asked)
    assert result.total_samples == len(model.calls)
    assert sum(call[0] == 13 for call in model.calls) == 1
    model.calls.clear()
    with pytest.raises(RsflowError, match="It is the baseline"):
        model.select(**asked, baseline=BEST | {"a": 13})
    assert len(model.calls) == 3


def test_a_later_race_in_which_all_fail_leaves_the_earlier_answer():
    def failing_later(a, b, kind, rng, replication):
        return math.nan if phase_of(replication)[0] == "race 2" else simulate(a, b, kind, rng)

    result = select(
        failing_later, search=Stubborn(designs=[[9, 7, 1]]), on_failure="drop", delta=1, max_samples=2000
    )
    assert (
        result.best["a"] == 10 and result.guarantee and "search again with it as the baseline" in str(result)
    )


def test_a_model_that_always_fails_does_not_use_up_the_budget():
    model = Logged(lambda *_: math.nan)
    with pytest.raises(RsflowError, match="So did every other design"):
        model.select(on_failure="drop", max_samples=20_000)
    assert len(model.calls) <= 32


def test_any_run_can_be_replayed():
    outputs = {}

    def model(a, b, kind, rng, replication):
        return outputs.setdefault((a, b, kind, replication), rng.normal(cost(a, b, kind)))

    asked = ASKED | {"search": Stubborn(designs=[[10, 7, 1]]), "delta": 1, "crn": False}
    rsflow.select(model, **asked)
    by_phase = {phase_of(key[3])[0]: key for key in outputs}
    assert len(by_phase) > 2
    for *design, replication in by_phase.values():
        again = rsflow.replay(
            lambda a, b, kind, rng: rng.normal(cost(a, b, kind)),
            None,
            dict(zip(FACTORS, design, strict=True)),
            replication,
            **asked,
        )
        assert again == outputs[*design, replication]


def long_run(a, b, kind, rng):
    yield rng.normal()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"max_samples": None}, "needs a budget"),
        ({"max_samples": 20}, "at least 50"),
        ({"top": 2}, "Leave top out"),
        ({"goal": {"cost": "min", "load": "max"}}, "one goal"),
        ({"model": long_run}, "one run a call"),
        (
            {"model": lambda a, b, kind, rng, size: rng.normal(size=size), "vectorized": True},
            "one run a call",
        ),
        ({"variances": [1, 2]}, "one number as variances"),
        ({"procedure": "kn"}, "Give delta"),
        ({"procedure": "rinott", "delta": 1}, "unless you give crn=false"),
        ({"runs": 500}, "asked for none"),
        ({"search": "optuna", "sampler": "GridSampler"}, "names levels itself"),
        ({"factors": None, "systems": [1, 2]}, "Give factors"),
        ({"search": "randm"}, "Did you mean random"),
        ({"sampler": "TPESampler"}, "is for search=optuna"),
        ({"search": None, "runs": 3}, "is for search="),
        ({"baseline": {"a": 29, "b": 29, "kind": "x"}}, "breaks subject_to"),
        ({"baseline": {"a": 1, "b": 1}}, "a level for each of a, b, kind"),
        ({"baseline": {"a": 1, "b": 1, "kind": "z"}}, "Unknown kind in the baseline"),
        ({"baseline": {"a": "many", "b": 1, "kind": "x"}}, "must be a number"),
        ({"subject_to": "a + b >= 60"}, "No design meets"),
        ({"search": None}, "search=auto"),
        ({"search": None, "factors": dict.fromkeys(FACTORS, range(1000))}, "search=auto"),
    ],
)
def test_what_cannot_be_searched_is_refused_before_the_first_run(keywords, words):
    model = Logged()
    with pytest.raises(RsflowError, match=words):
        select(**{"model": model.run} | keywords)
    assert not model.calls


@pytest.mark.parametrize(
    ("trial", "words"),
    [
        (rs.Trial((29, 29, 0), range(1)), "breaks a rule"),
        (rs.Trial((0, -1, 0), range(1)), "out of range"),
        (rs.Trial((0, 0), range(1)), "one position"),
        (rs.Trial((0, 0, 0), range(281)), "had 280 left"),
        (rs.Trial((0, 0, 0), 3), "Give a range"),
    ],
)
def test_a_faulty_search_gets_no_run(trial, words):
    class Faulty(rs.Search):
        def ask(self, most):
            return [trial]

    model = Logged()
    with pytest.raises(RsflowError, match=words):
        model.select(search=Faulty)
    assert not model.calls


def test_a_procedures_own_keys_keep_their_keywords():
    from rsflow_plugins.procedures.anytime import Anytime

    class Own(Anytime):
        search: str = ""
        subject_to: int = 0

    result = rsflow.select(
        lambda mean, rng: rng.normal(mean), [0, 5], delta=1, procedure=Own, search="wide", subject_to=3
    )
    stored = json.loads(result.dataset.attrs["config"])["procedure"]
    assert (result.best, stored["search"], stored["subject_to"]) == (5, "wide", 3)
