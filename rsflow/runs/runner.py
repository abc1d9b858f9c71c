"""One race's view of the store: it fills the engine's blocks with the runs of its own systems and phase."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..contracts.declarations import Problem
from ..contracts.race import CONTINUE, Block, Floats
from ..contracts.stages import entries
from ..schemes.streams import RACE, Key
from .calling.job import Metrics
from .returned.checks import Output, checked, ranked
from .returned.named import fill_pooled, hold_to_plan
from .store import Store
from .supply import Supply

SAMPLED = 4096  # the first runs that are kept for rechecking,
SAMPLED_WITH_ARRAYS = 256  # and of those whose arrays may be large


class Runner(Supply):
    """`positions` are those of the problem's systems in the store. By default they go by their labels."""

    def __init__(
        self, store: Store, problem: Problem, phase: str = RACE, positions: Sequence[int] = ()
    ) -> None:
        super().__init__(store.clock, phase, store.streams[phase])
        self.store, self.problem = store, problem
        self.latest: list[Output] = []  # the outputs of the last block, if they have named metrics
        self.positions = list(positions) or store.positions_of(problem.labels)
        self.kept = Metrics(problem.k)
        self.sample: dict[Key, Output] = {}
        self.replaced = np.zeros(
            problem.k, np.int64
        )  # by system, the failed runs behind those that were used
        self.next_round = 0

    def keys(self, block: Block) -> list[Key]:
        """Return the key of each run of a block, in the block's order."""
        phase, positions, size = self.phase, self.positions, block.size
        columns = block.systems[:size].tolist(), block.first[:size].tolist(), block.counts[:size].tolist()
        return [
            (phase, positions[i], replication)
            for i, first, count in zip(*columns, strict=True)
            for replication in range(first, first + count)
        ]

    def draw(self, rng: np.random.Generator, block: Block) -> int:
        if block.fresh and self.problem.study:
            self.store.restart(rng)
        keys = self.keys(block)
        self.store.charge(keys)
        self.store.obtain(self.schedule(block, keys), may_run_ahead=True)
        self.fill(block, keys)
        return CONTINUE

    def schedule(self, block: Block, keys: list[Key]) -> list[Key]:
        """Return the keys in the order of making. A round that lacks a run is to be made again whole."""
        store, first = self.store, 0 if block.fresh else self.next_round
        rounds = store.scheme.pairing.rounds_in(keys, first, store.streams[self.phase])
        if not rounds:
            return keys
        self.next_round = first + len(rounds)
        lacking = {number for number, each in rounds.items() if not all(map(store.has_tried, each))}
        store.forget_rounds(self.phase, lacking)
        return [key for each in rounds.values() for key in each]

    def fill(self, block: Block, keys: list[Key]) -> None:
        """Put these runs, which are the block's own and are ready, into the block."""
        store, outputs = self.store, self.store.take(keys)
        if store.redrawn:
            np.add.at(self.replaced, systems_of(block), [store.redrawn.get(key, 0) for key in keys])
        if store.job.check is not checked:
            for output in outputs:
                hold_to_plan(output, self.problem)
        self.latest = outputs if dict in map(type, outputs) else []
        if self.latest:
            for i, output in zip(systems_of(block), outputs, strict=True):
                if isinstance(output, dict):
                    self.kept.add(i, output)
        if self.problem.provides.statistics:
            self._keep_sample(keys, outputs, SAMPLED_WITH_ARRAYS)
            self.latest, at = list(map(_without_arrays, self.latest)), 0
            for i, first, values in entries(block):
                fill_pooled(block, at, i, first, outputs[at : at + values.size], self.problem)
                at += values.size
        else:
            self._keep_sample(keys, outputs, SAMPLED)
            for column, name in enumerate(store.job.names):
                values = block.others[column - 1] if column else block.values
                values[: len(keys)] = [ranked(output, name) for output in outputs]

    def _keep_sample(self, keys: list[Key], outputs: list[Output], size: int) -> None:
        if len(self.sample) < size:
            self.sample.update(zip(keys[:size], outputs, strict=False))

    def finished_runs(self, block: Block) -> Iterator[tuple[int, int, Output]]:
        """Yield the system, the replication and the output of each of a block's runs that is ready."""
        ready = self.store.ready
        for i, key in zip(systems_of(block), self.keys(block), strict=True):
            if key in ready:
                yield i, key[2], ready[key]

    def outputs_of(self, block: Block) -> list[Output]:
        return self.latest

    def metrics(self) -> dict[str, Floats]:
        return self.kept.means()

    @property
    def warnings(self) -> list[str]:
        return self.store.warnings_about(self.problem.given_metrics)

    @property
    def unused(self) -> int:
        return self.store.unused


def systems_of(block: Block) -> list[int]:
    """Return the system of each run of a block."""
    return np.repeat(block.systems[: block.size], block.counts[: block.size]).tolist()


def _without_arrays(output: Output) -> Output:
    """Return what the log keeps of an output, so that it does not hold on to the rest."""
    if isinstance(output, float):
        return output
    return {name: value for name, value in output.items() if not isinstance(value, np.ndarray)}
