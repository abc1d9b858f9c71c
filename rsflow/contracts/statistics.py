"""The names that stand for a statistic. estimands/ has what each kind of them means."""

from functools import lru_cache
from typing import NamedTuple

from .estimands import ESTIMANDS, Estimand

BARE = "output"  # the name of an output that has none


class Statistic(NamedTuple):
    """A percentile or a mean of a metric's values, pooled over all runs; or the ratio of two means."""

    name: str  # as it was typed
    kind: str  # such as "percentile", "mean" or "ratio"
    metrics: tuple[str, ...]  # the one metric; or, of a ratio, the numerator and the denominator
    share: float = 0.0  # of a percentile, the share of the values at or below it

    @property
    def estimand(self) -> Estimand:
        """What its kind means: the metrics that it pools, its estimate, its residuals and its words."""
        return _estimand_of(self)


@lru_cache(256)  # it is asked for in every run
def _estimand_of(statistic: Statistic) -> Estimand:
    return ESTIMANDS[statistic.kind](statistic.name, statistic.metrics, statistic.share)


@lru_cache(256)
def statistic_named(name: str | None) -> Statistic | None:
    """The statistic that a name spells, or None. The name is parsed, never evaluated.

    The caller must check that no metric really has that name.

    >>> statistic_named("p99.5(wait)")
    Statistic(name='p99.5(wait)', kind='percentile', metrics=('wait',), share=0.995)
    """
    for kind, estimand in ESTIMANDS.items():
        if name and (found := estimand.parse(name)):
            return Statistic(name, kind, found.metrics, found.share)
    return None
