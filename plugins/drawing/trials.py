"""A search's trials as points, on a scale that the worst of them do not flatten."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rsflow import views
from rsflow.plugin import Floats
from rsflow.views import Verdict

from .canvas import GREY, INK, Legend, mark
from .roles import COLOUR_OF

MOST = 2000  # points of one kind in a panel; more would only hide each other
CROWD = 200  # points, beyond which they are small, and drawn as pixels
REACH = 6  # of a clipped scale, in spreads of the good values
SLATE = "#52606d"


class Trials(NamedTuple):
    levels: Floats  # by trial and factor
    values: Floats  # NaN for one that failed
    misses: np.ndarray  # flags those that miss a limit
    choice: float  # the race's estimate of the chosen design; NaN before the race
    sign: int  # 1 if higher is better
    are_designs: bool  # the space was raced whole, so its designs stand in for trials


def trials_of(result: xr.Dataset) -> Trials:
    chosen, sign = result["selected"].item(), 1 if result.attrs["goal"] == "max" else -1
    choice = result["sample_mean"].values[chosen] if result["samples"].values[chosen] else np.nan
    if "trial_value" not in result:
        difference = views.differences(result)[0]
        values, is_run = choice + difference - difference[chosen], result["samples"].values > 0
        misses = views.beyond(result) > 0
        return Trials(
            result["system_level"].values[is_run], values[is_run], misses[is_run], choice, sign, True
        )
    values = result["trial_value"].values
    meets = result["trial_meets_limits"].values.astype(bool) if "trial_meets_limits" in result else True
    misses = np.isfinite(values) & np.logical_not(meets)
    return Trials(result["trial_level"].values, values, misses, choice, sign, False)


def scale_of(trials: Trials) -> tuple[float, float]:
    """Return the range of values to show: all, unless that would squeeze the good ones into a line."""
    values = trials.sign * trials.values
    finite = values[np.isfinite(values)]
    good = np.unique(values[np.isfinite(values) & ~trials.misses])
    good = (good if good.size >= 5 else np.unique(finite))[::-1]
    if good.size >= 5:
        best = good[good.size // 100]
        narrow, wide = (best - good[max(3, good.size // part)] for part in (20, 4))
        # The best quarter sets the scale, unless it already reaches over a cliff, such as a penalty.
        reach = REACH * (wide if wide < 100 * narrow else 3 * narrow)
        if abs(finite - best).max() > 3 * reach:
            finite = finite[abs(finite - best) <= reach]
    shown = np.append(trials.sign * finite, trials.choice)
    low, high = (np.nanmin(shown), np.nanmax(shown)) if np.isfinite(shown).any() else (0.0, 1.0)
    spare = 0 if high > low else abs(low) / 20 or 1
    return low - spare, high + spare


def draw_trials(axes: Axes, x: Floats, trials: Trials, fades: bool) -> Legend:
    """Draw the trials, the earlier ones fainter if it `fades`. Those with no place go along the edges."""
    values, (low, high) = trials.values, scale_of(trials)
    step, has_failed = (high - low) / 25, np.isnan(values)
    y = np.where(values > high, high + step, np.where(values < low, low - step, values))
    y[has_failed] = low - 2 * step if trials.sign > 0 else high + 2 * step
    strength = np.linspace(0.12, 0.8, x.size) if fades else np.full(x.size, 0.5 if x.size > CROWD else 0.8)
    strength[has_failed] = 1
    colours = np.where(trials.misses, COLOUR_OF[Verdict.FAILS], SLATE)
    is_inside, one = (low <= values) & (values <= high), "design" if trials.are_designs else "trial"
    kinds: list[tuple[str, np.ndarray, Any, str]] = [
        (f"a {one}" + " (later ones darker)" * fades, is_inside & ~trials.misses, "o", SLATE),
        ("one that misses a limit", is_inside & trials.misses, "D", COLOUR_OF[Verdict.FAILS]),
        ("above the scale: {:,}", values > high, "^", GREY),
        ("below the scale: {:,}", values < low, "v", GREY),
        ("failed: {:,}", has_failed, "x", INK),
    ]
    legend = Legend()
    for words, flags, marker, colour in kinds:
        if not flags.any():
            continue
        own = np.flatnonzero(flags)
        own = np.sort(np.random.default_rng(0).permutation(own)[:MOST])
        axes.scatter(
            x[own],
            y[own],
            10 if x.size > CROWD and marker in "oD" else 22,
            colours[own],
            marker=marker,
            alpha=strength[own],  # type: ignore[arg-type]  # its stub lacks arrays
            linewidths=float(marker == "x"),
            rasterized=x.size > CROWD,
        )
        legend[words.format(flags.sum())] = mark(marker=marker, color=colour, markersize=5)
    axes.set_ylim(min(low, y.min()) - step, max(high, y.max()) + step)
    return legend


def caveats(trials: Trials) -> str:
    """Say, in sentences to end a caption, what `draw_trials` left out."""
    (low, high), words = scale_of(trials), ""
    if ((trials.values < low) | (trials.values > high)).any():
        words += " The scale is clipped, and triangles at its edge stand for the values beyond it."
    if trials.values.size > MOST:
        words += f" At most {MOST:,} points of each kind are drawn, taken at random."
    return words
