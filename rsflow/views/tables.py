"""A result as tables: one of numbers for programs, and rounded ones for people."""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import asked, searches
from .findings import Verdict, bounds, by_verdict, verdicts
from .former_columns import ShownTable
from .frames import as_frame, with_any_text
from .selection_table import for_people
from .systems import LEADERS, differences, further_metrics, metric_estimates, ranking

LEVELS = 49  # so that at k = 50 each level has a bin of its own


def lost_by_level(study: xr.Dataset) -> np.ndarray:
    """The share of selections that lost the best at each level; above k = 50, in LEVELS equal bins."""
    levels, lost = int(study.attrs["k"]) - 1, study["lost_at"].values
    bins = min(levels, LEVELS)
    shares = np.bincount((lost[lost > 0] - 1) * bins // levels, minlength=bins) / lost.size
    return np.pad(shares, (0, LEVELS - bins), constant_values=np.nan)


def table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each system of a selection (best first) or study, or each job of a sweep or experiment."""
    kind = result.attrs["kind"]
    if kind in ("sweep", "experiment"):
        jobs, dims = result.drop_dims(["level", "quantile"]), json.loads(result.attrs["job_dims"])
        flat = with_any_text(lambda: jobs.to_dataframe(dims).reset_index())
        keys = json.loads(result.attrs["varied"])
        return flat[keys + [name for name in flat if name not in keys and name != "cell"]]
    columns = {"system": result["system"].values}
    if kind == "study":
        columns["share_selected"] = (
            np.bincount(result["selected"].values, minlength=result.sizes["system"])
            / result.sizes["macrorep"]
        )
        for name in "sample_mean", "samples":
            columns[name] = (
                result[name].mean("macrorep") if "macrorep" in result[name].dims else result[name]
            ).values
        return _frame(result, columns)
    for name in (
        "sample_mean",
        "standard_error",
        "samples",
        "contender",
        "place",
        "mcb_low",
        "mcb_high",
        "more_runs",
        "true_mean",
    ):
        if name in result:
            columns[name] = result[name].values
    columns |= asked.warmups(result)
    columns["difference"], columns["difference_se"] = differences(result)
    found, bounded = verdicts(result), bounds(result)
    if "question" in result.attrs:  # a released column, which keeps its place
        columns["verdict"] = found
    means, later = _means_of_metrics(result)
    columns |= means
    columns["verdict"], at_best = found, bounded.at_best.get(asked.names(result).ranked)
    if at_best is not None and (bounded.against == result["selected"].item()).all():  # as `difference` is
        columns["at_best"] = at_best
    columns |= _details_of_verdicts(result, found) | later
    return _frame(result, columns).iloc[ranking(result, contenders_first=False)].reset_index(drop=True)


def _means_of_metrics(result: xr.Dataset) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a column for each metric. A table's further ones are apart, to follow the released columns."""
    further, means = further_metrics(result), {}
    as_compared = metric_estimates(result) | further
    for ranked in "", asked.names(result).ranked:  # it keeps each system's own mean, beside `difference`
        as_compared.pop(ranked, None)
    for at, metric in enumerate(result["metric"].values if "metric" in result.coords else ()):
        heading = asked.measure(result, metric) if metric else "mean "
        means[heading] = as_compared.get(metric, result["metric_mean"].values[:, at])
    if "reading" not in result.attrs:
        return means, {}
    later = {heading: means.pop(heading) for heading in map(partial(asked.measure, result), further)}
    return means if "metric_se" in result else {}, later  # a plain question's own mean has a column already


def _details_of_verdicts(result: xr.Dataset, found: np.ndarray) -> dict[str, Any]:
    """Return the columns for what the words of a verdict leave out."""
    question, labels = asked.question(result), result["system"].values
    columns: dict[str, Any] = {"rank": np.argsort(by_verdict(result)) + 1}
    if question.baseline is not None:
        columns["baseline"] = np.arange(labels.size) == question.baseline
    if question.limits:
        columns["failed_limit"] = np.array(["", *map(str, question.limits)], object)[asked.beyond(result)]
    if "covered_by" in result:
        columns["against"] = np.where(found == Verdict.NO_BETTER, labels[result["covered_by"].values], "")
    return columns


def _frame(result: xr.Dataset, columns: dict[str, Any]) -> pd.DataFrame:
    """A statistic's column must not be called a mean."""
    names = {} if asked.measure(result) == "mean" else {"sample_mean": "estimate", "true_mean": "true_value"}
    return as_frame(columns).rename(columns=names)


def shown_tables(result: xr.Dataset, leaders: int = LEADERS) -> list[tuple[str, pd.DataFrame]]:
    """Titled tables for people: the columns that matter, as text.

    A selection's headings follow its question. Indexing it by a column of `table`, such as "system" or
    "samples", gives that column as text too.
    """
    kind, counted = result.attrs["kind"], asked.counted(result)
    if kind == "selection" and not searches.has_raced(result):
        return []
    if kind == "selection":
        title, shown = for_people(result, leaders)
        return [(title, ShownTable.of(shown, partial(table, result)))]
    rows = table(result)
    if kind == "experiment":
        titles = json.loads(result.attrs["tables"])
        return [
            (f"{name}: {titles[name]['title']}", _jobs(part, titles[name]["keys"], counted))
            for name, part in rows.groupby("table", sort=False)
        ]
    if kind == "sweep":
        return [("", _jobs(rows, json.loads(result.attrs["varied"]), counted))]
    if "pcs" in result or "regret" in result:  # the words of a study say it all
        return []
    top = rows.nlargest(leaders, "share_selected")
    return [("", top.assign(**{name: top[name].map("{:.4g}".format) for name in top.columns[1:]}))]


def _jobs(rows: pd.DataFrame, keys: list[str], counted: str) -> pd.DataFrame:
    def column(name: str, form: str) -> list[str]:
        return ["" if np.isnan(value) else form.format(value) for value in rows[name]] if name in rows else []

    def with_error(name: str, errors: Any, form: str) -> list[str]:
        return [
            text and f"{text} ± {form.format(error)}".removesuffix(" ± nan")
            for text, error in zip(column(name, form), errors, strict=True)
        ]

    columns = {
        key: [str(level).removesuffix(".0" * isinstance(level, float)) for level in rows[key]] for key in keys
    } | {
        "best": rows["best"].tolist(),
        "status": rows["status"].tolist(),
        "PCS": with_error(
            "pcs",
            rows["pcs_se"].where(rows["pcs_se"] > 0, (rows["pcs_high"] - rows["pcs_low"]) / 4),
            "{:.3f}",
        ),
        "published": column("published_pcs", "{:.3f}"),
        "checked": column("checked_pcs", "{:.3f}"),
        "promised": column("promised", "{:.10g}"),
        "good": column("pgs", "{:.3f}") if not rows["pgs"].equals(rows["pcs"]) else [],
        "regret": with_error("mean_regret", rows.get("mean_regret_se", []), "{:.4g}"),
        counted: with_error("mean_total_samples", rows["mean_total_samples_se"], "{:,.1f}"),
        "published N": column("published_samples", "{:,.1f}"),
        "checked N": column("checked_samples", "{:,.1f}"),
        "differs": rows["differs"].tolist() if "differs" in rows else [],
        "gap": ["gap" if reason else "" for reason in rows["gap"]],
    }
    return as_frame({name: cells for name, cells in columns.items() if any(cells)})
