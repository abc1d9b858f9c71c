"""What must hold of any mix of features. Each seed draws a source, a question, outputs and options."""

import math
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import rsflow
from rsflow import views
from rsflow.views.measurement import measurement

ALPHA = 0.001  # so that a broken promise among these cases is a fault, and not chance
# Each kind of output: its mean for the level 0, what a level adds, and a run's noise given a uniform number.
OUTPUTS = {
    "normal": (0, 1, lambda mean, u: mean + math.sqrt(12) * (u - 0.5)),
    "constant": (0.1, 1.1, lambda mean, u: mean),
    "0/1": (0.2, 0.2, lambda mean, u: float(u < mean)),
    "huge": (1e100, 1e98, lambda mean, u: mean + 1e98 * (u - 0.5)),
    "near-equal": (1, 1e-9, lambda mean, u: mean + 1e-9 * (u - 0.5)),
}


@dataclass
class Model:
    """Each system has a level from 0 to 3 in each of the metrics x, y and z."""

    kinds: dict
    levels: dict
    fails: bool

    def step(self, metric):
        return OUTPUTS[self.kinds[metric]][1]

    def mean(self, metric, system=None, level=None):
        level = self.levels[metric][system] if level is None else level
        return OUTPUTS[self.kinds[metric]][0] + level * self.step(metric)

    def __call__(self, system, rng):
        luck, shared, own = rng.random(), rng.random(3), rng.random((6, 3))[system]
        if self.fails and luck < 0.01:
            raise ValueError("it diverged")
        uniform = np.where(rng.random() < 0.5, shared, own)
        return {
            metric: OUTPUTS[self.kinds[metric]][2](self.mean(metric, system), u)
            for metric, u in zip("xyz", uniform, strict=True)
        }


def drawn(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    k, source = int(rng.integers(3, 7)), pick("function", "function", "selector", "table")
    on_failure = pick("stop", "stop", "redraw", "drop") if source == "function" else "stop"
    kinds = {metric: pick(*OUTPUTS) for metric in "xyz"}
    model = Model(kinds, {metric: rng.integers(4, size=k) for metric in "xyz"}, on_failure == "redraw")
    options = {"alpha": ALPHA, "seed": seed, "crn": pick(False, True), "procedure": "anytime"}
    options |= {"metric": "x", "goal": pick("min", "max"), "delta": 0.7 * model.step("x")}
    question = pick("best", "baseline", "top", "goals")
    if question == "goals":
        options["goal"] = {"x": options["goal"], "y": pick("min", "max")}
        options["delta"] = {metric: 0.7 * model.step(metric) for metric in "xy"}
    options |= {"baseline": {"baseline": 1}, "top": {"top": 2}}.get(question, {})
    limit = pick(None, None, None, -1, 0, 1, 2)  # a level, so some systems lie exactly at it
    if limit is not None:
        options["constraints"] = f"z <= {model.mean('z', level=limit)!r} +- {0.7 * model.step('z')!r}"
    if source != "table":
        options["max_samples"] = pick(None, None, 2 * k, 15 * k, 80 * k)
    if source == "function":
        options["on_failure"] = on_failure
    return model, k, source, options, limit, pick(1, 3), pick(False, True)


def with_a_broken_system(model, k):
    def simulate(system, rng):
        if system == k:
            raise ValueError("it never runs")
        return model(system, rng)

    return simulate


def from_a_selector(model, k, options):
    selector = rsflow.Selector(range(k), **options)
    while not selector.done:
        for run in reversed(selector.ask()):
            selector.tell(run, model(run.system, run.rng))
    return selector.result


def from_a_table(model, k, options):
    rows = [
        {
            "system": system,
            "run": run,
            **model(system, np.random.default_rng([run, 0 if options["crn"] else system])),
        }
        for system in range(k)
        for run in range(150)
    ]
    return rsflow.select(pd.DataFrame(rows), system="system", replication="run", **options)


def assert_true_to(model, k, options, limit, result):
    """What the guarantee says, against the levels. delta and the tolerance are below one level."""
    meets = [i for i in range(k) if limit is None or model.levels["z"][i] <= limit]
    chosen, contenders = list(map(int, result.top)), list(map(int, result.contenders))
    goals = options["goal"] if isinstance(options["goal"], dict) else {"x": options["goal"]}
    merit = np.array([model.levels[name] * (1 if goal == "max" else -1) for name, goal in goals.items()]).T
    if result.status == "infeasible":
        assert not meets
    elif len(goals) > 1:
        assert all(any((merit[i] >= merit[j]).all() for i in contenders) for j in meets)
        if result.status in ("selected", "subset"):
            assert set(contenders) <= set(meets)
            assert not any((merit[i] > merit[j]).all() for i in contenders for j in contenders)
    else:
        top = options.get("top", 1)
        assert set(chosen) <= set(meets) and len(chosen) == min(top, len(meets))
        behind = sorted(merit[meets, 0])[-len(chosen)] - merit[chosen, 0].min()
        assert behind <= 0 or (result.status != "selected" and behind * model.step("x") <= result.within)
        if options.get("baseline") in meets and chosen != [1]:
            assert merit[chosen[0], 0] > merit[1, 0]


@pytest.mark.parametrize(
    "seed", [*range(20), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 600))]
)
def test_what_must_always_hold(seed, here):
    model, k, source, options, limit, threads, resumes = drawn(seed)
    used = ["x", *("y" if isinstance(options["goal"], dict) else ""), *("" if limit is None else "z")]
    all_constant = all(model.kinds[metric] == "constant" for metric in used)
    simulate, systems = model, range(k)
    if options.get("on_failure") == "drop":
        simulate, systems = with_a_broken_system(model, k), range(k + 1)

    warnings.simplefilter("ignore", rsflow.RsflowWarning)
    if source == "table" and all_constant:
        with pytest.raises(rsflow.RsflowError):
            from_a_table(model, k, options)
        return
    if source == "function":
        result = rsflow.select(simulate, systems, out="run", journal=False, **options)
        assert views.text(rsflow.load("run")) == repr(result)
    else:
        result = (from_a_table if source == "table" else from_a_selector)(model, k, options)

    assert not re.search(r"\bnan\b", repr(result).lower()) and result._repr_html_()
    assert result.total_samples <= (options.get("max_samples") or math.inf)
    assert set(result.top) <= set(result.contenders) and (result.best is None) == (
        result.status == "infeasible"
    )
    if source != "table" and not options["max_samples"]:
        assert result.status in ("selected", "subset", "infeasible")
        assert bool(result.guarantee) != all_constant
    if result.guarantee:
        assert_true_to(model, k, options, limit, result)

    if source == "table":
        return
    # The same answer by another road: from a function, on threads, and after a resume.
    if resumes:
        rsflow.select(simulate, systems, journal="runs.sqlite", **options | {"max_samples": 7 * k})
    with ThreadPoolExecutor(threads) as executor:
        again = rsflow.select(simulate, systems, journal="runs.sqlite", executor=executor, **options)
    assert again.dataset.equals(result.dataset) and again.guarantee == result.guarantee


