"""A Cosserat teardrop shears and compresses more as it gets shorter."""

import matplotlib.pyplot as plt
import numpy as np

import pathlace as pl

STIFFNESS = [0.5, 5, 10, 100, 100, 100]
STRAINS = {"bend $u_1$": 0, "shear $v_2$": 4, "stretch $v_3$": 5}


def teardrop(length):
    """Positions, frames and strains of the one of the two mirror images that has u1 > 0."""
    shape = pl.equilibria(pl.Rod(length, STIFFNESS))[0].shape
    sign = np.sign(shape.strains[:, 0].sum())
    turn = np.diag([sign, sign, 1])
    strains = shape.strains * np.tile(np.diag(turn), 2)
    return shape.positions @ turn, turn @ shape.frames @ turn, strains


def draw_frames(ax, length):
    positions, frames, strains = teardrop(length)
    tangents = np.einsum("sij,sj->si", frames, strains[:, 3:])
    arrows = {"tangent": tangents, "$d_2$": frames[..., 1], "$d_3$": frames[..., 2]}
    every = slice(None, None, len(positions) // 8)
    ax.plot(*positions[:, 1:].T / length, color="0.6", lw=2, zorder=0)
    for (label, vectors), color in zip(arrows.items(), ["k", "C0", "C1"], strict=True):
        places, style = positions[every, 1:].T / length, {"color": color, "label": label}
        ax.quiver(*places, *vectors[every, 1:].T, scale=12, scale_units="xy", width=0.007, **style)
    ax.set(title=f"L = {length}", xlabel="y / L", xlim=(-0.38, 0.26), ylim=(-0.09, 0.49), aspect=1)


def draw(small=False):
    figure, (shapes, profiles) = plt.subplots(2, 3, figsize=(10, 6.2), layout="constrained")
    for ax, length in zip(shapes, (1.0, 0.6, 0.3), strict=True):
        draw_frames(ax, length)
    shapes[0].set_ylabel("z / L")
    shapes[-1].legend(loc="upper left")

    lengths = np.linspace(1, 0.3, 2 if small else 8)
    strains = {length: teardrop(length)[2] for length in lengths}
    colors = plt.cm.ScalarMappable(plt.Normalize(0.3, 1), "viridis")
    for ax, (name, column) in zip(profiles, STRAINS.items(), strict=True):
        for length, values in strains.items():
            ax.plot(np.linspace(0, 1, len(values)), values[:, column], c=colors.to_rgba(length))
        ax.set(title=name, xlabel="s / L")
    figure.colorbar(colors, ax=profiles, label="L", pad=0.02)
    return figure, strains


if __name__ == "__main__":
    draw()
    plt.show()
