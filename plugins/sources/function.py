"""A user's Python function as the source."""

import dis
import hashlib
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from itertools import dropwhile
from pathlib import Path
from typing import Any, Literal

from rsflow import plugin as rs

from .instances import own_copy
from .time_limit import awaited_within_time, within_time
from .user_model import UserModel
from .vectorised import Vectorised

CHUNK = 256  # runs a vectorised call; fixed, so that a replication's value does not depend on the procedure
MAX_WARMUP = 10**12
STREAMS = "rng", "seed", "replication"
# A function's name may be that of its model ("clinic") or of its output ("total_cost"). These mark an output.
QUANTITIES = frozenset(
    "accuracy backlog cost delay distance downtime duration earnings efficiency emissions energy error "
    "income lateness latency length loss makespan margin output payoff price profit rate regret return "
    "revenue reward risk runtime sales score shortage speed tardiness throughput time utilisation "
    "utility utilization wait waste yield".split()
)
VERBS = frozenset("average avg calc calculate compute estimate get mean measure run sim simulate".split())


class Function(UserModel):
    """Your own Python function: data.simulate=FILE.py:NAME or MODULE:NAME.

    It gets the system, or the factors that it names; and any of rng, seed and replication that it names.
    With instances=, it names `instance` too. It may be `async def`.
    It returns a number, or a mapping of metrics of which `metric` names the one to rank on.
    For a statistic, such as p95(wait), a metric may be an array of values.
    vectorized: it also takes `size`, and returns an array of so many runs.
    A generator function yields one long run a system: numbers, arrays of them, or mappings of either.
    warmup: the least number of observations that is cut from the start of a long run.
    warmup_unit: with `yields`, warmup counts a list as one; by default it counts `observations`.
    timeout: the seconds that a run may take.
    """

    name = "python"
    simulate: Any
    vectorized: bool = False
    warmup: int = 0
    timeout: float | None = None
    warmup_unit: Literal["observations", "yields"] | None = None

    @cached_property
    def function(self) -> Callable[..., Any]:
        function = self.simulate
        if isinstance(function, str):
            module, colon, name = function.rpartition(":")
            rs.require(
                colon and module, f"data.simulate={function} must be FILE.py:FUNCTION or MODULE:FUNCTION."
            )
            found = vars(rs.load_module(module))
            if name not in found:
                raise rs.unknown(
                    f"function in {module}", name, [key for key in found if callable(found[key])]
                )
            function = found[name]
        rs.require(callable(function), f"data.simulate must be a function, not {function!r}.")
        return function

    def call_for(self, problem: rs.Problem) -> "Call":
        return Call(
            self.function, list(self.by_label.values()), self.vectorized, problem.instances is not None
        )

    def provides(self, problem: rs.Problem) -> rs.Provides:
        call, has_list = self.call_for(problem), problem.instances is not None
        for key, is_given in (
            ("instances", has_list),
            ("async def", call.awaits),
            ("interleave", problem.interleave),
        ):
            rs.require(
                not (is_given and (call.yields or self.vectorized)),
                f"{key} is for a function that makes one run a call, "
                "not for a generator or a vectorized one.",
            )
        rs.require(
            0 <= self.warmup <= MAX_WARMUP,
            f"data.warmup cannot be {self.warmup}: it is a number of observations.",
        )
        rs.require(
            call.yields or not (self.warmup or self.warmup_unit),
            "warmup is for a generator function, which yields one long run. Leave it out.",
        )
        rs.require(
            not (call.yields and self.vectorized),
            "A generator function cannot be vectorized. Leave that out.",
        )
        rs.require(
            self.timeout is None or (self.timeout > 0 and not (call.yields or self.vectorized)),
            "timeout is a number of seconds above 0, for a function that makes one run a call.",
        )
        reads = call.reads()
        return self.declared(
            problem,
            self.cases_of(problem),
            reads,
            _warnings_about(reads, problem, one_run_a_call=not (call.yields or self.vectorized)),
            long_run=call.yields,
            warmup=self.warmup,
            warmup_unit=self.warmup_unit,
            awaits=call.awaits,
            factor=call.first if self._labels_are_values() else "",
            output=_quantity_in(getattr(call.inner(), "__name__", "")),
        )

    def _labels_are_values(self) -> bool:
        """Is each label the very value that the function's first argument gets?"""
        has_names = isinstance(self.systems, Mapping)
        return not has_names and not any(isinstance(each, Mapping) for each in self.by_label.values())

    def open(self, problem: rs.Problem) -> rs.Sampler | rs.Simulator:
        call, systems = self.call_for(problem), list(self.by_label.values())
        if call.yields:
            return rs.Simulator(call, systems, call.identity(), metric=self.metric, yields=True)
        if self.vectorized:
            return Vectorised(call, systems, problem, self.metric, CHUNK)
        simulate = call if self.timeout is None else TimedCall(call, self.timeout)
        version, seeded = call.version(systems), bool(call.reads())
        return rs.Simulator(
            simulate, systems, call.identity(), version, self.metric, call.stamp(version), seeded
        )


