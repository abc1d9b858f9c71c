"""The second step: a frame's layout, as the options give it, a tool marks it, or its columns make plain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rsflow.plugin import Doubt, Export, require

from .. import vocabulary
from ..cells import HEAD_COLUMNS, text
from ..columns import Column, distinct
from ..findings import listing
from ..frame import Frame
from ..layout import NO_COLUMN, Layout, Marks
from ..options import Options
from . import wide


class Unclear(NamedTuple):
    """Why there is no layout, and the columns whose role is known."""

    cause: str
    system: Sequence[int]
    values: Sequence[int]


def layout_of(frame: Frame, options: Options) -> Layout | Unclear:
    is_alone = list(options.system) == [NO_COLUMN] and not frame.columns_named(NO_COLUMN)
    system = [] if is_alone else [frame.find(name, "data.system") for name in options.system]
    values = [frame.find(name, "data.value") for name in options.values]
    listed = [frame.find(name, "data.columns") for name in options.columns]
    ids = [] if options.replication is None else [frame.find(options.replication, "data.replication")]
    given, replication = [*system, *set(values), *listed, *ids], next(iter(ids), None)
    require(
        len(set(given)) == len(given),
        "data.system, data.value, data.columns and data.replication must be different columns.",
    )
    require(
        not (listed and values), "Give data.value for a long table or data.columns for a wide one, not both."
    )
    if is_alone:
        require(values, f"data.system={NO_COLUMN} takes all rows for one system's runs. Give data.value too.")
        return Layout("long", [], values, replication)
    if listed:
        return Layout("rows" if system else "wide", system, listed, replication)
    if frame.export:
        return _exported(frame, frame.export, system, values, replication)
    if system and values:
        return Layout("long", system, values, replication)
    if frame.holds_only_runs and not (system or values):
        return Layout("wide", [], [at for at in range(len(frame.names)) if at not in ids], replication)
    filters = [frame.column(frame.find(name, "data.where")) for name in options.where]
    taken = given + [c.at for c in filters if not c.varies]
    found = _plain(
        frame, [c for c in frame.columns if c.at not in taken], system, values, options.header is not None
    )
    return replace(found, replication=replication) if isinstance(found, Layout) else found


def _exported(
    frame: Frame, export: Export, system: list[int], values: list[int], replication: int | None
) -> Layout | Unclear:
    def position(name: str | None) -> int | None:
        return frame.names.index(text(name)) if text(name) in filter(None, frame.names) else None

    settings = [frame.names.index(text(name)) for name in export.system]
    files = [] if frame.file_column is None or system else [frame.file_column]
    system = system or [at for at in settings if frame.column(at).varies] or files
    require(system, f"No setting varies in this {export.tool}, so it holds one system. Give data.system.")
    if not values and not export.metrics:
        return Unclear(f"Nothing in a {export.tool} marks which column holds the result.", system, [])
    if not values and len(export.metrics) > 1:
        cause = f"This {export.tool} has several metrics: {listing(export.metrics, HEAD_COLUMNS)}."
        raise Doubt(f"{cause} Give data.value.", {"data.value": export.metrics[0]})
    marks = Marks(
        settings=settings + files,
        run=position(export.run),
        replication=position(export.replication),
        step=position(export.step),
        ends_in_result=export.final,
        are_times=export.times,
    )
    return Layout("long", system, values or [frame.names.index(text(export.metrics[0]))], replication, marks)


def _plain(
    frame: Frame, free: list[Column], system: list[int], values: list[int], is_header_given: bool
) -> Layout | Unclear:
    """The layout, if these columns that have no role yet can be read in only one way."""
    if frame.file_column is not None and not system:
        if not _files_are_systems(frame.column(frame.file_column), free):
            return Unclear("The files' names do not tell the systems apart.", [], values)
        system, free = [frame.file_column], [c for c in free if c.at != frame.file_column]
    numbering = vocabulary.REPLICATION, vocabulary.INDEX, vocabulary.STEP
    rest = [c.at for c in free if not c.named(*numbering) and not c.lacks_a_name]
    if (system and values) or ((system or values) and len(rest) == 1):
        return Layout("long", system or rest, values or rest)
    if values:
        return Unclear("Nothing marks which column names the system.", [], values)
    if not system and (
        pair := _labels_and_numbers([c for c in free[:HEAD_COLUMNS] if not wide.is_remark(c, free)])
    ):
        return pair
    if rows := _systems_in_rows(frame, free, system):
        return rows
    if system:
        return Unclear("Nothing marks which column holds the result.", system, [])
    found = wide.layout_of(frame, free, is_header_given)
    return found if isinstance(found, Layout) else Unclear(found, [], [])


def _files_are_systems(files: Column, columns: list[Column]) -> bool:
    """They are, unless a column says otherwise."""
    named = [c for c in columns if c.named(vocabulary.SYSTEM) and c.varies]
    could_differ = files.varies or named or any(c.is_text and c.has_levels for c in columns)
    require(could_differ, "The files seem to be runs of one system. Give those of the others too.")
    agree = (c.counts.size == files.counts.size == distinct(files.codes, c.codes) for c in named)
    return files.varies and all(agree)


def _labels_and_numbers(columns: list[Column]) -> Layout | None:
    """Of a table of two columns, if one is of labels that repeat. A label may be a percentage."""
    labelling = [c for c in columns[:2] if c.is_text or (c.has_levels and c.levels[0].endswith("%"))]
    if len(columns) != 2 or len(labelling) != 1 or any(c.named(vocabulary.REPLICATION) for c in columns):
        return None
    (labels,), (value,) = labelling, [c for c in columns if c not in labelling]
    are_metrics = labels.named(vocabulary.METRIC_COLUMN) and vocabulary.name_metrics(labels.levels)
    is_plain = labels.counts.max() > 1 and not (labels.names_runs or are_metrics)
    return Layout("long", [labels.at], [value.at]) if is_plain else None


def _systems_in_rows(frame: Frame, columns: list[Column], system: list[int]) -> Layout | None:
    """The evidence is columns that are named as runs, or that are numbered or unnamed beside the systems."""
    labels = [c for c in columns if c.is_text and not c.named(vocabulary.REMARK)]
    runs = [c for c in columns if c.named(vocabulary.ONE_RUN) and not c.is_text]
    if len(runs) < 2 and columns and not any(c.names_runs for c in labels):
        runs = [c for c in columns if c.name.isdecimal() and not c.is_text]
        if not frame.has_header and labels == columns[:1] and not labels[0].has_levels:
            runs = columns[1:]
        elif not wide.are_numbered(runs):
            return None
        elif not (system or columns[0].named(vocabulary.SYSTEM) or (labels and frame.origin == "the data")):
            return None
    if len(runs) < 2:
        return None
    before = [c for c in columns if c.at < runs[0].at]
    before = [c for c in before if c.is_text or (c.name and not c.named(vocabulary.INDEX))]
    naming = [c.at for c in before if c.varies] or [c.at for c in before]
    return Layout("rows", system or naming, [c.at for c in runs])
