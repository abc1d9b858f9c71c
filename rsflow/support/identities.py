"""A digest of all that a value holds, which is the same in every process.

digests.py may overlook what a library's object holds, since other checks stand behind it. Here two different
values must never agree, so the digest is of what pickling would keep.
"""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePath
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from .digests import FILE_NAME, Digests
from .hashing import file_digest, open_file_ids

LENGTH = 24  # hexadecimal digits
NUMBERS = {int, float, bool, type(None)}


def identity_of(value: Any, with_files: bool = False) -> str | None:
    """None if it cannot be pickled. `with_files` adds the content of the files that it names."""
    for may_hold_itself in False, True:
        hashed = hashlib.sha256()
        pickler = _Pickler(hashed.update, value, with_files)
        pickler.fast = not may_hold_itself  # then the bytes do not depend on which equal items are one object
        with suppress(Exception):
            pickler.dump(value)
            return hashed.hexdigest()[:LENGTH]
    return None


class _Pickler(pickle.Pickler):
    def __init__(self, write: Callable[[bytes], None], whole: Any, with_files: bool) -> None:
        super().__init__(SimpleNamespace(write=write), protocol=4)
        self.whole, self.with_files = whole, with_files

    def persistent_id(self, item: Any) -> Any:
        """What stands for an item whose pickle would vary, or would leave something out."""
        if type(item) in NUMBERS:
            return None
        if isinstance(item, str | PurePath):
            return self._file(item) if self.with_files else None
        if isinstance(item, set | frozenset):
            members = [identity_of(member, self.with_files) for member in item]
            if None in members:
                raise pickle.PicklingError
            return "set", *sorted(map(str, members))
        if isinstance(item, type):  # its module is __main__ on one day, and not on another
            return "class", item.__qualname__
        if isinstance(item, FunctionType) and not item.__module__.startswith(("copyreg", "numpy", "pandas")):
            digests = Digests({"case": item})
            if not digests.is_complete:
                raise pickle.PicklingError
            return "function", *sorted(digests.by_part.values())
        if isinstance(item, np.ndarray) and type(item) is np.ndarray and not item.dtype.hasobject:
            return "array", item.shape, str(item.dtype), hashlib.sha256(item.tobytes()).digest()
        return None

    def _file(self, name: str | PurePath) -> tuple[str, bytes, bytes] | None:
        may_be_a_name = name is self.whole or not isinstance(name, str) or FILE_NAME.fullmatch(name)
        if not (may_be_a_name and os.path.isfile(name)):
            return None
        return "", os.fsencode(name), file_digest(Path(name), open_file_ids()).encode()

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


def is_plain_data(value: Any) -> bool:
    """A container or a table, which has no cache of its own that a run might fill."""
    return isinstance(value, list | dict | set | bytearray | np.ndarray) or hasattr(type(value), "to_numpy")
