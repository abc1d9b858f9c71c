"""The default search: Gaussian processes in a region that closes in on the good designs.

It opens with designs drawn evenly. After each batch it fits a model to the designs that say most about the
region, climbs the model to a new leader, and moves the region there. The region narrows only along factors
whose effect stands clear of the noise. Trials lengthen as the differences shrink, so a model of fixed size
holds most of the runs. Outputs are only ever averaged, so the search seeks the best mean.
"""

from collections.abc import Sequence

import numpy as np

from rsflow import plugin as rs

from .batch import DRAWS, choose
from .evidence import Evidence
from .model import Model
from .region import Region
from .threads import on_one_thread

WORKERS = 32  # a batch is a multiple of so many runs
SMALL_BUDGET = 600  # runs. Below it, more rounds are worth more than batches of twice that size.
OPENING, LONGEST_OPENING = 0.15, 512  # the opening's share of the budget, and its most runs
GROWTH = 0.1  # a batch's share of the runs so far, so that the search's time grows as their logarithm
FEWEST = 8  # designs in a batch, and good designs
GROUP = 8  # designs that share replications. In a whole batch, one stream's luck would tilt the surface.
WINDOW = 256  # designs in a model, whose time grows as the cube of this
NOISE_SHARE = 1 / 12  # a trial's variance that is aimed at, as a share of that among the better designs
GOOD = 0.25  # the share of the model's designs that are parents, and that the region must cover
LEAST_SPREAD = 0.7  # levels
DROP = 8  # deviations of the noise that a move of one spread in every factor should cost
CANDIDATES = 256  # mutations that a batch is chosen from
CLIMBS, BROOD, SURVIVORS = 4, 64, 16  # rounds of a climb; the mutations in each; the designs that it keeps
CAUTION = 0.3  # standard errors taken from each output in a climb, lest it end where little is known
SAFETY = 2  # standard errors of room under each limit, for the second leader


