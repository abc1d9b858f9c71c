"""The first step: from files or Python data to one table of named columns."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from rsflow.plugin import Content, Export

from ..table import Grid, Options, Table
from . import content, documents, files, memory, several
from .header import find_table
from .where import filtered


def open_table(
    origin: object, readers: Sequence[Callable[[Content], Export | None]], options: Options
) -> Table:
    def one(origin: object) -> Table:
        opened = files.open_file(origin, options) if isinstance(origin, Path) else origin
        if isinstance(opened, documents.Document):
            saved = content.Saved(options, lambda: documents.as_table(opened, options), document=opened.value)
        elif isinstance(opened, Grid):
            saved = content.Saved(options, lambda: find_table(opened, options), grid=opened)
        else:
            saved = content.Saved(options, lambda: memory.as_table(opened, options))
        table = content.recognised(saved, readers) or saved.table
        table.origin = origin.name if isinstance(origin, Path) else "the data"
        return table

    if found := several.files_in(origin):
        return filtered(several.joined(found, one, options), options)
    return filtered(one(Path(origin) if isinstance(origin, str | os.PathLike) else origin), options)
