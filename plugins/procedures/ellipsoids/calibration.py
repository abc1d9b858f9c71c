"""Constants found by seeded simulation, and kept on disk."""

import hashlib
import json
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from rsflow import plugin as rs

SEED = 20140101  # not a seed that users are likely to study a procedure with
STEP = 0.3  # the smallest delta / sigma that is simulated

_known: dict[str, Any] = {}


def cached(compute: Callable[..., Any], *arguments: Any) -> Any:
    """`compute(*arguments)`, which depends on nothing else but this package's code."""
    name = hashlib.sha256(json.dumps([_code(), compute.__name__, arguments]).encode()).hexdigest()[:24]
    folder = rs.cache_folder()
    file = folder and folder / "constants" / f"{name}.json"
    if name not in _known and file:
        with suppress(OSError, ValueError):
            _known[name] = json.loads(file.read_bytes())
    if name not in _known:
        _known[name] = compute(*arguments)
        if file:
            with suppress(OSError, rs.RsflowError):
                file.parent.mkdir(exist_ok=True)
                with rs.replacing(file) as draft:
                    draft.write_text(json.dumps(_known[name]))
    return _known[name]


@cache
def _code() -> str:
    names = "calibration.py", "sphere.py", "sphere_eta.py", "ellipse.py", "ellipse_eta.py"
    return hashlib.sha256(b"".join(Path(__file__).with_name(name).read_bytes() for name in names)).hexdigest()


def simulated_step(step: float, alpha: float) -> tuple[float, float]:
    """The delta / sigma and alpha to calibrate at, for these.

    A finer step costs 1 / step^2 to simulate. It differs from STEP only in overshooting the boundary less,
    by 0.583 standard deviations of a step (Siegmund 1985), and alpha is tightened to match.
    """
    if step >= STEP:
        return float(f"{min(step, 3.0):.3g}"), alpha
    return STEP, alpha * math.exp(-2 * 0.583 * (STEP - round(step, 2)))
