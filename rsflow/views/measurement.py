"""What `precision` has measured, as data: one system's value, or the choice's gain over the baseline."""

import json
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from . import asked
from .rounding import Rounding


class Account(NamedTuple):
    """How an estimate went. After a race, a result stores this as the attribute `precision`."""

    amount: float | None = None  # the precision that was asked for; None if it is a share
    share: float = 0.0
    status: str = ""  # of the estimate's own runs; empty if it was never begun
    budget: str = ""  # the key that a status of "budget" speaks of
    guarantee: str = ""  # its sentence to quote
    why_not: str = ""  # the reason why there is no interval, or no estimate at all
    more_runs: float = 0.0  # that the precision is likely to take; 0 if that is not known
    reused: int = 0  # further runs that it rests on: the race's, of a list's cases that came again


class Measurement(NamedTuple):
    """An estimate and its interval, in the metric's own units. A gain is positive if the choice is better."""

    is_gain: bool
    middle: float
    low: float
    high: float
    runs: int
    account: Account

    @property
    def has_interval(self) -> bool:
        return math.isfinite(self.high - self.low)

    @property
    def reach(self) -> float:
        """How far out the estimate may be, either way."""
        return max(self.high - self.middle, self.middle - self.low)

    @property
    def digits(self) -> Rounding:
        """To the second digit of the reach; or, without one, to the third of the estimate."""
        scale = self.reach if self.has_interval else abs(self.middle) / 10
        return Rounding.for_errors(np.array([scale]), np.array([self.middle]))

    @property
    def wanted(self) -> float:
        return self.account.amount or self.account.share * abs(self.middle)

    @property
    def is_narrow(self) -> bool:
        return self.has_interval and self.reach <= self.wanted * (1 + 1e-9)

    @property
    def is_precise(self) -> bool:
        """Is it narrow enough, and on as many runs as its procedure asks for?"""
        return self.is_narrow and self.account.status == "selected"


def name_for(systems: int) -> str:
    """Return the name of what is measured on so many systems."""
    return "gain" if systems > 1 else "value"


def variables_of(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high"]


def account_of(estimate: xr.Dataset) -> Account:
    """Return the account of a dataset whose own question is an estimate."""
    attrs = estimate.attrs
    return Account(
        amount=None if attrs["delta_share"] else attrs["delta"],
        share=attrs["delta_share"],
        status=estimate["status"].item(),
        budget=attrs.get("budget", ""),
        guarantee=attrs["guarantee"],
        why_not=attrs["no_guarantee"],
        more_runs=float(np.nan_to_num(estimate.get("runs_to_delta", 0.0))),
    )


def measurement(result: xr.Dataset) -> Measurement | None:
    """Return what was measured, with NaN for a figure that is not known; None if no precision was asked."""
    if asked.question(result).measures:
        account, runs = account_of(result), result["total_samples"].item()
        name = name_for(result.sizes["system"])
    elif "precision" in result.attrs:
        stored: dict[str, Any] = json.loads(result.attrs["precision"])
        name, account = stored.pop("of"), Account(**stored)
        runs = result["estimate_runs"].item()
    else:
        return None
    has_figures = name in result and (asked.question(result).measures or not account.why_not)
    middle, low, high = (result[each].item() if has_figures else math.nan for each in variables_of(name))
    return Measurement(name == "gain", middle, low, high, runs, account)
