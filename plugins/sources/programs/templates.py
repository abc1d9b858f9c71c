"""A text file that is filled in for each run. All but its placeholders stays as it is, byte for byte."""

import codecs
import os
import re
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from rsflow.plugin import RsflowError, RunFailed, WarningText, require

from ..encodings import encoding_of
from .placeholders import Written, as_json, pattern_for

XML_SUFFIXES = ".xml", ".html", ".xhtml", ".svg"
JSON_SUFFIXES = ".json", ".jsonl", ".ndjson", ".geojson", ".jsonc", ".json5", ".ipynb"
XML_START = re.compile(r"\ufeff?\s*<(\?xml|!--|!DOCTYPE|[\w:.-]+(\s[^<]*)?>(?=[\s\S]*(</|/>))|[^<]*/>)")
JSON_START = re.compile(r'\ufeff?[\s\[]*\{\s*"[^"\n]*"\s*:')
DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
JSON_LITERAL = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?|true|false|null", re.ASCII)
NOT_IN_JSON = re.compile(r'"(?:[^"\\]|\\.)*+"|Infinity|NaN')  # a string is matched so as to be passed over
# The stretches in which a value is written in another way. Each group is named after its way.
XML_STRETCHES = re.compile(r"(?P<comment><!--.*?-->)|(?P<cdata><!\[CDATA\[.*?\]\]>)", re.DOTALL)
JSON_STRETCHES = re.compile(r'(?P<string>"(?:[^"\\]|\\.)*+")|//[^\n]*|/\*.*?\*/', re.DOTALL)


def _xml_spelling(value: Any) -> str:
    """As XML Schema spells booleans and numbers. A missing value is empty."""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return {"inf": "INF", "-inf": "-INF", "nan": "NaN"}.get(str(value), str(value))
    return str(value)


def _in_xml(value: Any) -> str:
    if NOT_IN_XML.search(text := _xml_spelling(value)):
        raise RunFailed(f"{text[:60]!r} holds a control character, which XML cannot. Remove it.")
    return escape(text, {'"': "&quot;", "'": "&apos;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"})


def _in_json5(value: Any) -> str:
    """Outside quotes, text gets its own; unless it spells a number, as 1.10 from a command line does."""
    if isinstance(value, Written):
        value = value.value
    elif isinstance(value, str) and JSON_LITERAL.fullmatch(value):
        return value
    return as_json(value, ascii_only=True)


def _in_json(value: Any) -> str:
    """JSON lacks Infinity and NaN. A number that is too large for a float is read as the first."""
    return NOT_IN_JSON.sub(
        lambda match: {"Infinity": "1e999", "NaN": "null"}.get(match[0], match[0]), _in_json5(value)
    )


WAYS: dict[str, Callable[[Any], str]] = {
    "plain": str,
    "xml": _in_xml,
    "comment": lambda value: re.sub("-(?=-|$)", "- ", str(value)),
    "cdata": lambda value: _xml_spelling(value).replace("]]>", "]]]]><![CDATA[>"),
    "json": _in_json,
    "json5": _in_json5,
    "string": lambda value: as_json(str(value), ascii_only=True)[1:-1],
}


def _respelling(value: Any, way: str) -> str | None:
    """What to say if a program that expects Python's spelling would misread the value."""
    if way in ("xml", "cdata") and (value is None or isinstance(value, bool | np.bool_)):
        return (
            f"{value} is written as {_xml_spelling(value) or 'nothing'}, as XML has it. To choose the "
            f"spelling, and end this warning, give the value as text: {_xml_spelling(value)!r} or '{value}'."
        )
    if way == "json" and "NaN" in NOT_IN_JSON.findall(_in_json5(value)):
        return (
            "nan is written as null, since JSON has no NaN. If the program reads NaN, give data.template a "
            "name that ends in .json5. If null is right, give None in place of nan."
        )
    return None


class Slot(NamedTuple):
    name: str
    way: str  # of WAYS


@dataclass(frozen=True)
class Template:
    path: str  # the whole one
    text: str
    encoding: str
    mode: int
    parts: list[str | Slot]

    @property
    def names(self) -> set[str]:
        return {part.name for part in self.parts if isinstance(part, Slot)}

    def filled(self, fields: Mapping[str, Any]) -> bytes:
        return b"".join(
            self._written(fields[part.name], part.way) if isinstance(part, Slot) else self._encoded(part)
            for part in self.parts
        )

    def warnings_about(self, all_fields: Sequence[Mapping[str, Any]]) -> Iterator[str]:
        """A warning for each placeholder that one of these systems or cases fills with a doubtful value."""
        for name, way in dict.fromkeys(part for part in self.parts if isinstance(part, Slot)):
            remarks = (_respelling(fields[name], way) for fields in all_fields if name in fields)
            if remark := next(filter(None, remarks), None):
                yield WarningText(
                    "respelled-value", f"For {{{name}}} in {os.path.basename(self.path)}, {remark}"
                )

    def _encoded(self, text: str) -> bytes:
        return text.encode(self.encoding, "surrogateescape")

    def _written(self, value: Any, way: str) -> bytes:
        text = WAYS[way](value)
        try:
            return text.encode(self.encoding, "xmlcharrefreplace") if way == "xml" else self._encoded(text)
        except UnicodeError:
            raise RunFailed(
                f"{text[:60]!r} cannot be written in {os.path.basename(self.path)}, which is read as "
                f"{self.encoding}. Save that as UTF-8, or give its data.encoding."
            ) from None


def read_template(path: Path, names: Collection[str], encoding: str | None) -> Template:
    try:
        data, mode = path.read_bytes(), path.stat().st_mode
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise RsflowError(f"Cannot read {path}: {cause}. Check data.template.") from None
    try:
        encoding = _template_encoding(data, encoding)
        text = data.decode(encoding, "surrogateescape")
    except (LookupError, UnicodeError):
        raise RsflowError(f"{path} is not text in a known encoding. Give its data.encoding.") from None
    require("\0" not in text, f"{path} is binary, not a text file. Check data.template.")
    return Template(os.path.abspath(path), text, encoding, mode, _parts(text, path.suffix.lower(), names))


def _template_encoding(data: bytes, given: str | None) -> str:
    """Choose a codec that gives back the same bytes. `given` may be meant for the program's output alone."""
    found = encoding_of(data) or "ascii"  # whose other bytes are kept as escapes
    if found.startswith(("utf-16", "utf-32")):
        return found
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if declared := DECLARED.match(data):
        given = declared[1].decode()
    return given if given and not codecs.lookup(given).name.startswith("utf") else found


def _parts(text: str, suffix: str, names: Collection[str]) -> list[str | Slot]:
    usual, stretches = "plain", []
    if suffix in XML_SUFFIXES or (suffix not in JSON_SUFFIXES and XML_START.match(text)):
        usual, stretches = "xml", list(XML_STRETCHES.finditer(text))
    elif suffix in JSON_SUFFIXES or JSON_START.match(text):
        usual, stretches = "json5" if suffix == ".json5" else "json", list(JSON_STRETCHES.finditer(text))
    parts: list[str | Slot] = []
    starts, end = [stretch.start() for stretch in stretches], 0
    for match in pattern_for(names, any_word=False).finditer(text):
        at = bisect_right(starts, match.start()) - 1
        way = stretches[at].lastgroup if at >= 0 and match.start() < stretches[at].end() else None
        parts += [text[end : match.start()], Slot(match[2], way or usual) if match[2] else f"{{{match[1]}}}"]
        end = match.end()
    return [*parts, text[end:]]
