"""Built-in choices for `search=`."""

from rsflow.plugin import hookimpl


@hookimpl
def rsflow_searches() -> list[object]:
    from .auto.search import Auto
    from .optuna import Optuna
    from .random import Random

    return [Auto, Optuna, Random]
