"""A helix under a force that turns: the fluctuations, not the energy, set the trend."""

import matplotlib.pyplot as plt
import numpy as np

import pathlace as pl

HELIX = pl.Rod(1.0, stiffness=np.ones(6), curvature=np.full(3, np.pi / 5))
REST = pl.equilibria(HELIX, position=None)[0].shape
PROBLEMS = "1: loaded, at the rest end", "2: unloaded, at the loaded end"


def load(angle):
    return 0.1 * np.array([np.sin(angle), np.cos(angle), 0.0])


def loaded(angle):
    return pl.equilibria(HELIX, position=None, force=load(angle))[0]


def densities(angle, method, **options):
    """The result of each problem."""
    return [
        pl.end_density(HELIX, end.positions[-1], end.frames[-1], force, method=method, **options)
        for end, force in ((REST, load(angle)), (loaded(angle).shape, None))
    ]


def energy_factors(angle):
    bent = loaded(angle)
    work = load(angle) @ (bent.shape.positions[-1] - REST.positions[-1])
    return np.exp([bent.energy - work, -bent.energy])


def draw(small=False):
    turns = np.linspace(0, 1, 5 if small else 33)
    checked = turns[:1] if small else turns[::4]
    laplace = np.array([[r.value for r in densities(2 * np.pi * t, "laplace")] for t in turns])
    energy = np.array([energy_factors(2 * np.pi * t) for t in turns])
    rtol = 0.01 if small else 0.002
    exact = [
        densities(2 * np.pi * t, "importance", rtol=rtol, seed=i) for i, t in enumerate(checked)
    ]

    figure = plt.figure(figsize=(10.5, 5.8), layout="constrained")
    shapes = figure.add_subplot(2, 3, 1, projection="3d")
    for angle in np.arange(8) * np.pi / 4:
        loaded(angle).plot(shapes, color="C2", lw=1)
    REST.plot(shapes, color="k", lw=2)
    shapes.set(xticks=[], yticks=[], zticks=[], xlabel="", ylabel="", zlabel="")
    shapes.set_box_aspect((1, 1, 1), zoom=1.15)
    shapes.view_init(elev=25, azim=-110)
    shapes.set_title("at rest, and under eight loads")

    axes = [figure.add_subplot(2, 3, place) for place in range(2, 7)]
    curves = {"energy factor": energy, "fluctuation factor": laplace / energy, "Laplace": laplace}
    for ax, (title, values) in zip(axes[:3], curves.items(), strict=True):
        ax.plot(360 * turns, values, label=PROBLEMS)
        ax.set_title(title)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    for i, ax in enumerate(axes[3:]):
        values, errors = np.transpose([(pair[i].value, pair[i].stderr) for pair in exact])
        scale = np.mean(values / np.interp(checked, turns, laplace[:, i]))
        ax.plot(360 * turns, scale * laplace[:, i], f"C{i}", label=f"{scale:.3f} x Laplace")
        ax.errorbar(360 * checked, values, errors, fmt="ko", label="importance")
        ax.set_title(f"problem {i + 1}, sampled")
        ax.margins(y=0.2)
        ax.legend()
    for ax in axes:
        ax.set(xlabel="angle of the load (degrees)", xticks=range(0, 361, 90))
    figure.get_layout_engine().set(hspace=0.06)
    return figure, {"laplace": laplace, "energy": energy, "exact": exact}


if __name__ == "__main__":
    draw()
    plt.show()
