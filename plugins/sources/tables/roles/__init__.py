"""The second step: which columns name a system, hold values or count the runs. A guess needs evidence."""

from collections.abc import Sequence

from rsflow.plugin import Doubt, RsflowError, require

from .. import numbers, vocabulary
from ..cells import fold, text
from ..columns import Column, columns_of, distinct
from ..table import HEAD_COLUMNS, Options, Roles, Table, listing
from . import likeliest, wide


def assign(table: Table, options: Options) -> Roles:
    system = [table.find(name, "data.system") for name in options.system]
    value = [] if options.value is None else [table.find(options.value, "data.value")]
    counters = [] if options.replication is None else [table.find(options.replication, "data.replication")]
    listed = [table.find(name, "data.columns") for name in options.columns]
    given = system + value + counters + listed
    require(
        len(set(given)) == len(given),
        "data.system, data.value, data.columns and data.replication must be different columns.",
    )
    if listed:
        require(not value, "Give data.value for a long table or data.columns for a wide one, not both.")
        return Roles("rows" if system else "wide", system, listed, counters)
    if table.export:
        system, value = system or _exported_systems(table, options), value or _exported_value(table, options)
    elif table.file_column is not None and not system:
        system = _systems_of_files(table, options, given)
    elif table.all_systems and not (system or value):
        return Roles("wide", [], [c for c in range(len(table.names)) if c not in counters], counters)
    if system and value:
        return Roles("long", system, value, counters)
    taken = given + system + table.fixed
    rest = [c for c in table.used_columns() if c not in taken and not _numbers_rows(table, c, options)]
    if (system or value) and len(rest) == 1 and not table.export:
        return Roles("long", system or rest, value or rest, counters)
    if not (system or value or counters) and (pair := _labels_and_numbers(table)):
        return Roles("long", pair[:1], pair[1:])
    columns = _columns(table, options, taken)
    if not (value or table.export) and (rows := _systems_in_rows(table, columns, system)):
        return rows
    if system or value:
        cause = f"Only {'data.system' if options.system else 'data.value'} is given."
        raise likeliest.doubt(
            table, columns, cause if given else "Nothing marks which column holds the value.", system, value
        )
    return wide.assign(table, columns, counters, options)


def _columns(table: Table, options: Options, but: list[int]) -> list[Column]:
    decimal = numbers.decimal_mark(table, range(len(table.names)), options.decimal)
    return columns_of(table, table.load([], decimal), decimal, but)


def _numbers_rows(table: Table, column: int, options: Options) -> bool:
    name = fold(table.name(column))
    names = [vocabulary.REPLICATION, vocabulary.INDEX, vocabulary.STEP]
    if table.named_by_files and not name:
        return False
    return any(each.fullmatch(name) for each in names) or (table.has_header and not name)


def _labels_and_numbers(table: Table) -> list[int]:
    """The two columns of a table that has no others, if one is of labels that repeat."""
    columns = (
        [c for c in table.used_columns() if c not in table.fixed] if len(table.names) < HEAD_COLUMNS else []
    )
    if len(columns) != 2 or any(vocabulary.REPLICATION.fullmatch(fold(table.name(c))) for c in columns):
        return []
    first, second = sorted(columns, key=lambda c: not table.holds_text(c))
    cells = [fold(cell) for cell in table.sample(first)]
    labels = table.holds_text(first) and not all(map(vocabulary.ONE_RUN.fullmatch, cells))
    repeated = len(set(cells)) < len(cells) or len(cells) >= 30
    return [first, second] if labels and repeated and not table.holds_text(second) else []


def _systems_in_rows(table: Table, columns: list[Column], system: list[int]) -> Roles | None:
    """The evidence is columns that are named as runs, or numbered beside a column of systems."""
    labels = [c for c in columns if c.is_text and not c.named(vocabulary.REMARK)]
    runs = [c for c in columns if c.named(vocabulary.ONE_RUN) and not c.is_text]
    if columns and len(runs) < 2:
        runs = [c for c in columns if c.name.isdecimal() and not c.is_text]
        counted = [int(c.name) for c in runs] in (list(range(len(runs))), list(range(1, len(runs) + 1)))
        known = system or columns[0].named(vocabulary.SYSTEM) or (labels and table.origin == "the data")
        aside = vocabulary.REPLICATION, vocabulary.INDEX, vocabulary.MOMENT
        if counted and len(runs) > 1 and not (known or labels) and (first := columns[0]).name:
            if first not in runs and first.counts.max() == 1 and not any(map(first.named, aside)):
                raise Doubt(
                    f"Its columns are numbered beside {first.described}, so its systems could be its rows "
                    "or its columns. For the columns, give data.columns alone.",
                    {"data.system": first.key, "data.columns": [c.key for c in runs]},
                )
        if not table.has_header and len(labels) == 1 and labels[0] is columns[0] and not labels[0].has_levels:
            runs = [] if _names_runs(labels[0]) else columns[1:]
        elif not (counted and known) or any(map(_names_runs, labels)):
            return None
    if len(runs) < 2:
        return None
    before = [c for c in columns if c.at < runs[0].at and (c.name or c.is_text)]
    before = [c for c in before if c.varies] or before
    system = system or [c.at for c in before if c.is_text or not c.named(vocabulary.INDEX)]
    return Roles("rows", system, [c.at for c in runs])


def _names_runs(column: Column) -> bool:
    return all(vocabulary.ONE_RUN.fullmatch(fold(level)) for level in column.levels)


def _exported_systems(table: Table, options: Options) -> list[int]:
    assert table.export
    settings = [table.names.index(text(name)) for name in table.export.system]
    body = table.load([], ".")
    varied = [c for c in settings if Column(table, c, body[c], ".").varies]
    if table.file_column is not None and not varied:
        return [table.file_column]
    require(
        varied, f"No setting varies in this {table.export.tool}, so it holds one system. Give data.system."
    )
    return varied


def _exported_value(table: Table, options: Options) -> list[int]:
    assert table.export
    metrics: Sequence[str] = table.export.metrics
    if len(metrics) == 1:
        return [table.names.index(text(metrics[0]))]
    if not metrics:
        return []
    raise Doubt(
        f"This {table.export.tool} has several metrics: {listing(metrics, HEAD_COLUMNS)}. Give data.value.",
        {"data.value": metrics[0]},
    )


def _systems_of_files(table: Table, options: Options, given: list[int]) -> list[int]:
    """A file is a system, unless a column says otherwise."""
    assert table.file_column is not None
    columns = _columns(table, options, given)
    files = next((c for c in columns if c.at == table.file_column), None)
    inside = [c for c in columns if c is not files and c.named(vocabulary.SYSTEM) and c.varies]
    if (
        files
        and files.varies
        and not any(c.counts.size != files.counts.size or _crosses(c, files) for c in inside)
    ):
        return [files.at]
    if not inside and not any(c.is_text and c.has_levels for c in columns):
        raise RsflowError("The files seem to be runs of one system. Give those of the others too.")
    value = [] if options.value is None else [table.find(options.value, "data.value")]
    others = [c for c in columns if c is not files]
    raise likeliest.doubt(table, others, "The files' names do not tell the systems apart.", [], value)


def _crosses(column: Column, files: Column) -> bool:
    return distinct(files.codes + 1, column.codes) > files.counts.size
