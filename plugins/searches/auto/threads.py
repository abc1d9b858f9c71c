"""Keeping linear algebra to one thread.

Its last bits vary with the threads, of which a worker has fewer, and would send a search another way. On
matrices of this size, one thread is also the fastest.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (the controller finds only those that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def on_one_thread(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _libraries().limit(limits=1, user_api="blas"):
            return function(*arguments, **keywords)

    return call
