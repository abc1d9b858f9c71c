"""Looking at a selection that has not ended."""

import os
import shlex
import subprocess
import sys

import pytest
from helpers import eventually, gone, lines_in, noisy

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


@pytest.mark.slow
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
    assert cli("status", folder).out.startswith("Finished.\nChoose option 0.25: ")
    assert not (folder / "standing.nc").exists() and "refresh" not in (folder / "report.html").read_text()


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_failure_leaves_its_standing_and_a_new_run_hides_an_old_result(cli, here):
    rsflow.select(lambda system, rng: rng.normal(system), [0, 5], delta=1, out="run", journal=False)
    with pytest.raises(rsflow.RsflowError):
        rsflow.select(lambda system, replication: 1 / (replication - 7), [0, 5], delta=1, out="run")
    assert cli("status run").out.startswith("Stopped.")


def test_ask_and_tell_can_be_watched(cli, always):
    with rsflow.Selector([0, 1], delta=1, out="run") as selector:
        assert "no standing yet" in cli("status run").out
        selector.tell(selector.ask()[0], 3.5)
        assert "It took 1 run," in cli("status run").out


@pytest.mark.slow
def test_a_resume_is_running_from_its_first_run_and_keeps_the_old_result(cli, here):
    seen = []

    def simulate(system, rng):
        if (here / "run/result.nc").exists() and not seen:
            seen.extend([cli("status run"), cli("report run"), (here / "run/report.html").read_text()])
            seen.append(cli("status run/result.nc"))
        return rng.normal(system)

    for delta in 2, 1:
        rsflow.select(simulate, [0, 5], delta=delta, out="run", analyzer="report")
    status, report, page, earlier = seen
    assert status.out.startswith(f"Running, as process {os.getpid()}") and "Choose" not in status.out
    assert "nothing to report" in report.err and "Still running" in page and "Choose" not in page
    assert earlier.out.startswith("Finished.\nChoose option 5: ")
    assert cli("status run").out.startswith("Finished.") and not any(here.glob("run/.*"))


@pytest.mark.slow
def test_a_resume_is_running_while_its_model_loads_and_stopped_once_killed(cli, here):
    rsflow.select(noisy, [0, 5], delta=1, out="run")
    (here / "model.py").write_text("import time\nopen('loading', 'w').close()\ntime.sleep(60)")
    with subprocess.Popen([sys.executable, "-m", "rsflow", *LINE.split(), "out=run"]) as process:
        try:
            eventually((here / "loading").exists)
            assert cli("status run").out.startswith(f"Running, as process {process.pid}")
        finally:
            process.kill()
        eventually(lambda: gone(process.pid))  # though not yet waited for
        assert cli("status run").out.startswith("Stopped.")
    assert rsflow.load("run")["status"] == "selected"


def test_a_resume_that_fails_at_once_is_stopped(cli, here):
    rsflow.select(noisy, [0, 5], delta=1, out="run")
    with pytest.raises(rsflow.RsflowError, match="replication 0"):
        rsflow.select(noisy, ["new", 0, 5], delta=1, out="run", analyzer="report")
    assert cli("status run").out.startswith("Stopped.")
    assert "Stopped before its end" in (here / "run/report.html").read_text()
    assert "Warning: This is of an earlier run" in cli("report run analyzer=summary").out


@pytest.mark.slow
@pytest.mark.parametrize("error", [KeyboardInterrupt, GeneratorExit])
def test_a_stopped_selection_never_says_that_it_is_running(cli, here, always, error):
    def simulate(system, rng, replication):
        if replication == 3:
            raise error
        return rng.normal(system)

    with pytest.raises(error) as caught:
        rsflow.select(simulate, [0, 0.1, 0.2], delta=0.1, top=2, out="run")
    said = cli("status run").out
    assert said.startswith("Stopped.") and "No final answer yet" in said and "still open" in said
    assert cli("report run").status == 0
    assert "Still running" not in said + (here / "run/report.html").read_text()
    assert "Still running" not in str(getattr(caught.value, "result", ""))


def test_a_closed_selector_is_stopped_and_a_refused_one_hides_nothing(cli, always):
    with rsflow.Selector([0, 1], delta=1, out="run") as selector:
        for run in selector.ask(2):
            with pytest.raises(rsflow.RsflowError, match="in use"):
                rsflow.Selector([0, 1], delta=1, out="run")
            assert cli("status run").out.startswith("Running")
            selector.tell(run, 3.5)
    assert cli("status run").out.startswith("Stopped.")
