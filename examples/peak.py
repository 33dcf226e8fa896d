"""Shear and stretch move the peak of ring closure to longer rods, and lower it."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import pathlace as pl


def peak(bend, extra=()):
    """The length at which the circles' term in Laplace's sum is largest, and its value there."""

    def cost(length):
        rod = pl.Rod(length, [bend, bend, 10, *extra])
        return -pl.equilibria(rod, orientation=(0, 0, 0))[0].log_value

    best = minimize_scalar(cost, bounds=(2.5 * bend, 6 * bend), options={"xatol": 3e-3 * bend})
    return np.array([best.x, np.exp(-best.fun)])


def draw(small=False):
    count = 2 if small else 7
    bends, shears = np.geomspace(0.5, 2, count), np.geomspace(50, 500, count)
    ratios = np.array([[peak(k, [a, a, a]) for a in shears] / peak(k) for k in bends])

    figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
    panels = {"length at the peak": "Blues", "height of the peak": "Oranges_r"}
    for ax, ratio, (title, shades) in zip(axes, ratios.T, panels.items(), strict=True):
        ax.contourf(bends, shears, ratio, levels=8, cmap=shades, alpha=0.55)
        ax.clabel(ax.contour(bends, shears, ratio, levels=8, colors="k", linewidths=0.6))
        ax.set(title=f"{title}, Cosserat / Kirchhoff", xscale="log", yscale="log")
        ax.set(xlabel="$k_1 = k_2$", ylabel="$a_1 = a_2 = a_3$")
        ax.minorticks_off()
        ax.set_xticks([0.5, 0.7, 1, 1.4, 2], ["0.5", "0.7", "1", "1.4", "2"])
        ax.set_yticks([50, 100, 200, 500], ["50", "100", "200", "500"])
    return figure, {"bends": bends, "shears": shears, "ratios": ratios}


if __name__ == "__main__":
    draw()
    plt.show()
