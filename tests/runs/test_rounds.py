"""interleave=true: rounds in a fresh random order, compared round by round."""

import itertools
import math
import sqlite3
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from helpers import SIGMAS, codes_of, journalled, pcs_error, warns

import rsflow
from rsflow import RsflowError, RsflowWarning
from rsflow import plugin as rs
from rsflow.results.checks.rounds import _lead_changes_hands

pytestmark = [
    pytest.mark.filterwarnings("error::rsflow.RsflowWarning"),
    pytest.mark.usefixtures("interpreted"),
]


class Machine:
    """Its runs are a system's mean, plus a drift that all systems share, plus noise."""

    def __init__(self, seed=0, drift=lambda t: t / 10, fails=None):
        self.rng, self.drift, self.fails, self.calls = np.random.default_rng(seed), drift, fails, []

    def run(self, system, replication):
        if (system, replication) == self.fails:
            raise ValueError("broken")
        self.calls.append((system, replication))
        return system + self.drift(len(self.calls)) + self.rng.normal(0, 1)

    def with_metrics(self, system, replication):
        return {"score": self.run(system, replication), "load": self.rng.normal(10 * (system == 0.5), 1)}

    def rounds(self):
        """The systems of each stretch of calls that have one replication."""
        return [
            (r, [i for i, _ in calls]) for r, calls in itertools.groupby(self.calls, lambda call: call[1])
        ]


def assert_whole_rounds(rounds):
    assert [r for r, _ in rounds] == list(range(len(rounds)))
    for (_, earlier), (_, later) in itertools.pairwise(rounds):
        assert len(set(later)) == len(later) and set(later) <= set(earlier)


def test_each_survivor_runs_once_a_round_in_a_fresh_order():
    machine = Machine()
    result = rsflow.select(machine.run, [-9, 0, 0.1, 1], delta=0.3, interleave=True)
    rounds = machine.rounds()
    assert_whole_rounds(rounds)
    assert result.best == 1 and len(machine.calls) == result.total_samples and -9 not in rounds[-1][1]
    assert "(proved, for normal differences within rounds). It allows for slow drift" in result.guarantee


def test_every_order_is_as_likely_and_depends_on_the_seed():
    def orders(seed):
        machine = Machine(drift=lambda t: 0)
        rsflow.select(machine.run, [0, 1e-9, 2e-9], max_samples=1800, interleave=True, seed=seed, alpha=1e-6)
        return [tuple(systems) for _, systems in machine.rounds()]

    counts = Counter(first := orders(0))
    assert len(counts) == 6 and max(abs(n - 100) for n in counts.values()) < SIGMAS * math.sqrt(100 * 5 / 6)
    assert first == orders(0) != orders(1)


@pytest.mark.parametrize(
    "question",
    [
        {"top": 2},
        {"baseline": 0},
        {"constraints": "load <= 5 +- 1"},
        {"average": 3},
        {"metric": "median(score)"},
        {"goal": {"score": "max", "load": "min"}, "delta": {"score": 0.5, "load": 1}, "metric": None},
    ],
    ids=str,
)
def test_other_questions_keep_to_whole_rounds(question):
    machine = Machine(drift=lambda t: math.sin(t / 30))
    options = {"delta": 0.5, "metric": "score", "interleave": True} | question
    result = rsflow.select(machine.with_metrics, [-3, 0, 0.5, 2], **options)
    rounds = machine.rounds()
    assert_whole_rounds(rounds)
    assert 2 in result.top and result.guarantee
    if "constraints" in question:
        assert 0.5 not in rounds[-1][1] and "(heuristic)" in result.guarantee


@pytest.mark.slow
def test_a_stage_that_is_larger_than_a_block_keeps_to_whole_rounds():
    machine = Machine(drift=lambda t: 0)
    rsflow.select(machine.run, [0, 1e-9], max_samples=120_000, average=1000, interleave=True, alpha=1e-6)
    assert_whole_rounds(machine.rounds())


def test_a_share_has_no_proof():
    result = rsflow.select(Machine().run, [100, 105], delta="2%", interleave=True)
    assert "(heuristic)" in result.guarantee


