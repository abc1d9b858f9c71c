"""Pool the cells of `experiment=league` into the tables of docs/methods/.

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


def field(cells):
    pooled = geometric_mean(over_kn(cells, GRID), "k")
    pooled["errors"] = errors_over_alpha(cells, ["procedure", "data.variances"]).max(axis=1)
    pooled["cells below"] = (chance_of_so_many_errors(cells) < 1e-3).groupby(cells.procedure).sum()
    show("Observations over kn's by k; errors over alpha in slippage, under the worst variances", pooled)
    ours = cells[cells.procedure == "anytime"]
    show("anytime: errors over alpha in slippage", errors_over_alpha(ours, ["data.variances", "k"]))
    show("anytime: the least likely cells", chance_of_so_many_errors(ours).nsmallest(3))


def guarded(cells):
    ours, ratios = cells[cells.procedure == "biz_guarded"], over_kn(cells, GRID).biz_guarded
    show("biz_guarded: errors over alpha in slippage", errors_over_alpha(ours, ["data.variances", "k"]))
    show("biz_guarded: the least likely cells", chance_of_so_many_errors(ours).nsmallest(3))
    show("biz_guarded over kn: slippage, delta = 0.2", ratios["SC", "equal", :, 0.2].unstack(), 3)
    show("biz_guarded over kn: the dearest cells", ratios.nlargest(5), 3)


def close(cells):
    equal = cells[cells["data.variances"] == "equal"]
    show("Close means: observations", equal.pivot_table("mean_total_samples", "procedure", "k"), 0)
    show("Close means: the lowest PGS", cells.groupby("procedure").pgs.min(), 3)


def default(cells):
    each = cells.assign(runs=cells.mean_total_samples / cells.k)
    show("Observations a system", each.pivot_table("runs", ["means", "k"], "procedure"), 0)


def models(cells):
    show("Models: observations", cells.pivot_table("mean_total_samples", "model", "procedure"), 0)


if __name__ == "__main__":
    everything = pd.concat([views.table(rsflow.load(folder)) for folder in sys.argv[1:]], ignore_index=True)
    pooled = {"field": field, "guarded": guarded, "close": close, "default": default, "models": models}
    rows = {"not_normal": "data", "averaged": "data", "binary": "data.p", "crn": "data.rho"}
    for name, cells in everything[everything.gap == ""].groupby("table"):
        if name in pooled:
            pooled[name](cells)
        else:
            show(f"{name}: the lowest PCS", cells.groupby([rows[name], "procedure"]).pcs.min().unstack())
        if name in ("binary", "crn"):
            keys = [rows[name], "k", *["data.variances"] * (name == "crn")]
            show(f"{name}: observations over kn's", geometric_mean(over_kn(cells, keys), rows[name]))
