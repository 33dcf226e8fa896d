"""Laplace against Monte Carlo for the closure of straight rods."""

import matplotlib.pyplot as plt
import numpy as np

import pathlace as pl

BEND_AND_TWIST = {"anisotropic": [0.5, 5, 10], "isotropic": [0.5, 0.5, 10]}
SHEAR_AND_STRETCH = {"Kirchhoff": [], "Cosserat": [100, 100, 100]}
ENDS = {"full": (0, 0, 0), "marginal": None}


def persistence_length(stiffness):
    return 2 / (1 / stiffness[0] + 1 / stiffness[1])


def laplace(length, stiffness, orientation):
    return pl.end_density(pl.Rod(length, stiffness), orientation=orientation, method="laplace")


def sampled(length, stiffness, orientation):
    # Short rods close only near their minimizers; long ones close often enough by themselves.
    method = "importance" if length < 1.6 * persistence_length(stiffness) else "half-molecule"
    rod = pl.Rod(length, stiffness)
    return pl.end_density(rod, orientation=orientation, method=method, rtol=0.03, seed=1)


def compare(axes, stiffness, orientation, lengths, checked, color):
    curve = [laplace(length, stiffness, orientation) for length in lengths]
    points = [sampled(length, stiffness, orientation) for length in checked]
    boltzmann = [np.exp(-min(m.energy for m in result.minimizers)) for result in curve]
    unit = persistence_length(stiffness)
    for ax in axes:
        ax.plot(lengths / unit, [result.value for result in curve], color=color)
        ax.plot(lengths / unit, boltzmann, ":", color=color)
        values, errors = np.transpose([(point.value, point.stderr) for point in points])
        ax.errorbar(checked / unit, values, errors, fmt="o", color=color)
    return dict(zip(lengths, curve, strict=True)), dict(zip(checked, points, strict=True))


def draw(small=False):
    figure, axes = plt.subplots(2, 3, figsize=(10.5, 6), layout="constrained")
    numbers = {}
    for (full, marginal, zoom), (section, bend) in zip(axes, BEND_AND_TWIST.items(), strict=True):
        for end, panels in {"full": [full], "marginal": [marginal, zoom]}.items():
            if small:
                lengths, checked = np.array([0.6, 1.0]), np.array([1.0])
            else:
                lengths, checked = np.geomspace(0.5, 3, 36), np.linspace(0.75, 3, 10)
            if end == "marginal" and not small:
                lengths = np.append(np.linspace(0.27, 0.48, 8), lengths)
                checked = np.append([0.3, 0.375, 0.45, 0.525, 0.6], checked)
            for i, (kind, extra) in enumerate(SHEAR_AND_STRETCH.items()):
                numbers[section, kind, end] = compare(
                    panels, bend + extra, ENDS[end], lengths, checked, f"C{i}"
                )
            panels[0].set(title=f"{section}, {end}", xlabel="$L / l_p$")
        full.set_ylabel("density")
        reach = np.array([0.25, 1.05]) / persistence_length(bend)
        zoom.set(title="marginal, short rods", xlabel="$L / l_p$", yscale="log")
        zoom.set(xlim=reach, ylim=(1e-8, 0.2))

    keys = {"Kirchhoff": "C0s", "Cosserat": "C1s", "Laplace": "k", "Monte Carlo": "ko"}
    for label, style in (keys | {"exp(-E) alone": "k:"}).items():
        zoom.plot([], [], style, label=label)
    figure.legend(loc="outside upper center", ncols=5)
    return figure, numbers


if __name__ == "__main__":
    draw()
    plt.show()
