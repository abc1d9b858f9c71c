"""Searches from the command line, of programs, as studies, and as plugins."""

import json
import sys

import numpy as np
import pytest
from helpers import pcs_error
from rsflow_plugins.problems.inventory import exact
from search_models import ASKED, cost, noise

import rsflow
from rsflow import plugin as rs
from rsflow import testing, views

MODEL = """
def run(a, share, kind, rng):
    return (a - 12) ** 2 + 50 * (share - 0.3) ** 2 + (kind == "x") + rng.normal(0, 1 + share + a / 9)
def fits(a, kind):
    return kind == "y" or a < 20
"""
PLUGIN = """
from rsflow import plugin as rs

class Diagonal(rs.Search):
    "Tries the designs whose positions are all alike."
    name = "diagonal"
    runs: int = 2

    def ask(self, most):
        designs = [(at,) * len(self.task.space.factors) for at in range(self.task.space.sizes.min())]
        return [] if self.scores else [rs.Trial(design, range(self.runs)) for design in designs]
"""
KEYS = (
    "data=python data.simulate=model.py:run goal=min max_samples=300 "
    "'data.factors={a:{low:0,high:29,step:1},share:{low:0,high:1},kind:[x,y]}'"
)


def test_a_search_runs_from_the_command_line_and_again_from_its_stored_config(cli, here):
    (here / "model.py").write_text(MODEL)
    rules = "'subject_to=[a + 10*share <= 25, model.py:fits]' 'baseline={a:3,share:0.555,kind:x}'"
    first = cli(f"search=random search.runs=3 {KEYS} {rules} out=first")
    assert first.status == 0 and "finalists" in first.out, first.err
    assert cli("--config-dir first --config-name config out=second").status == 0
    one, other = rsflow.load("first"), rsflow.load("second")
    assert one.equals(other) and set(one["trial_runs"].values) == {3}
    assert "a=3, share=0.555, kind=x" in one["system"]
    a, share, kind = one["trial_level"].values.T
    assert (a + 10 * share <= 25 + 1e-9).all() and ((kind == 1) | (a < 20)).all()
    assert views.settings(one)[0]["search.runs"] == 3
    assert cli("status first").out.startswith("Finished.")
    assert "runs: 3" in cli(f"search=random search.runs=3 {KEYS} {rules} --cfg job").out


def test_rules_filter_a_listed_grid_on_the_command_line(cli, here):
    (here / "model.py").write_text(MODEL)
    keys = "data=python data.simulate=model.py:run delta=5 'data.factors={a:[1,2,3],share:[0,1],kind:[x]}'"
    assert cli(f"{keys} 'subject_to=a + share <= 2' out=listed").status == 0
    assert rsflow.load("listed").attrs["k"] == 3


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("search=auto max_samples=300", "data=slippage offers none"),
        ("data=inventory search.runs=3", "Give search=auto"),
        ("data=inventory 'subject_to=s <= 30'", "Leave it out"),
        (f"{KEYS} search=auto 'subject_to=a <= 5' 'data.subject_to=a >= 2'", "not both"),
        ("data=inventory search=auto max_seconds=5", "macroreps=1"),
        ("data=flowline max_samples=300", "search=auto"),
    ],
)
def test_the_command_line_refuses_what_is_no_search(cli, line, words):
    refused = cli(line)
    assert refused.status == 1 and words in refused.err


def test_a_local_file_offers_a_search(cli, here):
    (here / "diagonal.py").write_text(PLUGIN)
    assert "Tries the designs" in cli("list search plugins=[diagonal.py]").out
    line = (
        "search=diagonal search.runs=1 plugins=[diagonal.py] data=inventory max_samples=300 macroreps=1 out=o"
    )
    assert cli(line).status == 0
    result = rsflow.load("o")
    assert (np.diff(result["trial_level"].values) == 0).all() and result["search_runs"] == 201


@pytest.mark.slow
def test_a_program_with_a_template_is_searched(here):
    (here / "input.txt").write_text("{a} {b} {seed}")
    (here / "model.py").write_text(
        "import random, sys\na, b, seed = map(int, open(sys.argv[1]).read().split())\n"
        "print((a - 5) ** 2 + (b - 2) ** 2 + random.Random(f'{a} {b} {seed}').gauss(0, 0.3))"
    )
    result = rsflow.select(
        [sys.executable, "-S", "model.py", "{template}"],
        template="input.txt",
        factors={"a": range(9), "b": range(9)},
        search="auto",
        goal="min",
        max_samples=250,
        workers=2,
    )
    assert result.best == {"a": 5, "b": 2} and result.dataset.attrs["data"] == "command"


