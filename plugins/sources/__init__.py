"""Built-in choices for `data=`."""

from rsflow.plugin import hookimpl

from .. import declarations


@hookimpl
def rsflow_sources() -> list[object]:
    from .bernoulli import Bernoulli
    from .command import Command
    from .function import Function
    from .normal import Mdm, Normal, Random, Slippage
    from .stationary import Ar1, Ma1, Mm1
    from .table import Table

    return [
        Slippage,
        Mdm,
        Normal,
        Random,
        Bernoulli,
        Ar1,
        Ma1,
        Mm1,
        Function,
        Command,
        Table,
        *declarations("data"),
    ]
