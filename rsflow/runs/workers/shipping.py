"""Sending a function, and the user's own code behind it, to workers."""

import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import cloudpickle

from ...errors import RsflowError
from ...support.user_code import OURS, is_users

KEPT = 2  # parcels that a worker remembers
_opened, _keeping = threading.local(), threading.Lock()
_contents: dict[str, bytes] = {}


class Parcel:
    """A function, pickled once here and unpickled once in each worker.

    With `by_value`, the user's modules travel inside it, for workers that cannot import them.
    """

    def __init__(self, function: Callable[[Any], Any], by_value: bool) -> None:
        self.modules = _users_modules() if by_value else []
        try:
            self.content = self.pack(function)
        except RsflowError:
            if not self.modules:
                raise
            self.modules = []  # a module holds something that cannot travel; workers may yet import it
            self.content = self.pack(function)
        self.name = hashlib.sha256(self.content + os.urandom(8)).hexdigest()

    def pack(self, thing: Any) -> bytes:
        try:
            with _by_value(self.modules):
                return cloudpickle.dumps(thing)
        except Exception as error:
            raise RsflowError(
                f"The simulator or a system cannot be sent to workers: {error}. "
                "Open files, locks and connections inside the simulator, or give workers=1."
            ) from None


class Missing:
    """This worker has not had the parcel yet."""


def deliver(name: str, content: bytes | None, argument: bytes) -> Any:
    """What a worker runs. Its threads share the parcel's content, and each has its own function."""
    if getattr(_opened, "name", None) != name:
        with _keeping:
            if content is not None:
                _contents[name] = content
            content = _contents.get(name)
            for old in list(_contents)[:-KEPT]:
                del _contents[old]
        if content is None:
            return Missing()
        _opened.function, _opened.name = pickle.loads(content), name
    return _opened.function(pickle.loads(argument))


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in already]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _users_modules() -> list[ModuleType]:
    """Imported Python files that are not installed, and not rsflow."""
    return [
        module
        for name, module in list(sys.modules.items())
        if getattr(module, "__dict__", {}).get("__name__") == name != "__main__"
        and name.partition(".")[0] not in OURS
        and (file := str(vars(module).get("__file__"))).endswith(".py")
        and is_users(file)
    ]
