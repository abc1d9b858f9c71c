"""Choices for `data=` that bring a user's own runs: a function, a program or a table."""

from rsflow.plugin import hookimpl


@hookimpl
def rsflow_sources() -> list[object]:
    from .command import Command
    from .function import Function
    from .table import Table

    return [Function, Command, Table]
