"""Good selection and cost on fixed lists, and with a known range. docs/methods/lists.md has the tables.

    python benchmarks/lists.py [tails] [rare] [noisy] [ranges]
    python benchmarks/lists.py scores FILE.csv ...    0/1 scores: a row a case, a column a system
    python benchmarks/lists.py models FILE.csv ...    a row a run and a column a system; lower is better

A file of scores has the cases' names in its first column.
The first line takes about half an hour on one core.
"""

import sys
from pathlib import Path

import list_problems as problems
import numpy as np
import pandas as pd
from timing import report

import rsflow

SELECTIONS = 400


def row(name, case, selections=SELECTIONS, **config):
    show(name, case.k, case.cases, *case.study(selections, **config))


def show(name, k, cases, good, each):
    missed = " MISSED" if good.mean() < 0.95 else ""
    print(
        f"| {name} | {k} | {cases or ''} | {good.mean():.3f} of {good.size} | {each:,.0f} |{missed}",
        flush=True,
    )


def tails(lists=10):
    """A list's few hardest cases decide how hard it is, so each row is of several lists."""
    for k, cases, spread, share in (
        (2, 100, 1.5, 0.1),
        (2, 1000, 1, 0.1),
        (2, 1000, 2, 0.3),
        (5, 1000, 1.5, 0.2),
    ):
        for quiet in False, True:
            studies = [
                problems.long_tail(k, cases, spread, share, quiet, seed).study(SELECTIONS // lists, seed=seed)
                for seed in range(100, 100 + lists)
            ]
            good, each = np.array([good for good, _ in studies]), np.mean([each for _, each in studies])
            name = f"spread {spread}, delta {share:.0%}{', rivals quicker on easy cases' * quiet}"
            show(f"{name} (worst list {good.mean(axis=1).min():.2f})", k, cases, good, each)


def rare():
    for k, cases in (2, 200), (2, 1000), (5, 1000):
        row("2% hold the difference, with the range", problems.few_hold_all(k, cases), output_range=(0, 1))
        row("the same, with no range", problems.few_hold_all(k, cases))


def noisy():
    for name, noise in problems.NOISES.items():
        row(f"noise: {name}", problems.noisy(2, 50, noise, 0.15))
    row("noise: normal", problems.noisy(5, 50, problems.NOISES["normal"], 0.15))
    row("noise: lognormal, cases alike", problems.noisy(2, 10, problems.NOISES["lognormal"], 0.4, 0.1))
    for cases in 30, 1000:
        row("0/1 answers", problems.noisy_answers(3, cases, 0.05), SELECTIONS // 2)
        row(
            "the same, with the range",
            problems.noisy_answers(3, cases, 0.05),
            SELECTIONS // 2,
            output_range=(0, 1),
        )


def ranges():
    for name, case in (
        ("0/1", problems.coins(2, 0.1)),
        ("0/1", problems.coins(10, 0.1)),
        ("a rare loss", problems.rare_loss(2)),
    ):
        row(f"{name}, with the range", case, SELECTIONS // 2, output_range=(0, 1))
        row("the same, with no range", case, SELECTIONS // 2)


def scores(path, selections=100):
    table = pd.read_csv(path, index_col=0).to_numpy(float).T
    means, case = table.mean(axis=1), problems.of_table(table, 0.01)
    config = {"data": "python", "data.simulate": case.simulate, "data.systems": range(case.k), "delta": 0.01}
    for known in (0, 1), None:
        study = rsflow.run(
            config | {"instances": range(case.cases), "output_range": known, "macroreps": selections}
        )
        shares, name = study["total_samples"].values / table.size, f"{path.stem}, range {known}"
        detail = f"{shares.min():.3f} to {shares.max():.3f}"
        report(f"{name}: share of all pairs", shares.mean(), 0.17 if known else None, detail=detail)
        report(
            f"{name}: good selection", np.mean(means[study["selected"]] > means.max() - 0.01), at_least=0.95
        )


def models(path, cases=300):
    """The first runs are the list, with the quietest or the noisiest ahead by 0.2 of the median deviation."""
    table = pd.read_csv(path).to_numpy()[:cases].T
    deviations = table.std(axis=1)
    delta = 0.2 * np.median(deviations)
    for name, best in ("quietest", deviations.argmin()), ("noisiest", deviations.argmax()):
        shifted = problems.in_slippage(table, delta, best)
        case = problems.of_table(shifted, delta)
        row(f"{path.stem}, {name} ahead", case, SELECTIONS // 4)
        row("the same, with its range", case, SELECTIONS // 8, output_range=(shifted.min(), shifted.max()))


if __name__ == "__main__":
    if sys.argv[1:2] in (["scores"], ["models"]):
        for file in sys.argv[2:]:
            globals()[sys.argv[1]](Path(file))
    for part in tails, rare, noisy, ranges:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
