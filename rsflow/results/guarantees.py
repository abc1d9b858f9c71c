"""What a promise comes to, given how the selections ended."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..contracts.declarations import Promise
from ..contracts.race import CONTINUE, INFEASIBLE, SELECTED, SUBSET, UNSETTLED, Floats
from ..engine.drivers import Tally
from ..support.wording import in_words
from ..views.claims import claim_of, exact_sentence


class Guarantee(NamedTuple):
    why_not: str  # empty if one holds
    within: Floats  # by macroreplication; NaN where there is no such bound
    is_certain: bool = False  # every system has run every case of a list


def guarantee_of(plan: Plan, promise: Promise, tally: Tally) -> Guarantee:
    """Judge whether the promise holds of selections that ended so."""
    problem, unit, selected = plan.problem, plan.scheme.unit, tally.status == SELECTED
    front = "goals" in problem.question.kinds
    finished = selected | (tally.status == INFEASIBLE) | ((tally.status == SUBSET) & front)
    if promise.anytime:
        within = np.where(np.isfinite(tally.within), tally.within, np.nan)
        ended, early = finished | ~np.isnan(within), f"with {unit.too_few} to bound anything"
        if front:  # its contenders always cover the rest
            ended[:] = True
        elif problem.k == 1 and not problem.question.measures:
            early = f"with {unit.too_few} to settle the limits"
        elif "constraints" in problem.question.kinds:
            early = f"with {unit.too_few} to settle both the limits and the comparison"
    else:
        within = np.where(selected & (promise.kind == "good") & (not front), problem.delta, np.nan)
        sets = promise.kind == "subset" or promise.subsets
        ended, early = finished | ((tally.status == SUBSET) & sets), "before one option was singled out"
    if promise.kind == "none":
        return Guarantee(promise.why or f"{plan.procedure.name} promises nothing", within)
    if (tally.status == UNSETTLED).any():
        return Guarantee("in some selections a system's run never settled", within)
    if not ended.all() and (tally.status == CONTINUE).all():
        return Guarantee(f"the selection has not finished, and stands {early}", within)
    if not ended.all():
        return Guarantee(f"{'some selections' if ended.size > 1 else 'the selection'} ended {early}", within)
    has_run_all = (tally.samples == unit.capacity).all()
    return Guarantee("", within, is_certain=bool(finished.size == 1 and finished[0] and has_run_all))


def terms_of(plan: Plan, promise: Promise, is_certain: bool) -> dict[str, str]:
    """Return the attributes that say on what terms a guarantee holds."""
    _, drift = plan.scheme.pairing.words_on_drift(plan.problem)
    terms = {
        "assumptions": _assumptions(plan, promise, is_certain),
        "condition": promise.when,
        "caveat": f"{drift} {plan.problem.provides.caveat}".strip(),
    }
    return {key: text for key, text in terms.items() if text}


def state_guarantee(dataset: xr.Dataset, plan: Plan, promise: Promise) -> None:
    """Write the sentence of a dataset's claim, if that holds. Call it once the dataset is complete."""
    if not dataset.attrs["no_guarantee"]:
        claim, (unit, pairing) = claim_of(dataset), plan.scheme
        allowance, _ = pairing.words_on_drift(plan.problem)
        left_out = unit.left_out_of_studies if claim.is_study and not plan.source.test_problem else ""
        basis = _basis(plan, promise)
        dataset.attrs["guarantee"] = exact_sentence(claim, plan.problem.k, basis, allowance, left_out)


def _basis(plan: Plan, promise: Promise) -> str:
    """Return the basis in words, with the shape that a proof assumes."""
    problem, ranges = plan.problem, set(plan.problem.ranges.values())
    if promise.basis != "proved":
        return promise.basis
    if problem.is_free_of_shape and ranges:
        return f"proved, for any distribution {ranges.pop() if len(ranges) == 1 else 'in the given ranges'}"
    if problem.is_free_of_shape:
        return "proved, for any distribution"
    if problem.provides.normal is None and not plan.procedure.assumes.binary:
        normal = plan.scheme.pairing.taken_as_normal
        return f"proved, for normal {normal}" + (" where no range is given" if ranges else "")
    return "proved"


def _assumptions(plan: Plan, promise: Promise, is_certain: bool) -> str:
    """Return what the guarantee takes on trust, as a phrase to follow "assumes"."""
    problem, provides = plan.problem, plan.problem.provides
    found = [plan.scheme.assumption(provides)]
    if is_certain:
        return in_words(found)
    if provides.variances is not None and plan.estimator is not None and plan.estimator.known:
        found.append("the given variances")
    if problem.ranges and plan.settings.output_range is None:
        found.append("outputs from 0 to 1")
    elif problem.ranges:
        found.append("outputs within their given range")
    if provides.exact:
        found.append(f"no variation in {' or '.join(provides.exact)}")
    if plan.procedure.assumes.binary:
        found.append("outputs of 0 or 1")
    elif promise.basis != "proved" and promise.adapts:
        found.append("no rare event that the runs missed")
    elif promise.basis != "proved":
        found.append("means that are close to normal")
    return in_words(found)
