"""What a promise comes to, given how the selections ended."""

from typing import NamedTuple

import numpy as np

from ..config.plan import Plan
from ..contracts.declarations import Promise
from ..contracts.race import SELECTED, SUBSET, Floats
from ..engine.drivers import Tally
from ..support.wording import rounded_up


class Guarantee(NamedTuple):
    sentence: str  # to quote; empty if none holds
    why_not: str
    within: Floats  # by macroreplication; NaN where there is no such bound


def guarantee_of(plan: Plan, promise: Promise, tally: Tally) -> Guarantee:
    problem, name, selected = plan.problem, plan.procedure.name, tally.status == SELECTED
    if promise.anytime:
        within = np.where(np.isfinite(tally.within), tally.within, np.nan)
        ended, early = ~np.isnan(within), "with too few runs to bound anything"
    else:
        within = np.where(selected & (promise.kind == "good"), problem.delta, np.nan)
        sets = promise.kind == "subset" or promise.subsets
        ended, early = selected | ((tally.status == SUBSET) & sets), "before one system was singled out"
    if promise.kind == "none":
        return Guarantee("", promise.why or f"{name} promises nothing", within)
    if not ended.all():
        return Guarantee(
            "", f"{'some selections' if ended.size > 1 else 'the selection'} ended {early}", within
        )
    basis: str = promise.basis
    if basis == "proved" and problem.provides.normal is None and not plan.procedure.assumes.binary:
        basis += ", for normal outputs"
    claim = _claim(plan, promise, tally)
    return Guarantee(f"With probability at least {1 - problem.alpha:.10g}, {claim} ({basis}).", "", within)


def _claim(plan: Plan, promise: Promise, tally: Tally) -> str:
    problem, name, selected = plan.problem, plan.procedure.name, (tally.status == SELECTED).all()
    if promise.anytime and not (selected and (problem.has_delta or problem.delta_share)):
        if tally.status.size > 1:
            return f"{name}'s leader is no further behind the best than it says, wherever it stops"
        leader = f"system {problem.labels[tally.selected[0]]}"
        if tally.within[0] == 0:
            return f"{leader} is the best, whatever the means"
        return (
            f"{leader} is within {rounded_up(tally.within[0])} of the best, "
            "and the best is among the contenders, whatever the means"
        )
    if tally.status[0] == SUBSET or promise.kind == "subset":
        return f"{name} keeps the best system among its contenders, whatever the means"
    if promise.kind == "correct":
        when = promise.when or f"the best leads by at least delta = {problem.delta:g}"
        return f"{name} selects the best system whenever {when}"
    delta = f"{100 * problem.delta_share:g}%" if problem.delta_share else f"{problem.delta:g}"
    return f"{name} selects a system within delta = {delta} of the best, whatever the means"
