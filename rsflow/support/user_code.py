"""Importing the user's own files."""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType

import cloudpickle

from ..errors import RsflowError, RunFailed, require

_loaded: dict[Path, tuple[bytes, ModuleType]] = {}


def load_module(name: str) -> ModuleType:
    """A module, given its name or the path of its file. A file is run again only if it has changed."""
    try:
        if name.endswith(".py"):
            return _load_file(Path(name).expanduser().resolve(), name)
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        return importlib.import_module(name)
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


def explain(error: BaseException) -> str:
    """The message of an error that was written for users, and a description of any other."""
    return str(error) if isinstance(error, RsflowError | RunFailed) else describe(error)


def describe(error: BaseException) -> str:
    """An exception in a line, followed by the frames that are not rsflow's own."""
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0]
        not in ("rsflow", "rsflow_plugins", "importlib", "pluggy")
    ]
    shown = frames if len(frames) <= 8 else frames[:3] + frames[-5:]
    text = f"{type(error).__name__}: {error}\n" + "".join(
        traceback.StackSummary.extract(iter(shown)).format()
    )
    cause = error.__cause__  # SimPy raises a copy, and the frames of the process are in the original
    return text.rstrip() + (f"\ncaused by {describe(cause)}" if cause and cause.__traceback__ else "")
