"""The file format of a step model: TOML that states its version, units and angle convention."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import Array, finite_array, one_of, positive_definite
from ..core.errors import InputError, naming
from ..core.io.text import read_text
from ..core.io.toml import parse_toml
from ..core.io.units import BOLTZMANN, ROOM_TEMPERATURE, kelvin
from ..core.limits import within
from .bases import BASES, reverse_complement
from .steps import COORDINATES, OTHER_STRAND, from_3dna_angles

VERSION = 1
CONTEXTS = (2, 4, 6)
TABLE_CHARACTERS = 20_000_000  # a full table of hexamers has about 4 million

_ANGLE_UNITS = {"rad": 1.0, "deg": np.pi / 180}
_LENGTH_UNITS = {"nm": 1.0, "angstrom": 0.1}
_ENERGY_UNITS = {"pN nm": 1.0, "kJ/mol": 1.66053907, "kcal/mol": 6.94769546}
_CHOICES = {
    "angles": ("rotation-vector", "curves+", "3dna"),
    "angle_unit": tuple(_ANGLE_UNITS),
    "length_unit": tuple(_LENGTH_UNITS),
    "energy_unit": ("kT", *_ENERGY_UNITS),
}
_KEYS = ("version", "name", "credit", "order", "temperature", "symmetric", "steps", *_CHOICES)
# What rounding may leave of strand symmetry, in standard deviations and in correlation.
_ASYMMETRY = 0.02


@dataclass(frozen=True, eq=False)
class StepTable:
    """Means (4^k, 6) and covariances (4^k, 6, 6) in our coordinates, at `temperature` (K)."""

    name: str
    credit: str
    mean: Array
    covariance: Array
    temperature: float


def read_step_table(path: Path) -> StepTable:
    text = read_text(path)
    if text.lstrip().startswith("{"):
        raise InputError(f"{path} is JSON; a step table is TOML that states its version and units")
    with naming(path):
        within(len(text), TABLE_CHARACTERS, "the number of characters")
        return _table(parse_toml(text), path.stem)


def _table(document: dict[str, Any], default_name: str) -> StepTable:
    _settle_header(document)
    temperature = kelvin(document.get("temperature", ROOM_TEMPERATURE), "temperature")
    order = [document["order"].index(name) for name in COORDINATES]
    units = np.repeat(
        [_ANGLE_UNITS[document["angle_unit"]], _LENGTH_UNITS[document["length_unit"]]], 3
    )
    kT = BOLTZMANN * temperature
    thermal = kT / _ENERGY_UNITS.get(document["energy_unit"], kT)

    given = {}
    for key, entry in document["steps"].items():
        if key.upper() in given:
            raise InputError(f"step {key.upper()} is given twice")
        mean, covariance = _entry(entry, f"step {key:.20}", thermal)
        given[key.upper()] = (
            mean[order] * units,
            covariance[order][:, order] * np.outer(units, units),
        )
    symmetric = document.get("symmetric", True)
    contexts, mean, covariance = _completed(given, symmetric)
    _check_sizes(contexts, mean, covariance)
    if symmetric:
        _check_strand_symmetry(contexts, mean, covariance)
    if document["angles"] == "3dna":
        mean, covariance = _converted_from_3dna(mean, covariance)
    name, credit = document.get("name", default_name), document.get("credit", "")
    return StepTable(str(name), str(credit), mean, covariance, temperature)


def _settle_header(document: dict[str, Any]) -> None:
    if "version" not in document:
        raise InputError(f"a step table must state `version = {VERSION}`")
    if str(document["version"]) != str(VERSION):
        raise InputError(
            f"the table has version {document['version']!r:.20}, and this release reads {VERSION}"
        )
    for key in document:
        one_of(key, _KEYS, "key")
    for key, options in _CHOICES.items():
        if key not in document:
            raise InputError(f"the table must state `{key}`: one of {', '.join(options)}")
        spellings = {option.lower(): option for option in options}
        document[key] = one_of(
            spellings.get(str(document[key]).lower(), document[key]), options, key
        )
    order = document.get("order")
    if not isinstance(order, list) or sorted(map(str, order)) != sorted(COORDINATES):
        raise InputError(f"`order` must list each of {', '.join(COORDINATES)} once")
    if not isinstance(document.get("symmetric", True), bool):
        raise InputError("`symmetric` must be true or false")
    if not isinstance(document.get("steps"), dict) or not document["steps"]:
        raise InputError("the table has no steps: give one section such as [steps.AA] for each")


def square_matrix(value: Any, name: str) -> Array:
    """Check a positive definite 6x6 matrix, which may be given by its diagonal."""
    matrix = finite_array(value, name)
    if matrix.shape not in ((6,), (6, 6)):
        raise InputError(f"{name} must be 6 numbers or 6x6, but its shape is {matrix.shape}")
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if np.abs(matrix).max() > 1e20 or 0 < np.diag(matrix).min() < 1e-20:
        raise InputError(f"{name} is out of all proportion: check its units")
    return positive_definite(matrix, name)


def _entry(entry: Any, name: str, thermal: float) -> tuple[Array, Array]:
    """The mean and covariance in the table's own units, in which kT is `thermal`."""
    for key in entry if isinstance(entry, dict) else ():
        one_of(key, ("mean", "stiffness", "covariance"), f"key in {name},")
    if not isinstance(entry, dict) or "mean" not in entry or len(entry) != 2:
        raise InputError(f"{name} needs a mean, and either a stiffness or a covariance")
    mean = finite_array(entry["mean"], f"the mean of {name}", (6,))
    if "covariance" in entry:
        return mean, square_matrix(entry["covariance"], f"the covariance of {name}")
    stiffness = square_matrix(entry["stiffness"], f"the stiffness of {name}")
    return mean, thermal * np.linalg.inv(stiffness)


