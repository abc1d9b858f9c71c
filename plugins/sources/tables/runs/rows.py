"""A table's rows with their context, as the checks of independence see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..columns import Column, distinct
from ..table import Options, Table

EACH = "If each row really is a run of its own, give data.step=each."


@dataclass
class Rows:
    table: Table
    options: Options
    systems: np.ndarray  # a code for each row; all 0 in a wide table
    values: np.ndarray  # a column for each that is ranked
    value: str | None  # the name of the ranked column, in a long table
    columns: list[Column]  # the others
    declared: Column | None  # data.replication

    @cached_property
    def counters(self) -> list[Column]:
        """The columns that may be a run's id. One named `replications` or `seed` may instead be a setting."""

        def counts(column: Column) -> bool:
            plural = column.name.endswith("s") and not (column.first[:1] <= 1).any()
            return column.counts_runs and not plural and varies_within(self.systems, column)

        return [c for c in self.columns if c is self.declared or self.is_exported_id(c) or counts(c)]

    def is_exported_id(self, column: Column) -> bool:
        return self.table.export is not None and column.written == self.table.export.run

    @cached_property
    def _valued(self) -> np.ndarray | slice:
        valued = ~np.isnan(self.values).all(axis=1)
        return slice(None) if valued.all() else valued

    def are_single(self, *codes: np.ndarray) -> bool:
        """Whether no two rows with a value agree in all of these. A failed run may have been made again."""
        kept = [each[self._valued] for each in codes]
        return not kept[0].size or distinct(*kept) == kept[0].size

    def are_alike(self, groups: np.ndarray) -> bool:
        """Whether the rows of each group have the very same values."""
        groups, values = groups[self._valued], self.values[self._valued]
        codes = [pd.factorize(column)[0] for column in values.T[:5]]
        return not groups.size or distinct(groups, *codes) == distinct(groups)


def varies_within(groups: np.ndarray, column: Column) -> bool:
    one = np.empty(groups.max() + 1, column.codes.dtype)
    one[groups] = column.codes
    return bool((one[groups] != column.codes).any())
