"""From what a program printed or wrote to its run's output."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from rsflow.plugin import RsflowError, RunFailed, Warned

from .processes import TAIL, NoResult, text_in

BARE = "output"
WHOLE = 1 << 28  # bytes of an output that is read for all its values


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
        last, is_bare = _last_value(text), self.needed <= {BARE}
        has_records = isinstance(last, list) and any(isinstance(each, dict) for each in last[:1])
        if last is None or has_records or (isinstance(last, float) and not is_bare):
            return self._of_table(Path(path))
        if values := _values_by_line(text, last):
            return self._last_unless_pooled(values, lambda value: value, "{outfile} has")
        return self._of_last_line(last, text)

    def _text(self, file: IO[bytes], most: int) -> str:
        if self.pooled and file.seek(0, os.SEEK_END) > most:
            raise RunFailed(
                f"its output is over {most >> 20} MiB, and all of it is needed. Shorten the runs."
            )
        return text_in(file, most, self.table_keys["encoding"])

    def _of_last_line(self, last: Any, text: str) -> Warned:
        """Of a value that the question pools, more may have been meant."""
        before = _last_value(text.rpartition("\n")[0].rstrip()) if self.pooled else None
        is_repeated = type(before) is type(last) and (
            not isinstance(last, dict) or set(before or ()) == set(last)
        )
        warning = (
            "The program gives values on several lines, and only the last line counts. "
            "For all of them, give data.pattern, or print them as one JSON list."
        )
        return Warned(last, dict.fromkeys(self.pooled, warning) if is_repeated else {})

    def _matched(self, pattern: re.Pattern[str], text: str) -> Warned:
        found = defaultdict(list)
        for match in pattern.finditer(text):
            for name, words in (match.groupdict() or {BARE: match[1] or ""}).items():
                if words is not None:
                    found[name].append(words)
        if not found:
            raise RunFailed(
                f"nothing in its output matches data.pattern. Its last line is {_last_line(text)[:200]!r}."
            )
        return self._last_unless_pooled(found, _number, "data.pattern matches")

    def _last_unless_pooled(
        self, found: Mapping[str, Sequence[Any]], value_of: Callable[[Any], Any], source: str
    ) -> Warned:
        output, warnings = {}, {}
        for name, each in found.items():
            if len(each) > 1 and name in self.pooled:
                output[name] = list(map(value_of, each))
                continue
            output[name] = value_of(each[-1])
            if len(each) > 1:
                warnings[name] = (
                    f"In one run, {source} {len(each):,} values{'' if name == BARE else f' of {name}'}, and "
                    f"only the last is used. For all of them, ask for mean({name}) or p95({name})."
                )
        return Warned(output[BARE] if list(output) == [BARE] else output, warnings)

    def _of_table(self, path: Path) -> Warned:
        from ..tables.one_run import read_one_run

        try:
            return read_one_run(path, self.needed, **self.table_keys)
        except RsflowError as error:
            cause = str(error).replace(str(path), "The file").replace("data.path", "what the program writes")
            raise RunFailed(f"its {{outfile}} is no number, JSON object or table. {cause}") from None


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


def _values_by_line(text: str, last: Any) -> dict[str, list[Any]]:
    """By metric, if the lines are all numbers, below any header, or all JSON objects. Else nothing."""
    values = [_last_value(line) for line in text.splitlines() if line.strip()]
    if isinstance(last, float):
        values = values[1:] if values[0] is None else values
        return {BARE: values} if all(isinstance(value, float) for value in values) else {}
    if not all(isinstance(value, dict) for value in values):
        return {}
    return {name: [value[name] for value in values if name in value] for name in last}


def _number(words: str) -> float:
    try:
        return float(words)
    except ValueError:
        raise RunFailed(f"data.pattern matches {words[:200]!r}, where its group is not a number.") from None
