"""What all plots share: colours, axes and text. Nothing here changes matplotlib's global state."""

import textwrap
from typing import Any

import numpy as np

from survform.errors import SurvformError

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness. Its
# yellow is faint on white, so it comes last.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
DASHES = ("-", "--", ":", "-.")
GUIDE = {"color": "0.45", "linewidth": 0.8, "linestyle": "--", "zorder": 1.5}  # a reference line


def pyplot() -> Any:
    """Import pyplot, or say how to install it."""
    try:
        import matplotlib.pyplot
    except ImportError:
        raise SurvformError('Plots need matplotlib: pip install "survform[plot]".') from None
    return matplotlib.pyplot


def line_style(k: int) -> dict[str, Any]:
    """Return the colour and the dashes of the k-th group."""
    return {"color": PALETTE[k % len(PALETTE)], "linestyle": DASHES[k // len(PALETTE) % 4]}


def literal(text: object) -> str:
    """Keep a label as it is written: matplotlib would read `$x_1$` as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped(text: object, width: int = 40) -> str:
    """Break a long label into lines, and keep it literal."""
    return literal("\n".join(textwrap.fill(line, width) for line in str(text).splitlines()))


def panel_size(count: int) -> tuple[float, float]:
    """Return the inches for each of `count` panels."""
    return (6.4, 4.4) if count == 1 else (4.4, 3.3)


def panels(ax: Any, count: int = 1, size: tuple[float, float] = (6.4, 4.4)) -> list[Any]:
    """Return `count` axes: those given as `ax`, or a new figure's, each of about `size` inches."""
    plt = pyplot()
    if ax is not None:
        given = list(np.ravel(np.array(ax, object)))
        if len(given) != count or not all(isinstance(one, plt.Axes) for one in given):
            raise SurvformError(f"ax must be {count} matplotlib Axes, one for each panel.")
        return given
    columns = min(count, 2 if count <= 4 else 3)
    rows = -(-count // columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return axes


def draw_rug(ax: Any, x: Any) -> None:
    """Mark values along the foot of the axes, without changing the range of y."""
    foot = ax.get_xaxis_transform()
    ax.plot(x, np.full(len(x), 0.015), "|", color="0.3", transform=foot, gid="rug")


def returned(axes: list[Any], xlab: str | None = None, ylab: str | None = None) -> Any:
    """Put the user's labels on every panel; give one panel as its Axes, and several as an array."""
    for one in axes:
        if xlab is not None:
            one.set_xlabel(wrapped(xlab, 60))
        if ylab is not None:
            one.set_ylabel(wrapped(ylab, 40))
    return axes[0] if len(axes) == 1 else np.array(axes, object)
