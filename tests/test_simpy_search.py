"""The SimPy search's answer, held against plain simulation on runs that it never saw."""

import itertools
import runpy

import numpy as np
import pytest

pytest.importorskip("simpy")
pytestmark = pytest.mark.slow


def test_the_answer_beats_a_rule_of_thumb_and_is_near_the_best_of_a_grid(examples, capsys):
    example = runpy.run_path(str(examples / "simpy_search.py"), run_name="__main__")
    best, out = example["result"].best, capsys.readouterr().out
    assert out.startswith("Choose ") and "Warning" not in out
    assert best["morning"] + best["midday"] + best["evening"] <= 13

    def costs(design):
        return np.array(
            [example["simulate"](**design, rng=np.random.default_rng(seed))["cost"] for seed in range(150)]
        )

    # Agents in proportion to the calls, and a call passed on once its wait has cost as much as the fee
    usual = {"morning": 4, "midday": 6, "evening": 3, "policy": "first come", "overflow": 11}
    own = costs(best)
    gains = costs(usual) - own
    assert gains.mean() > 4 * gains.std() / np.sqrt(gains.size)

    assert own.mean() < 1.03 * costs(best_of_a_grid(example)).mean()


def best_of_a_grid(example):
    """The shifts' costs add up, so a table for each shift prices every staffing."""
    staffings = {"morning": (3, 4, 5), "midday": (5, 6, 7), "evening": (2, 3)}
    priced = []
    for policy, overflow in itertools.product(example["FACTORS"]["policy"], (2, 5, 9)):
        table = {
            (shift, agents): sum(
                example["shift_cost"](agents, rate, policy, overflow, np.random.default_rng(seed))
                for seed in range(1000, 1030)
            )
            for shift, rate in example["CALLS"].items()
            for agents in staffings[shift]
        }
        for agents in itertools.product(*staffings.values()):
            staff = dict(zip(staffings, agents, strict=True))
            if sum(agents) <= 13:
                cost = sum(table[each] for each in staff.items())
                priced.append((cost, staff | {"policy": policy, "overflow": overflow}))
    return min(priced, key=lambda each: each[0])[1]
