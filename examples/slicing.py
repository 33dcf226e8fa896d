"""Time slicing converges to the density that Jacobi fields give at once."""

import matplotlib.pyplot as plt
import numpy as np

import pathlace as pl


def sliced(slices, action):
    """Laplace's ratio, with both Gaussian integrals sliced. Here P = C = Q = 1."""
    held, free = (
        pl.gaussian_path_integral(1, 1, 1, 1.0, end=end, method="slicing", slices=slices).value
        for end in ("fixed", "free")
    )
    return np.exp(-action) * held / free


def left_point(slices):
    """With q taken at the start of each slice, the end is a sum of independent Gaussians."""
    variance = np.sum((1 - 1 / slices) ** (2 * np.arange(slices))) / slices
    return np.exp(-0.5 / variance) / np.sqrt(2 * np.pi * variance)


def draw(small=False):
    model = pl.Lagrangian(["q"], "(q_dot + q)^2 / 2")
    limit = pl.transition_density(model, [0.0], [1.0], 1.0, method="laplace")
    counts = np.unique(np.geomspace(2, 500, 4 if small else 24).astype(int))
    rules = {
        "left-point slices, in closed form": np.array([left_point(n) for n in counts]),
        'method="slicing"': np.array([sliced(n, limit.minimizers[0].energy) for n in counts]),
    }

    figure, (values, errors) = plt.subplots(1, 2, figsize=(9, 3.3), layout="constrained")
    for label, densities in rules.items():
        values.semilogx(counts, densities, "o-", label=label)
        errors.loglog(counts, abs(densities / limit.value - 1), "o-")
    values.axhline(limit.value, color="k", lw=1, label=f"Jacobi fields: {limit.value:.6f}")
    errors.loglog(counts, 1 / counts, "k:", label="1 / n")
    values.set(xlabel="slices n", ylabel="density of q(1) = 1")
    errors.set(xlabel="slices n", ylabel="relative error")
    values.legend()
    errors.legend()
    return figure, {"limit": limit.value, "counts": counts, "rules": rules}


if __name__ == "__main__":
    draw()
    plt.show()
