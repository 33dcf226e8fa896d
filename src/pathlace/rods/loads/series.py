"""Matrices as power series in a small change of the force, multiplied without overflow.

An array (n, terms, size, size) holds n matrices, each to `terms` Taylor coefficients. One term
gives the partition function; three give the mean and the variance of the extension too.
"""

import math

import numpy as np

from ...core.checks import Array
from ...core.kernels.jit import kernel
from ...core.kernels.lanes import LANES, blocks, load, spread, store

_TAYLOR_ORDER = 12
_TAYLOR_RADIUS = 0.25


def _product(left: Array, right: Array) -> Array:
    result = left[:, :1] @ right
    for term in range(1, left.shape[1]):
        result[:, term:] += left[:, term : term + 1] @ right[:, :-term]
    return result


def exponential(generators: Array) -> tuple[Array, Array]:
    """exp(generators), as matrices of order one and the logarithms (n,) of their scales."""
    norm = np.abs(generators[:, 0]).sum(-1).max()
    squarings = math.ceil(math.log2(max(norm / _TAYLOR_RADIUS, 1.0)))
    small = generators / 2.0**squarings
    identity = np.zeros_like(small)
    identity[:, 0] = np.eye(small.shape[-1])
    power = identity
    for order in range(_TAYLOR_ORDER, 0, -1):
        power = identity + _product(small, power) / order
    log_scales = np.zeros(len(power))
    for _ in range(squarings):
        power = _product(power, power)
        scales = np.abs(power[:, 0]).max((1, 2))
        power /= scales[:, None, None, None]
        log_scales = 2 * log_scales + np.log(scales)
    return power, log_scales


def applied(matrices: Array, sequence: Array, vector: Array) -> tuple[Array, float]:
    """matrices[sequence[0]] ... matrices[sequence[-1]] @ vector: (terms, size) and a log scale."""
    count, terms, size, _ = matrices.shape
    columns = blocks(count, size, 3, size)
    columns[:, :, :terms, :size] = matrices.transpose(0, 3, 1, 2)
    state = blocks(3, size)
    state[0, :size] = vector
    scales = np.empty(len(sequence))
    flat = columns.reshape(count * size * 3, -1)
    _apply(flat, size, np.array(sequence[::-1], dtype=np.int64), state, blocks(3, size), scales)
    return state[:terms, :size], float(np.log(scales).sum())


@kernel
def _apply(
    columns: Array, size: int, sequence: Array, state: Array, image: Array, scales: Array
) -> None:
    for step in range(len(sequence)):
        first = 3 * size * sequence[step]
        for lane in range(0, size, LANES):
            value, slope, bend = spread(0.0), spread(0.0), spread(0.0)
            for j in range(size):
                row = first + 3 * j
                a, b = load(columns, row, lane), load(columns, row + 1, lane)
                value += a * state[0, j]
                slope += a * state[1, j] + b * state[0, j]
                bend += (
                    a * state[2, j] + b * state[1, j] + load(columns, row + 2, lane) * state[0, j]
                )
            store(image, 0, lane, value)
            store(image, 1, lane, slope)
            store(image, 2, lane, bend)
        scale = 0.0
        for j in range(size):
            scale += abs(image[0, j])
        scales[step] = scale
        for term in range(3):
            for lane in range(0, size, LANES):
                store(state, term, lane, load(image, term, lane) * (1 / scale))
