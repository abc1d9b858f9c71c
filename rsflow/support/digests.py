"""A digest of each part of a model: its code, and the values and files that the code can reach.

Only what is reached counts. So a comment, or the script's own list of systems, may change freely.
"""

import datetime
import dis
import enum
import hashlib
import importlib.util
import numbers
import os
import re
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .user_code import OURS, files_named_in, is_users

CODE = ", code"  # ends the key of a function's instructions, or of a Python file
DEEPEST = 20  # levels of containers and objects
MOST_ENTRIES = 100  # of a dictionary whose entries are told apart
HASHED_BYTES = 1 << 26  # of each file
FILE_NAME = re.compile(r"[^\0\n]{1,300}\.[A-Za-z]\w{0,7}")
PRINTED_IN_FULL = numbers.Number, np.generic, bytes, bytearray, range, datetime.date, datetime.timedelta
SCALARS = {int, float, bool, type(None)}


class Waiting(NamedTuple):
    part: str
    value: Any
    holder: str  # the root or global that holds it, after which lambdas and inner functions are named


class Digests:
    """`by_part` has keys of the form "NAME in PLACE": a name that the user would know, and where it is.

    A part's key and digest do not depend on which other roots there are, so that systems may come and go.
    """

    def __init__(self, roots: Mapping[str, Any]) -> None:
        self.by_part: dict[str, str] = {}
        self._code_files: set[str] = set()
        self._files: set[Path] = set()
        self._home: str | None = None  # the first module that is met
        # Both go by id, and hold the objects so that no id is used again.
        self._followed: dict[tuple[str, int], Any] = {}
        self._descriptions: dict[int, tuple[Any, str]] = {}
        self._waiting: deque[Waiting] = deque()
        for name, root in roots.items():
            self._waiting.append(Waiting(name, root, holder=name))
            while self._waiting:
                part, value, self._holder = self._waiting.popleft()
                with suppress(Exception):  # an object may refuse to be looked into
                    self._add_value(part, value)

    @property
    def file_count(self) -> int:
        return len(self._code_files) + len(self._files)

    def _add_value(self, part: str, value: Any) -> None:
        """Attributes and entries are parts of their own: a counter must not hide a constant beside it."""
        members: list[tuple[str, Any]] = []
        if isinstance(value, MethodType):
            members = [("method", value.__func__), *_attributes(value.__self__)]
            self._follow_class(type(value.__self__))
        elif isinstance(value, dict) and len(value) <= MOST_ENTRIES:
            members = [(self._described(key, DEEPEST), item) for key, item in value.items()]
            self._add(part, ascii(sorted(name for name, _ in members)))
        elif _is_record(value) and not isinstance(value, type | enum.Enum | Collection):
            members = _attributes(value)
            self._add(part, self._described(type(value), DEEPEST))
        else:
            self._add(part, self._described(value, DEEPEST))
        for name, member in members:
            self._add(f"{part}: {name}", self._described(member, DEEPEST))

    def _add(self, part: str, description: str) -> None:
        """Parts of the same name, such as two lambdas in one list, share a digest."""
        self.by_part[part] = _digest((self.by_part.get(part, "") + description).encode(errors="replace"))

    def _described(self, value: Any, depth: int) -> str:
        """Text that differs if the value does, and is the same in every process."""
        if type(value) in SCALARS or isinstance(value, PRINTED_IN_FULL):
            return str(value)
        if isinstance(value, str):
            self._follow_file_name(value, "")
            return ascii(str(value))
        if id(value) not in self._descriptions:
            self._descriptions[id(value)] = value, "itself"  # should it hold itself
            pieces = self._pieces(value, depth - 1) if depth else ()
            self._descriptions[id(value)] = value, _digest(ascii(list(pieces)).encode())
        return self._descriptions[id(value)][1]

    def _pieces(self, value: Any, depth: int) -> Iterator[str]:
        described = partial(self._described, depth=depth)
        yield type(value).__name__
        if isinstance(value, FunctionType):
            yield value.__qualname__
            self._follow_function(value)
        elif isinstance(value, type):
            yield value.__qualname__
            self._follow_class(value)
        elif isinstance(value, ModuleType):
            self._follow_module(value, attributes=None)
        elif isinstance(value, MethodType):
            yield from map(described, (value.__func__, value.__self__))
        elif isinstance(value, partial):
            yield from map(described, (value.func, value.args, value.keywords))
        elif isinstance(value, property):
            yield described(value.fget)
        elif isinstance(value, cached_property):
            yield described(value.func)
        elif isinstance(value, Path):
            yield value.name  # its folder may move
            self._follow_file(value)
        elif isinstance(value, enum.Enum):
            yield from (value.name, described(value.value))
        elif isinstance(value, np.ndarray):
            yield str(value.shape)
            yield described(value.tolist()) if value.dtype.hasobject else _digest(value.tobytes())
        elif type(value).__module__.startswith("pandas") and hasattr(value, "to_numpy"):
            yield from map(described, (value.to_numpy(), getattr(value, "axes", None)))
        elif isinstance(value, Mapping) and value is not os.environ:
            yield from sorted(f"{described(key)}:{described(item)}" for key, item in value.items())
        elif isinstance(value, Set):
            yield from sorted(map(described, value))
        elif isinstance(value, list | tuple | deque):
            yield from map(described, value)
        else:
            self._follow_class(type(value))
            yield from (f"{name}={described(held)}" for name, held in _attributes(value))

    def _is_new(self, part: str, thing: Any) -> bool:
        is_new = (part, id(thing)) not in self._followed
        self._followed[part, id(thing)] = thing
        return is_new

    def _place_of(self, module: str) -> str:
        """The simulator's own module is __main__ on one day, and a renamed copy on another."""
        self._home = self._home or module
        return "home" if module == self._home else module

    def _follow_class(self, cls: type) -> None:
        for base in cls.__mro__:
            if _is_users_class(base) and self._is_new("", base):
                place = f"{self._place_of(base.__module__)}.{base.__qualname__}"
                for name, member in vars(base).items():
                    if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType):
                        self._waiting.append(Waiting(f"{name} in {place}", member, holder=place))

    def _follow_function(self, function: FunctionType) -> None:
        code, namespace = function.__code__, function.__globals__
        is_own = _is_users_code(namespace) and not _is_generated(function)
        # Many functions may be made from one lambda or inner function.
        if not is_own or "<" in code.co_qualname:
            place = self._holder
        else:
            place = self._place_of(str(namespace.get("__name__")))
        if wrapped := getattr(function, "__wrapped__", None):
            self._waiting.append(Waiting(f"{function.__name__} in {place}, unwrapped", wrapped, self._holder))
        if not is_own:
            return
        part = f"{code.co_qualname.rpartition('<locals>.')[2]} in {place}"
        if os.path.isfile(code.co_filename):
            self._code_files.add(code.co_filename)
        self._add(f"{part}{CODE}", _described_code(code))
        defaults = function.__defaults__, function.__kwdefaults__
        self._waiting.append(Waiting(f"{part}, defaults", defaults, self._holder))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is empty
                self._follow_named(f"{name} in {part}", cell.cell_contents, _names_in(code), self._holder)
        self._follow_instructions(function)

    def _follow_instructions(self, function: FunctionType) -> None:
        code, namespace = function.__code__, function.__globals__
        place, imported = self._place_of(str(namespace.get("__name__"))), ""
        instructions = [each for inner in _nested(code) for each in dis.get_instructions(inner)]
        for instruction, following in pairwise(instructions):
            name = instruction.argval
            if not isinstance(name, str) or name.startswith("__"):
                continue
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                if name in namespace:
                    takes_attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
                    attributes = _names_in(code) if takes_attribute else None
                    self._follow_named(f"{name} in {place}", namespace[name], attributes)
                elif name in ("globals", "eval", "exec"):  # any name of its file may be meant
                    self._follow_file(Path(code.co_filename))
            elif instruction.opname == "LOAD_CONST":
                self._follow_file_name(name, os.path.dirname(code.co_filename))
            elif instruction.opname == "IMPORT_NAME":
                imported = name
                self._follow_import(imported, function)
            elif instruction.opname == "IMPORT_FROM":
                self._follow_import(f"{imported}.{name}".lstrip("."), function)

    def _follow_named(self, part: str, value: Any, attributes: Set[str] | None, holder: str = "") -> None:
        """`attributes` are those that may be taken from it, should it be a module; None if any may."""
        if isinstance(value, ModuleType):
            self._follow_module(value, attributes)
        elif self._is_new(part, value):
            self._waiting.append(Waiting(part, value, holder or part))

    def _follow_module(self, module: ModuleType, attributes: Set[str] | None) -> None:
        namespace = vars(module)
        names = sorted(namespace if attributes is None else attributes & namespace.keys())
        if _is_users_code(namespace) and self._is_new(" ".join(names), module):
            place = self._place_of(module.__name__)
            for name in names:
                if not name.startswith("__"):
                    self._follow_named(f"{name} in {place}", namespace[name], attributes)

    def _follow_import(self, module: str, function: FunctionType) -> None:
        """A module that is imported inside a function may not be loaded yet, so its files stand for it."""
        names = [module]
        if package := function.__globals__.get("__package__"):
            names.append(importlib.util.resolve_name(f".{module}", package))
        for name in names:
            if name and name.partition(".")[0] not in OURS:
                for file in files_named_in(name, modules=True, many=False):
                    self._follow_file(file)

    def _follow_file_name(self, text: str, beside: str) -> None:
        if "." in text and FILE_NAME.fullmatch(text):
            self._follow_file(Path(text))
            self._follow_file(Path(beside, text))

    def _follow_file(self, path: Path) -> None:
        if not os.path.isfile(path) or (path := path.resolve()) in self._files:
            return
        self._files.add(path)
        part = f"{os.path.relpath(path)} in files"
        with suppress(OSError), open(path, "rb") as file:
            self._add(part + CODE if path.suffix == ".py" else part, _digest(file.read(HASHED_BYTES)))
        if path.suffix == ".py":
            for imported in files_named_in(str(path), modules=False, many=False):
                self._follow_file(imported)


