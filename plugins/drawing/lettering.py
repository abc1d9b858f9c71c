"""A user's words and numbers, made fit for a picture."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from itertools import groupby
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.text import Text
from matplotlib.ticker import Formatter

from rsflow.views import printable

FONT = "DejaVu Sans"  # which comes with matplotlib


def legible(words: str) -> str:
    """A character that no installed font has becomes its escape: boxes would make labels look alike."""
    return "".join(c if _family_with(c) else ascii(c)[1:-1] for c in printable(words))


def short(labels: Iterable[Any], width: int = 28) -> list[str]:
    """Labels in at most two lines.

    A longer one loses the words that all share, and then its middle. Any that end up alike are numbered.
    """
    whole = [legible(number(label) if isinstance(label, float) else str(label)) for label in labels]
    parts = [re.split(r"(?<=[ /])", words) for words in whole]
    shared = set.intersection(*map(set, parts)) if len(whole) > 1 else set()
    cut = []
    for words, own in zip(whole, parts, strict=True):
        if len(textwrap.wrap(words, width)) > 2:
            words = "".join(
                "… " if common else "".join(run) for common, run in groupby(own, shared.__contains__)
            )
        if len(words) > width:  # so that a long name=value breaks before its number, and not within it
            words = re.sub(rf"(\S{{{width - 8},}}=)", r"\1 ", words)
        lines = textwrap.wrap(words, width)
        cut.append("\n".join(lines if len(lines) <= 2 else [words[: width - 1] + "…", words[-width:]]))
    copies = Counter(cut)
    return [f"{words} ({at + 1})" if copies[words] > 1 else words for at, words in enumerate(cut)]


def wrapped(words: str, width: int, lines: int = 3) -> str:
    """A name stays on one line with its value, as in "servers = 3"."""
    tied = legible(words).replace(" = ", "\0=\0")  # legible words hold no NUL
    return textwrap.fill(tied, width, max_lines=lines, placeholder="…").replace("\0", " ")


def axis_title(words: str, width: int) -> str:
    """In lines of at most `width`. A long name breaks after an underscore."""
    wrapper = textwrap.TextWrapper(width, max_lines=3, placeholder="…")
    wrapper.wordsep_re = re.compile(r"( +)|(?<=_)")
    return wrapper.fill(legible(words))


def as_written(text: Text) -> None:
    """Read no $ as mathematics, and fall back on whichever fonts have the characters."""
    families = [_family_with(c) for c in text.get_text() if not c.isascii()]
    text.set(parse_math=False, usetex=False, fontfamily=list(dict.fromkeys([FONT, *filter(None, families)])))


@cache
def _family_with(character: str) -> str | None:
    if character.isascii():
        return FONT
    for family, path in _fonts().items():
        with suppress(OSError, RuntimeError):  # a font that has been removed, or has only bitmaps
            if font_manager.get_font(path).get_char_index(ord(character)):
                return family
    return None


@cache
def _fonts() -> dict[str, str]:
    """Files by family. Matplotlib's other fonts are left out: they hold mathematics, or just boxes."""
    installed = {
        font.name: font.fname
        for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name)
        if (font.style, font.weight, font.stretch) == ("normal", 400, "normal")
        and not font.fname.startswith(matplotlib.get_data_path())
        and "lastresort" not in font.name.lower().replace(" ", "")
        and font.name != FONT
    }
    return {FONT: font_manager.findfont(FONT)} | installed


def number(value: float) -> str:
    return f"{value:z,.0f}" if 1000 <= abs(value) < 1e15 and value == round(value) else f"{value:z.6g}"


class Plain(Formatter):
    """Ticks written in full, with the digits that tell them apart: no offset or power in a corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        step = abs(values[1] - values[0]) if len(values) > 1 else 0
        if not step:
            return [number(value) for value in values]
        places = -math.floor(math.log10(step) + 1e-3)
        places += abs(round(step, places) - step) > step / 100  # a step such as 0.25
        size = math.floor(math.log10(max(map(abs, values))))
        form = f"z,.{max(0, places)}f" if places < 8 and size < 13 else f"z.{max(0, size + places)}e"
        return [format(value, form) for value in values]
