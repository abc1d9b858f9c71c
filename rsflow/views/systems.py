"""A selection's systems side by side: their estimates, their differences and their order."""

import numpy as np
import xarray as xr

from ..schemes.intervals import weights_of
from . import asked, observed
from .rounding import Rounding
from .run_log import RunLog, log_of_race, rows_of

LEADERS = 10  # the rows of a table on a terminal
NAMED = 3  # the systems besides the answer that a sentence names


def differences(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each system's mean less the selected one's, and its standard error.

    They are paired under common random numbers, except in a file that was written without them.
    """
    if "difference" in result:
        return result["difference"].values, result["difference_se"].values
    means, errors, best = (
        result["sample_mean"].values,
        result["standard_error"].values,
        result["selected"].item(),
    )
    return means - means[best], np.hypot(errors, errors[best]) * (np.arange(means.size) != best)


def estimates(result: xr.Dataset) -> np.ndarray:
    """The ranked values. Paired ones are the selected system's plus a difference over shared runs."""
    means = result["sample_mean"].values
    if result.attrs.get("paired"):
        return means[result["selected"].item()] + differences(result)[0]
    return means


def metric_estimates(result: xr.Dataset) -> dict[str, np.ndarray]:
    """By name: those of the ranked metric, and of the others that the question names."""
    found = {}
    if "question" in result.attrs:
        found = {name: means for name, (means, _) in asked.metrics(result).items()}
        if "metric_difference" in result:
            limited = {limit.metric for limit in asked.question(result).limits}
            found |= {name: _limited_on_shared_runs(result, name, found[name]) for name in limited}
    return found | {asked.names(result).ranked: estimates(result)}


def _limited_on_shared_runs(result: xr.Dataset, metric: str, own: np.ndarray) -> np.ndarray:
    """Return the selected system's mean plus each paired difference, as for any other metric.

    A limit is judged on a system's own runs, so their mean stands wherever that would belie the judgement.
    """
    moved = own[result["selected"].item()] + result["metric_difference"].sel(metric=metric).values
    least, most = observed.extremes(result, metric)
    moved = moved.clip(*observed_range(np.concatenate([least, most]), own))
    is_belied = np.isnan(moved)
    for at, limit in enumerate(asked.question(result).limits):
        if limit.metric != metric:
            continue
        is_judged = (asked.beyond(result) == at + 1) | np.isin(np.arange(own.size), chosen(result))
        is_belied |= is_judged & ((moved > limit.bound) != (own > limit.bound))
        if "limit_low" in result:
            low, high = (result[end].values[:, at] for end in ("limit_low", "limit_high"))
            is_belied |= (moved < low) | (moved > high)
    return np.where(is_belied, own, moved)


def seem_to_miss_a_limit(result: xr.Dataset) -> np.ndarray:
    """As `asked.misses_a_limit`, by the estimates that are shown."""
    return asked.misses_a_limit(result, metric_estimates(result))


def further_metrics(result: xr.Dataset) -> dict[str, np.ndarray]:
    """By name: the means of the metrics that the question does not use.

    A paired one is the selected system's plus a difference over shared runs, kept within what was observed.
    """
    found, selected = _own_further_metrics(result), result["selected"].item()
    log = log_of_race(result) if pairs_further_metrics(result) else None
    if log is None:
        return found
    own, partners, weights = _shared_runs(result, log, selected)
    for name in found.keys() & log.metrics.keys():
        values, means = log.metrics[name], found[name]
        theirs, chosen_ones = (
            _means_by_system(values[rows], log.system.codes[own], weights, means.size)
            for rows in (own, partners)
        )
        paired = np.clip(means[selected] + (theirs - chosen_ones), *observed_range(values, means))
        found[name] = np.where(np.isnan(paired), means, paired)
    return found


def pairs_further_metrics(result: xr.Dataset) -> bool:
    """Tell whether it has further metrics, and compares its systems on the runs that they share."""
    return bool(result.attrs.get("paired") and _own_further_metrics(result))


def _own_further_metrics(result: xr.Dataset) -> dict[str, np.ndarray]:
    if "metric" not in result.coords:
        return {}
    known, table = metric_estimates(result), result["metric_mean"].values
    return {
        name: table[:, at] for at, name in enumerate(result["metric"].values) if name and name not in known
    }


def observed_range(values: np.ndarray, means: np.ndarray) -> tuple[float, float]:
    """The least and the most of a metric's logged values, and of its means over all runs."""
    both = np.concatenate([values, means])
    both = both[np.isfinite(both)]
    return both.min(initial=np.inf), both.max(initial=-np.inf)


def _shared_runs(result: xr.Dataset, log: RunLog, i: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows whose replication system i has too, its row for each, and their weights in a mean."""
    rows = rows_of(log, i)
    shared = np.flatnonzero(np.isin(log.replication, log.replication[rows]))
    numbers, systems = log.replication[shared], log.system.codes[shared]
    weights = weights_of(numbers, np.bincount(systems)[systems], asked.scheme(result))
    return shared, rows.start + np.searchsorted(log.replication[rows], numbers), weights


def _means_by_system(values: np.ndarray, systems: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    is_given = np.isfinite(values)
    totals = np.bincount(systems, np.where(is_given, values, 0.0) * weights, k)
    with np.errstate(invalid="ignore"):
        return totals / np.bincount(systems, is_given * weights, k)


def ranking(result: xr.Dataset, contenders_first: bool = True) -> np.ndarray:
    """Positions of a selection's systems: the chosen one, the contenders, then the rest, by difference."""
    scores = -asked.sign(result) * differences(result)[0]
    left = ~result["contender"].values & contenders_first
    place = result["place"].values if "place" in result else np.zeros(scores.size)
    return np.lexsort(
        (
            scores,
            left,
            np.where(place > 0, place, np.inf),
            np.arange(scores.size) != result["selected"].item(),
        )
    )


def contenders(result: xr.Dataset) -> np.ndarray:
    """Positions of the systems that are still in the race, best first."""
    return ranking(result)[: int(result["contender"].sum())]


def chosen(result: xr.Dataset) -> np.ndarray:
    """Positions of the systems that are the answer, or that lead, best first. None may meet the limits."""
    if "place" not in result:
        return result["selected"].values
    place = result["place"].values
    return np.flatnonzero(place)[np.argsort(place[place > 0])]


def reference(result: xr.Dataset) -> int:
    """The system that the others are held against: the selected one, or the last of the top few."""
    answer = chosen(result)
    is_top = asked.question(result).top > 1 and answer.size
    return int(answer[-1]) if is_top else result["selected"].item()


def gaps(result: xr.Dataset) -> np.ndarray:
    """Each system's estimate less the reference's."""
    difference = differences(result)[0]
    return difference - difference[reference(result)]


def named(result: xr.Dataset, systems: np.ndarray, most: int = NAMED) -> str:
    """The systems at these positions, as they stand in a sentence."""
    return asked.names(result).options(result["system"].values[systems].tolist(), most)


def rounding(result: xr.Dataset, metric: str | None = None) -> Rounding:
    """For one of the question's metrics. The ranked one goes by the errors of the leaders' differences."""
    leading = ranking(result)[:LEADERS]
    if metric not in (None, asked.names(result).ranked):
        means, errors = asked.metrics(result)[str(metric)]
        return Rounding.for_errors(errors[leading], means[leading])
    errors = differences(result)[1][leading]
    if not (errors > 1e-9 * np.nan_to_num(result["standard_error"].values[leading])).any():
        errors = result["standard_error"].values[leading]
    return Rounding.for_errors(errors, result["sample_mean"].values[leading]).fit_for(result.attrs["delta"])
