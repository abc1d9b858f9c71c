"""A run's own copies of the user's files.

Nothing tells an input from an old output, so whatever could be written to is copied. The copies lie as the
originals do, under another root, so that their paths to each other still hold. A program can still find its
way to the originals, so `warnings` looks at what it has done.
"""

import glob
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from .paths import SEARCHED, is_to_be_run, names_in_text, pieces_of, starting_in, whole_path, words_within
from .placeholders import STREAMS

MUCH, MANY = 100 * 10**6, 2000  # bytes and files, to copy for each run
FEW = 200  # files in a folder that are searched for the names of others
NEVER = 0  # the time of last access that a filled template starts with


class Workspace:
    def __init__(self, scratch: str, folder: str, isolate: bool, started: float) -> None:
        """`folder` is the user's working folder, and `scratch` an empty one. The selection has `started`."""
        self.scratch, self.folder, self.isolate, self.started = scratch, folder, isolate, started
        self.filled: dict[str, str] = {}  # by its original's real path, each template's copy
        self.own: set[str] = set()  # the originals that it has its own of
        self.watched: dict[str, tuple[int, int] | None] = {}  # originals, as they were before the run
        self.copied = 0  # bytes
        self.shared: dict[str, bool] = {}  # folders that are too large to copy: could a run write to each?

    def place_of(self, path: str) -> str:
        return os.path.join(self.scratch, "files", os.path.splitdrive(path)[1].lstrip(os.sep))

    def working_folder(self) -> str | None:
        if not self.isolate:
            return self.folder if os.path.isdir(self.folder) else None
        os.makedirs(place := self.place_of(self.folder), exist_ok=True)
        return place

    # Before the run

    def write(self, templates: dict[str, tuple[bytes, int]]) -> None:
        """Put these contents, with their modes, in the place of those originals."""
        for path, (data, mode) in templates.items():
            with open(place := self._claim(path), "wb") as file:
                file.write(data)
            os.chmod(place, stat.S_IMODE(mode) | stat.S_IWUSR)
            os.utime(place, (NEVER, os.path.getmtime(place)))
            self.filled[os.path.realpath(path)] = place
        for path, (data, _) in templates.items():
            self._bring_sidecars(path)
            self._bring_those_named_in(path, data)

    def arguments(self, words: list[str], placeholders: list[set[str]]) -> list[str]:
        """With the paths that serve the run. `placeholders` are those that each word was filled with."""
        if not (self.isolate or self.filled):
            return words
        found = []
        for at, word in enumerate(words):
            pieces = pieces_of(word, self.folder)
            for n, name in list(enumerate(pieces))[::2]:
                if os.path.isabs(name) and placeholders[at] & STREAMS:  # it is this run's own already
                    continue
                before = [*words[:at], *filter(None, ["".join(pieces[:n])])]
                path = self._path_for(name, before, is_leading=not any(placeholders[: at + 1]))
                # A level or a key's value may only happen to name a file, whose copy is found anyway.
                is_level = bool(placeholders[at]) and name.isidentifier() and at > 0
                is_value = len(pieces) > 1 and not (word.startswith("-") or os.path.isabs(name))
                if path in self.filled.values() or not (is_level or is_value):
                    pieces[n] = path
            found.append("".join(pieces))
        self._watch(filter(os.path.isabs, words_within(found)))
        return found

    def _path_for(self, name: str, before: list[str], is_leading: bool) -> str:
        if not name or "\0" in name or name.startswith(self.scratch):
            return name
        path = whole_path(self.folder, name)
        if template := self.filled.get(os.path.realpath(path)):
            return template
        if not self.isolate:
            return name
        if not os.path.isfile(path):
            return self._provide(name, path)
        if os.path.isabs(name) and os.path.getmtime(path) > self.started:
            return name  # an earlier run made it, to be kept
        if is_to_be_run(path, before, is_leading):
            return path  # it finds its modules by its own path
        self._bring_sidecars(path)
        return self._provide(name, path)

    def _provide(self, name: str, path: str) -> str:
        """Make a copy, or the folder of a file that is to be written. Returns the path to use."""
        if os.path.isfile(path):
            self._bring(path)
            return self.place_of(path)
        is_path = "/" in name.replace(os.sep, "/")
        if is_path and os.path.isdir(path):
            return self._bring_folder(name, path) + (name[-1] if name.endswith(("/", os.sep)) else "")
        if os.path.isabs(name):
            return name
        if is_path and os.path.isdir(os.path.dirname(path)):
            os.makedirs(os.path.dirname(self.place_of(path)), exist_ok=True)
        if "*" in name and "." in os.path.basename(name):  # such as data/*.csv
            for match in glob.glob(glob.escape(path).replace("[*]", "*")):
                self._bring(match, with_others=False)
        return name

    def _watch(self, paths: Iterable[str]) -> None:
        """Those that are the user's own files, and not of this selection's making."""
        for path in filter(os.path.isfile, paths if self.isolate else ()):
            if not path.startswith(self.scratch) and os.path.getmtime(path) <= self.started:
                self.watched.setdefault(path, _state_of(path))

    def _claim(self, path: str) -> str:
        self.own.add(path)
        self.watched[path] = _state_of(path)
        os.makedirs(os.path.dirname(place := self.place_of(path)), exist_ok=True)
        return place

    def _bring(self, path: str, with_others: bool = True) -> None:
        is_journal = os.path.basename(path).startswith("journal.sqlite")  # opening it would drop our lock
        if path in self.own or is_journal or not (os.path.isfile(path) and os.access(path, os.R_OK)):
            return
        if os.path.lexists(self.place_of(path)):  # through the link to a shared folder
            return
        place = self._claim(path)
        if template := self.filled.get(os.path.realpath(path)):
            os.link(template, place)
        elif _needs_copy(path):
            shutil.copy2(path, place)
            self.copied += os.path.getsize(path)
        else:
            os.symlink(path, place)
        if with_others:
            with open(path, "rb") as file:
                self._bring_those_named_in(path, file.read(SEARCHED))

    def _bring_sidecars(self, path: str) -> None:
        """Such as a.dbf, beside a.shp."""
        for sidecar in glob.glob(glob.escape(os.path.splitext(path)[0]) + ".*"):
            self._bring(sidecar)

    def _bring_those_named_in(self, path: str, data: bytes) -> None:
        names = names_in_text(data)
        for folder in {os.path.dirname(path), *([self.folder] if self.isolate else [])}:
            for name in starting_in(folder, names):
                if name.strip("./"):
                    self._provide(name, whole_path(folder, name))
        self._watch(filter(os.path.isabs, names))

    def _bring_folder(self, name: str, path: str) -> str:
        """One that is named by its whole path is meant to be that very folder."""
        if path in self.own:
            return self.place_of(path)
        inside = list(islice(_all_under(path), MANY + 1))
        to_copy = [each for each in inside if os.path.isfile(each) and _needs_copy(each)]
        if os.path.isabs(name):
            self._watch(to_copy)
            return path
        if len(inside) > MANY or sum(map(os.path.getsize, to_copy)) > MUCH:
            self.shared[name] = any(map(_is_marked_writable, to_copy))
            holds_working_folder = (self.folder + os.sep).startswith(path.rstrip(os.sep) + os.sep)
            if not holds_working_folder:  # linking that would isolate nothing
                self._link(path)
            return path
        self.own.add(path)
        for each in path, *inside:
            if os.path.isdir(each):
                os.makedirs(self.place_of(each), exist_ok=True)
            self._bring(each, with_others=len(inside) <= FEW)
        return self.place_of(path)

    def _link(self, path: str) -> None:
        """Whatever of a folder the run has not got."""
        if not os.path.lexists(place := self.place_of(path)):
            os.makedirs(os.path.dirname(place), exist_ok=True)
            os.symlink(path, place)
        elif os.path.isdir(place) and not os.path.islink(place):
            for name in os.listdir(path):
                self._link(os.path.join(path, name))

    # After the run

    def warnings(self) -> Iterator[str]:
        """The gravest first."""
        for place in filter(_was_never_read, self.filled.values()):
            yield (
                f"The program never read its filled copy of {os.path.basename(place)}, and may have read the "
                "template itself. Have it open the path that it is given, and stay in its working folder."
            )
        for path, state in self.watched.items():
            if self.isolate and _state_of(path) != state:
                yield (
                    f"Your own {path} changed during a run, though data.isolate=true. If the program writes "
                    "it, runs may share it: have it use a path from its working folder, and stay there."
                )
            elif self.isolate and path in self.own and _has_grown_from(path, self.place_of(path)):
                yield f"Each run adds to a copy of {path}, and finds its old lines there. Move it away."
        for name in filter(self.shared.get, self.shared):
            yield (
                f"The folder {name} is too large to copy for each run, so all runs share it. "
                "If the program writes there, name a smaller one; if it does not, make its files read-only."
            )
        if self.copied > MUCH:
            yield (
                f"Each run gets copies of {self.copied / 10**6:,.0f} MB of your files, lest it overwrite "
                "them. Make the large inputs read-only, and they are linked instead."
            )


