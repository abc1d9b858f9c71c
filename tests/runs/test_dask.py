import json
import multiprocessing
import os
import subprocess
import sys
import time
import warnings
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from helpers import eventually, lines_in, noisy, study, warns

import rsflow
from rsflow.runs.workers.dask import Dask

SYSTEMS = [0, 0.1, 0.2, 0.3]
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "threads_per_worker": 1,
}


def select(simulate=noisy, **options):
    return rsflow.select(simulate, SYSTEMS, **{"delta": 0.2, "procedure": "kn"} | options).dataset


@pytest.mark.slow
def test_a_local_dask_cluster_listens_on_loopback_only_and_lets_a_model_start_processes():
    def simulate(system, rng, replication):
        if replication == 0:
            driver = psutil.Process().parent()
            listening = [
                c.laddr.ip
                for p in [driver, *driver.children()]
                for c in p.net_connections()
                if c.status == "LISTEN"
            ]
            assert set(listening) == {"127.0.0.1"}, listening
            child = multiprocessing.get_context("fork").Process(target=os.getpid)
            child.start()
            child.join()
        return rng.normal(system)

    assert select(simulate, executor="dask", workers=1, delta=0.5).equals(select(delta=0.5))


@pytest.fixture
def cluster(tmp_path_factory):
    """A real scheduler and two workers, in a folder from which they cannot import the user's files."""
    folder = tmp_path_factory.mktemp("cluster")
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "at.json",
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *common], cwd=folder, stderr=subprocess.DEVNULL
        )
        for words in commands
    ]
    try:
        eventually(lambda: lines_in(folder / "at.json")[-1:] == ["}"])
        yield json.loads((folder / "at.json").read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_real_cluster_survives_a_killed_worker_and_a_killed_driver(cluster, here, examples):
    from distributed import Client

    (address, (_, *workers)), calls = cluster, here / "calls"
    (here / "beside.py").write_text("def draw(rng, mean):\n    return rng.normal(mean)\n")
    (here / "remote_model.py").write_text(
        "import os, time\nfrom beside import draw\n"
        "def run(system, rng):\n"
        f"    with open({str(calls)!r}, 'a') as log:\n        log.write(f'{{os.getpid()}}\\n')\n"
        "    time.sleep(0.002)\n    return draw(rng, system)\n"
    )
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        assert select(lambda system, rng: rng.normal(system), executor=client, delta=1).equals(
            select(delta=1)
        )
        config = {
            "plugins": [examples / "plugin_package/rsflow_stein.py"],
            "procedure": "stein",
            "k": 3,
            "macroreps": 130,
        }
        assert study(executor=client, **config).equals(study(**config))

    arguments = [
        "data=python",
        "data.simulate=remote_model.py:run",
        f"data.systems={SYSTEMS}",
        "delta=0.1",
        "procedure=kn",
    ]
    command, serial = (
        [sys.executable, "-m", "rsflow", *arguments, f"executor.address={address}", "out=run"],
        select(delta=0.1),
    )
    with subprocess.Popen(command) as driver:
        eventually(lambda: len(lines_in(calls)) > 200)
        driver.kill()
    before = len(lines_in(calls))
    with subprocess.Popen(command) as driver:
        eventually(lambda: lines_in(calls)[before:].count(str(workers[0].pid)) > 50)
        workers[0].kill()
        assert driver.wait(120) == 0
    resumed = rsflow.load("run")
    repeated = len(lines_in(calls)) - serial["total_samples"] - resumed.attrs["unused_runs"]
    assert resumed.equals(serial) and repeated < 200

    before = len(lines_in(calls))
    with subprocess.Popen([*command, "seed=1", "out=lost"], stderr=subprocess.PIPE, text=True) as driver:
        eventually(lambda: len(lines_in(calls)) > before + 100)
        cluster[1][0].kill()
        said = driver.communicate(timeout=120)[1]
    assert driver.returncode == 1 and "scheduler went away" in said and "Traceback" not in said


@pytest.mark.slow
def test_an_adaptive_cluster_grows():
    from distributed import Client, LocalCluster, get_worker

    def simulate(system, rng):
        time.sleep(0.1)
        return {"y": rng.normal(system), str(get_worker().name): 1.0}

    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOOPBACK) as cluster:
        adaptive = cluster.adapt(minimum=0, maximum=8, interval="100ms")
        with Client(cluster, set_as_default=False) as client:
            result = select(simulate, executor=client, metric="y", delta=0.5)
    assert result.sizes["metric"] - 1 >= 6 and adaptive.minimum == 0


@pytest.mark.slow
@pytest.mark.usefixtures("interpreted")
def test_long_runs_spread_over_a_cluster_that_starts_with_no_workers(here):
    from distributed import Client, LocalCluster, get_worker

    def simulate(mean, rng, log=None):
        while True:
            if log:
                (log / str(get_worker().name)).touch()
                time.sleep(0.03)
            yield rng.normal(mean, size=50)

    question = {"systems": [0, 0.01, 0.02], "delta": 0.05, "n0": 4096}
    (log := here / "workers").mkdir()
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOOPBACK) as cluster:
        adaptive = cluster.adapt(minimum=0, maximum=8, interval="100ms")
        with Client(cluster, set_as_default=False) as client:
            result = rsflow.select(
                lambda mean, rng: (yield from simulate(mean, rng, log)), executor=client, **question
            )
    assert result.dataset.equals(rsflow.select(simulate, **question).dataset)
    assert 2 <= len(list(log.iterdir())) <= 4 and adaptive.minimum == 0


def test_a_local_cluster_heeds_affinity(monkeypatch):
    import dask.system
    import distributed

    def counted(n_workers, **_):
        raise rsflow.RsflowError(f"{n_workers} workers")

    monkeypatch.setattr(dask.system, "CPU_COUNT", 3)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(distributed, "LocalCluster", counted)
    with pytest.raises(rsflow.RsflowError, match="^3 workers"):
        select(executor="dask")


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "threads"), [(1, 4), (3, 1)])
def test_a_global_generator_is_named_where_workers_share_a_process(workers, threads):
    from distributed import Client, LocalCluster

    def simulate(system, seed):
        np.random.seed(seed)
        time.sleep(0.02)
        return np.random.normal(system)

    options = LOOPBACK | {"n_workers": workers, "threads_per_worker": threads}
    with (
        LocalCluster(processes=False, protocol="tcp://", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        warns("corrupt-runs", "On threads.*np.random.seed"),
    ):
        assert not select(simulate, executor=client, delta=1).attrs["guarantee"]


def test_a_closed_pool_leaves_the_warning_filters_as_they_were():
    before = list(warnings.filters)
    pool = Dask(SimpleNamespace(cluster=None))
    assert warnings.filters != before
    pool.close()
    assert warnings.filters == before
