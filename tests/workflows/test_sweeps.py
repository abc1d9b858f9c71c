import json
import os
import re
import subprocess
import sys

import pytest
import xarray as xr
from helpers import warns
from hydra._internal.core_plugins.basic_launcher import BasicLauncher
from hydra.core.plugins import Plugins

import rsflow

SWEEP = "-m procedure=biz,kn k=3,10 macroreps=50 out=sweep"


@pytest.mark.slow
def test_a_sweep_is_one_dataset(cli, here):
    ran, sweep = cli(SWEEP), xr.load_dataset(here / "sweep/sweep.nc")
    alone = rsflow.run(["procedure=kn", "k=10", "macroreps=50"])
    cell = sweep.sel(procedure="kn", k=10)
    assert (
        sweep["pcs"].dims == ("procedure", "k") and cell["mean_total_samples"] == alone["mean_total_samples"]
    )
    assert rsflow.load(here / "sweep/jobs" / cell["job"].item()).equals(alone)
    assert rsflow.load("sweep").equals(sweep) and " runs\n" in ran.out
    assert list(here.iterdir()) == [here / "sweep"]


@pytest.mark.slow
def test_every_gap_has_its_reason(cli):
    ran = cli("-m procedure=biz,ellipse data.rho=0,0.5 k=60 macroreps=5 out=sweep")
    sweep = rsflow.load("sweep")
    assert sweep["pcs"].isnull().values.tolist() == [[False, True], [True, True]]
    assert "correlated" in sweep["gap"].sel({"procedure": "biz", "data.rho": 0.5}).item()
    assert ran.status == 0 and ran.out.count("No result.") == 3
    assert cli("-m k=0,1").status == 1


@pytest.mark.slow
def test_finished_jobs_are_skipped_unless_their_config_or_files_change(cli, here):
    cli(SWEEP)
    assert "4 jobs had finished before" in cli(SWEEP.replace("3,10", "10,3,5")).out
    assert "finished before" not in cli(SWEEP, "seed=1").out
    own = "-m data=python data.simulate=edited:run data.systems=[0,3] delta=1,2 out=own"
    for sign, best in ("", "3"), ("-", "0"):
        (here / "edited.py").write_text(f"def run(system, rng):\n    return rng.normal({sign}system)\n")
        cli(own)
        assert set(rsflow.load("own")["best"].values) == {best}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("named", "edited"), [("model", "model"), ("model", "beside"), ("model.py", "beside")]
)
def test_a_sweep_follows_a_module_and_the_files_that_it_imports(here, named, edited):
    (here / "model.py").write_text("from beside import sim\n")
    line = f"-m data=python data.simulate={named}:sim data.systems=[0,3] delta=1,2 out=own"
    for sign, best in ("", "3"), ("-", "0"):
        (here / f"{edited}.py").write_text(f"def sim(system, rng):\n    return rng.normal({sign}system)\n")
        subprocess.run([sys.executable, "-m", "rsflow", *line.split()], check=True)
        assert set(rsflow.load("own")["best"].values) == {best}


@pytest.mark.slow
def test_a_sweep_follows_a_table_in_the_home_folder(cli, here, monkeypatch):
    monkeypatch.setenv("HOME", str(here))
    for header in "a,b", "b,a":
        (here / "runs.csv").write_text(f"{header}\n9.1,1.3\n9.4,1.1\n9.2,1.7\n")
        cli("-m data=table data.path=~/runs.csv alpha=0.05,0.1 out=sweep")
        assert set(rsflow.load("sweep")["best"].values) == {header[0]}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("-m k=range(2,1000000000)", "at most 100,000 jobs"),
        ("-m k=range(2,1000) seed=range(1000)", "at most 100,000 jobs"),
        ("-m k=2,3 hydra/sweeper=optuna", "Leave hydra/sweeper out"),
    ],
)
def test_a_sweep_that_cannot_be_made_is_refused_in_a_line(cli, line, words):
    ran = cli(line)
    assert ran.status == 1 and words in ran.err and len(ran.err.splitlines()) == 1


class Slurm(BasicLauncher):
    folders = []

    def launch(self, *arguments, **named):
        self.folders.append(self.config.hydra.sweep.dir)
        return super().launch(*arguments, **named)


def test_another_launcher_keeps_its_files_where_its_nodes_can_see_them(cli, here, monkeypatch):
    monkeypatch.setitem(Plugins.instance().class_name_to_class, "hydra_plugins.mock.Slurm", Slurm)
    assert cli("-m k=2,3 macroreps=5 out=sweep hydra.launcher._target_=hydra_plugins.mock.Slurm").status == 0
    assert Slurm.folders == [str(here / "sweep/launcher")]


