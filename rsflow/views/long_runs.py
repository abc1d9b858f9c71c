"""What is said of long runs: their warm-ups, and those that did not settle."""

import numpy as np
import xarray as xr

from . import asked
from .systems import named

TOO_SHORT = 100  # observations
COURSES = {-1: "kept getting worse", 0: "wandered without settling", 1: "kept getting better"}


def _has_warmups(result: xr.Dataset) -> bool:
    return bool(asked.warmups(result)) and "unsettled" in result


def unsettled(result: xr.Dataset) -> list[str]:
    """Which runs have not settled, and how they went. Nothing, unless the procedure found the warm-ups."""
    if not _has_warmups(result):
        return []
    is_aside, found = asked.set_aside(result), []
    if is_aside.any():
        found.append(
            f"Set aside as unsettled: {_courses(result, is_aside)} "
            "An overloaded queue does that, and so may one that is very slow to settle."
        )
    waited_for = result["unsettled"].values & ~is_aside
    if waited_for.any() and result["status"] == "unsettled":
        found.append(f"No steady state was found: {_courses(result, waited_for)}")
    elif _are_too_short(result):
        found.append("The runs are too short to tell whether they have settled.")
    elif waited_for.any():
        found.append(f"Not settled so far, and so without a bound: {_courses(result, waited_for)}")
    elif not asked.is_finished(result) and np.isnan(result["within"].item()) and "lead_bound" in result:
        found.append(
            "A run must last many times longer than its outputs stay correlated before it has a bound, "
            "and long enough to show their rarer spells."
        )
    return found


def _are_too_short(result: xr.Dataset) -> bool:
    waited_for = result["unsettled"].values & ~asked.set_aside(result)
    return bool(waited_for.any() and result["samples"].values[waited_for].max() < TOO_SHORT)


def remarks(result: xr.Dataset) -> list[str]:
    """The warm-ups, and what a guarantee takes on trust."""
    if not _has_warmups(result) or _are_too_short(result):
        return []
    return _warmup(result) + (_taken_on_trust(result) if result.attrs["guarantee"] else [])


def _taken_on_trust(result: xr.Dataset) -> list[str]:
    errors = {result.attrs["metric"]: result["standard_error"].values}
    if "question" in result.attrs:
        errors = {name: each for name, (_, each) in asked.metrics(result).items()}
    found = []
    for name, each in errors.items():
        if (constant := np.flatnonzero(each == 0)).size and name not in asked.names(result).exact:
            what = f"The metric {name}" if name else "The output"
            found.append(f"{what} never varied in {named(result, constant)}, and is taken to stay so.")
    lengths = _span(result["samples"].values[~asked.set_aside(result)])
    return [
        *found,
        f"A change too slow or too rare to show in runs of {lengths} observations is not allowed for.",
    ]


def _courses(result: xr.Dataset, flags: np.ndarray) -> str:
    parts = []
    for drift, course in COURSES.items():
        systems = np.flatnonzero(flags & (result["drift"].values == drift))
        if systems.size:
            lengths = _span(result["samples"].values[systems])
            parts.append(f"{named(result, systems)} {course} over {lengths} observations")
    return ", and ".join(parts) + "."


def _span(counts: np.ndarray) -> str:
    return f"{counts.min():,}" + (f" to {counts.max():,}" if np.ptp(counts) else "")


def _warmup(result: xr.Dataset) -> list[str]:
    """An unsettled run's cut is no warm-up."""
    warmups, least = result["warmup"].values, result.attrs["least_warmup"]
    settled = np.flatnonzero(~result["unsettled"].values)
    longer = settled[warmups[settled] > least]
    if not settled.size:
        return []
    if not longer.size:
        if least:
            return [f"The warm-up of {least:,} observations was cut, and no run showed a longer one."]
        return ["No run showed a warm-up, so nothing was cut."]
    if longer.size == settled.size:
        return [f"A warm-up of {_span(warmups[longer])} observations was cut from each run that settled."]
    whose = named(result, longer)
    rest = f"{least:,}" if least else "none"
    return [
        f"A warm-up of {_span(warmups[longer])} observations was cut from {whose}, "
        f"and {rest} from the others."
    ]
