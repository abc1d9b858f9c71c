"""From a config to a stored, analyzed result."""

import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from ..config.catalog import catalog
from ..config.plan import Plan, make_plan
from ..config.search import asks_for_search, plan_search
from ..config.settings import Config, settings_of, under
from ..contracts.stages import Analyzer, Simulator
from ..errors import Interrupted, RsflowError, require, unknown
from ..results import earlier, standing, storage
from ..runs.workers.executors import open_pool
from ..runs.workers.pools import Pool
from ..support import files
from ..support.user_code import explain
from .probe import statistics_by_trial
from .search.running import search
from .search.study import study as study_of_search
from .selection import selection
from .study import study
from .watching import Watch

Show = Callable[[str], Any]


def execute(
    config: Config,
    command: list[str] | None = None,
    show: Show | None = None,
    always_store: bool = False,
    forewarn: Show | None = None,
) -> xr.Dataset:
    """Run a selection or a study. `command` repeats it; `show` gets the analyzers' text.

    `forewarn` gets those warnings that should come before the first run, while it is cheap to stop.
    """
    with ExitStack() as stack:
        # Planning may be slow, and an earlier result must not pass for this run's meanwhile.
        watch = _watch_over_earlier_run(config, _joined(command))
        if watch:
            stack.enter_context(watch)
        searching = plan_search(config) if asks_for_search(config) else None
        plan, analyzers = searching.opening if searching else make_plan(config), analyzers_of(config)
        is_study = (searching or plan).macroreps > 1
        if forewarn:
            for warning in plan.problem.provides.forewarnings:
                forewarn(warning)
        if not searching and (statistics := statistics_by_trial(plan)):
            plan = make_plan(config, statistics)
        settings = plan.settings
        require(
            not (is_study and settings.journal),
            "A study keeps no journal. Leave out journal or macroreps.",
        )
        awaits = plan.problem.provides.awaits and not is_study
        # A simulator may change folder.
        with chdir(os.getcwd()), open_pool(config, settings.workers, awaits) as pool:
            if settings.rate is not None:
                _check_rate(plan, pool, is_study)
            folder = folder_of(config, always_store)
            if folder:
                resuming = _joined(command, None if settings.out else folder)
                watch = watch or stack.enter_context(Watch(folder, resuming))
                watch.show_with(analyzers)
            if searching:
                dataset = (
                    study_of_search(searching, pool) if is_study else search(searching, pool, folder, watch)
                )
            else:
                dataset = study(plan, pool) if is_study else selection(plan, config, pool, folder, watch)
        if not (folder or show or config.get("analyzer")):  # nobody would see the usual summary
            analyzers = []
        return deliver(dataset, folder, analyzers, command, show)


def _check_rate(plan: Plan, pool: Pool | None, is_study: bool) -> None:
    source = plan.source.open(plan.problem)
    require(
        isinstance(source, Simulator) and not source.yields,
        "Only separate runs of a simulator have rate=, and this source makes none. Leave it out.",
    )
    require(
        pool is None or (pool.concurrency == "threads" and not is_study),
        "rate paces the calls of one selection in one process. Leave workers out; or, for several calls at "
        "once, write the simulator as `async def`, or give a ThreadPoolExecutor as executor=.",
    )


def _joined(command: list[str] | None, out: Path | None = None) -> str:
    if command is None:
        return ""
    return shlex.join(["rsflow", *command, f"out={out}"] if out else ["rsflow", *command])


def _watch_over_earlier_run(config: Config, command: str) -> Watch | None:
    out = settings_of(config).out
    if out and standing.earlier_file(Path(out).expanduser()):
        return Watch(Path(out).expanduser(), command)
    return None


def folder_of(config: Config, always_store: bool) -> Path | None:
    out = settings_of(config).out
    if out:
        earlier.refuse_others_files(Path(out).expanduser())
    return files.prepare(out) if out else files.default_folder() if always_store else None


@contextmanager
def resumable(folder: Path | None) -> Iterator[None]:
    """On Ctrl-C, say that the jobs in this folder need not be run again."""
    try:
        yield
    except KeyboardInterrupt:
        raise Interrupted({"out": folder} if folder else {}) from None


def deliver(
    dataset: xr.Dataset,
    folder: Path | None,
    analyzers: list[Analyzer],
    command: list[str] | None,
    show: Show | None,
) -> xr.Dataset:
    """Save and analyze a finished dataset. Any error carries it, as `result` and as `standing`."""
    dataset.attrs["command"] = _joined(command)
    analyzed: list[Analyzer] = []
    try:
        if folder:
            _save(dataset, folder)
        analyzed = analyzers
        analyze(dataset, folder, analyzers, show)
    except KeyboardInterrupt:
        interruption = Interrupted({}, dataset)
        interruption.result = dataset
        raise interruption from None
    except RsflowError as error:
        error.result = error.standing = dataset
        if show and not any(analyzer.name == "summary" for analyzer in analyzed):
            analyze(dataset, None, analyzers_of({}), show)  # the answer is not lost with the files
        raise
    if folder and show:
        show(f"Saved in {folder}")
    return dataset


def _save(dataset: xr.Dataset, folder: Path) -> None:
    try:
        storage.save(dataset, folder)
    except RsflowError:
        raise
    except Exception as error:
        raise RsflowError(f"Cannot save the result in {folder}: {explain(error)}") from error


def analyzers_of(config: Config, default: tuple[str, ...] = ("summary",)) -> list[Analyzer]:
    """Each `analyzer.key` goes to the analyzers that have that key."""
    components, parameters = catalog(config.get("plugins") or ()), under(config, "analyzer")
    asked = config.get("analyzer") or default
    analyzers, offered = [], set()
    for choice in asked if isinstance(asked, list | tuple) else [asked]:
        keys = components.keys("analyzer", choice)
        analyzers.append(
            components.create("analyzer", choice, {key: parameters[key] for key in parameters if key in keys})
        )
        offered |= set(keys)
    for key in parameters.keys() - offered:
        raise unknown("key", f"analyzer.{key}", [f"analyzer.{name}" for name in offered])
    return analyzers


def analyze(dataset: xr.Dataset, folder: Path | None, analyzers: list[Analyzer], show: Show | None) -> None:
    failures = []
    for analyzer in analyzers:
        try:
            text = analyzer.analyze(dataset, folder)
        except Exception as error:
            failures.append(f"The analyzer {analyzer.name} failed: {explain(error)}")
        else:
            if text and show:
                show(text)
    saved = f"\nThe result is saved: try again with `rsflow report {folder}`." if folder else ""
    require(not failures, "\n".join(failures) + saved)
