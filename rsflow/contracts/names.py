"""The user's own words for the systems, the metrics and their units, as they stand in an answer."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ..support.wording import in_words
from .questions import Limit
from .statistics import BARE, statistic_named


@dataclass(frozen=True)
class Names:
    """Phrases in the user's words. Where a method's `metric` is left out, it is the ranked one."""

    factor: str = ""  # what the systems' labels are values of, such as "servers"
    ranked: str = BARE
    output: str = ""  # what to call an output that the simulator returns with no name
    units: Mapping[str, str] = field(default_factory=dict)  # by metric
    statistics: Sequence[str] = ()
    exact: Sequence[str] = ()

    @classmethod
    def stored_in(cls, attrs: Mapping[str, Any]) -> Self:
        """From the attributes of a result."""
        return cls(
            factor=attrs.get("factor", ""),
            ranked=attrs.get("metric") or BARE,
            output=attrs.get("output", ""),
            units=json.loads(attrs.get("units", "{}")),
            statistics=json.loads(attrs.get("statistics", "[]")),
            exact=json.loads(attrs.get("exact", "[]")),
        )

    def option(self, label: str) -> str:
        """One system, such as "servers = 3"."""
        return self.options([label])

    def options(self, labels: Sequence[str], most: int = 8) -> str:
        """Several, such as "servers = 4 and 5". Those after the first `most` are counted."""
        listed = in_words(labels, most)
        if self.factor:
            return f"{self.factor} = {listed}"
        if any(character.isalpha() for character in labels[0]):
            return listed
        return f"{'options' if len(labels) > 1 else 'option'} {listed}"

    def metric(self, name: str | None = None) -> str:
        """Its own name, or the best that is known for an output that has none."""
        name = name or self.ranked
        return self.output if name == BARE and self.output else name

    def measure(self, metric: str | None = None) -> str:
        """What is estimated, such as "mean cost" or "95th percentile of wait"."""
        name = metric or self.ranked
        statistic = statistic_named(name) if name in self.statistics else None
        if statistic is None:
            return self.metric(name) if name in self.exact else f"mean {self.metric(name)}"
        return statistic.estimand.describe(self.metric)

    def unit(self, metric: str | None = None) -> str:
        """A metric shares its unit with its percentiles. It is empty if none was given."""
        name = metric or self.ranked
        if name in self.units:
            return self.units[name]
        series = self.series(name)
        return next((unit for key, unit in self.units.items() if self.series(key) == series), "")

    def series(self, name: str) -> str:
        """The metric that a percentile or a pooled mean is made from; otherwise the name itself."""
        statistic = statistic_named(name) if name in self.statistics else None
        return self.metric(statistic.metrics[0] if statistic and statistic.estimand.pooled else name)

    def amount(self, number: str | float, metric: str | None = None) -> str:
        """A number with its unit, such as "2.5 EUR"."""
        digits = number if isinstance(number, str) else f"{number:,.12g}"
        return f"{digits} {self.unit(metric)}" if self.unit(metric) else digits

    def heading(self, metric: str | None = None) -> str:
        """For a column or an axis, such as "mean cost (EUR)"."""
        return f"{self.measure(metric)} ({self.unit(metric)})" if self.unit(metric) else self.measure(metric)

    def limit(self, limit: Limit) -> str:
        """Such as "mean wait at most 2 min"."""
        side = "at least" if limit.sign > 0 else "at most"
        return f"{self.measure(limit.metric)} {side} {self.amount(limit.bound, limit.metric)}"
