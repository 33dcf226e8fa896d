"""The J-factor of DNA swings with each helical turn. Beside it, the loops behind one point."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from scipy.spatial.transform import Rotation

import pathlace as pl

SEQUENCE = "".join(np.random.default_rng(1).choice(list("ACGT"), 200))
SHOWN = 158


def draw_loops(ax, result):
    """The most likely loop as a double helix, over the axes of sampled loops, all in nm."""
    best = result.minimizers[0].path
    centred = best.positions - best.positions.mean(0)
    view = np.linalg.svd(centred)[2].T
    for loop in result.details["configurations"]:
        points = loop.positions - loop.positions.mean(0)
        points = Rotation.align_vectors(centred, points)[0].apply(points)
        ax.plot(*(points @ view)[:, :2].T, color="0.45", lw=0.7, alpha=0.35, zorder=0)
    ax.plot(*(centred @ view)[:, :2].T, color="w", lw=15, alpha=0.85, zorder=1)

    # Schematic backbones, 0.9 nm from the axis and 140 degrees apart across the minor groove.
    strands = [(centred + best.frames @ [-0.3, side, 0]) @ view for side in (0.85, -0.85)]
    pieces = [np.stack([s[:-1], s[1:]], 1) for s in strands] + [np.stack(strands, 1)[:-1]]
    segments, count = np.concatenate(pieces), len(best.steps)
    colors = np.repeat([to_rgb(c) for c in ("C0", "C1", "0.35")], count, axis=0)
    widths = np.repeat([3.0, 3.0, 0.9], count)
    # Far pieces are drawn first, and paler.
    order = np.argsort(segments[..., 2].mean(1) - np.tile(centred[:-1] @ view[:, 2], 3))
    colors, widths = colors[order], widths[order]
    haze = np.linspace(0.55, 0, len(order))[:, None]
    style = {"colors": colors + haze * (1 - colors), "linewidths": widths, "capstyle": "round"}
    ax.add_collection(LineCollection(segments[order, :, :2], zorder=2, **style))
    caption = f"{count} bp, link {pl.topology(result).link:.0f}\nJ = {result.value * 1e9:.2g} nM"
    ax.text(0, 0, caption, ha="center", va="center", fontsize=11, linespacing=1.5)
    ax.set(aspect=1, title="the most likely loop, and sampled ones")
    ax.margins(0.01)
    ax.set_axis_off()


def draw(small=False):
    lengths = range(SHOWN - 5, SHOWN + 1, 5) if small else range(100, 201)
    soft = pl.j_against_length(SEQUENCE, lengths, method="laplace-soft")
    exact = pl.j_against_length(SEQUENCE, lengths, method="importance", rtol=0.03, seed=1)
    shown = pl.j_factor(SEQUENCE[:SHOWN], method="importance", rtol=0.03, seed=1, keep=60)

    figure = plt.figure(figsize=(10, 3.8), layout="constrained")
    curve, loops = figure.subplots(1, 2, width_ratios=[1.75, 1])
    soft.plot(curve, marker="", label="laplace-soft")
    curve.errorbar(lengths, exact.values, exact.stderrs, fmt="ko", ms=3, label="exact, by sampling")
    curve.plot(SHOWN, shown.value, "C1o", ms=11, mfc="none", mew=1.5)
    curve.set_title("J-factor of a ligated circle")
    curve.legend(loc="lower right")
    draw_loops(loops, shown)
    return figure, {"soft": soft, "exact": exact, "shown": shown}


if __name__ == "__main__":
    draw()
    plt.show()
