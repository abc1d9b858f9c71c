"""A folder, glob or list of files as one table, with a column that names the file."""

import glob
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from rsflow.plugin import Doubt, Export, RsflowError, require

from .. import vocabulary
from ..findings import Finding, listing
from ..frame import LINES_A_FILE, Frame
from ..options import Options
from .content import with_numbers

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


def joined(found: Found, open_one: Callable[[Path], Frame], options: Options) -> Frame:
    frames, parts, findings = list[Frame](), list[pd.DataFrame](), list[Finding]()
    for number, path in enumerate(found.paths):
        try:
            frames.append(frame := open_one(path))
            cells = with_numbers(frame, options)  # each file by its own decimal mark
        except Doubt:
            raise
        except RsflowError as error:
            raise RsflowError(str(error) if path.name in str(error) else f"{path}: {error}") from None
        own = pd.Series(frame.names)
        keys = list(zip(own, own.groupby(own).cumcount(), strict=True))  # names may be blank, or repeat
        parts.append(cells.set_axis(keys, axis=1).set_axis(cells.index + number * LINES_A_FILE))
        require(
            set(keys) & set(parts[0].columns) - {("", 0)} or not (frames[0].has_header or frame.has_header),
            f"{path} has no column in common with {found.paths[0]}. Move it, or give a pattern without it.",
        )
        for each in frame.findings:
            note = f"{path.name}: {each.note}" if each.note and len(findings) < 20 else ""
            findings.append(
                each._replace(note=note, left_out=each.left_out and f"{each.left_out} in {path.name}")
            )
    whole, first = pd.concat(parts), frames[0]
    names, file_column = [name for name, _ in whole.columns], whole.shape[1]
    cells = whole.set_axis(range(file_column), axis=1)
    for name, by_file in _columns_from_names(_names(found.paths)).items():
        cells[len(names)] = pd.Categorical(by_file)[whole.index // LINES_A_FILE]
        names.append(f"{name} id" if name in names else name)
    return replace(
        first,
        names=names,
        cells=cells,
        findings=[*findings, Finding(left_out=listing(found.skipped, 3))],
        origin=f"{len(frames):,} files",
        is_editable=False,
        has_index=False,
        export=_joint_export([frame.export for frame in frames]),
        files=[path.name for path in found.paths],
        file_column=file_column,
    )


def _columns_from_names(names: list[str]) -> dict[str, list[str]]:
    """`base_seed3` is run 3 of `base`."""
    runs = [run[1] for name in names if (run := vocabulary.RUN_IN_A_NAME.search(name))]
    if len(runs) < len(names):
        return {"file": names}
    return {
        "file": [vocabulary.RUN_IN_A_NAME.sub("", name, count=1).strip("/_-. ") for name in names],
        "run": runs,
    }


def _joint_export(found: list[Export | None]) -> Export | None:
    exports = list(filter(None, found))
    if len(exports) < len(found) or len({export.tool for export in exports}) > 1:
        return None
    return replace(
        exports[0],
        system=list(dict.fromkeys(name for export in exports for name in export.system)),
        metrics=list(dict.fromkeys(name for export in exports for name in export.metrics)),
    )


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