def test_drift_that_scales_all_systems_costs_no_guarantee():
    clock, rng = itertools.count(), np.random.default_rng(0)

    def timing(system):
        return system * (2 + math.sin(next(clock) / 100)) * rng.lognormal(0, 0.02)

    result = rsflow.select(timing, [1, 2], delta=0.01, goal="min", interleave=True, n0=200)
    assert result.best == 1 and result.guarantee


@pytest.mark.parametrize("options", [{}, {"instances": range(7)}])
def test_systems_that_drift_against_each_other_get_no_guarantee(options):
    clock, rng = itertools.count(), np.random.default_rng(0)
    with warns("changing-lead"):
        result = rsflow.select(
            lambda system, instance=0: system * math.sin(next(clock) / 40) + rng.normal(0, 0.2),
            [0, 1],
            delta=0.1,
            interleave=True,
            n0=200,
            **options,
        )
    assert result.guarantee is None


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"metric": "load", "constraints": "score <= 99 +- 1"}, "a limit"),
        ({"metric": "p90(score)"}, "a percentile"),
    ],
)
def test_drift_that_does_not_cancel_is_told_of(question, words):
    with warns("drift-in-rounds", f"score drifts.*but not in {words}"):
        result = rsflow.select(
            Machine().with_metrics, [0, 9], max_samples=200, n0=100, interleave=True, **question
        )
    assert result.guarantee.endswith("of the rounds in which each option ran, with any drift in them.")


