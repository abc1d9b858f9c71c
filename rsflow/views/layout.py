"""Sentences and tables laid out for a terminal or a notebook."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from html import escape

import pandas as pd
import xarray as xr
from wcwidth import wcswidth

from .change_table import shown_changes
from .selection_table import key_to_table
from .sentences import statement, warnings
from .systems import LEADERS, chosen
from .tables import shown_tables

WIDTH = 100
SHORTEST, VERDICT = 12, 20  # characters that a label keeps, and that a verdict keeps beyond those
NARROWEST, LONGEST_WORD = 9, 20  # characters in a line of a heading
BREAKS = re.compile(r"( +)|(?<=_)")
ROOMY = 34  # characters that a label keeps in a table that comes in parts anyway
MOST_CHOSEN = 20  # rows that the answer itself may add to a table


def text(result: xr.Dataset) -> str:
    """The whole answer as plain text, for a terminal."""
    said, is_selection = statement(result), result.attrs["kind"] == "selection"
    parts = [[said.title, said.headline, *said.claim.split("\n"), *said.advice]]
    key = [
        line for sentence in key_to_table(result, _rows(result)) for line in textwrap.wrap(sentence, WIDTH)
    ]
    for title, rows in shown_tables(result, _rows(result)):
        if rows.size:
            parts.append([title, *(_fitted(rows) if is_selection else _aligned(rows)), *key])
    remarks = [*said.remarks, *(f"Warning: {warning}" for warning in warnings(result))]
    parts += [[line for remark in remarks for line in remark.splitlines()], [said.method]]
    return "\n\n".join("\n".join(map(printable, filter(None, part))) for part in parts if any(part))


def _rows(result: xr.Dataset) -> int:
    """A headline may leave it to the table to name those that are chosen."""
    if result.attrs["kind"] != "selection":
        return LEADERS
    return max(LEADERS, min(MOST_CHOSEN, chosen(result).size) + 1)


def printable(words: str) -> str:
    """Control characters as escapes, so that a label cannot drive the terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in words)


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
    """A selection's table within WIDTH.

    The last metrics go first, and then the middle of long labels. What is still too wide comes in parts.
    """
    kept, words = len(rows.columns) - rows.attrs["optional"], rows.attrs["words"]
    while kept < len(rows.columns) and _has_room(rows.iloc[:, : kept + 1], words):
        kept += 1

    def with_labels_of(longest: int) -> pd.DataFrame:
        shown = rows.iloc[:, :kept].copy()
        for at in range(words):
            shown.isetitem(at, _shortened(rows.iloc[:, at], longest + (VERDICT if at == words - 1 else 0)))
        return shown

    attempts = map(with_labels_of, range(WIDTH, SHORTEST - 1, -2))
    shown = next((each for each in attempts if _fits(each, words)), with_labels_of(ROOMY))
    parts = [[0]]
    for at in range(1, kept):
        wider = [*parts[-1], at]
        if len(wider) > 2 and not _fits(shown.iloc[:, wider], words):
            parts.append([0])
        parts[-1].append(at)
    lines = [
        line
        for part in parts
        for line in (" ", *_set_out(shown.iloc[:, part], sum(at < words for at in part)))
    ][1:]
    if hidden := len(rows.columns) - kept:
        lines.append(f"Metrics left out for lack of room: {hidden:,}. See result.changes(), or the report.")
    return lines


def _has_room(rows: pd.DataFrame, on_left: int) -> bool:
    """A metric that nobody asked about is not worth a cramped table."""
    return max(map(wcswidth, _aligned(rows, on_left, "  "))) <= WIDTH


def _fits(rows: pd.DataFrame, on_left: int) -> bool:
    return max(map(wcswidth, _set_out(rows, on_left))) <= WIDTH


def _set_out(rows: pd.DataFrame, on_left: int) -> list[str]:
    """A selection's table, with its headings in several lines, and then narrower gaps, if it is too wide."""
    for gap, wraps in ("  ", False), ("  ", True), (" ", True):
        lines = _aligned(rows, on_left, gap, wraps)
        if max(map(wcswidth, lines)) <= WIDTH:
            break
    return lines


def _aligned(rows: pd.DataFrame, on_left: int = 0, gap: str = " ", wraps: bool = False) -> list[str]:
    """So many columns are set to the left, and the rest to the right."""
    bodies = [[printable(cell) for cell in cells] for _, cells in rows.items()]
    headings = [[printable(str(heading).rstrip())] for heading in rows.columns]
    if wraps:
        headings = [
            _in_lines(heading, max(map(len, body))) for (heading,), body in zip(headings, bodies, strict=True)
        ]
    columns, depth = [], max(map(len, headings))
    for at, (heading, body) in enumerate(zip(headings, bodies, strict=True)):
        cells = [""] * (depth - len(heading)) + heading + body
        widest = max(map(wcswidth, cells))
        pads = [" " * (widest - wcswidth(cell)) for cell in cells]
        columns.append(
            [cell + pad if at < on_left else pad + cell for cell, pad in zip(cells, pads, strict=True)]
        )
    return [gap.join(line).rstrip() for line in zip(*columns, strict=True)]


def _in_lines(heading: str, width: int) -> list[str]:
    """As narrow as its cells. A name breaks after an underscore, and elsewhere only if it is very long."""
    longest_word = min(LONGEST_WORD, max(len(word or "") for word in BREAKS.split(heading)))
    # A heading of very many words would otherwise be taller than the table.
    wrapper = textwrap.TextWrapper(max(NARROWEST, width, longest_word, min(LONGEST_WORD, len(heading) // 3)))
    wrapper.wordsep_re = BREAKS
    return wrapper.wrap(heading) or [""]


def html(result: xr.Dataset) -> str:
    """The whole answer as a piece of HTML, for a notebook."""
    said = statement(result)

    def paragraphs(lines: Iterable[str], tag: str = "span") -> list[str]:
        return [
            f"<p><{tag}>{escape(printable(part))}</{tag}></p>" for line in lines for part in line.splitlines()
        ]

    parts = [*paragraphs([said.title], "em"), *paragraphs([said.headline], "strong")]
    parts += paragraphs([said.claim, *said.advice])
    for title, rows in shown_tables(result, _rows(result)):
        parts += [*paragraphs([title]), _as_html(rows)]
    parts += paragraphs(key_to_table(result, _rows(result)), "small")
    if (changes := shown_changes(result)) and len(changes.rows) > 1:  # the table above has a sole metric
        parts += [*paragraphs([changes.title]), _as_html(changes.rows), *paragraphs([changes.key], "small")]
    parts += paragraphs((f"Warning: {warning}" for warning in warnings(result)), "strong")
    parts += paragraphs([*said.remarks, said.method], "small")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _as_html(rows: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return str(rows.map(printable).rename(columns=printable).to_html(index=False, border=0))
