"""The stages of a race. A plugin subclasses one of these; its fields are its config keys."""

import copy
import dataclasses
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

from ..errors import RsflowError, require
from ..jit.convention import invoke
from ..jit.kernels import Bound, Kernel
from .declarations import Assumes, Problem, Promise, Provides
from .endings import Ending, Summary
from .exports import Reader
from .factors import Factors
from .race import Block, Estimates, Floats, Ints
from .run import Run
from .verb_checks import watched

if TYPE_CHECKING:
    import xarray as xr


@dataclass_transform(kw_only_default=True)
class Component:
    """Typed parameters, as in a dataclass. Check their values in `__post_init__`."""

    name = ""  # what the config calls it
    summary = ""  # the first line of the class's docstring, which `rsflow list` shows

    def __init_subclass__(cls) -> None:
        cls.summary = inspect.cleandoc(vars(cls).get("__doc__") or "").partition("\n")[0]
        dataclasses.dataclass(kw_only=True, eq=False)(cls)

    def _lacks(self, method: str) -> RsflowError:
        return RsflowError(f"The class {type(self).__name__} needs a method {method}. See docs/plugins.md.")

    def replace(self, **changes: Any) -> Self:
        """A shallow copy with these attributes changed. Their values are not checked again."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed


class Sampler(Bound):
    """What a source opens if its observations are cheap, and are made a block at a time.

    Args:
        draw: `draw(state, rng, block)` fills `block.values`.
        state: Whatever `draw` needs to keep between calls.
        means: The true means of a test problem, which `draw` may rewrite.
        other_means: A row of true means for each further metric of the question.
    """

    def __init__(
        self,
        draw: Callable[..., Any],
        state: Any = None,
        means: Floats | None = None,
        other_means: Floats | None = None,
    ) -> None:
        super().__init__(draw, state)
        self.means, self.other_means = means, other_means

    def metrics(self) -> dict[str, Floats]:
        """By name, each system's mean of the outputs that it has recorded."""
        return {}


@dataclasses.dataclass(frozen=True)
class Simulator:
    """What a source opens if its runs are costly: rsflow journals them, retries them and uses workers."""

    simulate: Callable[[Run], Any]  # makes one run, and returns a number or a mapping of metrics
    systems: Sequence[Any]  # what each run is given as `run.system`
    identity: str  # the simulator's name; a journal of another identity is refused
    version: str = ""  # a journal of another version draws a warning
    metric: str | None = None  # the output to rank on, if a run returns several
    stamp: str = ""  # of all else that may change its outputs: under another, more of a journal is rechecked
    seeded: bool = True  # false if it is known to ignore its stream, so that repeats are expected to differ
    yields: bool = False  # `simulate` is called once a system, and returns an iterator over its long run
    # it keeps the last of several values of a metric that is not pooled, and says so by a `Warned`
    keeps_last: bool = False


class Source(Component):
    """Where observations come from: a choice for `data=`. Write `provides` and `open`."""

    test_problem: ClassVar[bool] = True  # it knows the true means, and by default is studied
    usual_goal: ClassVar[Literal["max", "min"] | None] = None  # the goal, unless the user gives one
    export_readers: ClassVar[Sequence[Reader]] = ()  # the plugins' readers of results files

    def provides(self, problem: Problem) -> Provides:
        """Declare what is known of the systems before any observation is made."""
        raise self._lacks("provides")

    def open(self, problem: Problem) -> Sampler | Simulator:
        """Return what makes the observations: a `Sampler` of blocks, or a `Simulator` of single runs."""
        raise self._lacks("open")

    def offered_factors(self) -> Factors | None:
        """Return the factors that `search=` may vary, if it has any. Write `with_designs` too."""
        return None

    def with_designs(self, designs: Mapping[str, Mapping[str, Any]]) -> "Source":
        """Return a source whose systems are these designs, by label. It must open a `Simulator`."""
        raise self._lacks("with_designs")


class Estimate(NamedTuple):
    variance: float
    dof: float


