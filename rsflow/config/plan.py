"""From a config to a checked plan: the components, the problem and the promise. Nothing is sampled here."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..contracts.declarations import MAX_K, Problem, Promise, Provides
from ..contracts.questions import Goal, Question
from ..contracts.stages import BatchingEstimator, Component, Estimator, Procedure, Sampler, Source
from ..engine.loop import Engine, engine_for
from ..errors import require
from ..schemes import Scheme, scheme_of
from ..support.parameters import defaults_of, fields_of, storable
from .catalog import Catalog, catalog
from .methods import Chooser, asked_procedure
from .precision import (
    Precision,
    problem_of_estimate,
    refuse_keys_without_one_choice,
    refuse_source_without_fresh_runs,
)
from .questions import position_of, question_of
from .ranges import ranges_of, with_range_of_scores
from .settings import NO_BUDGET, Config, Settings, settings_of, under

DETAIL_LIMIT = 10**8
ALSO_UNDER_DATA = "instances", "noisy", "output_range"


class Dropped(NamedTuple):
    """A system that was left out after a failed run."""

    label: str
    position: int  # among all the systems that were given
    cause: str


@dataclass(frozen=True)
class Plan:
    settings: Settings
    problem: Problem
    source: Source
    procedure: Procedure
    estimator: Estimator | None
    promise: Promise
    macroreps: int
    notes: list[str]
    warnings: list[str]
    changed: Sequence[str] = ()  # the keys that were given another value than their default
    dropped: Sequence[Dropped] = ()  # systems that have been left out, in the order of their failures
    spent: int = 0  # runs that count towards max_samples, but are not this race's
    add_earlier_phases: Callable[[Any], None] | None = None  # to the race's dataset, such as a search
    precision: Precision | None = None  # if an estimate is to follow this race
    into_answer: Callable[[Any], Any] | None = None  # of an estimate: makes the whole result of its dataset

    @cached_property
    def scheme(self) -> Scheme:
        return scheme_of(self.problem).under(self.procedure, self.estimator)

    def after_spending(self, runs: int) -> "Plan":
        """Return the plan for what is left of max_samples, once so many more runs have gone elsewhere."""
        return self._for(self.problem, runs) if runs else self

    def without(self, i: int, cause: str, runs: int) -> "Plan":
        """Return the plan for all systems but this one, which is no baseline, and has had so many runs."""
        old, provides, baseline = self.problem, self.problem.provides, self.problem.question.baseline
        variances = None if provides.variances is None else np.delete(provides.variances, i)
        labels = old.labels
        label, position = labels.pop(i), i
        for earlier in sorted(each.position for each in self.dropped):
            if earlier <= position:
                position += 1
        if baseline is not None and i < baseline:
            baseline -= 1
        problem = dataclasses.replace(
            old,
            k=old.k - 1,
            provides=dataclasses.replace(provides, k=old.k - 1, labels=labels, variances=variances),
            question=dataclasses.replace(old.question, baseline=baseline),
        )
        dropped = *self.dropped, Dropped(label, position, cause)
        return dataclasses.replace(self._for(problem, runs), dropped=dropped)

    def _for(self, problem: Problem, runs: int) -> "Plan":
        if problem.max_samples is not None:
            problem = dataclasses.replace(problem, max_samples=problem.max_samples - runs)
        procedure = self.procedure.prepare(problem, self.estimator)  # type: ignore[arg-type]
        return dataclasses.replace(self, problem=problem, procedure=procedure, spent=self.spent + runs)

    def for_estimate(self, labels: Sequence[str], least_runs: Sequence[int] = ()) -> "Plan":
        """Return the plan of measuring the first of these systems, or its gain over the second."""
        assert self.precision is not None
        settings = dataclasses.replace(self.settings, **self.precision._asdict())
        problem, notes = problem_of_estimate(self.problem, self.precision, labels, least_runs), list[str]()
        counts_runs = "procedure.n0" in self.changed and not isinstance(self.estimator, BatchingEstimator)
        config = {"procedure.n0": getattr(self.procedure, "n0", None)} if counts_runs else {}
        chooser = Chooser(catalog(settings.plugins), config, settings, problem, self.source)
        procedure, estimator, promise, _ = chooser.prepared(notes, [])
        return Plan(settings, problem, self.source, procedure, estimator, promise, 1, notes, [])

    def engine(self, source: Sampler) -> Engine:
        budget = self.settings.max_samples - self.spent
        return engine_for(self.problem, self.procedure, self.estimator, source, budget)

    def resolved(self) -> dict[str, Any]:
        """Return the config with every default filled in."""
        problem = self.problem
        has_own_delta = problem.has_delta and not problem.question.measures
        config = vars(self.settings) | {"instances": _as_stored(self.settings.instances)}
        del config["out"]  # or repeating the run would overwrite it
        config |= {
            "k": problem.k + len(self.dropped),
            "delta": self.settings.delta or (problem.delta if has_own_delta else None),
            "macroreps": self.macroreps,
            **(self.precision._asdict() if self.precision else {}),
        }
        for stage, component in (
            ("data", self.source),
            ("estimator", self.estimator),
            ("procedure", self.procedure),
        ):
            if component is not None:
                config[stage] = config_of_stage(component)
        if self.settings.subject_to is not None:  # it was only handed down
            config["data"]["subject_to"] = None
        return storable(config)


def _as_stored(given: Any) -> Any:
    """Return a list of cases for the stored config. Those that a command line could not give are counted."""
    if given is None or isinstance(given, str | os.PathLike):
        return given
    items = given.values() if isinstance(given, Mapping) else given
    if not all(isinstance(item, Real | str) and len(str(item)) <= 300 for item in items):
        return f"<{len(given)} items>"
    return given if isinstance(given, Mapping) else list(given)


def make_plan(config: Config, statistics: Sequence[str] = ()) -> Plan:
    """Build and check a plan. `statistics` are the names that a probe has shown to stand for one."""
    components = catalog(settings_of(config).plugins)
    source, settings = source_and_settings(components, config)
    problem = pose(source, settings, statistics)
    settings = _with_defaults_of_scheme(settings, problem)
    macroreps = settings.macroreps_for(source)
    require(
        macroreps == 1 or problem.provides.available is None,
        "Finished data make one selection: leave out macroreps.",
    )
    require(
        macroreps == 1 or settings.max_seconds is None,
        "max_seconds is for one selection. Give macroreps=1, or limit a study's selections with max_samples.",
    )
    require(
        macroreps == 1 or settings.on_failure != "drop",
        "A study compares the same systems every time. Give on_failure=redraw.",
    )
    require(
        not settings.detail or macroreps * problem.k <= DETAIL_LIMIT,
        f"detail=true keeps macroreps x k values, at most {DETAIL_LIMIT:,}. "
        "Lower macroreps, or leave detail out.",
    )
    require(
        settings.max_samples >= problem.k * settings.average,
        f"max_samples={settings.max_samples} is less than one observation of each system. Raise it; "
        "or, to try only some combinations of factors, give search=auto.",
    )
    precision, assumes = None, asked_procedure(components, config).assumes
    if settings.precision is not None:
        spends_all = settings.delta is None or not assumes.delta
        settings, problem, precision = _with_precision(settings, problem, source, spends_all)
    if not (config.get("estimator") or under(config, "estimator")):  # a range's bounds use none
        problem = with_range_of_scores(problem, assumes)
    notes = list(problem.provides.notes)
    warnings = [*components.problems, *problem.provides.forewarnings, *problem.provides.warnings]
    chooser = Chooser(components, config, settings, problem, source)
    procedure, estimator, promise, _ = chooser.prepared(notes, warnings)
    changed = changed_keys(config, {"data": source, "estimator": estimator, "procedure": procedure})
    plan = Plan(settings, problem, source, procedure, estimator, promise, macroreps, notes, warnings, changed)
    return followed_by_estimate(plan, precision) if precision else plan


def _with_precision(
    settings: Settings, problem: Problem, source: Source, spends_all: bool
) -> tuple[Settings, Problem, Precision | None]:
    """Return the settings and the problem of the first step, and the precision if a second step meets it.

    `spends_all` says that a race would stop only at the end of its budget.
    """
    refuse_keys_without_one_choice(settings, source)
    precision = Precision.of(settings)
    if problem.k == 1 and not problem.question.limits:  # so there is nothing to race
        return settings, problem_of_estimate(problem, precision, problem.labels), None
    refuse_source_without_fresh_runs(source, problem)
    if problem.k > 1 and spends_all:
        settings = dataclasses.replace(settings, **precision.left_for_choosing(problem.k * settings.average))
        runs = problem.max_samples and settings.max_samples
        problem = dataclasses.replace(problem, max_samples=runs, max_seconds=settings.max_seconds)
    return settings, problem, precision


def followed_by_estimate(plan: Plan, precision: Precision) -> Plan:
    """Return the plan with an estimate after it. What that would refuse is refused now."""
    plan = dataclasses.replace(plan, precision=precision)
    plan.for_estimate(plan.problem.labels[: 1 if plan.problem.question.baseline is None else 2])
    return plan


def config_of_stage(component: Component) -> dict[str, Any]:
    """Return its name, and the value of each of its keys."""
    return {"name": component.name} | {key: getattr(component, key) for key in fields_of(type(component))}


def changed_keys(config: Config, components: Mapping[str, Any]) -> list[str]:
    defaults = defaults_of(Settings) | {"procedure": "auto"}
    for stage, component in components.items():
        own = {} if component is None else defaults_of(type(component))
        defaults |= {f"{stage}.{key}": default for key, default in own.items()}

    def is_default(key: str, value: Any) -> bool:
        return value is None or (isinstance(value, str | Real | list) and value == defaults.get(key))

    return [key for key, value in config.items() if not is_default(key, value)]


def source_and_settings(components: Catalog, config: Config) -> tuple[Source, Settings]:
    """Create the source and the settings. A few top-level keys may stand under `data` too."""
    name, parameters, lifted = config.get("data") or "slippage", under(config, "data"), {}
    for key in parameters.keys() & ALSO_UNDER_DATA:
        if key not in components.keys("data", name):
            require(config.get(key) is None, f"Give {key} or data.{key}, not both.")
            lifted[key] = parameters.pop(key)
    if config.get("subject_to") is not None:
        require(
            "subject_to" in components.keys("data", name),
            "subject_to is for the factors of a function or a program. Leave it out.",
        )
        require(parameters.get("subject_to") is None, "Give subject_to or data.subject_to, not both.")
        parameters["subject_to"] = config["subject_to"]
    source = components.create("data", name, parameters)
    return source, settings_for(source, {**config, **lifted})


def _with_defaults_of_scheme(settings: Settings, problem: Problem) -> Settings:
    defaults = scheme_of(problem).defaults(problem.provides, is_paced=settings.rate is not None)
    return dataclasses.replace(
        settings, **{key: value for key, value in defaults.items() if getattr(settings, key) is None}
    )


def settings_for(source: Source, config: Config) -> Settings:
    return settings_of({**config, "goal": config.get("goal") or source.usual_goal})


def pose(source: Source, settings: Settings, statistics: Sequence[str] = ()) -> Problem:
    """Return the problem, with what the source provides."""
    question, goal = question_of(settings), settings.goal
    delta = question.goals[0].delta if question.goals else settings.delta
    if not (isinstance(delta, float) and delta > 0):
        delta = 0.3 if source.test_problem and len(question.goals) < 2 else math.nan
    asked = Problem(
        settings.k or 10,
        delta,
        settings.alpha,
        next(iter(goal.values())) if isinstance(goal, dict) else goal,
        settings.seed,
        settings.crn,
        settings.average,
        settings.macroreps_for(source) > 1,
        delta_share=settings.delta_share,
        max_samples=None if settings.max_samples == NO_BUDGET else settings.max_samples,
        max_seconds=settings.max_seconds,
        basis=settings.basis,
        question=question,
        instances=settings.instances,
        noisy=settings.noisy,
        interleave=settings.interleave,
        precision=settings.precision,
    )
    provides = source.provides(asked)
    if provides.k == 1 and question.limits and not (provides.metric or question.goals):
        limit = question.limits[0]  # nothing is ranked, so any metric will do
        question = dataclasses.replace(question, goals=(Goal(limit.metric, limit.sign, delta),))
        asked = dataclasses.replace(asked, question=question, goal="max" if limit.sign > 0 else "min")
        provides = source.provides(asked)
    if statistics:
        provides = dataclasses.replace(provides, statistics=statistics)
    _refuse_keys_of_means(provides, settings)
    provided = dataclasses.replace(asked, provides=provides)
    scheme = scheme_of(provided)
    scheme.refuse(provided, source.name, settings)
    k = provides.k
    if k == 1:
        _refuse_keys_of_a_choice(settings, question)
    require(
        1 <= k <= MAX_K, f"A selection needs k from 2 to {MAX_K:,} systems, and data={source.name} has {k:,}."
    )
    require(settings.k in (None, k), f"k={settings.k}, but data={source.name} has {k} systems. Leave k out.")
    guess = 1 - 1 / max(2, k)
    require(
        settings.alpha < guess,
        f"alpha must be below 1 - 1/k = {guess:.4g}, which a guess achieves, not {settings.alpha}. "
        "For 95%, give alpha=0.05.",
    )
    if provides.variances is not None:
        variances = np.asarray(provides.variances, np.float64)
        require(
            variances.shape == (k,),
            f"data.variances has {variances.size} values for {k} systems. Give one for each.",
        )
        require(
            variances.min() >= 0,
            f"data.variances holds {variances.min():g}, but a variance cannot be negative.",
        )
        provides = dataclasses.replace(
            provides, variances=scheme.unit.variances_of_averages(variances, settings.average)
        )
    if settings.average > 1:
        provides = dataclasses.replace(provides, binary=False)
        if provides.available is not None:
            require(
                provides.available.min() >= 2 * settings.average,
                f"average={settings.average} leaves fewer than two observations of a system. Lower it.",
            )
            provides = dataclasses.replace(provides, available=provides.available // settings.average)
    require(
        settings.top < max(2, k),
        f"top={settings.top} leaves nothing to select among {k} systems. Give fewer.",
    )
    require(
        provides.other_metrics or not (question.goals or question.limits),
        f"data={source.name} has one output, with no name, so it takes no constraints or named goals.",
    )
    problem = dataclasses.replace(asked, k=k, provides=provides)
    problem = dataclasses.replace(problem, ranges=ranges_of(settings, problem))
    if settings.baseline is None:
        return problem
    baseline = position_of(settings.baseline, problem.labels)
    return dataclasses.replace(problem, question=dataclasses.replace(question, baseline=baseline))


def _refuse_keys_of_a_choice(settings: Settings, question: Question) -> None:
    """One system leaves nothing to choose, but it can be measured, or held against limits."""
    require(
        settings.precision or question.limits,
        f"A selection needs k from 2 to {MAX_K:,} systems, and there is only 1. To measure that one, give "
        "precision; or to learn whether it meets limits, constraints.",
    )
    require(settings.baseline is None, "One system cannot be compared with itself. Leave baseline out.")
    require(len(question.goals) < 2, "One system has no trade-offs. Give one goal, or none.")


def _refuse_keys_of_means(provides: Provides, settings: Settings) -> None:
    """Refuse the keys that say nothing of a statistic."""
    for name in provides.statistics:
        given = {
            "average": settings.average > 1,
            "variances": provides.variances is not None,
            "binary": provides.binary and name == provides.metric,
            "exact": name in provides.exact,
        }
        for key, is_given in given.items():
            require(not is_given, f"{key} is for the mean of one number a run, not for {name}. Leave it out.")
