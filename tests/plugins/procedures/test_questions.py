import itertools
import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import literal_anytime as literal
import numpy as np
import pandas as pd
import pytest
from helpers import noisy, pcs_error, study

import rsflow
from rsflow import plugin as rs
from rsflow import views
from rsflow.testing import checks
from rsflow.testing.questions import hard_questions, problem_of

pytestmark = pytest.mark.filterwarnings("error::rsflow.RsflowWarning")
STAFF = [3, 4, 5, 6, 7]
LIMIT = {"metric": "cost", "goal": "min", "delta": 0.5, "constraints": ["wait <= 1.5 +- 0.1"]}
GOALS = {"goal": {"cost": "min", "wait": "min"}, "delta": {"cost": 0.5, "wait": 0.2}}
QUESTIONS = {
    "constraints": (LIMIT, [5]),
    "baseline": ({"metric": "cost", "goal": "min", "delta": 0.5, "baseline": 6}, [4]),
    "top": (LIMIT | {"top": 2}, [5, 6]),
    "goals": (GOALS, [4, 5, 6, 7]),
    "goals under a limit": (GOALS | {"constraints": LIMIT["constraints"]}, [5, 6, 7]),
}


def desk(staff, rng):
    """Mean waits 6, 2, 1, 0.6 and 0.4, and mean costs 12, 10, 11, 12.6 and 14.4."""
    wait = 12 / ((staff - 1) * (staff - 2)) * rng.gamma(9, 1 / 9)
    return {"cost": 2 * staff + wait + rng.normal(), "wait": wait, "staff": staff, "late": wait > 1.5}


@pytest.mark.slow
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("shape", [np.asarray, np.exp], ids=["normal", "lognormal"])
@pytest.mark.parametrize("case", hard_questions())
def test_each_promise_holds_at_its_hard_cases(case, shape, paired):
    config = hard_questions(shape)[case] | {"procedure": "anytime", "procedure.paired": paired}
    config, least = config | {"macroreps": 2000}, 0.95 - pcs_error(0.95, 2000)
    whole = rsflow.run(config)
    half = rsflow.run(config | {"max_samples": whole["mean_total_samples"].item() // 2})
    assert whole["pgs"] > least and whole.attrs["guarantee"] and half["coverage"] > least


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "cheapest", "cost"), [(0.05, "s=22, S=60", 109.104), (0.01, "s=32, S=60", 114.241)]
)
def test_the_77_inventory_policies(limit, cheapest, cost):
    result = study(data="inventory", constraints=[f"shortage <= {limit}"], delta=0.2, macroreps=20)
    chosen = result.isel(system=np.bincount(result["selected"]).argmax())
    assert result["pgs"] > 0.95 - pcs_error(0.95, 20) and chosen["system"] == cheapest
    assert chosen["sample_mean"].item() == pytest.approx(cost, abs=0.2)


@pytest.mark.slow
def test_a_service_level_on_a_0_1_metric():
    problem = problem_of({"x": [0, 1], "y": [0, 0]})
    problem["data.path"]["y"] = np.concatenate(
        [np.arange(2000) < late for late in (99, 141)]
    )  # 4.95% and 7.05%
    problem["data.path"]["y"] *= 1.0
    assert rsflow.run(problem | {"constraints": "y <= 0.05 +- 0.02"})["pgs"] > 0.95 - pcs_error(0.95, 1000)


