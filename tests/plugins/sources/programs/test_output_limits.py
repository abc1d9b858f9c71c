"""A program that says too much fills neither the disk nor the memory."""

import re
import tracemalloc
from types import SimpleNamespace

import pytest
from rsflow_plugins.sources.programs import processes, readings

from rsflow.plugin import RunFailed

# It stands for a program that never ends, but cannot fill the disk if the limit fails.
FLOOD = "head -c 2000000 /dev/zero {to}; sleep 20"


@pytest.mark.parametrize("to", ["", ">&2", '> "$2"', '> "$2.csv"'])
def test_a_program_that_says_too_much_is_stopped(model, one_run, monkeypatch, to):
    monkeypatch.setattr(processes, "MOST_OUTPUT", 10**6)
    model(FLOOD.format(to=to))
    with pytest.raises(RunFailed, match="was stopped.*passed the limit.*have it say less"):
        one_run("./model {system} {outfile}")


def test_and_sooner_on_a_disk_with_little_room(model, one_run, monkeypatch):
    monkeypatch.setattr(processes.shutil, "disk_usage", lambda path: SimpleNamespace(free=10**6))
    model(FLOOD.format(to=""))
    with pytest.raises(RunFailed, match="the room that is left.*TMPDIR"):
        one_run("./model {system}")


@pytest.mark.slow
@pytest.mark.parametrize("pattern", [None, re.compile(r"(\d+)")])
def test_values_that_are_passed_over_take_no_memory(here, pattern):
    lines = 100_000
    (here / "result").write_text("10\n" * lines)
    reading = readings.Reading(pattern, frozenset(), frozenset(), {"encoding": None})
    tracemalloc.start()
    try:
        assert reading.of_file("result").output == 10
        assert tracemalloc.get_traced_memory()[1] < 30 * lines  # less than a float for each
    finally:
        tracemalloc.stop()


def test_too_many_values_and_too_large_a_table_are_refused(model, one_run, monkeypatch):
    monkeypatch.setattr(readings, "MOST_VALUES", 5)
    monkeypatch.setattr(readings, "WHOLE", 30)
    model('seq 6 > "$2"')
    with pytest.raises(RunFailed, match="over 5 values"):
        one_run("./model {system} {outfile}", metric="mean(output)")
    model('(echo a,b; yes 1,2 | head -n 20) > "$2"')
    with pytest.raises(RunFailed, match="too large to read as a table"):
        one_run("./model {system} {outfile}", metric="a")
