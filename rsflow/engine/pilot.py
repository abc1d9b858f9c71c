"""Choosing a batch size from a pilot run.

The pilot keeps BATCHES batch means of each system, and doubles their size until neighbours are only
mildly correlated. Correlation then dies out within about half such a batch. An estimator's relative
bias is that time over its batch size, so MARGIN times the pilot's size leaves a bias of a few percent.
Batch means must also be near normal, and their squared skewness falls as one over the size: so the
size is multiplied again, by 1 + the squared skewness of the pilot's.
The pilot's data are paid for but not used again, so the procedure sees nothing that chose its batch size.
"""

import numpy as np

from ..contracts.race import SELECTED, Floats, Request, Stats
from ..contracts.verbs import take
from ..jit.kernels import Bound, compiled
from ..jit.state import State

BATCHES = 64
MILD = 0.4
MARGIN = 16
LARGEST = 2**16  # a run that is still correlated at this size is not settling


class Pilot(State):
    sums: Floats  # by system and batch
    before: Floats
    margin: int
    size: int = 1
    filled: int = 0


def pilot_for(k: int, bias: int) -> Bound:
    return Bound(step, Pilot(sums=np.zeros((k, BATCHES)), before=np.zeros(k), margin=MARGIN * bias))


@compiled
def lag_one(series: Floats) -> float:
    """The lag-1 autocorrelation, less its bias under independence; 0 for a constant series."""
    mean = 0.0
    for x in series:
        mean += (x - series[0]) / series.size
    squares = products = last = 0.0
    for x in series:
        deviation = x - series[0] - mean
        squares += deviation * deviation
        products += deviation * last
        last = deviation
    return products / squares + 1 / series.size if squares > 1e-24 * series[0] ** 2 else 0.0


@compiled
def skewness(series: Floats) -> float:
    mean = squares = cubes = 0.0
    for x in series:
        mean += (x - series[0]) / series.size
    for x in series:
        deviation = x - series[0] - mean
        squares, cubes = squares + deviation**2 / series.size, cubes + deviation**3 / series.size
    return cubes / squares**1.5 if squares > 1e-24 * series[0] ** 2 else 0.0


@compiled
def step(pilot: Pilot, stats: Stats, request: Request) -> int:
    k = stats.count.size
    for i in range(k):
        if request.stage > 0:
            pilot.sums[i, pilot.filled] = stats.total[i] - pilot.before[i]
        pilot.before[i] = stats.total[i]
    if request.stage == 0:
        pilot.size, pilot.filled = 1, 0
    else:
        pilot.filled += 1
    if pilot.filled == BATCHES:
        average = highest = skew = 0.0
        for i in range(k):
            correlation, skew = lag_one(pilot.sums[i]), skew + skewness(pilot.sums[i]) / k
            average, highest = average + correlation / k, max(highest, correlation)
        # One slow system among many must count too, but not the largest of k chance errors.
        if (average <= MILD and highest <= MILD + np.sqrt(np.log(k) / BATCHES)) or pilot.size >= LARGEST:
            request.batch_size = round(pilot.margin * (1 + min(skew**2, 15))) * pilot.size
            return SELECTED
        for i in range(k):
            for b in range(BATCHES // 2):
                pilot.sums[i, b] = pilot.sums[i, 2 * b] + pilot.sums[i, 2 * b + 1]
        pilot.size, pilot.filled = 2 * pilot.size, BATCHES // 2
    return take(request, pilot.size)