@pytest.mark.slow
def test_a_study_gives_each_choices_true_loss_and_a_sweep_compares_searches(cli):
    assert cli("search=random data=inventory max_samples=200 macroreps=4 out=study").status == 0
    study = rsflow.load("study")
    policies = [[int(part[2:]) for part in label.split(", ")] for label in study["system"].values]
    costs = np.array([exact(*policy)[0] for policy in policies])[study["selected"].values]
    least = min(exact(s, up_to)[0] for s in range(15, 25) for up_to in range(45, 65))
    assert study["regret"].values == pytest.approx(costs - least) and len(policies) > 1
    assert f"Mean regret {study['regret'].mean().item():.4g}" in views.text(study)

    swept = cli("-m search=random,auto data=inventory max_samples=200 macroreps=4 workers=2 out=sweep")
    assert "regret" in swept.out
    assert rsflow.load("sweep")["mean_regret"].sel(search="random") == study["mean_regret"]


def test_any_study_with_a_known_truth_gives_regret(interpreted):
    means = np.array([0, 0.2, 0.5])
    asked = {
        "data": "normal",
        "data.means": means,
        "procedure": "halving",
        "max_samples": 12,
        "macroreps": 30,
    }
    for goal, losses in ("max", 0.5 - means), ("min", means):
        study = rsflow.run(asked | {"goal": goal, "driver": "python"})
        assert study["regret"].values == pytest.approx(losses[study["selected"].values])
        assert study["regret"].any()


@pytest.mark.parametrize(
    "search",
    ["random", *(pytest.param(f"search={name}", marks=pytest.mark.slow) for name in ("auto", "optuna"))],
)
def test_the_built_in_searches_pass_the_checks(search):
    testing.check(search)


class Restless(rs.Search):
    """Its course changes when its leaders are looked at, and it leads with the worst."""

    looks = 0

    def ask(self, most):
        designs = self.task.space.sample(min(most, 50) + self.looks, self.task.rng)[self.looks :]
        return [rs.Trial(tuple(design), self.fresh_replications(1)) for design in designs]

    def leaders(self):
        self.looks += 1
        return super().leaders()[:-2:-1]


@pytest.mark.slow
def test_the_checks_catch_a_faulty_search():
    failed = [outcome.name for outcome in testing.checks(Restless) if not outcome.passed]
    assert len(failed) == 2 and "good design" in failed[0] and "reproducible" in failed[1]


def gentle(a, b, kind):
    """Neighbours differ by far less than the noise, so that the search's leader is picked for its luck."""
    return 0.02 * cost(a, b, kind)


def skewed(a, b, kind, rng):
    own = np.random.default_rng([rng.integers(2**32), a, b, kind == "x"])
    return gentle(a, b, kind) + rng.exponential() + (1 + a / 15) * (own.exponential() - 1)


def normal(a, b, kind, rng):
    return gentle(a, b, kind) + noise(rng, a, b, kind == "x")


@pytest.mark.slow
@pytest.mark.parametrize(("model", "keywords"), [(normal, {"delta": 0.6}), (skewed, {"crn": False})])
def test_the_margin_holds_among_the_finalists(model, keywords):
    searches, alpha, held = 100, 0.2, []
    for seed in range(searches):
        result = rsflow.select(
            model, **ASKED | keywords | {"max_samples": 2000, "alpha": alpha, "seed": seed}
        )
        truths = [gentle(a, b, "xy"[int(kind)]) for a, b, kind in result.dataset["system_level"].values]
        held.append(gentle(**result.best) - min(truths) <= result.within)
        assert json.loads(result.dataset.attrs["space"])["race_alpha"] <= 0.75 * alpha + 1e-12
    assert np.mean(held) >= 1 - alpha - 3 * pcs_error(1 - alpha, searches)


@pytest.mark.slow
def test_among_many_steady_differences_the_nearest_rivals_get_the_runs_that_show_a_rare_event():
    def model(a, spare, rng):
        everyday, is_a_bad_day = rng.normal(), rng.random() < 0.05
        return 3 * (a - 5) ** 2 + everyday + (0.3 if spare else 100 * is_a_bad_day)

    asked = {
        "factors": {"a": range(60), "spare": [0, 1]},
        "search": "auto",
        "goal": "min",
        "max_samples": 3000,
    }
    results = [rsflow.select(model, **asked, seed=seed) for seed in range(40)]
    is_false = [each.best["spare"] == 0 and each.within < 4.7 for each in results]
    assert np.mean(is_false) <= 0.05 + 3 * pcs_error(0.05, len(results))