def _completed(
    given: dict[str, tuple[Array, Array]], symmetric: bool
) -> tuple[list[str], Array, Array]:
    """Every context in order; a missing one is its reverse complement, read backwards."""
    size = len(next(iter(given)))
    for key in given:
        if len(key) != size or size not in CONTEXTS or key.strip(BASES):
            raise InputError(
                f"step {key!r:.20}: steps are named by 2, 4 or 6 of A, C, G and T, all equally many"
            )
    contexts = ["".join(bases) for bases in product(BASES, repeat=size)]
    entries = []
    for context in contexts:
        if context in given:
            entries.append(given[context])
        elif symmetric and reverse_complement(context) in given:
            entries.append(_other_strand(*given[reverse_complement(context)]))
        else:
            raise InputError(f"step {context} is missing")
    means, covariances = zip(*entries, strict=True)
    return contexts, np.array(means), np.array(covariances)


def _other_strand(mean: Array, covariance: Array) -> tuple[Array, Array]:
    return mean * OTHER_STRAND, covariance * np.outer(OTHER_STRAND, OTHER_STRAND)


def _check_sizes(contexts: list[str], mean: Array, covariance: Array) -> None:
    """Catch a table whose units or order are not the ones that it states."""
    faults = {
        "turns by more than 180 degrees": np.hypot.reduce(mean[:, :3], axis=1) > np.pi,
        "has a rise outside 0.05 to 1.5 nm": (mean[:, 5] < 0.05) | (mean[:, 5] > 1.5),
        "has a shift or slide above 1.5 nm": np.abs(mean[:, 3:5]).max(1) > 1.5,
        "fluctuates by more than 1 rad or 1 nm": np.abs(covariance).max((1, 2)) > 1,
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"step {contexts[found.argmax()]} {fault}: check the units and order")


def _check_strand_symmetry(contexts: list[str], mean: Array, covariance: Array) -> None:
    partners = np.searchsorted(contexts, [reverse_complement(context) for context in contexts])
    other_mean, other_covariance = _other_strand(mean[partners], covariance[partners])
    spread = np.sqrt(np.einsum("kii->ki", covariance))
    scales = spread[:, :, None] * spread[:, None]
    for what, mismatch in (
        ("mean", np.abs(mean - other_mean) / spread),
        ("stiffness for", (np.abs(covariance - other_covariance) / scales).max(2)),
    ):
        if mismatch.max() > _ASYMMETRY:
            step, coordinate = divmod(int(mismatch.argmax()), 6)
            raise InputError(
                f"the {what} {COORDINATES[coordinate]} of step {contexts[step]} breaks strand "
                f"symmetry: it must be that of {contexts[partners[step]]} with tilt and shift "
                "negated. Look for swapped steps, or state `symmetric = false`"
            )


def _converted_from_3dna(mean: Array, covariance: Array) -> tuple[Array, Array]:
    """Carry each Gaussian through the change of coordinates, linearised at its mean."""
    nudge = 1e-6 * np.eye(6)
    ahead, behind = (from_3dna_angles(mean[:, None] + sign * nudge) for sign in (1, -1))
    transposed = (ahead - behind) / 2e-6
    return from_3dna_angles(mean), transposed.swapaxes(1, 2) @ covariance @ transposed
