"""From what a program printed or wrote to its run's output."""

import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from rsflow.plugin import RsflowError, RunFailed, Warned, WarningText

from .processes import TAIL, NoResult, text_in

BARE = "output"
LOOKED_AT = 200  # last lines, for values that are passed over
WHOLE = 1 << 28  # bytes of an output that is read for all its values
MOST_VALUES = 10**7  # of a metric in a run. rsflow takes no more from any simulator, so reading stops here.
LINES = re.compile(r"(?s).{1,65536}[^\n]*\n?")  # a stretch of whole lines, small enough to split at once


@dataclass
class Values:
    """Those of one metric in one run. Short lines take far more memory as values than as text."""

    keeps_all: bool  # else only the last
    kept: list[Any] = field(default_factory=list)
    count: int = 0

    def add(self, value: Any) -> None:
        self.count += 1
        if not self.keeps_all:
            self.kept.clear()
        elif self.count > MOST_VALUES:
            raise RunFailed(f"it gives over {MOST_VALUES:,} values of a metric, the limit. Shorten the runs.")
        self.kept.append(value)


@dataclass(frozen=True)
class Reading:
    """How to read, and what the question needs."""

    pattern: re.Pattern[str] | None
    needed: frozenset[str]  # the metrics that it names
    pooled: frozenset[str]  # those of which it takes all the values
    table_keys: Mapping[str, str | None]

    def of_printed(self, file: IO[bytes]) -> Warned:
        text = self._text(file, WHOLE if self.pattern or self.pooled else TAIL)
        if not text:
            raise NoResult("printed nothing")
        if self.pattern:
            return self._matched(self.pattern, text)
        if (last := _last_value(text)) is None:
            raise RunFailed(
                f"its last line, {_last_line(text)[:200]!r}, is not a number or a JSON object. "
                "Print the result last, or give data.pattern."
            )
        return self._of_last_line(last, text)

    def of_file(self, path: str) -> Warned:
        if not os.path.isfile(path):  # the command or the program may have added a suffix
            written = [each for each in Path(path).parent.glob(f"{Path(path).name}?*") if each.is_file()]
            path = str(written[0]) if len(written) == 1 else path
        text = ""
        with suppress(OSError), open(path, "rb") as file:
            text = self._text(file, WHOLE)
        if not text:
            raise NoResult("wrote nothing to {outfile}")
        if self.pattern:
            return self._matched(self.pattern, text)
        last = _last_value(text)
        is_named_column = isinstance(last, float) and not self.needed <= {BARE}
        is_list_of_rows = isinstance(last, list) and any(isinstance(each, dict) for each in last[:1])
        if last is None or is_named_column or is_list_of_rows:
            if os.path.getsize(path) > WHOLE:
                raise RunFailed(
                    f"its {{outfile}} is over {WHOLE >> 20} MiB, too large to read as a table. "
                    "Write less there, or give data.pattern."
                )
            return self._of_table(Path(path))
        values, is_all = _values_by_line(_lines_in(text), last, self.pooled)
        if is_all:
            return self._last_unless_pooled(values, lambda value: value, "{outfile} has")
        return self._of_last_line(last, text)

    def _text(self, file: IO[bytes], most: int) -> str:
        if self.pooled and file.seek(0, os.SEEK_END) > most:
            raise RunFailed(
                f"its output is over {most >> 20} MiB, and all of it is needed. Shorten the runs."
            )
        return text_in(file, most, self.table_keys["encoding"])

    def _of_last_line(self, last: Any, text: str) -> Warned:
        """More may have been meant, if the lines are all values or the question pools them."""
        values, is_all = _values_by_line(text.rsplit("\n", LOOKED_AT)[-LOOKED_AT:], last, self.pooled)
        warning = WarningText(
            "last-value-only",
            "The program gives values on several lines, and only the last line counts. "
            "For all of them, give data.pattern and a statistic; or print the result alone.",
        )
        repeated = [name for name in values if values[name].count > 1 and (is_all or name in self.pooled)]
        return Warned(last, dict.fromkeys(repeated, warning))

    def _matched(self, pattern: re.Pattern[str], text: str) -> Warned:
        found: dict[str, Values] = {}
        for match in pattern.finditer(text):
            for name, words in (match.groupdict() or {BARE: match[1] or ""}).items():
                if words is not None:
                    if name not in found:
                        found[name] = Values(name in self.pooled)
                    found[name].add(words)
        if not found:
            raise RunFailed(
                f"nothing in its output matches data.pattern. Its last line is {_last_line(text)[:200]!r}."
            )
        return self._last_unless_pooled(found, _number, "data.pattern matches")

    def _last_unless_pooled(
        self, found: Mapping[str, Values], value_of: Callable[[Any], Any], source: str
    ) -> Warned:
        output, warnings = {}, {}
        for name, each in found.items():
            if each.count > 1 and name in self.pooled:
                output[name] = list(map(value_of, each.kept))
                continue
            output[name] = value_of(each.kept[-1])
            if each.count > 1:
                warnings[name] = WarningText(
                    "last-value-only",
                    f"In one run, {source} {each.count:,} values{'' if name == BARE else f' of {name}'}, and "
                    f"only the last is used. For all of them, ask for mean({name}) or p95({name}).",
                )
        return Warned(output[BARE] if list(output) == [BARE] else output, warnings)

    def _of_table(self, path: Path) -> Warned:
        from ..tables.one_run import read_one_run

        try:
            return read_one_run(path, self.needed, **self.table_keys)
        except RsflowError as error:
            cause = str(error).replace(str(path), "The file").replace("data.path", "what the program writes")
            cause = cause.replace("leave the run out", "leave it out").replace("no runs", "no rows")
            raise RunFailed(f"its {{outfile}} cannot be read as a table, a number or JSON. {cause}") from None


def _last_line(text: str) -> str:
    return text[text.rfind("\n") + 1 :].splitlines()[-1].strip()


def _last_value(text: str) -> Any:
    """A number, a list or a mapping; None if the text does not end with one."""
    line = _last_line(text) if text else ""
    with suppress(ValueError):
        return json.loads(line) if line.startswith(("{", "[")) else float(line)
    with suppress(ValueError):
        if line in ("}", "]"):  # it runs over several lines
            return json.loads(text[text.rfind("\n{" if line == "}" else "\n[") + 1 :])
    return None


def _lines_in(text: str) -> Iterator[str]:
    for stretch in LINES.finditer(text):
        yield from stretch[0].splitlines()


def _values_by_line(
    lines: Iterable[str], last: Any, pooled: Collection[str]
) -> tuple[dict[str, Values], bool]:
    """By metric, those on lines like the last one; and whether that is every line, below any header."""
    found = {name: Values(name in pooled) for name in (last if isinstance(last, dict) else [BARE])}
    has_alike = has_others = False
    for at, value in enumerate(_last_value(line) for line in lines if line.strip()):
        if type(value) is type(last):
            has_alike = True
            for name, each in (value if isinstance(value, dict) else {BARE: value}).items():
                if name in found:
                    found[name].add(each)
        elif at > 0 or value is not None:
            has_others = True
    return found, has_alike and not has_others and not isinstance(last, list)


def _number(words: str) -> float:
    try:
        return float(words)
    except ValueError:
        raise RunFailed(f"data.pattern matches {words[:200]!r}, where its group is not a number.") from None