def name_of(part: str) -> str:
    return part.partition(" in ")[0]


def is_code(part: str) -> bool:
    """Unlike a value or a data file, code is never something that the model itself changes."""
    return part.endswith(CODE)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _names_in(code: CodeType) -> set[str]:
    return {name for inner in _nested(code) for name in inner.co_names}


def _described_code(code: CodeType) -> str:
    """Its instructions, which depend on the version of Python but not on lines, comments or the docstring."""
    pieces: list[Any] = []
    for inner in _nested(code):
        pieces.append(inner.co_varnames)  # in the order of its arguments
        for instruction in dis.get_instructions(inner):
            argument = instruction.argval
            if instruction.opcode in dis.hasconst:  # dis leaves the names of a call's keywords unresolved
                argument = inner.co_consts[instruction.arg or 0]
            if isinstance(argument, frozenset):
                argument = sorted(map(ascii, argument))
            pieces.append((instruction.opname, "code" if isinstance(argument, CodeType) else argument))
    return ascii(pieces)


def _is_users_code(namespace: Mapping[str, Any]) -> bool:
    """By a module's globals. A notebook's have no file."""
    name, file = str(namespace.get("__name__")), namespace.get("__file__")
    if name.partition(".")[0] in OURS or name in sys.builtin_module_names:
        return False
    return not file or is_users(file)


