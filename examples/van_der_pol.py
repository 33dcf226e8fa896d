"""Slices of the transition density of a noisy Van der Pol oscillator."""

import matplotlib.pyplot as plt
import numpy as np

import pathlace as pl

OSCILLATOR = pl.SDE(
    variables=["z", "v"],
    drift=["v", "-z - 2*xi*(z^2 - 1)*v"],
    noise=[["0"], ["sqrt(2*diffusion)"]],
    parameters={"xi": 3.0, "diffusion": 0.5},
)


def along_slice(z, time, method):
    ends = np.column_stack([z, 5 * z])
    return pl.transition_density(OSCILLATOR, [0, 0], ends, time, method, seed=1)


def draw(small=False):
    z = np.linspace(-1.5, 1.5, 7 if small else 151)
    checked = z[3:5] if small else z[5::10]
    times = [0.5] if small else [0.4, 0.5, 0.6]

    figure = plt.figure(figsize=(10, 3.4), layout="constrained")
    numbers = {}
    for ax, time in zip(figure.subplots(1, len(times), squeeze=False)[0], times, strict=True):
        laplace, ratio = (along_slice(z, time, m).value for m in ("laplace", "laplace-ratio"))
        exact = along_slice(checked, time, "importance")
        ax.plot(z, laplace, label="laplace")
        ax.plot(z, ratio, "--", label="laplace-ratio")
        ax.errorbar(checked, exact.value, exact.stderr, fmt="ko", clip_on=False, label="importance")
        ax.set(title=f"t = {time}", xlabel="z, with v = 5 z", ylim=(0, None))
        numbers[time] = {"z": z, "laplace": laplace, "ratio": ratio, "exact": exact}
    figure.axes[0].set_ylabel("density of (z, v)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure, numbers


if __name__ == "__main__":
    draw()
    plt.show()
