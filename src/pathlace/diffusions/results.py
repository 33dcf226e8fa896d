"""Most likely paths, and densities over arrays of ends, with their plots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.axes import given_or_new
from ..core.checks import Array, finite_array
from ..core.errors import InputError
from ..core.result import Result
from ..core.solver.gauss import Paths
from .ends import EndPoints

_SHOWN_TIMES, _SHOWN_PATHS, _SHOWN_DECADES = 101, 25, 12


class Trajectory:
    """A most likely path to each end: `states` and `momenta` (*ends, k, d) at `times` (k).

    They are NaN for an end that has no such path.
    """

    def __init__(
        self, paths: Paths, rows: Array, ends: EndPoints, span: tuple[float, float]
    ) -> None:
        self._paths, self._rows, self._shape = paths, rows, ends.shape
        self.variables, self.times = ends.variables, np.linspace(*span, _SHOWN_TIMES)

    def at(self, times: Any) -> Array:
        """The states (*ends, *times.shape, d) at any `times` of the transition."""
        return self._phase(finite_array(times, "times"))[..., : len(self.variables)]

    @cached_property
    def states(self) -> Array:
        return self.at(self.times)

    @cached_property
    def momenta(self) -> Array:
        return self._phase(self.times)[..., len(self.variables) :]

    def _phase(self, times: Array, rows: Array | None = None) -> Array:
        scaled = (times.ravel() - self.times[0]) / (self.times[-1] - self.times[0])
        if (np.abs(scaled - 0.5) > 0.5 + 1e-9).any():
            raise InputError(f"times must lie between {self.times[0]:g} and {self.times[-1]:g}")
        shape, rows = (self._shape, self._rows) if rows is None else (rows.shape, rows)
        phase = np.where(rows[:, None, None] < 0, np.nan, self._paths[rows].at(scaled))
        return phase.reshape(*shape, *times.shape, -1)

    def plot(self, ax: Any = None) -> Any:
        """Draw each variable against time on the Matplotlib axes `ax`, and return them."""
        ax = given_or_new(ax)
        shown = self._phase(self.times, self._rows[:: -(-len(self._rows) // _SHOWN_PATHS)])
        for j, name in enumerate(self.variables):
            ax.plot(self.times, shown[..., j].T, color=f"C{j}")[0].set_label(name)
        ax.set(xlabel="time", ylabel="most likely path")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        span = f"from t = {self.times[0]:g} to {self.times[-1]:g}"
        return f"<Trajectory of {', '.join(self.variables)} {span}>"


@dataclass(frozen=True, eq=False, repr=False)
class DensityMap(Result):
    """A result with a value for each of the ends in `details["ends"]`."""

    @classmethod
    def of(
        cls,
        ends: EndPoints,
        log_value: Array,
        method: str,
        log_stderr: Array | None,
        doubts: dict[str, Array],
    ) -> "DensityMap":
        """`doubts` maps each warning to a mask of the ends that it is about."""
        warnings = [
            f"at {mask.sum()} of {mask.size} ends, such as {ends.describe(mask)}: {why}"
            for why, mask in doubts.items()
        ]
        return cls(
            log_value, method, log_stderr, [], warnings, {"doubts": doubts, "ends": ends.named}
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the density along a line of ends, or over a plane of them."""
        varying = {name: x for name, x in self.details["ends"].items() if np.ptp(x) > 0}
        varying = varying or self.details["ends"]
        values = np.squeeze(self.value)
        if len(varying) == 1 or (values.ndim == 1 and self._is_line(list(varying.values()))):
            return self._plot_line(given_or_new(ax), *next(iter(varying.items())))
        if len(varying) > 2:
            raise InputError("the ends vary in more than two coordinates: fix some to plot them")
        ax, (x, y) = given_or_new(ax), map(np.squeeze, varying.values())
        decades = np.squeeze(self.log_value) / np.log(10)
        top = np.max(decades, where=np.isfinite(decades), initial=-1e300)
        floor = top - _SHOWN_DECADES
        shade = {"vmin": max(floor, np.nanmin(decades)), "vmax": top}
        if values.ndim == 2:
            drawn = ax.pcolormesh(x, y, np.maximum(decades, floor), shading="gouraud", **shade)
        else:
            drawn = ax.scatter(x, y, c=np.maximum(decades, floor), **shade)
        ax.figure.colorbar(drawn, ax=ax, label="log10 of the density", extend="min")
        ax.set(**dict(zip(("xlabel", "ylabel"), varying, strict=True)))
        return ax

    @staticmethod
    def _is_line(coordinates: list[Array]) -> bool:
        centred = np.array([np.ravel(x - x.mean()) / np.ptp(x) for x in coordinates])
        return bool(np.linalg.matrix_rank(centred, 1e-9) == 1)

    def _plot_line(self, ax: Any, name: str, places: Array) -> Any:
        order = np.argsort(places, axis=None)
        x, y = np.ravel(places)[order], np.ravel(self.value)[order]
        (line,) = ax.plot(x, y, label=self.method)
        if self.stderr is not None:
            error = np.ravel(self.stderr)[order]
            ax.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.3, linewidth=0)
        ax.set(xlabel=name, ylabel="density")
        return ax
