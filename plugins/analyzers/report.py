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
    import xarray as xr

LEADERS = 20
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

        from .formats import numeric

        changed, rest = views.settings(result)
        return _template().render(
            attrs=result.attrs,
            title=_title(result),
            said=views.statement(result),
            jobs=_count_jobs(result),
            warnings=views.warnings(result),
            tables=views.shown_tables(result, LEADERS),
            numeric_columns=lambda rows: [numeric(column) for _, column in rows.items()],
            folded=FOLDED,
            key=" ".join(views.key_to_table(result)),
            # PNG, because the size of an SVG grows with the number of systems.
            pictures=(
                (picture, base64.b64encode(picture.on_a_page().render("png")).decode())
                for picture in (self.pictures(result) if can_draw() else [])
            ),
            hint="" if can_draw() else HINT,
            changed=_listed(changed),
            rest=_listed(rest),
        )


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
    return f"A choice among {attrs['k']:,} options"


def _count_jobs(result: "xr.Dataset") -> dict[str, int]:
    """Count a sweep's jobs, those with a promise, and those that fall short of it."""
    if "gap" not in result:
        return {"total": 0, "promised": 0, "short": 0}
    from ..drawing.jobs import jobs_of, margins

    highest = margins(jobs_of(result))["margin_high"].dropna()
    return {"total": result["gap"].size, "promised": highest.size, "short": int((highest < 0).sum())}


def _listed(settings: dict[str, Any]) -> str:
    return "\n".join(f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items())
