"""Choosing the procedure and the estimator for a problem, and refusing those that do not fit it."""

from dataclasses import dataclass
from typing import NamedTuple

from ..contracts.declarations import Assumes, Problem, Promise
from ..contracts.stages import Estimator, Procedure, Rule, Source
from ..errors import RsflowError, WarningText, require
from .assumptions import (
    Mismatch,
    lacks_delta,
    mismatches,
    promise_in,
    shortfalls,
    unanswered,
    unknown_evidence,
)
from .catalog import Catalog
from .settings import Config, Settings, under


class Method(NamedTuple):
    procedure: Procedure
    estimator: Estimator | None
    promise: Promise
    objections: list[Mismatch]


def asked_procedure(components: Catalog, config: Config) -> Procedure:
    """Return the procedure that the config names, which may stand for a choice among others."""
    asked = components.create("procedure", config.get("procedure") or "auto", under(config, "procedure"))
    require(
        isinstance(asked.assumes, Assumes) and isinstance(asked.promise, Promise),
        f'{asked.name} must declare assumes = Assumes(...) and promise = Promise("correct", '
        '"proved") or the like.',
    )
    return asked


@dataclass
class Chooser:
    components: Catalog
    config: Config
    settings: Settings
    problem: Problem
    source: Source

    def prepared(self, notes: list[str], warnings: list[str]) -> Method:
        """Return the method, ready to run. Any notes and warnings about it are added to the lists."""
        procedure, estimator, promise, objections = self.choose(notes)
        if objections:
            causes = f"{procedure.name} " + "; and it ".join(objection.cause for objection in objections)
            fatal = any(objection.fatal for objection in objections)
            if fatal or self.settings.check == "error":
                anyway = "" if fatal else " To run it anyway, with no guarantee, give check=warn."
                raise RsflowError(f"{causes}. {self.alternatives()}{anyway}")
            warnings.append(WarningText("broken-assumption", f"{causes}."))
            promise = Promise(why="an assumption is broken (check=warn)")
        procedure = procedure.prepare(self.problem, estimator)  # type: ignore[arg-type]  # None only if it asked for none
        rule = procedure.rule(self.problem, estimator)  # type: ignore[arg-type]  # it objects before anything starts
        require(isinstance(rule, Rule), f"The rule method of {procedure.name} must return Rule(step).")
        return Method(procedure, estimator, promise, objections)

    def choose(self, notes: list[str]) -> Method:
        parameters = under(self.config, "procedure")
        asked = asked_procedure(self.components, self.config)
        require(
            not lacks_delta(self.problem, asked.assumes) or self.problem.provides.available is not None,
            "Give delta, the smallest difference between two means that matters to you: in the output's own "
            "units, or as a share of the best mean (delta=2%). Or give a budget, max_samples or max_seconds, "
            "to learn how close to the best that gets"
            + ("." if asked.assumes.or_budget else ". For these two, leave procedure out."),
        )
        refused: list[str] = []
        names_estimator = self.config.get("estimator") or under(self.config, "estimator")
        for name, reason in asked.candidates(self.problem):
            keys = self.components.keys("procedure", name)
            passed = {key: value for key, value in parameters.items() if key in keys and value is not None}
            procedure = self.components.create("procedure", name, passed)
            if names_estimator and procedure.own_estimator(self.problem) is None:
                continue
            method = self.method(procedure, self.config)
            if not method.objections and method.promise.kind != "none":
                notes.append(f"{asked.name} chose {name}: {reason}.")
                return method
            assumes = procedure.assumes
            if unknown_evidence(self.problem, assumes) or (unanswered(self.problem, assumes) and refused):
                continue
            refused.append(
                f"{name} {method.objections[0].cause if method.objections else 'guarantees nothing here'}"
            )
        if refused:
            raise RsflowError(f"No procedure fits these data and settings: {'; '.join(refused[-3:])}.")
        return self.method(asked, self.config)

    def method(self, procedure: Procedure, config: Config) -> Method:
        own, parameters = procedure.own_estimator(self.problem), under(config, "estimator")
        require(
            own or not (config.get("estimator") or parameters),
            f"{procedure.name} uses no variance estimator. Leave estimator out.",
        )
        estimator = (
            self.components.create("estimator", config.get("estimator") or own, parameters) if own else None
        )
        objections = mismatches(self.problem, procedure, estimator, self.source.test_problem)
        promise = Promise() if objections else promise_in(self.problem, procedure, estimator)
        if self.problem.provides.caveat or self.problem.provides.flaw:
            promise = promise.at_most("heuristic")
        return Method(
            procedure, estimator, promise, objections or shortfalls(promise, self.settings, self.problem)
        )

    def alternatives(self) -> str:
        fitting = []
        for name in sorted(self.components.entries["procedure"]):
            try:
                procedure = self.components.create("procedure", name)
                method = self.method(procedure, {})
            except RsflowError:
                continue
            if not method.objections and method.promise.kind != "none":
                fitting.append(name)
        return f"Procedures that fit: {', '.join(fitting)}." if fitting else "No other procedure fits either."
