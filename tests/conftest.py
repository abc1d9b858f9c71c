import gc
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

from rsflow.cli import main
from rsflow.jit import tiers

ROOT = Path(__file__).parent.parent

gc.set_threshold(100_000)  # compiling makes millions of objects, and collecting among them is slow


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capsys):
    """Runs a command line in this process."""

    def run(line, *more):
        status = main([*shlex.split(line), *map(str, more)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(autouse=True)
def as_in_a_new_process(request, monkeypatch):
    """Or a quick test would compile on account of the time that earlier ones spent interpreting."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(tiers, "_spent", 0.0)


@pytest.fixture
def interpreted(monkeypatch):
    """For short selections with a rule that would take long to compile. test_tiers.py holds the two alike."""
    monkeypatch.setattr(tiers, "compiling_pays", lambda *_: False)
    monkeypatch.setattr(tiers, "_spent", tiers._spent)  # or later tests would compile on this one's account


@pytest.fixture
def examples():
    return ROOT / "examples"