@pytest.mark.slow
@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.parametrize("crn", [False, True])
def test_functions_selectors_workers_and_resumes_agree(name, crn, here):
    options, answer = QUESTIONS[name][0] | {"crn": crn}, QUESTIONS[name][1]
    result = rsflow.select(desk, STAFF, out="run", journal=False, **options)
    assert (result.best, result.top, sorted(result.contenders)) == (answer[0], answer, answer)
    assert result.guarantee and max(map(len, repr(result).split("\n\n")[1].splitlines())) <= 100
    assert views.text(rsflow.load("run")) == repr(result) and result.dataset.attrs["format_version"] == 2
    selector = rsflow.Selector(STAFF, **options)
    while not selector.done:
        for run in reversed(selector.ask()):
            selector.tell(run, desk(run.system, run.rng))
    rsflow.select(desk, STAFF, journal="runs.sqlite", max_samples=40, **options)
    with ThreadPoolExecutor(3) as threads:
        resumed = rsflow.select(desk, STAFF, journal="runs.sqlite", executor=threads, **options)
    for other in selector.result, resumed, rsflow.select(desk, STAFF, driver="python", **options):
        assert other.dataset.equals(result.dataset)


@pytest.mark.parametrize("name", QUESTIONS)
def test_relabelling_shifting_and_mirroring(name):
    options, answer = QUESTIONS[name]
    plain = rsflow.select(desk, STAFF, **options)
    assert (
        rsflow.select(desk, STAFF[::-1], **options).dataset["samples"].values.tolist()
        == plain.dataset["samples"].values.tolist()[::-1]
    )

    def mirrored(staff, rng):
        return {name: 1000 - 4 * value for name, value in desk(staff, rng).items()}

    changed = {"goal": "max", "delta": 2}
    if name.startswith("goals"):
        changed = {"goal": {"cost": "max", "wait": "max"}, "delta": {"cost": 2, "wait": 0.8}}
    if "constraints" in options:
        changed["constraints"] = ["wait >= 994 +- 0.4"]
    result = rsflow.select(mirrored, STAFF, **options | changed)
    assert (result.top, result.total_samples) == (answer, plain.total_samples)


def test_they_stop_only_where_the_proved_bounds_allow():
    def recorded(**options):
        runs = {name: {staff: [] for staff in STAFF} for name in ("cost", "wait")}

        def simulate(staff, rng):
            noise = rng.normal(size=(8, 2))[staff]
            output = {"cost": -abs(staff - 4.4) + noise[0], "wait": staff / 2 + noise[1]}
            for name in runs:
                runs[name][staff].append(output[name])
            return output

        return rsflow.select(simulate, STAFF, crn=True, **options), runs

    top, runs = recorded(metric="cost", delta=0.5, top=2)
    for j, i in itertools.product(set(STAFF) - set(top.top), top.top):
        assert literal.paired_bound(runs["cost"][j], runs["cost"][i], 0.05 / 6) <= top.within <= 0.5
    limited, runs = recorded(metric="cost", delta=0.5, constraints="wait >= 2.4 +- 0.3")
    assert literal.paired_bound([2.1] * 10**5, runs["wait"][limited.best], 0.3 * 0.05 / 4) <= 0
    for j in set(STAFF) - {limited.best}:
        beyond = literal.paired_bound(runs["wait"][j], [2.4] * 10**5, 0.7 * 0.05) < 0
        assert (
            beyond or literal.paired_bound(runs["cost"][j], runs["cost"][limited.best], 0.3 * 0.05 / 4) <= 0.5
        )
    front, runs = recorded(goal={"cost": "max", "wait": "max"}, delta={"cost": 0.5, "wait": 0.5})
    bounds = {
        (j, i): [literal.paired_bound(each[j], each[i], 0.05 / 20) for each in runs.values()]
        for j, i in itertools.permutations(STAFF, 2)
    }
    assert all(any(max(bounds[j, i]) <= 0.5 for i in front.top) for j in set(STAFF) - set(front.top))
    assert all(min(bounds[pair]) < 0.5 for pair in itertools.permutations(front.top, 2))


def test_an_exact_objective_and_the_usual_tolerance():
    result = rsflow.select(desk, STAFF, metric="staff", goal="min", delta=0.5, constraints="wait <= 1.5")
    assert (result.best, result.within) == (5, 0) and result.total_samples < 400
    for words in "is 0.03, which is 2% of the limit", "staff never varied", "fails wait <= 1.5":
        assert words in repr(result)
    assert re.search(r"^6 +ruled out +6 +\+1 +\+1 ", repr(result), re.MULTILINE)  # behind by 1, even at best


