"""One HTML page that needs no network, scripts or other files."""

import base64
import html
import json
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from .files import no_folder, write
from .plots import HINT, Illustrated, can_draw

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

LEADERS = 20
FOLDED = 60  # a table of more rows than this starts closed
PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
{reload}<title>{title}</title>
<style>
{style}</style>
</head>
<body>
{body}
</body>
</html>
"""
RELOAD = '<meta http-equiv="refresh" content="10">\n'
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Report(Illustrated):
    """report.html: the answer and its guarantee, pictures, warnings, tables and the command.

    While a selection runs, the page is kept fresh and reloads itself.
    x, baseline: as for `plots`.
    """

    name = "report"
    live = True

    def analyze(self, result: "xr.Dataset", folder: Path | None) -> str:
        if folder is None:
            return no_folder(self.name)
        parts = _answer, self._figures, _warnings, _tables, _provenance
        page = PAGE.format(
            policy=POLICY,
            reload=RELOAD * bool(result.attrs.get("writer")),
            title=_text(f"rsflow: {_title(result)}"),
            style=(resources.files(__package__) / "report.css").read_text("utf-8"),
            body="\n".join(line for part in parts for line in part(result)),
        )
        write(folder / "report.html", page)
        return f"Report in {folder / 'report.html'}" + ("" if can_draw() else f"\n{HINT}")

    def _figures(self, result: "xr.Dataset") -> Iterator[str]:
        if not can_draw():
            yield f'<p class="hint">{_text(HINT)}</p>'
            return
        for picture in self.pictures(result):
            # PNG, because the size of an SVG grows with the number of systems.
            data = base64.b64encode(picture.render("png")).decode()
            yield (
                f'<figure><div class="picture"><img alt="{_text(picture.title)}" '
                f'src="data:image/png;base64,{data}"></div>'
                f"<figcaption>{_text(picture.caption)}</figcaption></figure>"
            )


def _text(words: str) -> str:
    from rsflow.views import printable

    return html.escape("\n".join(map(printable, words.split("\n"))))


def _title(result: "xr.Dataset") -> str:
    attrs = result.attrs
    if attrs["kind"] == "selection":
        return f"Selection among {attrs['k']:,} systems by {attrs['procedure']}"
    return f"Study of {attrs['procedure']}" if attrs["kind"] == "study" else attrs["title"]


def _answer(result: "xr.Dataset") -> Iterator[str]:
    from rsflow import views

    title = _title(result)
    first, *rest = views.answer(result)
    yield f"<header><h1>{_text(title)}</h1>"
    if as_of := result.attrs.get("as_of"):
        if result.attrs["writer"]:  # a process that is killed cannot take that back
            state = f"Still running at {as_of}. If that time stops moving, ask rsflow status."
        else:
            state = f"Stopped before its end. This is its standing at {as_of}."
        yield f'<p class="hint">{_text(state)}</p>'
    yield from (f'<p class="remark">{_text(line)}</p>' for line in views.reading(result))
    yield f'<p class="answer">{_text(first.removeprefix(f"{title}: "))}</p>'
    for line in rest:
        kept = line == result.attrs.get("guarantee")
        style = "guarantee" if kept else "warning" if line.startswith("No guarantee") else "remark"
        yield f'<p class="{style}">{_text(line)}</p>'
    if "gap" in result:
        yield from _promises(result)
    if count := len(views.warnings(result)):
        words = "the warning" if count == 1 else f"the {count:,} warnings"
        yield f'<p class="warning">Read <a href="#warnings">{words}</a> before relying on this result.</p>'
    yield "</header>"


def _promises(result: "xr.Dataset") -> Iterator[str]:
    from ..drawing.jobs import jobs_of, margins

    highest = margins(jobs_of(result))["margin_high"].dropna()
    if short := int((highest < 0).sum()):
        yield (
            f'<p class="warning">Jobs whose 95% interval lies below the promised level: {short:,} of the '
            f"{highest.size:,} with a promise. Chance alone does that to as many as 1 job in 40.</p>"
        )
    elif highest.size:
        yield (
            '<p class="guarantee">In every job with a promise, the 95% interval reaches the promised level '
            f"({highest.size:,} of {result['gap'].size:,} jobs have one).</p>"
        )


def _warnings(result: "xr.Dataset") -> Iterator[str]:
    from rsflow import views

    if warnings := views.warnings(result):
        yield '<h2 id="warnings">Warnings</h2>'
        yield from (f'<p class="warning">{_text(warning)}</p>' for warning in warnings)


def _tables(result: "xr.Dataset") -> Iterator[str]:
    from rsflow import views

    if tables := views.shown_tables(result, LEADERS):
        yield "<h2>Tables</h2>" if len(tables) > 1 else "<h2>Table</h2>"
    if "gap" in result and (result["n_macroreps"] > 1).any():
        yield '<p class="remark">The number after ± is a standard error.</p>'
    yield from (f'<p class="remark">{_text(line)}</p>' for line in views.key_to_table(result))
    for title, rows in tables:
        if title:
            yield f"<h3>{_text(title)}</h3>"
        if len(rows) > FOLDED:
            yield f"<details><summary>{len(rows):,} rows</summary>{_table(rows)}</details>"
        else:
            yield _table(rows)


def _table(rows: "pd.DataFrame") -> str:
    from .formats import numeric

    styles = [' class="number"' * numeric(column) for _, column in rows.items()]

    def line(tag: str, cells: "pd.Index | tuple[str, ...]") -> str:
        pairs = zip(styles, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{style}>{_text(cell)}</{tag}>" for style, cell in pairs) + "</tr>\n"

    head, body = line("th", rows.columns), "".join(line("td", row) for row in rows.itertuples(index=False))
    return f'<div class="wide"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _provenance(result: "xr.Dataset") -> Iterator[str]:
    from rsflow import views

    attrs = result.attrs
    if notes := views.notes(result):
        yield "<h2>Notes</h2>"
        yield from (f'<p class="remark">{_text(note)}</p>' for note in notes)
    config = "\n".join(
        f"{key}: {json.dumps(value, ensure_ascii=False)}"
        for key, value in json.loads(attrs["config"]).items()
    )
    yield "<h2>To repeat this run</h2>"
    if command := attrs.get("command"):
        yield f"<pre>{_text(command)}</pre>"
        yield f"<details><summary>The whole config</summary><pre>{_text(config)}</pre></details>"
    else:
        yield f"<p>It was started from Python, with this config.</p><pre>{_text(config)}</pre>"
    yield f"<footer>rsflow {_text(attrs['rsflow_version'])}, seed {_text(str(attrs['seed']))}</footer>"
