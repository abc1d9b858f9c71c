"""A digest of each part of a model: its code, and the values that the code can reach.

Only what is reached counts, so a script's own list of systems may change freely. No walk sees every way
in which Python can hold a value. It therefore also lists the files that it meets, to be compared whole.
"""

import datetime
import enum
import importlib.util
import inspect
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
from pathlib import Path
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .bytecode import Use, described_code, names_in, uses_in
from .hashing import CHUNK_BYTES, MANY_ITEMS, array_digest, bulk_digest, digest, has_many_items
from .reached_files import UNREAD, ReachedFiles
from .user_code import OURS, files_named_in, is_users

SIMULATOR = "the simulator"  # the name of that root
CODE = ", code"  # ends the key of a function's instructions
DEEPEST = 20  # levels of containers and objects
MOST_ENTRIES = 100  # of a dictionary whose entries are told apart
MOST_OBJECTS = 20_000  # that are looked into for one part
MOST_ARRAY_BYTES = 1 << 30
FILE_NAME = re.compile(r"[^\0\n]{1,300}\.[A-Za-z]\w{0,7}")
PRINTED_IN_FULL = numbers.Number, np.generic, bytes, bytearray, range, datetime.date, datetime.timedelta
SCALARS = {int, float, bool, type(None)}
# Of a wrapped function, a ufunc, np.vectorize, numba's function, and SciPy's frozen distribution
LIBRARY_ATTRIBUTES = "__wrapped__", "__func__", "__name__", "pyfunc", "py_func", "args", "kwds"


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
        self.root_of: dict[str, str] = {}  # the first root to reach each part
        self.files = ReachedFiles()
        self.is_complete = True  # False if something was too large, or refused to be looked into
        self._home = _module_of(roots.get(SIMULATOR))
        # Both go by id, and hold the objects so that no id is used again.
        self._followed: dict[tuple[str, int], Any] = {}
        self._descriptions: dict[int, tuple[Any, str]] = {}
        self._waiting: deque[Waiting] = deque()
        for self._root, root in roots.items():
            self._waiting.append(Waiting(self._root, root, holder=self._root))
            while self._waiting:
                part, value, self._holder = self._waiting.popleft()
                self._objects_left = MOST_OBJECTS
                try:
                    self._add_value(part, value)
                except Exception:
                    self._add(part, self._unread())

    def _unread(self) -> str:
        self.is_complete = False
        return UNREAD

    def _add_value(self, part: str, value: Any) -> None:
        """Attributes and entries are parts of their own: a counter must not hide a constant beside it."""
        members: list[tuple[str, Any]] = []
        if isinstance(value, MethodType):
            self._add(f"{part}: method", self._described(value.__func__))
            self._add_value(part, value.__self__)
        elif type(value) is dict and len(value) <= MOST_ENTRIES:
            members = [(self._described(key), item) for key, item in value.items()]
            self._add(part, ascii(sorted(name for name, _ in members)))
        elif self._is_record(value) and not isinstance(value, type | enum.Enum | Collection):
            members = self._attributes(value)
            self._add(part, self._described(type(value)))
        else:
            self._add(part, self._described(value))
            if part == self._root:  # though it be a library's object, its plain attributes are its settings
                members = [each for each in getattr(value, "__dict__", {}).items() if _is_plain(each)]
        for name, member in members:
            self._add(f"{part}: {name}", self._described(member))

    def _add(self, part: str, description: str) -> None:
        """Parts of the same name, such as two lambdas in one list, share a digest."""
        self.by_part[part] = digest(self.by_part.get(part, "") + description)
        self.root_of.setdefault(part, self._root)

    def _described(self, value: Any, depth: int = DEEPEST) -> str:
        """Text that differs if the value does, and is the same in every process."""
        if type(value) in SCALARS or isinstance(value, PRINTED_IN_FULL):
            return str(value)
        if isinstance(value, str):
            self._follow_file_name(value, "")
            return ascii(str(value))
        if id(value) not in self._descriptions:
            if depth == 0 or self._objects_left <= 0:
                return self._unread()
            self._objects_left -= 1
            self._descriptions[id(value)] = value, "itself"  # should it hold itself
            try:
                description = digest(ascii(list(self._pieces(value, depth - 1))))
            except Exception:
                description = self._unread()
            self._descriptions[id(value)] = value, description
        return self._descriptions[id(value)][1]

    def _pieces(self, value: Any, depth: int) -> Iterator[str]:
        described = partial(self._described, depth=depth)
        yield type(value).__name__
        if isinstance(value, FunctionType):
            yield from (value.__qualname__, self._place_of(value.__module__))
            self._follow_function(value)
        elif isinstance(value, type):
            yield from (value.__qualname__, self._place_of(value.__module__))
            self._follow_class(value)
        elif isinstance(value, ModuleType):
            yield self._place_of(value.__name__)
            self._follow_module(value, attributes=None)
        elif isinstance(value, MethodType):
            yield from map(described, (value.__func__, value.__self__))
        elif isinstance(value, BuiltinMethodType):
            yield from (value.__name__, described(value.__self__))
        elif isinstance(value, partial):
            yield from map(described, (value.func, value.args, value.keywords))
        elif isinstance(value, property):
            yield from map(described, (value.fget, value.fset))
        elif isinstance(value, cached_property):
            yield described(value.func)
        elif isinstance(value, Path):
            yield value.name  # its folder may move
            self.files.add_named(value, self._root)
        elif isinstance(value, enum.Enum):
            yield from (value.name, described(value.value))
            self._follow_class(type(value))
        else:
            yield from self._contents(value, depth)
            self._follow_class(type(value))
            yield from (f"{name}={described(held)}" for name, held in self._attributes(value))

    def _contents(self, value: Any, depth: int) -> Iterator[str]:
        """Of an array, a table or a container; nothing of any other object."""
        described = partial(self._described, depth=depth)
        if isinstance(value, np.ndarray):
            yield from self._array_contents(value, depth)
        elif type(value).__module__.startswith("pandas") and hasattr(value, "to_numpy"):
            yield from self._pandas_contents(value, depth)
        elif isinstance(value, Mapping) and value is not os.environ:
            entries = value if type(value) is dict else dict(value)
            if has_many_items(entries):
                yield bulk_digest(entries, described)
            else:
                yield from sorted(f"{described(key)}:{described(item)}" for key, item in entries.items())
        elif isinstance(value, Set):
            if len(value) > MANY_ITEMS and set(map(type, value)) <= {int, float, str, tuple}:
                yield bulk_digest(sorted(value, key=ascii), described)
            elif len(value) > MOST_OBJECTS:  # which of them were read would differ from process to process
                yield self._unread()
            else:
                yield from sorted(map(described, value))
        elif isinstance(value, list | tuple | deque):
            if has_many_items(value):
                yield bulk_digest(list(value), described)
            else:
                yield from map(described, value)

    def _array_contents(self, array: np.ndarray, depth: int) -> Iterator[str]:
        yield f"{array.shape} {array.dtype}"
        if array.dtype.hasobject:
            yield from self._contents(array.tolist(), depth)
        elif isinstance(array, np.memmap) and array.filename:
            self.files.add_named(Path(array.filename), self._root)
            yield array_digest(array, CHUNK_BYTES)  # which tells one stretch of the file from another
        else:
            yield array_digest(np.asarray(np.ma.filled(array)), MOST_ARRAY_BYTES)
            if array.nbytes > MOST_ARRAY_BYTES:
                yield self._unread()

    def _pandas_contents(self, value: Any, depth: int) -> Iterator[str]:
        import pandas as pd

        columns = [column for _, column in value.items()] if isinstance(value, pd.DataFrame) else [value]
        for column in *columns, *getattr(value, "axes", ()):
            if not isinstance(column, pd.Series | pd.Index):
                column = pd.Series(column)
            holds_objects = pd.api.types.is_object_dtype(column) or isinstance(column.dtype, pd.StringDtype)
            if holds_objects and not isinstance(column, pd.MultiIndex):
                # pandas would hash their printed form, which may hold an address; and text may name a file.
                yield from self._contents(column.tolist(), depth)
            else:
                hashes = pd.util.hash_pandas_object(column, index=False).to_numpy()
                yield array_digest(hashes, hashes.nbytes)

    def _attributes(self, thing: Any) -> list[tuple[str, Any]]:
        """A library's object may hold locks, times and addresses, so only its known parameters are taken."""
        is_record = self._is_record(thing)
        if is_record:
            slots = [name for cls in type(thing).__mro__ for name in vars(cls).get("__slots__", ())]
            names = [*getattr(thing, "__dict__", ()), *(name for name in slots if not name.startswith("__"))]
        elif isinstance(thing, np.ndarray) or hasattr(type(thing), "to_numpy"):
            names = []  # a column may have any name
        else:
            names = list(LIBRARY_ATTRIBUTES)
        found = [(name, getattr(thing, name)) for name in sorted(names) if hasattr(thing, name)]
        if not is_record and hasattr(type(thing), "get_params"):  # scikit-learn's estimators
            try:
                found.append(("parameters", thing.get_params(deep=False)))
            except Exception:
                self._unread()
        return found

    def _is_new(self, part: str, thing: Any) -> bool:
        is_new = (part, id(thing)) not in self._followed
        self._followed[part, id(thing)] = thing
        return is_new

    def _place_of(self, module: str) -> str:
        """The simulator's own module is __main__ on one day, and a renamed copy on another."""
        return "home" if module == self._home else str(module)

    def _is_users_code(self, namespace: Mapping[str, Any]) -> bool:
        """By a module's globals. A notebook's have no file. The simulator's own counts even if installed."""
        name, file = str(namespace.get("__name__")), namespace.get("__file__")
        if name.partition(".")[0] in OURS or name in sys.builtin_module_names:
            return False
        return not file or name == self._home or is_users(file)

    def _is_users_class(self, cls: type) -> bool:
        module = sys.modules.get(cls.__module__)
        return module is not None and self._is_users_code(vars(module))

    def _is_record(self, thing: Any) -> bool:
        """Whether all its attributes are the user's."""
        is_plain_record = is_dataclass(thing) or isinstance(thing, SimpleNamespace | Namespace)
        return is_plain_record or self._is_users_class(type(thing))

    def _follow_class(self, cls: type) -> None:
        if not self._is_new("bases", cls):
            return
        for base in cls.__mro__:
            if self._is_users_class(base) and self._is_new("", base):
                self.files.add_module(getattr(sys.modules[base.__module__], "__file__", None), self._root)
                place = f"{self._place_of(base.__module__)}.{base.__qualname__}"
                for name, member in vars(base).items():
                    if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType):
                        self._waiting.append(Waiting(f"{name} in {place}", member, holder=place))

    def _follow_function(self, function: FunctionType) -> None:
        code, namespace = function.__code__, function.__globals__
        is_own = self._is_users_code(namespace) and not _is_generated(function)
        # Many functions may be made from one lambda or inner function.
        if not is_own or "<" in code.co_qualname:
            place = self._holder
        else:
            place = self._place_of(str(namespace.get("__name__")))
        if attributes := vars(function):  # among them the function that it wraps
            part = f"{function.__name__} in {place}, attributes"
            self._waiting.append(Waiting(part, attributes, self._holder))
        if not is_own:
            return
        part = f"{code.co_qualname.rpartition('<locals>.')[2]} in {place}"
        self.files.add_module(namespace.get("__file__"), self._root)
        self._add(f"{part}{CODE}", described_code(code))
        defaults = function.__defaults__, function.__kwdefaults__
        self._waiting.append(Waiting(f"{part}, defaults", defaults, self._holder))
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is empty
                cells[name] = cell.cell_contents
        self._follow_instructions(function, part, cells)

    def _follow_instructions(self, function: FunctionType, part: str, cells: dict[str, Any]) -> None:
        """`cells` are the values that it closes over."""
        code, namespace = function.__code__, function.__globals__
        place, names, imported = self._place_of(str(namespace.get("__name__"))), names_in(code), ""
        for use in uses_in(code):
            name = use.name
            if use.operation.endswith("DEREF") and name in cells:
                self._follow_use(use, part, cells[name], names, self._holder)
            elif name.startswith("__"):
                continue
            elif use.operation in ("LOAD_GLOBAL", "LOAD_NAME"):
                if name in namespace:
                    self._follow_use(use, place, namespace[name], names)
                elif name in ("globals", "eval", "exec"):  # any name of its file may be meant
                    self.files.add_named(Path(code.co_filename), self._root)
            elif use.operation == "LOAD_CONST":
                self._follow_file_name(name, os.path.dirname(code.co_filename))
            elif use.operation == "IMPORT_NAME":
                imported = name
                self._follow_import(imported, function)
            elif use.operation == "IMPORT_FROM":
                self._follow_import(f"{imported}.{name}".lstrip("."), function)

    def _follow_use(self, use: Use, place: str, value: Any, names: Set[str], holder: str = "") -> None:
        """Where the code takes just one entry or attribute, as in `args.sd`, the others do not count."""
        if use.key is not None and type(value) is dict and use.key in value:
            self._follow_named(f"{use.name}[{use.key!r}] in {place}", value[use.key], None, holder)
        elif use.attribute and self._is_record(value) and _is_stored(value, use.attribute):
            member = vars(value)[use.attribute]
            self._follow_named(f"{use.name}.{use.attribute} in {place}", member, None, holder)
        else:
            self._follow_named(f"{use.name} in {place}", value, names if use.attribute else None, holder)

    def _follow_named(self, part: str, value: Any, attributes: Set[str] | None, holder: str = "") -> None:
        """`attributes` are those that may be taken from it, should it be a module; None if any may."""
        if isinstance(value, ModuleType):
            if self._is_new(part, value):
                self._add(part, self._place_of(value.__name__))
            self._follow_module(value, attributes)
        elif self._is_new(part, value):
            self._waiting.append(Waiting(part, value, holder or part))

    def _follow_module(self, module: ModuleType, attributes: Set[str] | None) -> None:
        namespace = vars(module)
        names = sorted(namespace if attributes is None else attributes & namespace.keys())
        if self._is_users_code(namespace) and self._is_new(" ".join(names), module):
            self.files.add_module(namespace.get("__file__"), self._root)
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
                    self.files.add_named(file, self._root)

    def _follow_file_name(self, text: str, beside: str) -> None:
        if "." not in text or not FILE_NAME.fullmatch(text):
            return
        if self._objects_left <= 0:
            self._unread()
            return
        self._objects_left -= 1
        for path in {text, os.path.join(beside, text)}:
            if os.path.isfile(path):
                self.files.add_named(Path(path), self._root)


