"""The manual's examples run, in order, and its links lead somewhere."""

import doctest
import importlib.util
import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import rsflow.api
import rsflow.selector
import rsflow.support.systems
from rsflow.config.catalog import catalog
from rsflow.config.settings import Settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, cli, here):
    (here / "examples").symlink_to(ROOT / "examples")
    names, text = {"__name__": "__main__"}, page.read_text("utf-8")
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            ran = cli("", *arguments)
            assert (program, ran.status, ran.err) == ("rsflow", 0, ""), line
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", line).strip().lower().replace(" ", "-")
                for line in linked.read_text().splitlines()
            ]


def test_the_readme_shows_what_its_example_prints(capsys):
    code, shown = re.findall(r"^```\w+\n(.*?)^```", PAGES[0].read_text("utf-8"), re.DOTALL | re.MULTILINE)[:2]
    exec(code, {})
    assert capsys.readouterr().out.startswith(shown)


@pytest.mark.parametrize("module", [rsflow.api, rsflow.selector, rsflow.support.systems])
def test_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed


def test_every_key_and_component_is_documented():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    names = [field.name for field in fields(Settings)]
    names += [
        name
        for entries in catalog().entries.values()
        for name, entry in entries.items()
        if "rsflow_plugins" in entry.plugin
    ]
    assert [name for name in names if not re.search(rf"`(data=)?{name}`", text)] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "packages", "answer"),
    [
        ("simopt_newsvendor", "simopt", r"System 0\.(15|2) is selected"),  # the optimum is 0.188
        ("mesa_rumour", "mesa networkx", "System told=8, chance=0.5 is selected"),
        ("ciw_network", "ciw", "System clerks=2, cashiers=2 is"),
        ("ciw_long_run", "ciw", "System even is selected"),
        ("simpy_waits", "simpy", "(?s)System two seniors is selected.*Set aside .* four trainees"),
        ("simpy_queue_length", "simpy", "(?s)System 4 is selected.*Set aside as unsettled: system 2"),
        ("sklearn_splits", "sklearn", "System naive Bayes is selected"),
        ("optuna_confirm", "optuna", r"System [45]\.\d+ is selected"),
    ],
)
def test_an_example_with_another_package(example, packages, answer):
    if not all(map(importlib.util.find_spec, packages.split())):
        pytest.skip(f"needs {packages}")
    out = subprocess.check_output([sys.executable, ROOT / f"examples/{example}.py"], text=True)
    assert re.search(answer, out) and "With probability" in out and "Warning" not in out
