"""One store of runs serves several races: in other phases, and among systems that come later."""

import pickle
import sqlite3
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import codes_of, journalled

import rsflow
from rsflow.config.keywords import config_for_running
from rsflow.config.plan import make_plan
from rsflow.errors import OutOfRuns, OutOfTime
from rsflow.plugin import Provides, Simulator, Source, Warned, WarningText, load_module
from rsflow.runs.recheck import Rechecker
from rsflow.runs.store import Hung, Store
from rsflow.runs.workers.ahead import ParallelStore
from rsflow.runs.workers.pools import Threads
from rsflow.workflows.race import race

pytestmark = pytest.mark.usefixtures("interpreted", "here")
KINDS = {
    "independent": {},
    "crn": {"crn": True},
    "rounds": {"interleave": True},
    "list": {"instances": range(30)},
}


class Model:
    """It notes its calls outside itself, so that they are no part of what a journal knows of it."""

    calls = []

    @staticmethod
    def run(system, rng, replication):
        Model.calls.append((system, replication))
        if system == 13:
            raise ValueError("unlucky")
        return rng.normal(system)

    @staticmethod
    def run_case(system, instance, rng, replication):
        return Model.run(system, rng, replication) + instance


@pytest.fixture(autouse=True)
def calls():
    Model.calls = []
    return Model.calls


@contextmanager
def decision(first, simulate=None, workers=None, journal=None, **options):
    """A shared store that begins with these systems, and the means to race any systems on it."""
    simulate = simulate or (Model.run_case if "instances" in options else Model.run)
    options = {"delta": 1, "recheck": False} | options

    def plan_for(systems):
        return make_plan(config_for_running(simulate, {"systems": systems}, options))

    def race_of(systems, phase="race"):
        plan = plan_for(systems)
        store.add(dict(zip(plan.problem.labels, systems, strict=True)))
        return race(plan, store, rechecker, phase=phase)

    plan = plan_for(first)
    arguments = plan.source.open(plan.problem), plan.problem, plan.settings, journal and Path(journal), True
    with ExitStack() as stack:
        pool = workers and Threads(stack.enter_context(ThreadPoolExecutor(workers)), workers)
        store = stack.enter_context(closing(ParallelStore(pool, *arguments) if pool else Store(*arguments)))
        rechecker = Rechecker(store, is_seeded=True)
        yield SimpleNamespace(store=store, race=race_of)


def three_races(**options):
    second = "search 2" if "interleave" in options else "search"  # or its rounds would replace the first's
    with decision([0, 1], **options) as steps:
        return [steps.race([0, 1], "search"), steps.race([2, 3, 4], second), steps.race([1, 4, 5])]


