"""Ranking and selection: find the best of k simulated systems with a stated probability.

Plugins import `rsflow.plugin`, and test themselves with `rsflow.testing`.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import RsflowError, RsflowWarning
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api import Result, estimate, replay, run, select
    from .results.storage import load
    from .selector import Selector
    from .spaces.spans import between
    from .support.systems import grid

__all__ = [
    "Result",
    "RsflowError",
    "RsflowWarning",
    "Selector",
    "between",
    "estimate",
    "grid",
    "load",
    "replay",
    "run",
    "select",
]
LIGHT = {"between": ".spaces.spans", "grid": ".support.systems"}  # entry points, with their modules


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a worker which only calls a simulator starts quickly.
    if name not in __all__:
        raise AttributeError(f"module 'rsflow' has no attribute {name!r}")
    if name in LIGHT:
        return _light(name)
    return getattr(import_module(".selector" if name == "Selector" else ".api", __name__), name)


@cache
def _light(name: str) -> Any:
    """Apart from the other entry points, since a model's file that lists its systems need not import them."""
    from .support import tracebacks

    public = tracebacks.entry_point(getattr(import_module(LIGHT[name], __name__), name))
    public.__module__ = __name__  # where pickle looks for it
    return public


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
