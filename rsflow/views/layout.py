"""Sentences and tables laid out for a terminal or a notebook."""

import re
import unicodedata
from html import escape

import pandas as pd
import xarray as xr

from .sentences import answer, key_to_table, notes, reading, warnings
from .tables import shown_tables

WIDTH = 100


def text(result: xr.Dataset) -> str:
    """For a terminal."""
    parts = ["\n".join(map(printable, [*reading(result), *answer(result)]))]
    for title, rows in shown_tables(result):
        if rows.size:
            lines = _fitted(rows) if result.attrs["kind"] == "selection" else _aligned(rows)
            parts.append("\n".join(filter(None, [title, *lines, *key_to_table(result)])))
    if remarks := notes(result) + [f"Warning: {warning}" for warning in warnings(result)]:
        parts.append("\n".join(printable(line) for remark in remarks for line in remark.splitlines()))
    return "\n\n".join(parts)


def printable(words: str) -> str:
    """Control characters as escapes, so that a label cannot drive the terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in words)


def _width(line: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line)


def _shortened(cells: pd.Series, longest: int) -> list[str]:
    """Without their middles. Where that would make different ones alike, without what they share."""
    whole = [printable(cell) for cell in cells]

    def cut(words: str) -> str:
        return f"{words[: longest // 2]}…{words[-longest // 2 :]}" if len(words) > longest else words

    parts = [re.split(r"([^\w.]+)", words) for words in whole]
    shared = {part for part in set.intersection(*map(set, parts)) if len(part) > 4}
    briefer = ["".join(f"{part[:3]}…" if part in shared else part for part in own) for own in parts]
    for forms in whole, briefer:
        if len(set(map(cut, forms))) == len(set(whole)):
            return list(map(cut, forms))
    return [f"{cut(words)} ({row})" for row, words in enumerate(whole, 1)]


def _fitted(rows: pd.DataFrame) -> list[str]:
    """Within WIDTH. The last metrics go first, and then the middle of long labels."""
    metrics = sum(name.startswith("mean ") for name in rows.columns)
    kept = len(rows.columns) - metrics
    while kept < len(rows.columns) and max(map(_width, _aligned(rows.iloc[:, : kept + 1]))) <= WIDTH:
        kept += 1
    shown, longest = rows.iloc[:, :kept], WIDTH
    while max(map(_width, lines := _aligned(shown))) > WIDTH and longest > 8:
        longest -= 2
        words = [name for name in ("system", "verdict") if name in rows]
        shown = shown.assign(**{name: _shortened(rows[name], longest) for name in words})
    hidden = len(rows.columns) - kept
    return lines + [f"Metrics left out: {hidden:,}. The report and the dataset have them all."] * bool(hidden)


def _aligned(rows: pd.DataFrame) -> list[str]:
    with pd.option_context("display.unicode.east_asian_width", True, "display.max_colwidth", None):
        lines = rows.map(printable).rename(columns=printable).to_string(index=False).splitlines()
    return [line.rstrip() for line in lines]


def html(result: xr.Dataset) -> str:
    """For a notebook."""
    first, *rest = map(escape, answer(result))
    parts = [f"<p><small>{escape(line)}</small></p>" for line in reading(result)]
    parts += [f"<p><strong>{first}</strong></p>", *(f"<p>{line}</p>" for line in rest)]
    parts += [f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in warnings(result)]
    parts += [
        f"<p>{escape(title)}</p>{rows.to_html(index=False, border=0)}" for title, rows in shown_tables(result)
    ]
    parts += [f"<p><small>{escape(note)}</small></p>" for note in key_to_table(result) + notes(result)]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
