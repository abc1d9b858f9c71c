"""Ask and tell, for those who run the simulations themselves."""

import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Literal, Self

import xarray as xr

from .api import AnalyzerChoice, Location, Rule
from .config.keywords import (
    config_of,
    factors_to_search,
    given_keywords,
    is_ours,
    noting_none,
    systems_to_race,
)
from .config.plan import Plan, make_plan
from .config.search import asks_for_search, plan_search
from .config.settings import Direction, Settings
from .contracts.declarations import Basis
from .contracts.race import BUDGET
from .contracts.run import Run
from .contracts.search import Search
from .contracts.stages import Estimator, Procedure, Simulator
from .errors import OutOfRuns, RsflowError, RunFailed, WarningText, require
from .result import Result, result_of, result_of_search, result_on_error
from .runs.calling.job import described, failure, out_of_range
from .runs.returned.named import figure, refuse_undefined
from .runs.runner import Runner
from .runs.store import Store
from .schemes.streams import ESTIMATE, RACE, SEARCH, Key
from .support.tracebacks import entry_point
from .support.warner import Warner
from .workflows.estimate import estimate_on_store
from .workflows.pipeline import analyzers_of, deliver, folder_of
from .workflows.probe import plan_for_outputs
from .workflows.search.decision import Decision, Race
from .workflows.selection import journal_path
from .workflows.stepwise import Selection
from .workflows.watching import Watch

# Config keys about the making of runs. A release has let them pass, so they draw a warning and no error.
IDLE_KEYS = "workers", "executor", "max_unused", "retries", "retry_wait", "recheck", "data.timeout"


