"""The loops of least energy: a pair if the rod is anisotropic, a whole family if it is not."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.transform import Rotation

import pathlace as pl

LENGTH = 0.6
ENDS = {"full: circles": (0, 0, 0), "marginal: teardrops": None}
SHEAR_AND_STRETCH = {"Kirchhoff": [], "Cosserat": [100, 100, 100]}


def draw(small=False):
    figure = plt.figure(figsize=(10, 4.2), layout="constrained")
    axes = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
    numbers = {}
    for ax, (title, orientation) in zip(axes, ENDS.items(), strict=True):
        for i, (kind, extra) in enumerate(SHEAR_AND_STRETCH.items()):
            isolated, member = (
                pl.equilibria(pl.Rod(LENGTH, [0.5, k2, 10, *extra]), orientation=orientation)[0]
                for k2 in (5, 0.5)
            )
            # Only one of each family is returned. The rest are its turns about the clamp's axis.
            for angle in np.linspace(0, 360, 4 if small else 24, endpoint=False):
                turn = Rotation.from_euler("z", angle, degrees=True)
                ax.plot(*turn.apply(member.shape.positions).T, f"C{i}", lw=0.6, alpha=0.35)
            dashes = "--" if i and orientation else "-"
            label = f"{kind}, {isolated.energy:.2f} kT"
            ax.plot(*isolated.shape.positions.T, f"C{i}{dashes}", lw=2.5, label=label)
            ax.plot(*(isolated.shape.positions * [-1, -1, 1]).T, f"C{i}{dashes}", lw=2.5)
            numbers[title, kind] = isolated, member
        ax.plot(0, 0, 0, "ko", ms=7)
        ax.set_aspect("equal")
        ax.set_box_aspect(ax.get_box_aspect(), zoom=1.55)
        ax.view_init(elev=22, azim=10)
        ax.set_axis_off()
        ax.set_title(title)
        ax.legend(loc="lower center", ncols=2)
    return figure, numbers


if __name__ == "__main__":
    draw()
    plt.show()
