"""What a release offered and stored still works. record.py wrote the folder, with that release installed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import record
import record_calls
import xarray as xr
from helpers import journalled

import rsflow
from rsflow.config.catalog import catalog
from rsflow.plugin import load_module

FOLDERS = {release: Path(__file__).with_name(release) for release in record.STORED}
RECORDS = {release: json.loads((folder / "record.json").read_text()) for release, folder in FOLDERS.items()}
CASES = {release: dict(record.cases(release, each["procedures"])) for release, each in RECORDS.items()}
CALLS = {release: json.loads((folder / "calls.json").read_text()) for release, folder in FOLDERS.items()}
each_release = pytest.mark.parametrize("release", FOLDERS)


@pytest.fixture
def stored(release, here):
    """A copy of the release's folder, as the current one."""
    shutil.copytree(FOLDERS[release], here, dirs_exist_ok=True)
    return here


def by_release(names):
    return [(release, name) for release in names for name in names[release]]


def assert_holds(new, old):
    """Every variable of the old result is in the new one, with the same values."""
    xr.testing.assert_allclose(new[list(old.data_vars)], old, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "name"), by_release(CASES))
def test_seeded_answers(release, name, monkeypatch):
    monkeypatch.chdir(FOLDERS[release])
    found, recorded = record.answer(CASES[release][name]), RECORDS[release]["answers"][name]
    assert found.keys() == recorded.keys()
    for key, values in recorded.items():
        exact = np.array(values).dtype.kind != "f"
        assert found[key] == (values if exact else pytest.approx(values, rel=1e-9, nan_ok=True)), key


@each_release
def test_public_names_take_the_same_arguments(release):
    for name, old in RECORDS[release]["names"].items():
        thing = rsflow
        for part in name.split(".")[1:]:
            thing = getattr(thing, part)
        new = record.parameters(thing)
        assert set(old) <= set(new), name
        fixed = [each for each in old if each not in ("options", "config", "parameters", "fields")]
        assert [each for each in new if each in fixed] == fixed, name


@each_release
def test_components_keep_their_names_and_keys(release):
    keys = record.config_keys(catalog())
    for name, old in RECORDS[release]["keys"].items():
        assert set(old) <= set(keys[name]), name


@pytest.mark.slow
@pytest.mark.parametrize("name", record_calls.CALLS)
def test_a_call_raises_or_exports_what_it_did_in_each_release(name):
    """A call that some release answered must be answered, whatever another release made of it."""
    found = record_calls.outcome(record_calls.CALLS[name])
    recorded = {release: calls[name] for release, calls in CALLS.items()}
    answered = {release: outcome for release, outcome in recorded.items() if "caught by" not in outcome}
    for release, outcome in (answered or recorded).items():
        for part, names in outcome.items():
            assert set(names) <= set(found.get(part, ())), (release, part, found)
    if "d32b352" in answered:  # a program may read them by position
        for table in "result.csv", "to_dataframe":
            assert found[table][: len(answered["d32b352"][table])] == answered["d32b352"][table]


@pytest.mark.slow
@pytest.mark.parametrize(("release", "folder"), by_release(record.STORED))
def test_a_stored_result_opens_whole_and_is_reported(folder, stored, cli):
    plain = xr.load_dataset(next((stored / folder).glob("*.nc")))
    assert rsflow.load(folder).identical(plain)
    ran = cli(f"report {folder} analyzer=[summary,report,export]")
    assert (ran.status, ran.err) == (0, "") and "data:image/png" in Path(folder, "report.html").read_text()


@each_release
@pytest.mark.parametrize("folder", ["selection", pytest.param("study", marks=pytest.mark.slow)])
def test_a_stored_config_repeats_its_run(folder, stored, cli):
    assert cli(f"--config-dir {folder} --config-name config out=again").status == 0
    assert_holds(rsflow.load("again"), rsflow.load(folder))
    old, new = (json.loads(Path(each, "summary.json").read_text()) for each in (folder, "again"))
    assert bool(new["guarantee"]) == bool(old["guarantee"])  # its wording is free to change
    for key in old.keys() - {"format_version", "guarantee"}:
        assert new[key] == (pytest.approx(old[key]) if isinstance(old[key], float) else old[key]), key


@each_release
def test_a_stored_sweep_is_not_run_again(stored, cli):
    old = rsflow.load("sweep")
    assert "4 jobs had finished before" in cli(record.COMMON["sweep"], "out=sweep").out
    assert_holds(rsflow.load("sweep"), old)


@each_release
@pytest.mark.parametrize(("journal", "held"), [("unfinished.sqlite", 59), ("selection/journal.sqlite", 126)])
@pytest.mark.parametrize("recheck", [False, True])
def test_a_stored_journal_resumes(release, journal, held, recheck, stored, cli):
    old, calls = rsflow.load("selection"), load_module("model.py").calls
    ran = cli(record.COMMON["selection"], f"journal={journal}", "out=resumed", f"recheck={recheck}")
    assert (ran.status, "Warning" in ran.out) == (0, False)
    assert_holds(rsflow.load("resumed"), old)
    first = old.sizes["system"] if release == "0.1.0" else 1  # its journals have no stamp of the model
    rechecked = first + 1 if recheck else 0  # and one at the end
    assert len(calls) == old["total_samples"].item() - held + rechecked


JOURNALLED = {
    "e779cba": ["anytime", "budget", "limit", "top", "goals", "redrawn"],
    "d32b352": ["list", "noisy_list", "range", "percentile", "ratio", "rounds"],
}


@pytest.mark.parametrize(("release", "folder"), by_release(JOURNALLED))
def test_a_stored_config_runs_on_its_journal_and_makes_no_run_twice(release, folder, stored, cli):
    old, before = rsflow.load(folder), set(journalled(f"{folder}/journal.sqlite"))
    calls = load_module("model.py").calls
    ran = cli(
        f"--config-dir {folder} --config-name config out=again recheck=false journal={folder}/journal.sqlite"
    )
    new, after = rsflow.load("again"), journalled(f"{folder}/journal.sqlite")
    assert ran.status == 0 and len(calls) == len(after) - len(before) and before <= set(after)
    assert new["status"] == old["status"] and new.attrs.get("question") == old.attrs.get("question")
    assert new.attrs["warnings"] == old.attrs["warnings"] and set(old.data_vars) <= set(new.data_vars)


@pytest.mark.parametrize("release", ["0.1.0"])
def test_a_third_partys_analyzer(stored, cli):
    assert cli("report selection plugins=[stages.py] analyzer=leader").status == 0
    old = rsflow.load("selection")
    best = old.isel(system=old["selected"].item())
    expected = f"{best['system'].item()} {best['sample_mean'].item():.6f} {best['samples'].item()}"
    assert Path("selection/leader.txt").read_text() == expected
