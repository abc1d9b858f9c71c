"""Built-in choices for `analyzer=`."""

from rsflow.plugin import hookimpl


@hookimpl
def rsflow_analyzers() -> list[object]:
    from .summary import Summary

    return [Summary]
