"""All that a plugin needs, and all that the built-in ones use. docs/plugins.md is the guide."""

from .contracts.cases import Cases
from .contracts.declarations import Assumes, Basis, Flaw, Problem, Promise, Provides
from .contracts.endings import Ending, Summary
from .contracts.exports import Content, Export
from .contracts.factors import Factors, Truth
from .contracts.questions import Question
from .contracts.race import (
    CONTINUE,
    INFEASIBLE,
    SELECTED,
    SUBSET,
    TIED,
    UNSETTLED,
    Block,
    Estimates,
    Flags,
    Floats,
    Ints,
    Request,
    Stats,
)
from .contracts.run import Run, Warned
from .contracts.search import Score, Search, SearchTask, Trial, best_first
from .contracts.stages import (
    Analyzer,
    BatchingEstimator,
    Candidate,
    Estimator,
    Procedure,
    Rule,
    Sampler,
    Simulator,
    Source,
    entries,
)
from .contracts.statistics import Statistic, statistic_named
from .contracts.values import Values
from .contracts.verbs import (
    ask,
    choose,
    first_stage,
    keep,
    means,
    observations,
    pair_variance,
    survivors,
    take,
)
from .errors import (
    Blanks,
    Doubt,
    Exhausted,
    RsflowError,
    RsflowWarning,
    RunFailed,
    WarningText,
    require,
    unknown,
)
from .hookspec import hookimpl
from .jit.kernels import Bound, cache_folder, compiled, deferred, dispatched, fused, vectorised
from .jit.state import State
from .jit.tiers import interpreted
from .runs.calling.job import Metrics
from .runs.returned.checks import checked, ranked
from .schemes.streams import Streams
from .spaces.grids import listed_grid, meeting
from .spaces.space import Design, Space
from .support.files import replacing
from .support.systems import grid, labelled
from .support.user_code import explain, load_module

__all__ = [
    "Analyzer",
    "Assumes",
    "Basis",
    "BatchingEstimator",
    "Blanks",
    "Block",
    "Bound",
    "CONTINUE",
    "Candidate",
    "Cases",
    "Content",
    "Design",
    "Doubt",
    "Ending",
    "Estimates",
    "Estimator",
    "Exhausted",
    "Export",
    "Factors",
    "Flags",
    "Flaw",
    "Floats",
    "INFEASIBLE",
    "Ints",
    "Metrics",
    "Problem",
    "Procedure",
    "Promise",
    "Provides",
    "Question",
    "Request",
    "RsflowError",
    "RsflowWarning",
    "Rule",
    "Run",
    "RunFailed",
    "SELECTED",
    "SUBSET",
    "Sampler",
    "Score",
    "Search",
    "SearchTask",
    "Simulator",
    "Source",
    "Space",
    "State",
    "Statistic",
    "Stats",
    "Streams",
    "Summary",
    "TIED",
    "Trial",
    "Truth",
    "UNSETTLED",
    "Values",
    "Warned",
    "WarningText",
    "ask",
    "best_first",
    "cache_folder",
    "checked",
    "choose",
    "compiled",
    "deferred",
    "dispatched",
    "explain",
    "entries",
    "first_stage",
    "fused",
    "grid",
    "hookimpl",
    "interpreted",
    "keep",
    "labelled",
    "listed_grid",
    "load_module",
    "means",
    "meeting",
    "observations",
    "pair_variance",
    "ranked",
    "replacing",
    "require",
    "statistic_named",
    "survivors",
    "take",
    "unknown",
    "vectorised",
]
