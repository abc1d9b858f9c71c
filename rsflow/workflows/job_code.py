"""The code behind a job, so that a finished job is kept only while its plugins stay the same."""

import hashlib
import inspect
import os
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ..config.catalog import catalog
from ..config.settings import Config
from ..errors import RsflowError
from ..support.parameters import fields_of, storable
from ..support.user_code import OURS, STARTED_AT, files_named_in


class Code(NamedTuple):
    marks: list[Any]  # these differ if the code does. There are none for rsflow's own components.
    changed_at: float  # the time of its last change


def code_behind(config: Config, known: Collection[Path]) -> Code:
    """Describe the job's components that are not rsflow's, leaving out the `known` files."""
    marks: list[Any] = []
    files: set[Path] = set()
    for cls, values in _components(config):
        modules = {base.__module__ for base in cls.__mro__}
        for package in {module.partition(".")[0] for module in modules} - {*OURS, *sys.stdlib_module_names}:
            files.update(found := _files_of(sys.modules.get(package)))
            if not found:  # as in a notebook, where a class that is edited is a new object
                marks.append([STARTED_AT, id(cls)])
        if values:
            marks.append(storable(values))
    changed_at = time.time() if marks else 0.0
    for path in sorted(files.difference(known)):
        with suppress(OSError):
            modified = path.stat().st_mtime
            marks.append(_digest(path, modified))
            changed_at = max(changed_at, modified)
            if STARTED_AT < modified <= time.time():  # this process may still be running the earlier text
                marks.append(STARTED_AT)
    return Code(marks, changed_at)


def _components(config: Config) -> Iterator[tuple[type, dict[str, Any]]]:
    """Yield each stage's class, with the values that an instance or an installed declaration gives it."""
    local = config.get("plugins") or ()
    components = catalog(local)
    for stage in "data", "estimator", "procedure", "search":
        choice = config.get(f"{stage}.base") or config.get(stage)
        if inspect.isclass(choice):
            yield choice, {}
        elif isinstance(choice, str):
            with suppress(RsflowError):  # the job itself will say that the name is unknown
                cls, preset = components.resolve(stage, choice)
                plugin = components.entries[stage][choice].plugin
                yield cls, {} if plugin in local or plugin.partition(".")[0] in OURS else preset
        elif hasattr(choice, "__dataclass_fields__"):
            yield type(choice), {key: getattr(choice, key) for key in fields_of(type(choice))}


@lru_cache(maxsize=64)
def _files_of(module: ModuleType | None) -> list[Path]:
    """Return the Python files of a whole package; or of a lone module, with the user's that it imports."""
    if folders := getattr(module, "__path__", None):
        return [path.resolve() for folder in folders for path in Path(folder).rglob("*.py")]
    file = getattr(module, "__file__", None)
    return files_named_in(file, modules=False, many=False) if file and os.path.isfile(file) else []


@lru_cache(maxsize=10_000)
def _digest(path: Path, modified: float) -> str:
    """`modified` is part of the cache's key."""
    return hashlib.sha256(path.read_bytes()).hexdigest()
