"""A result in words and as a table: what every analyzer, and a notebook, starts from."""

import json
import unicodedata
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

LEADERS = 10
LEVELS = 49  # so that at k = 50 each level has a bin of its own
ENDINGS = {
    "tied": "The data cannot separate {count} systems: {names}.",
    "subset": "{count} of the {k:,} systems may be the best: {names}.",
    "budget": "The budget (max_samples) ran out with {count} systems still in contention: {names}.",
    "exhausted": "The data ran out with {count} systems still in contention: {names}.",
    "running": "So far, {count} systems are still in contention: {names}.",
}


def answer(result: xr.Dataset) -> list[str]:
    """The outcome in a few sentences: the answer first, then the guarantee."""
    kind = result.attrs["kind"]
    if kind in ("sweep", "experiment"):
        gaps = int((result["gap"] != "").sum())
        return [
            f"{result.attrs['title']}: {result['gap'].size - gaps:,} of {result['gap'].size:,} jobs gave a "
            "result. A ± is one standard error."
        ]
    guarantee = result.attrs["guarantee"] or f"No guarantee: {result.attrs['no_guarantee']}."
    if kind == "study":
        return [*_study(result), guarantee, *_study_remarks(result)]
    return [_selection(result), guarantee, *_selection_remarks(result)]


def notes(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs["notes"]))


def warnings(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs["warnings"]))


def ranking(result: xr.Dataset) -> np.ndarray:
    """Positions of a selection's systems: the chosen one, then the contenders, then the rest, by mean."""
    scores = result["sample_mean"].values * (-1 if result.attrs["goal"] == "max" else 1)
    return np.lexsort(
        (scores, ~result["contender"].values, np.arange(scores.size) != result["selected"].item())
    )


def _selection(result: xr.Dataset) -> str:
    attrs, labels, status = result.attrs, result["system"].values, result["status"].item()
    best, contenders = result["selected"].item(), ranking(result)[: int(result["contender"].sum())]
    mean, most = result["sample_mean"].values[best], "highest" if attrs["goal"] == "max" else "lowest"
    shown = _formatter(result)(mean)
    cost = f"{result['total_samples'].item():,} observations"
    if status == "selected":
        return (
            f"System {labels[best]} is selected as the best of {attrs['k']:,} ({most} mean, "
            f"estimated at {shown}), after {cost}."
        )
    names = "; ".join(labels[contenders[:8]]) + ("; ..." if contenders.size > 8 else "")
    lead = (
        "" if status == "tied" or np.isnan(mean) else f" System {labels[best]} leads ({most} mean, {shown})."
    )
    return (
        ENDINGS[status].format(count=f"{contenders.size:,}", k=attrs["k"], names=names)
        + f"{lead} That took {cost}."
    )


def _selection_remarks(result: xr.Dataset) -> list[str]:
    attrs, status, remarks = result.attrs, result["status"].item(), []
    means, best = result["sample_mean"].values, result["selected"].item()
    close = np.flatnonzero((abs(means - means[best]) < attrs["delta"]) & (np.arange(means.size) != best))
    if status == "selected" and close.size and attrs["promise"] in ("correct", "good"):
        rival = result["system"].values[close[np.argmin(abs(means[close] - means[best]))]]
        more = f" (and {close.size - 1:,} more)" if close.size > 1 else ""
        remarks.append(
            f"System {rival}{more} ended within delta of it. "
            + (
                "The promise is that the choice is within delta of the best, not that it is the very best."
                if attrs["promise"] == "good"
                else "If the true means are that close, nothing is promised about which is better. "
                "For a choice promised to be within delta of the best, give guarantee=good."
            )
        )
    if "more_runs" in result:
        more_runs = result["more_runs"].values
        remarks.append(
            f"To finish, add {more_runs.sum():,} more runs of {np.count_nonzero(more_runs):,} systems "
            "(more_runs) after the present ones, and run this again."
        )
    elif status == "budget":
        remarks.append("Raise max_samples to finish.")
    if "mcb_low" in result:
        remarks.append(
            "mcb_low and mcb_high bound each finalist's mean less the best of the others, all at once, "
            f"at {1 - attrs['alpha']:.10g}."
        )
    if attrs["unused_runs"]:
        remarks.append(
            f"Workers started {attrs['unused_runs']:,} more runs ahead, "
            "which were not needed (max_unused caps them)."
        )
    return remarks


