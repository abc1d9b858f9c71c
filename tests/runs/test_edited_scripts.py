"""Resuming after an edit to the script that calls rsflow, to a file that it imports, or to its data."""

import linecache
import os
import runpy
import sqlite3
import subprocess
import sys
import warnings
from contextlib import closing
from pathlib import Path

import pytest
from helpers import codes_of, text_of

import rsflow
from rsflow.support import digests, reached_files, user_code

SCRIPT = """
import rsflow
{head}

def run(system, rng):
    {body}
    return rng.normal(system + (system == 2) * ({bonus}), 0.1)

def select(systems=(1, 2, 3), **options):
    rsflow.select(run, systems, delta=1, procedure="kn", n0=3, **{{"journal": "j.sqlite"}} | options)

for options in CALLS:
    select(**options)
"""
STATIONS = """
class Station:
    def __init__(self, bonus):
        self.bonus, self.served = bonus, 0

STATIONS = [Station(bonus=0)]
"""
COUNTING = {"body": "STATIONS[0].served += 1", "bonus": "STATIONS[0].bonus"}
UNCHECKED = {"recheck": False}


@pytest.fixture(autouse=True)
def importable(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def write(head="", body="pass", bonus="0", **modules):
    Path("script.py").write_text(SCRIPT.format(head=head, body=body, bonus=bonus))
    for name, text in modules.items():
        Path(f"{name}.py").write_text(text)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new, 1))


def said(*calls, script="script.py", **more):
    """Runs the script as a new process would, with the options of each selection. Gives its warnings."""
    linecache.clearcache()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rsflow.RsflowWarning)
        try:
            runpy.run_path(os.path.abspath(script), {"CALLS": calls or [{}], **more}, "__main__")
        finally:
            for name in "cfg", "v1", "v2":
                sys.modules.pop(name, None)
    return caught


def assert_refused(*calls, **more):
    with pytest.raises(rsflow.RsflowError, match="another problem.*system '2'"):
        said(*calls, **more)


FACTORY = """
from dataclasses import dataclass, field

@dataclass
class Shop:
    costs: dict = field(default_factory=lambda: dict(bonus=0))
"""


@pytest.mark.parametrize(
    ("cfg", "model"),
    [(STATIONS, COUNTING), (FACTORY, {"bonus": "Shop().costs['bonus']"})],
    ids=["beside a counter", "out of reach"],
)
def test_any_edit_to_an_imported_file_is_warned_of(cfg, model):
    write("from cfg import *", **model, cfg=cfg)
    assert not said() + said(UNCHECKED)
    edit("cfg.py", "bonus=0", "bonus=50")
    assert "cfg.py" in text_of(said(UNCHECKED), "changed-model")
    assert_refused()


def test_the_script_may_change_where_the_model_does_not_reach():
    write(STATIONS, **COUNTING)
    said()
    edit("script.py", "delta=1", "delta=0.9")
    assert not said(UNCHECKED, UNCHECKED) + said({}, {})


def test_an_edit_beside_a_counter_in_the_script_is_warned_of_every_time():
    write(STATIONS, **COUNTING)
    said()
    edit("script.py", "bonus=0", "bonus=50")
    for _ in range(2):
        assert text_of(said(UNCHECKED, UNCHECKED), "changed-model").count("(STATIONS)") == 2
    assert_refused()


def test_a_value_set_from_outside_beside_a_counter_is_doubted():
    write(STATIONS.replace("bonus=0", "bonus=BONUS"), **COUNTING)
    said(BONUS=0)
    assert "(STATIONS)" in text_of(said(UNCHECKED, BONUS=50), "possibly-changed-model")
    assert_refused(BONUS=50)


@pytest.mark.parametrize(
    ("head", "bonus"), [("from v1 import bonus", "bonus()"), ("import v1 as cfg", "cfg.bonus()")]
)
def test_an_import_from_another_file_is_a_change(head, bonus):
    write(f"import v1, v2\n{head}", bonus=bonus, v1="def bonus(): return 0", v2="def bonus(): return 50")
    said()
    edit("script.py", head, head.replace("v1", "v2"))
    assert "changed-model" in codes_of(said(UNCHECKED))


def test_a_file_that_is_saved_during_a_selection_still_counts():
    write(body="if SAVES: open('b.csv', 'w').write(SAVES.pop())", bonus="float(open('b.csv').read())")
    Path("b.csv").write_text("0")
    said(SAVES=["0\n"])
    Path("b.csv").write_text("50")
    assert "(b.csv" in text_of(said(UNCHECKED, SAVES=[]), "changed-model")


def test_a_log_is_no_change():
    write(body="with open('log.txt', 'a') as log: print(system, file=log)")
    assert not said() + said() + said({}, {})


