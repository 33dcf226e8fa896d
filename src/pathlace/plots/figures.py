"""Figures as the bytes of a file."""

import io
import warnings
from collections.abc import Callable
from typing import Any


def render(
    draw: Callable[[Any], Any], kind: str, inches: tuple[float, float] = (7.0, 4.4)
) -> bytes:
    """Call `draw(ax)` on new axes, and return the figure as `kind`: png, svg or pdf."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(inches, layout="constrained")
    ax = figure.add_subplot()
    data = io.BytesIO()
    with rc_context({"svg.hashsalt": "pathlace"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(ax)
        for axes in figure.axes:
            _take_literally(axes)
        figure.savefig(data, format=kind, dpi=150)
    return data.getvalue()


def _take_literally(ax: Any) -> None:
    """Titles, labels and legends hold users' names, whose dollar signs are not mathematics."""
    legend = ax.get_legend()
    for text in [ax.title, ax.xaxis.label, ax.yaxis.label, *(legend.get_texts() if legend else [])]:
        text.set_parse_math(False)