def _study(result: xr.Dataset) -> list[str]:
    attrs = result.attrs
    delta = "" if np.isnan(attrs["delta"]) else f", delta = {attrs['delta']:g}"
    lines = [
        f"{attrs['procedure']} on {attrs['data']}, k = {attrs['k']:,}{delta}: "
        f"{result.sizes['macrorep']:,} macroreplications."
    ]
    for name, words, kinds in ("pcs", "PCS", ("correct", "subset")), ("pgs", "Good selection", ("good",)):
        if name in result:
            promised = f", promised {1 - attrs['alpha']:.10g}" if attrs["promise"] in kinds else ""
            low, high = result[f"{name}_low"].item(), result[f"{name}_high"].item()
            lines.append(
                f"{words} {result[name].item():.4f} (95% interval {low:.4f} to {high:.4f}){promised}."
            )
    mean, error = result["mean_total_samples"].item(), result["mean_total_samples_se"].item()
    return [
        *lines,
        f"Mean observations {mean:,.1f} (standard error {error:,.1f}), or {mean / attrs['k']:,.1f} a system.",
    ]


def _study_remarks(result: xr.Dataset) -> list[str]:
    remarks = []
    endings = pd.Series(result["status"].values).value_counts(normalize=True)
    if list(endings.index) != ["selected"]:
        remarks.append(
            "Endings: " + ", ".join(f"{share:.1%} {status}" for status, share in endings.items()) + "."
        )
    if "subset" in endings:
        remarks.append(
            "A subset is correct if it holds the best; "
            f"the mean size is {result['n_contenders'].mean().item():,.2f}."
        )
    if "in_zone" in result and result.attrs["promise"] == "correct" and not result["in_zone"].all():
        share = 1 - result["in_zone"].mean().item()
        remarks.append(
            f"In {share:.1%} of these problems the best leads by less than delta, "
            "and there PCS is not promised."
        )
    return remarks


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
    for at, metric in enumerate(result["metric"].values if "metric" in result.coords else ()):
        columns[f"mean {metric}"] = result["metric_mean"].values[:, at]
    return pd.DataFrame(columns).iloc[ranking(result)].reset_index(drop=True)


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
    shown, number = rows.head(leaders).astype(object), _formatter(result)
    for name in shown.columns[1:]:
        if name == "contender":
            shown[name] = shown[name].map({True: "yes", False: ""})
        else:
            form = (
                "{:,}".format
                if name in ("samples", "more_runs")
                else "{:.5g}".format
                if name.startswith("mean ")
                else number
            )
            shown[name] = ["" if np.isnan(value) else form(value) for value in shown[name]]
    return [(f"The leading {leaders} of {len(rows):,} systems" if len(rows) > leaders else "", shown)]


def _formatter(result: xr.Dataset) -> Any:
    """Means to the second digit of their standard error."""
    errors = result["standard_error"].values[ranking(result)[:LEADERS]]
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


def text(result: xr.Dataset) -> str:
    """For a terminal."""
    parts = ["\n".join(map(printable, answer(result)))]
    parts += [(title and title + "\n") + _aligned(rows) for title, rows in shown_tables(result) if rows.size]
    if remarks := notes(result) + [f"Warning: {warning}" for warning in warnings(result)]:
        parts.append("\n".join(printable(line) for remark in remarks for line in remark.splitlines()))
    return "\n\n".join(parts)


def printable(words: str) -> str:
    """Control characters as escapes, so that a label cannot drive the terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in words)


def _aligned(rows: pd.DataFrame) -> str:
    with pd.option_context("display.unicode.east_asian_width", True, "display.max_colwidth", None):
        lines = rows.map(printable).rename(columns=printable).to_string(index=False).splitlines()
    return "\n".join(line.rstrip() for line in lines)


def html(result: xr.Dataset) -> str:
    """For a notebook."""
    first, *rest = map(escape, answer(result))
    parts = [f"<p><strong>{first}</strong></p>", *(f"<p>{line}</p>" for line in rest)]
    parts += [f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in warnings(result)]
    parts += [
        f"<p>{escape(title)}</p>{rows.to_html(index=False, border=0)}" for title, rows in shown_tables(result)
    ]
    parts += [f"<p><small>{escape(note)}</small></p>" for note in notes(result)]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
