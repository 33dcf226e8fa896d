"""The continuum rod."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.checks import Array, finite_array, positive, positive_definite
from ..core.errors import InputError
from ..core.solver import gauss
from .profile import ArrayProfile, Profile, survey

if TYPE_CHECKING:
    from .energy import Energy

# From the stress (..., 6) to the strain, its derivative (..., 6, 6) and the energy density.
Law = Callable[[Array], tuple[Array, Array, Array]]


def _compliance(stiffness: Any, name: str) -> Array:
    """The inverse stiffness as 6x6, with zeros for a Kirchhoff rod's shear and stretch."""
    matrix = finite_array(stiffness, name)
    if matrix.shape in ((3,), (6,)):
        matrix = np.diag(matrix)
    if matrix.shape not in ((3, 3), (6, 6)):
        raise InputError(
            f"{name} must be 3 numbers or 3x3 (Kirchhoff), or 6 numbers or 6x6 (Cosserat), "
            f"but its shape is {matrix.shape}"
        )
    scale = np.sqrt(np.diag(positive_definite(matrix, name)))
    scales = np.outer(scale, scale)
    inverse = np.linalg.inv(matrix / scales) / scales
    compliance = np.zeros((6, 6))
    compliance[: len(matrix), : len(matrix)] = (inverse + inverse.T) / 2
    return compliance


def _vector(value: Any, name: str) -> Array:
    return finite_array(value, name, (3,))


def _energy(formula: Any, parameters: Mapping[str, float] | None) -> "Energy":
    from .energy import Energy  # SymPy is slow to import

    return Energy(formula, parameters)


