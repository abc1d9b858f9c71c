"""Recognise by arithmetic the totals and means that stand, without a label, below a wide table."""

from functools import partial

import numpy as np

_MOST_ROWS = 3
_LEAST_RUNS = 3
_STATISTICS = (np.nansum, np.nanmean, partial(np.nanstd, ddof=1))


def trailing_summary(values: np.ndarray) -> tuple[int, float]:
    """How many last rows are sums, means or deviations of the rest, and the chance that a run would be."""
    for count in range(min(_MOST_ROWS, len(values) - _LEAST_RUNS), 0, -1):
        runs, rows = values[:-count], values[-count:]
        # Nearly every table fails on its first column, which spares a pass over the others.
        if all(_chance(runs[:, :1], row[:1]) is not None for row in rows):
            chances = [_chance(runs, row) for row in rows]
            if all(chance is not None and chance < 1 for chance in chances):
                return count, max(filter(None, chances), default=0.0)
    return 0, 1.0


def _chance(runs: np.ndarray, row: np.ndarray) -> float | None:
    """Roughly how likely a run is to match a statistic as closely as the row; None if it matches none."""
    if np.isnan(row).any() or (np.isfinite(runs).sum(axis=0) < 2).any():
        return None
    # Spreadsheets save what they show, so each cell may be rounded to its own last decimal.
    decimals = sum((np.round(row, d) != row).astype(int) for d in range(12))
    rounding = np.maximum(0.51 * 10.0**-decimals, 1e-9 * np.abs(row))
    for statistic in _STATISTICS:
        # A total of unrounded runs also carries the rounding of each run shown.
        slack = np.where(decimals > 0, np.sqrt(len(runs)), 1) if statistic is np.nansum else 1
        tolerance = rounding * slack
        if (np.abs(statistic(runs, axis=0) - row) <= tolerance).all():
            spread = np.nanstd(runs, axis=0)
            varied = spread > tolerance
            beyond = (row > np.nanmax(runs, axis=0) + spread) | (row < np.nanmin(runs, axis=0) - spread)
            return float(np.prod(tolerance[varied] / spread[varied]) * 0.03 ** beyond[varied].sum())
    return None
