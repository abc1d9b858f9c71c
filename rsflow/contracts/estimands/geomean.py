"""geomean(seconds): the geometric mean of all values, by which benchmark suites are judged.

It is exp of the mean of their logarithms. So each case counts by its ratio, however large or small it is.
"""

import sys
from collections.abc import Callable, Sequence

import numpy as np

from ...errors import RsflowError
from ..race import Floats
from ..values import Runs
from .base import Transform
from .pooled_mean import PooledMean


def _log(values: Floats) -> Floats:
    """Stay finite for a value that `check` will refuse, so that its run does not pass for a failed one."""
    return np.log(np.maximum(values, sys.float_info.min))


class GeometricMean(PooledMean):
    kind = "geomean"
    transform = Transform(_log, np.exp, slope=np.exp, is_logarithm=True)

    def describe(self, metric_name: Callable[[str], str]) -> str:
        return f"geometric mean of {metric_name(self.metrics[0])}"

    def check(self, parts: Sequence[Runs], system: str) -> None:
        (runs,), (metric,) = parts, self.metrics
        values = runs if isinstance(runs, np.ndarray) else np.concatenate([np.zeros(0), *runs], axis=None)
        if (refused := values[values <= 0]).size:
            raise RsflowError(
                f"System {system!r} gave {metric} = {refused[0]:g}, and {self.name} needs values above 0. "
                f"Add a constant to every value, or ask for mean({metric})."
            )