@pytest.mark.slow
def test_the_joblib_launcher_gives_the_same(cli, examples):
    line = "-m procedure=biz,stein k=3,5 macroreps=20"
    plugins = f"plugins=[{examples}/plugin_package/rsflow_stein.py]"
    cli(line, plugins, "out=serial")
    cli(line, plugins, "out=joblib", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    assert (
        rsflow.load("joblib").equals(rsflow.load("serial")) and rsflow.load("joblib")["pcs"].notnull().all()
    )


def test_a_sweep_of_one_value():
    assert rsflow.run(["-m", "macroreps=5", "k=5"]).sizes["k"] == 1


@pytest.mark.slow
def test_lists_and_ranges_can_be_swept():
    sweep = rsflow.run(["-m", "data=normal", "data.means=[0,1],[0,1,2]", "seed=range(3)", "macroreps=5"])
    assert sweep["n_systems"].sel(seed=2).values.tolist() == [2, 3]


def test_an_experiment_of_ones_own_resumes(cli, here):
    (here / "mine.yaml").write_text(
        "common: {macroreps: 500, observations: 20000}\n"
        "tables:\n  sizes:\n    vary: {k: [2, 20]}\n    published_pcs: [0.5, null]\n"
    )
    assert "published PCS" in cli("experiment=mine.yaml analyzer=summary out=run").out
    counts = rsflow.load("run")["n_macroreps"].values
    assert 500 >= counts[0] > counts[1] > 2
    assert "2 jobs had finished before" in cli("experiment=mine.yaml analyzer=summary out=run").out


@pytest.mark.slow
def test_every_experiment_is_well_formed():
    from rsflow.workflows.experiment import built_in, cells_of, declaration

    counts = {
        name: sum(1 for table in declaration(name)["tables"] for _ in cells_of(declaration(name), table))
        for name in built_in()
    }
    assert len(counts) == 6 and min(counts.values()) > 40


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
def test_a_list_of_procedures_picks_an_experiments_cells():
    arguments = "experiment=league experiment.table=default procedure=[anytime,gsp] k=2 means=SC macroreps=5"
    assert rsflow.run(arguments.split())["procedure"].values.tolist() == ["anytime", "gsp"]


@pytest.mark.slow
def test_a_corner_of_the_league():
    result = rsflow.run(
        "experiment=league experiment.table=field k=2 delta=1 alpha=0.1 means=SC "
        "data.variances=equal macroreps=20".split()
    )
    assert result.sizes["cell"] == 20 and result["pgs"].notnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("text", ['{"pcs": 0.', "", "[]"])
def test_a_job_with_a_damaged_record_is_run_again(cli, here, text):
    cli(line := "-m procedure=rinott k=2,3 macroreps=5 out=sweep")
    whole = rsflow.load("sweep")
    next(here.glob("sweep/jobs/*/measures.json")).write_text(text)
    assert "1 jobs had finished before" in cli(line).out and rsflow.load("sweep").equals(whole)


@pytest.mark.slow
def test_a_key_goes_only_to_the_swept_choices_that_have_it(cli, here):
    ran = cli("-m procedure=rinott,halving procedure.n0=5,10 k=3 macroreps=5 out=sweep")
    costs = rsflow.load("sweep")["mean_total_samples"]
    alone = rsflow.run(["procedure=halving", "k=3", "macroreps=5"])["mean_total_samples"].item()
    assert costs.sel(procedure="halving").values.tolist() == [alone, alone]
    assert len(set(costs.sel(procedure="rinott").values)) == 2 and len(list(here.glob("sweep/jobs/*"))) == 3
    assert "procedure=halving has no procedure.n0" in ran.out and "finished before" not in ran.out


@pytest.mark.slow
def test_a_key_that_no_swept_choice_has_is_not_ignored(cli):
    assert cli("-m procedure=rinott,halving procedure.c=1 k=3 macroreps=5").status == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
def test_two_releases_jobs_are_not_mixed_in_silence(here, interpreted):
    (here / "model.py").write_text("def run(system, rng):\n    return rng.normal(system)\n")
    line = "-m data=python data.simulate=model.py:run data.systems=[0,9] out=sweep"
    rsflow.run([*line.split(), "delta=1"])
    (record,) = here.glob("sweep/jobs/*/measures.json")
    measures = json.loads(record.read_text())
    record.write_text(json.dumps({key: measures[key] for key in measures.keys() - {"release", "counted"}}))
    assert "1 jobs had finished" in rsflow.run([*line.split(), "delta=1"]).attrs["notes"]
    with warns("mixed-releases", r"^\[delta=1\] .*new out="):
        assert "1 jobs had finished" in rsflow.run([*line.split(), "delta=1,2"]).attrs["notes"]
    (newer,) = set(here.glob("sweep/jobs/*/measures.json")) - {record}
    newer.write_text(json.dumps(json.loads(newer.read_text()) | {"release": "99"}))
    with warns("mixed-releases"):  # this one made neither
        assert "2 jobs had finished" in rsflow.run([*line.split(), "delta=1,2"]).attrs["notes"]


@pytest.mark.slow
def test_a_sweep_follows_an_installed_plugin(here):
    site = here / "site"
    (site / "mine-1.dist-info").mkdir(parents=True)
    (site / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (site / "mine-1.dist-info/entry_points.txt").write_text("[rsflow]\nmine = mine\n")
    (site / "mine").mkdir()
    (site / "mine/__init__.py").write_text(
        "from rsflow_plugins.procedures.in_stages.rinott import Rinott\n"
        "from .sizes import N0\n"
        "class Mine(Rinott):\n    name = 'mine'\n    n0: int = N0\n"
    )

    def swept(start="pass"):
        code = f"import rsflow.cli, rsflow.workflows.jobs as jobs; {start}; rsflow.cli.main()"
        line = "-m procedure=mine,rinott k=2 delta=100 macroreps=2 out=sweep".split()
        environment = os.environ | {"PYTHONPATH": str(site)}
        said = subprocess.check_output([sys.executable, "-B", "-c", code, *line], env=environment, text=True)
        kept = re.search(r"(\d) jobs had finished", said)
        return rsflow.load("sweep")["mean_total_samples"].values[0], int(kept[1]) if kept else 0

    (site / "mine/sizes.py").write_text("N0 = 5")
    as_released = "from rsflow.workflows.job_code import Code; jobs.code_behind = lambda *_: Code([], 0)"
    assert swept(as_released) == (10, 0) and swept() == (10, 2)
    for n0 in 6, 7:
        (site / "mine/sizes.py").write_text(f"N0 = {n0}")
        assert swept() == (2 * n0, 1)
    assert swept() == (14, 2)
