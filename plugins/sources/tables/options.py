"""What the user has said about a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rsflow.plugin import require


@dataclass(frozen=True)
class Options:
    """The keys of docs/tables.md, and what the question needs of the runs."""

    system: Sequence[str] = ()
    values: Sequence[str] = ()  # data.value, and then the question's other metrics
    columns: Sequence[str] = ()
    replication: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    step: str | None = None
    header: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    exact: Collection[str] = ()
    long_run: bool = False
    interleaved: bool = False  # the user says that a tool made the systems' runs in a random order
    paired: bool = False  # position r of every system's runs is the same replication
    staged: bool = False  # and some systems may share further replications after those that all have
    pooled: Collection[str | None] = ()  # the metrics of which a run's rows are its values

    def __post_init__(self) -> None:
        require(self.decimal in (None, ".", ","), f"data.decimal is {self.decimal!r}. Set it to '.' or ','.")

    @property
    def named(self) -> list[str]:
        names = *self.system, *self.values, self.replication, *self.columns, *self.where
        return [name for name in names if name is not None]

    @property
    def pools_rows(self) -> bool:
        return bool(self.pooled) and not (self.step or self.long_run)


def options_from(keys: Mapping[str, Any]) -> Options:
    """From config keys, with or without `data.`. One name may stand for a list, and None for no key."""
    given = {key.removeprefix("data."): value for key, value in keys.items() if value is not None}
    if "value" in given:
        given["values"] = given.pop("value")
    for key in "system", "values", "columns":
        if isinstance(given.get(key), str):
            given[key] = [given[key]]
    return Options(**given)
