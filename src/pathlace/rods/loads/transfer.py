"""Transfer operators of a pulled rod or chain, on functions of the force's direction.

The partition function of what lies beyond a point depends only on the direction n of the force in
the frame there. It is 1 at the free end, and each piece of the model carries it one piece back.
Each operator here is divided by exp(pull * its contour length), so that extensions are counted
from the contour length and their variance keeps its digits.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ...core.checks import Array
from .. import rotations
from ..chain import Chain
from ..invariance import unchanged_by_turn
from ..rod import Rod
from ..shape import Shape
from ..slicing import Slicing
from . import series
from .cap import CapBasis

# Two exponentials a cell, of these blends of the Gauss points, are right to fourth order.
_GAUSS = 0.5 + np.array([-1.0, 1.0]) / 12**0.5
_BLENDS = 0.25 + np.array([[1.0, -1.0], [-1.0, 1.0]]) / 12**0.5


@dataclass(frozen=True, eq=False)
class Operators:
    """Distinct `matrices` (n, terms, size, size), their `sequence`, and what was divided out."""

    matrices: Array
    sequence: Array
    log_scale: float
    length: float


@dataclass(frozen=True, eq=False)
class PulledRod:
    """A continuum rod, whose operators are exponentials of its generator."""

    model: Rod
    beta: float

    @property
    def persistence_lengths(self) -> float:
        return self.model.persistence_lengths(self.beta)

    @cached_property
    def axisymmetric(self) -> bool:
        rod = self.model
        return unchanged_by_turn(rod.intrinsic(rod.probes), rod.compliance(rod.probes), rod.axis)

    def deflection_lengths(self, pull: float) -> float:
        return float(self._forgetting(pull)[1][-1])

    def sharpest_bend(self, pull: float) -> float:
        """The largest angle by which the unloaded rod turns within a deflection length."""
        rod = self.model
        curvatures = rod.intrinsic(rod.probes)[:, :3]
        turning = np.linalg.norm(curvatures, axis=1)
        span = rod.length / max(self.deflection_lengths(pull), 1.0)
        bending = np.linalg.norm(np.cross(curvatures, rod.axis), axis=1)
        return float(np.max(bending * span / np.maximum(turning * span / np.pi, 1.0)))

    def head(self, pull: float, deflection_lengths: float) -> "PulledRod":
        rod, (s, forgotten) = self.model, self._forgetting(pull)
        length = float(np.interp(deflection_lengths, forgotten, s))
        breaks = rod.breaks[rod.breaks < length]
        return PulledRod(
            Rod(length, rod.stiffness, rod.curvature, rod.tangent, breaks=breaks), self.beta
        )

    def _forgetting(self, pull: float) -> tuple[Array, Array]:
        """Arc lengths, and the deflection lengths up to each."""
        rod, s = self.model, self.model.mesh
        middles = (s[1:] + s[:-1]) / 2
        speeds = np.linalg.norm(rod.intrinsic(middles)[:, 3:], axis=1)
        rates = _deflections(rod.compliance(middles) / self.beta, rod.axis, pull * speeds)
        return s, np.concatenate([[0.0], np.cumsum(rates * np.diff(s))])

    def count(self, level: int) -> int:
        return 1 if self.model.uniform else 2 * (len(self._nodes(0)) - 1) << level

    def work(self, level: int, size: int, points: int, terms: int) -> float:
        products = 25 * terms * (terms + 1) / 2 * self.count(level)
        return products * (6e-11 * size**3 + 3e-9 * size**2) + 3e-9 * points * size**2

    def operators(self, basis: CapBasis, pull: float, terms: int, level: int) -> Operators:
        """exp of the integral of x0.Y + Y'CY/2, where Y is (turning the frame, pull * n)."""
        strains, compliances = self._pieces(level)
        lengths = np.linalg.norm(strains[:, 3:], axis=1)
        root = np.sqrt(basis.weights)
        values = basis(basis.points) * root
        images = np.concatenate([basis.turning_rates() * root, basis.points.T[:, None] * values])
        adjoints = images * np.repeat([-0.5, 0.5], 3)[:, None, None]
        first = values @ images.swapaxes(1, 2)
        second = adjoints[:, None] @ images.swapaxes(1, 2)

        def part(rows: slice, columns: slice) -> Array:
            return np.tensordot(compliances[:, rows, columns], second[rows, columns], 2)

        turn, shift = slice(0, 3), slice(3, 6)
        constant = np.tensordot(strains[:, turn], first[turn], 1) + part(turn, turn)
        linear = np.tensordot(strains[:, shift], first[shift], 1)
        linear += (
            part(turn, shift) + part(shift, turn) - lengths[:, None, None] * np.eye(len(basis))
        )
        square = part(shift, shift)
        expansion = [constant + pull * (linear + pull * square), linear + 2 * pull * square, square]
        matrices, log_scales = series.exponential(np.stack(expansion[:terms], axis=1))
        return Operators(matrices, np.arange(len(matrices)), log_scales.sum(), lengths.sum())

    def _nodes(self, level: int) -> Array:
        slicing = Slicing.of(self.model, self.beta, 4)
        for _ in range(level):
            slicing = slicing.halved()
        return slicing.nodes

    def _pieces(self, level: int) -> tuple[Array, Array]:
        """The integrated strains (n, 6) and covariances (n, 6, 6) of uniform pieces."""
        rod = self.model
        if rod.uniform:
            s = rod.probes[:1]
            return rod.length * rod.intrinsic(s), rod.length / self.beta * rod.compliance(s)
        nodes = self._nodes(level)
        widths = np.diff(nodes)
        s = nodes[:-1, None] + widths[:, None] * _GAUSS
        blends = widths[:, None, None] * _BLENDS
        compliances = blends @ rod.compliance(s).reshape(-1, 2, 36) / self.beta
        return (blends @ rod.intrinsic(s)).reshape(-1, 6), compliances.reshape(-1, 6, 6)


