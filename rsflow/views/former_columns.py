"""A selection's table for people, which also answers to the names that its columns had before 0.3.0."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .frames import with_any_text


class ShownTable(pd.DataFrame):
    """A frame of text in which `rows["samples"]`, `rows[["system", "samples"]]` and `rows.samples` work.

    Such a column is made when it is asked for. So a program that prints every column sees none twice.
    """

    _metadata = ["_label_column", "_labels", "_in_numbers"]  # pandas passes these on to a part of the frame
    _label_column: str | None = None
    _labels: dict[str, str]
    _in_numbers: Callable[[], pd.DataFrame]

    @classmethod
    def of(cls, rows: pd.DataFrame, in_numbers: Callable[[], pd.DataFrame]) -> "ShownTable":
        """`in_numbers` returns the result's whole table, whose columns have the former names."""
        shown = cls(rows)
        shown.attrs, shown._label_column, shown._in_numbers = rows.attrs, rows.columns[0], in_numbers
        shown._labels = dict(zip(rows.iloc[:, 0], shown.attrs.pop("labels"), strict=True))
        return shown

    @property
    def _constructor(self) -> type["ShownTable"]:
        return ShownTable

    def __getitem__(self, key: Any) -> Any:
        names = key if isinstance(key, list) else [key]
        missing = [name for name in names if isinstance(name, str) and name not in self.columns]
        if not missing or self._label_column not in self.columns:
            return super().__getitem__(key)
        numbers = self._in_numbers()
        if "sample_mean" in numbers:  # under common random numbers, as the systems were compared
            numbers["mean"] = numbers["sample_mean"].iloc[0] + numbers["difference"]
        row_of = {label: row for row, label in enumerate(numbers["system"])}
        numbers = numbers.iloc[[row_of[self._labels[cell]] for cell in self[self._label_column]]]
        former = {name: list(map(_as_text, numbers[name].tolist())) for name in missing if name in numbers}
        return with_any_text(lambda: pd.DataFrame(self).assign(**former))[key]

    def __getattr__(self, name: str) -> Any:
        if name in ("system", "sample_mean", "standard_error", "samples", "contender"):
            try:
                return self[name]
            except KeyError:
                pass
        return super().__getattr__(name)


def _as_text(value: str | bool | int | float) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.10g}"
    return value if isinstance(value, str) else f"{value:,}"