def _all_under(folder: str) -> Iterator[str]:
    for parent, folders, files in os.walk(folder, followlinks=True):
        yield from (os.path.join(parent, name) for name in (*folders, *files))


def _is_marked_writable(path: str) -> bool:
    return bool(os.stat(path).st_mode & 0o222)


def _needs_copy(path: str) -> bool:
    """Root can write to a read-only file too, so only a large one is trusted. Windows may make no links."""
    if os.name != "posix":
        return True
    return os.access(path, os.W_OK) and (_is_marked_writable(path) or os.path.getsize(path) <= MUCH / 100)


def _state_of(path: str) -> tuple[int, int] | None:
    with suppress(OSError):
        found = os.stat(path)
        return found.st_size, found.st_mtime_ns
    return None


def _was_never_read(path: str) -> bool:
    """False too where the file system keeps no such record, as a reading of our own then shows."""
    with suppress(OSError):
        if os.path.getatime(path) == NEVER:
            with open(path, "rb") as file:
                return bool(file.read(1)) and os.path.getatime(path) != NEVER
    return False


def _has_grown_from(original: str, copy: str) -> bool:
    with suppress(OSError):
        if 0 < os.path.getsize(original) < os.path.getsize(copy):
            with open(original, "rb") as old, open(copy, "rb") as new:
                return new.read(len(start := old.read(SEARCHED))) == start
    return False