def is_measurable(seed):
    _, _, source, options, *_ = drawn(seed)
    return source != "table" and "top" not in options and not isinstance(options["goal"], dict)


MEASURABLE = list(filter(is_measurable, range(1000, 1500)))


@pytest.mark.parametrize(
    "seed", [*MEASURABLE[:8], *(pytest.param(seed, marks=pytest.mark.slow) for seed in MEASURABLE[8:])]
)
def test_what_must_hold_of_a_precision(seed, here):
    model, k, source, options, _, threads, _ = drawn(seed)
    options["precision"] = 0.6 * model.step("x")
    simulate, systems = model, range(k)
    if options.get("on_failure") == "drop":
        simulate, systems = with_a_broken_system(model, k), range(k + 1)

    warnings.simplefilter("ignore", rsflow.RsflowWarning)
    if source == "function":
        result = rsflow.select(simulate, systems, out="run", journal=False, **options)
        assert repr(rsflow.Result.load("run")) == repr(result)
    else:
        result = from_a_selector(model, k, options)
    assert not re.search(r"\bnan\b", repr(result).lower()) and result._repr_html_()
    assert result.total_samples <= (options["max_samples"] or math.inf)

    found = measurement(result.dataset)
    if result.guarantee and result.best is not None and not options["max_samples"]:
        assert found.is_precise or model.kinds["x"] == "constant"
    if found.has_interval:
        truth = model.mean("x", result.best)
        if found.is_gain:
            truth = (truth - model.mean("x", 1)) * (1 if options["goal"] == "max" else -1)
        round_off = 1e-13 * abs(model.mean("x", level=3))
        assert found.low - round_off <= truth <= found.high + round_off

    with ThreadPoolExecutor(threads) as executor:
        for _ in range(2):  # the second time from the journal
            again = rsflow.select(simulate, systems, journal="runs.sqlite", executor=executor, **options)
            assert again.dataset.equals(result.dataset) and again.guarantee == result.guarantee
