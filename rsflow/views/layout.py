"""Sentences and tables laid out for a terminal or a notebook."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from html import escape

import pandas as pd
import xarray as xr
from wcwidth import wcswidth

from .selection_table import key_to_table
from .sentences import statement, warnings
from .tables import shown_tables

WIDTH = 100
SHORTEST, VERDICT = 12, 20  # characters that a label keeps, and that a verdict keeps beyond those
NARROWEST, LONGEST_WORD = 9, 20  # characters in a line of a heading
WORDS = 2  # a selection's first columns, the option and the verdict


def text(result: xr.Dataset) -> str:
    """The whole answer as plain text, for a terminal."""
    said, is_selection = statement(result), result.attrs["kind"] == "selection"
    parts = [[said.title, said.headline, said.claim, *said.advice]]
    key = [line for sentence in key_to_table(result) for line in textwrap.wrap(sentence, WIDTH)]
    for title, rows in shown_tables(result):
        if rows.size:
            parts.append([title, *(_fitted(rows) if is_selection else _aligned(rows)), *key])
    remarks = [*said.remarks, *(f"Warning: {warning}" for warning in warnings(result))]
    parts += [[line for remark in remarks for line in remark.splitlines()], [said.method]]
    return "\n\n".join("\n".join(map(printable, filter(None, part))) for part in parts if any(part))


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
    kept = len(rows.columns) - rows.attrs["optional"]
    while kept < len(rows.columns) and _has_room(rows.iloc[:, : kept + 1]):
        kept += 1
    shown, longest = rows.iloc[:, :kept].copy(), WIDTH
    while not _fits(shown) and longest > SHORTEST:
        longest -= 2
        shown.isetitem(0, _shortened(rows.iloc[:, 0], longest))
        shown.isetitem(1, _shortened(rows.iloc[:, 1], longest + VERDICT))
    lines, columns = list[str](), [0]
    for at in range(1, kept):
        if len(columns) > 1 and not _fits(shown.iloc[:, [*columns, at]]):
            lines, columns = [*lines, *_set_out(shown.iloc[:, columns]), " "], [0]
        columns.append(at)
    lines += _set_out(shown.iloc[:, columns])
    if hidden := len(rows.columns) - kept:
        lines.append(
            f"Metrics left out for lack of room: {hidden:,}. The report and the data frame have them all."
        )
    return lines


def _has_room(rows: pd.DataFrame) -> bool:
    """A metric that nobody asked about is not worth a cramped table."""
    return max(map(wcswidth, _aligned(rows, WORDS, "  "))) <= WIDTH


def _fits(rows: pd.DataFrame) -> bool:
    return max(map(wcswidth, _set_out(rows))) <= WIDTH


def _set_out(rows: pd.DataFrame) -> list[str]:
    """A selection's table, with its headings in several lines, and then narrower gaps, if it is too wide."""
    on_left = WORDS if rows.columns[1].rstrip() == "verdict" else 1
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
    """As narrow as its cells, but a word is only broken if it is very long."""
    longest_word = min(LONGEST_WORD, max(map(len, heading.split(" "))))
    return textwrap.wrap(heading, max(NARROWEST, width, longest_word)) or [""]


def html(result: xr.Dataset) -> str:
    """The whole answer as a piece of HTML, for a notebook."""
    said = statement(result)

    def paragraphs(lines: Iterable[str], tag: str = "span") -> list[str]:
        return [
            f"<p><{tag}>{escape(printable(part))}</{tag}></p>" for line in lines for part in line.splitlines()
        ]

    parts = [*paragraphs([said.title], "em"), *paragraphs([said.headline], "strong")]
    parts += paragraphs([said.claim, *said.advice])
    for title, rows in shown_tables(result):
        with pd.option_context("display.max_colwidth", None):
            parts += [
                *paragraphs([title]),
                rows.map(printable).rename(columns=printable).to_html(index=False, border=0),
            ]
    parts += paragraphs(key_to_table(result), "small")
    parts += paragraphs((f"Warning: {warning}" for warning in warnings(result)), "strong")
    parts += paragraphs([*said.remarks, said.method], "small")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
