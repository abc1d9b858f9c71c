"""A damaged journal is named as such and kept, and those of its runs serve that safely can."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from helpers import noisy, warns

import rsflow
from rsflow.runs.journal import database as journal
from rsflow.runs.journal.salvage import PAGE_BYTES

RUNS = 600
FILE = Path("j.sqlite")


def select(simulate=noisy, **options):
    return rsflow.select(simulate, [0, 0.01], max_samples=RUNS, journal=FILE, recheck=False, **options)


def overwritten(data, start, new):
    return data[:start] + new + data[start + len(new) :]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A journal's bytes, and its selection."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("sound"))
        result = select()
        return FILE.read_bytes(), result


DAMAGE = {  # with the least and the most runs that should serve
    "cut in the header": (lambda data: data[:50], 0, 0),
    "cut in the description": (lambda data: data[:5000], 0, 0),
    "no header": (lambda data: overwritten(data, 0, b"\xff" * 100), RUNS, RUNS),
    "application id": (lambda data: overwritten(data, 68, b"????"), RUNS, RUNS),
    "format": (lambda data: overwritten(data, 60, b"????"), RUNS, RUNS),
    "a column's name": (lambda data: data.replace(b"crc INTEGER", b"xxx INTEGER"), 0, 0),
    "not text": (lambda data: data.replace(b'["0", ', b'["\xff", '), 0, 0),
    "not JSON": (lambda data: data.replace(b'"first_row":', b'"first_row";'), 0, 0),
    "no seed": (lambda data: data.replace(b"seed0", b"sxed0"), 0, 0),
    "the first page of runs": (lambda data: overwritten(data, 4 * PAGE_BYTES, bytes(PAGE_BYTES)), 450, 599),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_journal_is_kept_and_the_selection_goes_on(here, sound, kind):
    (data, whole), (damage, least, most) = sound, DAMAGE[kind]
    FILE.write_bytes(damage(data))
    with warns("damaged-journal", "was damaged"):
        resumed = select().dataset
    assert resumed.equals(whole.dataset) and least <= resumed.attrs.get("reused_runs", 0) <= most
    assert [file.read_bytes() for file in here.glob("*.damaged-*")] == [damage(data)]


def test_a_damaged_journal_of_another_problem_is_refused_and_stays(here, sound):
    FILE.write_bytes(damaged := DAMAGE["no header"][0](sound[0]))
    with pytest.raises(rsflow.RsflowError, match="another problem"):
        select(seed=1)
    assert [file.read_bytes() for file in here.iterdir()] == [damaged]


def test_a_recovery_that_fails_can_be_tried_again(here, sound, monkeypatch):
    FILE.write_bytes(damaged := DAMAGE["no header"][0](sound[0]))
    monkeypatch.setattr(journal, "RESTORE_RUN", "INSERT INTO nowhere VALUES (?, ?, ?, ?, ?)")
    with pytest.raises(rsflow.RsflowError, match="Cannot write"):
        select()
    assert FILE.read_bytes() == damaged


@pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
def test_replacements_do_not_pass_for_ordinary_runs_once_their_table_is_lost(here):
    def flaky(system, rng):
        if rng.random() < 0.1:
            raise rsflow.RunFailed("crashed")
        return rng.normal(system)

    select(flaky, on_failure="redraw")
    with closing(sqlite3.connect(FILE)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'redrawn'").fetchone()
    FILE.write_bytes(overwritten(FILE.read_bytes(), (page - 1) * PAGE_BYTES, bytes(PAGE_BYTES)))
    with pytest.raises(rsflow.RsflowError, match="crashed"):
        select(flaky)
