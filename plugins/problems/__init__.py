"""Choices for `data=` whose true means are known. conf/data/ declares their named variants."""

from rsflow.plugin import hookimpl

from .. import declarations


@hookimpl
def rsflow_sources() -> list[object]:
    from .bernoulli import Bernoulli
    from .days import Days
    from .flowline import FlowLine
    from .inventory import Inventory
    from .normal import Mdm, Normal, Random, Slippage
    from .resample import Resample
    from .stationary import Ar1, Ma1, Mm1

    models = [Days, FlowLine, Inventory, Resample]
    return [Slippage, Mdm, Normal, Random, Bernoulli, Ar1, Ma1, Mm1, *models, *declarations("data")]
