import dataclasses
import functools
import json
import random
import runpy

import numpy as np
import pandas as pd
import pytest
from helpers import noisy, pcs_error, study, warns

import rsflow

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
def test_the_clinic_from_python_and_from_the_command_line(crn, cli, here, examples):
    simulate = runpy.run_path(str(examples / "clinic.py"))["simulate"]
    result = rsflow.select(simulate, [3, 4, 5, 6, 7], metric="cost", delta=20, goal="min", crn=crn)
    ran = cli(
        f"data=python data.systems=[3,4,5,6,7] data.metric=cost delta=20 goal=min crn={crn} out=run",
        f"data.simulate={examples}/clinic.py:simulate",
    )
    summary = json.loads((here / "run/summary.json").read_text())
    assert (result.best, result.status) == (4, "selected")
    assert (summary["best"], summary["total_samples"], summary["guarantee"]) == (
        "4",
        result.total_samples,
        result.guarantee,
    )
    assert ran.out.startswith("Choose nurses = 4: ") and "mean minutes_waited" in ran.out and ran.err == ""


@dataclasses.dataclass
class Design:
    mean: float


class Opaque:
    def __init__(self, mean):
        self.mean = mean


def test_ways_to_list_systems():
    def best(simulate, systems):
        return rsflow.select(simulate, systems, delta=1).best

    assert best(noisy, {"low": 0, ("a", 1): 3}) == ("a", 1)
    assert best(noisy, (mean for mean in np.array([0, 3]))) == 3
    for kind in Design, Opaque:
        systems = [kind(0), kind(3)]
        assert best(lambda design, rng: rng.normal(design.mean), systems) is systems[1]
    assert best(lambda a, b, rng: rng.normal(a * b), rsflow.grid(a=[1, 3], b=[1, 2])) == {"a": 3, "b": 2}
    assert best(lambda design, rng: rng.normal(design["a"]), pd.DataFrame({"a": [1, 4]})) == {"a": 4}
    assert best(lambda rng, system: rng.normal(system), [0, 3]) == 3
    assert best(lambda system, *, seed: random.Random(seed).gauss(system, 1), [0, 3]) == 3
    assert best(functools.partial(lambda sign, system, rng: rng.normal(sign * system), -1), [0, 3]) == 0


def test_designs_and_factors_from_the_command_line(cli, here):
    (here / "model.py").write_text(
        "def run(beds, shift, rng):\n    return rng.normal(beds * 2 + len(shift))\n"
    )
    (here / "designs.csv").write_text(
        "Label;beds;shift\nsmall;1,5;day\nbig;2,5;late night\n", encoding="utf-16"
    )
    common = "data=python data.simulate=model.py:run delta=1"
    assert "Choose big: " in cli(common, "data.designs=designs.csv").out
    assert "Choose beds=2, shift=night: " in cli(common, "data.factors={beds:[1,2],shift:[day,night]}").out


@pytest.mark.parametrize(
    ("row", "words"), [("#DIV/0!,day", "line 4: #DIV/0! is no level"), ("3,", "no level for shift")]
)
def test_a_faulty_design_is_named(cli, here, row, words):
    (here / "designs.csv").write_text(f"beds,shift\n1,day\n2,night\n{row}\n")
    assert words in cli("data=python data.simulate=helpers:noisy data.designs=designs.csv delta=1").err


@pytest.mark.slow
def test_a_stream_depends_on_seed_system_and_replication_alone():
    def seen(systems, **options):
        runs = {}

        def simulate(system, rng, seed, replication):
            runs[system, replication] = rng.random(), seed
            return system + rng.normal()

        rsflow.select(simulate, systems, delta=1, **options)
        return runs

    plain = seen([1, 2, 3])
    assert len(set(plain.values())) == len(plain) and all(0 < seed < 2**31 for _, seed in plain.values())
    assert seen([3, 7, 1], procedure="rinott")[1, 4] == plain[1, 4] != seen([1, 2], seed=1)[1, 4]
    common = seen([1, 2, 3], crn=True)
    assert common[1, 4] == common[3, 4] != common[1, 5]


def test_streams_never_change_since_journals_hold_their_runs():
    assert rsflow.replay(
        lambda system, seed, rng: (seed, rng.integers(10**9)), ["a", "b"], "b", 3, seed=5
    ) == (471654489, 647703163)


def test_a_stream_can_be_spawned():
    def simulate(system, rng):
        return [child.random() for child in rng.spawn(2) + rng.spawn(1)]

    first = rsflow.replay(simulate, [1, 2], 1, 0)
    assert len(set(first)) == 3 and first == rsflow.replay(simulate, [1, 2], 1, 0)


