"""What the columns' roles suggest of a table with no layout: a reading to try, or that it holds no runs."""

from typing import NamedTuple

import numpy as np

from .. import vocabulary
from ..cells import HEAD_COLUMNS
from ..columns import Column, combined, distinct, is_sweep
from ..findings import listing
from ..frame import Frame
from ..layouts import Unclear, wide
from ..roles import Role, roles_with_no_layout

JUDGED_COLUMNS = 10 * HEAD_COLUMNS  # no more, since each takes a pass over the rows
_EXPORT = "Export a row for each run, with columns for its system and its result."
CONFIRM = (
    "If it is the log of a search, confirm its leaders with new runs: give those few systems to rsflow "
    "with your simulator, as examples/optuna_confirm.py does."
)


class Survey(NamedTuple):
    ids: list[Column]  # of runs, cases, steps and agents
    settings: list[Column]
    axes: list[Column]
    outputs: list[Column]


def survey(frame: Frame, known: Unclear, is_long_run: bool = False) -> Survey:
    columns = frame.columns[:JUDGED_COLUMNS]
    naming = [c for c in columns if c.at in known.system]
    roles = roles_with_no_layout(columns, naming) | dict.fromkeys(naming, Role.SETTING)
    roles |= {c: Role.CASE for c in columns if is_long_run and roles[c] is Role.AXIS}
    roles |= {c: Role.OUTPUT for c in columns if c.at in known.values}

    def having(*wanted: Role) -> list[Column]:
        return [c for c, role in roles.items() if role in wanted and c.varies]

    if not having(Role.OUTPUT) and len(settings := having(Role.SETTING)) > 1 and not settings[-1].is_text:
        roles[settings[-1]] = Role.OUTPUT  # results that repeat evenly, as counts and copies can
    return Survey(having(Role.ID, Role.CASE), having(Role.SETTING), having(Role.AXIS), having(Role.OUTPUT))


def proposal(frame: Frame, found: Survey, known: Unclear) -> dict[str, object]:
    """The keys of the one reading that could account for every column; none if there is a choice to make."""
    settings, outputs, runs = found.settings + found.axes, found.outputs, frame.columns[1:]
    if wide.are_numbered(runs) and wide.span(runs) <= 3 and not (known.values or frame.columns[0].recurs):
        return {"data.system": frame.columns[0].key, "data.columns": [c.key for c in runs]}
    if not settings:
        is_summed = len(outputs) > 2 and (wide.sums_up(outputs) or wide.is_derived(outputs[-1], outputs[:-1]))
        systems = outputs[:-1] if is_summed else outputs
        return (
            {"data.columns": [c.key for c in systems]} if not known.values and are_one_output(systems) else {}
        )
    naming, codes = list[str](), np.zeros(len(frame.cells), int)
    for column in sorted(settings, key=lambda c: (not c.named(vocabulary.SYSTEM), not c.is_text)):
        is_stacked = column.named(vocabulary.METRIC_COLUMN) or vocabulary.name_metrics(column.levels)
        is_complete = naming and any(distinct(codes, c.codes) == codes.size for c in found.ids if c.recurs)
        if not (is_stacked or is_complete) and distinct(codes, column.codes) > distinct(codes):
            naming, codes = [*naming, column.key], combined(codes, column.codes)
    for column in (c for c in found.ids if c.is_text):  # `benchmark` may name systems, and not cases
        if naming and distinct(codes, column.codes) == distinct(codes) == column.counts.size:
            naming = [column.key]
    keys: dict[str, object] = (
        {} if known.system else {"data.system": naming[0] if len(naming) == 1 else naming}
    )
    if not known.values:
        keys = keys | {"data.value": outputs[0].key} if len(outputs) == 1 else {}
    return keys if naming else {}


def are_one_output(columns: list[Column]) -> bool:
    """On stronger evidence than a table of nothing else needs."""
    return are_alike(columns) and not (wide.objection(columns) or wide.reservation(columns))


def are_alike(columns: list[Column]) -> bool:
    """Whether there are several, with names or with values of one kind."""
    kinds = {(c.is_whole, vocabulary.has_word(c.name, vocabulary.METRIC_WORD)) for c in columns}
    is_alike = wide.share_a_stem(columns) or (len(kinds) == 1 and wide.span(columns) <= 3)
    return len(columns) > 1 and is_alike and not vocabulary.name_metrics([c.name for c in columns])


def what_it_holds(frame: Frame, found: Survey) -> str:
    """In place of repeated runs, with what to export instead. Nothing, if it may hold them."""
    steps = [c for c in found.ids if c.named(vocabulary.STEP)]
    is_valued = np.any([c.codes >= 0 for c in found.outputs + found.axes], axis=0)
    design, size = [c.codes[is_valued] + 1 for c in found.settings + found.axes + steps], is_valued.sum()
    are_numbered = any(c.recurs and c not in steps for c in found.ids)
    if not size or are_numbered or (design and distinct(*design) <= size / 1.5):
        return ""
    numeric = [c for c in frame.columns if c.first.size]
    signs = [c.key for c in numeric if c.named(vocabulary.RUN_COUNT) and c.first.min() > 1]
    if any(vocabulary.has_word(c.name, vocabulary.MEAN_WORD) for c in numeric):
        signs += [c.key for c in numeric if vocabulary.has_word(c.name, vocabulary.SPREAD_WORD)]
    if signs and not any(c.counts_runs for c in found.ids):
        cause = f"each of its {size:,} rows stands for several (see {listing(signs, 3)})"
        return f"It holds summaries, not runs: {cause}. {_EXPORT}"
    is_search = any(
        "trial" in vocabulary.words_of(c.name) or c.named(vocabulary.PARAMETER) for c in frame.columns
    )
    levelled = [c for c in found.settings + found.ids if c.recurs and c.counts.size >= 5]
    swept = [c for c in levelled if is_sweep(np.unique(c.first))]
    if (axes := found.axes + swept) and not is_search:
        return (
            f"It holds curves, not repeated runs: each row is another value of {axes[0].key}. Choose the "
            f"value that matters, and run each system several times there. {_EXPORT} "
            "If the rows are the steps of one long run of each system, give data.long_run=true."
        )
    may_be_wide = are_one_output(found.outputs) and not any(c.recurs for c in found.settings)
    if may_be_wide or not (design or is_search):
        return ""
    return (
        f"It holds {size:,} {'trials' if is_search else 'settings'} with one run of each, so nothing in it "
        f"tells a better setting from a luckier run. Run each several times. {CONFIRM}"
    )
