"""Rows that are copies of each other are refused whatever the question, and an exact metric is no copy."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from helpers import warns

import rsflow

QUESTIONS = {
    "limit": {"data.value": "cost", "goal": "min", "constraints": ["wait <= 4"]},
    "limit on the ranked metric": {"data.value": "wait", "goal": "min", "constraints": ["wait <= 4"]},
    "exact ranked metric": {"data.value": "heads", "goal": "min", "constraints": ["wait <= 4"]},
    "exact limit": {"data.value": "wait", "goal": "min", "constraints": ["heads <= 4.5"]},
    "goals": {"goal": {"cost": "min", "wait": "min"}},
    "baseline": {"data.value": "wait", "goal": "min", "baseline": "2"},
    "top": {"data.value": "wait", "goal": "min", "top": 2},
}


def table(seeds):
    rows = []
    for staff in 2, 3, 4, 6:
        for seed in seeds:
            wait = np.random.default_rng([staff, seed]).normal(10 / staff, 0.1)
            rows.append({"plan": staff, "seed": seed, "heads": staff, "wait": wait, "cost": 3 * staff + wait})
    return pd.DataFrame(rows)


def ask(rows, question, **more):
    return rsflow.run(
        {"data": "table", "data.path": rows, "data.system": "plan"} | QUESTIONS[question] | more
    )


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("seeds", [[7] * 10, [*range(5)] * 2, [*range(9), 0]], ids=["all", "twice", "one"])
@pytest.mark.parametrize("hidden", [[], ["seed"]], ids=["seed", "no seed"])
def test_copies_are_refused_under_every_question(question, seeds, hidden):
    with pytest.raises(rsflow.RsflowError, match="exact cop"):
        ask(table(seeds).drop(columns=hidden), question)


def test_copies_are_not_resampled():
    with pytest.raises(rsflow.RsflowError, match="exact cop"):
        ask(table([7] * 10), "limit", data="resample", delta=1, macroreps=2)


def test_a_noisy_metric_does_not_excuse_copies_in_another():
    rows = table([*range(5)] * 2).drop(columns="seed")
    with pytest.raises(rsflow.RsflowError, match="exact cop"):
        ask(rows.assign(cost=np.random.default_rng(0).normal(size=len(rows))), "limit")


@pytest.mark.parametrize(("question", "best"), [("exact ranked metric", "3"), ("exact limit", "4")])
@pytest.mark.parametrize("base_seed", [{}, {"seed": 42}], ids=str)
def test_an_exact_metric_beside_a_noisy_one_is_read(question, best, base_seed):
    with warns("no-repeats", "the same seed") if base_seed else nullcontext():
        result = ask(table(range(40)).assign(**base_seed), question)
    assert result["system"].values[result["selected"].item()] == best


def test_a_metric_may_be_exact_in_some_systems_only():
    rows = table(range(40))
    rows["cost"] = rows["cost"].where(rows["plan"] == 2, np.pi * rows["plan"])
    assert ask(rows, "limit")["selected"].item() == 1


@pytest.mark.filterwarnings("ignore::rsflow.RsflowWarning")
def test_the_user_may_say_that_copies_are_runs():
    assert ask(table([*range(5)] * 2), "limit", **{"data.step": "each"})["available_runs"].sum() == 40


def test_a_gap_in_a_limited_metric_is_told():
    rows = table(range(40))
    rows.loc[1, "wait"] = np.nan
    with pytest.raises(rsflow.RsflowError, match="only one of cost and wait.*no value in column 'wait'"):
        ask(rows, "limit")
    rows.loc[0, "cost"] = np.nan
    assert "no value in column 'wait'" in ask(rows, "limit").attrs["notes"]


@pytest.mark.parametrize("decimals", [3, 15])
@pytest.mark.parametrize(
    "question", [{"constraints": ["runtime <= 5"]}, {"goal": {"wait": "min", "runtime": "min"}}], ids=str
)
def test_a_wall_time_does_not_excuse_copies_of_one_seed(question, decimals):
    rows = table([7] * 10).round({"wait": decimals})
    rows["runtime"] = np.random.default_rng(0).normal(1, 0.01, len(rows))
    options = {"system": "plan", "metric": "wait", "goal": "min"} | question
    if "goal" in question:
        del options["metric"]
    with pytest.raises(rsflow.RsflowError, match="exact copies.*exact=wait"):
        rsflow.select(rows, **options)
    with warns("no-repeats", "the same seed"):
        rsflow.select(rows, **options, exact="wait")


@pytest.mark.parametrize(
    ("limit", "exact", "hidden"),
    [
        ("late <= 0.2", None, []),
        ("late <= 0.2", "price", ["seed"]),
        ("heads <= 4.5", ["price", "heads"], ["seed"]),
    ],
)
def test_metrics_may_all_be_constant_if_declared_or_under_distinct_seeds(limit, exact, hidden):
    rows = table(range(40)).assign(late=0, price=lambda rows: 1.1 * rows["heads"]).drop(columns=hidden)
    result = rsflow.select(rows, system="plan", metric="price", goal="min", constraints=[limit], exact=exact)
    assert result.dataset["available_runs"].sum() == 160


def test_a_model_that_ignored_its_seeds_is_refused():
    with pytest.raises(rsflow.RsflowError, match="exact copies"):
        ask(table([7] * 10).assign(seed=range(40)), "limit")


@pytest.mark.parametrize("hidden", [[], ["seed"]], ids=["seed", "no seed"])
def test_an_exact_metric_beside_a_rare_event_is_read(hidden):
    rows = table(range(40)).assign(wait=0, cost=lambda rows: np.pi * rows["heads"]).drop(columns=hidden)
    rows.loc[[0, 11, 25], "wait"] = 1
    assert ask(rows, "limit")["available_runs"].sum() == 160
