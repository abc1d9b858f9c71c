"""What may be ranked or limited in place of a metric's mean. Each has one file, and a line in `ESTIMANDS`."""

from .base import Estimand
from .percentile import Percentile
from .pooled_mean import PooledMean
from .ratio import Ratio

# By kind, in the order in which they are tried on a name. A ratio is last, since a call may hold a slash.
ESTIMANDS: dict[str, type[Estimand]] = {each.kind: each for each in (Percentile, PooledMean, Ratio)}
