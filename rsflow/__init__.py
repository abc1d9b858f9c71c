"""Ranking and selection: find the best of k simulated systems with a stated probability.

Plugins import `rsflow.plugin`, and test themselves with `rsflow.testing`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import RsflowError, RsflowWarning
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api import Result, estimate, load, replay, run, select
    from .selector import Selector
    from .support.systems import grid

__all__ = [
    "Result",
    "RsflowError",
    "RsflowWarning",
    "Selector",
    "estimate",
    "grid",
    "load",
    "replay",
    "run",
    "select",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a worker which only calls a simulator starts quickly.
    if name not in __all__:
        raise AttributeError(f"module 'rsflow' has no attribute {name!r}")
    home = {"Selector": ".selector", "grid": ".support.systems"}.get(name, ".api")
    return getattr(import_module(home, __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
