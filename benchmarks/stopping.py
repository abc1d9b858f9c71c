"""What anytime says when it is stopped early: does `within` cover the truth? forecast.py has the forecast."""

import numpy as np
from timing import report

import rsflow

NORMAL = {"data": "slippage", "delta": 0.2}
CASES = {
    "slippage, k = 2": NORMAL | {"k": 2},
    "slippage, k = 10": NORMAL,
    "slippage, k = 100": NORMAL | {"k": 100},
    "correlated, k = 10": NORMAL | {"data.rho": 0.5},
    "spread, k = 10": NORMAL | {"data": "random", "data.spread": 0.4},
    "spread, k = 100": NORMAL | {"data": "random", "data.spread": 0.4, "k": 100},
    "all equal, k = 10": NORMAL | {"data": "normal", "data.means": [0] * 10},
    "lognormal, k = 10": NORMAL | {"data": "lognormal"},
    "lognormal, k = 10, goal=min": NORMAL | {"data": "lognormal", "goal": "min"},
    "0/1 at 0.95, k = 10": {"data": "bernoulli", "data.p": 0.95, "delta": 0.05},
    "inventory": {"data": "inventory", "delta": 0.5},
}
SELECTIONS = 100


def share_withdrawn(config):
    singles = (rsflow.run(config | {"macroreps": 1, "seed": seed}) for seed in range(SELECTIONS))
    return np.mean([not each.attrs["guarantee"] for each in singles])


if __name__ == "__main__":
    rng, found = np.random.default_rng(0), []
    for name, config in CASES.items():
        config = config | {"procedure": "anytime"}
        study = rsflow.run(config | {"macroreps": 100})
        low, high = np.log([5 * study.attrs["k"], study["mean_total_samples"].item()])
        budgets = np.exp(rng.uniform(low, high, 20)).round()
        stopped = (config | {"max_samples": n, "macroreps": 200, "seed": n} for n in budgets)
        report(
            f"{name}: coverage", np.mean([rsflow.run(each)["coverage"] for each in stopped]), at_least=0.95
        )
        found.append(share_withdrawn(config))
    report("the share of selections whose guarantee is withdrawn", np.mean(found), 0.02)
