"""What has been drawn on the axes: how high it reaches in view, and whether a box hides it."""

from typing import Any

import numpy as np

from survform.arrays import Floats


def _path(line: Any) -> Any:
    """Return a line as it is drawn: marks that are not joined get gaps between them."""
    path = line.get_path()
    if line.get_linestyle() != "None":
        return path
    return type(path)(np.insert(path.vertices, range(len(path)), np.nan, axis=0))


def _outlines(ax: Any) -> list[tuple[Any, bool]]:
    """List the path of each line and band of data, and whether it is filled."""
    lines = [_path(one) for one in ax.lines if one.get_transform() == ax.transData]
    bands = [one for one in ax.collections if one.get_transform() == ax.transData]
    return [(path, False) for path in lines] + [(p, True) for b in bands for p in b.get_paths()]


def heights_in_view(ax: Any) -> Floats:
    """Return the y of each corner between the ends of the x axis, and where lines cross these."""
    (low, high), heights = ax.get_xlim(), [np.empty(0)]
    for path, _ in _outlines(ax):
        x, y = path.vertices.T
        heights.append(y[(x >= low) & (x <= high)])
        for end in (low, high):
            k = np.flatnonzero((x[:-1] < end) != (x[1:] < end))
            heights.append(y[k] + (end - x[k]) / (x[k + 1] - x[k]) * (y[k + 1] - y[k]))
    found = np.concatenate(heights)
    return found[np.isfinite(found)]


def is_clear(ax: Any, box: Any) -> bool:
    """Whether a box, in pixels, lies within the axes and touches no line or band."""
    inside = ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max)
    region = box.transformed(ax.transData.inverted())
    return inside and not any(path.intersects_bbox(region, fill) for path, fill in _outlines(ax))
