"""How far the runs of a selection have ranged."""

import numpy as np
import xarray as xr

from . import asked

DEVIATIONS = 3  # from its mean, within which nearly all of a system's runs lie


def extremes(result: xr.Dataset, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """By system: the least and the most of a question's metric in any of its runs; NaN if that is unknown.

    Where the result does not hold the extremes, the systems' deviations stand in for them.
    """
    is_ranked = metric == asked.names(result).ranked
    name = result.attrs.get("metric") if is_ranked else metric
    if "metric_percentile" in result and name in result["metric"].values.tolist():
        held = result["metric_percentile"].sel(metric=name).values
        if np.isfinite(held).any():
            return held[:, 0], held[:, -1]
    if is_ranked:
        means, deviations = result["sample_mean"].values, result["sample_sd"].values
    else:
        means, errors = asked.metrics(result)[metric]
        deviations = errors * np.sqrt(result["samples"].values)
    least, most = (means + np.outer([-DEVIATIONS, DEVIATIONS], deviations)).clip(
        *asked.known_range(result, metric)
    )
    return least, most


def span(result: xr.Dataset, metric: str) -> float:
    """The most by which any two runs, of any systems, have differed; NaN if that is unknown."""
    least, most = extremes(result, metric)
    return float(np.fmax.reduce(most) - np.fmin.reduce(least))


def plausible(result: xr.Dataset, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """By system: the ends beyond which a value is far outside everything observed; NaN where none is.

    They lie as far again from its extremes as those are apart, or as a typical system's are. A metric that
    varies, and has never been negative, ends at 0.
    """
    least, most = extremes(result, metric)
    widths = most - least
    reach = np.fmax(widths, np.median(widths[widths > 0])) if (widths > 0).any() else np.nan
    return np.maximum(least - reach, 0 if np.fmin.reduce(least) >= 0 else -np.inf), most + reach
