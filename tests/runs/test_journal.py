import os
import random
import resource
import shlex
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest
from helpers import codes_of, eventually, gone, journalled, lines_in, noisy, warns

import rsflow

MODEL = """
import os, time
def run(system, rng, replication):
    with open("calls", "a") as log:
        log.write(f"{system} {replication}\\n")
    time.sleep(0.004 * ("SLOW" in os.environ))
    return rng.normal(system)
"""
ON_THREADS = """
import concurrent.futures, sys, yaml, rsflow
config = {key: yaml.safe_load(value) for key, value in (word.split("=") for word in sys.argv[1:])}
rsflow.run(config | {"executor": concurrent.futures.ThreadPoolExecutor(4)})
"""
SYSTEMS = [0, 0.1, 0.2, 0.3]
ARGUMENTS = [
    "data=python",
    "data.simulate=model.py:run",
    "data.systems=[0,0.1,0.2,0.3]",
    "delta=0.1",
    "procedure=kn",
]


def select(simulate=noisy, systems=SYSTEMS, **options):
    return rsflow.select(simulate, systems, **{"delta": 0.1, "procedure": "kn"} | options).dataset


def start(here, *more, threads=False, **options):
    (here / "model.py").write_text(MODEL)
    command = [sys.executable, *(["-c", ON_THREADS] if threads else ["-m", "rsflow"]), *ARGUMENTS, *more]
    return subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"SLOW": "1"}, **options
    )


@pytest.mark.slow
@pytest.mark.parametrize("executor", ["workers=1", "workers=2", "threads", "executor=dask"])
def test_sigkill_at_random_moments_repeats_only_the_runs_in_flight(here, executor):
    moments, kills = random.Random(executor), 2
    more = {"threads": [], "executor=dask": [executor, "workers=2"]}.get(executor, [executor])
    for _ in range(kills):
        until = len(lines_in(here / "calls")) + moments.randrange(1, 200)
        with start(here, "journal=j.sqlite", *more, threads=executor == "threads") as process:
            eventually(lambda until=until: len(lines_in(here / "calls")) >= until)
            family = psutil.Process(process.pid).children(recursive=True)
            process.kill()
        eventually(lambda family=family: all(gone(child.pid) for child in family))
    saved, before = journalled("j.sqlite"), len(lines_in(here / "calls"))
    resumed = rsflow.run([*ARGUMENTS, "journal=j.sqlite", "recheck=false"])
    assert resumed.equals(select()) and len(set(saved)) == len(saved)
    assert not {f"{SYSTEMS[i]} {r}" for i, r in saved} & set(lines_in(here / "calls")[before:])
    assert executor != "workers=1" or before - len(saved) <= 2 * kills  # one in flight, and one rechecked


@pytest.mark.slow
def test_ctrl_c_prints_the_standing_and_a_command_that_resumes(here, cli):
    with start(
        here, "out=run", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    ) as process:
        eventually(lambda: len(lines_in(here / "calls")) > 100)
        with pytest.raises(rsflow.RsflowError, match="in use by another run"):
            rsflow.run([*ARGUMENTS, "out=run"])
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert process.returncode == 130 and "Traceback" not in said
    assert "No final answer yet" in said and "Still open: " in said
    assert cli("", *shlex.split(said.splitlines()[-1])[1:]).status == 0
    assert (
        rsflow.load("run").equals(select()) and len(lines_in(here / "calls")) <= select()["total_samples"] + 3
    )


@pytest.mark.slow
def test_a_full_disk_loses_nothing_committed(here):
    select()  # so that the other process has nothing to compile

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    with start(here, "journal=j.sqlite", preexec_fn=small_disk) as process:
        said = process.stderr.read()
    assert process.returncode == 1 and "Cannot write the journal" in said and "Traceback" not in said
    assert len(journalled(here / "j.sqlite")) == len(lines_in(here / "calls")) - 1 > 10
    assert rsflow.run([*ARGUMENTS, "journal=j.sqlite"]).equals(select())


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.5, 0.777, 0.99])
def test_a_cut_off_journal_keeps_the_runs_that_remain(here, share):
    calls = []

    def counted(system, rng):
        calls.append(system)
        return rng.normal(system)

    whole, journal = select(counted, journal="j.sqlite"), here / "j.sqlite"
    journal.write_bytes(journal.read_bytes()[: int(share * journal.stat().st_size)])
    calls.clear()
    with warns("damaged-journal"):
        assert select(counted, journal="j.sqlite").equals(whole)
    assert 0 < len(calls) < (1.3 - share) * whole["total_samples"]


