"""numba's cache of machine code, where a damaged file or a full disk costs only a compilation."""

import sys
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache


class TolerantCache(FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        try:
            if (loaded := super().load_overload(*arguments)) is not None:
                return loaded
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
        announce()
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


@cache
def announce() -> None:
    if getattr(sys.stderr, "isatty", bool)():
        print("Compiling, which takes some seconds. The code is kept for later runs.", file=sys.stderr)
