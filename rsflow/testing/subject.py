"""A procedure under test, and the checks that it must pass."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..config.plan import make_plan
from ..errors import RsflowError
from ..workflows.pipeline import execute
from .questions import hard_questions

ALPHA = 0.1
FALSE_ALARM = 1e-4  # the chance that a procedure which just keeps its promise fails one configuration
MACROREPS = 4000, 1000  # for a compiled procedure, and for one in plain Python


class Subject:
    def __init__(self, procedure: Any, config: Mapping[str, Any]) -> None:
        self.macroreps = config.get("macroreps")
        self.config = {"procedure": procedure, "alpha": ALPHA, "k": 5, "max_samples": 200_000} | dict(config)
        self.given = self.config
        binary = {"data": "bernoulli", "data.p": 0.6, "delta": 0.2}
        tries = [{"data": "slippage", "delta": 0.5} | self.given, self.given | binary]
        refusals = []
        for config in [*tries, *(self.given | hard for hard in hard_questions().values())]:
            try:
                self.plan, self.config = make_plan(config), config
                break
            except RsflowError as refusal:
                refusals.append(refusal)
        else:
            raise refusals[0]
        self.binary = self.plan.problem.provides.binary

    def run(self, changes: Mapping[str, Any]) -> xr.Dataset:
        return execute(self.with_changes(changes))

    def with_changes(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """A question brings its own problem."""
        if "data.path" not in changes:
            return self.config | dict(changes)
        return {key: value for key, value in self.given.items() if not key.startswith("data.")} | dict(
            changes
        )

    def with_means(self, means: list[float]) -> dict[str, Any]:
        """In units of delta."""
        scaled = [mean * self.plan.problem.delta for mean in means]
        given = (
            {"data.p": [0.4 + mean for mean in scaled]}
            if self.binary
            else {"data": "normal", "data.means": scaled}
        )
        return given | {"k": len(means)}

    def ends(self) -> tuple[bool, str]:
        cases = {"slippage": {}, "two equal best": self.with_means([1, 1, 0, 0, 0])}
        cases["constant outputs"] = (
            {"data.p": [1, 1, 0, 0, 0]} if self.binary else cases["two equal best"] | {"data.sigma": 0}
        )
        if not self.plan.problem.question.is_plain:
            cases = {"a hard case": {}}
        for name, case in cases.items():
            if "budget" in self.run(case | {"macroreps": 10})["status"]:
                return (
                    False,
                    f"on {name} it was still going after {self.config['max_samples']:,} observations",
                )
        return True, "on " + ", ".join(cases)

    def reproducible(self) -> tuple[bool, str]:
        first, second, third = (
            self.run({"macroreps": 20, "driver": driver}) for driver in ("auto", "auto", "python")
        )
        if not first.equals(second):
            return (
                False,
                "two runs with one seed differ; a rule may use nothing but its state and the statistics",
            )
        agree = first.equals(third)
        return agree, "both drivers agree" if agree else "the Python driver gives another result"

    def within_budget(self) -> tuple[bool, str]:
        usual = int(self.run({"macroreps": 20})["total_samples"].median())
        for key, budget in ("max_samples", max(5, usual // 2)), ("procedure.budget", 333):
            if key == "max_samples" or hasattr(self.plan.procedure, "budget"):
                most = self.run({"macroreps": 20, key: budget})["total_samples"].max().item()
                if most > budget:
                    return False, f"with {key}={budget} it took {most}"
        return True, "it never passed a limit"

    def relabelled(self) -> tuple[bool, str]:
        procedure = self.plan.procedure
        if (
            procedure.order_matters
            or procedure.assumes.truth
            or self.binary
            or not self.plan.estimator
            or not self.plan.estimator.unit
        ):
            return self._relabelled_in_distribution()
        rng, k = np.random.default_rng(0), 6
        config = {key: value for key, value in self.config.items() if not key.startswith("data.")} | {
            "k": k,
            "macroreps": 1,
        }
        for _ in range(10):
            variances = np.ones(k) if procedure.assumes.variances == "equal" else np.linspace(0.5, 2, k)
            runs = rng.normal(0, 0.3, (k, 1)) + np.sqrt(variances)[:, None] * rng.standard_normal((k, 4000))
            samples = []
            for order in np.arange(k), rng.permutation(k):
                table = {
                    "data": "table",
                    "data.path": {str(i): runs[i] for i in order},
                    "data.variances": variances[order],
                }
                result = execute(config | table).sortby("system")
                samples.append(result[["samples", "contender"]])
            if not samples[0].equals(samples[1]):
                return (
                    False,
                    "the same observations in another order gave another answer; "
                    "a tournament declares order_matters",
                )
        return True, "the same observations in another order give the same answer"

    def _relabelled_in_distribution(self) -> tuple[bool, str]:
        first, last = (
            self.run(self.with_means(means) | {"macroreps": 1000})
            for means in ([0.5, 0, 0, 0], [0, 0, 0, 0.5])
        )
        gap, error = abs(first["pcs"] - last["pcs"]).item(), np.hypot(first["pcs_se"], last["pcs_se"]).item()
        return (
            gap <= 4 * error + 0.001,
            f"PCS {first['pcs'].item():.3f} with the best first, {last['pcs'].item():.3f} with it last",
        )

    def hard_configurations(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Those that the procedure's assumptions allow, and in which it promises something."""
        candidates = {f"slippage, k = {k}": {"k": k} for k in (2, 10)} | {
            "the best last": self.with_means([0, 0, 0, 0, 1])
        }
        candidates |= {"common random numbers": {"data.rho": 0.3}, "goal=min": {"goal": "min"}}
        if self.plan.promise.kind in ("good", "subset"):
            behind = 0.99 if self.plan.promise.kind == "subset" else 0.6
            candidates["a rival within delta"] = self.with_means([1, behind, behind, -0.01, -0.01])
        if not self.binary:
            candidates |= {
                f"variances {name}": {"data.variances": name}
                for name in ("increasing", "noisy_best", "quiet_best")
            }
            if self.plan.promise.kind == "subset":
                quiet = {"data.variances": [0.001, 1, 1]}
                candidates["a very quiet best, barely ahead"] = self.with_means([0.02, 0, 0]) | quiet
            long_run = {"data": "ar1", "data.phi": 0.5, "max_samples": 10**7}
            candidates["one long run"] = long_run
        candidates = (candidates if self.plan.problem.question.is_plain else {}) | hard_questions()
        for name, changes in candidates.items():
            try:
                if make_plan(self.with_changes(changes)).promise.kind != "none":
                    yield name, changes
            except RsflowError:
                continue

    def keeps_promise(self, changes: dict[str, Any]) -> tuple[bool, str]:
        from scipy.special import bdtr

        n = self.macroreps or MACROREPS[self.run(changes | {"macroreps": 2}).attrs["driver"] != "compiled"]
        study, promise = self.run(changes | {"macroreps": n}), make_plan(self.with_changes(changes)).promise
        kept = study["good" if promise.kind == "good" else "correct"].values
        if "question" in study.attrs:
            kept = study["good"].values & (study["status"].values != "budget")
        elif promise.kind != "subset":  # a promise of one system is not kept by a set of them
            kept = kept & (study["status"].values != "subset")
        level = 1 - study.attrs["alpha"]
        return bdtr(kept.sum(), n, level) >= FALSE_ALARM, f"{kept.mean():.3f} of {n:,}, promised {level:g}"
