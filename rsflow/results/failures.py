"""What a result says of the runs that failed."""

import json

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..contracts.race import Ints
from ..errors import WarningText
from ..support.warner import stored_warnings, warning_attributes
from ..support.wording import listed


def add_failures(dataset: xr.Dataset, plan: Plan, replaced: Ints) -> None:
    """Record the systems that were dropped, and by system the failed runs that were `replaced`."""
    warnings = stored_warnings(dataset.attrs)
    if replaced.any():
        dataset["failed_runs"] = "system", replaced.copy()
        labels, worst = plan.problem.labels, np.argsort(-replaced, kind="stable")[:6]
        counts = listed([f"{replaced[i]:,} of system {labels[i]}" for i in worst if replaced[i]], 5)
        text = (
            f"{replaced.sum():,} runs failed, and were redrawn ({counts}). "
            "If it is the bad runs that fail, the means flatter those systems."
        )
        warnings.append(WarningText("redrawn-runs", text))
    if dropped := plan.dropped:
        in_order = sorted(dropped, key=lambda each: each.position)
        dataset.attrs["dropped"] = json.dumps({each.label: each.position for each in in_order})
        names, cause = listed([each.label for each in dropped]), dropped[0].cause.partition("\n")[0]
        text = f"Dropped after a failed run each, {len(dropped):,} in all: {names}. {cause}"
        warnings.append(WarningText("dropped-systems", text))
    dataset.attrs |= warning_attributes(warnings)
