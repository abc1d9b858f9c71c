"""The promises and costs of the questions beyond the plain one, at alpha = 0.05."""

import numpy as np
from timing import report

import rsflow
from rsflow.testing.questions import hard_questions, problem_of

SHAPES = {
    "normal": np.asarray,
    "lognormal": np.exp,
    "lognormal, mirrored": lambda z: -np.exp(z),
    "one value in 20 differs": lambda z: 1.0 * (z > 1.645),
    "one value in 20 differs, mirrored": lambda z: -1.0 * (z > 1.645),
}
INVENTORY = {
    "shortage <= 0.05": {"constraints": ["shortage <= 0.05"]},
    "shortage <= 0.01": {"constraints": ["shortage <= 0.01"]},
    "the same, top 3": {"constraints": ["shortage <= 0.01"], "top": 3},
    "against (24, 50)": {"baseline": "s=24, S=50"},
    "both goals": {"goal": {"cost": "min", "shortage": "min"}, "delta": {"cost": 0.5, "shortage": 0.01}},
}


def kept(config, macroreps=2000):
    """The share of promises kept at the end, the share true at half the runs, and the runs."""
    config = config | {"procedure": "anytime", "macroreps": macroreps}
    whole = rsflow.run(config)
    half = rsflow.run(config | {"max_samples": whole["mean_total_samples"].item() // 2})
    return whole["pgs"].item(), half["coverage"].item(), whole["mean_total_samples"].item()


def andradottir_kim(k, limit, tolerance):
    """Half of the systems are inside a limit of 0 by the step, and the others outside it by as much."""
    step, inside = 20**-0.5, (k + 1) // 2
    means = [step] + [0] * (inside - 1) + [i * step for i in range(inside, k)]
    problem = problem_of({"x": means, "y": [-step] * inside + [step] * (k - inside)})
    return problem | {"delta": step, "constraints": [f"y <= {limit * step} +- {tolerance * step}"]}


if __name__ == "__main__":
    for name, shape in SHAPES.items():
        found = {
            f"{case}{', paired' * paired}": kept(config | {"procedure.paired": paired})[:2]
            for case, config in hard_questions(shape).items()
            for paired in (False, True)
        }
        worst = min(found, key=lambda case: min(found[case]))
        report(f"{name}: the lowest share kept", min(found[worst]), at_least=0.95, detail=worst)
    for name, question in INVENTORY.items():
        for crn in False, True:
            end, half, runs = kept({"data": "inventory", "delta": 0.5, "crn": crn} | question, 300)
            report(
                f"inventory, {name}{', crn' * crn}", min(end, half), at_least=0.95, detail=f"{runs:,.0f} runs"
            )
    for k, theirs in (5, 565), (25, 3739):
        for name, zone in ("the same limit and tolerance", (0, 1)), ("the same promise", (-1, 2)):
            end, _, runs = kept(andradottir_kim(k, *zone))
            report(
                f"runs over AK+'s, k = {k}, {name}", runs / theirs, 1.25, detail=f"{runs:,.0f}; kept {end}"
            )
    for name, lead, theirs in ("all equal", 0, 1466), ("one ahead by delta", 0.3, 1088):
        means = [0, lead, 0, 0, 0, 0]
        end, _, runs = kept({"data": "normal", "data.means": means, "delta": 0.3, "baseline": "0"})
        report(f"runs over Kim's, {name}", runs / theirs, 1.25, detail=f"{runs:,.0f}; kept {end}")
    for k in 200, 700, 5000:
        means = np.linspace(0, 4, k).tolist()
        study = rsflow.run(
            {"data": "normal", "data.means": means, "top": k // 10, "delta": 0.5, "macroreps": 3}
        )
        report(f"runs a system for the top tenth of {k:,}", study["mean_total_samples"].item() / k)
