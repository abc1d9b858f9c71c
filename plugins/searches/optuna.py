"""Any of Optuna's samplers as a search (Akiba et al., 2019).

A sampler sees the position of each factor's level, and one value to maximise. A point that breaks a rule gets
the value of a legal design near it. A miss of a limit, or a failure, gets a value below the others, since
only some samplers know of constraints and most learn nothing from a failed trial.
"""

import copy
import inspect
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from rsflow import plugin as rs

BATCH = 32  # runs, at least
TRIALS = 300  # that the budget is cut into by default. TPE's time grows as the square of this.
LIBRARIES = {"GPSampler": "torch", "CmaEsSampler": "cmaes"}  # that a sampler imports only once it has begun
GIVEN_LEVELS = "GridSampler", "PartialFixedSampler"  # they would take the user's levels for positions
OPEN_ENDED_RUNS = 4  # of a trial, by default, if there is no budget


class Optuna(rs.Search):
    """One of Optuna's samplers; by default the tree-structured Parzen estimator.

    sampler: a name in optuna.samplers, such as CmaEsSampler; or a sampler, which keeps its own seed.
    runs: of each trial. By default the budget makes about 300 trials.
    """

    name = "optuna"
    sampler: Any = "TPESampler"
    runs: int | None = None

    def __post_init__(self) -> None:
        rs.require(self.runs is None or self.runs >= 1, f"search.runs must be at least 1, not {self.runs}.")
        rs.require(find_spec("optuna"), "search=optuna needs Optuna: pip install optuna")
        kind = self.sampler if isinstance(self.sampler, str) else type(self.sampler).__name__
        library = LIBRARIES.get(kind, "optuna")
        rs.require(find_spec(library), f"Optuna's {kind} needs {library}: pip install {library}")
        rs.require(kind not in GIVEN_LEVELS, f"{kind} names levels itself. Give those levels as factors.")

    def start(self, task: rs.SearchTask) -> None:
        super().start(task)
        with _quiet_optuna() as optuna:
            self.study = optuna.create_study(sampler=self._new_sampler(optuna.samplers), direction="maximize")
            # A sampler that has tried everything calls this, which works only within Optuna's own loop.
            self.has_ended = False
            vars(self.study)["stop"] = partial(setattr, self, "has_ended", True)
            self.distributions = {
                factor.name: optuna.distributions.IntDistribution(0, len(factor) - 1)
                if factor.is_ordered
                else optuna.distributions.CategoricalDistribution(range(len(factor)))
                for factor in task.space.factors
            }
            if task.start is not None:
                self.study.enqueue_trial(self._params(task.start))
        self.pending: dict[rs.Trial, Any] = {}  # Optuna's trial for each one that was asked for
        self.replaced: list[Any] = []  # those with no legal design near, so that a random one was run
        self.next_replication: dict[rs.Design, int] = {}
        self.lowest_goal, self.highest_goal, self.lowest_value = math.inf, -math.inf, math.nan

    def _new_sampler(self, samplers: Any) -> Any:
        if isinstance(self.sampler, samplers.BaseSampler):
            return copy.deepcopy(self.sampler)
        names = [name for name in samplers.__all__ if name.endswith("Sampler") and name != "BaseSampler"]
        if self.sampler not in names:
            raise rs.unknown("Optuna sampler", self.sampler, names)
        kind = getattr(samplers, self.sampler)
        # The liar keeps the trials of one batch apart.
        options = {"seed": int(self.task.rng.integers(2**31)), "constant_liar": True}
        return kind(**{key: options[key] for key in inspect.signature(kind).parameters if key in options})

    def _params(self, design: rs.Design) -> dict[str, int]:
        return dict(zip(self.distributions, map(int, design), strict=True))

    def ask(self, most: int) -> list[rs.Trial]:
        task = self.task
        usual = OPEN_ENDED_RUNS if task.runs is None else round(task.runs / TRIALS)
        runs = max(task.least_runs, self.runs or usual)
        with _quiet_optuna():
            count = 0 if self.has_ended else min(math.ceil(BATCH / runs), most // runs)
            asked = [self.study.ask(self.distributions) for _ in range(count)]
        if not asked:
            return []
        points = [[each.params[name] for name in self.distributions] for each in asked]
        designs, is_allowed = task.space.nearest(points, task.rng)
        if not is_allowed.all():
            designs[~is_allowed] = task.space.sample(int((~is_allowed).sum()), task.rng)

        # All designs meet the same luck first, and a design that comes again goes on to new luck.
        trials, firsts = [], dict(self.next_replication)
        for design, each in zip(map(tuple, designs.tolist()), asked, strict=True):
            first = firsts.get(design, 0)
            firsts[design] = first + runs
            trials.append(rs.Trial(design, range(first, first + runs)))
            self.pending[trials[-1]] = each
        self.replaced = [each for each, is_near in zip(asked, is_allowed, strict=True) if not is_near]
        return trials

    def tell(self, scores: Sequence[rs.Score]) -> None:
        super().tell(scores)
        values = self._penalised(np.reshape([each.values for each in scores], (-1, 1 + self.task.limits)))
        with _quiet_optuna() as optuna:
            for (design, replications, _), value in zip(scores, values.tolist(), strict=True):
                self.next_replication[design] = max(self.next_replication.get(design, 0), replications.stop)
                asked = self.pending.pop(rs.Trial(design, replications), None)
                if asked is not None and asked in self.replaced:  # the value is not that point's
                    self.study.tell(asked, self.lowest_value)
                    asked = None
                if asked is not None:
                    self.study.tell(asked, value)
                elif not math.isnan(value):
                    self.study.add_trial(
                        optuna.trial.create_trial(
                            params=self._params(design), distributions=self.distributions, value=value
                        )
                    )
            for asked in self.pending.values():  # a resume put other trials in their place
                self.study.tell(asked, state=optuna.trial.TrialState.FAIL)
        self.pending.clear()

    def _penalised(self, values: rs.Floats) -> rs.Floats:
        """Return one number for each row of `Score.values`. It is NaN only until some trial has worked."""
        works = np.isfinite(values).all(axis=1)
        goals, shortfalls = values[works, 0], np.clip(-values[works, 1:], 0, None).sum(axis=1)
        self.lowest_goal = goals.min(initial=self.lowest_goal)
        self.highest_goal = goals.max(initial=self.highest_goal)
        if self.lowest_goal == math.inf:
            return np.full(len(values), np.nan)
        unit = self.highest_goal - self.lowest_goal or 1.0
        merits = np.where(shortfalls > 0, self.lowest_goal - unit * np.log1p(shortfalls), goals)
        self.lowest_value = float(np.nanmin([self.lowest_value, *merits]))
        penalised = np.full(len(values), self.lowest_value - unit)
        penalised[works] = merits
        return penalised


@contextmanager
def _quiet_optuna() -> Iterator[Any]:
    """Give the library, with its log and its warnings of experimental features off for the while."""
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            warnings.filterwarnings("ignore", "The value nan is not acceptable")
            yield optuna
    finally:
        optuna.logging.set_verbosity(verbosity)
