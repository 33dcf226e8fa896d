"""Matplotlib axes for the `plot` methods of results, imported only when one is called."""

from typing import Any


def given_or_new(ax: Any = None, projection: str | None = None) -> Any:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained").add_subplot(projection=projection)