def _quantity_in(name: str) -> str:
    """What a function's name says that it returns, such as "total cost"; empty if it does not say."""
    words = list(dropwhile(VERBS.__contains__, name.strip("_").split("_")))
    is_quantity = bool(words) and not QUANTITIES.isdisjoint([words[-1], words[-1].removesuffix("s")])
    return " ".join(words) if is_quantity else ""


def _warnings_about(streams: set[str], problem: rs.Problem, one_run_a_call: bool) -> list[str]:
    if streams == {"replication"} and not (problem.crn or problem.interleave):
        warning = (
            "The simulator uses replication, but neither rng nor seed. If it seeds itself so, give crn=true; "
            "if it looks up a case, give instances."
        )
        return [rs.WarningText("seeded-by-replication", warning)]
    if streams or (problem.interleave and not problem.crn):  # a measurement needs no stream
        return []
    warning = (
        "The simulator seems to ignore its random stream: it uses neither rng nor seed. "
        f"Its runs cannot be replayed, {'crn has no effect, ' if problem.crn else ''}and workers may repeat "
        "each other. Draw from an argument rng, or seed with seed."
    )
    if one_run_a_call and not problem.interleave:
        warning += " If it measures something that may drift, such as a time, give interleave=true."
    return [rs.WarningText("ignored-stream", warning)]


