"""The hooks. A plugin is a module, found through the `rsflow` entry-point group or `plugins=[...]`.

Each stage's hook returns component classes, or paths of YAML files that declare variants. A module that
implements none of those offers every component class that it defines.
"""

from collections.abc import Iterable
from pathlib import Path

import pluggy

from .contracts.exports import Content, Export
from .contracts.search import Search
from .contracts.stages import Analyzer, Estimator, Procedure, Source

hookspec = pluggy.HookspecMarker("rsflow")
# The decorator that marks a function as the implementation of a hook in `rsflow.hookspec`.
hookimpl = pluggy.HookimplMarker("rsflow")


@hookspec
def rsflow_sources() -> Iterable[type[Source] | Path]:
    """Return the plugin's sources, which become choices for `data=`."""
    return ()


@hookspec
def rsflow_estimators() -> Iterable[type[Estimator] | Path]:
    """Return the plugin's estimators, which become choices for `estimator=`."""
    return ()


@hookspec
def rsflow_procedures() -> Iterable[type[Procedure] | Path]:
    """Return the plugin's procedures, which become choices for `procedure=`."""
    return ()


@hookspec
def rsflow_analyzers() -> Iterable[type[Analyzer] | Path]:
    """Return the plugin's analyzers, which become choices for `analyzer=`."""
    return ()


@hookspec
def rsflow_searches() -> Iterable[type[Search] | Path]:
    """Return the plugin's searches, which become choices for `search=`."""
    return ()


@hookspec(firstresult=True)
def rsflow_read_export(content: Content) -> Export | None:
    """The runs in a results file that bears one tool's marks; None for any other file."""
    return None
