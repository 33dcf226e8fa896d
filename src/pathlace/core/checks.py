"""Turn users' arguments into clean values, or say what is wrong with them."""

import difflib
import operator
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]


def finite_array(value: Any, name: str, shape: tuple[int, ...] | None = None) -> Array:
    """Return `value` as a new array of finite floats, of `shape` if one is given."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be made of real numbers, not {value!r:.60}") from None
    if shape is not None and array.shape != shape:
        wanted = " x ".join(map(str, shape)) + " numbers" if shape else "one number"
        raise InputError(f"{name} must be {wanted}, but its shape is {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but it holds NaN or infinity")
    return array


def finite(value: Any, name: str) -> float:
    return float(finite_array(value, name, ()))


def positive(value: Any, name: str) -> float:
    number = finite(value, name)
    if number <= 0:
        raise InputError(f"{name} must be greater than zero, not {number:g}")
    return number


def whole(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as an integer of at least `least`; 1e6 counts as one."""
    try:
        integral = isinstance(value, float) and value.is_integer()
        number = int(value) if integral else operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r:.60}") from None
    if number < least:
        raise InputError(f"{name} must be at least {least}, not {number}")
    return number


def one_of(value: Any, options: Collection[str], name: str) -> str:
    """Return `value` if it is among `options`; otherwise suggest the nearest."""
    if isinstance(value, str) and value in options:
        return value
    nearest = difflib.get_close_matches(str(value)[:100], list(options), n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise InputError(f"unknown {name} {value!r:.60}: {hint}choose from {', '.join(options)}")


def positive_definite(matrix: Array, name: str) -> Array:
    """Return the symmetric positive definite `matrix`, judged independently of its units."""
    diagonal = np.diag(matrix)
    if (diagonal <= 0).any():
        place = int(np.argmax(diagonal <= 0))
        raise InputError(
            f"{name} is not positive definite: diagonal entry {place + 1} is {diagonal[place]:g}"
        )
    scaled = matrix / np.sqrt(diagonal) / np.sqrt(diagonal)[:, None]
    asymmetry = np.abs(scaled - scaled.T)
    if asymmetry.max() > 1e-6:
        row, column = divmod(int(asymmetry.argmax()), len(matrix))
        raise InputError(f"{name} is not symmetric: see row {row + 1}, column {column + 1}")
    if np.linalg.eigvalsh(scaled)[0] <= 1e-12:
        raise InputError(f"{name} is not positive definite: its couplings outweigh its diagonal")
    return (matrix + matrix.T) / 2
