"""NetLogo's BehaviorSpace. A table has a row for each step; a spreadsheet, some columns for each run."""

import pandas as pd

from rsflow.plugin import Content, Export, require

from .. import vocabulary
from ..cells import fold

RUN, STEP = "[run number]", "[step]"
DATA = "[all run data]", "[initial & final values]", "[final value]"


def read(content: Content) -> Export | None:
    header = next((at for at, row in enumerate(content.head) if RUN in row[:2]), None)
    if header is None:
        return None
    names = content.head[header]
    if step := next((name for name in (STEP, "[tick]") if name in names), None):
        at = names.index(step)
        settings, metrics = names[names.index(RUN) + 1 : at], [name for name in names[at + 1 :] if name]
        return _export("table", content.frame(header), settings, metrics, step)
    if names[0] == RUN and names[1:2] and all(cell.isdecimal() for cell in names[1:] if cell):
        return _spreadsheet(content.rows()[header:])
    return None


def _spreadsheet(rows: list[list[str]]) -> Export:
    sheet = pd.DataFrame(rows).fillna("")
    titles, cells = sheet[0].tolist(), sheet.iloc[:, 1:]
    runs = cells.iloc[0].mask(cells.iloc[0] == "").ffill()
    starts = ~runs.duplicated()
    settings = titles[1 : next((at for at, title in enumerate(titles) if at and title.startswith("[")), None)]
    if data := next((at for at, title in enumerate(titles) if title in DATA), None):
        reporters, steps = cells.iloc[data], cells.iloc[data + 1 :]
        steps = steps if titles[data] == DATA[0] else steps.tail(1)
    else:
        require("[final]" in titles, "This BehaviorSpace spreadsheet reports nothing. Add a reporter.")
        reporters, steps = cells.iloc[titles.index("[reporter]")], cells.iloc[[titles.index("[final]")]]
    blocks = []
    for first, run in runs[starts].items():
        own = (runs == run) & (reporters != "")
        block = steps.loc[:, own].set_axis(reporters[own], axis=1)
        block = block[(block != "").any(axis=1)].reset_index(drop=True)
        known = {RUN: run, **{name: cells[first].iloc[at] for at, name in enumerate(settings, 1)}}
        known |= {STEP: block.pop(STEP) if STEP in block else block.index}
        blocks.append(pd.concat([pd.DataFrame(known, index=block.index), block], axis=1))
    metrics = [name for name in reporters.unique() if name not in ("", STEP)]
    return _export("spreadsheet", pd.concat(blocks, ignore_index=True), settings, metrics, STEP)


def _export(kind: str, frame: pd.DataFrame, settings: list[str], metrics: list[str], step: str) -> Export:
    counting = vocabulary.SEED, vocabulary.REPLICATION  # in the plural, such a name is a number of things
    counters = [
        x for x in settings if not x.endswith("s") and any(each.fullmatch(fold(x)) for each in counting)
    ]
    return Export(
        f"BehaviorSpace {kind}",
        frame,
        [name for name in settings if name not in counters],
        metrics,
        run=RUN,
        replication=next((name for name in counters if frame[name].nunique() > 1), None),
        step=step,
        final=kind == "spreadsheet",  # which itself reports each run's final value
    )
