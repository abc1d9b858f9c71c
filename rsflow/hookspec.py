"""The hooks. A plugin is a module, found through the `rsflow` entry-point group or `plugins=[...]`.

Each stage's hook returns component classes, or paths of YAML files that declare variants. A module that
implements none of those offers every component class that it defines.
"""

from collections.abc import Iterable
from pathlib import Path

import pluggy

from .contracts.exports import Content, Export
from .contracts.stages import Analyzer, Estimator, Procedure, Source

hookspec = pluggy.HookspecMarker("rsflow")
hookimpl = pluggy.HookimplMarker("rsflow")


@hookspec
def rsflow_sources() -> Iterable[type[Source] | Path]:
    """Choices for `data=`."""
    return ()


@hookspec
def rsflow_estimators() -> Iterable[type[Estimator] | Path]:
    """Choices for `estimator=`."""
    return ()


@hookspec
def rsflow_procedures() -> Iterable[type[Procedure] | Path]:
    """Choices for `procedure=`."""
    return ()


@hookspec
def rsflow_analyzers() -> Iterable[type[Analyzer] | Path]:
    """Choices for `analyzer=`."""
    return ()


@hookspec(firstresult=True)
def rsflow_read_export(content: Content) -> Export | None:
    """The runs in a results file that bears one tool's marks; None for any other file."""
    return None
