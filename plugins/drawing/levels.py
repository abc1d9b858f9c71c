"""The level at which the best was lost, as in Figure 1 of Dieker and Kim (2014)."""

import numpy as np
from matplotlib.axes import Axes

from rsflow.plugin import Floats

from .canvas import PROMISE, Legend, mark, whole_ticks

TITLE = "The level at which the best was lost"
CAPTION = (
    "The best is lost at level n if it is the n-th system to leave. "
    "A procedure that spreads its allowed error evenly over the k - 1 levels follows the dashed line."
)
X, Y = "Level", "Probability of loss"


def per_level(shares: Floats, k: int) -> tuple[Floats, Floats]:
    """The edges of the bins of `views.lost_by_level`, and the share at one level of each.

    The bins differ in width by a level, which would show as spikes if their totals were drawn.
    """
    bins = min(k - 1, shares.size)
    widths = np.bincount(np.arange(k - 1) * bins // (k - 1))
    return np.append(0, widths.cumsum()) + 0.5, shares[:bins] / widths


def even_share(axes: Axes, k: int, promised: float) -> Legend:
    whole_ticks(axes.xaxis, 5)
    if np.isnan(promised):
        return {}
    axes.plot([0.5, k - 0.5], [(1 - promised) / (k - 1)] * 2, **PROMISE)
    return {"alpha / (k - 1)": mark(**PROMISE)}
