"""A finished answer outlives a failure to save it, another run in its folder, and damage to derived files."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import noisy, warns
from xarray.backends import CachingFileManager

import rsflow
from rsflow.plugin import Analyzer
from rsflow.results import storage

TABLE = {"a": [1.0, 1.2, 0.9, 1.1], "b": [5.0, 5.3, 4.9, 5.1]}
STUDY = ["procedure=rinott", "k=3", "macroreps=5"]


class Broken(Analyzer):
    name = "broken"

    def analyze(self, result, folder):
        raise ValueError("no ink")


def select(systems=(0, 9), **options):
    return rsflow.select(noisy, systems, delta=1, out="run", **options)


def ask_and_tell(**options):
    selector = rsflow.Selector([0, 9], delta=1, out="run", **options)
    while not selector.done:
        for run in selector.ask():
            selector.tell(run, noisy(run.system, run.rng))


def refuse_to_write(monkeypatch, name, error=None):
    replace = os.replace

    def failing(draft, path):
        if os.path.basename(path) == name:
            raise error or OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(draft, path)

    monkeypatch.setattr(os, "replace", failing)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["result.nc", "summary.json", "config.yaml", "analyzer"])
@pytest.mark.parametrize(
    ("call", "best"),
    [(select, 9), (ask_and_tell, 9), (lambda **more: rsflow.select(TABLE, delta=1, out="run", **more), "b")],
)
def test_the_error_has_the_result(here, monkeypatch, call, best, fault):
    refuse_to_write(monkeypatch, fault)
    with pytest.raises(rsflow.RsflowError, match="No space|no ink") as caught:
        call(analyzer=Broken if fault == "analyzer" else None)
    assert caught.value.result.best == best and caught.value.result.guarantee


def test_ctrl_c_while_saving_has_the_result(here, monkeypatch):
    refuse_to_write(monkeypatch, "result.nc", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt) as caught:
        select()
    assert caught.value.result.best == 9


@pytest.mark.slow
def test_a_study_that_cannot_be_saved_is_in_the_error(here, monkeypatch):
    refuse_to_write(monkeypatch, "result.nc")
    with pytest.raises(rsflow.RsflowError) as caught:
        rsflow.run([*STUDY, "out=run"])
    assert caught.value.result.equals(rsflow.run(STUDY))


@pytest.mark.slow
@pytest.mark.parametrize("file", ["result.nc", "measures.json"])
def test_a_job_that_cannot_be_saved_has_its_measures(here, monkeypatch, file):
    refuse_to_write(monkeypatch, file)
    with warns("not-saved", "No space"):
        assert rsflow.run(["-m", *STUDY, "seed=1,2", "out=run"])["pcs"].notnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("analyzers", ["export", "[summary,export]"])
@pytest.mark.parametrize("file", ["result.nc", "result.csv"])
def test_the_command_prints_the_answer_once(cli, monkeypatch, file, analyzers):
    answer = cli("", *STUDY).out.splitlines()[0]
    refuse_to_write(monkeypatch, file)
    ran = cli(f"analyzer={analyzers}", *STUDY)
    assert ran.status == 1 and ran.out.count(answer) == 1 and answer not in ran.err


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_named_and_leaves_the_earlier_result_whole(here):
    select(journal=False)
    before = {file: file.read_bytes() for file in (here / "run").iterdir()}
    (here / f"run/.result.nc.{os.getpid()}.{threading.get_ident()}").symlink_to("/dev/full")
    with pytest.raises(rsflow.RsflowError, match="result.nc: No space left"):
        select((0, 8), journal=False)
    assert {file: file.read_bytes() for file in before} == before


@pytest.mark.slow
def test_a_long_run_outlives_a_limit_on_the_size_of_files(here):
    code = """
import resource, rsflow, rsflow.jit.tiers
rsflow.jit.tiers.compiling_pays = lambda *_: False  # the cache could not be written
def run(system, rng):
    while True:
        yield rng.normal(system, size=1000)
resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))
try:
    rsflow.select(run, [0, 9], delta=1, out="run")
except rsflow.RsflowError as error:
    print(error.result.best, error)
"""
    said = subprocess.check_output([sys.executable, "-B", "-c", code], text=True)
    assert said.startswith("9 Cannot write run/result.nc: File too large.")


def test_a_folder_that_is_removed_during_the_run_is_made_again(here):
    def tidy(system, rng):
        shutil.rmtree("run", ignore_errors=True)
        return rng.normal(system)

    result = rsflow.select(tidy, [0, 9], delta=1, out="run", journal=False)
    assert rsflow.load("run").equals(result.dataset)


@pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
def test_another_result_takes_the_place_and_the_earlier_one_is_kept(here):
    first, second = select(journal=False), select((0, 8), journal=False)
    assert rsflow.load("run").identical(second.dataset) and "earlier/1-result.nc" in str(second)
    assert rsflow.load("run/earlier/1-result.nc").identical(first.dataset)
    assert "earlier" not in str(select((0, 8), journal=False))  # the same again loses nothing
    assert os.listdir("run/earlier") == ["1-result.nc"]


def test_results_that_are_saved_at_once_are_all_kept(here):
    datasets = [rsflow.select(noisy, [0, best], delta=1).dataset for best in range(5, 9)]
    with ThreadPoolExecutor(len(datasets)) as pool:
        list(pool.map(storage.save, datasets, [here / "run"] * len(datasets)))
    stored = [rsflow.load(file)["system"].values[1] for file in here.glob("run/**/*.nc")]
    assert sorted(stored) == ["5", "6", "7", "8"]
    assert json.loads((here / "run/summary.json").read_text())["best"] == rsflow.load("run")["system"][1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["summary.json", "config.yaml", "result.nc"])
@pytest.mark.parametrize("length", [None, 0, 40])
def test_a_cut_or_missing_derived_file_does_not_block_a_resume(here, name, length):
    first, file = select(), here / "run" / name
    if length is None:
        file.unlink()
    else:
        os.truncate(file, length)
    assert select().dataset.attrs["reused_runs"] == first.total_samples
    assert rsflow.load("run").equals(first.dataset)


def test_a_config_that_may_be_the_users_is_kept(here):
    select()
    (here / "run/summary.json").unlink()
    (here / "run/config.yaml").write_text("mine: 1")
    select()
    assert (here / "run/earlier/1-config.yaml").read_text() == "mine: 1"


@pytest.mark.parametrize("name", ["result.nc", "standing.nc"])
def test_status_names_a_cut_file(cli, here, name):
    select()
    (here / "run/result.nc").rename(here / "run" / name)
    os.truncate(here / "run" / name, 3000)
    assert f"{name} as a result: it is cut off or damaged" in cli("status run").err
    assert select().best == 9


def test_ctrl_c_waits_until_a_file_is_written(here, monkeypatch, request):
    dataset, start, started = select().dataset, CachingFileManager.__init__, []
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))

    def interrupted_start(self, *arguments, **keywords):
        signal.raise_signal(signal.SIGINT)
        start(self, *arguments, **keywords)
        started.append(True)  # half made, it would fail in __del__

    monkeypatch.setattr(CachingFileManager, "__init__", interrupted_start)
    with pytest.raises(KeyboardInterrupt):
        storage.write(dataset, here / "new.nc")
    assert started and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert [path.name for path in here.iterdir()] == ["run"]


def test_another_thread_can_write_a_file(here):
    with ThreadPoolExecutor() as pool:
        pool.submit(storage.write, select().dataset, here / "new.nc").result()
    assert rsflow.load(here / "new.nc").attrs["k"] == 2