class Auto(rs.Search):
    """A Gaussian process that opens wide, then closes in on the good designs."""

    name = "auto"

    def start(self, task: rs.SearchTask) -> None:
        super().start(task)
        self.trials: dict[rs.Design, list[rs.Score]] = {}
        self.failed: set[rs.Design] = set()
        self.spent = 0
        self.held: list[rs.Trial] = []  # chosen with one batch, and run with the next
        self.model: Model | None = None
        self.spread = np.zeros(len(task.space.sizes))  # the least that the next region has
        self.good = np.zeros((0, len(task.space.sizes)), np.int64)  # the leader, then the best tried
        self.hopes = np.zeros((0, len(task.space.sizes)), np.int64)  # the winners of the last batch's draws

    @on_one_thread
    def ask(self, most: int) -> list[rs.Trial]:
        """Hold the last trials back for the next batch, so that workers need not wait for the model."""
        earlier, self.held = self.held, []
        while _runs_of(earlier) > most:  # the journal's batches have taken their place
            earlier.pop()
        first = max([self.fresh_replications(1).start, *(trial.replications.stop for trial in earlier)])
        trials = self._new_trials(most - _runs_of(earlier), first)
        if (self.task.runs or self.spent) >= SMALL_BUDGET and _runs_of([*earlier, *trials]) < most:
            while len(trials) > FEWEST // 2 and _runs_of([*self.held, trials[-1]]) <= WORKERS:
                self.held.insert(0, trials.pop())
        return [*earlier, *trials]

    def upcoming(self) -> list[rs.Trial]:
        return self.held

    def _new_trials(self, most: int, first: int) -> list[rs.Trial]:
        if most < self.task.least_runs:
            return []
        designs, runs = self._batch(self.model, most) if self.model else self._opening(most)
        trials, group = [], set[rs.Design]()
        for design in map(tuple, designs[: most // runs].tolist()):
            if len(group) == GROUP or design in group:
                first, group = first + runs, set()
            group.add(design)
            trials.append(rs.Trial(design, range(first, first + runs)))
        return trials

    def _opening(self, most: int) -> tuple[rs.Ints, int]:
        """Return designs drawn evenly, after the baseline, and the runs of each."""
        task = self.task
        size = WORKERS * max(2, int(min(OPENING * (task.runs or 0), LONGEST_OPENING) / WORKERS))
        runs = max(task.least_runs, min(2 ** (size // WINDOW), most))  # leaves room in the window
        designs = task.space.sample(max(2 * FEWEST, size // runs), task.rng)
        if task.start is not None and task.start not in self.trials:
            designs[0] = task.start
        return designs, runs

    def _batch(self, model: Model, most: int) -> tuple[rs.Ints, int]:
        """Return the designs to try next, and the runs of each."""
        task, rng = self.task, self.task.rng
        least = 1 if (task.runs or self.spent) < SMALL_BUDGET else 2
        size = WORKERS * max(least, int(GROWTH * self.spent / WORKERS))
        runs = max(task.least_runs, min(self._length(model, size), most // FEWEST))
        count = min(max(FEWEST, size // runs), most // runs)

        parents = rng.choice(self.good, CANDIDATES)
        parents[::2] = self.good[0]
        if len(self.hopes):
            parents[::3] = rng.choice(self.hopes, len(parents[::3]))
        if task.start is not None:  # it may stand on a hill too narrow for the opening to have met
            parents[1::16] = task.start
        mutations = model.region.mutations(parents, self.good, rng)
        candidates = self._distinct(self.good[:FEWEST], mutations, task.space.sample(CANDIDATES // 10, rng))
        fixed = np.vstack([self.good[:1], model.suspects[: count // FEWEST]])
        chosen, self.hopes = choose(model, candidates, count - len(fixed), runs, rng)
        return np.vstack([fixed, chosen]), runs

    def _length(self, model: Model, size: int) -> int:
        """Return the runs of a trial, in a batch of this size: a power of 2, which grows with the noise."""
        noise = model.deviations()[0] ** 2 * model.evidence.runs.mean()
        signal = model.ranked_means[: len(model.ranked) // 2 + 1, 0].var()
        longest = max(1, 2 * self.spent / WINDOW)
        wanted = np.clip(noise / max(NOISE_SHARE * signal, noise / longest), 1, None)
        return 2 ** int(max(np.log2(wanted) + 1e-9, np.ceil(np.log2(size / DRAWS))))

    @on_one_thread
    def tell(self, scores: Sequence[rs.Score]) -> None:
        super().tell(scores)
        for score in scores:
            self.trials.setdefault(score.design, []).append(score)
            self.spent += len(score.replications)
        if not scores:
            return
        everything = Evidence(list(self.trials.values()))
        self.failed = set(map(tuple, everything.designs[everything.has_failed].tolist()))
        working = len(self.trials) - len(self.failed)
        if working < 2:
            self.model = None
            return
        if self.model is None:
            order = rs.best_first(everything.means)[:working]
            self.good = everything.designs[order[: max(FEWEST, working // 2)]]
        covering = np.sqrt(((self.good - self.good[0]) ** 2.0).mean(axis=0) + LEAST_SPREAD**2)
        region = Region(self.task.space, self.good[0], np.maximum(covering, self.spread))

        order = np.argsort((1 + region.remoteness(everything.designs)) / everything.runs, kind="stable")
        has_failed = everything.has_failed[order]
        kept = [*order[~has_failed][:WINDOW], *order[has_failed][: WINDOW // 3]]
        evidence = Evidence([everything.trials[i] for i in kept])
        self.model = model = Model(evidence, region, self.task.is_paired, self.model)

        good = model.ranked[: max(FEWEST, int(GOOD * len(model.ranked)))]
        self.spread, leaps = self._survey(model)
        self.good = np.vstack([self._climb(model, good, leaps), good])

    def _survey(self, model: Model) -> tuple[rs.Floats, rs.Ints]:
        """Probe the model a spread either way along each factor. Return new spreads, and Newton's steps."""
        space, rng, region, best = self.task.space, self.task.rng, model.region, model.ranked[0]
        moves = np.diag(region.spread * region.is_ordered)
        probes = space.nearest(best + np.vstack([moves, -moves]), rng)[0]
        up, down = np.split(model.means(probes) - model.ranked_means[0], 2)

        drops = (np.abs(up + down) / 2 / model.deviations())[:, : 1 + self.task.limits].max(axis=1)
        # The most that a spread shrinks. Many factors take longer to learn.
        rate = 6 / (24 + region.dimension)
        change = np.clip((drops * region.dimension / DROP + 1e-9) ** -0.25, 1 - rate, 1 + rate / 2)

        slopes, bends = (up - down)[:, 0] / 2, -(up + down)[:, 0]
        damped = np.maximum(bends, np.abs(slopes)) + np.abs(bends).mean() / 4  # so no step exceeds a spread
        step = np.divide(slopes, damped, out=np.zeros_like(slopes), where=damped > 0) @ moves
        leaps = region.legal(best + np.outer(np.geomspace(1 / 8, 2, 5), step), rng)
        return np.minimum(region.spread * change, space.sizes / 3), leaps

    def _climb(self, model: Model, good: rs.Ints, leaps: rs.Ints) -> rs.Ints:
        """Return the best design that a short evolution on the model finds."""
        region, rng, best = model.region, self.task.rng, np.vstack([good[:SURVIVORS], leaps])
        for _ in range(CLIMBS):
            middles = np.where(region.is_ordered, [best[:n].mean(axis=0) for n in (2, 4, 8, 16)], best[0])
            brood = region.mutations(rng.choice(best[: SURVIVORS // 4], BROOD), good, rng)
            designs = self._distinct(best, region.legal(middles, rng), brood)
            means, errors = model.means_and_errors(designs)
            best = designs[rs.best_first(means - CAUTION * errors)[:SURVIVORS]]
        return best[0]

    def _distinct(self, *designs: rs.Ints) -> rs.Ints:
        """Return the designs in order, without repeats or those that have failed."""
        distinct = dict.fromkeys(map(tuple, np.vstack(designs).tolist()))
        return np.array([design for design in distinct if design not in self.failed])

    @on_one_thread
    def leaders(self) -> Sequence[rs.Design]:
        model = self.model
        if model is None:
            return [design for design in super().leaders() if design not in self.failed]
        means, errors = model.means_and_errors(model.ranked)
        means[:, 1:] -= SAFETY * errors[:, 1:]
        safest = model.ranked[rs.best_first(means)[0]]
        first = model.ranked[0] if model.has_hazards else self.good[0]  # an untried one may be over a cliff
        return list(map(tuple, self._distinct(first, safest, self.good, model.ranked).tolist()))

    @on_one_thread
    def predict(self, designs: rs.Ints) -> rs.Floats:
        values, model = super().predict(designs), self.model
        if model is None:
            return values
        low, high = model.ranked.min(axis=0) - 1, model.ranked.max(axis=0) + 1
        for first in range(0, len(designs), WINDOW):
            some = np.asarray(designs[first : first + WINDOW])
            means, errors = model.means_and_errors(some)
            is_known = ((low <= some) & (some <= high)).all(axis=1) & (
                errors[:, 0] < model.processes[0].scale
            )
            if model.has_hazards:
                is_known &= means[:, -1] > 0
            values[first : first + WINDOW][is_known] = means[is_known, : values.shape[1]]
        return values


def _runs_of(trials: Sequence[rs.Trial]) -> int:
    return sum(len(trial.replications) for trial in trials)