class Call:
    """Calls a function with the arguments that it names."""

    def __init__(
        self, function: Callable[..., Any], systems: list[Any], vectorized: bool, has_list: bool
    ) -> None:
        self.function = function
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):
            raise rs.RsflowError(
                "Cannot see the simulator's arguments. Wrap it: lambda system, rng: ..."
            ) from None
        kinds = {name: parameter.kind for name, parameter in signature.parameters.items()}
        keyword = inspect.Parameter.VAR_KEYWORD
        offered = {*STREAMS, *(["size"] if vectorized else []), *(["instance"] if has_list else [])}
        own = [name for name in kinds if name not in offered and kinds[name] != keyword]
        self.ours = [name for name in kinds if name not in own and kinds[name] != keyword]
        # A design's factors go by name if the function has no other place for it.
        factors = systems[0] if systems and all(isinstance(system, Mapping) for system in systems) else {}
        self.by_name = bool(factors) and (not own or own[0] in factors)
        if keyword in kinds.values() and not self.ours:
            self.ours = ["rng"]
        self.positional = (
            self.by_name
            or not own
            or next(iter(kinds)) == own[0]
            and kinds[own[0]] != inspect.Parameter.KEYWORD_ONLY
        )
        for name in set(self.ours) & set(factors if self.by_name else ()):
            raise rs.RsflowError(
                f"A factor is named {name}, which is an argument that rsflow fills. Rename it."
            )
        self.first = own[0] if own else ""
        forms = function, type(function).__call__
        self.awaits = any(map(inspect.iscoroutinefunction, forms))
        self.yields = any(map(inspect.isgeneratorfunction, forms))
        rs.require(
            not any(map(inspect.isasyncgenfunction, forms)),
            "An async simulator returns one run's output, and cannot yield. For a long run, leave async out.",
        )
        rs.require(
            not has_list or ("instance" in self.ours and (own or self.by_name)),
            "With instances, the simulator takes the system and `instance`: simulate(system, instance).",
        )
        rs.require(not vectorized or "size" in self.ours, "A vectorized simulator needs an argument size.")
        try:
            arguments, named = self.arguments(systems[0] if systems else None, dict.fromkeys(self.ours))
            signature.bind(*arguments, **named)
        except TypeError as error:
            raise rs.RsflowError(
                f"The simulator {self.identity()}{signature} cannot be called: {error}. It gets the system "
                "(or its factors, by name), and any arguments named rng, seed or replication; "
                "and instance, if instances are given."
            ) from None

    def arguments(self, system: Any, named: dict[str, Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
        if self.by_name:
            return (), {**system, **named}
        return ((system,), named) if self.positional else ((), {self.first: system, **named})

    def __call__(self, run: rs.Run, size: int = 0) -> Any:
        ours = {name: size if name == "size" else getattr(run, name) for name in self.ours}
        if "instance" in ours:
            ours["instance"] = own_copy(ours["instance"])
        arguments, named = self.arguments(run.system, ours)
        return self.function(*arguments, **named)

    def inner(self) -> Any:
        function = self.function
        while isinstance(function, partial):
            function = function.func
        return inspect.unwrap(function if inspect.isroutine(function) else type(function).__call__)

    def identity(self) -> str:
        name = getattr(self.inner(), "__qualname__", type(self.function).__name__).rpartition("<locals>.")[2]
        bound = self.function if isinstance(self.function, partial) else partial(print)
        given = [value for value in (*bound.args, *sorted(bound.keywords.items())) if _is_plain(value)]
        return name + (str(given) if given else "")

    def version(self, systems: list[Any]) -> str:
        """Follows the source, and the plain values that the function closes over or its objects hold."""
        inner, values = self.inner(), []
        with suppress(OSError, TypeError):
            values.append(inspect.getsource(inner))
        for cell in getattr(inner, "__closure__", None) or ():
            with suppress(ValueError):
                values.append(cell.cell_contents)
        holders = getattr(self.function, "__self__", self.function), *systems
        values += [value for holder in holders for value in getattr(holder, "__dict__", {}).values()]
        plain = [value for value in values if not isinstance(value, list) and _is_plain(value)]
        return hashlib.sha256(ascii(plain).encode()).hexdigest()[:16]

    def ingredients(self, run: rs.Run) -> list[Any]:
        """What a journal watches for changes, besides the system."""
        return [self.function]

    def stamp(self, version: str) -> str:
        """Follows the function's whole file too, and the printed form of whatever is bound to it."""
        inner, bound = self.inner(), self.function if isinstance(self.function, partial) else partial(print)
        parts = [version, bound.args, bound.keywords, getattr(inner, "__defaults__", None)]
        with suppress(OSError, TypeError):
            parts.append(Path(inspect.getfile(inner)).read_bytes())
        return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]

    def reads(self) -> set[str]:
        """Those of rng, seed and replication that the function takes, less any it plainly never reads."""
        code, names = getattr(self.inner(), "__code__", None), set(self.ours) & set(STREAMS)
        if code is None or not names <= {*code.co_varnames, *code.co_cellvars} or "locals" in code.co_names:
            return names
        found: set[str] = set()
        for instruction in dis.get_instructions(code):
            if "LOAD" in instruction.opname and instruction.opcode in dis.haslocal + dis.hasfree:
                found.update(
                    instruction.argval if isinstance(instruction.argval, tuple) else [instruction.argval]
                )
        return names & found


class TimedCall(Call):
    def __init__(self, call: Call, seconds: float) -> None:
        vars(self).update(vars(call))
        self.seconds = seconds

    def __call__(self, run: rs.Run, size: int = 0) -> Any:
        if self.awaits:
            return awaited_within_time(self.seconds, super().__call__(run))
        return within_time(self.seconds, super().__call__, run)


def _is_plain(value: Any) -> bool:
    return (
        all(map(_is_plain, value))
        if isinstance(value, tuple | list)
        else isinstance(value, int | float | str)
    )
