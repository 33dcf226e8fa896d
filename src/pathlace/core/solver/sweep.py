"""The Jacobi sweep: all that is asked of a path's second variation, in time linear in its length.

Rods, chains and diffusions linearise to the same symplectic steps. With the state q and the
control u, from q[0] = 0,

    q[i+1] = A q[i] + B u[i],    cost = sum (u'Ru / 2 + u'Nq + q'Wq / 2) + q[n]' P q[n] / 2,

and some coordinates of q[n] are held. A Riccati recursion factorises this quadratic form. It
carries the Jacobi fields as a ratio, so nothing grows exponentially. Its pivots give the
determinant, and by Sylvester's law the Morse index with multiplicity.

A penalty on the held coordinates, added to P, changes neither of them. It keeps the pivots away
from zero, and a large one makes them all positive at a minimizer, as Gaussian draws need.
"""

from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..kernels.blocks import (
    add,
    add_product,
    add_transposed,
    assign,
    divide,
    fill,
    set_identity,
    symmetrise,
)
from ..kernels.jit import kernel
from ..kernels.lanes import LANES, blocks


class Sweep(NamedTuple):
    """The steps of one problem, with room for their factorisation. Every matrix is a block."""

    transition: Array  # A (n, d, d), or empty for the identity
    control: Array  # B (n, d, m)
    control_cost: Array  # R (n, m, m)
    cross_cost: Array  # N (n, m, d)
    state_cost: Array  # W (n, d, d), or empty with A
    held: Array  # (d): 1 where the end is held, else 0
    cost_to_go: Array  # (n + 1, d, d); the caller sets the last one, P
    gain: Array  # (n, m, d): the best u is -gain q
    covariance: Array  # (n, m, m): the inverse pivots
    reach: Array  # (n + 1, d, d): how q moves the held end
    end_stiffness: Array  # (d, d): the least cost of moving the held end, penalty included
    state_scratch: Array
    control_scratch: Array

    @classmethod
    def empty(cls, steps: int, states: int, controls: int, moving: bool) -> "Sweep":
        """Zeroed storage; without `moving`, A is the identity and W is zero."""
        n, d, m, width = steps, states, controls, max(states, controls)
        return cls(
            blocks(n * moving, d, width),
            blocks(n, d, width),
            blocks(n, m, width),
            blocks(n, m, width),
            blocks(n * moving, d, width),
            np.zeros(d),
            blocks(n + 1, d, width),
            blocks(n, m, width),
            blocks(n, m, width),
            blocks(n + 1, d, width),
            blocks(d, width),
            blocks(3, d, width),
            blocks(4, m, width),
        )


class Response(NamedTuple):
    """Linear terms and the path that they cause. Each column is a separate problem."""

    controls: Array  # (n, m): in, the linear cost of u; out, u
    slopes: Array  # (n + 1, d): in, the linear cost of q; out, that of the cost to go
    offsets: Array  # (n, d), added to q[i+1]; empty where A is
    end: Array  # (d): in, where the held end goes; out, its multipliers
    states: Array  # (n + 1, d): out

    @classmethod
    def like(cls, sweep: Sweep) -> "Response":
        (n, m, width), d = sweep.gain.shape, len(sweep.held)
        offsets = blocks(len(sweep.transition), d, width)
        along = blocks(2, n + 1, d, width)
        return cls(blocks(n, m, width), along[0], offsets, blocks(d, width), along[1])


@kernel
def factorise(sweep: Sweep, shift: float) -> tuple[float, int, int]:
    """Factorise, with `shift` added to the diagonal of R.

    Returns log|det|, the Morse index and the number of negative pivots. The integral of
    exp(-cost) delta(held end) du is (2 pi)^((controls - held) / 2) / det^(1/2). The determinant
    is not finite if the controls cannot move every held coordinate.
    """
    n, moving = len(sweep.control), len(sweep.transition) > 0
    zero, schur, carried = sweep.state_scratch[0], sweep.state_scratch[1], sweep.state_scratch[2]
    scratch = sweep.control_scratch
    pushed, pivot, coupling, steer = scratch[0], scratch[1], scratch[2], scratch[3]
    fill(zero, 0.0)
    fill(schur, 0.0)
    fill(sweep.reach[n], 0.0)
    for j in range(len(schur)):
        sweep.reach[n, j, j], schur[j, j] = sweep.held[j], 1 - sweep.held[j]

    log_determinant, negatives = 0.0, 0
    for i in range(n - 1, -1, -1):
        control, gain, covariance = sweep.control[i], sweep.gain[i], sweep.covariance[i]
        cost, later_cost = sweep.cost_to_go[i], sweep.cost_to_go[i + 1]
        reach, later_reach = sweep.reach[i], sweep.reach[i + 1]
        add_transposed(pushed, zero, 1.0, control, later_cost)
        add_product(pivot, sweep.control_cost[i], 1.0, pushed, control)
        set_identity(covariance)
        for j in range(len(pivot)):
            pivot[j, j] += shift
        logarithm, count = divide(pivot, covariance)
        log_determinant, negatives = log_determinant + logarithm, negatives + count

        add_transposed(steer, zero, 1.0, control, later_reach)
        add_product(pivot, zero, 1.0, covariance, steer)
        add_transposed(schur, schur, 1.0, steer, pivot)

        if moving:
            transition = sweep.transition[i]
            add_product(coupling, sweep.cross_cost[i], 1.0, pushed, transition)
            add_product(carried, zero, 1.0, later_cost, transition)
            add_transposed(cost, sweep.state_cost[i], 1.0, transition, carried)
            add_transposed(reach, zero, 1.0, transition, later_reach)
            later_cost, later_reach = cost, reach
        else:
            add(coupling, sweep.cross_cost[i], pushed)
        add_product(gain, zero, 1.0, covariance, coupling)
        add_transposed(cost, later_cost, -1.0, coupling, gain)
        add_transposed(reach, later_reach, -1.0, gain, steer)
        symmetrise(cost)

    set_identity(sweep.end_stiffness)
    logarithm, count = divide(schur, sweep.end_stiffness)
    return log_determinant + logarithm, negatives - count, negatives


