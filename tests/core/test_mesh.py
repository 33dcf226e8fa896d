"""The mesh solver against closed forms."""

import numpy as np
import pytest
from scipy.special import ellipj, ellipk

from pathlace.core.solver.gauss import Paths
from pathlace.core.solver.mesh import Boundary, newton, solve


class Particle:
    """H = p.p / 2 - V(q), with the action of q'.q' / 2 + V."""

    def __init__(self, potential, slope, curvature):
        self.potential, self.slope, self.curvature = potential, slope, curvature

    def derivatives(self, times, states, members):
        q, p = np.split(states, 2, axis=-1)
        diagonal = np.concatenate([-self.curvature(q) + 0 * q, 1 + 0 * p], axis=-1)
        hessian = diagonal[..., None] * np.eye(states.shape[-1])
        return np.concatenate([-self.slope(q), p], axis=-1), hessian

    def integrands(self, times, states, members):
        q, p = np.split(states, 2, axis=-1)
        return (p**2 / 2 + self.potential(q)).sum(-1, keepdims=True)


def spring(k):
    return Particle(lambda q: k * q**2 / 2, lambda q: k * q, lambda q: k)


def rest(duration, intervals, count=1, d=1):
    mesh = np.linspace(0, duration, intervals + 1)
    return Paths.of(mesh, lambda t: np.zeros((count, len(t), 2 * d)))


def ends(start_fixed, end_fixed, start, end, d=1):
    fixed = np.repeat([[start_fixed], [end_fixed]], d, axis=1)
    return Boundary(fixed, np.repeat([[[start], [end]]], d, axis=2))


@pytest.mark.parametrize(
    ("start_fixed", "end_fixed", "jacobi"),
    [(1, 1, np.sinh(6) / 2), (1, 0, np.cosh(6)), (0, 1, np.cosh(6)), (0, 0, 2 * np.sinh(6))],
)
def test_each_end_may_be_fixed_or_free(start_fixed, end_fixed, jacobi):
    found = solve(spring(4.0), ends(start_fixed, end_fixed, 0.3, 0.7), rest(3, 2), tolerance=1e-10)
    assert found.converged[0] and found.index[0] == 0
    assert found.log_determinant[0] == pytest.approx(np.log(jacobi), abs=1e-9)
    nodes = found.paths.nodes[0]
    assert [nodes[0, 1 - start_fixed], nodes[-1, 1 - end_fixed]] == pytest.approx([0.3, 0.7])


def test_growing_jacobi_fields_do_not_overflow():
    found = solve(spring(1.0), ends(1, 1, 1.0, 1.0), rest(1000, 500))
    assert found.log_determinant[0] == pytest.approx(1000 - np.log(2), abs=1e-6)
    assert found.integrals[0, 0] == pytest.approx(1.0, abs=1e-7)


@pytest.mark.parametrize(("duration", "index"), [(3.0, 0), (3.3, 2), (6.5, 4)])
def test_conjugate_points_count_with_multiplicity(duration, index):
    found = solve(spring(-1.0), ends(1, 1, 0.0, 0.1, d=2), rest(duration, 4, d=2))
    assert found.index[0] == index
    assert found.log_determinant[0] == pytest.approx(np.log(np.sin(duration) ** 2), abs=1e-6)
    softest = np.abs(1 - (duration / np.pi / np.arange(1, 5)) ** 2).min()
    assert found.softest[0] == pytest.approx(softest, rel=0.3)


def test_order_eight_and_an_honest_error():
    pendulum = Particle(np.cos, lambda q: -np.sin(q), lambda q: -np.cos(q))
    quarter = ellipk(0.81)
    end = 2 * np.arcsin(0.9 * ellipj(0.8 * quarter, 0.81)[0])
    boundary = ends(1, 1, 0.0, end)
    errors = [
        newton(pendulum, boundary, rest(0.8 * quarter, n), tolerance=1e-13).paths.nodes[0, 0, 1]
        - 1.8
        for n in (6, 12)
    ]
    assert np.log2(abs(errors[0] / errors[1])) == pytest.approx(8, abs=0.6)
    loose, tight = (solve(pendulum, boundary, rest(2, 1), tolerance=t) for t in (1e-4, 1e-12))
    assert abs(loose.log_determinant - tight.log_determinant) / 2 <= loose.error <= 1e-4


def test_a_problem_without_solution_does_not_converge():
    # Bratu's problem has solutions only up to a strength of 3.51.
    def bratu(k):
        return Particle(*[lambda q: -k * np.exp(q)] * 3)

    assert solve(bratu(3.4), ends(1, 1, 0.0, 0.0), rest(1, 8)).converged[0]
    assert not solve(bratu(3.6), ends(1, 1, 0.0, 0.0), rest(1, 8)).converged[0]
