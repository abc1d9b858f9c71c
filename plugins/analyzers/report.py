"""One HTML page that needs no network, scripts or other files. Its markup is in report.html.jinja."""

import base64
import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .files import no_folder, write
from .plots import HINT, Illustrated, can_draw

if TYPE_CHECKING:
    import jinja2
    import pandas as pd
    import xarray as xr
    from markupsafe import Markup

LEADERS = 20
BESIDE = 3  # further metrics that a selection's table has room for
UNBROKEN = 12  # characters of a heading that stay on one line
FOLDED = 60  # a table of more rows than this starts closed


class Report(Illustrated):
    """report.html: the answer, its table and pictures, warnings, the method and the settings.

    While a selection runs, the page is kept fresh and reloads itself.
    x, baseline: as for `plots`.
    """

    name = "report"
    live = True

    def analyze(self, result: "xr.Dataset", folder: Path | None) -> str:
        if folder is None:
            return no_folder(self.name)
        write(folder / "report.html", self.page(result))
        return f"Report in {folder / 'report.html'}" + ("" if can_draw() else f"\n{HINT}")

    def page(self, result: "xr.Dataset") -> str:
        from rsflow import views

        changed, rest = views.settings(result)
        tables, further = _with_further_metrics_apart(views.shown_tables(result, LEADERS))
        return _template().render(
            attrs=result.attrs,
            title=_title(result),
            said=views.statement(result),
            jobs=_count_jobs(result),
            warnings=views.warnings(result),
            tables=tables,
            further=further,
            changes=views.shown_changes(result),
            numeric_columns=_numeric_columns,
            folded=FOLDED,
            key=" ".join(views.key_to_table(result, LEADERS)),
            # PNG, because the size of an SVG grows with the number of systems.
            pictures=(
                (picture, base64.b64encode(picture.on_a_page().render("png")).decode())
                for picture in (self.pictures(result) if can_draw() else [])
            ),
            hint="" if can_draw() else HINT,
            changed=_listed(changed),
            rest=_listed(rest),
        )


def _with_further_metrics_apart(
    tables: list[tuple[str, "pd.DataFrame"]],
) -> tuple[list[tuple[str, "pd.DataFrame"]], "pd.DataFrame | None"]:
    """Return the tables; and a selection's further metrics as a table of their own, if they are many."""
    if not tables or tables[0][1].attrs.get("optional", 0) <= BESIDE:
        return tables, None
    ((title, rows),) = tables
    first = len(rows.columns) - rows.attrs["optional"]
    further = rows.iloc[:, [0, *range(first, len(rows.columns))]]
    further.attrs = {}
    return [(title, rows.iloc[:, :first])], further


def _numeric_columns(rows: "pd.DataFrame") -> list[bool]:
    """In a selection's table, all that follows the verdict is a figure, or says why it is missing."""
    from .formats import numeric

    words = rows.attrs.get("words", len(rows.columns))
    return [at >= words or numeric(column) for at, (_, column) in enumerate(rows.items())]


def _breakable(heading: object) -> "Markup":
    """Let a long name wrap after its underscores, so that its column is no wider than it need be."""
    from markupsafe import Markup

    words = _printable(heading)
    return Markup("_<wbr>").join(words.split("_")) if len(words) > UNBROKEN else Markup.escape(words)


@cache
def _template() -> "jinja2.Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        finalize=_printable,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["commas"] = "{:,}".format
    environment.filters["breakable"] = _breakable
    return environment.get_template("report.html.jinja")


def _printable(value: Any) -> Any:
    """Show the control characters in text as escapes, and leave the template's own markup alone."""
    from rsflow.views import printable

    return value if hasattr(value, "__html__") else "\n".join(map(printable, str(value).split("\n")))


def _title(result: "xr.Dataset") -> str:
    attrs = result.attrs
    if "title" in attrs:
        return attrs["title"]
    if attrs["kind"] == "study":
        return f"Study of search={attrs['search']}" if "search" in attrs else f"Study of {attrs['procedure']}"
    if "search" in attrs:
        count = result.sizes["factor"]
        return f"A search over {count} factor{'s' * (count > 1)}"
    return f"A choice among {attrs['k']:,} options" if attrs["k"] > 1 else "An assessment of one system"


def _count_jobs(result: "xr.Dataset") -> dict[str, int]:
    """Count a sweep's jobs, those with a promise, and those that fall short of it."""
    if "gap" not in result:
        return {"total": 0, "promised": 0, "short": 0}
    from ..drawing.jobs import jobs_of, margins

    highest = margins(jobs_of(result))["margin_high"].dropna()
    return {"total": result["gap"].size, "promised": highest.size, "short": int((highest < 0).sum())}


def _listed(settings: dict[str, Any]) -> str:
    return "\n".join(f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items())
