"""A `Simulator` as a source of observations, in this process."""

import json
from pathlib import Path

import numpy as np

from ..contracts.declarations import Problem
from ..contracts.race import CONTINUE, Block, Floats
from ..contracts.stages import Sampler, Simulator
from ..errors import RsflowError
from ..support.systems import fingerprint
from .clock import Clock
from .journal import Journal, Key
from .outputs import Failure, Job, Metrics, Output, ranked
from .streams import Streams


class Runner(Sampler):
    """Fills each block from the journal where it can, and from new runs where not."""

    def __init__(
        self, simulator: Simulator, problem: Problem, retries: int = 0, journal: Path | None = None
    ) -> None:
        super().__init__(Runner.draw, self)
        self.job = job_for(simulator, problem, retries)
        self.streams = Streams(problem, simulator.systems)
        self.kept = Metrics(problem.k)
        identity = {
            "seed": str(problem.seed),
            "crn": str(problem.crn).lower(),
            "systems": json.dumps(self.streams.labels) if journal else "",
            "designs": fingerprint(simulator.systems) if journal else "",
            "simulator": ascii(simulator.identity),
        }
        self.journal = Journal(journal, identity, simulator.version) if journal else None
        # Finished, and not yet used
        self.ready: dict[Key, Output] = self.journal.runs if self.journal else {}
        self.unused = self.made = 0
        self.clock = Clock()

    def draw(self, rng: np.random.Generator, block: Block) -> int:
        if block.fresh:
            self.streams.restart(rng)
        keys = keys_of(block)
        self.obtain(keys)
        self.fill(block, keys)
        return CONTINUE

    def obtain(self, keys: list[Key]) -> None:
        for key in keys:
            if key not in self.ready:
                self.clock.check()
                output = self.job.attempt(self.streams.run(*key))
                if isinstance(output, Failure):
                    raise self.stop(output)
                self.store([(key, output)])

    def store(self, finished: list[tuple[Key, Output]]) -> None:
        if self.journal and finished:
            self.journal.commit(finished)
        self.ready.update(finished)
        self.made += len(finished)

    def fill(self, block: Block, keys: list[Key]) -> None:
        values, metric, others = block.values, self.job.metric, self.job.others
        for at, key in enumerate(keys):
            output = self.ready.pop(key)
            values[at] = ranked(output, metric)
            if not isinstance(output, float):
                self.kept.add(key[0], output)
            if others:
                block.others[:, at] = [ranked(output, name) for name in others]

    def stop(self, failure: Failure) -> RsflowError:
        saved = (
            f"\nEvery finished run is saved: run again with journal={self.journal.path} to go on."
            if self.journal
            else ""
        )
        return RsflowError(failure.message + saved)

    def metrics(self) -> dict[str, Floats]:
        return self.kept.means()

    def close(self) -> None:
        if self.journal:
            self.journal.close()


def job_for(simulator: Simulator, problem: Problem, retries: int) -> Job:
    metric, others = problem.question.metrics(simulator.metric)
    return Job(simulator.simulate, metric, retries, others)


def keys_of(block: Block) -> list[Key]:
    size = block.size
    columns = block.systems[:size].tolist(), block.first[:size].tolist(), block.counts[:size].tolist()
    return [(i, r) for i, first, count in zip(*columns, strict=True) for r in range(first, first + count)]
