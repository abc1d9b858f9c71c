"""Studies must mark wrong answers as wrong."""

import numpy as np
import pytest

import rsflow
from rsflow import plugin as rs
from rsflow.testing.questions import problem_of

LIMITED = problem_of({"x": [0, 0.25, 1, 2, 3], "y": [-1, -1, -1, 0.25, 1]}) | {"constraints": "y <= 0 +- 0.5"}
GOALS = {"goal": {"x": "max", "y": "max"}, "delta": {"x": 0.5, "y": 0.5}}
FRONT = problem_of({"x": [2, 0, 1.75, -1], "y": [0, 2, -0.25, -1]}) | GOALS


class Says(rs.Procedure):
    answer: list[int]
    assumes = rs.Assumes(answers=("constraints", "baseline", "top", "goals", "goals_with_constraints"))

    def rule(self, problem, estimator):
        def step(state, stats, request):
            if request.stage == 0:
                return rs.take(request, 2)
            if not self.answer:
                return rs.INFEASIBLE
            rs.keep(request, np.isin(rs.survivors(request), self.answer))
            return rs.SELECTED

        return rs.Rule(step)


@pytest.mark.parametrize(
    ("config", "answer", "good", "correct"),
    [
        (LIMITED, [2], True, True),
        (LIMITED, [3], True, False),  # within the tolerance
        (LIMITED, [4], False, False),
        (LIMITED, [1], False, False),
        (LIMITED, [], False, False),
        (LIMITED | {"constraints": "y <= -2"}, [], True, True),
        (LIMITED | {"top": 2}, [1, 2], True, True),
        (LIMITED | {"top": 2}, [0, 2], True, False),
        (LIMITED | {"top": 2}, [2], False, False),
        (LIMITED | {"top": 2, "delta": 0.2}, [0, 2], False, False),
        (LIMITED | {"baseline": "b", "delta": 2}, [1], True, False),
        (LIMITED | {"baseline": "b", "delta": 2}, [0], False, False),
        (FRONT, [0, 1], True, True),
        (FRONT, [1, 2], True, False),
        (FRONT, [0], False, False),
        (FRONT, [0, 1, 3], False, False),
        (FRONT | {"constraints": "x <= 1.6 +- 0.3"}, [1], True, True),
        (FRONT | {"constraints": "x <= 1.6 +- 0.3"}, [1, 2], True, False),
        (FRONT | {"constraints": "x <= 1.6 +- 0.3"}, [0, 1], False, False),
    ],
)
def test_the_verdict(config, answer, good, correct):
    study = rsflow.run(config | {"procedure": Says(answer=answer), "macroreps": 2})
    assert (study["pgs"].item(), study["pcs"].item()) == (good, correct)
