"""The sweep against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from pathlace.core.solver.sweep import Response, Sweep, factorise, respond, soft_modes, steer


def random_problem(seed, n, d, m, held, moving, stress=0.6, penalty=1.0):
    """A sweep, with its dense Hessian and constraint matrix."""
    rng = np.random.default_rng(seed)
    sweep = Sweep.empty(n, d, m, moving)
    hessian, state = np.zeros((n * m, n * m)), np.zeros((d, n * m))
    for i in range(n):
        pick = np.eye(n * m)[i * m : (i + 1) * m]
        a = np.eye(d) + moving * 0.2 * rng.normal(size=(d, d))
        b, cross = rng.normal(size=(d, m)) / n**0.5, stress * rng.normal(size=(m, d)) / n**0.5
        w = moving * stress * rng.normal(size=(d, d)) / n
        sweep.control[i, :, :m], sweep.cross_cost[i, :, :d] = b, cross
        sweep.control_cost[i, :, :m] = np.eye(m)
        if moving:
            sweep.transition[i, :, :d], sweep.state_cost[i, :, :d] = a, w + w.T
        mixed = pick.T @ cross @ state
        hessian += pick.T @ pick + mixed + mixed.T + state.T @ (w + w.T) @ state
        state = a @ state + b @ pick
    sweep.held[:held] = 1
    sweep.cost_to_go[n, :, :d] = penalty * np.diag(sweep.held)
    return sweep, hessian, state[:held]


@given(st.integers(0, 999), st.integers(2, 11), st.data(), st.booleans())
def test_determinant_index_and_solution(seed, d, data, moving):
    m, held = data.draw(st.integers(2, d)), data.draw(st.integers(0, d))
    sweep, hessian, constraint = random_problem(seed, 9, d, m, held, moving)
    log_determinant, index, _ = factorise(sweep, 0.0)

    bordered = np.block([[hessian, constraint.T], [constraint, np.zeros((held, held))]])
    assert log_determinant == pytest.approx(np.linalg.slogdet(bordered)[1], abs=1e-7)
    assert index == (np.linalg.eigvalsh(bordered) < 0).sum() - held

    rng = np.random.default_rng(seed)
    force, end = rng.normal(size=(1, 9, m)), rng.normal(size=(1, d))
    expected = np.linalg.solve(bordered, [*force.ravel(), *end[0, :held]])[: 9 * m]
    found = respond(sweep, force, end).ravel()
    assert found == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


def test_draws_have_the_conditional_covariance():
    sweep, hessian, constraint = random_problem(1, 4, 3, 2, 2, True, stress=0.2, penalty=100.0)
    assert factorise(sweep, 0.0)[1:] == (0, 0)
    response = Response.like(sweep)
    roots = np.linalg.cholesky(sweep.covariance[..., :2])
    response.controls[:] = roots @ np.eye(8).reshape(4, 2, 8)
    steer(sweep, response)
    draws, basis = response.controls.reshape(8, 8), null_space(constraint)
    expected = basis @ np.linalg.inv(basis.T @ hessian @ basis) @ basis.T
    assert draws @ draws.T == pytest.approx(expected, abs=1e-10)


def test_a_zero_mode_is_found():
    sweep, hessian, constraint = random_problem(2, 12, 4, 3, 2, False)
    basis = null_space(constraint)
    values, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    factorise(sweep, 1e-6 - values[0])
    found, modes = soft_modes(sweep, np.random.default_rng(0).normal(size=(8, 12, 3)))
    assert found[0] == pytest.approx(1e-6, rel=1e-4)
    assert abs(modes[0].ravel() @ basis @ vectors[:, 0]) == pytest.approx(1)
