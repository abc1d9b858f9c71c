"""A journal's runs under a question that needs other metrics of them. The answer is a fresh selection's."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import journalled

import rsflow

pytestmark = pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
PLAIN = {"metric": "cost"}
LIMIT = {"metric": "cost", "constraints": "wait <= 2.5"}
WAIT = {"metric": "wait"}
calls = []


def with_nan(staff, rng):
    calls.append(staff)
    output = {"cost": rng.normal(staff), "wait": rng.normal(6 / staff, 0.3)}
    return output | {"wait": math.nan} if staff == 4 and rng.random() < 0.5 else output


def with_gaps(staff, rng):
    return {name: value for name, value in with_nan(staff, rng).items() if not math.isnan(value)}


def select(simulate, question, **options):
    calls.clear()
    return rsflow.select(simulate, [2, 3, 4, 5], delta=1, goal="min", **question, **options).dataset


def assert_same(resumed, fresh):
    assert resumed.equals(fresh)
    assert all(resumed.attrs[key] == fresh.attrs[key] for key in ("guarantee", "warnings"))


@pytest.mark.slow
@pytest.mark.parametrize("simulate", [with_nan, with_gaps])
@pytest.mark.parametrize("question", [LIMIT, WAIT], ids=["limit", "ranked"])
def test_a_run_that_lacks_a_metric_fails_as_a_fresh_one_would(here, simulate, question):
    select(simulate, PLAIN, journal="j.sqlite")
    messages = []
    for journal in "j.sqlite", False:
        with pytest.raises(rsflow.RsflowError, match="failed on system '4'") as caught:
            select(simulate, question, journal=journal)
        messages.append(str(caught.value).splitlines()[0])
    assert messages[0] == messages[1]


@pytest.mark.slow
@pytest.mark.parametrize("simulate", [with_nan, with_gaps])
@pytest.mark.parametrize("on_failure", ["redraw", "drop"])
@pytest.mark.parametrize("threads", [0, 3])
def test_one_journal_serves_each_question_in_turn(here, simulate, on_failure, threads):
    with ThreadPoolExecutor(3) as pool:
        options = {"journal": "j.sqlite", "on_failure": on_failure, "executor": pool if threads else None}
        for question in PLAIN, LIMIT, WAIT, PLAIN, LIMIT:
            assert_same(
                select(simulate, question, **options), select(simulate, question, on_failure=on_failure)
            )
    assert len(journalled("j.sqlite")) == len(set(journalled("j.sqlite")))


def test_a_run_is_made_again_only_once(here):
    select(with_nan, PLAIN, journal="j.sqlite")
    first = select(with_nan, LIMIT, journal="j.sqlite", on_failure="redraw")
    assert_same(select(with_nan, LIMIT, journal="j.sqlite", on_failure="redraw", recheck=False), first)
    assert first["failed_runs"].sum() > 0 and not calls


def test_a_redrawn_run_is_not_used_where_a_failure_stops_or_drops(here):
    select(with_nan, LIMIT, journal="j.sqlite", on_failure="redraw")
    with pytest.raises(rsflow.RsflowError, match="wait is nan"):
        select(with_nan, LIMIT, journal="j.sqlite")
    assert_same(
        select(with_nan, LIMIT, journal="j.sqlite", on_failure="drop"),
        select(with_nan, LIMIT, on_failure="drop"),
    )


def test_a_model_that_has_gained_the_metric_makes_its_runs_again(here):
    def model(names):
        def simulate(staff, rng):
            output = {"cost": rng.normal(staff), "wait": rng.normal(6 / staff, 0.3)}
            return {name: output[name] for name in names}

        return simulate

    select(model(("cost",)), PLAIN, journal="j.sqlite")
    gained = model(("cost", "wait"))
    for _ in range(2):
        assert_same(select(gained, LIMIT, journal="j.sqlite"), select(gained, LIMIT))


def test_a_selector_asks_again(here):
    def answer(question, names, **options):
        selector = rsflow.Selector([2, 3, 5], delta=1, goal="min", **question, **options)
        while not selector.done:
            for run in selector.ask():
                output = with_nan(run.system, run.rng)
                selector.tell(run, {name: output[name] for name in names})
        return selector.result.dataset

    answer(PLAIN, ["cost"], journal="j.sqlite")
    assert_same(answer(LIMIT, ["cost", "wait"], journal="j.sqlite"), answer(LIMIT, ["cost", "wait"]))


def test_a_cut_off_journal_keeps_the_runs_beyond_those_that_were_replaced(here):
    options = {"journal": "j.sqlite", "on_failure": "redraw", "recheck": False, "procedure": "kn", "n0": 200}
    select(with_nan, PLAIN, **options)
    whole = select(with_nan, WAIT, **options)
    (here / "j.sqlite").write_bytes((here / "j.sqlite").read_bytes()[:-4096])
    assert select(with_nan, WAIT, **options).equals(whole)
    assert 0 < len(calls) and set(calls) == {4}


def test_a_run_that_replaces_a_redrawn_one_is_not_taken_for_redrawn(here):
    select(with_nan, LIMIT, journal="j.sqlite", on_failure="redraw")
    first = select(with_nan, PLAIN, journal="j.sqlite")
    assert_same(select(with_nan, PLAIN, journal="j.sqlite", recheck=False), first)
    assert not calls
