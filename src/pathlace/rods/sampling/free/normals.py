"""Standard normal numbers in single precision, from one xoshiro128++ stream a lane."""

import math
from typing import Any

import numpy as np

from ....core.checks import Array
from ....core.kernels.jit import inline, kernel
from ....core.kernels.lanes import SINGLE_LANES, load, reinterpret, root, store, to_singles
from ...motions import Vector

State = tuple[Any, Any, Any, Any]

_ONE, _ROOT_HALF = (int(np.float32(x).view(np.uint32)) for x in (1.0, math.sqrt(0.5)))
_TWICE_LOG_TWO = 2 * math.log(2)


def streams(generator: np.random.Generator, groups: int, count: int) -> Array:
    """The states (groups, 4, count) of new streams. `count` is a whole number of lanes."""
    return generator.bit_generator.random_raw((groups, 4, count // 2)).view(np.uint32)


@inline
def state_at(states: Array, lane: int) -> State:
    return (
        load(states, 0, lane),
        load(states, 1, lane),
        load(states, 2, lane),
        load(states, 3, lane),
    )


@inline
def _word(state: State) -> tuple[State, Any]:
    """One step of Blackman and Vigna's xoshiro128++."""
    a, b, c, d = state
    total, c, d = a + d, c ^ a, d ^ b
    return (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)), ((total << 7) | (total >> 25)) + a


@inline
def _radius(word: Any) -> Any:
    """sqrt(-2 log u) for u = word / 2^32. Small words convert exactly, so it reaches 6.66."""
    bits = reinterpret(to_singles(word | 1)) + (_ONE - _ROOT_HALF)
    halvings = (127 + 32) - to_singles(bits >> 23)
    mantissa = reinterpret((bits & 0x7FFFFF) + _ROOT_HALF)  # from sqrt(1/2) to sqrt(2)
    z = (mantissa - 1) / (mantissa + 1)
    square = z * z
    twice_log = z * (4 + square * (4 / 3 + square * (4 / 5 + square * (4 / 7))))
    return root(halvings * _TWICE_LOG_TWO - twice_log)


@inline
def _pair(state: State) -> tuple[State, Any, Any]:
    """Two normals by Box and Muller's method. Short series give half the angle; it is doubled."""
    state, first = _word(state)
    state, second = _word(state)
    half = to_singles(second) * (math.pi / 2**32) - math.pi / 2
    x = half * half
    sine = 1 / 120 + x * (-1 / 5040 + x * (1 / 362880 + x * (-1 / 39916800)))
    sine = half * (1 + x * (-1 / 6 + x * sine))
    cosine = -1 / 720 + x * (1 / 40320 + x * (-1 / 3628800 + x * (1 / 479001600)))
    cosine = 1 + x * (-1 / 2 + x * (1 / 24 + x * cosine))
    radius = _radius(first)
    twice = (radius + radius) * sine
    return state, radius - twice * sine, twice * cosine


@inline
def six_normals(state: State) -> tuple[State, Vector, Vector]:
    state, a, b = _pair(state)
    state, c, d = _pair(state)
    state, e, f = _pair(state)
    return state, (a, b, c), (d, e, f)


@kernel
def fill_normals(states: Array, normals: Array) -> None:
    """Fill `normals` (steps, 6, count) with what the streams `states` (4, count) give a chain."""
    for lane in range(0, states.shape[1], SINGLE_LANES):
        state = state_at(states, lane)
        for i in range(len(normals)):
            state, first, second = six_normals(state)
            for k in range(3):
                store(normals[i], k, lane, first[k])
                store(normals[i], k + 3, lane, second[k])