@kernel
def solve(sweep: Sweep, response: Response) -> None:
    """Find the stationary path of the factorised cost plus the linear terms of `response`."""
    moving = len(sweep.transition) > 0
    zero, shifted, force = sweep.state_scratch[0], sweep.state_scratch[1], sweep.control_scratch[0]
    for i in range(len(sweep.control) - 1, -1, -1):
        slope, later = response.slopes[i], response.slopes[i + 1]
        if moving:
            add_product(shifted, later, 1.0, sweep.cost_to_go[i + 1], response.offsets[i])
            add_transposed(slope, slope, 1.0, sweep.transition[i], shifted)
            later = shifted
        add_transposed(force, response.controls[i], 1.0, sweep.control[i], later)
        add_transposed(slope, slope if moving else later, -1.0, sweep.gain[i], force)
        add_product(response.controls[i], zero, -1.0, sweep.covariance[i], force)
    steer(sweep, response)


@kernel
def steer(sweep: Sweep, response: Response) -> None:
    """Add to the open-loop `response.controls` the feedback, and what brings the end home.

    Fed with draws from `sweep.covariance`, it gives draws from the Gaussian with the end held.
    """
    n, moving = len(sweep.control), len(sweep.transition) > 0
    zero, miss, moved = sweep.state_scratch[0], sweep.state_scratch[1], sweep.state_scratch[2]
    force = sweep.control_scratch[0]
    for j in range(len(miss)):
        assign(miss[j : j + 1], -sweep.held[j], response.end[j : j + 1])
    for i in range(n):
        offset = response.offsets[i] if moving else zero
        add_product(moved, offset, 1.0, sweep.control[i], response.controls[i])
        add_transposed(miss, miss, 1.0, sweep.reach[i + 1], moved)
    add_product(response.end, zero, 1.0, sweep.end_stiffness, miss)

    fill(response.states[0], 0.0)
    for i in range(n):
        u, state, following = response.controls[i], response.states[i], response.states[i + 1]
        add_product(moved, zero, 1.0, sweep.reach[i + 1], response.end)
        add_transposed(force, zero, 1.0, sweep.control[i], moved)
        add_product(u, u, -1.0, sweep.covariance[i], force)
        add_product(u, u, -1.0, sweep.gain[i], state)
        if moving:
            add_product(following, response.offsets[i], 1.0, sweep.transition[i], state)
            state = following
        add_product(following, state, 1.0, sweep.control[i], u)


def respond(sweep: Sweep, forces: Array, end: Array | None = None) -> Array:
    """The controls (k, n, m) that `forces` (k, n, m) cause, with the end moved by `end` (k, d).

    This is the covariance of the Gaussian applied to the forces. There are at most LANES of them.
    """
    response, count = Response.like(sweep), len(forces)
    response.controls[..., :count] = -forces.transpose(1, 2, 0)
    if end is not None:
        response.end[:, :count] = end.T
    solve(sweep, response)
    return np.ascontiguousarray(response.controls[..., :count].transpose(2, 0, 1))


def soft_modes(sweep: Sweep, start: Array, rounds: int = 4) -> tuple[Array, Array]:
    """The eigenvalues nearest zero, and their unit modes (k, n, m), with the end held.

    Subspace iteration from the LANES or fewer modes `start`. Where R is the identity an
    eigenvalue is the ratio to the free stiffness: 1 for an unstressed path, 0 for a zero mode.
    """
    image = start[:LANES]
    for _ in range(rounds):
        basis = np.linalg.qr(image.reshape(len(image), -1).T)[0].T
        image = respond(sweep, basis.reshape(image.shape))
    flat = image.reshape(len(image), -1)
    compliances, mixtures = np.linalg.eigh(basis @ flat.T)
    order = np.argsort(-np.abs(compliances))
    modes = mixtures.T[order] @ flat
    # A direction that the held end forbids is infinitely stiff.
    modes /= np.linalg.norm(modes, axis=1, keepdims=True) + 1e-300
    return 1 / (compliances[order] + 1e-300), modes.reshape(-1, *image.shape[1:])