@pytest.mark.parametrize("workers", [None, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_the_race_on_a_grown_store_is_the_plain_selection(kind, workers):
    *_, last = three_races(workers=workers, **KINDS[kind])
    simulate = Model.run_case if kind == "list" else Model.run
    assert last.equals(rsflow.select(simulate, [1, 4, 5], delta=1, **KINDS[kind]).dataset)


@pytest.mark.parametrize("kind", KINDS)
def test_no_two_phases_share_a_seed_or_a_replication(kind):
    with decision([0, 1], **KINDS[kind]) as steps:
        phases = "race", "search", "race 2"
        runs = [steps.store.streams.run((phase, 0, r)) for phase in phases for r in range(60)]
    assert len({run.seed for run in runs}) == len({run.replication for run in runs}) == len(runs)
    assert max(run.replication for run in runs) < 2**31
    assert pickle.loads(pickle.dumps(runs[-1])).instance == runs[-1].instance


def test_a_phase_shares_random_numbers_under_crn_and_meets_a_list_in_its_own_order():
    with decision([0, 1], crn=True, instances=range(30)) as steps:
        run = steps.store.streams.run
        assert run(("search", 0, 7)).seed == run(("search", 1, 7)).seed
        orders = [[run((phase, 0, r)).instance for r in range(30)] for phase in ("race", "search")]
    assert orders[0] != orders[1] and sorted(orders[1]) == list(range(30))


def test_a_phases_runs_stay_with_their_cases_when_the_list_grows():
    def outputs(cases, journal):
        with decision([0, 1], journal=journal, instances=range(cases)) as steps:
            steps.store.obtain(keys := [("search", 0, r) for r in range(cases)])
            return steps.store.take(keys)

    outputs(20, "j.sqlite")
    assert outputs(30, "j.sqlite") == outputs(30, None)


def test_a_second_race_in_one_phase_makes_no_run_twice(calls):
    with decision([0, 1, 2]) as steps:
        steps.race([0, 1, 2])
        steps.race([1, 2, 3])
        assert steps.store.charged == len(calls) == len(set(calls))


@pytest.mark.parametrize("workers", [None, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_a_journal_serves_every_phase_and_batch_again(kind, workers, calls):
    first = three_races(journal="j.sqlite", **KINDS[kind])
    calls.clear()
    again = three_races(journal="j.sqlite", workers=workers, max_unused=0, **KINDS[kind])
    assert calls == [] and all(new.equals(old) for new, old in zip(again, first, strict=True))
    assert again[-1].attrs["reused_runs"] == len(journalled("j.sqlite"))


def test_a_journal_has_the_format_for_phases_only_once_it_holds_one():
    def version():
        with closing(sqlite3.connect("j.sqlite")) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    with decision([0, 1], journal="j.sqlite") as steps:
        steps.race([2, 3])
    assert version() == 1
    three_races(journal="j.sqlite")
    assert version() == 4


def test_a_plain_selections_journal_is_the_races_phase_of_a_store_with_other_first_systems(calls):
    plain = rsflow.select(Model.run, [4, 5], delta=1, journal="j.sqlite", recheck=False).dataset
    calls.clear()
    with decision([0, 1], journal="j.sqlite") as steps:
        assert steps.race([4, 5]).equals(plain) and calls == []
        assert steps.race([4, 5], "search")["total_samples"] == len(calls)


def test_a_damaged_journal_keeps_its_phases(calls):
    three_races(journal="j.sqlite")
    with open("j.sqlite", "rb+") as file:
        file.write(bytes(16))
    calls.clear()
    results = three_races(journal="j.sqlite")
    assert calls == [] and codes_of(results[-1]) == ["damaged-journal"]


def test_a_round_that_is_made_again_leaves_the_other_phases_alone(calls):
    with decision([0, 1], journal="j.sqlite", interleave=True) as steps:
        steps.race([0, 1], "search")
        steps.race([0, 1])
    with decision([0, 1], journal="j.sqlite", interleave=True) as steps:
        steps.race([0, 1, 2])  # no round has a run of the new system
        calls.clear()
        steps.race([0, 1], "search")
    with decision([0, 1], journal="j.sqlite", interleave=True) as steps:
        steps.race([0, 1], "search")
    assert calls == [] and max(Counter(journalled("j.sqlite")).values()) == 1


@pytest.mark.parametrize("workers", [None, 3])
def test_one_budget_covers_all_phases(workers, calls):
    with decision([0, 0.01], delta=0.001, max_samples=300, workers=workers, max_unused=0) as steps:
        steps.store.charge([("search", 0, r) for r in range(100)])
        result = steps.race([0, 0.01])
        assert (result["status"], result["total_samples"], len(calls)) == ("budget", 200, 200)
        with pytest.raises(OutOfRuns):
            steps.store.charge([("search", 0, 100)])
        assert steps.race([0, 0.01], "estimate")["total_samples"] == 0


def test_a_dropped_system_is_named_by_its_place_in_its_own_race():
    with decision([0, 1], on_failure="drop") as steps:
        result = steps.race([5, 13, 1])
    assert result.attrs["dropped"] == '{"13": 1}' and result["system"].values.tolist() == ["5", "1"]


def test_another_system_cannot_take_a_label():
    with decision({"a": 0, "b": 1}, journal="j.sqlite") as steps:
        assert steps.store.add({"c": 2, "a": 0}) == [2, 0]
        steps.store.obtain([("race", 2, 0)])
        with pytest.raises(rsflow.RsflowError, match="Two systems have the label 'a'"):
            steps.store.add({"a": 7})
    with decision({"a": 0, "b": 1}, journal="j.sqlite") as steps:
        with pytest.raises(rsflow.RsflowError, match="its system 'c' had another value"):
            steps.store.add({"c": 9})


@pytest.mark.parametrize("recheck", [False, True])
def test_a_later_batch_does_not_take_an_edited_models_runs_in_silence(recheck, here):
    def model(name, shift):
        (here / name).mkdir()
        (here / name / "model.py").write_text(
            f"def run(system, rng):\n    return rng.normal(system + {shift})\n"
        )
        return load_module(f"{name}/model.py").run

    rsflow.select(model("old", 0), [4, 5], delta=1, journal="j.sqlite")
    with decision([0, 1], model("new", 9), journal="j.sqlite", recheck=recheck) as steps:
        assert codes_of(steps.race([0, 1])) == []
        if recheck:
            with pytest.raises(rsflow.RsflowError, match="belongs to another problem: replication"):
                steps.race([4, 5])
        else:
            assert codes_of(steps.race([4, 5])) == ["changed-model"]


def test_a_later_batchs_own_files_are_part_of_the_model(here):
    def read(system, rng):
        return rng.normal(float(Path(system).read_text()))

    for name, mean in ("a", 0), ("b", 1), ("c", 2):
        (here / f"{name}.txt").write_text(str(mean))
    for edit, codes in ("2", []), ("2", []), ("-5", ["changed-model"]):
        (here / "c.txt").write_text(edit)
        with decision(["a.txt", "b.txt"], read, journal="j.sqlite") as steps:
            assert codes_of(steps.race(["a.txt", "b.txt"])) == []
            assert codes_of(steps.race(["b.txt", "c.txt"])) == codes


def test_runs_that_are_obtained_before_any_race_are_rechecked_too(here):
    for name, sign in ("old", 1), ("new", -1):
        (here / name).mkdir()
        (here / name / "model.py").write_text(
            f"def run(system, rng):\n    return rng.normal({sign} * system)\n"
        )
    rsflow.select(load_module("old/model.py").run, [4, 9], delta=1, journal="j.sqlite")
    with decision([0, 1], load_module("new/model.py").run, journal="j.sqlite", recheck=True) as steps:
        first, _ = steps.store.add({"4": 4, "9": 9})
        with pytest.raises(rsflow.RsflowError, match="belongs to another problem"):
            steps.store.obtain([("search", first, 0)])


@pytest.mark.parametrize("first_is_unseeded", [False, True])
def test_each_race_has_its_own_runs_rechecked(first_is_unseeded):
    def wears_out(system, rng):
        system["mean"] += system["wear"]
        is_unseeded = first_is_unseeded and not system["wear"]
        return rng.normal(system["mean"]) + is_unseeded * np.random.default_rng().random()

    sound, worn = ([{"mean": mean, "wear": wear} for mean in (0, 5)] for wear in (0, 0.01))
    with decision(sound, wears_out, recheck=True) as steps:
        assert codes_of(steps.race(sound)) == ["unseeded"] * first_is_unseeded
        assert codes_of(steps.race(worn)) == ["corrupt-runs"]
        assert codes_of(steps.race(sound)) == ["corrupt-runs"]


def test_a_recheck_that_hung_is_not_tried_again_for_a_later_race():
    def hangs(*_):
        tries.append(1)
        raise Hung(30)

    tries = []
    with decision([0, 5], recheck=True) as steps:
        steps.store.remake = hangs
        assert codes_of(steps.race([0, 5])) == codes_of(steps.race([1, 6])) == ["recheck-hung"]
    assert len(tries) == 1


def test_workers_run_ahead_only_for_a_race(calls):
    with decision([0, 1], workers=8) as steps:
        for system in range(2, 8):
            (i,) = steps.store.add({str(system): system})
            steps.store.obtain([("search", i, r) for r in range(3)])
    assert len(calls) == 18


def test_the_budget_of_time_covers_runs_that_no_race_asks_for():
    with decision([0, 1], max_seconds=1e-9) as steps, pytest.raises(OutOfTime):
        steps.store.obtain([("search", 0, r) for r in range(3)])


def test_rounds_that_are_made_again_count_towards_the_budget(calls):
    with decision([0, 5], interleave=True, delta=0.01, max_samples=150) as steps:
        steps.race([0, 5])
        assert steps.race([0, 5, 5.01])["status"] == "budget" and len(calls) <= 150


def test_systems_that_bring_parts_of_the_model_extend_one_record_of_it():
    def simulate(system, rng):
        return rng.normal(system.mean)

    batches = [[SimpleNamespace(mean=5 * n + i) for i in (0, 4)] for n in range(4)]
    with decision(batches[0], simulate, journal="j.sqlite") as steps:
        for batch in batches:
            steps.race(batch)
        (origin,) = steps.store.journal.origins
    assert len(origin.parts) > 8 and origin.parts == steps.store.journal.owner.model.parts


def test_a_later_batch_brings_the_warnings_of_its_journalled_runs():
    def simulate(system, rng):
        return (
            rng.normal(system) if system < 4 else Warned(rng.normal(system), {"": WarningText("odd", "Odd.")})
        )

    with pytest.warns(rsflow.RsflowWarning):
        rsflow.select(simulate, [4, 9], delta=1, journal="j.sqlite", recheck=False)
    with decision([0, 1], simulate, journal="j.sqlite") as steps:
        assert codes_of(steps.race([4, 9])) == ["odd"]


def test_systems_of_one_label_keep_their_own_runs_after_a_drop():
    class Twins(Source):
        test_problem = False

        def provides(self, problem):
            return Provides(3, labels=["a", "b", "b"])

        def open(self, problem):
            return Simulator(lambda run: Model.run(run.system, run.rng, 0), [13, 10, 0], "twins")

    with pytest.warns(rsflow.RsflowWarning):
        result = rsflow.run({"data": Twins, "delta": 1, "on_failure": "drop", "max_samples": 200})
    assert result["selected"] == 0 and result["sample_mean"].values == pytest.approx([10, 0], abs=2)
