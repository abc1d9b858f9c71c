"""The runs of a frame whose layout is known, checked, with all that was found on the way."""

from dataclasses import dataclass

import numpy as np

from rsflow.plugin import Export, Flaw, RsflowError

from . import checks
from .checks import copies
from .findings import Finding, Findings, listing
from .frame import Frame
from .layout import Layout
from .options import Options
from .runs.account import account_for
from .runs.further import further_metrics
from .runs.labels import levels_in_labels
from .runs.lineup import Lineup, lined_up
from .runs.reduction import reduced
from .runs.screening import result_rows


@dataclass(frozen=True)
class Runs:
    """One metric: a label and a float64 array for each system, and what the user should know."""

    labels: list[str]
    values: list[np.ndarray]
    arrays: list[list[np.ndarray]] | None  # by system and run, if pooled; `values` then only tell runs apart
    further: dict[str, np.ndarray]  # the table's other metrics, with the systems' runs end to end
    reading: str
    factor: str  # the column that names the systems, if it is just one
    levels: dict[str, list[object]]  # of each system, by column, if several name it
    output: str  # the column of the values, if it is just one
    notes: list[str]
    warnings: list[str]
    caveat: str
    flaw: Flaw | None
    pools_settings: bool
    export: Export | None


def runs_of(frame: Frame, layout: Layout, options: Options) -> list[Runs]:
    rows, screened = result_rows(frame, layout, options)
    account = account_for(rows)
    checked = _unless_refused(checks.of_rows(rows, account))
    by_run = reduced(rows, account)
    lineup = lined_up(by_run.runs, account)
    checked += _unless_refused(copies.among_runs(rows, lineup))
    unused = [
        Finding(left_out=c.described) for c in rows.others if layout.shape != "long" and not layout.findings
    ]
    further, unread = further_metrics(rows, account)
    findings = [
        *frame.findings,
        *layout.findings,
        *screened,
        *unused,
        *by_run.findings,
        *lineup.findings,
        *checked,
        *unread,
    ]
    reading = _opening_line(frame, layout, options, lineup, findings, list(further))
    further = {name: values[np.concatenate(lineup.runs)] for name, values in further.items()}
    levels = levels_in_labels(frame, layout.system, lineup.labels)
    return [
        Runs(
            labels=lineup.labels,
            values=[values[runs] for runs in lineup.runs],
            arrays=[[by_run.arrays[at][run] for run in runs] for runs in lineup.runs]
            if at in by_run.arrays
            else None,
            further=further,
            reading=reading,
            factor=frame.column(layout.system[0]).key if len(layout.system) == 1 else "",
            levels=levels,
            output=frame.column(layout.values[at]).key if layout.shape == "long" else "",
            notes=list(dict.fromkeys(each.note for each in findings if each.note)),
            warnings=list(dict.fromkeys(each.warning for each in findings if each.warning)),
            caveat=" ".join(each.caveat for each in findings if each.caveat),
            flaw=next((each.flaw for each in findings if each.flaw), None),
            pools_settings=bool(account.settings or account.within_runs),
            export=frame.export,
        )
        for at, values in enumerate(lineup.values.T)
    ]


def _unless_refused(findings: Findings) -> list[Finding]:
    passed = []
    for finding in findings:
        if isinstance(finding, RsflowError):
            raise finding
        passed.append(finding)
    return passed


def _opening_line(
    frame: Frame,
    layout: Layout,
    options: Options,
    lineup: Lineup,
    findings: list[Finding],
    further: list[str],
) -> str:
    origin = f"{frame.origin} ({frame.export.tool})" if frame.export else frame.origin
    by = " and ".join(frame.column(at).key for at in layout.system)
    by = by or ("column" if layout.shape == "wide" else "row")
    labels, sizes = lineup.labels, [runs.size for runs in lineup.runs]
    shown = labels[: 3 if max(map(len, labels[:3])) <= 40 else 1]  # cut short, long ones could look alike
    examples = "; ".join(shown if shown == labels else [*shown, "..."])
    count = f"{min(sizes):,}" if min(sizes) == max(sizes) else f"{min(sizes):,} to {max(sizes):,}"
    value = frame.column(layout.values[0]).key if layout.shape == "long" else "each cell"
    also = f"also read: {listing(further, 3)}; " if further else ""
    runs = f"{count} {'observations' if options.long_run else 'runs'}"
    read = f"{len(labels):,} systems by {by} ({examples}), with {runs} each"
    return (
        f"Read {origin} as {read if len(labels) > 1 else f'one system, with {runs}'}; "
        f"the value is {', '.join([value, *(each.how for each in findings if each.how)])}; {also}"
        f"left out: {listing([each.left_out for each in findings if each.left_out], 5) or 'nothing'}."
    )
