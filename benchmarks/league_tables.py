"""Pool the cells of `experiment=league` into the tables of docs/choosing.md and docs/biz_guarded.md.

Usage: python benchmarks/league_tables.py DIR [DIR ...], the folders of the whole league or of its tables.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import binom

import rsflow
from rsflow import views

GRID = ["means", "data.variances", "alpha", "delta", "k"]


def show(title, table, digits=2):
    print(f"\n{title}\n{table.round(digits).to_string()}")


def errors_over_alpha(cells, by):
    sums = cells.assign(made=(1 - cells.pcs) * cells.n_macroreps, allowed=cells.alpha * cells.n_macroreps)
    sums = sums[sums.means == "SC"].groupby(by)[["made", "allowed"]].sum()
    return (sums.made / sums.allowed).unstack()


def chance_of_so_many_errors(cells):
    errors = ((1 - cells.pcs) * cells.n_macroreps).round()
    return pd.Series(binom.sf(errors - 1, cells.n_macroreps, cells.alpha), cells.index)


def over_kn(cells, keys):
    costs = cells.pivot_table(index=keys, columns="procedure", values="mean_total_samples")
    return costs.div(costs.kn, axis=0)


def geometric_mean(ratios, by):
    return np.exp(np.log(ratios).groupby(by).mean()).T


if __name__ == "__main__":
    everything = pd.concat([views.table(rsflow.load(folder)) for folder in sys.argv[1:]], ignore_index=True)
    table = dict(list(everything[everything.gap == ""].groupby("table")))

    field = table["field"]
    pooled = geometric_mean(over_kn(field, GRID), "k")
    pooled["errors"] = errors_over_alpha(field, ["procedure", "data.variances"]).max(axis=1)
    pooled["cells below"] = (chance_of_so_many_errors(field) < 1e-3).groupby(field.procedure).sum()
    show("Observations over kn's by k; errors over alpha in slippage, under the worst variances", pooled)

    guarded = table["guarded"][table["guarded"].procedure == "biz_guarded"]
    ratios = over_kn(table["guarded"], GRID).biz_guarded
    show("biz_guarded: errors over alpha in slippage", errors_over_alpha(guarded, ["data.variances", "k"]))
    show("biz_guarded: the least likely cells", chance_of_so_many_errors(guarded).nsmallest(3))
    show("biz_guarded over kn: slippage, delta = 0.2", ratios["SC", "equal", :, 0.2].unstack(), 3)
    show("biz_guarded over kn: the dearest cells", ratios.nlargest(5), 3)

    close = table["close"][table["close"]["data.variances"] == "equal"]
    show("Close means: observations", close.pivot_table("mean_total_samples", "procedure", "k"), 0)
    show("Close means: the lowest PGS", table["close"].groupby("procedure").pgs.min(), 3)
    for name, key in ("not_normal", "data"), ("averaged", "data"), ("binary", "data.p"), ("crn", "data.rho"):
        show(f"{name}: the lowest PCS", table[name].groupby([key, "procedure"]).pcs.min().unstack())
    crn = over_kn(table["crn"], ["data.variances", "data.rho", "k"])
    show("crn: observations over kn's", geometric_mean(crn, "data.rho"))