def test_noisy_spells_are_no_change_of_lead():
    clock, rng = itertools.count(), np.random.default_rng(0)

    def timing(system):
        return rng.normal(system, 9 if next(clock) // 100 % 2 else 0.01)

    assert rsflow.select(timing, [0, 1], delta=0.5, interleave=True, n0=500).guarantee


def test_equals_seldom_seem_to_change_the_lead():
    rng, trials = np.random.default_rng(0), 2000
    alarms = np.mean([_lead_changes_hands([rng.normal(size=1000)]) for _ in range(trials)])
    assert alarms <= 0.005 + pcs_error(0.005, trials)


@pytest.mark.parametrize("budget", [4, 100, 101, 203])
def test_a_budget_ends_with_a_whole_round(budget):
    machine = Machine()
    result = rsflow.select(machine.run, [0, 1e-9, 2e-9], max_samples=budget, interleave=True)
    assert result.status == "budget" and len(machine.calls) == budget - budget % 3


def test_figures_of_fewer_rounds_are_remarked_on():
    keys = {"metric": "score", "delta": 0.5, "interleave": True}
    result = rsflow.select(Machine().with_metrics, [0.5, 0, 0.3], constraints="load <= 5", **keys)
    assert "left in an earlier round" in repr(result)
    on_shared_rounds = rsflow.select(Machine().with_metrics, [-9, 0, 0.3], **keys)
    assert "left in an earlier round" not in repr(on_shared_rounds)


def test_a_function_that_drifts_is_pointed_to_interleave():
    clock = itertools.count()
    with pytest.warns(RsflowWarning) as caught:
        result = rsflow.select(lambda system: system + math.sin(next(clock) / 200), [0, 1], delta=0.5, n0=100)
    said = [str(each.message) for each in caught]
    assert codes_of(caught) == ["ignored-stream", "serial-correlation"]
    assert result.guarantee is None and all("interleave=true" in text for text in said)
    assert "crn" not in said[0]


@pytest.mark.slow
def test_workers_ask_and_tell_and_studies_keep_the_order():
    options = {"delta": 0.5, "interleave": True}
    serial, threaded, told = Machine(), Machine(), Machine()
    result = rsflow.select(serial.run, [0, 0.2, 1], **options)
    with ThreadPoolExecutor(1) as thread:
        assert rsflow.select(threaded.run, [0, 0.2, 1], executor=thread, **options) == result
    selector = rsflow.Selector([0, 0.2, 1], **options)
    while not selector.done:
        for run in selector.ask():
            selector.tell(run, told.run(run.system, run.replication))
    assert serial.calls == threaded.calls == told.calls
    studied = Machine()
    rsflow.run(
        {"data": "python", "data.simulate": studied.run, "data.systems": [0, 9], "macroreps": 3} | options
    )
    assert all(sorted(systems) == [0, 9] for _, systems in studied.rounds())


def test_no_run_is_made_ahead_of_its_round():
    machine = Machine()
    with ThreadPoolExecutor(8) as threads:
        result = rsflow.select(machine.run, [0, 0.2, 1], delta=0.5, interleave=True, executor=threads)
    assert len(machine.calls) == result.total_samples


def test_a_list_runs_a_case_a_round_and_is_never_exact():
    calls, rng = [], np.random.default_rng(0)

    def solve(system, instance):
        calls.append(instance)
        return rng.normal(instance + system)

    result = rsflow.select(solve, [0, 1], instances=range(5), delta=0.5, interleave=True)
    assert calls[::2] == calls[1::2] and len(calls) > 10 and "exact" not in result.guarantee


class TestJournal:
    def select(self, machine, systems=(0, 1), **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*change")  # the machine is another object each time
            return rsflow.select(
                lambda system, replication: machine.run(system, replication),
                systems,
                **{"delta": 0.5, "interleave": True, "journal": "runs.sqlite"} | options,
            )

    def test_whole_rounds_are_reused_and_nothing_is_made_again(self, here):
        machine = Machine()
        first = self.select(machine)
        assert self.select(machine) == first and len(machine.calls) == first.total_samples

    def test_a_round_that_was_cut_off_is_made_again(self, here):
        self.select(Machine())
        with closing(sqlite3.connect("runs.sqlite")) as db, db:
            db.execute("DELETE FROM runs WHERE system = 1 AND replication = 4")
        later = Machine(1)
        self.select(later)
        assert sorted(later.calls[:2]) == [(0, 4), (1, 4)]
        assert max(Counter(journalled("runs.sqlite")).values()) == 1

    def test_a_new_system_is_not_held_against_yesterdays_runs(self, here):
        self.select(Machine(), [0, 1])
        slower = Machine(1, drift=lambda t: 100)
        result = self.select(slower, [0, 1, -3])
        assert result.best == 1 and all(len(systems) == 3 for _, systems in slower.rounds()[:10])

    def test_nor_are_two_systems_that_never_met(self, here):
        self.select(Machine(), [0, 3])
        self.select(Machine(1, drift=lambda t: 100), [0, -3])
        assert self.select(Machine(2), [3, -3]).best == 3

    def test_a_dropped_system_leaves_no_round_to_catch_up(self, here):
        machine = Machine(drift=lambda t: t, fails=(9.1, 40))
        with warns("dropped-systems"):
            result = self.select(
                machine, [-99, 9, 9.1], on_failure="drop", top=1, delta=0.01, max_samples=400
            )
        assert result.best == 9 and max(Counter(journalled("runs.sqlite")).values()) == 1

    @pytest.mark.parametrize("first", [True, False])
    def test_runs_in_rounds_and_others_are_not_mixed(self, here, first):
        rsflow.select(
            noise := lambda system, rng: rng.normal(system), [0, 9], delta=1, interleave=first, out="a"
        )
        with pytest.raises(RsflowError, match="made with(out)? interleave"):
            rsflow.select(noise, [0, 9], delta=1, interleave=not first, out="a")


def long_run(system, rng):
    yield 1.0


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((Machine().run, [0, 1]), {"procedure": "kn"}, "does not run its systems in rounds"),
        ((Machine().run, [0, 1]), {"procedure": "anytime", "paired": False}, "in rounds"),
        ((Machine().run, [0, 1]), {"max_unused": 5}, "Leave max_unused out"),
        ((Machine().run, [0, 1]), {"variances": 1.0}, "Leave variances out"),
        ((lambda system, instance: 0, [0, 1]), {"instances": [1], "noisy": False}, "Leave noisy=false out"),
        ((long_run, [0, 1]), {}, "one run a call"),
        (({"a": [1, 2, 4], "b": [2, 5, 3]},), {}, "crn=true to pair them"),
    ],
)
def test_refusals(arguments, options, words):
    with pytest.raises(RsflowError, match=words):
        rsflow.select(*arguments, delta=1, interleave=True, **options)


def procedure_of(step):
    class Uneven(rs.Procedure):
        assumes = rs.Assumes(independent_systems=False, or_rounds=True)
        promise = rs.Promise("good")

        def rule(self, problem, estimator):
            return rs.Rule(step)

    return Uneven


