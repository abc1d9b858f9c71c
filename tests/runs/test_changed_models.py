"""Resuming a journal when the model may have changed."""

import importlib
import json
import sqlite3
import sys
import warnings
from contextlib import closing

import pytest
from helpers import codes_of, text_of

import rsflow

MODEL = """
import random
import numpy as np
import constants, passed
from constants import Shop

BONUS = 0
TABLE = [0, 0]
ARRAY = np.zeros(2)
SETTINGS = {"bonus": 0, "calls": 0}
SHOP = Shop(bonus=0)
calls = []

def helper(default=0):
    return 0 + default

def choose(used, unused):
    return used

def run(system, rng):
    import late
    calls.append(system)
    SETTINGS["calls"] += 1
    bonus = 0
    bonus += BONUS + TABLE[1] + ARRAY[1] + SETTINGS["bonus"] + helper() + SHOP.total()
    bonus += constants.BONUS + late.BONUS + float(open("bonus.csv").read())
    bonus += choose(used=0, unused=50) + choose(0, 50) + getattr(passed, "BO" + str("NUS"))
    return rng.normal(system + bonus * (system == 7), 0.1)
"""
CONSTANTS = """
import dataclasses
BONUS = 0

@dataclasses.dataclass
class Shop:
    bonus: float

    def total(self):
        return self.bonus + 0
"""
EDITS = {
    "body": ("model.py", "bonus = 0", "bonus = 50"),
    "helper": ("model.py", "return 0 +", "return 50 +"),
    "default": ("model.py", "default=0", "default=50"),
    "constant": ("model.py", "BONUS = 0", "BONUS = 50"),
    "list": ("model.py", "[0, 0]", "[0, 50]"),
    "array": ("model.py", "np.zeros(2)", "np.full(2, 50.0)"),
    "entry beside a counter": ("model.py", '"bonus": 0', '"bonus": 50'),
    "attribute": ("model.py", "bonus=0", "bonus=50"),
    "imported constant": ("constants.py", "BONUS = 0", "BONUS = 50"),
    "imported method": ("constants.py", "bonus + 0", "bonus + 50"),
    "import inside the function": ("late.py", "0", "50"),
    "keywords": ("model.py", "used=0, unused=50", "unused=0, used=50"),
    "order of arguments": ("model.py", "(used, unused)", "(unused, used)"),
    "name that is computed": ("passed.py", "0", "50"),
    "data file": ("bonus.csv", "0", "50"),
}


@pytest.fixture
def model(here, monkeypatch):
    """Edits the model's files. Each selection loads them anew, as another process would."""
    files = {"model.py": MODEL, "constants.py": CONSTANTS, "bonus.csv": "0"}
    files |= dict.fromkeys(["late.py", "passed.py"], "BONUS = 0")
    for name, text in files.items():
        (here / name).write_text(text)
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edit(name, old, new):
        text = (here / name).read_text()
        assert old in text
        (here / name).write_text(text.replace(old, new, 1))

    yield edit
    forget_modules()


def forget_modules():
    for name in "model", "constants", "late", "passed":
        sys.modules.pop(name, None)


def said_by(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rsflow.RsflowWarning)
        call(*arguments, **options)
    return caught


def resume(systems, **options):
    """All that it warns of."""
    forget_modules()
    run = importlib.import_module("model").run
    return said_by(rsflow.select, run, systems, delta=1, procedure="kn", journal="j.sqlite", **options)


def as_an_earlier_release_wrote_it():
    with closing(sqlite3.connect("j.sqlite")) as db, db:
        db.execute("DELETE FROM meta WHERE key IN ('origins', 'longest_run')")


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_to_one_system_of_many_is_caught_or_warned_of(model, edit):
    assert not resume(range(20))
    model(*EDITS[edit])
    with pytest.raises(rsflow.RsflowError, match="another problem.*system '7'"):
        resume(range(21))
    assert "changed-model" in codes_of(resume(range(21), recheck=False))
    with pytest.raises(rsflow.RsflowError, match="another problem.*system '7'"):
        resume(range(21))


@pytest.mark.parametrize("edit", ["body", "helper", "imported constant"])
def test_the_same_in_a_journal_that_records_no_parts(model, edit):
    resume(range(20))
    as_an_earlier_release_wrote_it()
    model(*EDITS[edit])
    if edit != "imported constant":  # of which such a journal knows nothing
        code = "changed-model" if edit == "body" else "possibly-changed-model"
        assert code in codes_of(resume(range(21), recheck=False))
    with pytest.raises(rsflow.RsflowError, match="another problem.*system '7'"):
        resume(range(21))


def test_an_edit_is_not_forgotten_while_its_system_is_away(model):
    resume(range(10))
    model(*EDITS["helper"])
    assert "(helper, model.py)" in text_of(resume([9, 8, 6]), "changed-model")
    with pytest.raises(rsflow.RsflowError, match="another problem.*system '7'"):
        resume(range(10)[::-1])


def test_runs_of_an_edit_that_was_undone_are_still_another_models(model):
    resume([5, 6])
    model(*EDITS["constant"])
    resume([5, 6, 7])
    model("model.py", "BONUS = 50", "BONUS = 0")
    assert not resume([5, 6])
    with pytest.raises(rsflow.RsflowError, match="another problem.*system '7'"):
        resume([5, 6, 7])