def test_replay_gives_the_runs_that_were_used(cli, here):
    result = rsflow.select(noisy, [0, 1], delta=1, seed=3)
    again = [rsflow.replay(noisy, [0, 1], 1, r, seed=3) for r in range(result.dataset["samples"].values[1])]
    assert np.mean(again) == pytest.approx(result.dataset["sample_mean"].values[1])
    assert (
        float(cli("replay 1 2 data=python data.simulate=helpers:noisy data.systems=[0,1] seed=3").out)
        == again[2]
    )


def test_all_metrics_are_kept():
    result = rsflow.select(
        lambda s, rng: {"a/b": rng.normal(s), "cost": 7 * s, "remark": "text"}, [1, 4], delta=1, metric="a/b"
    )
    assert result.dataset["metric_mean"].sel(metric="cost").values.tolist() == [7, 28]


def test_a_vectorised_simulator():
    calls = []

    def simulate(system, rng, size):
        calls.append(size)
        return {"value": rng.normal(system, 1, size), "twice": np.full(size, 2 * system)}

    result = rsflow.select(simulate, [0, 0.1], delta=0.1, vectorized=True, metric="value")
    assert result.best == 0.1 and len(calls) < result.total_samples / 50
    assert result.dataset["metric_mean"].sel(metric="twice").values == pytest.approx([0, 0.2])


def test_average_makes_one_observation_of_several_runs():
    result = rsflow.select(noisy, [0, 5], delta=1, average=7, procedure="kn", n0=10)
    assert result.total_samples == 140
    assert result.dataset["sample_mean"].values[0] == pytest.approx(
        np.mean([rsflow.replay(noisy, [0, 5], 0, r) for r in range(70)])
    )


@pytest.mark.parametrize(
    ("simulate", "code"),
    [
        (lambda s, rng: np.random.normal(s), "ignored-stream"),
        (lambda s: np.random.normal(s), "ignored-stream"),
        (lambda s, seed: s + np.random.default_rng(1 + 0 * seed).random(), "constant-output"),
    ],
)
def test_a_simulator_that_ignores_its_stream(simulate, code):
    with warns(code, "ignore its random stream"):
        rsflow.select(simulate, [0, 3], delta=1)


def test_a_failure_names_the_run_and_the_users_frames():
    def inner(replication):
        return 1 / (replication - 3)

    def simulate(system, replication):
        return inner(replication)

    seed = rsflow.replay(lambda system, seed: seed, ["a", "b"], "a", 3)
    with pytest.raises(
        rsflow.RsflowError, match=f"system 'a', replication 3 \\(seed {seed}\\): ZeroDivisionError"
    ) as caught:
        rsflow.select(simulate, ["a", "b"], delta=1)
    assert "in inner" in str(caught.value) and "outputs.py" not in str(caught.value)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        (np.nan, "NaN"),
        (np.inf, "inf"),
        (None, "None"),
        ("3", "must return a number"),
        ({"a": 1, "b": 2}, "metric="),
        (1e200, None),
    ],
)
def test_outputs_that_are_not_numbers(output, words):
    with pytest.raises(rsflow.RsflowError, match=words or "too large"):
        rsflow.select(lambda system, replication: output if replication else 0.0, [1, 2], delta=1)


def test_a_retry_has_the_same_stream():
    tried = set()

    def flaky(system, rng, replication):
        value = rng.normal(system)
        if (system, replication) not in tried:
            tried.add((system, replication))
            raise OSError("licence server busy")
        return value

    assert rsflow.select(flaky, [0, 1], delta=1, retries=1, retry_wait=0).dataset.equals(
        rsflow.select(noisy, [0, 1], delta=1).dataset
    )


def test_ask_and_tell_in_any_order():
    selector, shuffler = rsflow.Selector([0, 0.5, 1], delta=0.5, seed=2), random.Random(0)
    assert selector.result.status == "running"
    while not selector.done:
        runs = selector.ask(2) + selector.ask()
        assert selector.ask() == [] and selector.pending == runs
        for run in shuffler.sample(runs, len(runs)):
            selector.tell(run, run.rng.normal(run.system))
    assert selector.result.dataset.equals(rsflow.select(noisy, [0, 0.5, 1], delta=0.5, seed=2).dataset)


def test_a_selector_refuses_bad_answers_and_resumes(here):
    with rsflow.Selector([0, 1], delta=1, journal="told.sqlite") as selector:
        first, second, *rest = selector.ask()
        selector.tell(first, 0.5)
        for run, value, words in (first, 0.5, "not awaited"), (second, np.nan, "NaN"):
            with pytest.raises(rsflow.RsflowError, match=words):
                selector.tell(run, value)
    with rsflow.Selector([0, 1], delta=1, journal="told.sqlite") as selector:
        assert selector.ask() == [second, *rest]


