import dataclasses
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import numpy as np
import pytest
from helpers import noisy, study
from rsflow_plugins.procedures.in_stages.rinott import Rinott

import rsflow
from rsflow import plugin as rs
from rsflow.testing import check, checks


@pytest.mark.slow
def test_the_example_from_wheels_in_a_clean_environment(here, examples):
    """Only the third-party libraries are borrowed from this environment, so that no network is needed."""
    shutil.copytree(
        examples.parent,
        here / "source",
        ignore=shutil.ignore_patterns(".*", "outputs", "build", "*.egg-info", "__pycache__"),
    )
    venv.create(here / "clean")
    python = str(here / "clean/bin/python")
    pip = [sys.executable, "-m", "pip", "-q", "--disable-pip-version-check"]
    subprocess.run(
        [
            *pip,
            "wheel",
            "--no-deps",
            "--no-build-isolation",
            "--no-index",
            "./source",
            "./source/examples/plugin_package",
        ],
        check=True,
    )
    subprocess.run(
        [*pip, "--python", python, "install", "--no-deps", "--no-index", *here.glob("*.whl")], check=True
    )
    (next(here.glob("clean/lib/*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(here / "source")
    script = """
import rsflow, rsflow.cli
assert "clean" in rsflow.__file__
rsflow.cli.main(["list"])
print(rsflow.run(["procedure=stein", "k=3", "macroreps=100", "workers=2"]).attrs["guarantee"])
print("holes", rsflow.run(["-m", "procedure=stein,kn", "k=2,3", "macroreps=5"]).pcs.isnull().sum().item())
options = {"delta": 1, "procedure": "stein", "workers": 2}
result = rsflow.select(lambda s, rng: rng.normal(s), [0, 3], **options)
print(result.guarantee, "best", result.best)
table = ["data=table", "data.path=runs.csv", "delta=9"]
print("gaps", (rsflow.run(["-m", *table, "procedure=screen_select,subset"]).gap != "").sum().item())
"""
    (here / "runs.csv").write_text("a,b\n1.5,7.25\n2.5,8.5\n1.75,7.5\n")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    out = subprocess.check_output([python, "-c", script], text=True, env=environment)
    for words in (
        "Two stages, sized",
        "stein selects an option within delta",
        "gaps 0",
        "best 3",
        "malone2005",
    ):
        assert words in out
    assert "holes 0" in out


@pytest.mark.slow
def test_the_example_as_a_file_and_compiled(cli, examples):
    file = examples / "plugin_package/rsflow_stein.py"
    plain = study(plugins=[file], procedure="stein", k=4, macroreps=100, workers=2)
    fast = study(plugins=[examples / "compiled_rule.py"], procedure="stein_compiled", k=4, macroreps=100)
    assert plain.equals(fast) and (plain.attrs["driver"], fast.attrs["driver"]) == ("python", "compiled")
    assert len(file.read_text().splitlines()) <= 40
    ran = cli("check stein macroreps=300", f"plugins=[{file}]")
    assert ran.status == 0 and "ok   it keeps its guarantee (common random numbers)" in ran.out


def test_the_other_stages_and_yaml(cli, examples):
    plugins = f"plugins=[{examples}/other_stages.py,{examples}/kn_narrow.yaml]"
    ran = cli(
        "data=uniform procedure=kn_narrow estimator=von_neumann analyzer=[summary,worst] macroreps=20",
        plugins,
    )
    assert (
        "kn_narrow on uniform" in ran.out
        and "The dearest selection took" in ran.out
        and "(asymptotic)" in ran.out
    )
    assert "narrower triangle" in cli("list", plugins).out


def test_a_broken_or_clashing_plugin_leaves_the_others(cli, here):
    (here / "broken.py").write_text("import no_such_library\n")
    (here / "clash.py").write_text(
        "from rsflow.plugin import Procedure\nclass Mine(Procedure):\n    name = 'biz'\n"
    )
    ran = cli("plugins=[broken.py,clash.py] procedure=biz macroreps=5")
    assert ran.status == 0 and "PCS" in ran.out
    assert (
        "broken.py is left out" in ran.out
        and "no_such_library" in ran.out
        and "clash.py offers procedure=biz" in ran.out
    )
    assert "broken.py is left out" in cli("plugins=[broken.py] procedure=from_broken").err


def test_a_plugin_may_implement_the_hooks(here):
    (here / "hooked.py").write_text(
        "from rsflow.plugin import hookimpl\nfrom rsflow_plugins.procedures.in_stages.rinott import Rinott\n"
        "@hookimpl\ndef rsflow_procedures():\n    return [type('Mine', (Rinott,), {'name': 'mine'})]\n"
    )
    assert study(plugins=["hooked.py"], procedure="mine", macroreps=5).attrs["procedure"] == "mine"


def procedure_of(step, **declared):
    members = {
        "name": "wrong",
        "promise": rs.Promise("correct", "proved"),
        "rule": lambda self, problem, estimator: rs.Rule(step),
    }
    return type("Wrong", (rs.Procedure,), members | declared)()


def pick(stats, request):
    return rs.choose(request, rs.means(stats, request))


def hasty(_, stats, request):
    return pick(stats, request) if request.stage else rs.take(request, 5)


def endless(_, stats, request):
    return rs.take(request, 5000)


def moody(_, stats, request):
    return (
        pick(stats, request)
        if request.stage
        else rs.take(request, np.random.default_rng().integers(2000, 3000))
    )


def partial_to_the_first(_, stats, request):
    if request.stage:
        return pick(stats, request)
    for i in rs.survivors(request):
        rs.ask(request, i, 2000 if i == 0 else 1500)
    return rs.CONTINUE


class Overspending(rs.Procedure):
    budget: int = 1000

    def rule(self, problem, estimator):
        return rs.Rule(
            lambda _, stats, request: pick(stats, request) if request.stage else rs.take(request, self.budget)
        )


class Overconfident(Rinott):
    def rule(self, problem, estimator):
        return super().rule(dataclasses.replace(problem, alpha=1.5 * problem.alpha + 0.02), estimator)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "fails"),
    [
        (procedure_of(hasty), "keeps its guarantee"),
        (procedure_of(endless), "ends"),
        (procedure_of(moody), "is reproducible"),
        (procedure_of(partial_to_the_first), "is indifferent to relabelling"),
        (Overspending, "respects the budget"),
        (Overconfident, "keeps its guarantee"),
    ],
)
def test_the_checks_fail_procedures_that_are_wrong_on_purpose(procedure, fails):
    assert any(not outcome.passed and fails in outcome.name for outcome in checks(procedure))


@pytest.mark.slow
def test_check_raises_for_pytest():
    with pytest.raises(AssertionError, match="FAIL it keeps its guarantee"):
        check(procedure_of(hasty), macroreps=200)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda _, stats, request: [rs.ask(request, 0, 1) for _ in range(9)], "once a stage"),
        (lambda _, stats, request: rs.ask(request, 0, 1) or rs.ask(request, 0, 1), "once a stage"),
        (lambda _, stats, request: rs.ask(request, 2, 1), "from 0 to 1, not 2"),
        (lambda _, stats, request: rs.take(request, 10.7), "whole number"),
        (lambda _, stats, request: rs.choose(request, 1), "a score for each survivor"),
        (lambda _, stats, request: "done", "returned 'done'"),
        (lambda _, stats, request: rs.CONTINUE, "neither asked for observations nor ended"),
        (lambda _, stats, request: rs.keep(request, np.zeros(2, bool)), "eliminated every system"),
    ],
)
def test_a_rule_that_breaks_the_contract(step, words):
    with pytest.raises(rsflow.RsflowError, match=words):
        rsflow.select(noisy, [0, 1], delta=1, procedure=procedure_of(step))


