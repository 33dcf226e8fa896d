"""Coordinates for the directions about a minimizer in which a Gaussian is not good enough.

Each is a linear functional of the deformation u, so holding it is one more linear constraint, a
pin. There are three kinds. An exact symmetry is pinned once and counted by its orbit's volume.
The register is the phase of a pair of functionals, and goes round a ring. Any other soft mode is
a line. By the coarea formula the density is the integral, over the ring and the lines, of the
pinned density times the Jacobian of the angles.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from .problem import Pins, Point, Problem
from .symmetry import Symmetry, spin, spun

# An angle is a sound coordinate if its amplitude is this many standard deviations from zero.
_CLEARANCE = 4.0
# The trapezoid rule on a Gaussian is good to 1e-5 at this many standard deviations a step.
_STEP = 1.25

Cell = tuple[int, ...]
# A mode below this fraction of its free stiffness is not Gaussian enough for Laplace's method.
SOFT = 0.25


@dataclass(frozen=True)
class Care:
    """How thoroughly to integrate.

    One or two modes below `softness` become lines; more only if below `crowded`. There are at
    most `axes`, the ring included: an isotropic closed rod needs four where it buckles. A line's
    step is `stride` standard deviations: a quartic's steep flanks need less than a Gaussian.
    """

    softness: float = SOFT
    crowded: float = SOFT
    axes: int = 4
    stride: float = 0.9
    tolerance: float = 3e-4


USUAL = Care()
# The sampler gains from integrating somewhat stiffer modes than Laplace's method needs to.
FOR_SAMPLING = Care(softness=0.4)
# Where the end condition is strongly curved, even mildly softened modes are not Gaussian.
THOROUGH = Care(softness=0.7, crowded=0.7, stride=1.1)


@dataclass(frozen=True, eq=False)
class Chart:
    """A lattice of pins about `anchor`. A cell's index runs over the ring, then the lines."""

    anchor: Array  # the minimizer's u
    gauge: Array  # (g, n, 6): the pins of exact symmetries
    gauge_slopes: Array  # (g, g, n, 6): applied to u, each pin's derivative by each angle
    lines: Array  # (l, n, 6)
    volume: float = 1.0
    ring: Array | None = None  # (2, n, 6): the register is the angle of this pair
    spacing: tuple[float, ...] = ()
    leftover: int = 0  # soft modes that are not integrated

    @property
    def origin(self) -> Cell:
        return (0,) * len(self.spacing)

    @property
    def ring_size(self) -> int:
        return 0 if self.ring is None else round(2 * math.pi / self.spacing[0])

    @property
    def log_measure(self) -> float:
        return math.log(self.volume * math.prod(self.spacing))

    def angle(self, cell: Cell) -> float:
        return 0.0 if self.ring is None else cell[0] * self.spacing[0]

    def moved(self, cell: Cell, axis: int, by: int) -> Cell:
        place = cell[axis] + by
        if axis == 0 and self.ring is not None:
            place %= self.ring_size
        return (*cell[:axis], place, *cell[axis + 1 :])

    def constraints(self, problem: Problem, cell: Cell) -> tuple[Pins, Array]:
        """The pins of `cell`, and functionals (a, a, n, 6) whose determinant is its Jacobian."""
        rows, values, slopes = self.gauge, _applied(self.gauge, self.anchor), self.gauge_slopes
        if self.ring is not None:
            cosine, sine = math.cos(self.angle(cell)), math.sin(self.angle(cell))
            rows, values = (cosine * self.ring[1] - sine * self.ring[0])[None], np.zeros(1)
            slopes = (cosine * self.ring[0] + sine * self.ring[1])[None, None]
        if count := len(self.lines):
            along = _applied(self.lines, self.anchor) + np.multiply(cell, self.spacing)[-count:]
            angle = self.angle(cell)
            lines = spun(problem.chain, self.lines, angle) if angle else self.lines
            rows, values = np.concatenate([rows, lines]), np.concatenate([values, along])
        return Pins(rows, values), slopes

    def finer(self, axis: int) -> "Chart":
        spacing = tuple(h / 2 if k == axis else h for k, h in enumerate(self.spacing))
        return replace(self, spacing=spacing)


def _applied(rows: Array, u: Array) -> Array:
    return rows.reshape(*rows.shape[:-2], u.size) @ u.ravel()


def _unit(rows: Array) -> Array:
    return rows / np.sqrt((rows**2).sum((-2, -1), keepdims=True))


def _bare_chart(u: Array) -> Chart:
    return Chart(u, np.zeros((0, *u.shape)), np.zeros((0, 0, *u.shape)), np.zeros((0, *u.shape)))


