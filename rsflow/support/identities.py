"""A digest of all that a value holds, which is the same in every process.

digests.py may overlook what a library's object holds, since other checks stand behind it. Here two different
values must never agree, so the digest is of what pickling would keep.
"""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePath
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from .digests import Digests
from .hashing import FileId, digest, file_digest
from .reached_files import UNREAD

LENGTH = 24  # hexadecimal digits
LONGEST_NAME = 300  # characters of a text that may be a path
NUMBERS = {int, float, bool, type(None)}


def identity_of(value: Any, paths: set[str] | None = None) -> str | None:
    """None if it cannot be pickled. `paths` is given each short text in it, and each Path."""
    for may_hold_itself in False, True:
        hashed = hashlib.sha256()
        pickler = _Pickler(hashed.update, paths)
        pickler.fast = not may_hold_itself  # then the bytes do not depend on which equal items are one object
        with suppress(Exception):
            pickler.dump(value.item() if isinstance(value, np.integer | np.float64 | np.str_) else value)
            return hashed.hexdigest()[:LENGTH]
    return None


class _Pickler(pickle.Pickler):
    def __init__(self, write: Callable[[bytes], None], paths: set[str] | None) -> None:
        super().__init__(SimpleNamespace(write=write), protocol=4)
        self.paths = paths

    def persistent_id(self, item: Any) -> Any:
        """What stands for an item whose pickle would vary, or would leave something out."""
        if type(item) in NUMBERS:
            return None
        if isinstance(item, str | PurePath):
            if self.paths is not None and len(str(item)) <= LONGEST_NAME:
                self.paths.add(str(item))
            return None
        if isinstance(item, set | frozenset):
            members = [identity_of(member, self.paths) for member in item]
            if None in members:
                raise pickle.PicklingError
            return _named("set", *sorted(map(str, members)))
        if isinstance(item, type):  # a class inside a function cannot be pickled
            return _named("class", item.__module__, item.__qualname__)
        if isinstance(item, FunctionType) and not item.__module__.startswith(("copyreg", "numpy", "pandas")):
            digests = Digests({"case": item})
            if not digests.is_complete:
                raise pickle.PicklingError
            return _named("function", *sorted(digests.by_part.values()))
        if type(item) is np.ndarray and not item.dtype.hasobject:
            return _named("array", item.shape, item.dtype, hashlib.sha256(item.tobytes()).hexdigest())
        return None

    def reducer_override(self, item: Any) -> Any:
        """An object's cached properties come and go, as a graph's views do."""
        cls, held = type(item), getattr(item, "__dict__", None)
        if not isinstance(held, dict) or isinstance(item, FunctionType):
            return NotImplemented
        cached = {name for name in held if isinstance(getattr(cls, name, None), cached_property)}
        if not cached or isinstance(reduced := item.__reduce_ex__(4), str):
            return NotImplemented
        if len(reduced) < 3 or not isinstance(reduced[2], dict):
            return NotImplemented
        state = {name: value for name, value in reduced[2].items() if name not in cached}
        return *reduced[:2], state or None, *reduced[3:]


def _named(*parts: object) -> bytes:
    return ascii(parts).encode()


def digest_of_files(paths: Iterable[str], open_files: set[FileId]) -> str:
    """Of those that are files or folders; empty if none is. A folder above the current one is no case."""
    found = []
    for name in sorted(paths):
        files = [Path(name)] if os.path.isfile(name) else []
        if os.path.isdir(name) and not Path.cwd().is_relative_to(Path(name).resolve()):
            files = sorted(path for path in Path(name).rglob("*") if path.is_file())
        for path in files:
            try:
                found.append((str(path), file_digest(path, open_files)))
            except OSError:
                found.append((str(path), UNREAD))
    return digest(ascii(found)) if found else ""
