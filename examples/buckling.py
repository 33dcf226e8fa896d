"""Thermal noise rounds off Euler's buckling of a clamped column."""

import matplotlib.pyplot as plt
import numpy as np

import pathlace as pl

COLUMN = pl.Rod(1.0, [1, 1, 2])
EULER = np.pi**2 / 4
TIP = (0.3, 0.0, 0.94)


def push(load):
    """The force for a `load` in units of Euler's."""
    return (0.0, 0.0, -EULER * load)


def elastica(load):
    return pl.equilibria(COLUMN, position=None, force=push(load))[0].shape.positions


def tip_densities(loads, method):
    return [
        pl.end_density(COLUMN, TIP, force=push(load), beta=30, method=method, seed=1)
        for load in loads
    ]


def draw(small=False):
    figure, (shapes, heights, tip) = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    for load in (0.9, 1.02, 1.1, 1.3, 1.6, 2.0):
        x, y, z = elastica(load).T
        shapes.plot(np.hypot(x, y), z, "k", lw=1.2)
        shapes.annotate(load, (np.hypot(x, y)[-1], z[-1]), (3, 2), textcoords="offset points")
    shapes.set(title="shapes without noise, by load", xlabel="distance from the axis", aspect=1)
    shapes.set(ylabel="height", xlim=(-0.05, 1), ylim=(0, 1.1))

    # Both grids step over Euler's load itself, where the minimizer is degenerate.
    loads = np.array([0.0, 1.5]) if small else 1.001 * np.linspace(0, 2, 41)
    numbers = {"elastica": [elastica(load)[-1, 2] for load in loads]}
    heights.plot(loads, numbers["elastica"], "k", lw=1.2, label="no noise")
    for beta in (20,) if small else (100, 20, 5):
        numbers[beta] = pl.force_extension(COLUMN, -EULER * loads, beta=beta)
        heights.plot(loads, numbers[beta].extension, label=rf"$\beta$ = {beta}")
    heights.set(title="mean height of the tip", xlabel="load / Euler's load")
    heights.legend()

    loads = 1 + 0.4 * np.linspace(-1, 1, 2 if small else 40) ** 3
    for method in ("laplace", "laplace-soft"):
        tip.plot(loads, [result.value for result in tip_densities(loads, method)], label=method)
    checked = [1.0] if small else np.linspace(0.6, 1.4, 9)
    exact = tip_densities(checked, "importance")
    values, errors = np.transpose([(result.value, result.stderr) for result in exact])
    tip.errorbar(checked, values, errors, fmt="ko", label="importance")
    tip.set(title=r"density of the tip at one point, $\beta$ = 30", xlabel="load / Euler's load")
    tip.legend()
    middle = len(checked) // 2
    numbers["at Euler's load"] = tip_densities([1.0], "laplace-soft")[0], exact[middle]
    return figure, numbers


if __name__ == "__main__":
    draw()
    plt.show()
