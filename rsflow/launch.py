"""Reading the arguments of a run, and starting what they ask for: a run, a sweep or an experiment."""

from typing import TYPE_CHECKING

import xarray as xr

from .errors import require, unknown
from .experiment import experiment
from .pipeline import Show, execute
from .settings import Config

if TYPE_CHECKING:
    from .composition import Composer

OPTIONS = {"--config-dir": "folder", "-cd": "folder", "--config-name": "name", "-cn": "name"}


def composer_for(arguments: list[str]) -> "Composer":
    from .composition import Composer

    overrides, options, multirun = [], {}, False
    rest = iter(arguments)
    for argument in map(str, rest):
        flag, _, value = argument.partition("=")
        if argument in ("-m", "--multirun"):
            multirun = True
        elif flag in OPTIONS:
            options[OPTIONS[flag]] = value or str(next(rest, ""))
            require(options[OPTIONS[flag]], f"{flag} needs a value.")
        elif argument.startswith("-"):
            raise unknown("option", flag, ["-m", "--multirun", "--help", *OPTIONS])
        else:
            overrides.append(argument)
    return Composer(overrides, multirun, options.get("folder"), options.get("name"))


def launch(arguments: list[str], show: Show | None = None, always_store: bool = False) -> xr.Dataset:
    composer = composer_for(arguments)
    if composer.multirun:
        from .sweep import sweep

        return sweep(composer, arguments, show, always_store)
    config = composer.compose()
    if config.get("experiment"):  # its own file says what to run, so the default stages are not wanted
        config = {"experiment": config["experiment"]} | composer.saved | composer.given
    return launch_config(config, arguments, show, always_store)


def launch_config(
    config: Config, command: list[str] | None = None, show: Show | None = None, always_store: bool = False
) -> xr.Dataset:
    return (experiment if config.get("experiment") else execute)(config, command, show, always_store)
