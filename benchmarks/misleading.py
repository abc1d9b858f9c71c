"""anytime's probability of a good selection, where the first runs mislead. See docs/methods/anytime.md."""

import numpy as np
import pandas as pd
from timing import report

import rsflow

ROWS, MACROREPS = 200_000, 10_000


def cases():
    """Each is a table to redraw, in which higher is better, and the rest of a config."""
    rng = np.random.default_rng(2)
    a, other, skewed = rng.normal(size=ROWS), rng.normal(size=ROWS), rng.lognormal(size=ROWS)
    rare = np.arange(ROWS) % 20 == 0
    b, paired = a + 0.3 - 14 * rare, {"crn": True, "delta": 0.39}
    yield "a constant lead, with a rare loss", {"A": a, "B": b}, paired
    yield "the same, rounded to whole numbers", {"A": a.round(), "B": b.round()}, paired
    for n0 in 10, 60, 100:
        yield (
            f"the same, with other noise, n0 = {n0}",
            {"A": a, "B": b + 0.2 * other},
            paired | {"procedure.n0": n0},
        )
    size = np.exp(2 + a)
    costs = {"A": -(size**2) / 40 * rng.normal(1, 0.1, ROWS), "B": -(4 + size / 6) * rng.normal(1, 0.1, ROWS)}
    skewed, quiet = (skewed - skewed.mean()) / skewed.std(), 0.1 * (other - other.mean())
    for crn in False, True:
        form = "paired" if crn else "independent"
        for delta in 1, 3.9:
            yield f"lognormal jobs, delta {delta}, {form}", costs, {"crn": crn, "delta": delta}
        for delta in 0.05, 0.1, 0.2:
            table = {"A": skewed + 1.001 * delta, "B": quiet}
            yield (
                f"a lognormal best, a quiet rival, delta {delta}, {form}",
                table,
                {"crn": crn, "delta": delta},
            )
    for chance in 0.03, 0.1, 0.5:
        is_short = rng.random(ROWS) < chance
        shapes = {"exponential": rng.exponential(size=ROWS), "lognormal": rng.lognormal(size=ROWS)}
        if chance == 0.1:
            shapes["lognormal with sigma 1.75"] = shapes["lognormal"] ** 1.75
        for name, sizes in shapes.items():
            table = {
                "A": is_short * (0.01 * a - 0.8),
                "B": is_short * (0.01 * a - sizes / sizes[is_short].mean()),
            }
            for crn in False, True:
                yield (
                    f"a loss in a share {chance} of runs, {name}, {'paired' if crn else 'independent'}",
                    table,
                    {"crn": crn, "delta": 0.199 * is_short.mean()},
                )


if __name__ == "__main__":
    for name, table, config in cases():
        problem = {"data": "resample", "data.path": pd.DataFrame(table), "data.columns": ["A", "B"]}
        study = rsflow.run(problem | config | {"procedure": "anytime", "macroreps": MACROREPS})
        runs = study["mean_total_samples"].item() / 2
        report(name, study["pgs"].item(), at_least=0.95, detail=f"{runs:,.0f} runs a system")
