"""What anytime says when it is stopped early: does `within` cover the truth, and is the forecast near?"""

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


def forecasts_within_two(config):
    """The shares of selections, stopped at a quarter and at half of their runs; and the share withdrawn."""
    hits, withdrawn = np.zeros(2), 0
    for seed in range(SELECTIONS):
        one = config | {"macroreps": 1, "seed": seed}
        whole = rsflow.run(one)
        total, withdrawn = whole["total_samples"].item(), withdrawn + (not whole.attrs["guarantee"])
        for at, spent in enumerate((total // 4, total // 2)):
            part = rsflow.run(one | {"max_samples": spent})
            hits[at] += "runs_to_delta" in part and 0.5 <= part["runs_to_delta"].item() / (total - spent) <= 2
    return *hits / SELECTIONS, withdrawn / SELECTIONS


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
        found.append(forecasts_within_two(config))
        report(
            "  forecasts within a factor of two, at a quarter", found[-1][0], detail=f"at half {found[-1][1]}"
        )
    quarter, half, withdrawn = np.mean(found, axis=0)
    report(
        "all forecasts within a factor of two, at a quarter",
        quarter,
        at_least=0.8,
        detail=f"at half {half:.2f}",
    )
    report("the share of selections whose guarantee is withdrawn", withdrawn, 0.02)
