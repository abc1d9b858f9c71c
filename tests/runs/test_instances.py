"""Lists of cases: where they come from, and with the journal, workers, programs and ask and tell."""

import json
import pickle
import sqlite3
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from helpers import warns
from rsflow_plugins.sources.command import Command

import rsflow
from rsflow import RsflowError
from rsflow.plugin import Cases, Problem
from rsflow.support.identities import identity_of

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")


def score(system, instance):
    return 0.5 + 0.02 * system + 0.3 * np.sin(instance * (system + 1.7))


@pytest.fixture
def counted(monkeypatch):
    """A simulator, and a function that takes the calls made since it was last asked."""
    calls = []

    def simulate(system, instance):
        sys.note_call((system, instance))
        return score(system, instance)

    monkeypatch.setattr(sys, "note_call", calls.append, raising=False)  # out of a journal's sight
    return simulate, lambda: [calls.pop(0) for _ in calls[:]]


def seen_by(instances, **options):
    seen = []

    def simulate(system, instance):
        seen.append(instance)
        return system

    rsflow.select(simulate, [0, 1], instances=instances, **options)
    return seen[: len(seen) // 2] if len(seen) <= 6 else pytest.fail("give three cases at most")


def test_the_forms_of_a_list(here):
    def same(found, wanted):
        return sorted(map(repr, found)) == sorted(map(repr, wanted))

    rows = [{"week": 1, "note": "# a"}, {"week": 2, "note": ""}]
    (here / "weeks.csv").write_text("week,note\n1,# a\n2,\n")
    (here / "weeks.jsonl").write_text("\n".join(map(json.dumps, rows)))
    for given in rows, iter(rows), pd.DataFrame(rows), dict(zip("ab", rows, strict=True)), "weeks.csv":
        assert same(seen_by(given), rows)
    assert same(seen_by(here / "weeks.jsonl"), rows)
    assert same(seen_by(np.eye(2)), np.eye(2))
    assert same(seen_by([None, None, 0]), [None, None, 0])
    assert same(seen_by("weeks.*"), ["weeks.csv", "weeks.jsonl"])
    assert same(seen_by("."), ["./weeks.csv", "./weeks.jsonl"])


@pytest.mark.parametrize(
    ("name", "content", "cases"),
    [
        ("a.jsonl", '"what"\n"who"\n', ["what", "who"]),
        ("a.jsonl", "[1,2]\n\n[3,4]", [[1, 2], [3, 4]]),
        ("a.jsonl", "[1,2,3]", [[1, 2, 3]]),
        ("a.json", '["a", "b"]', ["a", "b"]),
        ("a.txt", "\ufeffa b.cnf\r\nc.cnf\r\n", ["a b.cnf", "c.cnf"]),
        (
            "a.csv",
            'p,q\n"1,2","  x"\n"100,200",007\n',
            [{"p": "1,2", "q": "  x"}, {"p": "100,200", "q": "007"}],
        ),
        ("a.csv", "p;q\n1,5;a\n;b\n", [{"p": 1.5, "q": "a"}, {"p": None, "q": "b"}]),
        ("a.csv", ",p\nMon,1\nTue,2\n", [{"index": "Mon", "p": 1}, {"index": "Tue", "p": 2}]),
        ("a.csv", ",p\n0,5\n1,6\n", [{"p": 5}, {"p": 6}]),
    ],
)
def test_no_case_of_a_file_is_lost_or_rewritten(here, name, content, cases):
    (here / name).write_bytes(content.encode())
    assert sorted(map(repr, seen_by(name))) == sorted(map(repr, cases))


def test_a_frames_own_index_is_kept():
    assert seen_by(pd.DataFrame({"week": [7], "demand": [3]}).set_index("week")) == [{"week": 7, "demand": 3}]


def test_a_row_that_may_be_no_case_is_pointed_out(here):
    def select(text):
        (here / "weeks.csv").write_text(text)
        return rsflow.select(lambda system, instance: system, [0, 1], instances="weeks.csv")

    with warns("doubtful-rows", "last row of weeks.csv holds 'Total'"):
        select("week,demand\nfirst,3\nsecond,4\nTotal,7\n")
    with warns("doubtful-rows", "demand of weeks.csv is passed with text in it: 'n/a'"):
        select("week,demand\n1,3\n2,n/a\n3,4\n4,4\n")
    with pytest.raises(RsflowError, match="does not start with its header"):
        select("Our weeks,\nweek,demand\n1,3\n2,4\n")


def test_the_order_of_the_list_is_of_no_account():
    forwards = rsflow.select(score, range(3), instances=range(200), delta=0.02)
    assert rsflow.select(score, range(3), instances=set(range(200)), delta=0.02) == forwards
    backwards = rsflow.select(score, range(3), instances=range(199, -1, -1), delta=0.02)
    assert backwards == forwards and backwards.within == forwards.within


@pytest.mark.parametrize(
    ("simulate", "options", "words"),
    [
        (score, {"instances": []}, "holds 0 cases"),
        (score, {"instances": np.array(3)}, r"range\(N\)"),
        (score, {"instances": __file__}, "Cannot tell how to read"),
        (score, {"data.instances": [1]}, "not both"),
        (score, {"instances": 100}, r"range\(N\)"),
        (score, {"instances": "no/such/*.txt"}, "matches no file"),
        (score, {"instances": None}, "instance, if instances are given"),
        (score, {"instances": None, "noisy": True}, "noisy is for a list"),
        (score, {"average": 2}, "average is for independent runs"),
        (score, {"variances": 1}, "variances is for independent runs"),
        (score, {"on_failure": "redraw"}, "no other stream"),
        (score, {"procedure": "kn"}, "does not allow for a list"),
        (score, {"basis": "proved"}, "needs an output_range"),
        (lambda system, rng: 0, {}, r"simulate\(system, instance\)"),
        (lambda instance: 0, {}, r"simulate\(system, instance\)"),
        (lambda system, instance: (yield 0), {}, "not for a generator"),
        (lambda system, instance, size: 0, {"vectorized": True}, "not for a generator"),
    ],
)
def test_refusals_come_before_any_run(simulate, options, words):
    with pytest.raises(RsflowError, match=words):
        rsflow.select(simulate, [0, 1], **{"instances": range(5), "delta": 1} | options)


def test_a_source_that_runs_no_list_refuses_one():
    with pytest.raises(RsflowError, match="runs no list of cases"):
        rsflow.select({"a": [1, 2, 3], "b": [2, 3, 5]}, instances=range(3))


def test_without_a_list_instance_is_a_name_like_any_other():
    assert rsflow.select(lambda instance, rng: rng.normal(instance), [0, 9], delta=1).best == 9
    grid = rsflow.grid(instance=[0, 9])
    assert rsflow.select(lambda instance, rng: rng.normal(instance), grid, delta=1).best == {"instance": 9}


@pytest.mark.parametrize("crn", [False, True])
def test_a_function_of_the_replication_alone_is_pointed_to_instances(crn):
    def simulate(system, replication):
        return system + np.random.default_rng([system, replication]).normal()

    with warnings.catch_warnings(action="ignore"):
        result = rsflow.select(simulate, [0, 5], delta=1, crn=crn)
    assert any("instances" in note for note in json.loads(result.dataset.attrs["notes"]))


def test_a_failure_names_its_case_and_a_replay_finds_it():
    def simulate(system, instance):
        return 1 / instance

    options = {"instances": {"one": 1, "nought": 0}}
    with pytest.raises(RsflowError, match="system '0', instance 'nought', replication") as caught:
        rsflow.select(simulate, [0, 1], **options)
    with pytest.raises(ZeroDivisionError):
        rsflow.replay(simulate, [0, 1], 0, int("replication 1" in str(caught.value)), **options)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_a_run_may_change_its_own_copy_of_plain_data(kind):
    def simulate(system, instance):
        value, instance["demand"][0] = instance["demand"][0], -100
        return system + value

    assert rsflow.select(simulate, [0, 1], instances=[{"demand": kind([n, 2])} for n in range(3)]).best == 1


def test_a_redrawn_run_keeps_its_case():
    seen = []

    def simulate(system, instance, rng):
        seen.append(instance)
        if len(seen) == 1:
            raise ValueError
        return rng.normal(system)

    with warns("redrawn-runs"):
        rsflow.select(simulate, [0, 9], instances=range(4), delta=1, on_failure="redraw")
    assert seen[1] == seen[0]


def test_the_seed_draws_the_shuffle():
    def order(seed):
        return [run.instance for run in rsflow.Selector([0, 1], instances=range(99), seed=seed).ask()]

    assert order(0) == order(0) != order(1)


@pytest.mark.parametrize("crn", [False, True])
def test_systems_share_a_stream_on_a_case_only_with_crn(crn):
    runs = rsflow.Selector([0, 1], instances=range(9), noisy=True, delta=1, crn=crn).ask()
    assert len({run.seed for run in runs if run.replication == 0}) == (1 if crn else 2)


# Identities


@dataclass
class Week:
    demand: np.ndarray

    @cached_property
    def total(self):
        return self.demand.sum()


def test_cases_that_print_alike_are_told_apart():
    long, other = np.zeros(5000), np.zeros(5000)
    other[2500] = 1

    def adding(n):
        return lambda x: x + n

    pairs = [(long, other), (Week(long), Week(other)), (pd.Series(long), pd.Series(other)), (1, "1")]
    for a, b in *pairs, (adding(1), adding(2)), ({"a", "b"}, {"a", "c"}):
        assert identity_of(a) != identity_of(b) and None not in (identity_of(a), identity_of(b))


def test_an_identity_outlasts_a_cache_and_a_process():
    week = Week(np.ones(3))
    before = identity_of(week)
    assert week.total == 3 and identity_of(week) == before
    code = "from rsflow.support.identities import *; print(identity_of([{'a', 'b', 'c', 'd'}, np.eye(2)]))"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == identity_of([set("dcba"), np.eye(2)])


def test_an_object_that_a_run_changes_draws_a_warning():
    def simulate(system, instance):
        instance.demand = instance.demand + (instance.demand.size == 5)
        return system

    with warns("changed-case"):
        rsflow.select(simulate, [0, 1], instances=[Week(np.ones(n)) for n in range(9)])


def test_arrays_with_the_same_bytes_are_told_apart():
    assert (
        len({identity_of(each) for each in (np.zeros((2, 3)), np.zeros((3, 2)), np.zeros((2, 3), int))}) == 3
    )


# The journal


def product(system, instance):
    return system * instance


def test_a_recheck_on_a_shorter_list_does_not_vouch_for_the_cases_left_out(here):
    def simulate(system, instance):
        return system * instance * len("notes.txt")  # a file that the model names

    options = {"journal": "runs.sqlite"}
    (here / "notes.txt").write_text("1")
    rsflow.select(simulate, [1, 2], instances=[1, 2, 3], **options)
    (here / "notes.txt").unlink()
    rsflow.select(simulate, [1, 2], instances=[1, 2], recheck=True, **options)
    with warns("possibly-changed-model"):
        rsflow.select(simulate, [1, 2], instances=[1, 2, 3], **options)


def test_a_named_case_that_is_edited_is_run_again(here):
    rsflow.select(product, [1, 2], instances={"a": 1, "b": 1}, journal="runs.sqlite")
    assert rsflow.select(product, [1, 2], instances={"a": 1, "b": -9}, journal="runs.sqlite").best == 1


def test_a_case_that_is_listed_twice_has_two_places_in_the_journal(here):
    for _ in range(2):
        result = rsflow.select(product, [1, 2], instances=[1, 1, 3], journal="runs.sqlite")
    assert result.dataset.attrs["reused_runs"] == result.total_samples == 6


@pytest.mark.slow
def test_a_longer_reordered_or_shorter_list_reuses_the_journal(here, counted):
    simulate, taken = counted

    def select(instances, systems=range(3), journal="runs.sqlite"):
        return rsflow.select(simulate, systems, instances=instances, delta=0.01, journal=journal)

    first, made = select(range(100)), set(taken())
    assert len(made) == first.total_samples and "reused" not in str(first)
    again = select(range(99, -1, -1))
    assert again == first and not taken()
    assert f"{first.total_samples} runs were reused" in str(again)
    for instances, systems in (range(150), range(3)), (range(30, 170, 2), [3, 1, 2]), (range(170), range(4)):
        resumed, new = select(instances, systems), taken()
        assert made.isdisjoint(new)
        assert 0 < resumed.dataset.attrs["reused_runs"] == resumed.total_samples - len(new)
        fresh = select(instances, systems, journal=None)
        assert resumed == fresh and (resumed.dataset["estimate"] == fresh.dataset["estimate"]).all()
        made |= set(new)
        taken()
    with closing(sqlite3.connect("runs.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)


def test_the_passes_of_a_noisy_list_are_reused_by_case(here):
    def simulate(system, instance, rng):
        return score(system, instance) + rng.normal(0, 0.1)

    rsflow.select(simulate, [0, 1], instances=range(8), delta=0.02, journal="runs.sqlite")
    resumed = rsflow.select(simulate, [0, 1], instances=range(1, 10), delta=0.02, journal="runs.sqlite")
    fresh = rsflow.select(simulate, [0, 1], instances=range(1, 10), delta=0.02)
    assert resumed.dataset.attrs["reused_runs"] > 2 * 7
    assert (resumed.dataset["estimate"] == fresh.dataset["estimate"]).all()


def test_a_case_whose_file_is_edited_is_run_again(here):
    def simulate(system, instance):
        with open(instance) as file:
            return system * float(file.read())

    for name in "ab":
        (here / f"{name}.txt").write_text("1")
    assert rsflow.select(simulate, [1, 2], instances="*.txt", journal="runs.sqlite").best == 2
    (here / "b.txt").write_text("-5")
    with warns("edited-cases", "files of 1 of"):
        result = rsflow.select(simulate, [1, 2], instances="*.txt", journal="runs.sqlite")
    assert result.best == 1 and result.dataset.attrs["reused_runs"] == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("instances", "word"),
    [("[a,b]", "{instance}/x"), ("rows.csv", "{file}"), ("[a/x,b/x]", "--in={instance}")],
)
def test_so_is_one_whose_folder_or_argument_is(cli, here, instances, word):
    for name in "ab":
        (here / name).mkdir()
        (here / name / "x").write_text("1")
    (here / "rows.csv").write_text("file\na/x\nb/x\n")
    (here / "run.sh").write_text('echo $(($1 * $(cat "${2#--in=}")))')
    arguments = (
        f"data=command data.systems=[1,2] out=out instances={instances}",
        f"data.command=sh run.sh {{system}} {word}",
    )
    assert "option 2 has the best mean output" in cli(*arguments).out
    (here / "b" / "x").write_text("-9")
    assert "option 1 has the best mean output" in cli(*arguments).out


def test_the_files_behind_a_case(here):
    def stored(item, **more):
        return Cases([item], **more).stored_identities

    (here / "folder").mkdir()
    seen = []
    for content in "12":
        for name in "folder/x", "bare", "stem.dat":
            (here / name).write_text(content)
        command = Command(command="run {instance}.dat {system}.dat", systems=[1, 2])
        by_stem = command.provides(Problem(2, instances=["stem"])).cases.stored_identities
        seen.append([stored("folder"), stored({"file": "bare"}), by_stem, stored("stem"), stored(".")])
    assert [a != b for a, b in zip(*seen, strict=True)] == [True, True, True, False, False]


@pytest.mark.slow
def test_a_journal_is_of_a_list_or_of_none(here):
    def simulate(system, rng, instance=0):
        return rng.normal(system)

    rsflow.select(simulate, [0, 9], delta=1, journal="plain.sqlite")
    rsflow.select(simulate, [0, 9], delta=1, journal="list.sqlite", instances=range(4))
    with pytest.raises(RsflowError, match="made with no instances"):
        rsflow.select(simulate, [0, 9], delta=1, journal="plain.sqlite", instances=range(4))
    with pytest.raises(RsflowError, match="made on a list of instances"):
        rsflow.select(simulate, [0, 9], delta=1, journal="list.sqlite")
    resumed = rsflow.select(simulate, [0, 9], delta=1, journal="plain.sqlite")
    assert resumed.dataset.attrs["reused_runs"] == resumed.total_samples


def test_a_case_with_no_identity_needs_a_name_for_a_journal(here):
    def simulate(system, instance):
        return system

    locks = [threading.Lock(), threading.Lock()]
    assert rsflow.select(simulate, [0, 1], instances=locks).total_samples == 4
    with pytest.raises(RsflowError, match="mapping from a name"):
        rsflow.select(simulate, [0, 1], instances=locks, journal="runs.sqlite")
    assert rsflow.select(simulate, [0, 1], instances=dict(enumerate(locks)), journal="runs.sqlite").best == 1


# Workers, programs, and ask and tell


def test_workers_make_no_run_that_is_not_needed_unless_asked(counted):
    simulate, taken = counted
    options = {"instances": range(60), "delta": 0.001}
    serial, needed = rsflow.select(simulate, range(3), **options), sorted(taken())
    with ThreadPoolExecutor(4) as threads:
        assert rsflow.select(simulate, range(3), executor=threads, **options) == serial
    assert sorted(taken()) == needed
    with ThreadPoolExecutor(16) as threads:
        assert rsflow.select(simulate, range(3), executor=threads, max_unused=500, **options) == serial
    ahead = taken()
    assert len(set(ahead)) == len(ahead) >= len(needed)
    rsflow.select(simulate, range(3), recheck=True, **options)
    assert len(taken()) == len(needed) + 1


@pytest.mark.slow
def test_a_case_reaches_another_process():
    def simulate(system, instance, rng):
        return 0.1 * system + instance["size"] + rng.normal()

    options = {"instances": [{"size": size} for size in range(20)], "delta": 0.3, "recheck": True}
    assert rsflow.select(simulate, range(3), workers=2, **options) == rsflow.select(
        simulate, range(3), **options
    )


def test_ask_and_tell_gives_the_same_answer():
    options = {"instances": range(80), "delta": 0.02, "output_range": (0, 1)}
    selector = rsflow.Selector(range(3), **options)
    while not selector.done:
        for run in map(pickle.loads, map(pickle.dumps, reversed(selector.ask()))):
            system, label, replication, key = run
            with pytest.raises(RsflowError, match="output_range is from 0 to 1"):
                selector.tell(run, 1.5)
            selector.tell(run, score(run.system, run.instance))
    assert selector.result == rsflow.select(score, range(3), **options)
    assert rsflow.Selector([0, 1], delta=1).ask()[0].instance is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("instances", "word", "printed"),
    [
        ("instances=[1.10,007]", "{instance}", ["007", "1.10"]),
        ("data.instances=*.in", "{instance}", ["a b.in", "c.in"]),
        ("instances=weeks.csv", "{name}", ["x y", "{seed}"]),
        ("instances=weeks.csv", "{instance}", ['{"name": "x y", "n": 1}', '{"name": "{seed}", "n": 2}']),
        ("instances=versions.csv", "{instance}", ["3.10", "3.9"]),
    ],
)
def test_a_program_is_given_its_case(cli, here, instances, word, printed):
    (here / "weeks.csv").write_text("name,n\nx y,1\n{seed},2\n")
    (here / "versions.csv").write_text("python\n3.9\n3.10\n")
    (here / "run.sh").write_text('printf "%s\\n" "$2" >> "seen$1"; echo "$1"\n')
    for name in "a b.in", "c.in":
        (here / name).touch()
    command = f"data.command=sh run.sh {{system}} {word}"
    ran = cli("data=command data.systems=[0,1] output_range=[0,1] out=out", command, instances)
    assert (ran.status, ran.err) == (0, "") and "option 1 has the best mean output" in ran.out
    assert sorted((here / "seen0").read_text().splitlines()) == printed
    again = cli("--config-dir out --config-name config out=out")
    assert "4 runs were reused" in again.out


def test_a_command_that_ignores_the_list_is_refused(cli):
    ran = cli("data=command data.systems=[0,1] instances=[a,b]", "data.command=echo {system}")
    assert ran.status and "never mentions {instance}" in ran.err
