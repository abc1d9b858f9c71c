"""What may be ranked or limited in place of a metric's mean. Each has a file and a place in `_IN_ORDER`."""

from .base import Estimand
from .geomean import GeometricMean
from .percentile import Percentile
from .pooled_mean import PooledMean
from .ratio import Ratio

# They are tried on a name in this order. A ratio is last, since a call may hold a slash.
_IN_ORDER = Percentile, PooledMean, GeometricMean, Ratio
ESTIMANDS: dict[str, type[Estimand]] = {each.kind: each for each in _IN_ORDER}