class Estimator(Component):
    """Estimates the variance of a series. Write `estimate`; add `running` to keep sums instead of data."""

    known: ClassVar[bool] = False  # it passes on the source's variances, and reads no data
    is_sample_variance: ClassVar[bool] = False  # the engine may then do all pairs at once; not inherited

    def estimate(self, series: Floats, batch_size: int) -> tuple[float, float]:
        """The variance of the series, and the degrees of freedom of that estimate."""
        kernel = self.running(1) or self.whole()
        require(kernel, f"The estimator {self.name} does not estimate from data.")
        one = np.zeros(1, np.int64)
        block = Block(
            systems=one, counts=one + series.size, first=one, values=series, size=1, length=series.size
        )
        block.batch_size = batch_size
        answer = Estimates(variance=np.zeros(1), dof=np.zeros(1))
        invoke(kernel, block, answer)
        return answer.variance[0], answer.dof[0]

    def checked_estimate(self, series: Floats, batch_size: int) -> tuple[float, float]:
        """Call `estimate`, and raise `RsflowError` unless it returns two numbers that are not negative."""
        answer = self.estimate(series, batch_size)
        require(
            np.shape(answer) == (2,) and answer[0] >= 0 and answer[1] >= 0,
            f"The estimator {self.name} returned {answer!r}. "
            "It must return a variance and its degrees of freedom.",
        )
        return answer

    def running(self, series: int) -> Bound | None:
        """An estimator that keeps sums for so many series, each of which arrives in pieces; or None.

        Its function is called as `fold(state, block, estimates)`, and answers for each entry of the block.
        """
        return None

    def whole(self) -> Bound | None:
        """As `running`, for a method that must see each series whole; or None."""
        return None

    def dof(self, batches: int) -> float:
        """The degrees of freedom of an estimate from so many batches."""
        size = min(self.unit or 64, 64)
        return float(self.checked_estimate(np.random.default_rng(0).standard_normal(batches * size), size)[1])

    @property
    def unit(self) -> int | None:
        """The observations in a batch; None if a pilot run is to decide."""
        return 1

    def __call__(self, series: ArrayLike) -> Estimate:
        """Check a plain series of numbers, and return its `variance` and `dof`."""
        values = np.asarray(series)
        numeric = values.ndim == 1 and values.dtype.kind in "biuf"
        require(numeric and np.isfinite(values).all(), "Give one series of finite numbers.")
        require(self.unit, "Give a batch_size to estimate from a plain array.")
        size = self.unit or 1
        require(
            values.size >= 2 * size,
            f"{values.size} observations make fewer than two batches of {size}. "
            "Give more, or a smaller batch_size.",
        )
        return Estimate(*map(float, self.checked_estimate(values.astype(np.float64), size)))


class BatchingEstimator(Estimator):
    """Estimates the variance parameter, lim n Var(mean of n), of one long run."""

    batch_size: int | None = None  # the observations in a batch; None to have a pilot run choose it

    smallest_batch: ClassVar[int] = 1  # the least `batch_size` that the method takes
    bias: ClassVar[int] = 1  # its bias relative to batch means; batches need to be that much longer

    def __post_init__(self) -> None:
        require(
            self.batch_size is None or self.smallest_batch <= self.batch_size <= 10**9,
            f"estimator.batch_size={self.batch_size} does not suit {self.name}: "
            f"give {self.smallest_batch} to 10^9, or leave it out to have one chosen.",
        )

    @property
    def unit(self) -> int | None:
        """The `batch_size`; None if a pilot run is to decide."""
        return self.batch_size


class Rule(Bound):
    """A procedure's decisions, and what the engine must keep up for them.

    Args:
        step: `step(state, stats, request)` is called at stage 0, and again whenever its last request has
            been met. It returns `CONTINUE`, or a status that ends the selection.
        state: Whatever `step` needs to keep between calls. A compiled rule needs a `State`.
        pairs: Estimate the variances of differences, for `pair_variance`.
        group: Estimate those only within consecutive groups of so many systems.
        updates: Every observation goes to the estimator, not only those requested with `estimate`.
        rebatches: The rule changes the batch size, so the raw data must be kept.
        shuffled: The survivors start in random order.
        observations: Keep "all" the observations, or those of the "last" stage, for the rule to read.
        divisible: A request that the budget or the data cannot meet is cut down, and the rule is called
            again.
    """

    def __init__(
        self,
        step: Callable[..., Any],
        state: Any = None,
        *,
        pairs: bool = False,
        group: int | None = None,
        updates: bool = False,
        rebatches: bool = False,
        shuffled: bool = False,
        observations: Literal["all", "last"] | None = None,
        divisible: bool = False,
    ) -> None:
        super().__init__(step if isinstance(step, Kernel) else watched(step), state)
        self.pairs, self.group, self.updates = pairs, group, updates
        self.rebatches, self.shuffled = rebatches, shuffled
        self.observations, self.divisible = observations, divisible