class Rod:
    """An elastic rod with the energy density (x - x0)' K (x - x0) / 2.

    The strains x = (u, v) are rotation then translation, in the director frame. `stiffness` K is
    3 numbers or 3x3 for a Kirchhoff rod, which neither shears nor stretches, and 6 numbers or 6x6
    for a Cosserat rod. `curvature` and `tangent` are the intrinsic u and v. Each may be a function
    of the arc length s. Jumps are found automatically; list in `breaks` those that bound a piece
    shorter than length / 300.

    Or give, instead of the stiffness and the curvature, any strictly convex `energy` density as a
    formula in u1, u2, u3, v1, v2, v3, s and the `parameters`. Without v it is a Kirchhoff rod.
    """

    def __init__(
        self,
        length: float,
        stiffness: Any = None,
        curvature: Any = (0.0, 0.0, 0.0),
        tangent: Any = (0.0, 0.0, 1.0),
        *,
        energy: Any = None,
        parameters: Mapping[str, float] | None = None,
        breaks: Any = (),
    ) -> None:
        self.length = positive(length, "length")
        if (stiffness is None) == (energy is None):
            raise InputError("a rod needs either a stiffness or an energy")
        self.stiffness, self.curvature, self.tangent = stiffness, curvature, tangent
        self.energy = None if energy is None else _energy(energy, parameters)
        self._tangent: Profile | ArrayProfile = Profile(tangent, "tangent", _vector)
        if self.energy:
            if callable(curvature) or np.any(curvature):
                raise InputError("with an energy, write the curvature into it, as in (u1 - 2)^2")
            steady = not self.energy.varies
            self.compliance: Profile | ArrayProfile = ArrayProfile(self.energy.compliance, steady)
            self._curvature: Profile | ArrayProfile = ArrayProfile(
                partial(self.energy.rest_part, 0), steady
            )
            if self.energy.size == 6:
                self._tangent = ArrayProfile(partial(self.energy.rest_part, 3), steady)
        elif parameters:
            raise InputError("parameters belong to an energy, and this rod has none")
        else:
            self.compliance = Profile(stiffness, "stiffness", _compliance)
            self._curvature = Profile(curvature, "curvature", _vector)
        given = np.ravel(finite_array(breaks, "breaks"))
        if ((given < 0) | (given > self.length)).any():
            raise InputError(f"breaks must lie between 0 and the length, {self.length:g}")

        self.breaks = self.mesh = np.array([0.0, self.length])
        self.uniform = all(p.constant for p in (self.compliance, self._curvature, self._tangent))
        if not self.uniform:
            self.breaks, self.mesh = survey(self._scaled_properties, self.length, given)
            self.uniform = np.ptp(self._scaled_properties(self.probes), axis=0).max() < 1e-12
            self.uniform = bool(self.uniform) and self.energy is None
        stretches = self.compliance(self.probes)[:, 5, 5] > 0
        if stretches.any() != stretches.all():
            raise InputError("stiffness must be Kirchhoff (3) or Cosserat (6) along the whole rod")
        self.extensible = bool(stretches[0])
        if not self.extensible and not self.intrinsic(self.probes)[:, 3:].any():
            raise InputError("a Kirchhoff rod needs a tangent that is not zero")

    def intrinsic(self, s: Array) -> Array:
        """The strains (..., 6) of the unstressed rod."""
        return np.concatenate([self._curvature(s), self._tangent(s)], axis=-1)

    def law(self, s: Array) -> Law:
        """The constitutive law at the arc lengths `s`."""
        intrinsic, compliance = self.intrinsic(s), self.compliance(s)
        if self.energy:
            return self.energy.law(s, intrinsic)

        def respond(stress: Array) -> tuple[Array, Array, Array]:
            change = (compliance @ stress[..., None])[..., 0]
            return intrinsic + change, compliance, (stress * change).sum(-1) / 2

        return respond

    def require_linear(self, what: str) -> None:
        if self.energy:
            raise InputError(
                f"{what} needs a rod with a stiffness: a nonlinear energy has no exact law in the "
                "continuum, so use end_density with method 'laplace' or 'laplace-soft'"
            )

    @cached_property
    def has_isotropic_law(self) -> bool:
        """Whether the energy's terms beyond the quadratic, if any, are isotropic."""
        return self.energy is None or self.energy.is_isotropic(self.probes, self.axis, self.length)

    @cached_property
    def probes(self) -> Array:
        """Arc lengths that between them see all of the rod."""
        return gauss.stage_times(self.mesh).ravel()

    @cached_property
    def axis(self) -> Array:
        """The mean direction of the intrinsic tangent in the director frame."""
        mean = self._tangent(self.probes).mean(0)
        size = np.linalg.norm(mean)
        return mean / size if size > 1e-9 else np.array([0.0, 0.0, 1.0])

    def quadrature(self) -> tuple[Array, Array]:
        """Points and weights for integrals of the rod's properties along it."""
        return self.probes, (np.diff(self.mesh)[:, None] * gauss.WEIGHTS).ravel()

    @cached_property
    def contour_length(self) -> float:
        s, weights = self.quadrature()
        return float(weights @ np.linalg.norm(self._tangent(s), axis=1))

    def cannot_reach(self, position: Array) -> bool:
        return not self.extensible and bool(np.linalg.norm(position) >= self.contour_length)

    def persistence_lengths(self, beta: float = 1.0) -> float:
        """How many persistence lengths long the rod is, from thermal bending alone."""
        s, weights = self.quadrature()
        turning = np.tensordot(weights, self.compliance(s)[:, :3, :3], 1)
        return float(np.trace(turning) - self.axis @ turning @ self.axis) / (2 * beta)

    def _scaled_properties(self, s: Array) -> Array:
        """Every property at `s`, without units, as (len(s), 42)."""
        compliance, strains = self._scales
        flat = (self.compliance(s) / compliance).reshape(len(s), 36)
        return np.hstack([flat, self.intrinsic(s) / strains])

    @cached_property
    def _scales(self) -> tuple[Array, Array]:
        s = np.linspace(0, self.length, 17)
        spread = np.sqrt(np.einsum("sii->si", self.compliance(s)).max(0))
        spread[spread == 0] = 1.0
        bend, run = np.abs(self.intrinsic(s)).reshape(-1, 2, 3).max((0, 2))
        return np.outer(spread, spread), np.repeat([max(bend, 1 / self.length), run or 1.0], 3)

    def __repr__(self) -> str:
        kind = "nonlinear " * bool(self.energy) + ("Cosserat" if self.extensible else "Kirchhoff")
        return f"<{'uniform ' if self.uniform else ''}{kind} Rod of length {self.length:g}>"


def as_rod(rod: Any) -> Rod:
    if not isinstance(rod, Rod):
        raise InputError(f"expected a Rod, not {type(rod).__name__}: for DNA, use j_factor")
    return rod
