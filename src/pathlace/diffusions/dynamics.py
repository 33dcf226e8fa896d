"""What the solvers ask of a model, and the answers for an SDE."""

from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Protocol

import numpy as np
import sympy

from ..core.checks import Array
from ..core.symbolic.formulas import Expression, Formulas, derivative, hessian, jacobian

# What `Dynamics.integrands` gives: the Lagrangian, and half the trace of d2H/dq dp.
ACTION, SPREADING = range(2)


class Names(NamedTuple):
    """The symbols of a model, in the order in which its formulas take them."""

    time: Expression
    state: list[Expression]
    parameters: list[Expression]

    @property
    def all(self) -> list[Expression]:
        return [self.time, *self.state, *self.parameters]


class SamplingFormulas(NamedTuple):
    """Functions of the time, the state and the parameters, then of what is named here."""

    drift: Formulas  # in Stratonovich's sense
    kick: Formulas  # of the Wiener increments: the noise times them
    killing: Formulas
    noise: Formulas  # of the momenta: the noise, and the derivative of noise' p by the state


class Dynamics(Protocol):
    """H(t, q, p) at times `t` (...) and states `z` (..., 2d), for the parameters' `values`."""

    @property
    def gaussian(self) -> bool:
        """Whether H is quadratic, jumps aside."""

    def derivatives(self, t: Array, z: Array, values: Array) -> tuple[Array, Array]:
        """The gradient (..., 2d) and the Hessian (..., 2d, 2d) of H."""

    def integrands(self, t: Array, z: Array, values: Array) -> Array:
        """(..., 2), by ACTION and SPREADING; NaN outside the model's domain."""

    def as_diffusion(self) -> "Diffusion | None":
        """The process that weighs paths in the same way, if there is one."""


class Diffusion:
    """dX = drift dt + noise dW, with H = p . drift + |noise' p|^2 / 2 for the Ito drift.

    A sampler also weighs each path by exp(-integral of `killing` dt).
    """

    def __init__(
        self,
        names: Names,
        drift: list[Expression],
        noise: list[list[Expression]],
        stratonovich: bool = False,
        killing: Expression = 0,
    ) -> None:
        self.names, self.noise, self.killing = names, noise, sympy.S(killing)
        self.columns = list(zip(*noise, strict=True))
        self.additive = not self._varies(noise)
        turns = zip(*map(self._along_itself, self.columns), strict=True)
        induced = [sympy.Add(*row) / 2 for row in turns]
        shifted = [b + (c if stratonovich else -c) for b, c in zip(drift, induced, strict=True)]
        self.ito_drift, self.stratonovich_drift = (
            (shifted, drift) if stratonovich else (drift, shifted)
        )
        self.momenta = [sympy.Dummy() for _ in drift]

    @cached_property
    def gaussian(self) -> bool:
        return self.additive and not self._varies(jacobian(self.ito_drift, self.names.state))

    def derivatives(self, t: Array, z: Array, values: Array) -> tuple[Array, Array]:
        gradient, curvature, noise = self._derivatives(*self._arguments(t, z, values))
        if not self.additive:  # squaring sqrt(x) hides that it has no value below zero
            gradient += 0 * noise.sum(0)
        return np.moveaxis(gradient, 0, -1), np.moveaxis(curvature, (0, 1), (-2, -1))

    def integrands(self, t: Array, z: Array, values: Array) -> Array:
        return np.moveaxis(self._integrands(*self._arguments(t, z, values))[0], 0, -1)

    def as_diffusion(self) -> "Diffusion":
        return self

    @cached_property
    def formulas(self) -> SamplingFormulas:
        names, loads = self.names, [dot(self.momenta, column) for column in self.columns]
        kicks = [sympy.Dummy() for _ in self.columns]
        return SamplingFormulas(
            Formulas(names.all, self.stratonovich_drift),
            Formulas(names.all + kicks, [dot(row, kicks) for row in self.noise]),
            Formulas(names.all, self.killing),
            Formulas(names.all + self.momenta, self.noise, jacobian(loads, names.state)),
        )

    def _arguments(self, t: Array, z: Array, values: Array) -> tuple[Any, ...]:
        q, p = np.split(np.ascontiguousarray(np.moveaxis(z, -1, 0)), 2)
        return t, *q, *values, *p

    @cached_property
    def _kinetic(self) -> Expression:
        pairs = combinations_with_replacement(zip(self.momenta, self.noise, strict=True), 2)
        return sympy.Add(*(a * b * dot(u, v) / (1 + (a == b)) for (a, u), (b, v) in pairs))

    @cached_property
    def _gradient(self) -> list[Expression]:
        energy = dot(self.momenta, self.ito_drift) + self._kinetic
        return jacobian([energy], self.names.state + self.momenta)[0]

    @cached_property
    def _derivatives(self) -> Formulas:
        second = hessian(self._gradient, self.names.state + self.momenta)
        varying = [entry for row in self.noise for entry in row if self._varies([[entry]])]
        return Formulas(self.names.all + self.momenta, self._gradient, second, varying)

    @cached_property
    def _integrands(self) -> Formulas:
        spreading = divergence(self._gradient[len(self.momenta) :], self.names.state) / 2
        return Formulas(self.names.all + self.momenta, [self._kinetic, spreading])

    def _varies(self, matrix: list[list[Expression]]) -> bool:
        return any(entry.has_free(*self.names.state) for row in matrix for entry in row)

    def _along_itself(self, field: Any) -> list[Expression]:
        return [dot(row, field) for row in jacobian(field, self.names.state)]


def dot(left: Any, right: Any) -> Expression:
    return sympy.Add(*(a * b for a, b in zip(left, right, strict=True) if a != 0 and b != 0))


def divergence(field: Any, state: list[Expression]) -> Expression:
    return sympy.Add(*map(derivative, field, state))
