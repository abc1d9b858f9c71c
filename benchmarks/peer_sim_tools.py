"""KN and KN++ beside those of sim-tools, in time per observation.

Usage: python benchmarks/peer_sim_tools.py [PYTHON], where PYTHON has `pip install sim-tools`.
"""

import subprocess
import sys
from functools import partial

from timing import median_ratio, per_observation, report

THEIRS = """
import time
import numpy as np
from sim_tools.ovs.indifference_zone import {name}
from sim_tools.ovs.toy_models import custom_gaussian_model

class Counter:
    runs = 0
    def feedback(self, *_):
        self.runs += 1

np.random.seed(0)
counter, start = Counter(), time.perf_counter()
while time.perf_counter() - start < 2:
    model = custom_gaussian_model([0.3] + [0.0] * ({k} - 1), [1.0] * {k})
    model.register_observer(counter)
    {name}(model, {k}, delta=0.3, alpha=0.05, n_0=20).solve()
print((time.perf_counter() - start) / counter.runs)
"""


def theirs(python, name, k):
    return float(
        subprocess.run(
            [python, "-W", "ignore", "-c", THEIRS.format(name=name, k=k)], stdout=subprocess.PIPE, check=True
        ).stdout
    )


if __name__ == "__main__":
    python = sys.argv[1] if len(sys.argv) > 1 else sys.executable
    for k, target in (5, 200), (100, 1000):
        for procedure, name in ("kn", "KN"), ("knpp", "KNPlusPlus"):
            config = {"procedure": procedure, "procedure.n0": 20, "k": k, "macroreps": 300_000 // k}
            ratio, our, their = median_ratio(
                partial(per_observation, config), partial(theirs, python, name, k), rounds=3
            )
            detail = f"{our * 1e9:.0f} ns against {their * 1e6:.1f} us"
            report(
                f"{procedure}, k = {k}: times faster than sim-tools",
                1 / ratio,
                at_least=target,
                detail=detail,
            )