def _is_generated(function: FunctionType) -> bool:
    """A dataclass's own methods say nothing that its attributes do not."""
    return function.__code__.co_filename == "<string>" and "__create_fn__" in function.__code__.co_qualname


def _is_users_class(cls: type) -> bool:
    module = sys.modules.get(cls.__module__)
    return module is not None and _is_users_code(vars(module))


def _is_record(thing: Any) -> bool:
    """Whether all its attributes are the user's."""
    return (
        _is_users_class(type(thing)) or is_dataclass(thing) or isinstance(thing, SimpleNamespace | Namespace)
    )


def _attributes(thing: Any) -> list[tuple[str, Any]]:
    """A library's object may hold locks, times and addresses, so only its known parameters are taken."""
    if _is_record(thing):
        slots = [name for cls in type(thing).__mro__ for name in vars(cls).get("__slots__", ())]
        names = [*getattr(thing, "__dict__", ()), *(name for name in slots if not name.startswith("__"))]
    else:
        # Of a wrapped function, a ufunc, numba's function, and SciPy's frozen distribution
        names = ["__wrapped__", "__name__", "py_func", "args", "kwds"]
    found = [(name, getattr(thing, name)) for name in sorted(names) if hasattr(thing, name)]
    if hasattr(type(thing), "get_params"):  # scikit-learn's estimators
        found.append(("parameters", thing.get_params(deep=False)))
    return found
