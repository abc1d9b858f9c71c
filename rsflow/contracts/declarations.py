"""What a source provides, what a procedure assumes, and what it promises in return."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, get_args

from ..errors import require
from ..support.sizes import MAX_ITEMS
from .cases import Cases
from .questions import KINDS, Kind, Question
from .race import Floats, Ints
from .statistics import Statistic, statistic_named

MAX_K = MAX_ITEMS

# How firmly a promise is established, from the strongest to the weakest.
Basis = Literal["proved", "asymptotic", "heuristic"]
BASES = get_args(Basis)


def _one_of(what: str, value: str, choices: Sequence[str]) -> None:
    require(value in choices, f"{what} must be one of {', '.join(choices)}, not {value!r}.")


class Range(NamedTuple):
    """Of all the values that a metric can take."""

    low: float
    high: float

    def excludes(self, values: Any) -> Any:
        """By more than round-off. It takes a number, or an array."""
        slack = 1e-12 * (self.high - self.low)
        return (values < self.low - slack) | (values > self.high + slack)

    def __str__(self) -> str:
        return f"from {self.low:.12g} to {self.high:.12g}"


class Flaw(NamedTuple):
    """A fault in how finished runs were made. The systems are still ranked, but with no promise."""

    cause: str  # a clause, to follow "No guarantee:"
    warning: str  # whole sentences, with the mend


@dataclass(frozen=True)
class Provides:
    """What is known of a source's systems before any sampling."""

    k: int = 0
    labels: Sequence[str] | None = None  # by default "0", "1", ...
    variances: Floats | None = None  # known variances; of a long run, its variance parameters
    independent_systems: bool = True  # false under common random numbers
    long_run: bool = False  # each system's observations are one serially correlated run
    binary: bool = False
    normal: bool | None = None  # None if nobody knows
    available: Ints | None = None  # of finished data, the observations that each system has
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    metric: str | None = None  # the name of the ranked one
    other_metrics: bool = False  # it fills `block.others` with those that the question names
    reading: str = ""  # how a file was read, in a sentence for the answer
    caveat: str = ""  # what any promise covers, if the runs are not quite independent; it is then heuristic
    exact: Sequence[str] = ()  # metrics that are the same in every run of a system, such as a head count
    warmup: int = 0  # observations that are left out at the start of each long run
    statistics: Sequence[str] = ()  # the question's names that stand for one; it then fills `block.pooled`
    cases: Cases | None = None  # the fixed list that it has made of `Problem.instances`
    awaits: bool = False  # its Simulator returns an awaitable, whose result is the output
    rounds: bool = False  # its runs are to be interleaved, so that a replication is a round
    measured: Sequence[str] = ()  # metrics that no seed repeats, such as a wall time
    flaw: Flaw | None = None  # in how finished runs were made
    forewarnings: Sequence[str] = ()  # further warnings, which are also given before the first run
    factor: str = ""  # what the labels are values of, such as "servers"; only the answer's words use it
    output: str = ""  # likewise, what to call the ranked output where `metric` is None
    warmup_unit: Literal["observations", "yields"] | None = None  # what `warmup` counts, if the user said
    interleaved: bool = False  # it takes `interleave` to say that finished runs were made in a random order
    numbered: bool = False  # the labels stand for numbers, which a stored result gives back
    # by factor, each system's level, where the systems are designs; a long column is best an array
    levels: Mapping[str, Any] = field(default_factory=dict)

    @property
    def last_case(self) -> int | None:
        """The runs of a system that use up the list, if each case is run only once."""
        return None if self.cases is None or self.cases.noisy else len(self.cases)

    @property
    def are_scores(self) -> bool:
        """Whether these are separate, finished runs that all gave 0 or 1."""
        return self.binary and self.available is not None and not self.long_run

    @property
    def has_unmatched_runs(self) -> bool:
        """Whether these are finished runs that are not paired, of which some system has more than another."""
        counts = self.available
        return self.independent_systems and counts is not None and bool(counts.min() < counts.max())

    @property
    def equal_variances(self) -> bool:
        """Whether the variances are known, and the same for all systems."""
        return self.variances is not None and bool(self.variances.min() == self.variances.max())


