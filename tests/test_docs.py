"""The manual's examples run, in order, and its links lead somewhere."""

import doctest
import importlib.util
import os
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
from rsflow.contracts.race import STATUSES
from rsflow.views import Verdict

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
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
    blocks = re.findall(r"^```\w+\n(.*?)^```", PAGES[0].read_text("utf-8"), re.DOTALL | re.MULTILINE)
    exec(blocks[1], {})
    assert capsys.readouterr().out == blocks[2]


@pytest.mark.slow
def test_the_readmes_first_command_ends_in_that_answer_and_a_picture_with_nothing_compiled(here):
    command, _, shown = re.findall(r"^```\w+\n(.*?)^```", PAGES[0].read_text("utf-8"), re.S | re.M)[:3]
    environment = os.environ | {"RSFLOW_CACHE": str(here / "cache")}
    out = subprocess.check_output([sys.executable, ROOT / command.split()[-1]], text=True, env=environment)
    assert out.startswith(shown) and Path("outputs/servers.png").read_bytes().startswith(b"\x89PNG")
    assert not list(here.glob("cache/**/*.nbc"))


def test_every_page_is_listed_and_every_verdict_and_ending_explained():
    for listing in PAGES[0], ROOT / "docs/index.md", ROOT / "docs/methods/index.md":
        text, folder = listing.read_text("utf-8"), listing.parent
        pages = [page for page in PAGES[1:] if page != listing and page.is_relative_to(folder)]
        assert [page for page in pages if f"]({page.relative_to(folder).as_posix()}" not in text] == []
    rows = (ROOT / "docs/answer.md").read_text("utf-8").replace("`", "")
    assert [name for name in (*Verdict, *STATUSES) if f"\n| {name} |" not in rows] == []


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
        ("simopt_newsvendor", "simopt", r"Choose \w+ = 0\.(15|2):"),  # the optimum is 0.188
        ("mesa_rumour", "mesa networkx", "Choose told=8, chance=0.5:"),
        ("ciw_network", "ciw", "Choose clerks=2, cashiers=2:"),
        ("ciw_long_run", "ciw", "Choose even:"),
        ("simpy_waits", "simpy", "(?s)Choose two seniors:.*Set aside .* four trainees"),
        ("simpy_queue_length", "simpy", r"(?s)Choose \w+ = 4:.*Set aside as unsettled: \w+ = 2"),
        ("sklearn_splits", "sklearn", "Choose naive Bayes: mean accuracy"),
        ("optuna_confirm", "optuna", r"Choose price = [45]\.\d+: mean profit"),
    ],
)
def test_an_example_with_another_package(example, packages, answer):
    if not all(map(importlib.util.find_spec, packages.split())):
        pytest.skip(f"needs {packages}")
    out = subprocess.check_output([sys.executable, ROOT / f"examples/{example}.py"], text=True)
    assert re.search(answer, out) and "With probability" in out and "Warning" not in out