@pytest.mark.slow
def test_a_study_of_a_users_simulator_has_new_streams_each_time():
    result = study(
        data="python", data__simulate=noisy, data__systems=[0, 0.5], delta=0.5, macroreps=200, alpha=0.2
    )
    assert "pcs" not in result and 0.8 - pcs_error(0.8, 200) < result["selected"].mean() < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "chosen"),
    [
        ({}, "biz"),
        ({"data__variances": "increasing", "basis": "proved"}, "paulson"),
        ({"guarantee": "good"}, "anytime"),
        ({"guarantee": "good", "basis": "proved", "data__variances": 1.0}, "envelope"),
        ({"data__known": False}, "anytime"),
        ({"data__known": False, "basis": "proved"}, "anytime"),
        ({"data__known": False, "guarantee": "good"}, "anytime"),
        ({"data__rho": 0.5}, "anytime"),
        ({"data": "bernoulli"}, "anytime"),
        ({"data": "bernoulli", "basis": "proved"}, "paulson_bernoulli"),
        ({"data__known": False, "estimator": "batch_means"}, "biz_guarded"),
        ({"data__known": False, "estimator": "batch_means", "guarantee": "good"}, "gsp"),
        ({"data__rho": 0.5, "estimator": "batch_means"}, "kn"),
        ({"data__rho": 0.5, "estimator": "batch_means", "guarantee": "good"}, "screen_select"),
        ({"data": "ar1", "estimator": "area"}, "knpp"),
        ({"data": "ar1", "estimator.batch_size": 200}, "knpp"),
        ({"data": "ar1", "guarantee": "good", "basis": "asymptotic"}, "dudewicz_dalal"),
    ],
)
def test_auto_says_what_it_picked(config, chosen):
    result = study(macroreps=2, **config)
    assert result.attrs["procedure"] == chosen and f"auto chose {chosen}: " in result.attrs["notes"]


def test_close_leaders_are_explained():
    said = repr(rsflow.select(noisy, [0, 0.01], delta=2, procedure="kn"))
    assert "provided that the best option leads all the others by at least 2. Too close to call: " in said
    assert "give guarantee=good" in said
    assert "no other option is higher by more than 2. Too close to call: " in repr(
        rsflow.select(noisy, [0, 0.01], delta=2, procedure="rinott")
    )


def test_a_result_in_a_notebook_keeps_labels_as_text():
    page = rsflow.select(noisy, {"<script>": 3, "b": 0}, delta=1)._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page


@pytest.mark.slow
def test_skewed_outputs_draw_a_warning_whose_mend_works():
    def skewed(system, rng):
        return system + rng.exponential()

    with warns("not-normal", "average=") as caught:
        assert rsflow.select(skewed, [0] * 9 + [0.3], delta=0.3, procedure="biz_guarded").guarantee is None
    average = int(str(caught[0].message).split("average=")[1].split()[0])
    assert rsflow.select(
        skewed, [0] * 9 + [0.3], delta=0.3, procedure="biz_guarded", average=average
    ).guarantee


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["anytime", "biz_guarded"])
def test_normal_outputs_draw_no_warning(procedure):
    for seed in range(60):
        assert rsflow.select(noisy, [0, 0.5, 1, 1], delta=1, seed=seed, procedure=procedure).guarantee


@pytest.mark.slow
def test_declarations_are_held_against_the_outputs():
    with pytest.raises(rsflow.RsflowError, match="declared 0/1"):
        rsflow.select(noisy, [0, 1], delta=0.1, binary=True)
    with warns("declared-variances"):
        assert (
            rsflow.select(lambda s, rng: rng.normal(s, 30), [0, 1, 2], delta=1, variances=30).guarantee
            is None
        )
    assert all(
        rsflow.select(noisy, [0, 1, 2], delta=1, variances=1, seed=seed).guarantee for seed in range(30)
    )


def test_outputs_that_never_varied_carry_no_guarantee():
    with warns("constant-output", "only rarely"):
        assert (
            rsflow.select(lambda s, rng: s + 1e6 * (rng.random() < 1e-5), [0, 1], delta=1).guarantee is None
        )


def test_a_factor_may_not_hide_an_argument():
    with pytest.raises(rsflow.RsflowError, match="factor is named seed"):
        rsflow.select(lambda x, seed: seed, rsflow.grid(x=[0, 1], seed=[5]), delta=1)


@pytest.mark.slow
def test_a_budget_counts_runs():
    assert rsflow.select(noisy, [0, 1], procedure="ocba", budget=600, average=3).total_samples == 600


def test_a_standing_counts_the_stage_in_progress():
    selector = rsflow.Selector([0, 1], delta=1)
    for run, value in zip(selector.ask()[-3:], [1, 2, 6], strict=True):
        selector.tell(run, value)
    standing = selector.result
    assert (standing.best, standing.total_samples, standing.dataset["sample_mean"].values[1]) == (1, 3, 3)