@dataclass(frozen=True)
class Problem:
    """What a selection or a study is asked: the systems, the question, and the budget."""

    k: int  # the number of systems
    delta: float = math.nan  # the smallest difference that matters; NaN where none is given
    alpha: float = 0.05  # the promise holds with probability 1 - alpha
    goal: Literal["max", "min"] = "max"  # whether the highest or the lowest mean is best
    seed: int = 0  # the source of all randomness
    crn: bool = False  # the systems share their random numbers
    average: int = 1  # runs in each observation that a procedure sees
    study: bool = False  # the selection will be repeated on new random numbers
    provides: Provides = field(default_factory=Provides)  # what the source has declared
    delta_share: float = 0.0  # delta as a share of the best mean; `delta` then only spaces a test problem
    max_samples: int | None = None  # a budget, which the engine enforces
    max_seconds: float | None = None  # a budget of wall time
    basis: Basis = "heuristic"  # the weakest basis of a promise that the user accepts
    question: Question = Question()  # any limits, further goals, baseline or `top`
    instances: Any = None  # a fixed list of cases, as the user gave it
    noisy: bool | None = None  # whether a case's output is random, if the user said
    # the lowest and highest possible value of each metric, where they are known
    ranges: Mapping[str | None, Range] = field(default_factory=dict)
    interleave: bool | None = None  # whether to run the systems in rounds, if the user said
    searched: bool = False  # the systems come from a search, which is meant to spend its budget
    precision: float | str | None = None  # to which a value or a gain is wanted, as the user gave it

    @property
    def labels(self) -> list[str]:
        """Each system's label: the source's, or else its position as text."""
        return list(self.provides.labels or map(str, range(self.k)))

    @property
    def metrics(self) -> list[str | None]:
        """The name of each column that a rule reads. A source's only output may have none."""
        return [self.provides.metric, *(column.metric for column in self.question.others)]

    @property
    def statistics(self) -> list[Statistic | None]:
        """The statistic of each column, or None where the column is the mean of one number a run."""
        return [statistic_named(name) if name in self.provides.statistics else None for name in self.metrics]

    @property
    def columns_of_means(self) -> dict[int, str | None]:
        """The metric of each column that is no statistic, by the column's number."""
        return {at: name for at, name in enumerate(self.metrics) if name not in self.provides.statistics}

    @property
    def is_free_of_shape(self) -> bool:
        """Is each column a statistic, exact, or of a known range? Then no bound assumes normal outputs."""
        names = {*self.provides.statistics, *self.ranges}
        return bool(names) and names.union(self.provides.exact).issuperset(self.metrics)

    @property
    def given_metrics(self) -> list[str | None]:
        """The metrics that every run must give, each listed once."""
        columns = zip(self.metrics, self.statistics, strict=True)
        return list(
            dict.fromkeys(each for name, made in columns for each in (made.metrics if made else [name]))
        )

    @property
    def most_rounds(self) -> int:
        """The observations of each system that a stage may ask for under `interleave`."""
        return max(64, 2**14 // (self.k * self.average))

    @property
    def sign(self) -> float:
        """1 if the goal is the highest mean, and -1 if it is the lowest."""
        return 1.0 if self.goal == "max" else -1.0

    @property
    def has_budget(self) -> bool:
        """Will it end in any case, when its runs, its time, its data or its list are used up?"""
        runs_out = self.provides.available is not None or self.provides.last_case is not None
        return bool(self.max_samples or self.max_seconds or runs_out)

    @property
    def has_delta(self) -> bool:
        """Is `delta` a number, rather than NaN?"""
        return not math.isnan(self.delta)


@dataclass(frozen=True)
class Assumes:
    """What a procedure needs of its source.

    Observations must also be independent over time, unless the estimator batches, or the rule does.
    """

    variances: Literal["unknown", "known", "equal"] = "unknown"  # "equal" is known and equal
    or_estimated: bool = False  # the rule also runs if the user names an estimator
    independent_systems: bool = True  # false if the rule also holds under common random numbers
    binary: bool = False  # every observation must be 0 or 1
    truth: bool = False  # the rule looks at the true means
    delta: bool = True  # it needs a delta
    max_k: int = MAX_K  # the most systems that it takes
    or_budget: bool = False  # with a budget, or on finished runs, it needs no delta
    or_share: bool = False  # its delta may be a share of the best mean
    answers: tuple[Kind, ...] = ("best",)  # the questions, and any mix of them that a user may ask
    or_long_run: bool = False  # with no estimator, it allows for a long run's correlation by itself
    or_statistics: bool = False  # it knows percentiles and ratios, and reads them from `stats.pooled`
    or_cases: bool = False  # it allows for a fixed list, `provides.cases`
    or_ranges: bool = False  # it makes use of `problem.ranges`
    or_rounds: bool = False  # under `provides.rounds`, it asks for whole rounds and compares within them

    def __post_init__(self) -> None:
        for kind in self.answers:
            _one_of("Each of Assumes(answers=(...,))", kind, KINDS)
        _one_of("Assumes(variances=...)", self.variances, ("unknown", "known", "equal"))

    def __str__(self) -> str:
        variances = {"unknown": "any variances", "known": "known variances", "equal": "one known variance"}
        parts = [
            "0/1 data" if self.binary else variances[self.variances],
            "independent systems" if self.independent_systems else "CRN allowed",
            f"a question of {' or '.join(self.answers)}" if self.answers != ("best",) else "",
            "the true means" if self.truth else "",
            f"k <= {self.max_k:,}" if self.max_k < MAX_K else "",
        ]
        return ", ".join(filter(None, parts))


@dataclass(frozen=True)
class Promise:
    """What a procedure guarantees with probability 1 - alpha.

    Kinds:
        correct: It selects the best, if the best leads by delta.
        good: It selects a system within delta of the best, whatever the means. Under any other question
            than the best, this stands for that question's own promise.
        subset: Its contenders hold the best, whatever the means.
        none: It promises nothing.
    """

    kind: Literal["correct", "good", "subset", "none"] = "none"
    basis: Basis = "heuristic"  # how firmly the promise is established
    why: str = ""  # for the kind "none", the reason
    when: str = ""  # for the kind "correct", its condition, if that is not a lead of delta
    subsets: bool = False  # if it ends with a subset instead, that subset holds the best
    # However it ends, its leader is at most `request.within` behind the best, and its survivors hold the best
    anytime: bool = False
    adapts: bool = False  # it allows for skewed and discrete outputs, though a proof is for normal ones

    def __post_init__(self) -> None:
        _one_of("A Promise's kind", self.kind, ("correct", "good", "subset", "none"))
        _one_of("A Promise's basis", self.basis, BASES)

    def at_most(self, basis: Basis) -> "Promise":
        """This promise, on the weaker of its own basis and the given one."""
        return replace(self, basis=max(self.basis, basis, key=BASES.index))

    def __str__(self) -> str:
        if self.kind == "none":
            return "nothing"
        words = {
            "correct": "correct selection",
            "good": "selection within delta",
            "subset": "subset holds the best",
        }
        return f"{words[self.kind]}{', at any time' * self.anytime} ({self.basis})"
