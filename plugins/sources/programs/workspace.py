"""A run's own copies of the user's files.

Nothing tells an input from an old output, so whatever could be written to is copied. The copies lie as the
originals do, under another root, so that their paths to each other still hold.
"""

import os
import re
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from ..encodings import wide_encoding

SCRIPTS = ".py .pyz .r .jl .m .js .mjs .ts .jar .sh .bash .pl .rb .lua .tcl .php .bat .ps1 .exe .dll".split()
PROGRAM_STARTS = b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"  # the last is macOS's
OUTPUT_OPTION = re.compile(r"--?(o|out[\w-]*)=?")
NAME = re.compile(r"""[^\s"'<>=,;:()\[\]{}|]+""")
WITH_SPACES = re.compile(r"""[^\n\r"'<>=,;:|]+""")
SEARCHED = 1 << 20  # bytes at the start of a file, for the names of others
MUCH, MANY = 100 * 10**6, 2000  # bytes and files, to copy for each run


class Workspace:
    def __init__(self, root: str, folder: str, isolate: bool) -> None:
        """`folder` is the user's working folder."""
        self.root, self.folder, self.isolate = root, folder, isolate
        self.own: set[str] = set()  # the originals that it has its own of
        self.copied = 0  # bytes
        self.shared: list[str] = []  # folders that are too large to copy

    def place_of(self, path: str) -> str:
        whole = os.path.splitdrive(os.path.abspath(os.path.join(self.folder, path)))[1]
        return os.path.join(self.root, whole.lstrip(os.sep))

    def working_folder(self) -> str | None:
        if not self.isolate:
            return self.folder if os.path.isdir(self.folder) else None
        os.makedirs(place := self.place_of(self.folder), exist_ok=True)
        return place

    def write(self, files: dict[str, tuple[bytes, int]]) -> None:
        """Put these contents, with their modes, in the place of those originals."""
        for path, (data, mode) in files.items():
            with open(self._claim(path), "wb") as file:
                file.write(data)
            os.chmod(file.name, stat.S_IMODE(mode) | stat.S_IWUSR)
        for path, (data, _) in files.items():
            self._bring_those_named_in(path, data)

    def arguments(self, words: list[str]) -> list[str]:
        """With the paths that serve from the working folder."""
        found, has_script = [], False
        for at, word in enumerate(words):
            option, equals, name = word.rpartition("=") if word.startswith("-") else ("", "", word)
            path = os.path.abspath(os.path.join(self.folder, name))
            if path in self.own:
                name = self.place_of(path)
            elif not (self.isolate and name) or path.startswith(os.path.dirname(self.root) + os.sep):
                pass
            elif os.path.isfile(path):
                is_output = OUTPUT_OPTION.fullmatch(option or words[at - 1])
                if at == 0 or not (has_script or is_output) and _is_program(path):
                    name, has_script = path, at > 0  # it finds its modules by its own path
                else:
                    self._bring(path)
                    name = self.place_of(path)
            elif os.path.isdir(path) and os.sep in name:
                name = self._folder(path, name) + os.sep * name.endswith(os.sep)
            elif at > 0:
                self._prepare_for(name)
            found.append(option + equals + name)
        return found

    def warnings(self) -> dict[str, str]:
        if self.shared:
            return {
                "": f"The folder {self.shared[0]} is too large to copy for each run, so all runs share it. "
                "If the program writes there, name a smaller one; if it does not, make the folder read-only."
            }
        if self.copied > MUCH:
            return {
                "": f"Each run gets copies of {self.copied / 10**6:,.0f} MB of your files, lest it overwrite "
                "them. Make the large inputs read-only, and they are linked instead."
            }
        return {}

    def _claim(self, path: str) -> str:
        self.own.add(path)
        os.makedirs(os.path.dirname(place := self.place_of(path)), exist_ok=True)
        return place

    def _bring(self, path: str, with_others: bool = True) -> None:
        if path in self.own:
            return
        place = self._claim(path)
        if _is_writable(path) or os.name != "posix":
            shutil.copy2(path, place)
            self.copied += os.path.getsize(path)
        else:
            os.symlink(path, place)
        if with_others:
            with open(path, "rb") as file:
                self._bring_those_named_in(path, file.read(SEARCHED))

    def _bring_those_named_in(self, path: str, data: bytes) -> None:
        for named in files_named_in(data, [os.path.dirname(path), *([self.folder] if self.isolate else [])]):
            with suppress(PermissionError):  # the program could not read it either
                self._bring(named)

    def _folder(self, path: str, name: str) -> str:
        is_outside = os.path.isabs(name) and not (path + os.sep).startswith(self.folder + os.sep)
        if is_outside or not _is_writable(path):
            return path
        files = list(islice(_files_under(path), MANY + 1))
        if len(files) > MANY or sum(map(os.path.getsize, filter(_is_writable, files))) > MUCH:
            self.shared.append(name)
            return path
        os.makedirs(self.place_of(path), exist_ok=True)
        for file in files:
            if not os.path.basename(file).startswith("journal.sqlite"):  # opening it would drop our lock
                self._bring(file, with_others=False)
        return self.place_of(path)

    def _prepare_for(self, word: str) -> None:
        """Bring the files of a word such as a.xml,b.xml; and make the folder of one that is to be written."""
        for name in re.split("[,=]", word):
            path = os.path.abspath(os.path.join(self.folder, name))
            if os.path.isabs(name):
                continue
            if os.path.isfile(path):
                self._bring(path)
            elif os.path.isdir(os.path.dirname(path)):
                os.makedirs(os.path.dirname(self.place_of(path)), exist_ok=True)


def files_named_in(data: bytes, folders: list[str]) -> list[str]:
    """Those that a text names by a path from one of these folders."""
    text = data[:SEARCHED].decode(wide_encoding(data) or "utf-8", "replace")
    if "\0" in text:
        return []
    names = {*NAME.findall(text), *map(str.strip, WITH_SPACES.findall(text))}
    found = set()
    for folder in folders:
        with suppress(OSError):
            starts = {*os.listdir(folder), os.curdir, os.pardir}
            likely = (name for name in names if name.replace(os.sep, "/").partition("/")[0] in starts)
            found |= {os.path.abspath(os.path.join(folder, name)) for name in likely}
    return sorted(filter(os.path.isfile, found))


def _files_under(folder: str) -> Iterator[str]:
    for parent, _, names in os.walk(folder, followlinks=True):
        yield from filter(os.path.isfile, (os.path.join(parent, name) for name in names))


def _is_writable(path: str) -> bool:
    return bool(os.stat(path).st_mode & 0o222) and os.access(path, os.W_OK)


def _is_program(path: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return os.path.splitext(path)[1].lower() in SCRIPTS or file.read(4).startswith(PROGRAM_STARTS)
    return False
