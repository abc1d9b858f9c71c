import json
import os
import pty
import subprocess
import sys

import pytest
import xarray as xr
import yaml

import rsflow


@pytest.mark.slow
def test_a_study_writes_what_plain_xarray_opens(cli, here):
    ran = cli("procedure=biz data=slippage k=20")
    (folder,) = here.glob("outputs/*/*")
    assert sorted(path.name for path in folder.iterdir()) == ["config.yaml", "result.nc", "summary.json"]
    result, summary = xr.load_dataset(folder / "result.nc"), json.loads((folder / "summary.json").read_text())
    assert dict(result.sizes) == {"macrorep": 1000, "system": 20} and all(
        len(each.dims) < 2 for each in result.values()
    )
    assert (result.attrs["format_version"], result.attrs["driver"]) == (1, "compiled")
    assert (
        result["pcs_low"] < result["pcs"] == result["correct"].mean() == summary["pcs"] < result["pcs_high"]
    )
    assert result["samples"].sum().item() == pytest.approx(summary["mean_total_samples"])
    assert "promised 0.95" in ran.out and "standard error" in ran.out and ran.err == ""


@pytest.mark.slow
def test_the_stored_config_repeats_the_run(cli):
    cli("procedure=kn procedure.n0=7 data=mdm data.sigma=2 k=4 macroreps=30 seed=3 out=first")
    cli("--config-dir first --config-name config out=second")
    assert rsflow.load("first").equals(rsflow.load("second"))
    assert cli("--config-dir first --config-name config procedure=biz out=third").status == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("procedure=bizz", "Unknown procedure 'bizz'. Did you mean biz"),
        ("procedur=biz", "Did you mean procedure"),
        ("alpah=0.1", "Did you mean alpha"),
        ("procedure=kn procedure.n00=3", "Did you mean procedure.n0"),
        ("dta.sigma=3", "Did you mean data.sigma"),
        ("analyzer=plot", "Did you mean plots"),
        ("experiment=malone", "malone2005"),
        ("experiment=malone2005 experiment.table=12", "Unknown table"),
        ("executor=ray", "dask, local"),
        ("--verbose", "Unknown option"),
        ("biz", "key=value"),
        ("data.path=runs.csv", "belongs to data=resample or table"),
        ("delta=1e-200", "Rescale"),
        ("-m workers=1,2", "cannot be swept"),
        ("k=10,20", "Add -m"),
        ("delta=0", "delta must be above 0"),
        ("delta=nan", "delta must be a finite number"),
        ("alpha=0.95", "alpha must be below 1 - 1/k"),
        ("alpha=0", "alpha must lie between"),
        ("k=1", "k must be at least 2"),
        ("k=2.5", "k must be a whole number"),
        ("k=1000000000", "past the limit"),
        ("goal=best", "one of max, min"),
        ("data=normal", "Give data.means"),
        ("data=normal data.means=[1,nan]", "finite number"),
        ("data=normal data.means=[1,2] data.variances=[1,-1]", "cannot be negative"),
        ("data=normal data.means=[1,2] data.variances=[1,1,1]", "3 values for 2 systems"),
        ("data=normal data.means=[1,2] k=3", "Leave k out"),
        ("data=normal data.means=[]", "needs k from 2"),
        ("data=python data.simulate=helpers:noisy data.systems=[1,2]", "Give delta"),
        (
            "data=python data.simulate=missing.py:run data.systems=[1,2] delta=1",
            "There is no file missing.py",
        ),
        ("data=python data.simulate=helpers:nosy data.systems=[1,2] delta=1", "Did you mean noisy"),
        ("data=python data.simulate=helpers:noisy delta=1", "data.systems"),
        ("procedure=biz data.rho=0.5", "Procedures that fit: anytime, kn, "),
        ("procedure=kn data=ar1", "independent over time"),
        ("procedure=sphere data.variances=increasing", "equal variances"),
        ("procedure=biz data.known=false", "needs known variances"),
        ("procedure=ellipse k=5000", "at most 50 systems"),
        ("procedure=knpp k=100000", "at most 3,000 systems"),
        ("procedure=paulson_bernoulli", "0/1 data"),
        ("procedure=biz_guarded basis=proved", "short of basis=proved"),
        ("procedure=ocba procedure.budget=5", "procedure.budget=5"),
        ("data.rho=-0.5", "give -0.1111 to 1"),
        ("k=3 data.rho=[[1,0.9,-0.9],[0.9,1,0.9],[-0.9,0.9,1]]", "positive semi-definite"),
        ("data=bernoulli data.p=[0.9,0.1] data.rho=0.5", "from -1.0000 to 0.1111"),
        ("data=bernoulli data.p=0.2", "probability of -0.1"),
        ("data=ar1 data.phi=1", "between -1 and 1"),
        ("data=mm1 data.load=1.2", "stable"),
        ("data=ar1 procedure=rinott estimator=area estimator.batch_size=1", "does not suit area"),
        ("data=ar1 procedure=dudewicz_dalal procedure.n0=1", "two observations or batches"),
        ("out=/dev/null/run", "Cannot write"),
        ("report nowhere", "holds no result.nc"),
    ],
)
def test_a_mistake_gets_one_short_message(cli, here, arguments, words):
    ran = cli(arguments)
    assert ran.status == 1 and words in ran.err
    assert len(ran.err) < 450 and ran.err.count("\n") == 1 and not list(here.iterdir())