def name_of(part: str) -> str:
    """With the entry or attribute, if the part is one."""
    name, _, place = part.partition(" in ")
    _, colon, member = place.partition(": ")
    return name + colon + member


def is_code(part: str) -> bool:
    """Unlike a value, code is never something that the model itself changes."""
    return part.endswith(CODE)


def _module_of(simulator: Any) -> str:
    """The name of the module that has the simulator's own code, under any wrappers."""
    while isinstance(simulator := inspect.unwrap(simulator), partial):
        simulator = simulator.func
    return getattr(simulator, "__module__", None) or "__main__"


def _is_generated(function: FunctionType) -> bool:
    """A dataclass's own methods say nothing that its attributes do not."""
    return function.__code__.co_filename == "<string>" and "__create_fn__" in function.__code__.co_qualname


def _is_stored(thing: Any, attribute: str) -> bool:
    """Whether taking this attribute runs no code of the user's."""
    held = getattr(thing, "__dict__", None)
    if not isinstance(held, dict) or attribute not in held:
        return False
    is_intercepted = isinstance(type(thing).__getattribute__, FunctionType)
    return not is_intercepted and inspect.getattr_static(thing, attribute) is held[attribute]


def _is_plain(value: Any) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, tuple) else isinstance(value, int | float | str)
