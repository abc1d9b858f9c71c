"""anytime with one system, whose only question is whether it meets the limits."""

import json
import math

import pytest

import rsflow


def simulate(mean, rng):
    return {"x": rng.normal(), "y": rng.normal(mean), "z": rng.normal()}


def bounded(mean, rng):
    return {"x": rng.random(), "y": float(rng.random() < 0.5 + mean / 4)}


def on_case(mean, instance, rng):
    return {"x": instance % 7, "y": mean + math.sin(instance)}


def long_run(mean, rng):
    while True:
        yield simulate(mean, rng)


KINDS = {
    "a mean": (simulate, {"constraints": "y <= 0 +- 0.2"}),
    "paired": (simulate, {"constraints": "y <= 0 +- 0.2", "crn": True}),
    "delta as a share": (simulate, {"constraints": "y <= 0 +- 0.2", "delta": "2%"}),
    "a range": (bounded, {"constraints": "y <= 0.5 +- 0.05", "output_range": {"x": (0, 1), "y": (0, 1)}}),
    "a statistic": (simulate, {"constraints": "p90(y) <= 1.28 +- 0.2"}),
    "a proved statistic": (simulate, {"constraints": "median(y) <= 0 +- 0.2", "basis": "asymptotic"}),
    "a list": (on_case, {"constraints": "y <= 0 +- 0.2", "instances": range(500)}),
    "a long run": (long_run, {"constraints": "y <= 0 +- 0.2"}),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("mean", "status"), [(-1, "selected"), (1, "infeasible")])
def test_it_is_admitted_or_ruled_out(kind, mean, status):
    model, options = KINDS[kind]
    result = rsflow.select(model, [mean], metric="x", recheck=False, **options)
    assert result.status == status
    assert result.dataset["admitted"].item() == (status == "selected")
    assert result.within == 0 if status == "selected" else result.dataset["beyond"].item() == 1


def test_alpha_is_shared_only_among_the_limits():
    result = rsflow.select(simulate, [-1], metric="x", constraints=["y <= 0 +- 0.2", "z <= 1 +- 0.2"])
    budget = json.loads(result.dataset.attrs["error_budget"])
    assert {row["family"]: (row["bounds"], row["error"]) for row in budget} == {
        "ruling out": (2, 0.025),
        "admitting": (1, 0.05),
    }


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "wrong"), [(0.0, "infeasible"), (0.3001, "selected")])
def test_it_errs_at_most_alpha_at_either_end_of_the_tolerance(mean, wrong):
    options = {"metric": "x", "constraints": "y <= 0 +- 0.3", "alpha": 0.2, "recheck": False}
    statuses = [rsflow.select(simulate, [mean], seed=seed, **options).status for seed in range(300)]
    assert statuses.count(wrong) / 300 <= 0.2 + 2 * math.sqrt(0.2 * 0.8 / 300)
