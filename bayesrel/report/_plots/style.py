"""What the plots share."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bayesrel._core import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These stay apart in grey and for the colour-blind.
MAIN, LIGHT, ACCENT, GREY = "#1f5a8c", "#a9c6de", "#b8480f", "#666666"
_CURVES = (MAIN, "#3aa68b", "#7b3f98", "#c9a227", GREY)
WIDTH, HEIGHT = 6.8, 3.2
#: Marks axes that we made, and may therefore resize.
OWN = "bayesrel"


def axes(ax: Axes | None, rows: int | None = None) -> Axes:
    """`ax`, or a new one; `rows` is the number of named rows that it must hold."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(WIDTH, HEIGHT), layout="constrained")[1]
        ax.set_gid(OWN)
    if rows is not None and ax.get_gid() == OWN:
        figure: Any = ax.figure
        figure.set_figheight(min(1.1 + 0.36 * rows, 9))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def next_color(ax: Axes) -> str:
    """For a further curve. None of these is the colour of a target."""
    used = {line.get_color() for line in ax.lines}
    return next((color for color in _CURVES if color not in used), f"C{len(ax.lines)}")


def literal(text: object) -> str:
    """A user's text as a label, which Matplotlib must not read as mathematics."""
    return printable(text).replace("$", r"\$")


def name_rows(ax: Axes, names: Sequence[object]) -> None:
    """Label the rows from the top down."""
    wrapped = [textwrap.fill(str(name), 32, max_lines=2, placeholder=" ...") for name in names]
    ax.set_yticks(range(len(names)), [literal(name) for name in wrapped])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def legend(ax: Axes) -> None:
    """Above the plot, where it hides nothing."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small", borderaxespad=0.2)