class Selector:
    """A selection for which you make the runs yourself: in a lab, in another tool, or on your own queue.

    `ask` says which runs are needed, and `tell` takes their outputs, in any order. Go on until `done`, and
    then read `result`. With a `journal` or `out`, a new Selector with the same arguments takes up where an
    earlier one stopped; call `close` on the earlier one, or use it in a `with` block.

    Args:
        systems: The alternatives: a list, a mapping from label to system, or a DataFrame with a system in
            each row.
        delta: The smallest difference between two systems' means that matters to you: in the output's own
            units, or as a share of the best mean, such as "2%". Halving it takes up to four times the runs.
            With a budget it may be left out.
        alpha: The risk that you accept of a wrong answer. With 0.05, the guarantee holds 95 times in 100.
        goal: "max", the default, if more is better; or "min". For several goals, a mapping such as {"cost":
            "min", "served": "max"}, with `delta` a mapping likewise.
        metric: The output to rank on, if a run returns several. Or a statistic: "p95(wait)",
            "median(wait)", the pooled "mean(wait)", "geomean(seconds)" or "cost/served".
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
            that says whether a design is allowed. No design that breaks one is asked for.
        search: For `factors` with too many combinations to run them all: "auto" searches them within
            `max_samples` or `max_seconds`, and then races the finalists on fresh runs. Also "random",
            "optuna", or a search of your own.
        instances: A fixed list of cases, of which each run has one as its `instance`. The guarantee is
            about the mean over this list. Also a mapping from names to cases, a DataFrame, a glob or a
            file.
        noisy: With `instances`: a second run of the same case may give another output. By default each case
            is run once.
        output_range: The lowest and the highest possible output, such as (0, 1), for a guarantee that is
            proved however the outputs are spread between them. Or a mapping from metrics to theirs.
        binary: Every output is 0 or 1, such as a failure or a success.
        exact: The metrics that are the same in every run of a system, such as a head count.
        variances: The variance of the output, if you know it beforehand: one number, or one for each
            system.
        crn: Common random numbers: give all systems the same `seed` and `rng` in each replication, and
            compare them run by run. That often saves runs. It is off by default, except in a search.
        interleave: For measurements that drift, such as timings: run the systems in rounds, each in a fresh
            random order, and compare them round by round.
        average: Average so many runs at a time, which helps where outputs are lopsided or rarely vary.
        procedure: The method that decides which systems to run, and when to stop: a name from `rsflow list
            procedure`, or a procedure of your own. "auto" picks one that fits.
        n0: The runs that every system gets before any is ruled out. Each procedure has its own default.
        estimator: How the procedure measures the noise: a name from `rsflow list estimator`, or an
            estimator of your own. By default the procedure chooses.
        basis: The weakest support for the guarantee that you accept: "proved"; "asymptotic", which is
            proved only in the limit of many runs; or "heuristic", the default, which rests on experiments.
        guarantee: "good" accepts only a guarantee that holds however close the systems are. "any", the
            default, also accepts one that needs the best to lead by `delta`.
        check: If the procedure does not fit your problem, "error", the default, refuses it. "warn" runs it
            with no guarantee.
        max_samples: A budget of runs, of all systems together. When it is spent, the answer says what is
            known so far.
        max_seconds: A budget of time on the clock, likewise.
        seed: The source of every run's `seed` and `rng`.
        journal: A file that keeps each output that you tell. False keeps none, even with `out`.
        out: A folder for the result and the journal. Without one, nothing is written.
        analyzer: What else to write in `out`: "report" for an HTML page, "plots" for pictures, "export" for
            tables, an analyzer of your own, or a list of these.
        plugins: Python files, modules or YAML declarations with procedures, estimators or analyzers of your
            own.
        driver: "python" keeps rsflow's loop out of compiled code, for debugging a procedure. The answer is
            the same.
        **options: The other keys of the procedure, the estimator or the search, without their prefix.

    Examples:
        >>> selector = Selector([1, 2, 5], delta=1)
        >>> while not selector.done:
        ...     for run in selector.ask():
        ...         selector.tell(run, run.rng.normal(run.system))
        >>> selector.result.best
        5
    """

    @entry_point
    @noting_none
    def __init__(
        self,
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
        basis: Basis | None = None,
        guarantee: Literal["any", "good"] | None = None,
        check: Literal["error", "warn"] | None = None,
        max_samples: int | None = None,
        max_seconds: float | None = None,
        seed: int = Settings.seed,
        journal: Location | bool | None = None,
        out: Location | None = None,
        analyzer: AnalyzerChoice | Sequence[AnalyzerChoice] | None = None,
        plugins: Sequence[str] | str | None = None,
        driver: Literal["auto", "python"] | None = None,
        **options: Any,
    ) -> None:
        options = given_keywords(locals(), besides=("self", "systems", "factors"))
        require(options.get("macroreps") in (None, 1), "A Selector makes one selection. Leave macroreps out.")
        if is_ours("search", options):
            listing, options = factors_to_search(systems, factors, None), {"crn": True} | options
        else:
            listing = {"systems": systems_to_race(systems, factors, None, options)}
        config = config_of("python", {"simulate": _told, **listing}, options, "a Selector")
        require(
            not config.get("data.vectorized"), "A Selector takes one run at a time. Leave vectorized out."
        )
        for key in filter(config.get, IDLE_KEYS):
            keyword = key.removeprefix("data.")
            text = f"A Selector makes no runs, so {keyword} has no effect. Leave it out."
            Warner().warn(WarningText("idle-keyword", text))
        if config.get("instances") is not None:
            config["data.simulate"] = _told_on_a_list
        searching = plan_search(config) if asks_for_search(config) else None
        self._config, plan = config, searching.opening if searching else make_plan(config)
        self._plan = plan
        simulator = plan.source.open(plan.problem)
        assert isinstance(simulator, Simulator)
        self._items, self._analyzers = list(listing.get("systems", ())), analyzers_of(config)
        self._folder = folder_of(config, False)
        require(
            plan.settings.on_failure == "stop",
            "A Selector makes no runs, so none can fail. Leave on_failure out.",
        )
        require(
            plan.settings.rate is None, "A Selector makes no runs, so it cannot pace them. Leave rate out."
        )
        if self._folder:
            self._folder = self._folder.absolute()  # the caller may change folder between runs
        self._race: Selection | None = None  # none while a search is between its races
        self._phase, self._keys = RACE, list[Key]()
        self._too_late: set[tuple[str, int]] = set()  # the runs that were out when their step's time was up
        self._missing: dict[Key, None] = {}
        self._unasked: list[Key] = []
        self._result: Result | None = None
        self._closed, self._knows_names = False, searching is not None  # a search probes by itself
        self._offered_at = 0.0
        with ExitStack() as stack:
            self._watch = watch = stack.enter_context(Watch(self._folder)) if self._folder else None
            # The stamp would be that of this file: the caller's model cannot be seen from here.
            simulator = replace(simulator, stamp="")
            journal_file = journal_path(plan.settings.journal, self._folder)
            self._store = Store(
                simulator, plan.problem, plan.settings, journal_file, is_shared=bool(searching)
            )
            stack.callback(self._store.close)
            self._store.adopt_journal()
            self._decision = Decision(searching, self._store) if searching else None
            self._steps = self._decision.steps() if self._decision else None
            if not searching:
                self._begin_race(plan, RACE)
            if watch:
                watch.show_with(self._analyzers)
                watch.replace_old_pages(self._standing)
            self._resources = stack.pop_all()
        try:
            if self._store.ready and not self._knows_names:
                self._read_names()
            self._advance()
        except BaseException:
            self._resources.close()
            raise

    @property
    @entry_point
    def done(self) -> bool:
        """Whether the selection has ended, with an answer or with its budget spent."""
        self._look_at_the_clock()
        return self._result is not None

    @entry_point
    def ask(self, at_most: int | None = None) -> list[Run]:
        """Hand out the runs to make next. Each is handed out once.

        Args:
            at_most: The most runs to hand out. By default, all that are needed now.

        Returns:
            The runs. Each has the `system` to run, its `replication` number, a `seed` and an `rng` to draw
            from, and any `instance`. The list is empty while the next step waits for runs that are out, and
            once the selection is done.
        """
        require(
            at_most is None or isinstance(at_most, int), "ask takes the most runs to hand out, or nothing."
        )
        keys: list[Key] = []
        while self._unasked and not self.done and (at_most is None or len(keys) < at_most):
            key = self._unasked.pop()
            if key in self._missing:  # else it was taken from `pending`, and has been told
                keys.append(key)
        return [self._store.streams.run(key) for key in keys]

    @property
    def pending(self) -> list[Run]:
        """Every run whose output is awaited, handed out or not. Look here for a run that you have lost."""
        return [self._store.streams.run(key) for key in self._missing if self._result is None]

    @entry_point
    def tell(self, run: Run, output: Any) -> None:
        """Give the output of a run.

        Args:
            run: A run from `ask` or `pending`.
            output: What a simulator would return for it: a number, or a mapping of metrics.

        Raises:
            RsflowError: The run is not awaited; or the output is faulty, such as NaN. In that case the run is
                still pending, and can be told again.
        """
        require(self._result or not self._closed, "This Selector is closed. Make a new one with its journal.")
        require(isinstance(run, Run), "Give tell the run that ask returned, and its output.")
        if (run.label, run.replication) in self._too_late:
            return self._too_late.remove((run.label, run.replication))
        replication = run.replication - self._store.streams[self._phase].first
        key = self._phase, self._store.by_label().get(run.label, -1), replication
        require(
            key in self._missing and self._store.streams.run(key).key == run.key,
            f"System {run.label!r}, replication {run.replication} is not awaited: "
            "it was told already, or never asked for.",
        )
        job = self._store.job
        try:
            output = job.check(output, job.metric, job.others)
        except RunFailed as error:
            raise RsflowError(failure(run, str(error)).message) from None
        for name, known in self._store.problem.ranges.items():
            if known.excludes(value := figure(output, name)):
                raise out_of_range(described(run), name, value, known)
        refuse_undefined(output, job.names, run.label)
        self._store.put([(key, output)], time.monotonic() - self._offered_at)
        if not self._knows_names:
            self._read_names()
        del self._missing[key]
        self._advance()
        if self._result is None and self._watch:
            self._watch.look(self._standing)

    @property
    @entry_point
    def result(self) -> Result:
        """The answer, as `select` returns it. Until `done`, the standing, with the status "running".

        While `precision` is being met, the standing has the choice, and so its final status.
        """
        return self._result or self._as_result(self._standing())

    def _standing(self) -> xr.Dataset:
        if self._race:
            return self._race.dataset()
        assert self._decision
        return self._decision.standing()

    def _as_result(self, dataset: xr.Dataset) -> Result:
        return result_of_search(dataset) if self._decision else result_of(dataset, self._items)

    def _begin_race(self, plan: Plan, phase: str) -> None:
        self._runner, self._phase, self._keys = Runner(self._store, plan.problem, phase), phase, []
        plan = plan.after_spending(self._store.begin_race(phase, self._runner.positions))
        self._race = Selection(plan, self._runner, self._watch)

    def _read_names(self) -> None:
        """Plan for statistics, if the first output shows that names stand for them. Runs out stay awaited."""
        self._knows_names = True
        assert self._race
        try:
            plan = plan_for_outputs(self._race.plan, self._config, self._store)
            if plan is not self._race.plan:
                self._runner.problem = plan.problem
                self._race = Selection(plan, self._runner, self._watch)
                if self._keys:
                    self._race.advance()
                    is_same_block = self._runner.keys(self._race.block) == self._keys
                    require(is_same_block, "For statistics, give procedure=anytime.")
        except RsflowError:
            self.close()
            raise

    def _advance(self) -> None:
        while not (self._missing or self._closed):
            if not (self._race and self._turn(self._race)):
                self._take_next_step()

    def _turn(self, race: Selection) -> bool:
        """Give the race its runs, and await its next ones. Return False once it has ended."""
        if self._keys:
            self._runner.fill(race.block, self._keys)
            race.absorb()
        if not race.advance():
            return False
        self._keys = self._runner.keys(race.block)
        try:
            self._store.charge(self._keys)
        except OutOfRuns:
            race.status = BUDGET
            return False
        self._await(self._runner.schedule(race.block, self._keys))
        return True

    def _await(self, keys: list[Key]) -> None:
        self._missing = dict.fromkeys(key for key in keys if key not in self._store.ready)
        self._unasked, self._offered_at = list(reversed(self._missing)), time.monotonic()

    def _take_next_step(self) -> None:
        """Go on to a search's next batch or race, or to the estimate; or finish."""
        if self._steps is None or self._phase == ESTIMATE:
            return self._estimate_or_finish(self._standing())
        try:
            step = self._steps.send(self._race and self._race.dataset())
        except StopIteration as end:
            return self._estimate_or_finish(end.value)
        except BaseException:  # the steps cannot be taken up again, except from the journal
            self._closed = True
            self._resources.close()
            raise
        if isinstance(step, Race):
            self._begin_race(step.plan, step.phase)
        else:
            self._race, self._phase = None, SEARCH
            self._store.clock.start()
            self._await(step.keys)

    def _estimate_or_finish(self, dataset: xr.Dataset) -> None:
        if self._phase != ESTIMATE and (later := estimate_on_store(dataset, self._plan, self._store)):
            self._begin_race(later, ESTIMATE)
        else:
            self._finish(dataset)

    def _look_at_the_clock(self) -> None:
        if self._result is None and not self._closed and self._store.clock.left <= 0:
            runs = map(self._store.streams.run, self._missing)
            self._too_late |= {(run.label, run.replication) for run in runs}
            self._await([])
            if self._race:
                self._race.time_is_up()
                self._take_next_step()
            self._advance()  # if it was only one step's share of the time

    def _finish(self, dataset: xr.Dataset) -> None:
        self._closed = True
        with self._resources:
            self._result = result = self._as_result(dataset)
            with result_on_error(lambda _: result):
                deliver(dataset, self._folder, self._analyzers, command=None, show=None)
        Warner().of_result(dataset)

    @entry_point
    def close(self) -> None:
        """Stop before the end: free the journal for a later Selector, and leave what is known in `out`.

        A selection that is done has closed itself, as does one in a `with` block.
        """
        with self._resources:
            if not self._closed and self._watch:
                self._watch.stopped(self._standing())
        self._closed = True

    def __enter__(self) -> Self:
        return self

    @entry_point
    def __exit__(self, *_: object) -> None:
        self.close()


def _told(system: Any, seed: int) -> float:
    """Stands for the caller's simulator in the config and the journal."""
    raise NotImplementedError(system, seed)


def _told_on_a_list(system: Any, instance: Any) -> float:
    """It takes no seed, so each case is run once unless the caller gives `noisy`."""
    raise NotImplementedError(system, instance)
