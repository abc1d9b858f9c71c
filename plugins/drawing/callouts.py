"""Names beside the points of a picture, placed so that none covers another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from .canvas import GREY, INK
from .lettering import as_written

DISTANCES = 8, 20, 36, 56  # from a point to its name, in typographic points
DIRECTIONS = (1, 1), (1, -1), (-1, 1), (-1, -1)
SPARE = 3  # pixels around a name, since the layout still moves a little


def name_points(axes: Axes, labels: Sequence[str], points: np.ndarray, others: np.ndarray) -> None:
    """Name each point at the nearest free place, the first one first. One that has no room goes unnamed.

    The figure must have been laid out. A place that also covers none of the points `others` is preferred.
    """
    taken: list[Bbox] = []
    inside, marks = axes.get_window_extent(), axes.transData.transform(others)
    for label, point in zip(labels, points, strict=True):
        name = axes.annotate(
            label,
            point,
            (0, 0),
            textcoords="offset points",
            fontsize=9,
            color=INK,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 3},
            in_layout=False,
            zorder=5,
        )
        as_written(name)
        width, height = Text.get_window_extent(name).size
        places = []
        for distance in DISTANCES:
            for across, up in DIRECTIONS:
                offset = np.array([across, up]) * distance
                corner = axes.transData.transform(point) + offset * axes.figure.dpi / 72
                corner -= width * (across < 0), height * (up < 0)
                box = Bbox.from_bounds(corner[0], corner[1], width, height).padded(SPARE)
                if inside.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                    places.append((box.count_contains(marks), offset, box))
        if not places:
            name.remove()
            continue
        _, (right, above), box = min(places, key=lambda place: place[0])
        name.set(
            position=(right, above), ha="left" if right > 0 else "right", va="bottom" if above > 0 else "top"
        )
        taken.append(box)
