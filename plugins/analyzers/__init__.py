"""Built-in choices for `analyzer=`."""

from rsflow.plugin import hookimpl


@hookimpl
def rsflow_analyzers() -> list[object]:
    from .export import Export
    from .plots import Figures, Plots
    from .report import Report
    from .summary import Summary

    return [Summary, Plots, Figures, Report, Export]
