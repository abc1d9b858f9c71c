"""The default search: Thompson sampling from a Gaussian process that closes in on the good designs."""

from collections.abc import Sequence

import numpy as np

from rsflow import plugin as rs

from .evidence import Evidence
from .process import Process
from .region import Region

WORKERS = 32
WINDOW = 300
OPENING = 0.15
GROWTH = 0.1
GROUP = 4
GOOD = 0.25
CANDIDATES = 320
CLIMBS = 3
CAUTION = 1.0
RIVALS = 1.0
SHARP = 1.0
FAR = 2.0


class Auto(rs.Search):
    """A Gaussian process that opens wide, then closes in on the good designs."""

    name = "auto"

    def start(self, task: rs.SearchTask) -> None:
        super().start(task)
        self.trials: dict[rs.Design, list[rs.Score]] = {}
        self.processes: list[Process] = []
        self.spent = 0
        self.is_stale = False

    def tell(self, scores: Sequence[rs.Score]) -> None:
        super().tell(scores)
        for score in scores:
            self.trials.setdefault(score.design, []).append(score)
            self.spent += len(score.replications)
        self.is_stale = True

    def ask(self, most: int) -> list[rs.Trial]:
        task = self.task
        self._update()
        if not self.processes:
            size = int(np.clip(OPENING * (task.runs or 0) // WORKERS, 2, 16)) * WORKERS
            runs = max(task.least_runs, size // 128)
            designs = task.space.sample(max(16, size // runs), task.rng).tolist()
            if task.start is not None and not self.spent:
                designs[0] = list(task.start)
            designs = designs[: most // runs]
        else:
            size = max(1 if (task.runs or 0) < 600 else 2, int(GROWTH * self.spent / WORKERS)) * WORKERS
            longest = max(1, self.spent / 128)
            runs = 2 ** int(np.log2(np.clip(SHARP * self.noisiness, 1, longest)))
            while size // runs > 96:
                runs *= 2
            runs = max(task.least_runs, min(runs, most // 8))
            designs = self._proposals(min(max(8, size // runs), most // runs)).tolist()
        first, trials, seen = self.fresh_replications(1).start, [], set()
        for design in map(tuple, designs):
            if len(seen) == GROUP or design in seen:
                first, seen = first + runs, set()
            seen.add(design)
            trials.append(rs.Trial(design, range(first, first + runs)))
        return trials

    def _update(self) -> None:
        if not self.is_stale:
            return
        self.is_stale = False
        everything = Evidence(list(self.trials.values()))
        self.failed = {tuple(each) for each in everything.designs[everything.has_failed].tolist()}
        if (~everything.has_failed).sum() < 4:
            return
        space = self.task.space
        if not self.processes:
            order = rs.best_first(everything.means)[: (~everything.has_failed).sum()]
            self.ranked = everything.designs[order]
            self.region = Region(space, self.ranked[: max(8, len(order) // 2)])
            self.anchor = everything.means[order[0], 0]
        else:
            self.region = Region(space, self.good)
        region = self.region
        relevance = everything.runs / (1 + region.remoteness(everything.designs)) ** FAR
        order = np.argsort(-relevance, kind="stable")
        kept = np.concatenate(
            [
                order[~everything.has_failed[order]][:WINDOW],
                order[everything.has_failed[order]][: WINDOW // 3],
            ]
        )
        self.evidence = evidence = Evidence([everything.trials[i] for i in kept])
        signal = region.kernels(evidence.designs, evidence.designs)
        remoteness = region.remoteness(evidence.designs).clip(0, 100)
        luck = evidence.shared_luck() * self.task.is_paired * evidence.runs.mean()
        own = evidence.runs.mean() / evidence.runs
        noise = [
            np.diag(own),
            luck,
            luck * signal[-1],
            luck * signal[-2],
            np.diag(own * remoteness),
            np.diag(remoteness**3 / 100),
        ]
        kernels = np.concatenate([signal, noise])
        self.is_dreadful = evidence.is_dreadful(np.append(self.anchor, np.zeros(self.task.limits)))
        is_out = self.is_dreadful | evidence.has_failed
        outputs = list(np.where(is_out, np.nan, evidence.means.T))
        if is_out.any():
            outputs.append(np.where(is_out, -1.0, 1.0))
        starts = [each.weights for each in self.processes] + [None] * len(outputs)
        self.processes = [Process(kernels, *each) for each in zip(outputs, starts, strict=False)]
        means = self._means(signal)
        order = rs.best_first(np.where(is_out[:, None], np.nan, means))[: (~is_out).sum()]
        self.ranked = evidence.designs[order]
        self.anchor = means[order[0], 0]
        good = self.ranked[: max(8, int(GOOD * len(order)))]
        goal = self.processes[0]
        variance = goal.scale**2 * goal.weights[len(signal)] * evidence.runs.mean()
        self.noisiness = 4 * variance / max(means[order[: len(order) // 2 + 1], 0].var(), 1e-9 * variance)
        self.peak = self._climb(good)
        self.good = np.vstack([self.peak[:1], good])

    def _means(self, across: rs.Floats) -> rs.Floats:
        return np.column_stack([process.mean(across) for process in self.processes])

    def _new(self, designs: rs.Ints) -> rs.Ints:
        distinct = dict.fromkeys(map(tuple, designs.tolist()))
        return np.array([design for design in distinct if design not in self.failed])

    def _climb(self, good: rs.Ints) -> rs.Ints:
        region, rng, best = self.region, self.task.rng, good[:16]
        for _ in range(CLIMBS):
            parents = best[rng.integers(min(4, len(best)), size=64)]
            middles = [
                np.where(region.is_ordered, best[:count].mean(axis=0), best[0]) for count in (2, 4, 8, 16)
            ]
            designs = self._new(
                np.vstack([best, region.legal(np.array(middles), rng), region.mutations(parents, rng)])
            )
            across, among = region.kernels(designs, self.evidence.designs), region.kernels(designs, designs)
            values = self._means(across)
            values[:, 0] -= CAUTION * np.sqrt(self.processes[0].covariance(across, among).diagonal().clip(0))
            best = designs[rs.best_first(values)[:16]]
        return best

    def _proposals(self, count: int) -> rs.Ints:
        region, rng = self.region, self.task.rng
        parents = self.good[rng.integers(len(self.good), size=CANDIDATES)]
        parents[::2] = self.peak[0]
        designs = [
            self.good[:8],
            region.mutations(parents, rng),
            self.task.space.sample(CANDIDATES // 10, rng),
        ]
        designs = self._new(np.vstack(designs))
        across, among = region.kernels(designs, self.evidence.designs), region.kernels(designs, designs)
        draws = np.repeat(self._means(across)[None], count, axis=0)
        for j, process in enumerate(self.processes):
            root = np.linalg.cholesky(process.covariance(across, among))
            draws[:, :, j] += rng.standard_normal((count, len(designs))) @ root.T
        chosen = list(self.evidence.designs[self.is_dreadful & (self.evidence.counts == 1)][: count // 8])
        chosen.append(self.peak[0])
        times = np.zeros(len(designs))
        for draw in draws[len(chosen) :]:
            order = rs.best_first(draw)
            at = order[np.argmin(times[order] + (rng.random(len(order)) > RIVALS))]
            times[at] += 1
            chosen.append(designs[at])
        return np.array(chosen[:count])

    def leaders(self) -> Sequence[rs.Design]:
        self._update()
        if not self.processes:
            return [design for design in super().leaders() if design not in self.failed]
        designs = np.vstack([self._climb(self.good)[:1], self.ranked])
        return [tuple(design) for design in self._new(designs).tolist()]

    def predict(self, designs: rs.Ints) -> rs.Floats:
        self._update()
        if not self.processes:
            return super().predict(designs)
        return self._means(self.region.kernels(designs, self.evidence.designs))[:, : 1 + self.task.limits]
