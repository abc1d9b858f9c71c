"""anytime: selections on bounds that hold at every sample size at once, and so may stop at any time.

best.py has the method. choice.py asks the same bounds about limits, a baseline and the top few, and front.py
about several goals.
"""

import math
from typing import Any

from rsflow import plugin as rs

from ..parameters import FirstStage
from . import best, choice, front


class Anytime(FirstStage):
    """Bounds that hold at any time: within delta of the best whatever the means, on skewed outputs too.

    paired: compare systems run by run, which is proved for normal outputs. By default it does so under
        common random numbers, and where basis= asks for more than a heuristic.
    """

    name = "anytime"
    n0: int = 10
    paired: bool | None = None

    @property
    def assumes(self) -> rs.Assumes:
        return rs.Assumes(
            independent_systems=self.paired is False,
            or_budget=True,
            or_share=True,
            answers=("best", "constraints", "baseline", "top", "goals"),
        )

    @property
    def promise(self) -> rs.Promise:
        return rs.Promise("good", "proved" if self.paired else "heuristic", anytime=True, adapts=True)

    def pairs(self, problem: rs.Problem) -> bool:
        usual = not problem.provides.independent_systems or problem.basis != "heuristic"
        return usual if self.paired is None else self.paired

    def promise_for(self, problem: rs.Problem, estimator: rs.Estimator | None) -> rs.Promise:
        if estimator is None or not estimator.is_sample_variance:
            return rs.Promise(why="its bounds rest on the sample variance")
        return self.replace(paired=self.pairs(problem)).promise

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        rs.require(
            estimator.is_sample_variance, f"{self.name} uses the sample variance. Leave estimator out."
        )
        method, paired = _method(problem), self.pairs(problem)
        state = method.state_for(problem, paired, self.n0)
        return rs.Rule(method.step, state, observations="all" if paired else "last", divisible=True)

    def runs_to_reach(self, ending: rs.Ending, within: float) -> float:
        return best.forecast(ending, within) if ending.problem.question.is_plain else math.nan

    def result_variables(self, ending: rs.Ending) -> dict[str, Any]:
        stands = ending.promise.kind != "none" and ending.request.leader >= 0
        return _method(ending.problem).variables(ending) if stands else {}


def _method(problem: rs.Problem) -> Any:
    return best if problem.question.is_plain else front if "goals" in problem.question.kinds else choice