class Negative(rs.Estimator):
    def estimate(self, series, batch_size):
        return -1.0, 5


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"procedure": procedure_of(hasty, promise="good")}, "must declare"),
        ({"procedure": procedure_of(hasty, rule=lambda *_: hasty)}, "must return Rule"),
        ({"procedure": type("Empty", (rs.Procedure,), {})}, "needs a method rule"),
        ({"procedure": "kn", "estimator": Negative}, "must return a variance"),
    ],
)
def test_a_first_plugins_mistakes(config, words):
    with pytest.raises(rsflow.RsflowError, match=words):
        study(macroreps=2, **config)


def test_a_set_is_not_guaranteed_by_a_promise_of_one_system():
    undecided = procedure_of(lambda _, stats, request: rs.SUBSET if request.stage else rs.take(request, 2))
    assert study(procedure=undecided, macroreps=2).attrs["guarantee"] == ""


def test_a_procedure_adds_its_own_variables(here):
    def variables(self, ending):
        return {"stages": ending.request.stage, "total": ending.problem.sign * ending.stats.total}

    procedure = procedure_of(hasty, result_variables=variables)
    rsflow.select(noisy, [0, 1], delta=1, goal="min", procedure=procedure, out="run")
    stored = rsflow.load("run")
    assert stored["total"].values == pytest.approx(5 * stored["sample_mean"].values)
    assert stored["stages"].item() == json.loads((here / "run/summary.json").read_text())["stages"] == 1


@pytest.mark.parametrize(
    ("variables", "words"),
    [({"samples": 1}, "name of its own"), ({"a/b": 1}, "plain name"), ({"x": [1, 2, 3]}, "for each system")],
)
def test_variables_that_cannot_be_added(variables, words):
    with pytest.raises(rsflow.RsflowError, match=words):
        rsflow.select(
            noisy, [0, 1], delta=1, procedure=procedure_of(hasty, result_variables=lambda *_: variables)
        )
