"""Short Cosserat rods close by compressing. Plain Laplace diverges where they start to buckle."""

import matplotlib.pyplot as plt
import numpy as np

import pathlace as pl

STIFFNESS = [0.5, 0.5, 10, 100, 100, 100]
FULL_CRITICAL = 2 * np.pi * np.sqrt(0.5 / 100)
ENDS = {"full": ((0, 0, 0), FULL_CRITICAL), "marginal": (None, FULL_CRITICAL / 2)}
# Near its critical length a rod with both ends held has four soft modes: seconds a point.
CHECKED = {
    "full": [0.15, 0.2, 0.25, 0.3, 0.37, 0.44, 0.51, 0.6, 0.75, 0.9],
    "marginal": [0.1, 0.125, 0.15, 0.175, 0.2, 0.2221, 0.25, 0.275, 0.3, 0.35, 0.4, 0.45],
}
QUICK = {"full": [0.2], "marginal": [0.15, 0.2221, 0.3]}


def densities(lengths, orientation, method):
    return [
        pl.end_density(pl.Rod(length, STIFFNESS), (0, 0, 0), orientation, method=method, seed=1)
        for length in lengths
    ]


def draw(small=False):
    figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
    numbers = {}
    for ax, (end, (orientation, critical)) in zip(axes, ENDS.items(), strict=True):
        checked = (QUICK if small else CHECKED)[end]
        gaps = np.geomspace(0.002, 1, 2 if small else 25)
        for reach in (0.93 * checked[0] - critical, 1.03 * checked[-1] - critical):
            lengths = critical + reach * gaps
            plain = densities(lengths, orientation, "laplace")
            (line,) = ax.semilogy(lengths, [result.value for result in plain], "C0")
        line.set_label("laplace")

        soft, exact = (densities(checked, orientation, m) for m in ("laplace-soft", "importance"))
        ax.plot(checked, [r.value for r in soft], "C1s", ms=8, mfc="none", label="laplace-soft")
        values, errors = np.transpose([(result.value, result.stderr) for result in exact])
        ax.errorbar(checked, values, errors, fmt="ko", label="importance")
        ax.axvline(critical, color="0.8", lw=0.8, zorder=0)
        ax.set(title=end, xlabel="length L", ylabel="density")
        numbers[end] = dict(zip(checked, zip(soft, exact, strict=True), strict=True))
    axes[0].legend()
    return figure, numbers


if __name__ == "__main__":
    draw()
    plt.show()
