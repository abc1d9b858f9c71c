"""The factors, runs and truth that the flow line and the inventory offer to a search."""

from itertools import product

import numpy as np
import pytest
from helpers import SIGMAS
from rsflow_plugins.problems import flowline, inventory

import rsflow


def best_line(size):
    truth = flowline.FlowLine(size=size).offered_factors().truth
    (design,) = truth.candidates()
    return design, truth.means(design)["throughput"]


def test_the_flow_lines_factors_give_its_listed_systems():
    levels, rules, _ = flowline.FlowLine(size=6).offered_factors()
    assert rules == ["r1 + r2 + r3 == 6", "b2 + b3 == 6"]
    rows = [list(row) for row in product(*levels.values()) if sum(row[:3]) == sum(row[3:]) == 6]
    assert rows == flowline.designs(6).tolist()


@pytest.mark.parametrize("size", range(3, 15))
def test_ascent_finds_the_best_listed_flow_line(size):
    assert best_line(size)[1] == pytest.approx(flowline.throughputs(size).max(), rel=1e-12)


@pytest.mark.parametrize("size, best", [(20, 5.77612), (50, 15.69758), (128, 41.65824)])
def test_ascent_finds_the_best_of_the_usual_flow_lines(size, best):
    design, throughput = best_line(size)
    assert throughput == pytest.approx(best, abs=5e-6)
    assert design["r1"] + design["r2"] + design["r3"] == design["b2"] + design["b3"] == size


def test_the_flow_lines_truth_can_be_turned_off():
    assert flowline.FlowLine(truth=False).offered_factors().truth is None


def test_a_flow_lines_runs_average_a_little_above_its_steady_state():
    rng, design = np.random.default_rng(0), {"r1": 9, "r2": 4, "r3": 7, "b2": 2, "b3": 18}
    mean = np.mean([flowline.simulate(**design, rng=rng)["throughput"] for _ in range(4000)])
    assert 1.005 < mean / flowline.true_means(design)["throughput"] < 1.03


def test_every_inventory_policy_is_a_candidate():
    levels, rules, truth = inventory.Inventory().offered_factors()
    assert (levels, rules, truth.suits_any_question) == ({"s": range(201), "S": range(201)}, ["s <= S"], True)
    costs = {(policy["s"], policy["S"]): truth.means(policy)["cost"] for policy in truth.candidates()}
    assert len(costs) == 20_301
    assert costs[20, 80] == pytest.approx(112.742, abs=5e-4)  # Koenig and Law (1985)


def test_an_inventory_of_given_policies_offers_no_factors():
    assert inventory.Inventory(policies=[[20, 40], [20, 80]]).offered_factors() is None


@pytest.mark.parametrize("policy", [{"s": 0, "S": 0}, {"s": 20, "S": 50}, {"s": 0, "S": 200}])
def test_an_inventorys_runs_average_its_true_means(policy):
    rng = np.random.default_rng(0)
    runs = [inventory.simulate(**policy, rng=rng) for _ in range(10_000)]
    for metric, mean in inventory.true_means(policy).items():
        values = np.array([run[metric] for run in runs])
        assert values.mean() == pytest.approx(mean, abs=SIGMAS * values.std() / len(runs) ** 0.5 + 1e-9)


LINES = {
    "uneven": {"r1": 2, "r2": 9, "r3": 9, "b2": 10, "b3": 10},
    "even": {"r1": 6, "r2": 7, "r3": 7, "b2": 12, "b3": 8},
}
POLICIES = {"lean": {"s": 20, "S": 50}, "ample": {"s": 60, "S": 100}}


@pytest.mark.parametrize(
    "source, designs, goal, best",
    [
        (flowline.FlowLine(), LINES, "max", "even"),
        (inventory.Inventory(), POLICIES, "min", "lean"),
        (inventory.Inventory(metric="shortage"), POLICIES, "min", "ample"),
    ],
)
def test_designs_are_ranked_on_the_sources_metric(source, designs, goal, best):
    model = source.with_designs(designs)
    result = rsflow.select(model.simulate, model.systems, metric=model.metric, goal=goal, delta=0.1, seed=0)
    assert result.best == best
