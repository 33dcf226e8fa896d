"""Small dense matrices inside kernels, a whole row at a time.

A block has its true number of rows, and its columns padded to whole lanes (see `lanes.blocks`).
Unsigned indices spare the check for negative ones.
"""

import math

from numpy import uintp

from ..checks import Array
from .jit import inline, subroutine
from .lanes import LANES, load, spread, store


@inline
def fill(out: Array, value: float) -> None:
    for i in range(len(out)):
        for j in range(0, out.shape[1], LANES):
            store(out, i, j, value)


@inline
def assign(out: Array, factor: float, a: Array) -> None:
    """out = factor * a"""
    for i in range(len(out)):
        for j in range(0, out.shape[1], LANES):
            store(out, i, j, factor * load(a, i, j))


@inline
def add(out: Array, a: Array, b: Array) -> None:
    """out = a + b"""
    for i in range(len(out)):
        for j in range(0, out.shape[1], LANES):
            store(out, i, j, load(a, i, j) + load(b, i, j))


@inline
def set_identity(out: Array) -> None:
    fill(out, 0.0)
    for i in range(len(out)):
        out[i, i] = 1.0


@subroutine
def add_product(out: Array, base: Array, sign: float, a: Array, b: Array) -> None:
    """out = base + sign * a @ b"""
    for j in range(0, out.shape[1], LANES):
        for i in range(len(out)):
            total = spread(0.0)
            for k in range(len(b)):
                total += a[uintp(i), uintp(k)] * load(b, k, j)
            store(out, i, j, load(base, i, j) + sign * total)


@subroutine
def add_transposed(out: Array, base: Array, sign: float, a: Array, b: Array) -> None:
    """out = base + sign * a.T @ b"""
    for j in range(0, out.shape[1], LANES):
        for i in range(len(out)):
            total = spread(0.0)
            for k in range(len(b)):
                total += a[uintp(k), uintp(i)] * load(b, k, j)
            store(out, i, j, load(base, i, j) + sign * total)


@inline
def symmetrise(a: Array) -> None:
    for i in range(len(a)):
        for j in range(i):
            a[uintp(i), uintp(j)] = a[uintp(j), uintp(i)] = 0.5 * (
                a[uintp(i), uintp(j)] + a[uintp(j), uintp(i)]
            )


@subroutine
def divide(a: Array, b: Array) -> tuple[float, int]:
    """Replace b by inverse(a) @ b, destroying a. Returns log|det a| and the negative pivots.

    There is no pivoting, so for a symmetric `a` the count is that of its negative eigenvalues.
    """
    logarithm, product, negatives = 0.0, 1.0, 0
    for k in range(len(a)):
        pivot = a[uintp(k), uintp(k)]
        negatives += pivot < 0
        product *= abs(pivot)
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + math.log(product), 1.0
        first, inverse = k - k % LANES, 1 / pivot
        for i in range(len(a)):
            factor = a[uintp(i), uintp(k)] * inverse
            if i != k and factor != 0:
                for j in range(first, a.shape[1], LANES):
                    store(a, i, j, load(a, i, j) - factor * load(a, k, j))
                for j in range(0, b.shape[1], LANES):
                    store(b, i, j, load(b, i, j) - factor * load(b, k, j))
        for j in range(first, a.shape[1], LANES):
            store(a, k, j, inverse * load(a, k, j))
        for j in range(0, b.shape[1], LANES):
            store(b, k, j, inverse * load(b, k, j))
    return logarithm + math.log(product), negatives
