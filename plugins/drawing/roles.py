"""The part that each system plays in a selection's answer, and its colour."""

import numpy as np
import xarray as xr

from rsflow import views

from .canvas import BLUE, COLOURS, GREY, ORANGE


def roles(result: xr.Dataset) -> list[tuple[str, str, np.ndarray]]:
    """Each part that some system plays: its name, its colour, and flags by system."""
    contender, status, out = result["contender"].values, result["status"].item(), views.beyond(result) > 0
    first = (np.arange(contender.size) == result["selected"].item()) & (status != "tied")
    name = "selected" if status == "selected" else "leader"
    if "place" in result:
        first, name = result["place"].values > 0, "chosen" if status in ("selected", "subset") else "leading"
    found = [
        (name, BLUE, first),
        ("tied" if status in ("tied", "selected") else "contender", ORANGE, contender & ~first),
        ("beyond a limit", COLOURS[3], out),
        ("never settled", COLOURS[6], views.set_aside(result)),
        ("left the race", GREY, ~contender & ~first & ~out & ~views.set_aside(result)),
    ]
    return [role for role in found if role[2].any()]
