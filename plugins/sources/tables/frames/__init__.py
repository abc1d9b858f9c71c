"""The first step: from files or Python data to one frame of named columns."""

import os
from dataclasses import replace
from pathlib import Path

from ..frame import Frame
from ..options import Options
from . import files, several
from .content import Readers, Saved
from .where import filtered

__all__ = ["Readers", "open_frame"]


def open_frame(origin: object, readers: Readers, options: Options) -> Frame:
    def one(origin: object) -> Frame:
        if not isinstance(origin, Path):
            return Saved(origin, options).read(readers)
        return replace(Saved(files.open_file(origin, options), options).read(readers), origin=origin.name)

    if found := several.files_in(origin):
        return filtered(several.joined(found, one, options), options)
    return filtered(one(Path(origin) if isinstance(origin, str | os.PathLike) else origin), options)
