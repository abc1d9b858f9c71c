"""Digests of files and of bulky data, in little memory."""

import ast
import hashlib
import os
import pickle
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

LENGTH = 12  # of a digest, in hexadecimal digits
CHUNK_BYTES = 1 << 20
HEAD_BYTES = 1 << 26  # that are read of a large file, besides its last chunk
DATABASES = ".db", ".db3", ".sqlite", ".sqlite3", ".duckdb", ".ddb", ".gpkg", ".mdb", "-wal", "-shm"
MANY_ITEMS, MOST_ITEMS = 2000, 10_000_000  # in a container, with those of the containers inside it
CONTAINERS = {list, tuple, dict}
_PICKLED_AS_THEY_ARE = CONTAINERS | {int, float, bool, type(None)}

FileId = tuple[int, int]  # device and inode, which are the same under every name


class TooLarge(Exception):
    """A container has more than `MOST_ITEMS` items."""


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:LENGTH]


def file_ids(files: Iterable[Path | int]) -> set[FileId]:
    """Of those paths and descriptors that exist."""
    found = set()
    for file in files:
        with suppress(OSError):
            status = os.stat(file)
            found.add((status.st_dev, status.st_ino))
    return found


def open_file_ids() -> set[FileId]:
    """Of the files that this process has open, where the system lists them."""
    try:
        return file_ids(map(int, os.listdir("/dev/fd")))
    except OSError:
        return set()


def file_digest(path: Path, open_files: set[FileId]) -> str:
    """A database or an open file is never opened: to close it again would drop this process's locks on it."""
    if path.name.lower().endswith(DATABASES) or file_ids([path]) & open_files:
        return digest(ascii([_size_and_time(path), _size_and_time(Path(f"{path}-wal"))]))
    if path.suffix == ".py":
        with suppress(SyntaxError, ValueError, RecursionError):
            return digest(_syntax_of(path))
    hashed = hashlib.sha256()
    with open(path, "rb") as file:
        while file.tell() < HEAD_BYTES and (chunk := file.read(CHUNK_BYTES)):
            hashed.update(chunk)
        if file.read(1):  # the time of its last change stands for the middle
            file.seek(-CHUNK_BYTES, os.SEEK_END)
            hashed.update(file.read(CHUNK_BYTES) + ascii(_size_and_time(path)).encode())
    return hashed.hexdigest()[:LENGTH]


def _size_and_time(path: Path) -> tuple[int, int] | None:
    """None if it is missing or empty, as is the log of a database that is only read."""
    with suppress(FileNotFoundError):
        if (status := path.stat()).st_size:
            return status.st_size, status.st_mtime_ns
    return None


def _syntax_of(path: Path) -> str:
    """Its syntax tree, which has no comments or layout, less the docstrings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python has given them once already
        tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            if ast.get_docstring(node, clean=False) is not None:
                del node.body[0]
    return ast.dump(tree)


def array_digest(array: np.ndarray, most_bytes: int) -> str:
    """Of an array that holds no objects, up to about so many bytes."""
    hashed, length = hashlib.sha256(), max(1, CHUNK_BYTES // max(1, array.itemsize))
    entries = array.reshape(-1) if array.flags.c_contiguous else array.flat
    for start in range(0, min(array.size, most_bytes // max(1, array.itemsize)), length):
        hashed.update(entries[start : start + length].tobytes())
    return hashed.hexdigest()[:LENGTH]


def has_many_items(container: Any) -> bool:
    count, waiting = 0, [container]
    while waiting:
        inner = waiting.pop()
        count += len(inner)
        if count > MANY_ITEMS:
            return True
        items = inner.values() if isinstance(inner, dict) else inner
        waiting += [item for item in items if type(item) in CONTAINERS]
    return False


def bulk_digest(container: Any, described: Callable[[Any], str]) -> str:
    """Of nested lists, tuples and dictionaries, in one go. `described` gives a text for any other object."""
    hashed, count = hashlib.sha256(), 0

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: Any) -> str | None:
            nonlocal count
            count += 1
            if count > MOST_ITEMS:
                raise TooLarge
            kind = type(item)
            if kind in _PICKLED_AS_THEY_ARE or (kind is str and "." not in item):  # else it may name a file
                return None
            return described(item)

    pickler = Pickler(SimpleNamespace(write=hashed.update), protocol=4)
    pickler.fast = True  # so that the bytes do not depend on which equal items are one object
    pickler.dump(container)
    return hashed.hexdigest()[:LENGTH]
