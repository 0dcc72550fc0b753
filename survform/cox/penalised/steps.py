"""One step of a search in one dimension, from all the points tried so far.

R ends these searches at a loose tolerance, so its answer depends on the points that it visits.
The steps here visit the same ones.
"""

import numpy as np

from survform.arrays import Floats


def towards_maximum(x: Floats, y: Floats, upper: float = np.inf) -> float:
    """Go to the top of the parabola through the best point and its neighbours, in (0, upper)."""
    order = np.argsort(x)
    xs, ys = x[order], y[order]
    best = int(ys.argmax())
    if best == 0:
        beyond = 4 * xs[0] - 3 * xs[1]
        return float(beyond if beyond >= 0 else xs[xs > 0][0] / 10)
    if best == len(x) - 1:
        beyond = 4 * xs[-1] - 3 * xs[-2]
        return float(beyond if beyond < upper else upper - (upper - xs[-1]) / 10)
    left, right = np.diff(xs[best - 1 : best + 2])
    rise, fall = np.abs(np.diff(ys[best - 1 : best + 2]))
    move = (right**2 * rise - left**2 * fall) / (right * rise + left * fall) / 2
    is_slow = len(x) > 4 and xs[best] + move - x[-1] > abs(x[-2] - x[-3]) / 2
    if is_slow or not -left <= move <= right:
        move = -0.38 * left if left > right else 0.32 * right
    return float(xs[best] + move)


def towards_root(x: Floats, y: Floats) -> float:
    """Interpolate x as a parabola in y, through the last point and its neighbours, at y = 0."""
    order = np.argsort(x)
    middle = int(np.clip(order.argmax(), 1, len(x) - 2))
    xs, ys = (values[order][middle - 1 : middle + 2] for values in (x, y))
    second, third = np.roll(ys, 1), np.roll(ys, 2)
    root = xs @ (second * third / ((ys - second) * (ys - third)))
    return float(xs[1:].mean() if root > xs[2] else root if root >= xs[0] else xs[:2].mean())


def towards_level(x: Floats, y: Floats, level: float, *, bisect: bool) -> tuple[float, bool]:
    """Find where a monotone y reaches a level, by a power curve through three points near it.

    With `bisect`, halve the bracket instead if there is one. Also tell whether that was done.
    """
    order, sign = np.argsort(x), np.sign((x[1] - x[0]) * (y[1] - y[0]))
    xs, excess = x[order], sign * (y[order] - level)
    below = np.flatnonzero(excess <= 0)
    base = int(below[-1]) if len(below) else 0
    is_bracketed = len(below) > 0 and base < len(x) - 1
    middle = float(xs[base : base + 2].mean())
    if is_bracketed and bisect:
        return middle, True
    if is_bracketed and base > 0 and -excess[base] < excess[base + 1]:
        base -= 1
    base = min(base, len(x) - 3)
    run, climb = (values[base + 1 : base + 3] - values[base] for values in (xs, excess))
    exponent = np.log(run[1] / run[0]) / np.log(climb[1] / climb[0])
    found = float(xs[base] + run[0] * (-excess[base] / climb[0]) ** exponent)
    return found if np.isfinite(found) else middle, False
