"""A folder, glob or list of files as one table, with a column that names the file."""

import glob
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rsflow.plugin import Doubt, RsflowError, require

from .. import vocabulary
from ..table import LINES_A_FILE, Options, Table, listing
from .content import named_frame
from .memory import from_frame

SUFFIXES = ".csv .tsv .tab .txt .dat .out .json .jsonl .ndjson .xlsx .xlsm .parquet .pq .gz".split()


class Found(NamedTuple):
    paths: list[Path]
    skipped: list[str]


def files_in(origin: object) -> Found | None:
    """None for one file, and for Python data."""
    if isinstance(origin, list | tuple) and origin and all(isinstance(x, str | os.PathLike) for x in origin):
        found = [files_in(item) or Found([Path(item).expanduser()], []) for item in origin]
        paths = {path.resolve(): path for each in found for path in each.paths}
        return Found(list(paths.values()), [name for each in found for name in each.skipped])
    if not isinstance(origin, str | os.PathLike):
        return None
    name = os.path.expanduser(origin)
    if os.path.isdir(name):
        seen = [Path(path) for path in sorted(glob.glob(f"{glob.escape(name)}/*"))]
        seen = [path for path in seen if not path.name.startswith("~$")]  # a spreadsheet's lock
        tables = [path for path in seen if _is_table(path)]
        require(
            tables, f"The folder {name} holds no table. Give a file, or a pattern such as '{name}/*/*.csv'."
        )
        return Found(tables, [path.name for path in seen if path not in tables])
    if os.path.exists(name) or not set(name) & set("*?["):
        return None
    matches = [Path(path) for path in sorted(glob.glob(name, recursive=True)) if os.path.isfile(path)]
    require(matches, f"No file matches {name}. Check data.path.")
    return Found(matches, [])


def _is_table(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() in SUFFIXES and path.stem.lower() != "readme"


def joined(found: Found, open_one: Callable[[Path], Table], options: Options) -> Table:
    names, tables, frames = _names(found.paths), [], []
    for number, path in enumerate(found.paths):
        try:
            tables.append(open_one(path))
            frame = named_frame(tables[-1], options)
        except Doubt:
            raise
        except RsflowError as error:
            raise RsflowError(str(error) if path.name in str(error) else f"{path}: {error}") from None
        own = pd.Series(tables[-1].names)
        keys = list(zip(own, own.groupby(own).cumcount(), strict=True))  # names may be blank, or repeat
        frames.append(frame.set_axis(keys, axis=1).set_axis(frame.index + number * LINES_A_FILE))
        require(
            set(keys) & set(frames[0].columns) - {("", 0)}
            or not tables[0].has_header
            and not tables[-1].has_header,
            f"{path} has no column in common with {found.paths[0]}. Move it, or give a pattern without it.",
        )
    whole = pd.concat(frames)
    headers, owner = [name for name, _ in whole.columns], whole.index // LINES_A_FILE
    runs = [vocabulary.RUN_IN_A_NAME.search(name) for name in names]
    added = {"file": names}
    if all(runs):
        rest = [vocabulary.RUN_IN_A_NAME.sub("", name, count=1).strip("/_-. ") for name in names]
        added = {"file": rest, "run": [run[1] for run in runs if run]}
    columns = [pd.Series(pd.Categorical(cells)[owner], whole.index) for cells in added.values()]
    headers += [name if name not in headers else f"{name} id" for name in added]
    table = from_frame(
        headers, pd.concat([whole.set_axis(range(whole.shape[1]), axis=1), *columns], axis=1), True
    )
    table.files, table.file_column = [path.name for path in found.paths], len(headers) - len(added)
    table.origin, table.unit, table.separator = f"{len(tables):,} files", tables[0].unit, tables[0].separator
    table.named_by_files = not tables[0].has_header
    for path, each in zip(found.paths, tables, strict=True):
        table.notes += [f"{path.name}: {note}" for note in each.notes][: max(0, 20 - len(table.notes))]
        table.warnings += [warning for warning in each.warnings if warning not in table.warnings]
        table.left_out += [f"{words} in {path.name}" for words in each.left_out]
    table.left_out += [listing(found.skipped, 3)] * bool(found.skipped)
    exports = [each.export for each in tables if each.export]
    if len(exports) == len(tables) and len({export.tool for export in exports}) == 1:
        table.export = replace(
            exports[0],
            system=list(dict.fromkeys(name for export in exports for name in export.system)),
            metrics=list(dict.fromkeys(name for export in exports for name in export.metrics)),
        )
    return table


def _names(paths: list[Path]) -> list[str]:
    """What tells the files apart: their stems, or else their folders, or else all of their paths."""
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    whole = [path.resolve() for path in paths]
    root = os.path.commonpath([path.parent for path in whole])
    folders = [path.parent.relative_to(root).as_posix() for path in whole]
    both = [f"{folder}/{stem}" for folder, stem in zip(folders, stems, strict=True)]
    for names in stems, folders, both:
        if len(set(names)) == len(paths):
            return names
    return [path.relative_to(root).as_posix() for path in whole]
