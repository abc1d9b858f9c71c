"""Starting what the arguments ask for: a run, a sweep or an experiment."""

import xarray as xr

from ..config.settings import Config, refuse_deep_values
from .experiment import experiment
from .pipeline import Show, execute


def run_arguments(
    arguments: list[str], show: Show | None = None, always_store: bool = False, forewarn: Show | None = None
) -> xr.Dataset:
    from ..config.composition import composer_for

    composer = composer_for(arguments)
    if composer.multirun:
        from .sweep import sweep

        return sweep(composer, arguments, show, always_store, forewarn)
    return run_config(composer.compose(), arguments, show, always_store, forewarn)


def run_config(
    config: Config,
    command: list[str] | None = None,
    show: Show | None = None,
    always_store: bool = False,
    forewarn: Show | None = None,
) -> xr.Dataset:
    refuse_deep_values(config)
    if config.get("experiment"):
        return experiment(config, command, show, always_store)
    return execute(config, command, show, always_store, forewarn)
