"""A result as tables: one of numbers for programs, and rounded ones for people."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

LEADERS = 10
LEVELS = 49  # so that at k = 50 each level has a bin of its own


def differences(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each system's mean less the selected one's, and its standard error.

    They are paired under common random numbers, except in a file that was written without them.
    """
    if "difference" in result:
        return result["difference"].values, result["difference_se"].values
    means, errors, best = (
        result["sample_mean"].values,
        result["standard_error"].values,
        result["selected"].item(),
    )
    return means - means[best], np.hypot(errors, errors[best]) * (np.arange(means.size) != best)


def ranking(result: xr.Dataset, contenders_first: bool = True) -> np.ndarray:
    """Positions of a selection's systems: the chosen one, the contenders, then the rest, by difference."""
    scores = differences(result)[0] * (-1 if result.attrs["goal"] == "max" else 1)
    left = ~result["contender"].values & contenders_first
    return np.lexsort((scores, left, np.arange(scores.size) != result["selected"].item()))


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
        flat = (
            result.drop_dims(["level", "quantile"])
            .to_dataframe(json.loads(result.attrs["job_dims"]))
            .reset_index()
        )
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
        return pd.DataFrame(columns)
    for name in (
        "sample_mean",
        "standard_error",
        "samples",
        "contender",
        "mcb_low",
        "mcb_high",
        "more_runs",
        "true_mean",
    ):
        if name in result:
            columns[name] = result[name].values
    columns["difference"], columns["difference_se"] = differences(result)
    for at, metric in enumerate(result["metric"].values if "metric" in result.coords else ()):
        columns[f"mean {metric}"] = result["metric_mean"].values[:, at]
    return pd.DataFrame(columns).iloc[ranking(result, contenders_first=False)].reset_index(drop=True)


def shown_tables(result: xr.Dataset, leaders: int = LEADERS) -> list[tuple[str, pd.DataFrame]]:
    """Titled tables for people: the columns that matter, as text."""
    kind, rows = result.attrs["kind"], table(result)
    if kind == "experiment":
        titles = json.loads(result.attrs["tables"])
        return [
            (f"{name}: {titles[name]['title']}", _jobs(part, titles[name]["keys"]))
            for name, part in rows.groupby("table", sort=False)
        ]
    if kind == "sweep":
        return [("", _jobs(rows, json.loads(result.attrs["varied"])))]
    if kind == "study":
        top = rows.nlargest(leaders, "share_selected")
        return (
            []
            if "pcs" in result
            else [("", top.map(lambda value: value if isinstance(value, str) else f"{value:.4g}"))]
        )
    title = f"The leading {leaders} of {len(rows):,} systems" if len(rows) > leaders else ""
    return [(title, _systems(result, rows.head(leaders)))]


def _systems(result: xr.Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """The metrics come last, so that a narrow page can leave them out."""
    number = formatter(result)

    def cells(values: Any, form: Callable[[float], str] = number) -> list[str]:
        return ["" if np.isnan(value) else form(value) for value in values]

    means = {name: cells(rows[name]) for name in ("sample_mean", "standard_error")}
    if result.attrs.get("paired"):  # a system's own mean covers other replications than the chosen one's
        means = {"mean": cells(rows["sample_mean"].iloc[0] + rows["difference"])}
    gaps = zip(cells(rows["difference"]), cells(rows["difference_se"]), strict=True)
    shown = {
        "system": rows["system"],
        **means,
        "difference": ["", *(f"{gap} ± {error}" if error else gap for gap, error in list(gaps)[1:])],
        "samples": cells(rows["samples"], "{:,}".format),
        "contender": rows["contender"].map({True: "yes", False: ""}),
    }
    shown |= {name: cells(rows[name]) for name in ("mcb_low", "mcb_high", "true_mean") if name in rows}
    if "more_runs" in rows:
        shown["more_runs"] = cells(rows["more_runs"], "{:,}".format)
    metrics = [name for name in rows.columns if name.startswith("mean ")]
    ranked = json.loads(result.attrs["config"])["data"].get("metric")
    others = [name for name in metrics if len(metrics) > 1 and name != f"mean {ranked}"]
    return pd.DataFrame(shown | {name: cells(rows[name], "{:.5g}".format) for name in others})


def formatter(result: xr.Dataset) -> Callable[[float], str]:
    """Means to the second digit of their differences' standard error."""
    leading = ranking(result)[:LEADERS]
    errors = differences(result)[1][leading]
    if not (errors > 1e-9 * np.nan_to_num(result["standard_error"].values[leading])).any():
        errors = result["standard_error"].values[leading]
    errors = errors[errors > 0]
    places = 1 - int(np.floor(np.log10(np.median(errors)))) if errors.size else 99
    return (f"{{:z.{max(0, places)}f}}" if -12 < places < 10 else "{:.10g}").format


def _jobs(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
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
        "observations": with_error("mean_total_samples", rows["mean_total_samples_se"], "{:,.1f}"),
        "published N": column("published_samples", "{:,.1f}"),
        "checked N": column("checked_samples", "{:,.1f}"),
        "differs": rows["differs"].tolist() if "differs" in rows else [],
        "gap": ["gap" if reason else "" for reason in rows["gap"]],
    }
    return pd.DataFrame({name: cells for name, cells in columns.items() if any(cells)})
