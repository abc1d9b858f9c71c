"""The runs that came before a search's last race, for the result's log."""

from collections.abc import Sequence

import numpy as np

from ...results.factor_levels import plain_level
from ...results.run_logger import as_run, metrics_of
from ...runs.returned.named import statistics_in
from ...runs.store import Store
from ...schemes.streams import REDRAW_STEP, SEARCH, Key, race_phase
from ...spaces.space import Design
from ...views.run_log import Coded, RunLog
from .exploration import Exploration


def logs_before(exploration: Exploration, race: str, first_designs: Sequence[Design]) -> list[RunLog]:
    """Return a log for each phase before this race. It leaves out what workers made ahead in vain."""
    store = exploration.store
    keys = {*exploration.charged, *_taken_over(exploration), *_probe(exploration, first_designs)}
    keys |= {
        (phase, i, r) for (phase, i), count in store.reached.items() if phase != race for r in range(count)
    }
    by_phase: dict[str, list[Key]] = {}
    for key in sorted(keys & store.ready.keys(), key=lambda key: (key[0] != SEARCH, len(key[0]), key)):
        by_phase.setdefault(key[0], []).append(key)
    return [_log_of(store, phase, own) for phase, own in by_phase.items()]


def _probe(exploration: Exploration, first_designs: Sequence[Design]) -> list[Key]:
    """Return the run that was made to tell whether the question's names stand for statistics, if any was."""
    store = exploration.store
    if not statistics_in(None, store.problem.metrics):
        return []
    keys = [(SEARCH, store.by_label().get(exploration.space.label(each), -1), 0) for each in first_designs]
    return [key for key in keys if key in store.ready][:1]


def _taken_over(exploration: Exploration) -> list[Key]:
    """Return the runs of a smaller budget's races. The search knows the n-th's as n steps below 0."""
    positions, keys = exploration.store.by_label(), []
    for score in exploration.scores:
        if score.replications.start < 0:
            number, i = (
                -(score.replications.start // REDRAW_STEP),
                positions[exploration.space.label(score.design)],
            )
            keys += [(race_phase(number), i, r % REDRAW_STEP) for r in score.replications]
    return keys


def _log_of(store: Store, phase: str, keys: list[Key]) -> RunLog:
    positions, codes = np.unique([i for _, i, _ in keys], return_inverse=True)
    designs = {
        store.labels[i]: {name: plain_level(level) for name, level in store.streams.systems[i].items()}
        for i in positions.tolist()
    }
    log = RunLog(
        Coded(codes, list(designs)),
        Coded(np.zeros(len(keys), np.int16), [phase]),
        np.array([replication for _, _, replication in keys]),
        None,
        metrics_of([store.ready[key] for key in keys]),
        designs=designs,
    )
    return as_run(log, store.streams[phase])