def symmetry_chart(symmetry: Symmetry, u: Array) -> Chart:
    """The chart of the plain formula: exact zero modes and nothing else."""
    orbit = symmetry.orbit(u)
    if not orbit.generators:
        return _bare_chart(u)
    tangents = np.array([symmetry.tangent(generator, u) for generator in orbit.generators])
    gauge = np.linalg.qr(tangents.reshape(len(tangents), -1).T)[0].T.reshape(tangents.shape)
    # The generators are antisymmetric, so they can act on the smooth pin instead of on u.
    slopes = np.array([[-symmetry.tangent(g, row) for g in orbit.generators] for row in gauge])
    if np.linalg.det(_applied(slopes, u)) < 0:
        gauge[0], slopes[0] = -gauge[0], -slopes[0]
    return replace(_bare_chart(u), gauge=gauge, gauge_slopes=slopes, volume=orbit.volume)


def _register_chart(problem: Problem, u: Array) -> Chart | None:
    """A ring through `u`, at the least size; None if u does not bend."""
    across = spin(problem.chain, u)
    if np.linalg.norm(across) < 1e-3 * np.linalg.norm(u) + 1e-6:
        return None
    pair = np.array([-spin(problem.chain, across), across]) / np.linalg.norm(across)
    x, y = _applied(pair, u)
    ring = np.array([x * pair[0] + y * pair[1], x * pair[1] - y * pair[0]]) / math.hypot(x, y)
    return replace(_bare_chart(u), ring=ring, spacing=(math.pi / 4,))


def soft_chart(
    problem: Problem, symmetry: Symmetry, minimizer: Point, care: Care
) -> tuple[Chart, Point | None]:
    """The chart that integrates whatever is soft about `minimizer`, and its point at the origin."""
    u = minimizer.u
    # Where the stiffness vanishes, the quartic term sets the width.
    widest = 1.5 * max(1.0, stress_level(problem, minimizer) / 20) ** 0.25

    def pinned(chart: Chart) -> tuple[Chart, Point | None]:
        return chart, problem.solve(u, chart.constraints(problem, chart.origin)[0], care.tolerance)

    def with_lines(chart: Chart, lines: Array, widths: Array) -> tuple[Chart, Point | None]:
        spacing = (*chart.spacing, *(care.stride * np.minimum(widths, widest)).tolist())
        return pinned(replace(chart, lines=np.concatenate([chart.lines, lines]), spacing=spacing))

    chart = symmetry_chart(symmetry, u)
    chart, point = pinned(chart if len(chart.gauge) else _register_chart(problem, u) or chart)
    if point is not None and (angles := len(point.pins)):
        stiffness = problem.stiffness(point)[6, 6]
        slopes = chart.constraints(problem, chart.origin)[1]
        jacobian = _applied(slopes, u)
        # The gradient of the Jacobian's logarithm; an angle fails where the Jacobian can vanish.
        gradient = np.tensordot(np.linalg.inv(jacobian).T, slopes, 2)
        spread = math.sqrt(abs(problem.covariance(point, gradient[None])[0, 0]))
        if 1.5 * _CLEARANCE * spread > 1 and stiffness < SOFT:
            # The orbit is shrinking to a point: cover the whole space that it lies in.
            rows = np.concatenate([point.pins.rows, slopes.reshape(-1, *u.shape)])
            space = np.linalg.svd(_unit(rows).reshape(len(rows), -1), full_matrices=False)[2]
            widths = np.full(2 * angles, spread / np.linalg.norm(gradient))
            chart, point = with_lines(
                _bare_chart(u), space[: 2 * angles].reshape(-1, *u.shape), widths
            )
        elif spread * _CLEARANCE > 1 or not (
            symmetry.axial or len(chart.gauge) or stiffness < 2 * SOFT
        ):
            chart, point = pinned(_bare_chart(u))
        elif chart.ring is not None:
            count = 2 * math.pi * jacobian[0, 0] * math.sqrt(max(stiffness, 0.0)) / _STEP
            chart = replace(chart, spacing=(math.pi / max(4, math.ceil(count / 2)),))

    if point is None or not (count := problem.modes_below(point, care.softness)):
        return chart, point
    if count + len(chart.lines) > 2:
        count = problem.modes_below(point, care.crowded)
    if taken := max(min(count, care.axes - len(chart.spacing)), 0):
        eigenvalues, modes = problem.soft_modes(point)
        chart, point = with_lines(chart, modes[:taken], np.abs(eigenvalues[:taken]) ** -0.5)
    leftover = problem.modes_below(point, SOFT / 2) if point and taken < count else 0
    return replace(chart, leftover=leftover), point


def stress_level(problem: Problem, point: Point) -> float:
    """The scale in kT of the work that the stress does: Laplace's large parameter."""
    return 2 * point.energy + np.linalg.norm(point.wrench[3:6]) * problem.chain.contour_length
