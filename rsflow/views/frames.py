"""DataFrames whose text may have surrogates, as the name of an undecodable file has."""

from collections.abc import Callable
from typing import Any

import pandas as pd


def with_any_text(build: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Return the frame that `build` makes. pandas keeps text in Arrow if it can, which holds no surrogate."""
    try:
        return build()
    except UnicodeEncodeError:
        with pd.option_context("mode.string_storage", "python"):
            return build()


def as_frame(columns: dict[str, Any]) -> pd.DataFrame:
    return with_any_text(lambda: pd.DataFrame(columns))
