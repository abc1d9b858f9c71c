"""Are a system's rows results of one thing: one metric, in one unit, at one setting?"""

import re

import numpy as np
import pandas as pd

from rsflow.plugin import Doubt, Flaw, RsflowError, WarningText

from .. import vocabulary
from ..cells import fold
from ..columns import Column, combined, distinct
from ..findings import Finding, Findings, as_typed, listing
from ..runs.account import Account
from ..runs.rows import Rows


def stacked_metrics(rows: Rows, account: Account) -> Findings:
    if rows.options.step == "each" or any(rows.are_single(rows.systems, c.codes) for c in account.ids):
        return
    for column in rows.varying:
        if column.is_text and column.has_levels and not column.is_status and _names_metrics(rows, column):
            cause = f"Its {column.described} stacks different metrics ({listing(column.levels)})."
            yield Doubt(f"{cause} Keep one with data.where.", _keeping(rows, column, column.levels[0]))


def _names_metrics(rows: Rows, column: Column) -> bool:
    """A value with a name of its own, such as `wait`, is one metric whatever else varies."""
    if column.named(vocabulary.METRIC_COLUMN):
        return True
    if not vocabulary.ANY_VALUE.fullmatch(fold(rows.metric).rpartition(".")[2]):
        return False
    sizes = pd.Series(np.abs(rows.values[:, 0])).groupby(column.codes).mean()
    is_unlike = sizes.max() > 5 * sizes.min() or column.named(vocabulary.NAME_COLUMN)
    return vocabulary.name_metrics(column.levels) or bool(rows.metric and is_unlike)


def _keeping(rows: Rows, column: Column, level: str) -> dict[str, object]:
    """The keys that keep one level. In a mapping on the command line, only a plain name will do."""
    name = column.key if column.key.isidentifier() and column.key.isascii() else str(column.at + 1)
    return {"data.where": {**rows.options.where, name: level}}


def mixed_units(rows: Rows, account: Account) -> Findings:
    metrics = [re.escape(fold(rows.frame.names[at])) for at in rows.layout.values if rows.metric]
    own = re.compile(rf"(?:.*\.)?(?:(?:{'|'.join([*metrics, 'time', 'score', 'value'])})[ _.]?)?units?")
    for column in (c for c in rows.others if c.named(own) and c.is_text):
        units = list(dict.fromkeys(map(fold, column.levels)))
        if len(units) > 1 and all(map(vocabulary.UNIT.fullmatch, units)):
            cause = f"The values are in different units ({listing(units)}, by {column.described})."
            yield RsflowError(f"{cause} Convert them to one, or keep one with data.where.")


def flawed_values(rows: Rows, account: Account) -> Findings:
    """Those of which a tool's reader knows that they can be wrong."""
    flaws = rows.frame.export.flaws if rows.frame.export else {}
    for name in (rows.frame.names[at] for at in rows.layout.values):
        if name in flaws:
            yield Finding(flaw=flaws[name])


def systems_with_several_rows(rows: Rows, account: Account) -> Findings:
    if rows.layout.shape == "rows" and (again := pd.Series(rows.systems).duplicated().to_numpy()).any():
        problem = f"{rows.labels[rows.systems[again][0]]!r} has several rows."
        yield rows.frame.error(rows.lines[again][0], f"{problem} Add to data.system, or give data.where.")


def failed_runs(rows: Rows, account: Account) -> Findings:
    for column in (c for c in rows.others if c.is_status and c.varies):
        levels = column.levels
        good = next((at for at, x in enumerate(levels) if vocabulary.SUCCESS.fullmatch(fold(x))), None)
        good = int(column.counts[: len(levels)].argmax()) if good is None else good
        others = (column.codes != good) & (column.codes >= 0) & ~np.isnan(rows.values).all(axis=1)
        if others.any():
            lines, keys = rows.frame.lines(rows.lines[others]), _keeping(rows, column, levels[good])
            cause = f"Its {column.described} is not {levels[good]} on {lines}, whose values are counted."
            warning = f"{cause} If those runs failed, give {as_typed(keys)}."
            yield Finding(warning=WarningText("failures-counted", warning))


def pooled_settings(rows: Rows, account: Account) -> Findings:
    if not account.has_repeats and rows.options.step != "each":
        names, first = listing([c.key for c in account.settings]), account.settings[0]
        is_only_id = len(account.settings) == 1 and account.runs is None
        warning = WarningText(
            "no-repeats",
            f"Each system's rows are pooled over different settings of {names}, with one run of each. They "
            "show how the settings differ and not how runs do, so nothing is proved. Run each setting "
            "several times. If they are instead cases on which every system was tried, give "
            f"{as_typed({'data.replication': first.key} if is_only_id else {'data.step': 'each'})}.",
        )
        yield Finding(flaw=Flaw(f"there are no repeated runs, only one for each setting of {names}", warning))
        return
    for column in account.settings[:3]:
        counts = np.bincount(combined(rows.systems, rows.frame.column(column.at).codes))
        is_even = counts.max() * distinct(rows.systems) * column.counts.size == rows.systems.size
        text = (
            f"Each system's runs are pooled over the levels of {column.described} "
            f"({listing(column.levels, 4)}){'' if is_even else ', unevenly, which can bias the comparison'}. "
            f"If that is not meant, {'add it to data.system, or ' if rows.metric else ''}keep one level "
            "with data.where."
        )
        yield Finding(warning=WarningText("pooled-settings", text))