@pytest.mark.parametrize("asked", [LIMIT, GOALS], ids=["one goal", "two"])
def test_nothing_feasible(asked, here):
    result = rsflow.select(desk, STAFF, out="run", **asked | {"constraints": ["wait <= 1.5", "staff <= 4"]})
    assert (result.status, result.best, result.top, result.contenders) == ("infeasible", None, [], [])
    assert "no option meets wait <= 1.5 and staff <= 4 (" in result.guarantee
    assert json.loads((here / "run/summary.json").read_text())["best"] is None


def test_fewer_feasible_systems_than_were_asked_for():
    result = rsflow.select(desk, STAFF, **LIMIT | {"top": 4})
    assert result.top == [5, 6, 7]
    assert "the only 3 options left within the limits, of the 4 that were asked for" in repr(result)


def test_a_baseline_is_kept_among_equals_and_replaced_with_a_gain():
    kept = rsflow.select(noisy, {"new": 0, "now": 0, "other": 0}, delta=0.5, baseline="now")
    assert kept.best == "now" and "Keep the baseline, now: " in repr(kept)
    systems = rsflow.grid(system=[0, 1])
    replaced = rsflow.select(noisy, systems, delta=0.5, baseline=systems[0])
    assert (
        replaced.best == systems[1] and 0 < replaced.dataset["gain_low"] < 1 < replaced.dataset["gain_high"]
    )
    beyond = rsflow.select(desk, STAFF, baseline=4, **LIMIT)
    assert beyond.best == 5 and "The baseline fails the limit of mean wait at most 1.5." in repr(beyond)


def test_a_budget_says_what_is_settled_and_what_is_open():
    result = rsflow.select(desk, STAFF, max_samples=100, **LIMIT | {"constraints": "wait <= 1 +- 0.01"})
    assert (result.status, result.guarantee, result.within) == ("budget", None, None)
    assert "Found to fail the limit: staff = 4 and 3." in repr(result)
    assert "Not yet found to meet or to fail the limit: staff = 5." in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", QUESTIONS)
def test_a_finished_table_gets_what_its_runs_show_and_a_report(name, cli, here):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame([desk(staff, rng) for staff in STAFF for _ in range(200)])
    options, answer = QUESTIONS[name]
    result = rsflow.select(rows, system="staff", out="run", **options)
    assert result.top == [str(staff) for staff in answer] and result.guarantee
    few = rsflow.select(rows.groupby("staff").head(4), system="staff", **options)
    assert few.status == "exhausted" and repr(few).startswith("No final answer: the data ran out.")
    assert cli("report run").status == 0
    page = (here / "run/report.html").read_text()
    assert "The spread of the runs" in page and ("The trade-off" in page) == (name != "baseline")


