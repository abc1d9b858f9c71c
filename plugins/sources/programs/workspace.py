"""A run's own copies of the user's files.

Nothing tells an input from an old output, so whatever could be written to is copied. The copies lie as the
originals do, under another root, so that their paths to each other still hold. A program can still find its
way to the originals, so `aftermath.py` looks at what it has done.
"""

import glob
import os
import shutil
import stat
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from .isolation import Isolation
from .keeping import KEPT_FOLDER, Keeper
from .paths import (
    SEARCHED,
    follows_interpreter,
    is_database,
    is_to_be_run,
    is_within,
    names_in_text,
    pieces_of,
    sidecars_of,
    starting_in,
    whole_path,
    words_within,
)
from .placeholders import STREAMS, Argument, fields_of_case

MUCH, MANY = 100 * 10**6, 2000  # bytes and files, to copy for each run
LITTLE, FEW = 10**6, 200  # bytes and files that take no time to speak of, to copy or to search
NEVER = 0  # the time of last access that a copy starts with, if we need to know whether it was read
SCRATCH_PREFIX = "rsflow-"


class Workspace:
    def __init__(self, scratch: str, isolation: Isolation | None, keeper: Keeper, is_widened: bool) -> None:
        """`scratch` is an empty folder. Without `isolation`, only templates and what they name are copied.

        A workspace that `is_widened` serves a program that finds its inputs from the paths that it is given:
        all of those are absolute, and lead to copies of all that lies around. Its working folder is empty,
        so that it cannot take an old output for its own.
        """
        self.scratch, self.isolation, self.keeper, self.is_widened = scratch, isolation, keeper, is_widened
        self.folder, self.started = keeper.folder, keeper.started
        self.filled: dict[str, str] = {}  # by its original's real path, each template's copy
        self.own: set[str] = set()  # the originals that it has its own of
        self.copies: dict[str, tuple[int, int]] = {}  # by original, the state of its copy before the run
        self.watched: dict[str, tuple[int, int] | None] = {}  # originals, as they were before the run
        self.copied = 0  # bytes, apart from those that data.copy lists
        self.too_large: dict[str, bool] = {}  # folders that are shared instead: could a run write to each?
        # The originals of the copies that the command names
        self.named_files: list[str] = []
        self.named_folders: list[str] = []
        self.named_absolutely: set[str] = set()
        self.neighbours: list[str] = []  # files that are copied only because they lie near a named one
        self.receiving: dict[str, str] = {}  # folders whose new files are kept, each with the path to list
        self.changed_earlier: list[str] = []  # originals that it uses, and that an earlier run has changed
        self.lent: dict[str, set[str]] = {}  # originals that a value names, each with its sidecars
        self.folders_of_cases: dict[str, set[str]] = {}  # originals, each with what it held before the run
        self.states_within: dict[str, dict[str, tuple[int, int] | None]] = {}  # of those too long to list

    def place_of(self, path: str) -> str:
        return os.path.join(self.scratch, "files", os.path.splitdrive(path)[1].lstrip(os.sep))

    def name_of(self, path: str) -> str:
        """As the user would write it."""
        return os.path.relpath(path, self.folder) if is_within(path, self.folder) else path

    def working_folder(self) -> str | None:
        if not self.isolation:
            return self.folder if os.path.isdir(self.folder) else None
        place = os.path.join(self.scratch, "empty") if self.is_widened else self.place_of(self.folder)
        os.makedirs(place, exist_ok=True)
        return place

    @property
    def may_lack_inputs(self) -> bool:
        """Could the program look for a file by a path that it computes from that of a copy?"""
        if not self.isolation or self.isolation.lists_inputs:
            return False
        return bool(self.named_files or self.named_folders)

    def write(self, templates: dict[str, tuple[bytes, int]]) -> None:
        """Put these contents, with their modes, in the place of those originals."""
        for path in sorted(self.isolation.share) if self.isolation else ():  # a folder before its contents
            self._link(path)
        for path, (data, mode) in templates.items():
            with open(place := self._claim(path), "wb") as file:
                file.write(data)
            os.chmod(place, stat.S_IMODE(mode) | stat.S_IWUSR)
            os.utime(place, (NEVER, os.path.getmtime(place)))
            self.filled[os.path.realpath(path)] = place
        for path in self.isolation.copy if self.isolation else ():
            self._bring_listed(path)
        for path, (data, _) in templates.items():
            self._bring_sidecars(path)
            self._bring_those_named_in(path, data)

    def arguments(self, arguments: list[Argument]) -> list[str]:
        """Their texts, with the paths that serve the run."""
        words = [argument.text for argument in arguments]
        if not (self.isolation or self.filled):
            return words
        found, case = [], self.keeper.run.instance
        of_case = set() if case is None else set(fields_of_case(case))
        for at, (word, placeholders, before_values) in enumerate(arguments):
            pieces = pieces_of(word, self.folder)
            served = list(pieces)
            for n, name in list(enumerate(pieces))[::2]:
                if not name or "\0" in name or name.startswith(self.scratch):
                    continue
                if placeholders & STREAMS:  # the name is this run's own already
                    if os.path.isabs(name):
                        continue
                    self._receive_in(os.path.dirname(whole_path(self.folder, name)))
                start = "".join(pieces[:n])
                before = [*words[:at], *filter(None, [start])]
                is_leading = not any(each.placeholders for each in arguments[: at + 1])
                is_file_of_case = os.path.isabs(name) and placeholders & of_case  # which must not change
                is_value = _is_value(name, start, before_values) and not is_file_of_case
                if is_value and self.isolation and not self.is_widened:
                    served[n] = self._value_for(name, before)
                    continue
                path = self._path_for(name, before, is_leading)
                if is_file_of_case and self.isolation:
                    self._watch_for_new_files(whole_path(self.folder, name))
                # A key's value may only happen to name a file, whose copy is found anyway.
                follows_key = len(pieces) > 1 and not (word.startswith("-") or os.path.isabs(name))
                if path in self.filled.values() or not follows_key:
                    served[n] = path
            found.append("".join(served))
        self._watch(filter(os.path.isabs, words_within(found)))
        self._provide_surroundings()
        return found

    def _value_for(self, name: str, before: list[str]) -> str:
        """A user's value stays as it is. If it is a relative path, that leads to the run's copy."""
        assert self.isolation
        path = whole_path(self.folder, name)
        if not before or follows_interpreter(before) and is_to_be_run(path, before, is_leading=False):
            return self._path_for(name, before, is_leading=False)  # it is the program, not a value for one
        if not os.path.isabs(name):
            self._provide_named(name, path)
            return name
        if self.isolation.copies(path) or os.path.realpath(path) in self.filled:
            return self._path_for(name, before, is_leading=False)
        is_copied = self._path_for(name, before, is_leading=False) == self.place_of(path)
        if is_copied and path in self.named_files:  # the copy is only its backup
            self.lent[path] = set(sidecars_of(path))
            self.named_files.remove(path)
        return name

    def _path_for(self, name: str, before: list[str], is_leading: bool) -> str:
        path = whole_path(self.folder, name)
        if template := self.filled.get(os.path.realpath(path)):
            return template
        if not self.isolation:
            return name
        if self.isolation.shares(path):
            return os.path.join(self.folder, name) if _is_path(name) or os.path.isfile(path) else name
        if self.isolation.copies(path) and os.path.isabs(name):
            return self.place_of(path) + _final_slash(name)
        if not self._is_users_file(path):
            return self._provide_named(name, path)
        if os.path.isabs(name) and os.path.getmtime(path) > self.started:
            if self.keeper.was_backed_up(path):
                self.changed_earlier.append(path)
            if self.keeper.size_before_appending(path) is None:
                return name  # an earlier run made it, to be kept
        if not self.isolation.copies(path) and is_to_be_run(path, before, is_leading):
            return path  # it finds its modules by its own path
        place = self._provide_named(name, path)
        if os.path.isabs(name) and path in self.copies:
            self.named_absolutely.add(path)
            # Rows cannot be merged afterwards, as lines can. The copy is its backup.
            if self.keeper.puts_in_place and is_database(place):
                self.named_files.remove(path)
                return name
        return place

    def _provide_named(self, name: str, path: str) -> str:
        """Provide what the command itself names, and note where the run may write because of it."""
        assert self.isolation
        if self.isolation.shares(path) or self.isolation.copies(path):
            return self._provide(name, path)
        if self._is_users_file(path):
            self._bring_sidecars(path)
            self.named_files.append(path)
        elif os.path.isdir(path) and not os.path.isabs(name):
            self._receive_in(path)
            if _is_path(name):
                self.named_folders.append(path)
        return self._provide(name, path)

    def _receive_in(self, folder: str) -> None:
        """Keep the new files in this folder; unless it holds the working folder, which is for scratch."""
        if os.path.isdir(folder) and not is_within(self.folder, folder):
            self.receiving[folder] = folder

    def _provide(self, name: str, path: str) -> str:
        """Make a copy, or the folder of a file that is to be written. Returns the path to use."""
        if self._is_users_file(path):
            self._bring(path)
            return self.place_of(path)
        if _is_path(name) and os.path.isdir(path):
            return self._bring_folder(name, path) + _final_slash(name)
        if os.path.isabs(name):
            return name
        if _is_path(name) and os.path.isdir(os.path.dirname(path)):
            os.makedirs(os.path.dirname(self.place_of(path)), exist_ok=True)
        if "*" in name and "." in os.path.basename(name):  # such as data/*.csv
            for match in glob.glob(glob.escape(path).replace("[*]", "*")):
                self._bring(match, with_others=False)
        return name

    def _watch(self, paths: Iterable[str]) -> None:
        """Those that are the user's own files, and not of this selection's making."""
        for path in filter(os.path.isfile, paths if self.isolation else ()):
            if self._is_shared(path):
                continue
            if not path.startswith(self.scratch) and os.path.getmtime(path) <= self.started:
                self.watched.setdefault(path, state_of(path))

    def _watch_for_new_files(self, folder: str) -> None:
        """Note what a case's folder holds, unless a key lists it."""
        assert self.isolation
        if os.path.isdir(folder) and not (self.isolation.shares(folder) or self.isolation.copies(folder)):
            self.folders_of_cases[folder] = contents = self.contents_of(folder)
            if len(contents) == MANY:  # the listing is cut short, but a folder's state shows a change too
                inside = filter(os.path.isdir, [folder, *contents])
                self.states_within[folder] = {path: state_of(path) for path in inside}

    def contents_of(self, folder: str) -> set[str]:
        return set(islice(self._all_under(folder), MANY))

    def _is_shared(self, path: str) -> bool:
        return bool(self.isolation and self.isolation.shares(path))

    def _is_users_file(self, path: str) -> bool:
        return os.path.isfile(path) and not self.keeper.was_added(path)

    def _claim(self, path: str) -> str:
        self.own.add(path)
        self.watched[path] = state_of(path)
        os.makedirs(os.path.dirname(place := self.place_of(path)), exist_ok=True)
        return place

    def _bring(self, path: str, with_others: bool = True) -> None:
        is_journal = os.path.basename(path).startswith("journal.sqlite")  # opening it would drop our lock
        if path in self.own or is_journal or not (self._is_users_file(path) and os.access(path, os.R_OK)):
            return
        if self._is_shared(path):
            return self._link(path)
        if os.path.lexists(self.place_of(path)):  # through the link to a shared folder
            return
        place = self._claim(path)
        if template := self.filled.get(os.path.realpath(path)):
            os.link(template, place)
        elif _needs_copy(path):
            shutil.copy2(path, place)
            if (size := self.keeper.size_before_appending(path)) is not None:
                os.truncate(place, min(size, os.path.getsize(place)))  # no run sees another's lines
            self.copies[path] = size, _ = os.path.getsize(place), os.stat(place).st_mtime_ns
            if not (self.isolation and self.isolation.copies(path)):
                self.copied += size
        else:
            os.symlink(path, place)
        if with_others:
            with open(path, "rb") as file:
                self._bring_those_named_in(path, file.read(SEARCHED))

    def _bring_sidecars(self, path: str) -> None:
        for sidecar in sidecars_of(path):
            self._bring(sidecar)

    def _bring_those_named_in(self, path: str, data: bytes) -> None:
        names = names_in_text(data)
        for folder in {os.path.dirname(path), *([self.folder] if self.isolation else [])}:
            for name in starting_in(folder, names):
                if name.strip("./"):
                    self._provide(name, whole_path(folder, name))
        self._watch(filter(os.path.isabs, names))

    def _bring_folder(self, name: str, path: str) -> str:
        """One that is named by its whole path is meant to be that very folder."""
        if path in self.own:
            return self.place_of(path)
        if self._is_shared(path):
            self._link(path)
            return path
        inside = list(islice(self._all_under(path), MANY + 1))
        to_copy = [each for each in inside if os.path.isfile(each) and _needs_copy(each)]
        if os.path.isabs(name):
            self._watch(to_copy)
            return path
        if len(inside) > MANY or sum(map(os.path.getsize, to_copy)) > MUCH:
            self.too_large[name] = any(map(_is_marked_writable, to_copy))
            if not is_within(self.folder, path):  # linking that would isolate nothing
                self._link(path)
            return path
        self.receiving[path] = path
        self._bring_all([path, *inside])
        return self.place_of(path)

    def _bring_listed(self, path: str) -> None:
        """Copy a file or a folder of data.copy, whatever its size."""
        self._bring_all([path, *self._all_under(path)])

    def _bring_all(self, paths: list[str]) -> None:
        for path in paths:
            if os.path.isdir(path):
                self.own.add(path)
                os.makedirs(self.place_of(path), exist_ok=True)
        for path in paths:
            self._bring(path, with_others=len(paths) <= FEW + 1)

    def _provide_surroundings(self) -> None:
        """The program may compute a name from a named file's path, to read or to write."""
        for path in self.named_files:
            self._receive_in(os.path.dirname(path))
        if not self.may_lack_inputs:
            return
        folders = dict.fromkeys(map(os.path.dirname, [*self.named_files, *self.named_folders]))
        if self.is_widened:
            self.receiving = {os.path.dirname(path): path for path in self.named_files} | self.receiving
            nearest = (path for each in (*folders, self.folder) for path in self._all_under(each, True))
            self._bring_neighbours(list(islice(nearest, MANY)))
            return
        for folder in dict.fromkeys(map(os.path.dirname, self.named_files)):
            # In the working folder, the program would find its old outputs under their fixed names.
            if not is_within(self.folder, folder):
                inside = list(islice(self._all_under(folder, True), FEW + 1))
                if len(inside) <= FEW and sum(map(_bytes_to_copy, inside)) <= LITTLE:
                    self._bring_neighbours(inside)

    def _bring_neighbours(self, paths: list[str]) -> None:
        for path in paths:
            with suppress(OSError):  # it may be another program's, and gone by now
                if os.path.isdir(path):
                    os.makedirs(self.place_of(path), exist_ok=True)
                elif path not in self.own and self.copied + _bytes_to_copy(path) <= MUCH:
                    self._bring(path, with_others=False)
                    self.watched.pop(path, None)
                    if path in self.copies:
                        os.utime(self.place_of(path), ns=(NEVER, self.copies[path][1]))
                        self.neighbours.append(path)

    def _all_under(self, folder: str, skips_hidden: bool = False) -> Iterator[str]:
        """The user's files and folders, the least deep first, apart from those that are shared."""
        folders = deque([folder])
        while folders:
            with suppress(OSError):
                parent = folders.popleft()
                for name in sorted(os.listdir(parent)):
                    path = os.path.join(parent, name)
                    if name == KEPT_FOLDER or self.keeper.was_added(path) or self._is_shared(path):
                        continue
                    if os.path.isdir(path):
                        if skips_hidden and name.startswith((".", SCRATCH_PREFIX)):
                            continue
                        if not is_within(os.path.realpath(parent), os.path.realpath(path)):  # else a loop
                            folders.append(path)
                    yield path

    def _link(self, path: str) -> None:
        """Whatever of a folder the run has not got."""
        if not os.path.lexists(place := self.place_of(path)):
            os.makedirs(os.path.dirname(place), exist_ok=True)
            os.symlink(path, place)
        elif os.path.isdir(place) and not os.path.islink(place):
            for name in os.listdir(path):
                self._link(os.path.join(path, name))

    def warnings_about_size(self) -> Iterator[str]:
        for name in [name for name, is_writable in self.too_large.items() if is_writable][:1]:
            yield (
                f"The folder {name} is too large to copy for each run, so all runs share it. If that does "
                f"no harm, give data.share=[{name}]. If it does, give data.copy=[{name}], or name a smaller "
                "one."
            )
        if self.copied > MUCH:
            yield (
                f"Each run gets copies of {self.copied / 10**6:,.0f} MB of your files, lest it overwrite "
                "them. Make the large inputs read-only, or list them in data.share, and they are linked."
            )


def _is_value(name: str, start: str, before_values: str | None) -> bool:
    """Is this piece of an argument a user's value, and not a path of the command's such as in/{system}.cfg?

    `start` is the part of the argument before the piece.
    """
    if before_values is None or len(start + name) <= len(before_values):
        return False
    return not _is_path(before_values[len(start) :])


def _is_path(name: str) -> bool:
    return "/" in name.replace(os.sep, "/")


def _final_slash(name: str) -> str:
    return name[-1] if name.endswith(("/", os.sep)) else ""


def _bytes_to_copy(path: str) -> int:
    with suppress(OSError):
        if os.path.isfile(path) and _needs_copy(path):
            return os.path.getsize(path)
    return 0


def _is_marked_writable(path: str) -> bool:
    return bool(os.stat(path).st_mode & 0o222)


def _needs_copy(path: str) -> bool:
    """Root can write to a read-only file too, so only a large one is trusted. Windows may make no links."""
    if os.name != "posix":
        return True
    return os.access(path, os.W_OK) and (_is_marked_writable(path) or os.path.getsize(path) <= MUCH / 100)


def state_of(path: str) -> tuple[int, int] | None:
    with suppress(OSError):
        found = os.stat(path)
        return found.st_size, found.st_mtime_ns
    return None
