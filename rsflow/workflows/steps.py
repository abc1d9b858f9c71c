"""The engine's steps for one selection: interpreted at first, and compiled once that pays."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

from ..engine.drivers import link, plugins_of
from ..engine.loop import Engine, absorb, next_block
from ..jit import tiers
from ..jit.kernels import Deferred, Kernel, machine_code
from ..jit.state import State
from ..results.recorder import note

T = TypeVar("T")
STAGE = 10  # observations' worth of work that each system costs a rule at a stage


class Steps:
    def __init__(self, engine: Engine, wholly: bool, long_runs: bool) -> None:
        """With `wholly`, the loop itself is compiled in the end, if all its plugins can be."""
        self.engine, self.plugins, self.deferring = engine, plugins_of(engine), True
        self.compilable = wholly and all(bound.is_compiled for bound, _, _ in self.plugins)
        self.next_block, self.absorb, self.note = (
            cast(Any, partial(tiers.interpreted, step)) for step in (next_block, absorb, note)
        )
        if self.compilable:  # one that cannot be deferred may as well show any fault now
            link([call for call in self.plugins if not isinstance(call[0].function, Deferred)])
        kernels = [cast(Kernel, note), *(bound.function for bound, _, _ in self.plugins)]
        rule, self.long_runs = engine.rule, long_runs
        has_variants = long_runs and isinstance(rule.function, Kernel) and isinstance(rule.state, State)
        self.patience = tiers.patience(
            [kernel for kernel in kernels[:2] if isinstance(kernel, Deferred)],
            cast(Kernel, rule.function).variants_for(rule.state) if has_variants else (),
        )

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return tiers.interpreted(function, *arguments) if self.deferring else function(*arguments)

    def reconsider(self, seconds: float | None) -> bool:
        """Compile, if it is time to. `seconds` is the selection's budget."""
        # A long run always has enough observations to compile for, but a short budget should not wait.
        if self.long_runs and self.patience == tiers.UNCACHED and seconds and seconds < tiers.COMPILING:
            return False
        engine = self.engine
        ahead = STAGE * engine.stats.count.size + int(engine.request.counts[: engine.request.size].sum())
        if not (self.deferring and tiers.compiling_pays(self.patience, ahead)):
            return False
        self.deferring = False
        self.next_block, self.absorb, self.note = next_block, absorb, machine_code(note)
        if self.compilable and link(self.plugins):
            self.next_block, self.absorb = machine_code(next_block), machine_code(absorb)
            for step in self.next_block, self.absorb:
                step.compile((engine._numba_type_,))
        return True
