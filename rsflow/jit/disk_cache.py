"""numba's cache of machine code, where a damaged file or a full disk costs only a compilation."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache


class TolerantCache(FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)
