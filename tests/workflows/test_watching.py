"""Looking at a selection that has not ended."""

import shlex
import subprocess
import sys

import pytest
from helpers import eventually, lines_in

import rsflow
from rsflow.workflows import watching

MODEL = """
import os, time
def run(system, rng):
    with open("calls", "a") as log:
        log.write("run\\n")
    time.sleep(0.02 * os.path.exists("slow"))
    return rng.normal(system)
"""
LINE = "data=python data.simulate=model.py:run data.systems=[0,0.1,0.25] delta=0.1 analyzer=[summary,report]"


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(watching, "SECONDS", (0.0, 0.0))


def test_a_running_and_then_a_killed_selection(cli, here):
    (here / "model.py").write_text(MODEL)
    (here / "slow").touch()
    with subprocess.Popen([sys.executable, "-m", "rsflow", *LINE.split()]) as process:
        try:
            eventually(lambda: any(here.glob("outputs/*/*/report.html")))
            (folder,) = here.glob("outputs/*/*")
            eventually(lambda: "is within" in cli("status", folder).out)
            said = cli("status", folder).out
            assert said.startswith(f"Running, as process {process.pid}")
            assert "To get within 0.1 is likely to take" in said
            assert 'http-equiv="refresh"' in (folder / "report.html").read_text()
            assert cli("report", folder, "out=drawn").status == 0
            assert "Still running" in (here / "drawn/report.html").read_text()
            before = len(lines_in(here / "calls"))
            eventually(lambda: len(lines_in(here / "calls")) > before)
        finally:
            process.kill()
    said = cli("status", folder).out.splitlines()
    assert said[0].startswith("Stopped.") and cli("report", folder).status == 0
    assert "refresh" not in (folder / "report.html").read_text()
    (here / "slow").unlink()
    assert cli("", *shlex.split(said[1])[1:]).status == 0
    assert cli("status", folder).out.startswith("Finished.\nSystem 0.25 is selected")
    assert not (folder / "standing.nc").exists() and "refresh" not in (folder / "report.html").read_text()


@pytest.mark.parametrize(
    "options", [{}, {"crn": True, "baseline": 0}, {"top": 2, "procedure": "ocba_m", "budget": 60}], ids=str
)
def test_watching_every_run_changes_nothing(here, always, options):
    seen = []

    def simulate(system, rng):
        if (here / "run/standing.nc").exists():
            seen.append(rsflow.load("run/standing.nc")["total_samples"].item())
        return 2 * system + rng.normal(size=3)[system]

    options |= {"delta": 3, "recheck": False}
    watched = rsflow.select(simulate, range(3), out="run", **options)
    assert seen == list(range(1, watched.total_samples))
    assert watched.dataset.equals(rsflow.select(simulate, range(3), **options).dataset)


def test_a_failure_leaves_its_standing_and_a_new_run_hides_an_old_result(cli, here):
    rsflow.select(lambda system, rng: rng.normal(system), [0, 5], delta=1, out="run", journal=False)
    with pytest.raises(rsflow.RsflowError):
        rsflow.select(lambda system, replication: 1 / (replication - 7), [0, 5], delta=1, out="run")
    assert cli("status run").out.startswith("Stopped.")


def test_ask_and_tell_can_be_watched(cli, always):
    with rsflow.Selector([0, 1], delta=1, out="run") as selector:
        assert "no standing yet" in cli("status run").err
        selector.tell(selector.ask()[0], 3.5)
        assert "That took 1 observations" in cli("status run").out