def test_a_file_that_takes_anothers_place_is_doubted():
    write("import os", bonus="sum(float(open(n).read()) for n in ('a.csv', 'b.csv') if os.path.exists(n))")
    Path("a.csv").write_text("0")
    said()
    Path("a.csv").unlink()
    Path("b.csv").write_text("50")
    assert "(b.csv)" in text_of(said(UNCHECKED | {"systems": [1, 2]}), "possibly-changed-model")
    assert_refused()


def test_a_file_that_is_gone_is_doubted_until_runs_confirm_the_model():
    write(body="len('a.csv')")
    Path("a.csv").write_text("0")
    said()
    Path("a.csv").unlink()
    assert "(a.csv)" in text_of(said(UNCHECKED), "possibly-changed-model")
    assert not said() + said(UNCHECKED)


def test_files_are_compared_from_another_folder(here, monkeypatch):
    write("from cfg import *", bonus="Shop().costs['bonus']", cfg=FACTORY)
    said()
    (here / "inner").mkdir()
    monkeypatch.chdir("inner")
    options = UNCHECKED | {"journal": "../j.sqlite"}
    edit("../cfg.py", "bonus=0", "bonus=50")
    assert "(../cfg.py)" in text_of(said(options, script="../script.py"), "changed-model")


def test_a_check_of_some_systems_does_not_vouch_for_the_others():
    write(FACTORY, bonus="Shop().costs['bonus']")
    said()
    edit("script.py", "bonus=0", "bonus=50")
    assert not said({"systems": [1, 3]})
    assert_refused()


def test_a_part_that_cannot_be_read_has_every_system_checked():
    write(
        "class Shy(list):\n    def __len__(self): raise TypeError\nSHY = Shy([BONUS])",
        bonus="SHY[0]",
    )
    said(BONUS=0)
    assert_refused(BONUS=-50)


def test_an_installed_simulator_is_compared(monkeypatch):
    for module in digests, reached_files, user_code:
        monkeypatch.setattr(module, "is_users", lambda path: False)
    write(cfg="def run(system, rng):\n    return rng.normal(system + 0 * (system == 2), 0.1)")
    edit("script.py", "def select", "from cfg import run\ndef select")
    said()
    edit("cfg.py", "0 *", "50 *")
    assert "(run" in text_of(said(UNCHECKED), "changed-model")


@pytest.mark.parametrize(
    ("head", "bonus", "name"),
    [
        ("import argparse\nargs = argparse.Namespace(bonus=BONUS, delta=OTHER)", "args.bonus", "args.bonus"),
        ("CFG = {'bonus': BONUS, 'other': OTHER, 'results': 'results.csv'}", "CFG['bonus']", "CFG['bonus']"),
    ],
)
def test_only_the_members_that_the_model_takes_count(head, bonus, name):
    write(head, bonus=bonus)
    for other in "12":
        Path("results.csv").write_text(other)
        assert not said(BONUS=0, OTHER=other)
    assert f"({name})" in text_of(said(UNCHECKED, BONUS=50, OTHER=1), "changed-model")


def test_the_member_that_differs_is_named():
    write("CFG = {'bonus': 0, 'other': OTHER}", bonus="CFG.get('bonus')")
    said(OTHER=1)
    assert "(CFG: 'other')" in text_of(said(OTHER=2), "changed-model")


def is_locked(path):
    code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN EXCLUSIVE')"
    return b"locked" in subprocess.run([sys.executable, "-Sc", code, path], capture_output=True).stderr


@pytest.mark.slow
@pytest.mark.parametrize("journal", ["j.sqlite", "runs.txt"])
def test_a_model_that_names_rsflows_files_neither_unlocks_nor_watches_them(journal):
    write(
        f"NAMES = [{journal!r}, 'out/summary.json', 'out/result.nc']",
        body="len(NAMES); PROBE and system == 4 and PROBE(system)",
    )
    locks = []

    class Probe:
        def __call__(self, system):
            if not locks:
                locks.append(is_locked(journal))

    options = {"journal": journal, "out": "out"}
    assert not said(options, PROBE=Probe())
    edit("script.py", "delta=1", "delta=0.9")
    assert not said(options | {"systems": [1, 2, 3, 4]}, PROBE=Probe()) and locks == [True]
    assert not said(options, PROBE=Probe())


@pytest.mark.parametrize("name", ["inputs.db", "inputs.dat"])
def test_a_database_of_the_users_keeps_its_lock(name):
    write(body=f"len({name!r})")
    with closing(sqlite3.connect(name, isolation_level=None)) as db:
        db.execute("CREATE TABLE inputs (bonus)")
        db.execute("BEGIN EXCLUSIVE")
        said()
        assert is_locked(name)
