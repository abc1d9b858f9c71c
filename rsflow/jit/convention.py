"""What Python and machine code agree on: the width of a State's fields, and the call of a plugin."""

from typing import Any

WORDS = 3  # a field is a number, or an address and up to two lengths


def invoke(bound: Any, a: Any, b: Any) -> int:
    """Call a `Bound` plugin, from either driver. lowering.py has the compiled form."""
    return bound.function(bound.state, a, b) or 0