@dataclass(frozen=True, eq=False)
class PulledChain:
    """A chain, whose operators are averages over each distinct Gaussian step."""

    model: Chain
    axisymmetric = False

    @cached_property
    def persistence_lengths(self) -> float:
        return self.model.persistence_lengths

    def deflection_lengths(self, pull: float) -> float:
        return float(self._forgetting(pull)[-1])

    def sharpest_bend(self, pull: float) -> float:
        forgotten = np.concatenate([[0.0], self._forgetting(pull)])
        spans = [np.searchsorted(forgotten, forgotten + span, "right") - 1 for span in (0.1, 1.0)]
        cosines = np.einsum("ij,kij->ki", self._tangents, self._tangents[np.array(spans)])
        return math.acos(np.clip(cosines.min(), -1, 1))

    def head(self, pull: float, deflection_lengths: float) -> "PulledChain":
        chain, end = self.model, np.searchsorted(self._forgetting(pull), deflection_lengths) + 1
        return PulledChain(Chain(chain.mean[:end], chain.factor[:end], chain.axis))

    def _forgetting(self, pull: float) -> Array:
        """The deflection lengths up to the end of each step."""
        return math.sqrt(pull) * self._forgetting_under_unit_pull

    @cached_property
    def _forgetting_under_unit_pull(self) -> Array:
        chain, (examples, sequence) = self.model, self._distinct
        kinds = Chain(chain.mean[examples], chain.factor[examples])
        lengths = np.linalg.norm(kinds.mean[:, 3:], axis=1)
        return np.cumsum(_deflections(kinds.covariance, chain.axis, lengths)[sequence])

    @cached_property
    def _tangents(self) -> Array:
        return Shape.of_steps(self.model.mean).frames @ self.model.axis

    def count(self, level: int) -> int:
        return len(self._distinct[0])

    def work(self, level: int, size: int, points: int, terms: int) -> float:
        building = self.count(level) * (3e-4 + 4e-9 * (size + 20) * points * (level + 3) ** 3)
        return building + 6e-10 * len(self.model) * size**2

    def operators(self, basis: CapBasis, pull: float, terms: int, level: int) -> Operators:
        """Gauss-Hermite rules average over rotations; translations are integrated exactly."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(level + 3)
        noise = np.array(list(product(nodes, repeat=3)))
        chances = np.prod(list(product(weights / weights.sum(), repeat=3)), axis=1)
        tests = basis(basis.points) * basis.weights
        examples, sequence = self._distinct
        lengths = np.linalg.norm(self.model.mean[examples, 3:], axis=1)
        matrices = np.empty((len(examples), terms, len(basis), len(basis)))
        log_scales = np.empty(len(examples))
        for kind, step in enumerate(examples):
            factor = self.model.factor[step]
            steps = self.model.mean[step] + noise @ factor[:, :3].T
            half = rotations.matrix(rotations.quaternion(steps[:, :3] / 2))
            reach = basis.points @ (half @ steps[:, 3:, None])[..., 0].T - lengths[kind]
            scatter = ((basis.points @ (half @ factor[3:, 3:])) ** 2).sum(-1).T
            exponent = pull * (reach + pull * scatter / 2)
            log_scales[kind] = exponent.max()
            slope = reach + pull * scatter
            expansion = [np.ones_like(slope), slope, (slope**2 + scatter) / 2][:terms]
            factors = (
                np.stack(expansion, 1) * (chances * np.exp(exponent - exponent.max()))[:, None]
            )
            turned = (basis.points @ (half @ half)).swapaxes(0, 1)
            parts = math.ceil(len(basis) * reach.size / 1e6)  # bounds the memory
            pairs = zip(np.array_split(factors, parts), np.array_split(turned, parts), strict=True)
            averages = np.concatenate([f @ basis(n).transpose(1, 2, 0) for f, n in pairs])
            matrices[kind] = tests @ averages.swapaxes(0, 1)
        return Operators(matrices, sequence, log_scales[sequence].sum(), lengths[sequence].sum())

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """The index of one step of each kind, and the kind of every step."""
        chain = self.model
        rows = np.hstack([chain.mean, chain.factor.reshape(len(chain), 36)])
        keys = rows.view(f"V{rows[0].nbytes}").ravel()
        return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _deflections(covariances: Array, axis: Array, work: Array) -> Array:
    """The length of each piece over sqrt(stiffness / force), for its stiffer way of bending."""
    across = rotations.across(axis)
    least = np.linalg.eigvalsh(across @ covariances[:, :3, :3] @ across.T)[:, 0]
    return np.sqrt(np.maximum(least, 0.0) * work)


Pulled = PulledRod | PulledChain


def pulled(model: Rod | Chain, beta: float) -> Pulled:
    return PulledRod(model, beta) if isinstance(model, Rod) else PulledChain(model)
