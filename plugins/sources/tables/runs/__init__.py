"""The third step: from a table whose columns have roles to each system's independent runs."""

import numpy as np

from .. import vocabulary
from ..cells import fold
from ..table import Options, Roles, Runs, Table, listing
from . import copies, in_rows, long, wide

FOLDS = (
    "Cross-validation folds overlap, so that covers only the scores on these data, split at random. "
    "On new data, a system that is ruled out may be as good."
)


def read(table: Table, roles: Roles, options: Options) -> Runs:
    labels, values = {"long": long, "wide": wide, "rows": in_rows}[roles.layout].read(table, roles, options)
    arrays = None
    if table.arrays is not None:
        arrays = [[table.arrays[int(run)] for run in runs] for runs in values]
        values = [np.array([run.mean() + run.std() if run.size else 0.0 for run in runs]) for runs in arrays]
    are_times = table.export and table.export.times  # they have no seed, and a clock's ticks can coincide
    if not (table.all_systems or options.step == "each" or options.may_be_exact or are_times):
        copies.refuse_by_values(values)
    counters = (
        roles.values
        if roles.layout == "rows"
        else set(range(len(table.names))) - {*roles.values, *roles.system}
    )
    folds = not table.all_systems and any(vocabulary.FOLD.fullmatch(fold(table.name(c))) for c in counters)
    reading = _reading(table, roles, labels, [each.size for each in values], options.long_run)
    return Runs(
        labels,
        values,
        table.notes,
        table.warnings,
        reading,
        FOLDS * folds,
        table.export,
        table.seed_counts,
        arrays,
    )


def _reading(table: Table, roles: Roles, labels: list[str], sizes: list[int], long_run: bool) -> str:
    origin = table.origin + (f" ({table.export.tool})" if table.export else "")
    by = " and ".join(map(table.key, roles.system)) or ("column" if roles.layout == "wide" else "row")
    shown = "; ".join(label[:40] for label in labels[:3]) + "; ..." * (len(labels) > 3)
    count = f"{min(sizes):,}" + f" to {max(sizes):,}" * (max(sizes) > min(sizes))
    value = table.key(roles.values[0]) if roles.layout == "long" else "each cell"
    left_out = listing([words for words in table.left_out if words], 5) or "nothing"
    return (
        f"Read {origin} as {len(labels):,} systems by {by} ({shown}), with {count} "
        f"{'observations' if long_run else 'runs'} each; "
        f"the value is {value}{table.reduction}; left out: {left_out}."
    )
