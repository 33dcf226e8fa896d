"""A DNA loop in rotatable 3-D, as a piece of HTML that carries Plotly within it."""

import numpy as np

from ..core.extras import require
from ..rods.shape import Shape

# In the frame of a base pair, in nm: where each strand's backbone runs.
_BACKBONES = {"#1f77b4": (-0.25, 0.85, 0.0), "#ff7f0e": (-0.25, -0.85, 0.0)}
_MOST_PAIRS = 1000


def loop_view(shape: Shape) -> str:
    """The double helix; or its axis alone, where it is too long for strands to be seen."""
    go = require("plotly.graph_objects", "report", "a report")

    def trace(points: np.ndarray, **style: object) -> object:
        x, y, z = points.round(3).T.tolist()
        return go.Scatter3d(x=x, y=y, z=z, hoverinfo="skip", **{"mode": "lines", **style})

    centres = shape.positions
    traces = [trace(centres[:1], mode="markers", marker={"color": "#d62728", "size": 6})]
    if len(centres) > _MOST_PAIRS:
        traces.append(trace(centres, line={"color": "#1f77b4", "width": 4}))
    else:
        strands = [centres + shape.frames @ offset for offset in _BACKBONES.values()]
        rungs = np.stack([*strands, np.full_like(centres, np.nan)], axis=1).reshape(-1, 3)
        traces.append(trace(rungs, line={"color": "#9aa5b1", "width": 3}))
        for colour, strand in zip(_BACKBONES, strands, strict=True):
            traces.append(trace(strand, line={"color": colour, "width": 7}))

    # Look at the loop's face, a little from the side, with one scale on all three axes.
    middle, reach = (centres.min(0) + centres.max(0)) / 2, np.ptp(centres, axis=0).max() / 2 + 1
    normal, across, _ = np.linalg.eigh(np.cov(centres.T))[1].T
    axes = {
        f"{name}axis": {"title": f"{name} (nm)", "range": [centre - reach, centre + reach]}
        for name, centre in zip("xyz", middle, strict=True)
    }
    camera = {"eye": dict(zip("xyz", (1.9 * normal + 0.6 * across).tolist(), strict=True))}
    figure = go.Figure(traces).update_layout(
        template="none",
        showlegend=False,
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
        scene={"aspectmode": "cube", "camera": camera, **axes},
    )
    return figure.to_html(
        full_html=False,
        include_plotlyjs=True,
        div_id="loop",
        default_height="380px",
        config={"displayModeBar": False, "responsive": True},
    )
