"""anytime on real models' runs: python benchmarks/real_models.py FILE.csv ...

Each file has a column a system and a row a replication, lower is better, and `crn` in its name if a row
shares its seed. It is redrawn as it is, with delta the best's lead; and in slippage, with its quietest or its
noisiest system ahead by 0.2 or 0.5 of the median deviation.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report

import rsflow

SELECTIONS = 100  # made one at a time, since only a single selection is checked against its own runs


def settings(path):
    runs = pd.read_csv(path)
    common = {"data": "resample", "goal": "min", "crn": "crn" in path.name, "procedure": "anytime"}
    first, second = runs.mean().nsmallest(2)
    yield "as it is", common | {"data.path": runs, "delta": second - first}
    for share in 0.2, 0.5:
        for name, best in ("quietest", runs.std().idxmin()), ("noisiest", runs.std().idxmax()):
            shifted, delta = runs - runs.mean(), share * runs.std().median()
            shifted[best] -= delta
            yield f"{name} ahead by {share}", common | {"data.path": shifted, "delta": delta}


def coverage(config, typical):
    """The least, over budgets from 5 runs a system to what a whole selection typically takes."""
    budgets = np.geomspace(5 * config["data.path"].shape[1], typical, 6).round()
    studies = (rsflow.run(config | {"max_samples": budget, "macroreps": 2000}) for budget in budgets)
    return min(study["coverage"].item() for study in studies)


if __name__ == "__main__":
    rows = []
    for path in map(Path, sys.argv[1:]):
        for name, config in settings(path):
            study = rsflow.run(config | {"macroreps": 4000})
            older = rsflow.run(
                config | {"macroreps": 2000, "procedure": "kn" if config["crn"] else "biz_guarded"}
            )
            singles = [rsflow.run(config | {"macroreps": 1, "seed": seed}) for seed in range(SELECTIONS)]
            cost = study["mean_total_samples"].item()
            rows.append(
                {
                    "model": path.stem,
                    "setting": name,
                    "good": study["pgs"].item(),
                    "covered": coverage(config, cost),
                    "withdrawn": np.mean([not each.attrs["guarantee"] for each in singles]),
                    "runs a system": cost / study.attrs["k"],
                    "over kn or biz_guarded": cost / older["mean_total_samples"].item(),
                    "their good": older["pgs"].item(),
                }
            )
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    report("the lowest probability of a good selection", table["good"].min(), at_least=0.95)
    report("the lowest coverage of `within`", table["covered"].min(), at_least=0.95)
    report("the share of selections whose guarantee is withdrawn", table["withdrawn"].mean(), 0.02)
    logs, as_it_is = np.log(table["over kn or biz_guarded"]), table["setting"] == "as it is"
    report(
        "runs over kn's or biz_guarded's, as they are (geometric mean)", np.exp(logs[as_it_is].mean()), 1.1
    )
    report("the same, in all settings", np.exp(logs.mean()), 1.1)
