"""What moving each factor away from the choice does to the ranked metric."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from ..contracts.race import Floats, Ints
from ..errors import RsflowError, require
from ..schemes.intervals import between_groups
from . import asked
from .changes import from_selected
from .frames import as_frame
from .levels import levels
from .run_log import log_of_race


def effects(result: xr.Dataset, main: bool = False) -> pd.DataFrame:
    """A row for each `factor` and each `level` but the choice's, with the `difference` that it makes.

    The factors are in the order of their largest effect. With `main`, these are a full grid's main effects.
    """
    by_factor, choice, alpha = levels(result), result["selected"].item(), result.attrs["alpha"]
    require(
        by_factor,
        "These systems have no factors, so they have no effects. Give factors=, or systems that are "
        "mappings with the same keys; or name a table's systems by a column for each factor.",
    )
    codes = np.array([_codes_of(column) for column in by_factor.values()])
    if main and (reason := why_no_main_effects(result)):
        raise RsflowError(f"{reason} Leave main out, to move one factor at a time from the choice.")
    if main:
        factors, systems, figures = _main_effects(result, codes, choice, alpha)
    else:
        factors, systems = _neighbours(codes, choice, result["samples"].values)
        ranked = asked.names(result).ranked
        figures = np.array(from_selected(result, log_of_race(result), ranked, systems, alpha))

    largest, columns = np.zeros(len(codes)), list(by_factor.values())
    np.fmax.at(largest, factors, abs(figures[0]))
    order = np.lexsort((codes[factors, systems], factors, -largest[factors]))
    factors, systems = factors[order], systems[order]
    return as_frame(
        {
            "factor": np.array(list(by_factor), object)[factors],
            "level": pd.Series(
                [columns[at][i] for at, i in zip(factors, systems, strict=True)], dtype=object
            ),
            **dict(zip(("difference", "low", "high"), figures[:, order], strict=True)),
        }
    )


def why_no_main_effects(result: xr.Dataset) -> str:
    """A sentence that says why a result with factors has no main effects; empty if it has them."""
    codes, k = np.array([_codes_of(column) for column in levels(result).values()]), result.sizes["system"]
    combinations = math.prod(int(row.max()) + 1 for row in codes)
    if combinations != k or np.unique(np.ravel_multi_index(codes, codes.max(axis=1) + 1)).size < k:
        return (
            f"Main effects need a full grid, with each of the {combinations:,} combinations of the levels "
            f"once, and these {k:,} systems are not one."
        )
    if asked.measure(result) != "mean":
        return f"Main effects are of a mean, and {asked.measure(result)} is a statistic of all the runs."
    if _balanced_runs(result).shape[1] < 2:
        return "Main effects need two runs of every system, and this result holds fewer."
    return ""


def _codes_of(column: np.ndarray) -> Ints:
    """Number a factor's levels from 0: numbers by size, and then the others as they first come."""
    distinct = dict.fromkeys(column.tolist())
    order = sorted(distinct, key=lambda level: math.inf if isinstance(level, str) else level)
    places = {level: at for at, level in enumerate(order)}
    return np.fromiter(map(places.__getitem__, column.tolist()), np.int64, column.size)


def _neighbours(codes: Ints, choice: int, runs: Ints) -> tuple[Ints, Ints]:
    """Return the systems that have been run and differ from the choice in one factor, after those factors."""
    differs = codes != codes[:, [choice]]
    systems = np.flatnonzero((differs.sum(axis=0) == 1) & (runs > 0))
    factors = differs[:, systems].argmax(axis=0)
    _, once = np.unique(factors * codes.shape[1] + codes[factors, systems], return_index=True)
    return factors[once], systems[once]


def _main_effects(result: xr.Dataset, codes: Ints, choice: int, alpha: float) -> tuple[Ints, Ints, Floats]:
    """Return each row's factor, a system that has its level, and its three figures."""
    table, factors, systems, figures = _balanced_runs(result), [], [], []
    least, most = asked.known_range(result)
    for factor, groups in enumerate(codes):
        others = np.arange(groups.max() + 1) != groups[choice]
        found = between_groups(asked.scheme(result), table, groups, groups[choice], alpha)
        factors.append(np.full(others.sum(), factor))
        systems.append(np.unique(groups, return_index=True)[1][others])
        figures.append(found[:, others].clip(least - most, most - least))
    return np.concatenate(factors), np.concatenate(systems), np.hstack(figures)


def _balanced_runs(result: xr.Dataset) -> Floats:
    """Return a row for each system, with the ranked metric in the replications that they all have.

    The race gives the better systems more runs, so all their runs would weigh the levels unevenly.
    """
    log, k = log_of_race(result), result.sizes["system"]
    if log is None:
        return np.zeros((k, 0))
    is_shared = np.bincount(log.replication)[log.replication] == k
    return log.metrics[asked.names(result).ranked][is_shared].reshape(k, -1)
