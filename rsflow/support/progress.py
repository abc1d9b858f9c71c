"""Progress bars: on a terminal, once work has taken a second, and only for the outermost piece of work."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

quiet = ContextVar("quiet", default=False)


class _Silent:
    disable = True

    def update(self, _: int) -> None:
        pass

    def set_postfix_str(self, _: str, refresh: bool) -> None:
        pass


@contextmanager
def progress(total: int | None, unit: str) -> Iterator[Any]:
    if quiet.get() or not getattr(sys.stderr, "isatty", bool)():
        yield _Silent()
        return
    from tqdm import tqdm

    token = quiet.set(True)
    try:
        with tqdm(total=total, unit=" " + unit, delay=1, leave=False) as bar:
            yield bar
    finally:
        quiet.reset(token)