class Candidate(NamedTuple):
    """A procedure to try in place of another."""

    name: str  # the procedure's name
    reason: str  # why it suits the problem


class Procedure(Component):
    """A way to select: a choice for `procedure=`. Declare `assumes` and `promise`, and write `rule`."""

    if TYPE_CHECKING:  # a subclass may give these as attributes or as properties

        @property
        def assumes(self) -> Assumes:
            """What it needs of its source. A subclass gives it as an attribute or as a property."""

        @property
        def promise(self) -> Promise:
            """What it guarantees. A subclass gives it as an attribute or as a property."""

    else:
        assumes = Assumes()
        promise = Promise()

    order_matters: ClassVar[bool] = False  # a tournament: who meets whom depends on the listing
    two_stage: ClassVar[bool] = False  # short for `ending.more_runs()` and `Promise(subsets=True)`
    mcb: ClassVar[bool] = False  # short for `ending.comparisons_with_best()`

    def candidates(self, problem: Problem) -> Iterable[Candidate]:
        """Procedures to use instead, best first; rsflow takes the first that fits."""
        return ()

    def own_estimator(self, problem: Problem) -> str | None:
        """The estimator used unless the user names one; None if the rule needs no variances."""
        return "sample" if self.assumes.variances == "unknown" else "known"

    def promise_for(self, problem: Problem, estimator: Estimator | None) -> Promise:
        """The promise in this setting. rsflow weakens it further for batched or non-normal data."""
        return self.promise

    def tolerated_skew(self, step: float) -> float:
        """The skewness of outputs past which the promise is withdrawn, where delta / sigma = step."""
        return 1.2

    def prepare(self, problem: Problem, estimator: Estimator) -> Self:
        """A copy with costly constants worked out. Called once, before any worker starts."""
        return self

    def rule(self, problem: Problem, estimator: Estimator) -> Rule:
        """A rule with new state. It is reused across macroreplications, so it resets itself at stage 0."""
        raise self._lacks("rule")

    def error_budget_for(self, problem: Problem) -> Sequence[Mapping[str, Any]]:
        """How alpha is shared, as rows of plain values. It is stored with the result."""
        return ()

    def runs_to_reach(self, ending: Ending, within: float) -> float:
        """For an anytime rule: the observations still likely for this `within`; NaN if unknown."""
        return math.nan

    def range_of_runs_to_reach(self, ending: Ending, within: float) -> tuple[float, float, float]:
        """The same as (low, middle, high), with a range that holds 4 times in 5, or NaN for its ends."""
        return math.nan, self.runs_to_reach(ending, within), math.nan

    def summary_of(self, ending: Ending) -> Summary | None:
        """Estimates for the result to show, if the rule names a leader and does not go by plain means."""
        return None

    def result_variables(self, ending: Ending) -> Mapping[str, ArrayLike]:
        """Variables to add to a selection's dataset: one number, or one for each system (and limit)."""
        plan = ending.more_runs() if self.two_stage else {}
        return {**plan, **(ending.comparisons_with_best() if self.mcb else {})}


class Analyzer(Component):
    """Turns a result into something to read: a choice for `analyzer=`. Write `analyze`."""

    live: ClassVar[bool] = False  # it is also given a running selection's standing, now and then

    def analyze(self, result: "xr.Dataset", folder: Path | None) -> str | None:
        """Write any files into the folder, if there is one, and return the text to show."""
        raise self._lacks("analyze")


def entries(block: Block) -> Iterable[tuple[int, int, Floats]]:
    """For plain Python: each entry of a block as (system, observations before it, a view of its values)."""
    counts: Ints = block.counts[: block.size]
    start = 0
    for system, first, count in zip(
        block.systems[: block.size].tolist(), block.first[: block.size].tolist(), counts.tolist(), strict=True
    ):
        yield system, first, block.values[start : start + count]
        start += count