def test_an_altered_run_is_made_again(here):
    whole = select(journal="j.sqlite")
    with closing(sqlite3.connect("j.sqlite")) as db, db:
        db.execute("UPDATE runs SET output = '1000.0' WHERE rowid = 5")
    with warns("damaged-journal", "1 damaged"):
        assert select(journal="j.sqlite").equals(whole)


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"crn": True}, {"systems": [5, 6]}, {"simulate": lambda system, rng: rng.random()}],
)
def test_a_journal_of_another_problem_is_refused(here, change):
    select(journal="j.sqlite", delta=1)
    before = (here / "j.sqlite").read_bytes()
    with pytest.raises(rsflow.RsflowError, match="another problem"):
        select(journal="j.sqlite", **change)
    assert (here / "j.sqlite").read_bytes() == before


def test_a_finer_question_reuses_the_runs(here):
    select(journal="j.sqlite", delta=0.5)
    assert select(journal="j.sqlite").equals(select())
    assert len(set(journalled("j.sqlite"))) == len(journalled("j.sqlite"))


def test_other_files_are_left_alone(here):
    (here / "notes.txt").write_text("precious " * 100)
    with closing(sqlite3.connect("other.db")) as db:
        db.execute("CREATE TABLE theirs (x)")
    select(journal="later.sqlite", delta=1)
    with closing(sqlite3.connect("later.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    for name, words in (
        ("notes.txt", "not an rsflow journal"),
        ("other.db", "not an rsflow journal"),
        ("later.sqlite", "Upgrade"),
    ):
        before = (here / name).read_bytes()
        with pytest.raises(rsflow.RsflowError, match=words):
            select(journal=name)
        assert (here / name).read_bytes() == before


def test_other_designs_under_the_same_labels_are_refused(here):
    select(systems={"a": 0, "b": 1}, journal="j.sqlite", delta=1)
    with pytest.raises(rsflow.RsflowError, match="another problem"):
        select(systems={"a": 5, "b": 1}, journal="j.sqlite", delta=1)


def test_a_changed_model_that_cannot_be_rechecked_draws_a_warning(here):
    loose = random.Random(0)

    def model(sign):
        return lambda system, rng: loose.gauss(sign * system, 1)

    with warns("ignored-stream"):
        select(model(1), journal="j.sqlite", delta=1)
    with pytest.warns(rsflow.RsflowWarning) as caught:
        select(model(-1), journal="j.sqlite", delta=1)
    assert "changed-model" in codes_of(caught)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
def test_runs_are_reused_by_label_when_systems_come_go_and_move(here):
    made = []

    def counted(system, rng, replication):
        made.append((system, replication))
        return rng.normal(system)

    for systems in [0, 0.1, 0.2], [0.3, 0.2, 0], [0.1, 0.3], SYSTEMS:
        resumed = select(counted, systems, journal="j.sqlite", delta=0.5, recheck=False)
        assert resumed.equals(select(systems=systems, delta=0.5))
    assert len(made) == len(set(made)) == len(journalled("j.sqlite"))
    assert select(counted, SYSTEMS[::-1], journal="j.sqlite", delta=0.5)["status"] == "selected"


@pytest.mark.slow
def test_labels_are_the_same_in_every_process():
    script = """
import dataclasses, rsflow
Rota = dataclasses.make_dataclass("Rota", ["staff"], frozen=True)
runs = rsflow.Selector([Rota(frozenset("abcdef")), {"shifts": [set("uvwxyz")]}], delta=1).ask()
print([(run.label, run.seed) for run in runs])
"""
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}, stdout=subprocess.PIPE
        )
        for seed in "12"
    ]
    first, second = (process.communicate()[0] for process in processes)
    assert first == second and b"{'a', 'b', 'c', 'd', 'e', 'f'}" in first


@pytest.mark.slow
def test_slow_runs_are_flushed_however_many_finish_together(here, monkeypatch):
    from rsflow.runs.journal import database as journal

    levels, commit = [], journal.Journal.commit

    def watched(self, *arguments):
        commit(self, *arguments)
        levels.append(self.db.execute("PRAGMA synchronous").fetchone()[0])

    def slow(system, rng):
        time.sleep(journal.SLOW + 0.01)
        return rng.normal(100 * system)

    monkeypatch.setattr(journal.Journal, "commit", watched)
    with ThreadPoolExecutor(32) as threads:
        select(slow, journal="j.sqlite", executor=threads, delta=5, recheck=False)
    assert len(levels) >= 32 and set(levels) == {2}  # FULL
