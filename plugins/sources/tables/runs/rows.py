"""A frame's rows, each with its system and its values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..columns import Column, distinct
from ..frame import Frame
from ..layout import Layout
from ..options import Options

NO_LABEL = -1


@dataclass(frozen=True, eq=False)
class Rows:
    frame: Frame
    layout: Layout
    options: Options
    systems: np.ndarray  # by row, the position of its label, or NO_LABEL; all 0 in a wide table
    labels: list[str]
    values: np.ndarray  # a column for each of the layout's values

    @cached_property
    def others(self) -> list[Column]:
        """The columns that the layout gives no role."""
        taken = {*self.layout.system, *self.layout.values}
        return (
            []
            if len(taken) == len(self.frame.names)
            else [c for c in self.frame.columns if c.at not in taken]
        )

    @cached_property
    def varying(self) -> list[Column]:
        """Those in which a system's rows differ."""
        return [c for c in self.others if (c.is_measured and c.varies) or c.varies_within(self.systems)]

    @cached_property
    def metric(self) -> str:
        """The name of the ranked column, which only a long table has."""
        return self.frame.column(self.layout.values[0]).key if self.layout.shape == "long" else ""

    @property
    def lines(self) -> np.ndarray:
        return self.frame.cells.index.to_numpy()

    def take(self, rows: np.ndarray) -> "Rows":
        if rows.dtype == bool and rows.all():
            return self
        return replace(
            self, frame=self.frame.take(rows), systems=self.systems[rows], values=self.values[rows]
        )

    def other(self, at: int | None) -> Column | None:
        return next((c for c in self.others if c.at == at), None)

    def are_single(self, *codes: np.ndarray) -> bool:
        """Whether no two rows with a value of one metric agree in all of these.

        A failed run may have been made again, and each metric of a run may have a row of its own.
        """
        valued = ~np.isnan(self.values)
        masks = valued.T if self.layout.shape == "long" else [valued.any(axis=1)]
        return all(
            not mask.any() or distinct(*(each[mask] for each in codes)) == mask.sum() for mask in masks
        )

    def are_alike(self, groups: np.ndarray) -> bool:
        """Whether the rows of each group have the very same values."""
        valued = ~np.isnan(self.values).all(axis=1)
        groups, values = groups[valued], self.values[valued]
        one = np.empty((groups.max(initial=0) + 1, values.shape[1]))
        one[groups] = values
        return np.array_equal(one[groups], values, equal_nan=True)
