"""The Hamiltonian of a Lagrangian, by a numerical Legendre transform."""

from functools import cached_property, partial

import numpy as np
import sympy

from ..core.checks import Array
from ..core.errors import InputError
from ..core.solver.convex import definite, point_of_slope
from ..core.symbolic.formulas import Choose, Expression, Formulas, hessian, jacobian
from .dynamics import Diffusion, Names, divergence, dot


def jacobi_matrix(p: Array, c: Array, q: Array) -> Array:
    """The Hessian of H from the blocks (..., d, d) of that of L: P = L_vv, C = L_vq, Q = L_qq."""
    inverse = np.linalg.inv(p)
    cross = -inverse @ c
    return np.block([[-c.mT @ cross - q, cross.mT], [cross, inverse]])


class Legendre:
    """H(q, p) = p . v - L(q, v), at the velocity v where dL/dv = p."""

    def __init__(self, names: Names, velocities: list[Expression], lagrangian: Expression) -> None:
        self._names, self._velocities, self._lagrangian = names, velocities, lagrangian
        gradient = jacobian([lagrangian], names.state + velocities)[0]
        second: Array = np.array(hessian(gradient, names.state + velocities))
        d = len(velocities)
        self._momenta, self._mass = gradient[d:], second[d:, d:]
        for velocity, entry in zip(velocities, np.diag(self._mass), strict=True):
            if entry == 0:
                raise InputError(
                    f"the Lagrangian needs a term like {velocity}^2: for a variable without "
                    "noise of its own, use an SDE"
                )
        jumps = [choice.args[0] for choice in lagrangian.atoms(Choose)]
        self._quadratic = not any(x.has_free(*velocities) for x in [*self._mass.flat, *jumps])
        self.gaussian = self._quadratic and not any(x.has_free(*names.state) for x in second.flat)
        self._inertia = Formulas(names.all + velocities, lagrangian, self._momenta, self._mass)
        self._blocks = Formulas(names.all + velocities, gradient[:d], second)

    def derivatives(self, t: Array, z: Array, values: Array) -> tuple[Array, Array]:
        d = len(self._velocities)
        velocity = self._velocity(t, z, values)
        slope, second = self._evaluate(self._blocks, t, z, values, velocity)
        mass, valid = definite(second[..., d:, d:])
        gradient = np.where(valid[..., None], np.concatenate([-slope, velocity], -1), np.nan)
        return gradient, jacobi_matrix(mass, second[..., d:, :d], second[..., :d, :d])

    def integrands(self, t: Array, z: Array, values: Array) -> Array:
        lagrangian = self._evaluate(self._inertia, t, z, values, self._velocity(t, z, values))[0]
        return np.stack([lagrangian, np.zeros_like(lagrangian)], -1)

    def as_diffusion(self) -> Diffusion | None:
        """None if the mass depends on the state: the measure on paths is then ambiguous."""
        varies = any(entry.has_free(*self._names.state) for entry in self._mass.flat)
        return self._process if self._quadratic and not varies else None

    @cached_property
    def _process(self) -> Diffusion:
        """L = (v - b)' P (v - b) / 2 + U weighs paths as the drift b, killed at U - div(b) / 2."""
        rest = dict.fromkeys(self._velocities, sympy.S.Zero)
        root = sympy.Matrix(self._mass).cholesky(hermitian=False)
        noise = root.lower_triangular_solve(sympy.eye(len(rest))).T
        force = [momentum.xreplace(rest) for momentum in self._momenta]
        drift = list(-noise * (noise.T * sympy.Matrix(force)))
        potential = self._lagrangian.xreplace(rest) + dot(force, drift) / 2
        killing = potential - divergence(drift, self._names.state) / 2
        return Diffusion(self._names, drift, noise.tolist(), killing=killing)

    def _velocity(self, t: Array, z: Array, values: Array) -> Array:
        """The velocity whose momentum is that of `z`; NaN where there is none."""
        p = z[..., len(self._velocities) :]
        inertia = partial(self._evaluate, self._inertia, t, z, values)
        if not self._quadratic:
            return point_of_slope(inertia, p, np.zeros_like(p))[0]
        _, at_rest, mass = inertia(np.zeros_like(p))
        mass, valid = definite(mass)
        velocity = np.linalg.solve(mass, (p - at_rest)[..., None])[..., 0]
        return np.where(valid[..., None], velocity, np.nan)

    @staticmethod
    def _evaluate(formulas: Formulas, t: Array, z: Array, values: Array, v: Array) -> list[Array]:
        """The outputs of `formulas`, with their own axes last."""
        q, rank = np.moveaxis(z[..., : v.shape[-1]], -1, 0), z.ndim - 1
        outputs = formulas(t, *q, *values, *np.moveaxis(v, -1, 0))
        return [np.moveaxis(x, range(x.ndim - rank), range(rank - x.ndim, 0)) for x in outputs]
