"""A warning keeps its code wherever it goes, and the manual lists every code."""

import ast
import json
import os
import re
from pathlib import Path

import pytest
from helpers import codes_of, lines_in, noisy, warns

import rsflow
import rsflow.plugin as rs

pytestmark = [
    pytest.mark.filterwarnings("error::rsflow.RsflowWarning"),
    pytest.mark.usefixtures("interpreted"),
]

ROOT = Path(__file__).parents[2]
CODE = "last-value-only"
PROGRAM = {
    "data": "command",
    "data.command": "sh model.sh {system} {seed}",
    "data.systems": [1, 9],
    "delta": 1,
    "procedure": "kn",
    "procedure.n0": 3,
    "recheck": False,
}


@pytest.fixture
def callers(here):
    """Write a program whose runs draw a warning. Returns the file in which each run notes its parent."""
    (here / "model.sh").write_text("echo $PPID >> callers; echo 0; echo $1.$2")
    return here / "callers"


def test_a_code_is_issued_returned_and_saved(callers, here):
    with pytest.warns(rsflow.RsflowWarning) as caught:
        result = rsflow.run(PROGRAM | {"out": "run"})
    assert [each.message.code for each in caught] == [CODE]
    assert codes_of(result) == codes_of(rsflow.load("run")) == [CODE]
    assert json.loads((here / "run/summary.json").read_text())["warning_codes"] == [CODE]


@pytest.mark.slow
def test_a_code_comes_back_from_other_processes(callers):
    with warns(CODE):
        assert codes_of(rsflow.run(PROGRAM | {"workers": 2})) == [CODE]
    assert set(lines_in(callers)) - {str(os.getpid())}


def test_a_code_comes_back_from_the_journal(callers):
    with warns(CODE):
        rsflow.run(PROGRAM | {"journal": "j.sqlite"})
    calls = lines_in(callers)
    with warns(CODE):
        assert codes_of(rsflow.run(PROGRAM | {"journal": "j.sqlite"})) == [CODE]
    assert lines_in(callers) == calls


@pytest.mark.slow
def test_a_sweep_keeps_the_codes_of_new_and_of_finished_jobs(callers):
    line = ["-m", "data=command", "data.command='sh model.sh {system} {seed}'", "data.systems=[1,9]"]
    line += ["procedure=kn", "procedure.n0=3", "delta=1,2", "out=sweep"]
    for _ in range(2):
        with warns(CODE):
            result = rsflow.run(line)
        assert codes_of(result) == codes_of(rsflow.load("sweep")) == [CODE]
    assert "2 jobs had finished" in result.attrs["notes"]


class Doubtful(rs.Source):
    """Warns once with a code and once without."""

    name = "doubtful"

    def provides(self, problem):
        return rs.Provides(2, warnings=[rs.WarningText("my-doubt", "One doubt."), "Another doubt."])

    def open(self, problem):
        return rs.Simulator(lambda run: noisy(run.system, run.rng), [0, 9], "doubtful")


@pytest.mark.slow
def test_a_plugin_has_its_own_code_or_other():
    with warns("my-doubt", "One"), warns("other", "Another"):
        result = rsflow.run({"data": Doubtful(), "delta": 1, "procedure": "kn"})
    assert codes_of(result) == ["my-doubt", "other"]


def test_an_older_releases_warning_has_the_code_other():
    assert codes_of(rsflow.load(ROOT / "tests/released/e779cba/redrawn")) == ["other"]


def codes_in(path):
    """Yield the codes that a module gives to `WarningText` or `withdrawn`, or keeps in a table `CODES`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        match node:
            case ast.Call(ast.Name("WarningText") | ast.Attribute(attr="WarningText"), [code, *_]) | ast.Call(
                ast.Name("withdrawn"), [_, code, *_]
            ):
                codes = [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]
            case ast.Assign([ast.Name("CODES")], ast.Dict(values=codes)):
                pass
            case _:
                continue
        yield from (each.value for each in codes if isinstance(each, ast.Constant))


@pytest.mark.slow
def test_the_manual_lists_the_codes_of_the_source():
    paths = [*ROOT.glob("rsflow/**/*.py"), *ROOT.glob("plugins/**/*.py")]
    in_source = {code for path in paths for code in codes_in(path)}
    listed = re.findall(r"^\| `(.*?)`", (ROOT / "docs/warnings.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(in_source)
    assert [code for code in listed if not re.fullmatch("[a-z]+(-[a-z]+)*", code)] == []
