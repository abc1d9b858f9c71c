"""Finding the files that a command or a text names."""

import glob
import os
import re
from contextlib import suppress

from ..encodings import unicode_encoding_of

SEARCHED = 1 << 20  # bytes at the start of a file, for the names of others
NAME = re.compile(r"""[^\s"'<>=,;:()\[\]{}|]+""")
NAME_WITH_SPACES = re.compile(r"""[^\n\r"'<>=,;:|]+""")
IMPORT = re.compile(r"^\s*(?:import|from)\s+(\w+(?:\s*,\s*\w+)*)", re.MULTILINE)
BETWEEN_NAMES = re.compile(r"([=,]|^-\w(?=.*[./]))")

SCRIPTS = ".py .pyz .r .jl .m .js .mjs .ts .jar .sh .bash .pl .rb .lua .tcl .php .bat .ps1 .exe .dll".split()
PROGRAM_STARTS = b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"  # the last is macOS's
SQLITE_START = b"SQLite format 3\0"
INTERPRETER = re.compile(
    r"(python|pypy|Rscript|julia|octave|node|java|perl|ruby|lua|tclsh|php|\w*sh)[\d.]*(\.exe)?"
)
OUTPUT_OPTION = re.compile(r"--?(o|(out|save|write|result|log|export|dest)[\w-]*)=?")


def whole_path(folder: str, name: str) -> str:
    """Links stay as they are, except before a `..`, which leaves their target."""
    path = os.path.join(folder, name)
    if os.pardir in name.replace(os.sep, "/").split("/") and "\0" not in name:
        path = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
    return os.path.abspath(path)


def is_within(path: str, folder: str) -> bool:
    """Is it that folder, or inside it? Both paths are absolute."""
    return (path + os.sep).startswith(folder.rstrip(os.sep) + os.sep)


def sidecars_of(path: str) -> list[str]:
    """The files with the same stem, such as a.dbf beside a.shp."""
    return glob.glob(glob.escape(os.path.splitext(path)[0]) + ".*")


def pieces_of(word: str, folder: str) -> list[str]:
    """Possible names at the even places, and what stands between them, as in key=a.xml,b.xml or -oa.txt."""
    if os.path.exists(os.path.join(folder, word)):
        return [word]
    key, equals, name = word.rpartition("=")
    if name and os.path.exists(os.path.join(folder, name)):
        return ["", key + equals, name]
    return BETWEEN_NAMES.split(word)


def names_among(words: list[str], folder: str) -> list[str]:
    return [name for word in words for name in pieces_of(word, folder)[::2] if name]


def words_within(arguments: list[str]) -> list[str]:
    """As a shell that is handed them might see them."""
    return [word for argument in arguments for word in re.split(r"""[\s'";|&<>()]+""", argument) if word]


def is_to_be_run(path: str, before: list[str], is_leading: bool) -> bool:
    """Is this argument a program or a script, and not an old output that looks like one?

    `before` is all that precedes it. `is_leading` says that no placeholder does.
    """
    if not before:
        return True
    if OUTPUT_OPTION.fullmatch(before[-1]):
        return False
    if has_script_suffix(path) and (is_leading or follows_interpreter(before)):
        return True
    with suppress(OSError), open(path, "rb") as file:
        return file.read(4).startswith(PROGRAM_STARTS)
    return False


def follows_interpreter(before: list[str]) -> bool:
    runner = next((word for word in reversed(before) if not word.startswith("-")), "")
    return bool(INTERPRETER.fullmatch(os.path.basename(runner)))


def is_database(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(len(SQLITE_START)) == SQLITE_START


def has_script_suffix(path: str) -> bool:
    return os.path.splitext(path)[1].lower() in SCRIPTS


def files_named_in(data: bytes, folders: list[str]) -> list[str]:
    names = names_in_text(data)
    paths = (whole_path(folder, name) for folder in folders for name in starting_in(folder, names))
    return list(filter(os.path.isfile, paths))


def names_in_text(data: bytes) -> set[str]:
    """Whatever could be a path, or a module that Python would look for beside it. A folder's has a slash."""
    text = data[:SEARCHED].decode(unicode_encoding_of(data[:SEARCHED]), "replace")
    if "\0" in text:
        return set()
    modules = {module.strip() for listed in IMPORT.findall(text) for module in listed.split(",")}
    values = {value.strip() for value in NAME_WITH_SPACES.findall(text)} - {""}
    folders = {f"{name}/" for name in modules | values}  # of a whole value only: a remark may speak of data
    return {*NAME.findall(text), *values, *folders, *(f"{module}.py" for module in modules)}


def starting_in(folder: str, names: set[str]) -> list[str]:
    """The relative names whose first part is in this folder."""
    with suppress(OSError):
        starts = {*os.listdir(folder), os.curdir, os.pardir}
        firsts = {name: name.replace(os.sep, "/").partition("/")[0] for name in names}
        return sorted(name for name, first in firsts.items() if first in starts or first.startswith("*."))
    return []
