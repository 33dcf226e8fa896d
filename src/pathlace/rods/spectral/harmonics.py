"""The irreducible representations of rigid motions, in a basis that makes them real.

A representation has a wavenumber k and a helicity s. Its states are (l, m) with l >= |s| and
|m| <= l, stored at l^2 + l + m; m > 0 stands for cos(m phi) and m < 0 for sin(|m| phi). Rotations
have the generators X, and translations k P, with [X1, X2] = X3 and [X1, P2] = P3.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ...core.checks import Array


def to_complex(degree: int) -> Array:
    """The unitary matrix whose columns are the real states of one l, in the eigenstates of J3."""
    m = np.arange(-degree, degree + 1)
    sign = np.where(m > 0, (-1.0) ** m, 1.0)
    cosines = (np.eye(len(m)) + np.eye(len(m))[::-1]) * np.where(m == 0, 0.5, 0.5**0.5)
    sines = 1j * (np.eye(len(m)) - np.eye(len(m))[::-1]) * 0.5**0.5
    return sign[:, None] * np.where(m >= 0, cosines, sines)


@lru_cache(maxsize=128)
def turning(degree: int) -> Array:
    """X (3, 2l + 1, 2l + 1) for one l."""
    m = np.arange(-degree, degree + 1)
    up = np.diag(np.sqrt(degree * (degree + 1) - m[:-1] * m[1:]), -1)
    spin = np.array([(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)])
    change = to_complex(degree)
    generators = (-1j * change.conj().T @ spin @ change).real
    return np.where(np.abs(generators) > 1e-9, generators, 0.0)


def rotation(degree: int, rotation_vector: Array) -> Array:
    """The matrix of a rotation for one l."""
    if not rotation_vector.any():
        return np.eye(2 * degree + 1)
    rates, states = np.linalg.eigh(1j * np.tensordot(rotation_vector, turning(degree), 1))
    return ((states * np.exp(-1j * rates)) @ states.conj().T).real


def states(top: int) -> tuple[Array, Array]:
    """l and m of every state up to l = `top`."""
    index = np.arange((top + 1) ** 2)
    degree = np.sqrt(index).astype(int)
    return degree, index - degree * (degree + 1)


def _raising(degree: Array, order: Array | int) -> Array:
    """<l + 1, m| cos |l, m> for spherical harmonics."""
    return np.sqrt(np.maximum((degree + 1) ** 2 - order**2, 0) / (4 * (degree + 1) ** 2 - 1))


def _helical(degree: Array, helicity: int) -> tuple[Array, Array]:
    """The factor of P's part from l to l + 1, and the multiple of X that is its part within l."""
    raising = np.sqrt(np.maximum(1 - (helicity / (degree + 1)) ** 2, 0))
    return raising, helicity / np.maximum(degree * (degree + 1), 1)


class Motions:
    """The generators applied to some states, as sparse matrices (3 * all states, those states).

    `basis` has the chosen states as orthonormal columns, each of one l, which `degrees` gives.
    """

    def __init__(self, basis: Any, degrees: Array) -> None:
        self._degrees = degrees
        top = int(degrees.max()) + 1
        self.basis = sparse.csr_array(basis)
        self.basis.resize((top + 1) ** 2, len(degrees))
        blocks = [[sparse.coo_array(x) for x in turning(degree)] for degree in range(top + 1)]
        turns = [sparse.block_diag(each, format="csr") for each in zip(*blocks, strict=True)]
        degree, order = states(top - 1)
        index = np.arange(len(degree))
        entries = _raising(degree, order), (index + 2 * degree + 2, index)
        along = sparse.csr_array(entries, shape=turns[0].shape)
        ups = [turns[1] @ along - along @ turns[1], along @ turns[0] - turns[0] @ along, along]
        self.turns = sparse.vstack(turns) @ self.basis
        self._up = sparse.vstack(ups) @ self.basis
        self._down = sparse.vstack([up.T for up in ups]) @ self.basis

    def shifts(self, helicity: int) -> Any:
        up, within = _helical(self._degrees, helicity)
        down = _helical(np.maximum(self._degrees - 1, 0), helicity)[0]
        return self._up.multiply(up) - self._down.multiply(down) + self.turns.multiply(within)


@cache
def legendre_rule(count: int) -> tuple[Array, Array]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return nodes, weights / 2


def latitudes(helicity: int, top: int, nodes: Array, weights: Array) -> Array:
    """The eigenvectors of i P3: Wigner's d(l; s, m), orthonormal on a Gauss rule in the cosine.

    The shape is (node, m, l), with m from -`top` to `top` in the eigenstates of J3.
    """
    m = np.arange(-top, top + 1)
    x = nodes[:, None]
    first = np.sqrt(weights)[:, None] * ((1 - x) / 2) ** (np.abs(m - helicity) / 2)
    first *= ((1 + x) / 2) ** (np.abs(m + helicity) / 2)
    first /= np.linalg.norm(first, axis=0)
    degrees = np.arange(top + 1)
    raising, within = _helical(degrees, helicity)
    links = _raising(degrees, m[:, None]) * raising
    values = np.zeros((top + 2, len(nodes), len(m)))
    lowest = np.maximum(np.abs(m), abs(helicity))
    for degree in range(abs(helicity), top + 1):
        values[degree][:, lowest == degree] = first[:, lowest == degree]
        following = (x - m * within[degree]) * values[degree]
        following -= links[:, degree - 1] * values[degree - 1]
        values[degree + 1] = following / np.where(lowest <= degree, links[:, degree], np.inf)
    return values[:-1].transpose(1, 2, 0)
