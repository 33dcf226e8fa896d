"""Quantities as people type them, such as `50 nm` or `25 degC`. Pint loads only if needed."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import Any

from ..errors import InputError

BOLTZMANN = 0.01380649  # pN nm / K
ROOM_TEMPERATURE = 298.15
TEMPERATURES = (200, 500)  # K. A number outside is most often in degrees Celsius.
UNIT_CHARACTERS = 60

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*(.*)", re.S)
# Names with small powers only. Pint would evaluate any arithmetic, however long it takes.
_FACTOR = r"(?:[^\W\d]++|°[CF]?|%)(?:(?:\^|\*\*)?-?\d(?:\.\d)?)?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_FACTOR}(?:\s*+[*/·.]?\s*+{_FACTOR})*+")
# What these mean in a laboratory; to Pint, C is a coulomb and A an ampere.
_SPELLINGS = {"C": "degC", "deg C": "degC", "° C": "degC", "A": "angstrom", "pn": "pN"}


def split(text: str, name: str) -> tuple[float, str]:
    """The number and the unit, which may be empty, of `text`."""
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip())
    if match is None or match[2].startswith((",", ".")):
        raise InputError(
            f"{name} must be a number like 2.5, with an optional unit, not {text!r:.60}"
        )
    return float(match[1]), match[2]


def quantity(value: Any, unit: str, name: str) -> float:
    """`value` as a finite number of `unit`. A bare number is taken to be in `unit` already."""
    number, given = split(str(value), name)
    number = float(convert(number, given, unit, name))
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {value!r:.60}")
    return number


def quantities(texts: Sequence[str], unit: str, name: str) -> list[float]:
    """The ends of a range, or a vector. A unit after the last serves those that have none."""
    parts = [split(text, name) for text in texts]
    return [
        quantity(text if own else f"{text} {parts[-1][1]}", unit, name)
        for text, (_, own) in zip(texts, parts, strict=True)
    ]


def kelvin(value: Any, name: str) -> float:
    """`value` as a plausible temperature."""
    number, (least, most) = quantity(value, "K", name), TEMPERATURES
    if not least <= number <= most:
        raise InputError(
            f"{name} must be from {least} to {most} K, not {number:g}: "
            "write degrees Celsius like '25 degC'"
        )
    return number


def convert(values: Any, given: str, unit: str, name: str) -> Any:
    """A number or an array, from the unit `given` to `unit`. An empty `given` changes nothing."""
    if given in ("", unit):
        return values
    import pint

    try:
        return _registry().Quantity(values, _parse(given, name)).to(_parse(unit, name)).magnitude
    except (pint.PintError, ArithmeticError):
        wanted = unit or "a pure number"
        raise InputError(f"{name} is in {given}, which does not convert to {wanted}") from None


def _parse(unit: str, name: str) -> Any:
    text = unicodedata.normalize("NFKC", unit).replace("\u2212", "-").strip()
    unknown = InputError(f"{name} has the unknown unit {unit!r:.60}")
    if text and (len(text) > UNIT_CHARACTERS or not _UNIT.fullmatch(text)):
        raise unknown
    text = re.sub(r"(?<=[^\W\d])(?=-?\d)", "^", _SPELLINGS.get(text, text))
    text = re.sub(r"\.(?!\d)", "*", "1" + text if text.startswith("/") else text)
    try:
        return _registry().parse_units(text)
    except Exception:  # Pint's tokenizer and evaluator raise many types
        raise unknown from None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
