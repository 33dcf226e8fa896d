"""The end of a transition as a user gives it: one point, or a whole array of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import Array, finite_array
from ..core.errors import InputError
from ..core.limits import within

MOST_ENDS = 1_000_000


@dataclass(frozen=True, eq=False)
class EndPoints:
    """`coordinates` has an array of `shape` for each variable, or None where it is marginalised."""

    variables: list[str]
    coordinates: list[Array | None]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, given: Any, variables: list[str]) -> "EndPoints":
        entries = _per_variable(given, len(variables))
        shapes = [_shape(entry) for entry in entries if entry is not None]
        if not shapes:
            raise InputError("end is None for every variable: give a value for at least one")
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            listed = " and ".join(map(str, shapes))
            raise InputError(
                f"the arrays in end have shapes {listed}, which do not broadcast"
            ) from None
        within(math.prod(shape), MOST_ENDS, "the number of end points")
        if not math.prod(shape):
            raise InputError("end is empty")
        coordinates = [
            None if entry is None else np.broadcast_to(finite_array(entry, f"end of {name}"), shape)
            for name, entry in zip(variables, entries, strict=True)
        ]
        return cls(variables, coordinates, shape)

    @property
    def fixed(self) -> Array:
        return np.array([entry is not None for entry in self.coordinates])

    @property
    def named(self) -> dict[str, Array]:
        """The coordinates that are not marginalised."""
        pairs = zip(self.variables, self.coordinates, strict=True)
        return {name: entry for name, entry in pairs if entry is not None}

    @property
    def points(self) -> Array:
        """(count, d), with zero for a marginalised coordinate."""
        zero = np.zeros(self.shape)
        return np.column_stack([np.ravel(zero if x is None else x) for x in self.coordinates])

    def shaped(self, flat: Array) -> Any:
        """One value for each point, in the user's shape: a plain number for a single point."""
        return flat.reshape(self.shape) if self.shape else flat.item()

    def describe(self, mask: Array) -> str:
        """The first of the points in `mask`."""
        return ", ".join(f"{name} = {x[mask][0]:g}" for name, x in self.named.items())


def _shape(entry: Any) -> tuple[int, ...]:
    try:
        return np.shape(entry)
    except ValueError:
        raise InputError("end holds lists of unequal lengths") from None


def _per_variable(given: Any, d: int) -> list[Any]:
    """Read either an entry for each variable, or points along the last axis of one array."""
    listed = isinstance(given, list | tuple)
    if listed and len(given) == d:
        shapes = {_shape(entry) for entry in given}
        arrays = any(isinstance(entry, np.ndarray) for entry in given)
        # Only a point can hold a None, so one settles the matter.
        if d > 1 and shapes == {(d,)} and all(x is not None for row in given for x in row):
            raise InputError(
                f"end could be {d} points or {d} coordinates: pass one array with a row per point"
            )
        if arrays or len(shapes) > 1 or shapes.pop()[-1:] != (d,):
            return list(given)
    shape = _shape(given)
    if shape[-1:] == (d,):
        columns = np.moveaxis(np.asarray(given), -1, 0)
        return [None if _is_blank(column) else column for column in columns]
    if d == 1:
        return [given]
    if shape[:1] == (d,):
        return list(given)
    raise InputError(f"end needs {d} entries, one per variable, but its shape is {shape}")


def _is_blank(column: Any) -> bool:
    values = np.ravel(column)
    return values.dtype == object and all(value is None for value in values)
