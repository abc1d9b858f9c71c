"""Keeping what isolated runs write, without overwriting a file of the user's.

Nothing tells a log that is wanted from a scratch file, unless data.share or data.copy says. So it is kept,
and later runs are not given it: a run's files are then the same whatever has run before it.
"""

import filecmp
import hashlib
import os
import re
import shutil
import tempfile
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from rsflow.plugin import Run

from .paths import is_within

KEPT_FOLDER = "rsflow-kept"  # in the user's working folder
# Bytes that are set aside for one command. A program that rewrites a large old output would fill the disk.
MOST_SET_ASIDE = 10**9
CHUNK = 1 << 20  # bytes that are compared at a time
# By store, selection and folder: did runs add all its files? Looking again for each run would be quadratic.
_HOLDS_ONLY_ADDED: dict[tuple[Path, float, str], bool] = {}


class Keeper:
    """Takes the files of one run. Its records are files too, since workers keep their runs side by side."""

    def __init__(self, folder: str, words: list[str], run: Run, started: float) -> None:
        """`folder` is the user's working folder, and `started` the time at which the selection did."""
        self.folder, self.run, self.started = folder, run, started
        # Each command has its own records, so that what one has written can be the input of another.
        self.store = Path(folder, KEPT_FOLDER, _digest(ascii(words))[:8])
        self.records = self.store / ".records"
        # On a list, a new file could become a case, or change one, and the journal would not resume.
        self.puts_in_place = run.instance is None

    def was_added(self, path: str) -> bool:
        """Did a run put this file or folder there, and has the user left it alone since, with all in it?"""
        if not self._is_current("added", path):
            return False
        if not os.path.isdir(path):
            return True
        if (key := (self.store, self.started, path)) not in _HOLDS_ONLY_ADDED:
            inside = (os.path.join(parent, name) for parent, _, names in os.walk(path) for name in names)
            _HOLDS_ONLY_ADDED[key] = all(self._is_current("added", each) for each in inside)
        return _HOLDS_ONLY_ADDED[key]

    def size_before_appending(self, path: str) -> int | None:
        """Return the bytes that are the user's own, if runs have added lines to the file; else None."""
        if self._is_current("appended", path):
            for line in self._record("appended", path).read_text().splitlines()[-1:]:
                size, _, digest = line.partition(" ")
                if digest == _digest_of_start(path, int(size)):  # else a run has made the file anew
                    return int(size)
        return None

    def _is_current(self, kind: str, path: str) -> bool:
        """Is there such a record, from after the user last changed the file?"""
        with suppress(OSError):
            recorded, changed = os.path.getmtime(self._record(kind, path)), os.path.getmtime(path)
            # A file that the user moves into place keeps its time, from before any run wrote there.
            begun = self._record("begun", path)
            is_older = begun.exists() and changed < os.path.getmtime(begun)
            return changed > self.started or not (is_older or changed > recorded)
        return False

    def add(self, written: str, path: str) -> None:
        """Put a new file at `path`; or set it aside, if another is there."""
        if self.puts_in_place and not os.path.lexists(path):
            folders = [str(each) for each in Path(path).parents]
            ours = [each for each in folders if not os.path.exists(each) or self._is_current("added", each)]
            ours.append(path)
            self._note("added", ours)  # before another run can see them
            with suppress(FileExistsError, NotADirectoryError):
                os.makedirs(os.path.dirname(path), exist_ok=True)
                with open(written, "rb") as source, open(path, "xb") as target:
                    shutil.copyfileobj(source, target)
                shutil.copymode(written, path)
                self._note("begun", [path])
                os.utime(path)
                self._note("added", ours)  # any later change is the user's
                return
        if not (os.path.isfile(path) and filecmp.cmp(written, path, shallow=False)):
            self.set_aside(written, path)

    def append(self, written: str, path: str, size: int) -> bool:
        """Add to `path` the lines that a run added to its copy of `size` bytes. False if it did more."""
        are_lines = all(_ends_a_line(written, end) for end in (size, os.path.getsize(written)))
        if not (self.puts_in_place and are_lines and has_grown_from(written, path, size)):
            return False
        if self.size_before_appending(path) is None:
            self._note("begun", [path])
            with open(self._record("appended", path), "a") as record:  # others may be reading it
                print(size, _digest_of_start(path, size), file=record)
        with open(written, "rb") as source, open(path, "ab") as target:
            source.seek(size)
            shutil.copyfileobj(source, target, CHUNK)
        self._note("appended", [path])  # any later change is the user's
        return True

    def set_aside(self, written: str, path: str) -> None:
        """Save the run's version of the file at `path`."""
        self.records.mkdir(parents=True, exist_ok=True)
        with open(self.records / "sizes", "a+") as sizes:
            print(os.path.getsize(written), file=sizes, flush=True)
            sizes.seek(0)
            is_full = sum(map(int, sizes.read().split())) > MOST_SET_ASIDE
        self._save(written, path, str(self.store / "latest") if is_full else self._folder_of_run)

    def back_up(self, copy: str, path: str) -> str:
        """Save a copy that was made before the file at `path` changed. Returns the copy's new path."""
        saved = self._save(copy, path, os.path.join(self._folder_of_run, "before"))
        self._note("backed-up", [path])
        return saved

    def was_backed_up(self, path: str) -> bool:
        return self._record("backed-up", path).exists()

    @cached_property
    def _folder_of_run(self) -> str:
        self.store.mkdir(parents=True, exist_ok=True)
        label = re.sub(r"[^\w.=-]", "_", self.run.label)[:40]
        return tempfile.mkdtemp(prefix=f"run-{label}-{self.run.replication}-", dir=self.store)

    def _save(self, source: str, path: str, folder: str) -> str:
        if is_within(path, self.folder):
            target = os.path.join(folder, os.path.relpath(path, self.folder))
        else:
            target = os.path.join(folder, os.path.splitdrive(path)[1].lstrip(os.sep))
        os.makedirs(os.path.dirname(target), exist_ok=True)
        return shutil.copyfile(source, target)

    def _record(self, kind: str, path: str) -> Path:
        return self.records / f"{kind}-{_digest(path)}"

    def _note(self, kind: str, paths: list[str]) -> None:
        self.records.mkdir(parents=True, exist_ok=True)
        for path in paths:
            self._record(kind, path).touch()


def has_grown_from(written: str, path: str, size: int) -> bool:
    """Is `written` the first `size` bytes of `path`, and more?"""
    with open(written, "rb") as new, open(path, "rb") as old:
        lengths = (min(CHUNK, size - start) for start in range(0, size, CHUNK))
        return all(new.read(length) == old.read(length) for length in lengths) and bool(new.read(1))


def _ends_a_line(path: str, size: int) -> bool:
    """Are the first `size` bytes of the file whole lines?"""
    with open(path, "rb") as file:
        file.seek(max(0, size - 1))
        return not size or file.read(1) == b"\n"


def _digest_of_start(path: str, size: int) -> str:
    """All files have the same start of 0 bytes, so there the inode tells them apart."""
    if not size:
        return str(os.stat(path).st_ino)
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        for start in range(0, size, CHUNK):
            digest.update(file.read(min(CHUNK, size - start)))
    return digest.hexdigest()


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:32]