def test_out_is_checked_before_any_sampling():
    calls = []
    with pytest.raises(rsflow.RsflowError, match="Cannot write"):
        rsflow.select(lambda system, rng: calls.append(rng), [1, 2], delta=1, out="/dev/null/run")
    assert calls == []


@pytest.mark.slow
def test_check_warn_runs_and_claims_nothing(cli):
    ran = cli("procedure=biz data.rho=0.5 check=warn macroreps=10")
    assert ran.status == 0 and "No guarantee" in ran.out and "promised" not in ran.out


def test_list_and_help(cli):
    overview = cli("list").out
    assert len(overview.splitlines()) < 40 and "kn, kn_known" in overview and "  anytime " in overview
    assert "no choice, only a measurement: interval\n" in overview
    listed, helped = cli("list procedure").out, cli("--help").out.splitlines()
    assert "assumes known variances, independent systems; guarantees correct selection (proved)" in listed
    assert "procedure.n0 = 10" in cli("list knpp").out
    assert len(helped) <= 24 and max(map(len, helped)) <= 90


@pytest.mark.slow
def test_listing_imports_no_heavy_library():
    code = (
        "import sys, rsflow.config.catalog as c; c.catalog(); print({'numba', 'scipy', 'matplotlib', "
        "'dask'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.slow
def test_progress_shows_on_a_terminal(here):
    (here / "slow.py").write_text(
        "import time\ndef run(system, rng):\n    time.sleep(0.06)\n    return rng.normal(system)\n"
    )
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "rsflow",
        "data=python",
        "data.simulate=slow.py:run",
        "data.systems=[0,9]",
        "delta=1",
    ]
    subprocess.run(
        ["sh", "-c", 'stty cols 80 rows 24 <&2; exec "$@"', "sh", *command],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        check=True,
    )
    os.close(theirs)
    assert b" runs" in os.read(ours, 10_000)
    os.close(ours)


def test_a_users_yaml_declares_a_variant_or_replaces_ours(here):
    (here / "mine/procedure").mkdir(parents=True)
    (here / "mine/procedure/quick.yaml").write_text("base: kn\nn0: ${k}\n")
    (here / "mine/procedure/knpp.yaml").write_text("update_interval: 3\n")

    def procedure(name):
        return json.loads(
            rsflow.run(["--config-dir", "mine", f"procedure={name}", "k=6", "macroreps=2"]).attrs["config"]
        )["procedure"]

    assert (procedure("quick")["n0"], procedure("knpp")["update_interval"]) == (6, 3)
    assert list(here.iterdir()) == [here / "mine"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["job", "rsflow"])
@pytest.mark.parametrize(
    "content",
    [
        {"defaults": [{"procedure": "kn"}, {"data": "mdm"}, "_self_"], "k": 4, "procedure": {"n0": 5}},
        {"procedure": {"name": "kn", "n0": 5}, "data": "mdm", "k": 4},
    ],
)
def test_a_users_root_config(here, content, name):
    (here / f"{name}.yaml").write_text(yaml.safe_dump(content))
    result = rsflow.run(
        ["--config-dir", ".", *(["--config-name", name] if name == "job" else []), "macroreps=5"]
    )
    assert result.equals(rsflow.run(["procedure=kn", "procedure.n0=5", "data=mdm", "k=4", "macroreps=5"]))


def test_run_works_inside_another_hydra_app(here):
    import hydra

    (here / "data").mkdir()
    (here / "data/theirs.yaml").write_text("size: 3\n")
    with hydra.initialize_config_dir(str(here), version_base=None):
        assert rsflow.run(["k=3", "macroreps=5"]).sizes["system"] == 3
        assert rsflow.run(["-m", "k=3,4", "macroreps=5"]).sizes["k"] == 2
        assert hydra.compose(overrides=["+data=theirs"]).data.size == 3


def test_a_result_can_be_replaced_while_it_is_open(cli, here):
    cli("k=3 macroreps=5 out=run")
    with xr.open_dataset(here / "run/result.nc"):
        cli("k=4 macroreps=5 out=run")
    assert rsflow.load("run").sizes["system"] == 4


def test_a_later_format_is_refused(here):
    rsflow.run(["macroreps=2"]).assign_attrs(format_version=99).to_netcdf("later.nc")
    with pytest.raises(rsflow.RsflowError, match="Upgrade"):
        rsflow.load("later.nc")


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(here):
    code = "import rsflow; print(rsflow.estimate([1, 2, 3]).variance)"
    assert (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"RSFLOW_CACHE": "/dev/null/cache"}
        )
        == b"1.0\n"
    )