def test_an_edit_to_an_unseeded_model_is_warned_of_every_time(model):
    model("model.py", "rng.normal(", "random.gauss(")
    assert set(codes_of(resume(range(10)) + resume(range(11)))) <= {"ignored-stream", "unseeded"}
    model(*EDITS["imported constant"])
    for _ in range(2):
        assert "(BONUS, constants.py)" in text_of(resume(range(12)), "changed-model")


@pytest.mark.parametrize("recheck", [True, False])
def test_an_unchanged_model_draws_no_warning(model, recheck):
    assert not resume(range(5), recheck=recheck)
    model("model.py", "def run(system, rng):", '# Words\n\ndef run(system, rng):\n    "New words."  # too')
    for systems in range(6), [4, 2, 0], range(7):
        assert not resume(systems, recheck=recheck, timeout=60)
    assert not said_by(
        rsflow.select, sys.modules["model"].run, range(8), delta=1, journal="j.sqlite", recheck=recheck
    )


class Policy:
    def __init__(self, level):
        self.level = level


def by_policy(policy, rng):
    return rng.normal(policy.level, 0.1)


def select_policies(**levels):
    systems = {label: Policy(level) for label, level in levels.items()}
    return said_by(rsflow.select, by_policy, systems, delta=1, journal="j.sqlite", recheck=False)


def tell_policies(**levels):
    def tell_all():
        systems = {label: Policy(level) for label, level in levels.items()}
        selector = rsflow.Selector(systems, delta=1, journal="j.sqlite")
        while not selector.done:
            for run in selector.ask():
                selector.tell(run, by_policy(run.system, run.rng))

    return said_by(tell_all)


@pytest.mark.slow
@pytest.mark.parametrize("select", [select_policies, tell_policies])
@pytest.mark.parametrize("is_old", [False, True])
def test_what_a_system_holds_is_compared_whichever_others_there_are(here, select, is_old):
    select(a=0, b=5)
    if is_old:
        as_an_earlier_release_wrote_it()
    assert not select(c=10, b=5, a=0)
    assert "changed-model" in codes_of(select(a=50, b=5, c=10, d=15))


def test_systems_that_are_made_by_one_function_are_told_apart(here):
    def policy_at(level):
        return lambda: level

    def select(**levels):
        systems = {label: policy_at(level) for label, level in levels.items()}
        options = {"delta": 1, "journal": "j.sqlite", "recheck": False}
        return said_by(rsflow.select, lambda policy, rng: rng.normal(policy(), 0.1), systems, **options)

    assert not select(a=0, b=5) + select(c=10, b=5, a=0)
    assert "(level)" in text_of(select(a=0, b=50, d=15), "changed-model")


def test_files_of_one_name_are_told_apart(here):
    for system in "abc":
        (here / system).mkdir()
        (here / system / "in").write_text(str(ord(system)))
    command = ["sh", "-c", 'echo "$(cat "$0").0$(($1 % 997))"', "{system}/in", "{seed}"]
    config = {"data": "command", "data.command": command, "delta": 1, "journal": "j.sqlite", "recheck": False}
    config |= {"procedure": "kn", "procedure.n0": 3}
    assert not any(said_by(rsflow.run, config | {"data.systems": list(each)}) for each in ("ab", "abc"))
    (here / "a/in").write_text("500")
    assert "(a/in)" in text_of(said_by(rsflow.run, config | {"data.systems": list("abc")}), "changed-model")


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["model.sh", "7.txt", "common"])
def test_a_programs_files_are_compared(here, edited):
    (here / "model.sh").write_text('echo "$(($1 + $(cat "$2") + $(cat "${3#*=}") + 0)).0$(($4 % 997))"')
    (here / "common").write_text("0")
    for system in 6, 7, 8:
        (here / f"{system}.txt").write_text("0")
    config = {"data": "command", "data.command": "sh model.sh {system} {system}.txt --common=common {seed}"}
    config |= {"delta": 1, "journal": "j.sqlite", "procedure": "kn", "procedure.n0": 3}
    rsflow.run(config | {"data.systems": [6, 7]})
    assert not said_by(rsflow.run, config | {"data.systems": [7, 8]})
    (here / edited).write_text((here / edited).read_text().replace("0", "50", 1))
    config["data.systems"] = [8, 7, 6]
    assert f"({edited})" in text_of(said_by(rsflow.run, config | {"recheck": False}), "changed-model")
    with pytest.raises(rsflow.RsflowError, match="another problem"):
        rsflow.run(config)


def test_a_mended_model_that_had_made_no_run_draws_no_warning(model):
    model("model.py", "bonus = 0", "bonus = 1 / 0")
    with pytest.raises(rsflow.RsflowError, match="ZeroDivisionError"):
        resume([1, 2])
    model("model.py", "1 / 0", "0")
    assert not resume([1, 2])


def test_resuming_does_not_lengthen_the_record(model):
    for systems in range(3), range(4), range(2), range(4):
        resume(systems)
    with closing(sqlite3.connect("j.sqlite")) as db:
        assert len(json.loads(dict(db.execute("SELECT * FROM meta"))["origins"])) == 1
