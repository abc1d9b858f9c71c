"""The files that a model reaches, and a digest of each."""

import os
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

from .hashing import file_digest, file_ids, open_file_ids
from .user_code import files_named_in, is_users

IN_FILES = " in files"  # ends a file's key among the parts of a model
UNREAD = "unread"  # in place of a digest


class ReachedFiles:
    def __init__(self) -> None:
        self.root_of: dict[Path, str] = {}  # the first of the model's roots to reach each file
        self._named: set[Path] = set()  # those that may be read or run, and are not merely imported
        self._modules: set[str] = set()

    def add_named(self, path: Path, root: str) -> None:
        if os.path.isfile(path):
            self._named.add(path := path.resolve())
            self._add(path, root)

    def add_module(self, file: str | None, root: str) -> None:
        if file and file not in self._modules:
            self._modules.add(file)
            if os.path.isfile(file):
                self._add(Path(file).resolve(), root)

    def _add(self, path: Path, root: str) -> None:
        if path not in self.root_of:
            self.root_of[path] = root
            if path.suffix == ".py" and is_users(str(path)):
                for imported in files_named_in(str(path), modules=False, many=False):
                    self.root_of.setdefault(imported, root)

    def digests(self, ignored: Iterable[Path]) -> dict[str, str]:
        """As the files are now, by key."""
        ignored_ids, open_files = file_ids(ignored), open_file_ids()
        found = {}
        for path in self.root_of:
            if not file_ids([path]) & ignored_ids:
                try:
                    found[key_of(path)] = file_digest(path, open_files)
                except OSError:
                    found[key_of(path)] = UNREAD
        return found

    def times_of_change(self) -> dict[str, int]:
        """By key. They show a file that is written again as it was."""
        return {key_of(path): path.stat().st_mtime_ns for path in self.root_of if os.path.isfile(path)}

    def scripts(self) -> set[str]:
        """The keys of the files whose code is calling rsflow just now."""
        files = {frame.f_globals.get("__file__") for frame, _ in traceback.walk_stack(sys._getframe())}
        files.add(getattr(sys.modules.get("__main__"), "__file__", None))
        callers = {Path(file).resolve() for file in files if file}
        return set(map(key_of, callers & self.root_of.keys() - self._named))


def key_of(path: Path) -> str:
    try:
        return os.path.relpath(path) + IN_FILES
    except ValueError:  # it is on another drive
        return f"{path}{IN_FILES}"


def is_file(part: str) -> bool:
    return part.endswith(IN_FILES)
