"""What an answer says of the estimate that `precision` asked for."""

import numpy as np
import xarray as xr

from ..support.wording import Forecast, confidence, more_runs
from . import asked
from .measurement import Measurement, measurement


def interval_in_words(result: xr.Dataset, found: Measurement) -> str:
    """Such as "between 36.9 and 46.7 min"."""
    low, high = found.digits.bound(found.low, up=False), found.digits.bound(found.high, up=True)
    return f"between {low} and {asked.names(result).amount(high)}"


def news(result: xr.Dataset) -> list[str]:
    """Say what the fresh runs after a choice have shown; nothing, if no precision was asked."""
    found, names = measurement(result), asked.names(result)
    if found is None:
        return []
    whose = "the gain over the baseline" if found.is_gain else f"its {names.measure()}"
    if not found.has_interval:
        return [f"No fresh runs have measured {whose}: {found.account.why_not}."]
    middle = names.amount(found.digits(found.middle))
    if found.low == found.high:
        return [f"Measured afresh, {whose} is {middle}."]
    sure = f"{interval_in_words(result, found)} with {confidence(result.attrs['alpha'])} confidence"
    runs = f"{found.runs:,} fresh {asked.counted(result)}"
    if found.account.reused:
        runs = f"a fresh draw of the cases, which took {found.runs:,} more runs"
    said = f"On {runs}, {whose} is about {middle}, and {sure}."
    if found.is_gain and found.low < 0 < found.high and result.attrs["guarantee"]:
        said += " These runs alone do not show that it is above 0."
    return [said, *shortfall(result, found)]


def shortfall(result: xr.Dataset, found: Measurement) -> list[str]:
    """Say that an interval is wider than was asked, or rests on too few runs, if it does."""
    if found.is_precise:
        return []
    if found.is_narrow:
        return ["But so few runs may have missed a rare bad day, which that does not allow for."]
    account = found.account
    wanted = asked.names(result).amount(account.amount) if account.amount else f"{100 * account.share:g}%"
    if account.status == "selected":
        return [f"That is too near 0 to be known to within {wanted} of itself."]
    return [f"That is not yet to within {wanted} either way."]


def way_to_precision(result: xr.Dataset) -> str:
    """Say what would reach the precision, as the end of a sentence; empty if nothing would."""
    found, counted = measurement(result), asked.counted(result)
    if found is None or found.is_precise:
        return ""
    account = found.account
    if account.status == "selected":
        return "give it in the output's own units." if found.has_interval else ""
    ways = {"budget": f"raise {account.budget}.", "exhausted": f"add {counted}.", "running": "let it go on."}
    way = ways.get(account.status, "")
    if way and account.more_runs:
        more = more_runs(Forecast(np.nan, account.more_runs, np.nan), np.nan, counted)
        way += f" That is likely to take {more}, or more if the outputs are skewed."
    return way