def test_a_rule_that_lets_a_system_catch_up_is_stopped():
    def step(state, stats, request):
        rs.ask(request, request.stage % 2, 2)
        return rs.CONTINUE

    with pytest.raises(RsflowError, match="has missed a round"):
        rsflow.select(
            Machine().run, [0, 1], delta=1, interleave=True, procedure=procedure_of(step), max_samples=99
        )


@pytest.mark.slow
@pytest.mark.parametrize("drift", [lambda t: t / 10, lambda t: 5 * math.sin(t / 20), lambda t: 9 * (t > 25)])
def test_the_promise_holds_under_drift(drift):
    systems, selections = [0, 1e-9, 1.01, 2e-9], 200
    with warnings.catch_warnings(action="ignore"):
        results = [
            rsflow.select(Machine(seed, drift).run, systems, delta=1, interleave=True, seed=seed)
            for seed in range(selections)
        ]
    for kept in [each.best == 1.01 for each in results], [each.guarantee is not None for each in results]:
        assert np.mean(kept) >= 0.95 - pcs_error(0.95, selections)


def noisy(seed=0):
    rng = np.random.default_rng(seed)
    return lambda system: rng.normal(system)


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return rsflow.select(*arguments, **{"interleave": True} | options)


def study(simulate, systems, **options):
    config = {"data": "python", "data.simulate": simulate, "data.systems": systems, "interleave": True}
    with warnings.catch_warnings(action="ignore"):
        return rsflow.run(config | options)


@pytest.mark.slow
def test_each_selection_of_a_study_has_orders_of_its_own():
    calls, run = [], noisy()
    study(lambda system: calls.append(system) or run(0), [0, 1, 2], macroreps=2, max_samples=30)
    assert len(calls) == 60 and calls[:30] != calls[30:]


@pytest.mark.slow
def test_a_system_beyond_a_limit_runs_again_in_the_next_selection():
    rng, starts = np.random.default_rng(0), []

    def run(system, replication):
        starts.extend([system] * (replication == 0))
        is_heavy = system == 2 and len(starts) <= 3
        return {"score": rng.normal(system / 9), "load": rng.normal(99 * is_heavy)}

    options = {"data.metric": "score", "constraints": "load <= 5 +- 1", "delta": 0.5, "macroreps": 2}
    found = study(run, [0, 1, 2], **options)
    assert found["total_samples"][1] % 3 == 0 and found["total_samples"][1] > 30


def test_a_percentile_has_no_proof():
    with pytest.raises(RsflowError, match="short of basis=proved"):
        quietly(noisy(), [0, 9], metric="median(output)", delta=1, basis="proved")


def test_a_rule_that_asks_for_part_of_a_round_is_stopped():
    def step(state, stats, request):
        if request.stage:
            return rs.choose(request, np.arange(2.0))
        rs.ask(request, 0, 5)
        rs.ask(request, 1, 2)
        return rs.CONTINUE

    with pytest.raises(RsflowError, match="as many runs of each system"):
        quietly(noisy(), [0, 1], delta=1, procedure=procedure_of(step))


def test_a_round_is_replaced_though_none_of_its_runs_is_of_use_today(here):
    options = {"delta": 1, "journal": "runs.sqlite"}
    quietly(noisy(), [0, 9, 20], **options)
    with closing(sqlite3.connect("runs.sqlite")) as db, db:
        db.execute("DELETE FROM runs WHERE system > 0")
    quietly(noisy(), [9, 20], **options)
    with closing(sqlite3.connect("runs.sqlite")) as db:
        assert not db.execute("SELECT * FROM runs WHERE system = 0 AND replication = 0").fetchall()


def test_a_round_that_is_made_again_forgets_its_failures_and_is_not_reused(here):
    clock, run = itertools.count(), noisy()

    def fails_once(system):
        return 1 / next(clock) * 0 + run(system)

    options = {"delta": 1, "journal": "runs.sqlite", "on_failure": "redraw", "max_samples": 12}
    quietly(fails_once, [0, 9], **options)
    result = quietly(fails_once, [0, 9, 20], **options)
    with closing(sqlite3.connect("runs.sqlite")) as db:
        assert not db.execute("SELECT * FROM redrawn").fetchall()
    assert result.dataset.attrs["reused_runs"] == 0
