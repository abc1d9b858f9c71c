"""What else a reader of a selection should know. It follows the table."""

import math

import numpy as np
import xarray as xr

from ..contracts.questions import TOLERANCE
from ..support.wording import in_words
from . import asked, long_runs
from .labels import named_briefly
from .systems import ranking


def remarks(result: xr.Dataset) -> list[str]:
    attrs = result.attrs
    found = [*(_of_a_question(result) if "question" in attrs else []), *long_runs.remarks(result)]
    if "obstacles" in attrs:
        found.append(attrs["obstacles"])
    if asked.unchanged(result).any() and not ("search" in attrs and attrs["guarantee"]):
        found.append(_unchanged(result))
    found += asked.scheme(result).unit.remarks(result["samples"].values)
    if "reused_runs" in attrs:
        reused = attrs["reused_runs"]
        found.append(f"{reused:,} {'run was' if reused == 1 else 'runs were'} reused from the journal.")
    if attrs["unused_runs"]:
        found.append(
            f"Workers started {attrs['unused_runs']:,} more {asked.counted(result)} ahead, "
            "which were not needed (max_unused caps them)."
        )
    return found + _unused_units(result)


def _of_a_question(result: xr.Dataset) -> list[str]:
    question, names, found = asked.question(result), asked.names(result), []
    for limit in question.limits if result["status"] != "infeasible" else ():
        if math.isclose(limit.tolerance, TOLERANCE * abs(limit.bound)):
            tolerance = names.amount(limit.tolerance, limit.metric)
            found.append(f"The tolerance on {limit} is {tolerance}, which is {TOLERANCE:.0%} of the limit.")
    if question.top > 1 and np.count_nonzero(result["place"]) > 1:
        found.append(
            "The top options are in the order of their estimates, which is not part of the guarantee."
        )
    has_answer = asked.is_finished(result) or np.isfinite(asked.within(result))
    if has_answer and not asked.warmups(result):  # long runs have their own remark
        for name in asked.taken_for_exact(result):
            found.append(f"The metric {name} never varied, and is taken to be exact.")
    if question.limits and not asked.is_finished(result):
        found += _standing_on_limits(result)
    return found


def _standing_on_limits(result: xr.Dataset) -> list[str]:
    order, limits = ranking(result), asked.the_limits(result)
    admitted = result["admitted"].values if "admitted" in result else np.zeros(order.size, bool)
    groups = {
        f"Found to fail {limits}": asked.beyond(result) > 0,
        f"Found to meet {limits}, to within the tolerance": admitted,
        f"Not yet found to meet or to fail {limits}": result["contender"].values & ~admitted,
    }
    return [
        f"{lead}: {named_briefly(result, order[flags[order]])}."
        for lead, flags in groups.items()
        if flags.any()
    ]


def _unchanged(result: xr.Dataset) -> str:
    options = named_briefly(result, np.flatnonzero(asked.unchanged(result)))
    what, enough = asked.scheme(result).lack_of_change()
    remark = (
        f"For {options}, {what} so far. "
        f"A rare change could be of any size, so there is no bound on it until it changes, or {enough}."
    )
    if steady := list(asked.seemingly_exact(result)):
        exact = [*asked.names(result).exact, *steady]
        remark += f" If {' and '.join(steady)} cannot vary, say so with exact={exact!r} (data.exact)."
    return remark


def _unused_units(result: xr.Dataset) -> list[str]:
    """Only the runs tell what metrics there are, so a slip in `unit` could not be refused at the start."""
    names = asked.names(result)
    in_question = [names.ranked, *(column.metric for column in asked.question(result).others)]
    shown = [*in_question, *(result["metric"].values if "metric" in result.coords else ())]
    unused = [key for key in names.units if key not in {*shown, *map(names.series, shown)}]
    lacking = list(dict.fromkeys(names.series(name) for name in in_question if not names.unit(name)))
    if not (unused and lacking and result["samples"].any()):
        return []
    return [f"unit names {in_words(unused)}, which the question does not use, and not {in_words(lacking)}."]
