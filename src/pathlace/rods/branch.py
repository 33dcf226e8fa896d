"""A family of equilibria along a parameter, and the places where its stability changes."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..core.axes import given_or_new
from ..core.checks import Array, one_of
from ..core.notices import with_warnings
from .laplace.continuum import Equilibrium


@dataclass(frozen=True)
class Bifurcation:
    """A `crossing` of another branch, a `fold` where this one turns back, or a `merge` into one.

    `change` is that of the Morse index, so its size is the number of modes that turn critical.
    """

    parameter: float
    kind: Literal["crossing", "fold", "merge"]
    change: int


@dataclass(frozen=True, eq=False)
class Branch:
    """`equilibria` at `parameters`, in order along the branch."""

    parameters: Array
    equilibria: list[Equilibrium] = field(repr=False)
    bifurcations: list[Bifurcation]
    warnings: list[str]

    @property
    def energies(self) -> Array:
        return np.array([equilibrium.energy for equilibrium in self.equilibria])

    @property
    def indices(self) -> Array:
        return np.array([equilibrium.index for equilibrium in self.equilibria])

    @property
    def determinants(self) -> Array:
        return np.array([equilibrium.determinant for equilibrium in self.equilibria])

    def plot(self, ax: Any = None, quantity: str = "energy", **style: Any) -> Any:
        """Draw the "energy" or the "determinant": solid where stable, dashed where not."""
        ax, name = given_or_new(ax), one_of(quantity, ("energy", "determinant"), "quantity")
        values, stable = self.energies if name == "energy" else self.determinants, self.indices == 0
        # The dashed line reaches one point into the solid one, so that they join.
        dashed = np.convolve(np.pad(~stable, 1), np.ones(3), "valid") > 0
        (line,) = ax.plot(self.parameters, np.where(stable, values, np.nan), **style)
        ax.plot(self.parameters, np.where(dashed, values, np.nan), "--", color=line.get_color())
        for bifurcation in self.bifurcations:
            ax.axvline(bifurcation.parameter, color="0.8", linewidth=0.8, zorder=0)
        ax.set(xlabel="parameter", ylabel="energy (kT)" if name == "energy" else "det H")
        return ax

    def __repr__(self) -> str:
        first, last = self.parameters[[0, -1]]
        lines = [f"<Branch of {len(self.parameters)} equilibria from {first:g} to {last:g}>"]
        lines += [
            f"  {b.kind} at {b.parameter:.6g}, index {b.change:+d}" for b in self.bifurcations
        ]
        return with_warnings("\n".join(lines), self.warnings)
