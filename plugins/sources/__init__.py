"""Choices for `data=` that bring a user's own runs: a function, a program or a table."""

from rsflow.plugin import Content, Export, hookimpl


@hookimpl
def rsflow_sources() -> list[object]:
    from .command import Command
    from .function import Function
    from .table import Table

    return [Function, Command, Table]


@hookimpl
def rsflow_read_export(content: Content) -> Export | None:
    from .tables import exports

    return exports.read(content)
