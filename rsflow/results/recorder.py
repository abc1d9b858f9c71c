"""What a selection notes beyond what the rule needs: spreads, paths and an early sample."""

import numpy as np

from ..contracts.race import Block, Floats, Ints
from ..jit.kernels import deferred
from ..jit.state import State, copied

CHECKPOINTS = np.unique(np.ceil(1.1 ** np.arange(400))).astype(np.int64)
PATHS = 20_000  # the largest k for which paths are kept
EARLY = 500, 1000  # systems, and batch means of each, that the diagnostics see


class Recorder(State):
    """Counts are of raw observations. Sums are taken about each system's first, which keeps their digits."""

    count: Ints
    origin: Floats
    total: Floats
    squares: Floats
    checkpoints: Ints
    passed: Ints
    path: Floats  # by system and checkpoint, the running mean
    early: Floats
    batch: int


def recorder_for(k: int, batch: int, paths: bool = True) -> Recorder:
    return Recorder(
        count=np.zeros(k, np.int64),
        origin=np.zeros(k),
        total=np.zeros(k),
        squares=np.zeros(k),
        checkpoints=CHECKPOINTS,
        passed=np.zeros(k, np.int64),
        path=np.zeros((k if paths and k <= PATHS else 0, CHECKPOINTS.size)),
        early=np.zeros((min(k, EARLY[0]), EARLY[1])),
        batch=batch,
    )


@deferred
def note(recorder: Recorder, block: Block, values: Floats) -> bool:
    """Take in a block's values of one metric. False if one is not finite."""
    early, path, batch, at = recorder.early, recorder.path, recorder.batch, 0
    for p in range(block.size):
        i = block.systems[p]
        n, total, squares = recorder.count[i], recorder.total[i], recorder.squares[i]
        if n == 0:
            recorder.origin[i] = values[at]
        origin = recorder.origin[i]
        for value in values[at : at + block.counts[p]]:
            if i < early.shape[0] and n < batch * early.shape[1]:
                early[i, n // batch] += value / batch
            deviation = value - origin
            n, total, squares = n + 1, total + deviation, squares + deviation * deviation
            if path.size and n == recorder.checkpoints[recorder.passed[i]]:
                path[i, recorder.passed[i]] = origin + total / n
                recorder.passed[i] += 1
        recorder.count[i], recorder.total[i], recorder.squares[i] = n, total, squares
        at += block.counts[p]
        if not np.isfinite(squares):
            return False
    return True


def with_more(recorder: Recorder, systems: Ints, values: Floats) -> Recorder:
    """A copy whose sums hold these values too. Its paths and early sample do not."""
    k, origin, unseen = recorder.count.size, recorder.origin.copy(), recorder.count[systems] == 0
    origin[systems[unseen]] = values[unseen]
    from_origin = values - origin[systems]
    return copied(
        recorder,
        origin=origin,
        count=recorder.count + np.bincount(systems, minlength=k),
        total=recorder.total + np.bincount(systems, from_origin, k),
        squares=recorder.squares + np.bincount(systems, from_origin**2, k),
    )


def means_of(recorder: Recorder) -> Floats:
    with np.errstate(invalid="ignore"):
        return recorder.origin + recorder.total / recorder.count


def early_series(recorder: Recorder) -> list[Floats]:
    return [row[: recorder.count[i] // recorder.batch] for i, row in enumerate(recorder.early)]


def deviations(recorder: Recorder) -> Floats:
    n = recorder.count
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.sqrt(np.maximum(0, recorder.squares - recorder.total**2 / n) / (n - 1))


def paths(recorder: Recorder) -> Floats:
    width = int(recorder.passed.max())
    return np.where(np.arange(width) < recorder.passed[:, None], recorder.path[:, :width], np.nan)
