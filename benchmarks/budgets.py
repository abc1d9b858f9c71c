"""Procedures on the same fixed budgets: how often each finds the best, and how far behind its choice is.

python benchmarks/budgets.py flowline MACROREPS RUNS_A_SYSTEM [PROCEDURE ...]
python benchmarks/budgets.py TABLE.csv ...        lower is better; one named *_crn.csv is paired
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import rsflow

PROCEDURES = "anytime", "halving", "kg", "ocba", "ocba_m", "fbkt"
PAIRED = "anytime", "halving", "fbkt"


def measure(problem: dict, procedure: str, each: int, macroreps: int) -> None:
    truth = rsflow.run(problem | {"macroreps": 1, "procedure": "subset"})["true_mean"].values
    budget = {"max_samples" if procedure == "anytime" else "procedure.budget": each * truth.size}
    # So small a delta makes anytime spend it all.
    study = rsflow.run(problem | budget | {"procedure": procedure, "macroreps": macroreps, "delta": 1e-9})
    loss = np.abs(
        truth[study["selected"].values] - (truth.max() if problem["goal"] == "max" else truth.min())
    )
    print(
        f"{Path(problem.get('data.path', problem['data'])).stem:18}{each:4} a system  {procedure:9}"
        f"best {np.mean(loss < 1e-9):.3f}  within 0.01 {np.mean(loss < 0.01):.3f}  "
        f"mean loss {loss.mean():.3g} ± {loss.std() / macroreps**0.5:.2g}  ({macroreps} selections)",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "flowline":
        for procedure in sys.argv[4:] or PROCEDURES:
            measure({"data": "flowline", "goal": "max"}, procedure, int(sys.argv[3]), int(sys.argv[2]))
    else:
        for path in sys.argv[1:]:
            crn = path.endswith("_crn.csv")
            for each in 20, 100:
                for procedure in PAIRED if crn else PROCEDURES:
                    measure(
                        {"data": "resample", "data.path": path, "goal": "min", "crn": crn},
                        procedure,
                        each,
                        4000,
                    )
