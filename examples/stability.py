"""Branches of closed Cosserat rods against length, and where they lose their stability."""

import matplotlib.pyplot as plt

import pathlace as pl

ENDS = {"full": ((0, 0, 0), "circle"), "marginal": (None, "teardrop")}
SHORTEST, LONGEST = 0.1, 0.8


def rod(length):
    return pl.Rod(length, [0.5, 5, 10, 100, 100, 100])


def draw(small=False):
    steps = 4 if small else 120
    figure, axes = plt.subplots(2, 2, figsize=(9, 5.8), sharex=True, layout="constrained")
    branches = {}
    for (energy, determinant), (title, (orientation, loop)) in zip(
        axes.T, ENDS.items(), strict=True
    ):
        # A branch starts from the lowest equilibrium: compressed if short, a loop if long.
        for name, span in {"compressed": (SHORTEST, LONGEST), loop: (LONGEST, SHORTEST)}.items():
            branch = pl.follow(rod, *span, orientation=orientation, steps=steps)
            branch.plot(energy, label=name)
            branch.plot(determinant, "determinant")
            branches[title, name] = branch
        critical = branches[title, "compressed"].bifurcations[0].parameter
        energy.set(title=f"{title}: critical length {critical:.4f}", xlabel="", ylim=(0, 55))
        energy.legend(loc="upper right", frameon=True, edgecolor="w", framealpha=1)
        determinant.axhline(0, color="0.8", lw=0.8, zorder=0)
        scale = abs(branches[title, "compressed"].determinants).max()
        determinant.set(xlabel="length L", ylim=(-1.2 * scale, 2 * scale))
    return figure, branches


if __name__ == "__main__":
    draw()
    plt.show()
