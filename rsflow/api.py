"""The Python interface."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, Protocol

import xarray as xr
from numpy.typing import ArrayLike

from .config.catalog import catalog
from .config.keywords import (
    call_with,
    config_for_running,
    config_of,
    factors_to_search,
    given_keywords,
    idle_keywords,
    is_command,
    is_ours,
    materialised,
    noting_none,
    position_among,
    systems_to_race,
    without_none,
)
from .config.settings import Config, Direction, Settings
from .contracts.declarations import Basis
from .contracts.search import Search
from .contracts.stages import Analyzer, Estimate, Estimator, Procedure
from .errors import RsflowError, WarningText, require, word_advice
from .result import Result, result_of, result_of_search, result_on_error
from .results import storage
from .support.sizes import listed
from .support.tracebacks import entry_point
from .support.warner import Warner
from .workflows.pipeline import execute
from .workflows.replay import replay_config

__all__ = ["Result", "estimate", "load", "replay", "run", "select"]

Location = str | os.PathLike[str]
Rule = str | Callable[..., bool]
AnalyzerChoice = str | Analyzer | type[Analyzer]


class DaskClient(Protocol):
    """What rsflow knows a Dask client by, since Dask need not be installed."""

    def get_executor(self) -> Any: ...


load = entry_point(storage.load)
load.__module__ = __name__  # where pickle looks for it


@entry_point
@noting_none
def select(
    simulate: Any,
    systems: Iterable[Any] | None = None,
    *,
    delta: float | str | Mapping[str, float] | None = None,
    alpha: float = Settings.alpha,
    goal: Direction | Mapping[str, Direction] | None = None,
    metric: str | None = None,
    constraints: Sequence[str] | str | None = None,
    baseline: Any = None,
    precision: float | str | None = None,
    top: int | None = None,
    title: str | None = None,
    unit: str | Mapping[str, str] | None = None,
    factors: Mapping[str, Iterable[Any]] | None = None,
    subject_to: Rule | Sequence[Rule] | None = None,
    search: str | Search | type[Search] | None = None,
    designs: Location | None = None,
    instances: Iterable[Any] | Location | None = None,
    noisy: bool | None = None,
    output_range: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
    binary: bool | None = None,
    exact: Sequence[str] | str | None = None,
    variances: Sequence[float] | float | None = None,
    crn: bool | None = None,
    interleave: bool | None = None,
    average: int | None = None,
    procedure: str | Procedure | type[Procedure] = "auto",
    n0: int | None = None,
    estimator: str | Estimator | type[Estimator] | None = None,
    batch_size: int | None = None,
    basis: Basis | None = None,
    guarantee: Literal["any", "good"] | None = None,
    check: Literal["error", "warn"] | None = None,
    max_samples: int | None = None,
    max_seconds: float | None = None,
    seed: int = Settings.seed,
    workers: int | None = None,
    executor: Literal["local", "dask"] | Executor | DaskClient | None = None,
    max_unused: int | None = None,
    rate: str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    retry_wait: float | None = None,
    on_failure: Literal["stop", "redraw", "drop"] | None = None,
    recheck: bool | None = None,
    journal: Location | bool | None = None,
    out: Location | None = None,
    analyzer: AnalyzerChoice | Sequence[AnalyzerChoice] | None = None,
    vectorized: bool | None = None,
    warmup: int | None = None,
    warmup_unit: Literal["observations", "yields"] | None = None,
    template: Location | Sequence[Location] | None = None,
    pattern: str | None = None,
    isolate: bool | None = None,
    copy: Location | Sequence[Location] | None = None,
    share: Location | Sequence[Location] | None = None,
    time: bool | None = None,
    system: str | int | Sequence[str | int] | None = None,
    value: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    replication: str | int | None = None,
    where: Mapping[str, Any] | None = None,
    step: Literal["last", "mean", "each"] | None = None,
    long_run: bool | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    plugins: Sequence[str] | str | None = None,
    driver: Literal["auto", "python"] | None = None,
    **options: Any,
) -> Result:
    """Find the best of several systems, with as many runs of each as it takes to be sure enough.

    A system is one of the alternatives that you choose among, and a run is one execution of the simulator.
    Most calls need only `simulate`, `systems`, `delta` and `goal`. A keyword that is None counts as not
    given, unless it is a plugin's own key.

    Args:
        simulate: Where the runs come from. A function `simulate(system, rng)` makes one run, and returns a
            number or a mapping of metrics; it may also name `seed`, `replication` and `instance`, and may be
            `async def`. A generator function yields the observations of one long run. A program is given by
            its command, such as "./model {system} {seed}". Finished runs come with no `systems`, as a path,
            a DataFrame, an array or a mapping from label to outputs.
        systems: The alternatives: a list of anything that the simulator understands, a mapping from label
            to system, or a DataFrame with a system in each row.
        delta: The smallest difference between two systems' means that matters to you: in the output's own
            units, or as a share of the best mean, such as "2%". Halving it takes up to four times the runs.
            With a budget, or with finished runs, it may be left out.
        alpha: The risk that you accept of a wrong answer. With 0.05, the guarantee holds 95 times in 100.
        goal: "max" if more is better, or "min". The default is "max", but "min" for a timed program. For
            several goals, a mapping such as {"cost": "min", "served": "max"}, with `delta` a mapping
            likewise.
        metric: The output to rank on, if a run returns several; of a table, the column. Or a statistic:
            "p95(wait)", "median(wait)", the pooled "mean(wait)", "geomean(seconds)" or "cost/served".
        constraints: Limits that the chosen system must meet, on other metrics' means or on statistics, such
            as ["wait <= 1.5 +- 0.1"]. Within the tolerance after "+-", either verdict will do.
        baseline: The system that you have now, which is kept unless another is shown to be better.
        precision: After the choice, make fresh runs until its gain over the baseline, or else its own value,
            is known to within so much either way: in the output's units, or as a share of that gain or
            value, such as "2%". With only one system, it finds how many runs that takes.
        top: Select so many systems, in place of one.
        title: Text that heads the answer, its page and its picture.
        unit: The unit of the ranked metric, such as "EUR"; or a mapping from metrics to their units.
        factors: In place of `systems`: the levels of each factor, such as {"beds": [40, 45], "nurses": [2,
            3]}. Every combination is a system. Levels may be a `range`, or a span from `between`.
        subject_to: Rules on the factors, such as ["early + late <= 14", "a + b + c == 80"]; or a function
            that says whether a design is allowed. No design that breaks one is run.
        search: For `factors` with too many combinations to run them all: "auto" searches them within
            `max_samples` or `max_seconds`, and then races the finalists on fresh runs. Also "random",
            "optuna", or a search of your own.
        designs: In place of `systems`: a file with a column for each factor and a row for each system. A
            column "label" names them.
        instances: A fixed list of cases, of which the simulator gets one as `instance`. The guarantee is
            about the mean over this list. Also a mapping from names to cases, a DataFrame, a glob or a
            file.
        noisy: With `instances`: whether a second run of the same case may give another output. By default
            it may if the simulator takes `rng` or `seed`.
        output_range: The lowest and the highest possible output, such as (0, 1), for a guarantee that is
            proved however the outputs are spread between them. Or a mapping from metrics to theirs.
        binary: Every output is 0 or 1, such as a failure or a success.
        exact: The metrics that are the same in every run of a system, such as a head count.
        variances: The variance of the output, if you know it beforehand: one number, or one for each
            system.
        crn: Common random numbers: give all systems the same random numbers, and compare them run by run.
            That often saves runs. It is off by default, except in a search. Of a table, it says that the
            runs were made so.
        interleave: For measurements that drift, such as timings: run the systems in rounds, each in a fresh
            random order, and compare them round by round. Of a Google Benchmark report, it says that the
            runs were made with random interleaving.
        average: Average so many runs at a time, which helps where outputs are lopsided or rarely vary.
        procedure: The method that decides which systems to run, and when to stop: a name from `rsflow list
            procedure`, or a procedure of your own. "auto" picks one that fits.
        n0: The runs that every system gets before any is ruled out. Of a long run, observations; or
            batches, if the procedure has an estimator. Each procedure has its own default.
        estimator: How the procedure measures the noise: a name from `rsflow list estimator`, or an
            estimator of your own. By default the procedure chooses.
        batch_size: Of a long run: the successive observations that the estimator takes together as a batch.
            By default it is found from the run.
        basis: The weakest support for the guarantee that you accept: "proved"; "asymptotic", which is
            proved only in the limit of many runs; or "heuristic", the default, which rests on experiments.
        guarantee: "good" accepts only a guarantee that holds however close the systems are. "any", the
            default, also accepts one that needs the best to lead by `delta`.
        check: If the procedure does not fit your problem, "error", the default, refuses it. "warn" runs it
            with no guarantee.
        max_samples: A budget of runs, of all systems together; of long runs, a budget of observations. When
            it is spent, the answer says what is known so far.
        max_seconds: A budget of time on the clock, likewise.
        seed: The source of all randomness. The same seed gives the same answer.
        workers: Processes that make runs side by side; of an async simulator, calls in flight. The answer
            does not depend on them.
        executor: Where the runs are made: "local", the default; "dask", for a Dask cluster on this machine;
            or your own Dask client or `concurrent.futures` executor.
        max_unused: The most runs that idle workers may make ahead of need, and so perhaps in vain. 0 allows
            none.
        rate: Start calls no faster than this, such as "60/min". The units are s, min and h.
        timeout: The seconds after which a run counts as failed. By default a function has no limit, and a
            program has a day.
        retries: Try a failed run again so many times, with the same random numbers. The default is 0.
        retry_wait: The seconds before the first retry, by default 0.2. Later waits double.
        on_failure: What follows when a run has failed for good. "stop", the default, raises an error.
            "redraw" makes another run in its place, which flatters a system whose bad runs fail. "drop"
            leaves the system out.
        recheck: Make a few runs again, to check that the same seed gives the same output. It is done by
            default, unless calls may cost money or are measurements.
        journal: A file that keeps each finished run. The same call then resumes where it stopped. False
            keeps none, even with `out`.
        out: A folder for the result and the journal. Without one, nothing is written.
        analyzer: What else to write in `out`: "report" for an HTML page, "plots" for pictures, "export" for
            tables, an analyzer of your own, or a list of these.
        vectorized: Of a function: it also takes `size`, and returns an array of so many runs' outputs.
        warmup: Of a long run, from a generator function or a table: the least number of observations that
            is cut from its start, while the model settles.
        warmup_unit: Of a generator function: what `warmup` counts. With "observations", the default, a list
            counts by its length. With "yields" it counts as one.
        template: Of a program: an input file, or several, whose placeholders are filled in for each run. In
            the command, {template} is the first one's filled copy.
        pattern: Of a program: a regular expression that finds the output in what it prints, such as "Mean
            wait: ([0-9.]+)". Named groups are metrics. By default the last line is read.
        isolate: Of a program: give each run a folder of its own to work in, with copies of the files that
            the command names.
        copy: With `isolate`: files and folders of which each run gets its own copy, such as inputs whose
            names the program computes. What a run writes there is discarded.
        share: With `isolate`: files and folders that all runs read and write in place, such as a folder of
            logs or a database.
        time: Of a program: measure its "seconds", "cpu_seconds" and "peak_mb". By default the fewest
            seconds win.
        system: Of a table: the column or columns that name the system. Give a column by its name, or by its
            number from 1.
        value: Of a table: another name for `metric`, as on the command line.
        columns: Of a table with a column for each system: those columns. With `system` too, a row is a
            system, and these are its runs.
        replication: Of a table: the column that numbers the runs, by which `crn` pairs them.
        where: Of a table: the rows to keep, such as {"name": "wait"}.
        step: Of a table with several rows for a run: take the "last" row, or their "mean". "each" takes
            every row for a run of its own.
        long_run: Of a table: each system's rows are the observations of one long run, in order.
        header: Of a table: whether a row names the columns. By default it is detected.
        sheet: Of a workbook: the sheet to read, if several hold a table.
        encoding: Of a table, or a program's files: the text encoding, such as "cp1251". By default it is
            detected.
        separator: Of a table, or a program's files: what stands between cells, such as ";" or "tab". By
            default it is detected.
        decimal: Of a table, or a program's files: the decimal mark. By default it is detected.
        plugins: Python files, modules or YAML declarations with procedures, estimators or analyzers of your
            own.
        driver: "python" keeps rsflow's loop out of compiled code, for debugging a procedure. The answer is
            the same.
        **options: The other keys of the procedure, the estimator or the search, which `rsflow list NAME`
            shows, without their prefix.

    Returns:
        The answer. Print it to read it in words. Its `best` is the chosen system, and its `status` and
        `guarantee` say how far to trust that.

    Raises:
        RsflowError: Something needs mending, or a run failed. If runs had been made, the error's `result`
            says what they show.
        KeyboardInterrupt: You pressed Ctrl-C. If runs were under way, it has such a `result` too.

    Examples:
        >>> select(lambda mean, rng: rng.normal(mean), [1, 2, 5], delta=1).best
        5
    """
    options = given_keywords(locals(), besides=("simulate", "systems", "factors", "designs"))
    require(options.get("macroreps") in (None, 1), "select makes one selection. For a study, use rsflow.run.")
    warner = Warner()
    has_systems = any(given is not None for given in (systems, factors, designs))
    if callable(simulate) or (has_systems and is_command(simulate, options)):
        if is_ours("search", options):
            config = config_for_running(simulate, factors_to_search(systems, factors, designs), options)
            result = _select_by_running(config, result_of_search, warner)
        else:
            systems = systems_to_race(systems, factors, designs, options)
            config = config_for_running(simulate, {"systems": systems}, options)
            result = _select_by_running(config, lambda dataset: result_of(dataset, list(systems)), warner)
    else:
        require(
            systems is None,
            f"simulate must be a function, not a {type(simulate).__name__}; or a command with placeholders. "
            "Finished runs come with no systems.",
        )
        options |= without_none(factors=factors, designs=designs)  # which a plugin may have
        result = _select_from_table(simulate, options, warner)
    warner.of_result(result.dataset)
    return result


def _execute(config: Config, warner: Warner) -> xr.Dataset:
    for warning in idle_keywords(config):
        warner.warn(WarningText("idle-keyword", warning))
    return execute(config, forewarn=warner.warn)


def _select_by_running(config: Config, as_result: Callable[[xr.Dataset], Result], warner: Warner) -> Result:
    with result_on_error(as_result):
        dataset = _execute(config, warner)
    return as_result(dataset)


def _select_from_table(table: Any, options: Mapping[str, Any], warner: Warner) -> Result:
    def as_result(dataset: xr.Dataset) -> Result:
        key_by_label = {str(key): key for key in table.keys()} if hasattr(table, "keys") else {}
        return result_of(dataset, [key_by_label.get(label, label) for label in dataset["system"].values])

    if "metric" in options and "value" in options:
        options = dict(options)
        metric, value = options["metric"], options.pop("value")
        if str(metric).casefold() != str(value).casefold():
            text = f"metric={metric!r} decides what is ranked, so value={value!r} is ignored. Leave it out."
            warner.warn(WarningText("idle-keyword", text))
    try:
        with result_on_error(as_result):
            dataset = _execute(config_of("table", {"path": table}, options), warner)
    except RsflowError as error:
        word_advice(error, call_with)
        raise
    return as_result(dataset)


@entry_point
def run(config: Sequence[str] | Config = ()) -> xr.Dataset:
    """Do from Python what the `rsflow` command does: a selection, a study, a sweep or an experiment.

    For one selection among your own systems, `select` is simpler.

    Args:
        config: The command's arguments as a list, such as ["procedure=kn", "k=100"]; or a mapping of the
            same keys, such as {"procedure": "kn", "procedure.n0": 10}. Files are written only if `out` is
            among them.

    Returns:
        All the figures of the result, as `load` would read them from its folder.

    Raises:
        RsflowError: Something needs mending, or a run failed. If only saving or an analyzer failed, the
            error's `result` is the dataset.

    Examples:
        >>> run(["procedure=biz", "data=slippage", "k=5", "macroreps=100"]).sizes["system"]
        5
    """
    from .workflows.dispatch import run_arguments, run_config

    require(
        not isinstance(config, str), 'Give the arguments as a list: rsflow.run(["procedure=biz", "k=100"]).'
    )
    warner = Warner()
    if isinstance(config, Mapping):
        dataset = run_config(config, forewarn=warner.warn)
    else:
        dataset = run_arguments(list(config), forewarn=warner.warn)
    warner.of_result(dataset)
    return dataset


@entry_point
def estimate(series: ArrayLike, estimator: str = "sample", **parameters: Any) -> Estimate:
    """Measure how noisy a series of outputs is. A selection does this by itself.

    Args:
        series: The outputs of separate runs of one system; or the observations of one long run, in order.
        estimator: A name from `rsflow list estimator`. The default suits separate runs. In a long run each
            observation resembles the one before, which "batch_means" allows for.
        **parameters: The estimator's keys. One for a long run needs `batch_size`, the successive
            observations that it takes together.

    Returns:
        A `variance`, and its degrees of freedom, `dof`: the more of those, the surer the variance. The
        standard error of the series' mean is the square root of `variance / len(series)`. For a long run,
        that makes `variance` the so-called variance parameter, and not the spread of single observations.

    Examples:
        >>> estimate([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8], "batch_means", batch_size=4).dof
        2.0
    """
    if isinstance(series, range):
        series = listed(series, "observations")
    return catalog(parameters.pop("plugins", ())).create("estimator", estimator, parameters)(series)


@entry_point
def replay(
    simulate: Any,
    systems: Iterable[Any] | None,
    system: Any,
    replication: int,
    *,
    metric: str | None = None,
    instances: Iterable[Any] | Location | None = None,
    noisy: bool | None = None,
    crn: bool | None = None,
    interleave: bool | None = None,
    seed: int = Settings.seed,
    timeout: float | None = None,
    vectorized: bool | None = None,
    warmup: int | None = None,
    warmup_unit: Literal["observations", "yields"] | None = None,
    template: Location | Sequence[Location] | None = None,
    pattern: str | None = None,
    isolate: bool | None = None,
    copy: Location | Sequence[Location] | None = None,
    share: Location | Sequence[Location] | None = None,
    time: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    plugins: Sequence[str] | str | None = None,
    **options: Any,
) -> Any:
    """Make one run again, with the random numbers that `select` gave it, to look into a failure or an oddity.

    An exception of the simulator's passes as it is, so that a debugger can stop there. Give the keywords that
    you gave `select`: they mean the same. Those that shape a run are spelled out, `seed` and `crn` above all.

    Args:
        simulate: The function or the command that `select` had.
        systems: The systems that it had. After a search give None, with `factors` and `search` as keywords.
        system: The one to run: an item of `systems`, a key or a label; or a design of a search.
        replication: The number of its run, from 0, as an error names it. Of a long run, the number of the
            observation after `warmup`.
        **options: Any other keyword of `select`, so that a call can be copied whole.

    Returns:
        What the simulator returned; of a program, the output that was read from it.

    Examples:
        >>> def simulate(mean, rng):
        ...     return rng.normal(mean)
        >>> replay(simulate, [1, 2, 5], 2, 7) == replay(simulate, [1, 2, 5], 2, 7)
        True
    """
    options = given_keywords(locals(), besides=("simulate", "systems", "system", "replication"))
    options.pop("batch_size", None)  # it shapes no run
    if is_ours("search", options):
        listing = factors_to_search(systems, options.pop("factors", None), None)
        return replay_config(config_for_running(simulate, listing, options), system, replication)
    systems = materialised(systems)
    position = position_among(system, systems)
    config = config_for_running(simulate, {"systems": systems}, options)
    return replay_config(config, str(system) if position is None else position, replication)
