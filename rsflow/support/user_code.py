"""Importing the user's own files."""

import ast
import glob
import hashlib
import importlib
import importlib.util
import os
import site
import sys
import sysconfig
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import cloudpickle

from ..errors import RsflowError, RunFailed, require

OURS = "rsflow", "rsflow_plugins", "rsflow_conf"
STARTED_AT = time.time()  # before any plugin is imported
_loaded: dict[Path, tuple[bytes, ModuleType]] = {}


def load_module(name: str) -> ModuleType:
    """A module, given its name or the path of its file. A file is run again only if it has changed."""
    try:
        if name.endswith(".py"):
            return _load_file(Path(name).expanduser().resolve(), name)
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        path = _find(name, Path.cwd())
        return _load_file(path, name) if path and _is_script(name, path) else importlib.import_module(name)
    except RsflowError:
        raise
    except (Exception, SystemExit) as error:
        raise RsflowError(f"Cannot import {name}: {describe(error)}") from error


def _load_file(path: Path, given: str) -> ModuleType:
    require(path.is_file(), f"There is no file {given}. Give its path from the current folder.")
    text = path.read_bytes()
    if path in _loaded and _loaded[path][0] == text:
        return _loaded[path][1]
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for the files beside it
    importlib.invalidate_caches()
    try:
        found = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
    except ValueError:
        found = None
    importable = found is not None and found.origin is not None and Path(found.origin).resolve() == path
    name = path.stem if importable else "rsflow_local_" + hashlib.sha256(bytes(path)).hexdigest()[:12]
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location(name, path))  # type: ignore[arg-type]
    sys.modules[name] = module
    exec(compile(text, path, "exec"), vars(module))
    if not importable:  # its name belongs to another module, so a worker could not find it
        cloudpickle.register_pickle_by_value(module)
    _loaded[path] = text, module
    return module


def _is_script(name: str, path: Path) -> bool:
    """A lone file that we may run again when it changes, unless someone else has imported it."""
    return path.stem == name and (name not in sys.modules or path in _loaded)


def _find(module: str, beside: Path) -> Path | None:
    """The file of a module that is not installed, without importing it."""
    for folder in beside, *(Path(entry) for entry in sys.path if is_users(os.path.abspath(entry))):
        base = folder.joinpath(*module.split("."))
        for path in base / "__init__.py", Path(f"{base}.py"):
            if os.path.isfile(path):
                return path.resolve()
    return None


@cache
def is_users(path: str) -> bool:
    """Rather than the standard library's, or an installed package's."""
    return not path.startswith(
        (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    )


def files_named_in(text: str, modules: bool, many: bool) -> list[Path]:
    """The files that a config value names (if `many`, by folder or glob too), and the user's imports."""
    words = {
        text,
        text.rpartition(":")[0],
        *text.split(),
        *(word.rpartition("=")[2] for word in text.split()),
    }
    paths = [os.path.expanduser(word.strip("'\"")) for word in sorted(words)]
    if many:
        whole = os.path.expanduser(text)
        paths += sorted(
            glob.glob(f"{glob.escape(whole)}/*" if os.path.isdir(whole) else whole, recursive=True)
        )
    found = [Path(path).resolve() for path in paths if os.path.isfile(path)]
    if modules and not found and (path := _find(text.partition(":")[0], Path.cwd())):
        found.append(path)
    for path in found:  # which grows
        for module in _imports(path) if path.suffix == ".py" else ():
            level = len(module) - len(module.lstrip("."))
            if module.partition(".")[0] not in OURS and (
                file := _find(module[level:], path.parents[max(0, level - 1)])
            ):
                found += [file] * (file not in found)
    return found


def _imports(path: Path) -> Iterator[str]:
    """Every name that may be a module, with a dot in front for each level of a relative import."""
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                stem = "." * node.level + (f"{node.module}." if node.module else "")
                yield from [stem[:-1]] * bool(node.module) + [stem + alias.name for alias in node.names]


def explain(error: BaseException) -> str:
    """The message of an error that was written for users, and a description of any other."""
    return str(error) if isinstance(error, RsflowError | RunFailed) else describe(error)


def describe(error: BaseException) -> str:
    """An exception in a line, followed by the frames that are not rsflow's own."""
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in (*OURS, "importlib", "pluggy")
    ]
    shown = frames if len(frames) <= 8 else frames[:3] + frames[-5:]
    text = f"{type(error).__name__}: {error}\n" + "".join(
        traceback.StackSummary.extract(iter(shown)).format()
    )
    cause = error.__cause__  # SimPy raises a copy, and the frames of the process are in the original
    return text.rstrip() + (f"\ncaused by {describe(cause)}" if cause and cause.__traceback__ else "")
