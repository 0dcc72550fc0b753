"""The one entry to every plot."""

from typing import Any

from survform.plots import checks, curves, fits  # noqa: F401 (they register with draw)
from survform.plots.registry import draw


def plot(x: Any, *args: Any, **options: Any) -> Any:
    """Draw a curve, a fit or a check. `x.plot(...)` is the same call.

    Parameters
    ----------
    x
        The result to draw.
    *args, **options
        The options of its kind of plot, which docs/plots.md lists. Every plot takes `ax`, the
        matplotlib axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes, or an array of them
        Nothing is shown or saved: use `ax.figure.savefig(...)` or `matplotlib.pyplot.show()`.
    """
    return draw(x, *args, **options)
