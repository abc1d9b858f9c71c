"""A search with a journal, with a clock, on workers, and by ask and tell."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from search_models import ASKED, Logged, Stubborn, simulate

import rsflow
from rsflow import plugin as rs
from rsflow import views
from rsflow.results.standing import latest
from rsflow.schemes.streams import SEARCH, phase_of
from rsflow.workflows.search import trail

pytestmark = pytest.mark.filterwarnings("ignore:The simulator's code or settings:rsflow.RsflowWarning")
WALKING = {"search": Stubborn(designs=[[10, 7, 1]]), "delta": 0.5, "max_samples": 2000}
ELSEWHERE = np.random.default_rng(0)


@pytest.fixture(autouse=True)
def reseeded():
    ELSEWHERE.bit_generator.state = np.random.default_rng(0).bit_generator.state


class Fickle(rs.Search):
    """It never proposes the same designs twice, as if on another machine."""

    name = "fickle"

    def ask(self, most):
        designs = self.task.space.sample(min(40, most), ELSEWHERE).tolist()
        return [rs.Trial(tuple(design), self.fresh_replications(1)) for design in designs]

    def leaders(self):
        return ELSEWHERE.permutation(super().leaders())


def phases_of(model):
    return {phase_of(call[3])[0] for call in model.calls}


@pytest.mark.parametrize(("keywords", "stop_at"), [({}, 200), ({}, 350), (WALKING, 150)])
def test_ctrl_c_gives_the_standing_and_a_resume_the_same_answer(keywords, stop_at, tmp_path):
    whole, first, second = Logged(), Logged(stop_at=stop_at), Logged()
    expected = whole.select(**keywords)
    with pytest.raises(KeyboardInterrupt) as stopped:
        first.select(**keywords, out=tmp_path)
    standing = stopped.value.result
    assert standing.status == "running" and standing.best.keys() == ASKED["factors"].keys()
    assert views.text(latest(tmp_path)) == str(standing)
    if stop_at == 200:
        assert standing.guarantee is None and "which no race has confirmed" in str(standing)
    resumed = second.select(**keywords, out=tmp_path)
    assert resumed == expected and resumed.within == expected.within
    assert first.calls + second.calls == whole.calls


@pytest.mark.parametrize("keywords", [{"search": Fickle}, WALKING])
def test_the_same_call_again_follows_the_journal_and_makes_no_run(keywords, tmp_path):
    first, second = Logged(), Logged()
    assert first.select(**keywords, out=tmp_path) == second.select(**keywords, out=tmp_path)
    assert not second.calls


def test_a_larger_budget_searches_on_from_all_the_runs_and_races_on_new_ones(tmp_path):
    first, second, third = Logged(), Logged(), Logged()
    small = first.select(search=Fickle, out=tmp_path)
    large = second.select(search=Fickle, out=tmp_path, max_samples=1000)
    assert 700 < len(first.calls) + len(second.calls) == large.total_samples <= 1000
    assert {SEARCH, "race 2"} <= phases_of(second) and "race 2" not in phases_of(first)
    assert large.dataset["trial_runs"].sum() > 280 + 100 + 300  # most of the first race's 120 are told too
    assert set(first.seeds).isdisjoint(second.seeds)
    assert third.select(search=Fickle, out=tmp_path) == small
    assert third.select(search=Fickle, out=tmp_path, max_samples=1000) == large
    assert not third.calls


def test_a_slightly_larger_budget_goes_on_with_the_race(tmp_path):
    def noisy(a, b, kind, rng):
        return simulate(a, b, kind, rng) + 10 * rng.normal(0, a + b)

    first, second = Logged(noisy), Logged(noisy)
    small, larger = first.select(out=tmp_path), second.select(out=tmp_path, max_samples=480)
    assert (larger.dataset["system"] == small.dataset["system"]).all()
    assert phases_of(second) == {"race"} and larger.total_samples == 480


def test_each_budget_finds_its_own_course_again(tmp_path):
    budgets, again = [600, 50, 500], Logged()
    results = [Logged().select(search=Fickle, out=tmp_path, max_samples=each) for each in budgets]
    assert [again.select(search=Fickle, out=tmp_path, max_samples=each) for each in budgets] == results
    assert not again.calls


@pytest.mark.parametrize(
    "change",
    [
        {"factors": ASKED["factors"] | {"b": range(60)}},
        {"subject_to": lambda a: a <= 25},
        {"baseline": {"a": 1, "b": 1, "kind": "x"}},
        {"goal": "max"},
    ],
)
def test_another_space_or_question_starts_a_new_search(change, tmp_path):
    asked, second = (
        {"search": Fickle, "out": tmp_path, "subject_to": lambda a: a <= 5, "max_samples": 200},
        Logged(),
    )
    Logged().select(**asked)
    second.select(**asked | change)
    assert sum(phase_of(call[3])[0] == SEARCH for call in second.calls) > 100


def test_a_rule_that_is_loosened_a_little_starts_a_new_search_and_an_equal_one_does_not(tmp_path):
    def calls_with(least):
        model, wide = Logged(), ASKED["factors"] | {"a": range(3000), "b": range(3000)}
        model.select(
            search=Fickle, out=tmp_path, factors=wide, subject_to=lambda a, b: a + b >= least, max_samples=100
        )
        return len(model.calls)

    assert [calls_with(least) > 0 for least in (3, 3, 0)] == [True, False, True]


def test_a_longer_list_starts_a_new_search(tmp_path):
    def on_a_case(a, b, kind, instance):
        return (a - instance) ** 2 + (b - 7) ** 2

    asked = ASKED | {"search": Fickle, "out": tmp_path}
    short, long = (rsflow.select(on_a_case, **asked, instances=range(size)).dataset for size in (5, 9))
    assert not short["trial_level"].equals(long["trial_level"])


def test_no_design_from_the_journal_is_run_if_it_breaks_a_rule(tmp_path, monkeypatch):
    digest = trail._digest  # of the question, which has four parts, or of a place and a batch
    monkeypatch.setattr(trail, "_digest", lambda parts: digest(parts if len(parts) == 2 else "unseen"))
    asked = {"search": Stubborn(designs=[[12, 7, 1]]), "out": tmp_path, "delta": 1}
    Logged().select(**asked)
    result = Logged().select(**asked, subject_to="a <= 12")
    assert result.dataset["system_level"][:, 0].max() == 12


def test_a_doubted_model_is_not_checked_on_every_design_that_was_tried(tmp_path):
    first, second = Logged(), Logged()
    first.select(search=Fickle, out=tmp_path, recheck=True)
    second.calls.append("a change in what the model holds")
    second.select(search=Fickle, out=tmp_path, recheck=True)
    assert 1 < len(second.calls) < 30
    with pytest.raises(rsflow.RsflowError, match="belongs to another problem"):
        Logged(lambda *design: 1 + simulate(*design)).select(search=Fickle, out=tmp_path, recheck=True)


def test_a_stored_search_reads_the_same_and_has_its_own_format(tmp_path):
    result = rsflow.select(simulate, **ASKED, out=tmp_path)
    stored = rsflow.load(tmp_path)
    assert views.text(stored) == str(result) and stored.attrs["format_version"] == 5
    assert stored.equals(result.dataset)


def failing_in_part(a, b, kind, rng):
    return np.nan if a % 5 == 0 and rng.random() < 0.3 else simulate(a, b, kind, rng)


@pytest.mark.filterwarnings("ignore:.*failed run:rsflow.RsflowWarning")
@pytest.mark.parametrize(
    ("model", "keywords"), [(simulate, WALKING), (failing_in_part, {"on_failure": "drop"})]
)
def test_the_result_does_not_depend_on_the_workers(model, keywords):
    async def awaited(a, b, kind, rng):
        await asyncio.sleep(0)
        return model(a, b, kind, rng)

    alone = rsflow.select(model, **ASKED | keywords)
    with ThreadPoolExecutor(7) as threads:
        on_threads = rsflow.select(model, **ASKED | keywords, executor=threads)
    for other in on_threads, rsflow.select(awaited, **ASKED | keywords, workers=5):
        assert other.dataset.equals(alone.dataset)


@pytest.mark.slow
@pytest.mark.parametrize("executor", ["local", "dask"])
def test_the_default_search_is_the_same_on_processes(executor):
    def model(a, b, kind, rng):
        return (a - 12) ** 2 + (b - 7) ** 2 + rng.normal(0, 1 + a / 9) + rng.exponential(1 + b / 9)

    asked = ASKED | {"search": "auto"}
    on_workers = rsflow.select(model, **asked, workers=2, executor=executor)
    assert on_workers.dataset.equals(rsflow.select(model, **asked).dataset)


def told_in_full(selector, pause=0.0):
    while not selector.done:
        for run in selector.ask(7)[::-1]:
            time.sleep(pause)
            selector.tell(run, simulate(**run.system, rng=run.rng))
    return selector.result


@pytest.mark.parametrize("keywords", [{}, WALKING, {"metric": "median(output)"}, {"interleave": True}])
def test_a_selector_asks_for_the_runs_that_select_makes(keywords):
    told = told_in_full(rsflow.Selector(**ASKED | keywords))
    made = rsflow.select(simulate, **ASKED | keywords)
    assert told == made and told.dataset.equals(made.dataset)


def test_a_selector_shows_its_standing_and_resumes(tmp_path):
    with rsflow.Selector(**ASKED, out=tmp_path) as first:
        assert "no runs to go by" in str(first.result)
        for run in (runs := first.ask()):
            first.tell(run, simulate(**run.system, rng=run.rng))
        assert (first.result.status, first.result.total_samples) == ("running", len(runs))
    second = rsflow.Selector(**ASKED, out=tmp_path)
    assert second.result == first.result
    assert told_in_full(second) == rsflow.select(simulate, **ASKED)


@pytest.mark.parametrize("is_told", [False, True])
def test_a_budget_of_time_leaves_the_race_its_share(is_told, monkeypatch):
    now = [time.monotonic()]
    for module in "runs.clock", "runs.store", "selector":
        monkeypatch.setattr(f"rsflow.{module}.time", type("Time", (), {"monotonic": lambda: now[0]}))

    def a_second(a, b, kind, rng):
        now[0] += 1
        return 0.01 * (a + 2 * b) + rng.normal()  # it has a margin only if the race knows its last run

    asked = ASKED | {"max_samples": None, "max_seconds": 300}
    if is_told:
        selector = rsflow.Selector(**asked)
        while not selector.done:
            for run in selector.ask(2):
                selector.done  # noqa: B018  (the time may run out while this run is out)
                selector.tell(run, a_second(**run.system, rng=run.rng))
        result = selector.result
    else:
        result = rsflow.select(a_second, **asked, recheck=False)
    assert 205 <= result.dataset["search_runs"] <= 212 and 280 <= result.total_samples <= 300
    assert result.guarantee and "a larger max_seconds" in str(result)
