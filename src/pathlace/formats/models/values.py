"""The numbers of a model file: plain, with a unit, as a formula, or as a range."""

import itertools
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import Array, finite, finite_array, whole
from ...core.errors import InputError
from ...core.io import units
from ...core.limits import within
from ...core.symbolic.expressions import parse, symbols
from ...core.symbolic.formulas import Formulas

MOST_IN_A_RANGE = 1_000_000

# Powers of length, force and time.
Dimension = tuple[float, float, float]
PURE, LENGTH, FORCE, TIME = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)
BASE_UNITS = {"length": "nm", "force": "pN", "time": "s"}
# What a quantity of no set dimension may be, simplest first. Noise has half powers of time.
_DIMENSIONS = sorted(
    itertools.product(range(-3, 4), range(-1, 2), [half / 2 for half in range(-4, 5)]),
    key=lambda powers: np.abs(powers).sum(),
)
_HAS_UNIT = re.compile(
    r"\s*[-+\N{MINUS SIGN}]?[\d.]+(?:[eE][-+]?\d+)?+\s*(?:1?\s*/\s*)?(?!if\b)(?:[^\W\d]|[°%])"
)


@dataclass(frozen=True)
class Values:
    """Reads entries, given the file's `base_units` and the `parameters` that formulas may use."""

    base_units: Mapping[str, str]
    parameters: Mapping[str, float]

    def knowing(self, parameters: Mapping[str, float]) -> "Values":
        return replace(self, parameters={**parameters, **self.parameters})

    def number(self, entry: Any, name: str, dimension: Dimension | None = None) -> float:
        if isinstance(entry, float):
            return finite(entry, name)
        known = symbols(self.parameters, "parameters")
        formula = self._formula(entry, known, name, dimension)
        return finite(Formulas(known, formula)(*self.parameters.values())[0], name)

    def profile(self, entries: Any, name: str, dimension: Callable[..., Dimension]) -> Any:
        """A vector or a matrix, or a function of the arc length s if an entry depends on it.

        `dimension` takes the indices of an entry.
        """
        known = symbols(["s", *self.parameters], "parameters and the arc length s")
        rows = [listed(row) for row in listed(entries)]
        if len({len(row) for row in rows}) != 1 or not rows[0]:
            raise InputError(f"{name} must be a list, or a list of equally long rows")
        formulas = np.array(
            [
                [
                    self._formula(x, known, name, dimension(i, j if row[1:] else i))
                    for j, x in enumerate(row)
                ]
                for i, row in enumerate(rows)
            ]
        )
        evaluate = Formulas(known, formulas if rows[0][1:] else formulas[:, 0])

        def at(s: float) -> Array:
            return evaluate(s, *self.parameters.values())[0]

        return at if any(entry.has_free(known[0]) for entry in formulas.flat) else at(0.0)

    def _formula(self, entry: Any, known: list[Any], name: str, dimension: Dimension | None) -> Any:
        try:
            return parse(entry, known, name)
        except InputError:
            if not (isinstance(entry, str) and _HAS_UNIT.match(entry)):
                raise
        return parse(self._quantity(entry, name, dimension), known, name)

    def numbers(self, entry: Any, name: str, dimension: Dimension | None = None) -> list[float]:
        return [self.number(item, name, dimension) for item in listed(entry)]

    def inverse_energy(self, temperature: Any) -> float:
        """1 / kT in the file's units."""
        kelvin = units.kelvin(temperature, "temperature")
        return 1 / units.convert(kelvin, "boltzmann_constant*K", self._unit((1, 1, 0)), "kT")

    def _unit(self, dimension: Dimension) -> str:
        names = (BASE_UNITS | dict(self.base_units)).values()
        powers = zip(names, dimension, strict=True)
        return "*".join(name + f"^{power:g}" * (power != 1) for name, power in powers if power)

    def _quantity(self, text: str, name: str, dimension: Dimension | None) -> float:
        if dimension is not None:
            return units.quantity(text, self._unit(dimension), name)
        given = units.split(text, name)[1]
        units.convert(1.0, given, f"{given} ", name)  # an unknown unit is refused as such
        for candidate in _DIMENSIONS:
            with suppress(InputError):
                return units.quantity(text, self._unit(candidate), name)
        raise InputError(f"{name} is in {given}, which is not made of length, force and time")


def points(entry: Any, name: str, read: Callable[[Any], float], geometric: bool = False) -> Array:
    """The points of the range FIRST:LAST:COUNT, or else one number as an array without axes."""
    if not (isinstance(entry, str) and ":" in entry):
        return np.array(read(entry))
    if entry.count(":") != 2:
        raise InputError(f"{name}: a range is FIRST:LAST:COUNT, not {entry!r:.60}")
    first, last, count = entry.split(":")
    if _HAS_UNIT.match(last) and re.fullmatch(r"[-+.\deE\s]+", first):
        with suppress(InputError):  # as in 100:500 nm:5
            first = str(read(f"{first} {units.split(last, name)[1]}"))
    size = whole(units.quantity(count, "", f"the count of {name}"), f"the count of {name}")
    within(size, MOST_IN_A_RANGE, f"the count of {name}")
    limits = read(first), read(last)
    if geometric and not limits[0] * limits[1] > 0:
        raise InputError(f"{name}: a logarithmic range cannot reach or cross zero")
    with np.errstate(all="ignore"):
        return finite_array((np.geomspace if geometric else np.linspace)(*limits, size), name)


def entries(text: str) -> list[str]:
    """Split a list typed on the command line at the commas that are outside brackets."""
    return [part.strip() for part in re.split(r",(?![^(]*\))", text.strip().strip("[]"))]


def listed(entry: Any) -> list[Any]:
    return entry if isinstance(entry, list) else [entry]