def test_a_program_and_a_vectorised_function_under_a_limit(cli, here):
    (here / "model.py").write_text(
        "import json, random, sys\nn = int(sys.argv[1])\nrandom.seed(int(sys.argv[2]))\n"
        "print(json.dumps({'n': n, 'wait': random.gauss(10 / n, 0.1)}))\n"
    )
    command, limit = (
        f"data.command={sys.executable} -S model.py {{system}} {{seed}}",
        "constraints=[wait <= 4]",
    )
    assert (
        "Choose option 3: "
        in cli("data=command data.systems=[2,3] data.metric=n goal=min delta=0.5", command, limit).out
    )

    def many(n, rng, size):
        return {"n": np.full(size, n), "wait": rng.normal(10 / n, 1, size)}

    options = {"goal": {"n": "min"}, "delta": 0.5, "constraints": "wait <= 4", "average": 3}
    assert rsflow.select(many, [2, 3, 4], vectorized=True, **options).best == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"constraints": "wiat <= 1"}, "Did you mean wait"),
        ({"constraints": "wait = 1"}, "Cannot read the constraint"),
        ({"constraints": "1 <= wait <= 2"}, "A range is two constraints"),
        ({"constraints": "late <= 5%"}, "Cannot read the constraint"),
        ({"constraints": "wait <= 0"}, "needs a tolerance above 0"),
        ({"baseline": 9}, "Unknown baseline '9'"),
        ({"top": 5}, "top=5 leaves nothing"),
        ({"top": 0}, "top must be at least 1"),
        ({"top": 2, "baseline": 3}, "not both"),
        (
            {"top": 2, "procedure": "kn"},
            "kn does not answer a question of top. Procedures that fit: anytime.",
        ),
        ({"goal": {"cost": "min", "wait": "min"}}, "Give a delta for each goal"),
        ({"goal": {"cost": "min", "wait": "min"}, "delta": {"cost": 1}}, "the same metrics"),
        ({"goal": {"cots": "min", "wait": "min"}, "delta": None, "max_samples": 99}, "Did you mean cost"),
        ({"goal": {"cost": "least"}}, "a mapping, each value one of max, min"),
        ({"delta": {"cost": 1}}, "so goal must be"),
        (GOALS | {"top": 2}, "do not go with baseline or top"),
        ({"exact": "staf"}, "exact names 'staf', which the question does not"),
    ],
)
def test_a_mistake_is_refused_before_the_budget_is_spent(options, words):
    calls = []

    def counted(staff, rng):
        calls.append(staff)
        return desk(staff, rng)

    with pytest.raises(rsflow.RsflowError, match=words) as caught:
        rsflow.select(counted, STAFF, **{"metric": "cost", "delta": 1} | options)
    assert len(calls) <= 1 and len(str(caught.value)) < 250


def test_a_source_with_one_output_takes_no_limits():
    with pytest.raises(rsflow.RsflowError, match="data=slippage has one output"):
        study(constraints="wait <= 1")
    with pytest.raises(rsflow.RsflowError, match="returned one number"):
        rsflow.select(noisy, [0, 1], delta=1, constraints="wait <= 1")


class OneStage(rs.Procedure):
    """A third party's answer to limits: so many runs, and then the sample means are believed."""

    runs: int = 400
    assumes = rs.Assumes(answers=("constraints",))
    promise = rs.Promise("good")

    def rule(self, problem, estimator):
        (limit,) = problem.question.limits

        def step(state, stats, request):
            if request.stage == 0:
                return rs.take(request, self.runs)
            means = np.array([rs.observations(stats, i, 1).mean() for i in range(problem.k)])
            meets = means >= limit.sign * limit.bound - limit.tolerance / 2
            if not meets.any():
                return rs.INFEASIBLE
            rs.keep(request, meets)
            return rs.choose(request, rs.means(stats, request))

        return rs.Rule(step, observations="all")


def test_answering_goals_and_limits_is_not_answering_both_at_once():
    class Either(OneStage):
        assumes = rs.Assumes(answers=("constraints", "goals"))

    with pytest.raises(rsflow.RsflowError, match="does not answer a question of goals under limits"):
        rsflow.select(desk, STAFF, procedure=Either, **QUESTIONS["goals under a limit"][0])


def test_a_third_partys_procedure_for_limits_is_run_and_checked():
    result = rsflow.select(desk, STAFF, procedure=OneStage, **LIMIT)
    assert result.best == 5 and result.guarantee and "fails wait <= 1.5" in repr(result)
    with pytest.raises(rsflow.RsflowError, match="does not answer a question of the best mean alone"):
        rsflow.select(noisy, [0, 1], delta=1, procedure=OneStage)
    outcomes = list(checks(OneStage, {"macroreps": 200}))
    assert all(each.passed for each in outcomes) and "nothing feasible" in str(outcomes)
    assert not all(each.passed for each in checks(OneStage(runs=5), {"macroreps": 200}))
