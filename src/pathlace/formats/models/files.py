"""Model files: a rod, an SDE or a Lagrangian in TOML, with a question to ask of it."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.checks import one_of
from ...core.errors import InputError, naming
from ...core.io import units
from ...core.io.text import Source, label, read_text
from ...core.io.toml import parse_toml
from ...core.limits import within
from ...core.symbolic.expressions import symbols
from ...diffusions.models import MOST_PARAMETERS, SDE, Lagrangian
from .questions import POSE_KEYS, TRANSITION_KEYS, pose, transition
from .values import BASE_UNITS, FORCE, LENGTH, PURE, TIME, Values, entries, listed, points

VERSION = 1
MOST_CHARACTERS = 1_000_000

# The keys of each kind of model: those that it needs, then those that it may have.
_MODELS = {
    "sde": (("variables", "drift", "noise"), ("calculus",)),
    "lagrangian": (("variables", "expression"), ()),
    "rod": (("length",), ("stiffness", "energy", "curvature", "tangent", "breaks")),
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "question": {"start_time": 0, "position": [0, 0, 0], "force": [0, 0, 0]},
    "rod": {"curvature": [0, 0, 0], "tangent": [0, 0, 1], "breaks": []},
}
_DIMENSIONS = {
    "length": LENGTH,
    "position": LENGTH,
    "force": FORCE,
    "time": TIME,
    "start_time": TIME,
}


def read_model(source: Source) -> "ModelFile":
    """Read and check a model file. Its `model` is a Rod, an SDE or a Lagrangian."""
    text = read_text(source)
    with naming(label(source)):
        within(len(text), MOST_CHARACTERS, "the number of characters")
        file = ModelFile(label(source), parse_toml(text))
        file.check_keys()
    file.model  # noqa: B018 (building it checks it)
    return file


@dataclass(frozen=True, eq=False)
class ModelFile:
    """The `document` of the file `name`. Entries are read when they are asked for."""

    name: str
    document: dict[str, Any]

    @cached_property
    def kind(self) -> str:
        kinds = [kind for kind in _MODELS if kind in self.document]
        if len(kinds) != 1:
            raise InputError("a model file needs exactly one of [rod], [sde] and [lagrangian]")
        return kinds[0]

    @property
    def _question_keys(self) -> tuple[str, ...]:
        return POSE_KEYS if self.kind == "rod" else TRANSITION_KEYS

    def check_keys(self) -> None:
        tables = (*_MODELS, "parameters", "units", "question", "fit")
        for key, entry in self.document.items():
            if one_of(key, ("version", *tables), "key") in tables and not isinstance(entry, dict):
                raise InputError(f"{key} must be a table, headed [{key}]")
        version = self.document.get("version")
        if version is None:
            raise InputError(f"the format's version is missing: begin with version = {VERSION}")
        if version not in (VERSION, str(VERSION)) or version is True:
            raise InputError(f"this pathlace reads version {VERSION}, not {version!r:.20}")
        needed, optional = _MODELS[self.kind]
        allowed = {
            self.kind: needed + optional,
            "units": tuple(BASE_UNITS),
            "question": self._question_keys,
            "fit": ("fixed", "bounds"),
        }
        for table, keys in allowed.items():
            for key in self.document.get(table, ()):
                one_of(key, keys, f"key of [{table}]")
        for key in needed:
            if key not in self._table(self.kind):
                raise InputError(f"[{self.kind}] needs the key {key}")
        for key, unit in self._table("units").items():
            if not (isinstance(unit, str) and unit.isalpha()):
                raise InputError(f"the unit of {key} must be a name like {BASE_UNITS[key]!r}")
            units.convert(1.0, unit, BASE_UNITS[key], f"the unit of {key}")

    def _table(self, name: str) -> dict[str, Any]:
        return _DEFAULTS.get(name, {}) | self.document.get(name, {})

    @property
    def time_unit(self) -> str | None:
        return self._table("units").get("time")

    @cached_property
    def _values(self) -> Values:
        plain, given = Values(self._table("units"), {}), self._table("parameters")
        within(len(given), MOST_PARAMETERS, "the number of parameters")
        symbols(given, "parameters")
        return plain.knowing({k: plain.number(v, f"parameter {k}") for k, v in given.items()})

    @cached_property
    def model(self) -> Any:
        with naming(self.name):
            if self.kind == "rod":
                return self._rod()
            kind = SDE if self.kind == "sde" else Lagrangian
            return kind(**self._table(self.kind), parameters=self._values.parameters)

    def _rod(self) -> Any:
        from ...rods.rod import Rod

        given = self._table("rod")
        length = self._values.number(given["length"], "length", LENGTH)
        values = self._values.knowing({"length": length})
        stiffness = given.get("stiffness")
        if stiffness is not None:  # bending and twisting are in force length^2, stretching in force
            stiffness = values.profile(
                stiffness, "stiffness", lambda i, j: ((i < 3) + (j < 3), 1, 0)
            )
        return Rod(
            length,
            stiffness,
            values.profile(given["curvature"], "curvature", lambda i, j: (-1, 0, 0)),
            values.profile(given["tangent"], "tangent", lambda i, j: PURE),
            energy=given.get("energy"),
            parameters=values.parameters if "energy" in given else None,
            breaks=values.numbers(given["breaks"], "breaks", LENGTH),
        )

    def question(self) -> dict[str, Any]:
        """The arguments of `end_density` or `transition_density`. Ranges become a grid of ends."""
        with naming(self.name):
            given = self._table("question")
            if self.kind == "rod":
                return pose(given, self._values.knowing({"length": self.model.length}))
            return transition(given, self._values, len(self.model.variables))

    def fit_options(self) -> dict[str, Any]:
        """The arguments `fixed` and `bounds` of `fit`."""
        with naming(self.name):
            bounds = self._table("fit").get("bounds", {})
            if not isinstance(bounds, dict):
                raise InputError("bounds must be a table, like { kappa = [0, inf] }")
            return {
                "fixed": listed(self._table("fit").get("fixed", [])),
                "bounds": {
                    name: [
                        x
                        if x in (math.inf, -math.inf)
                        else self._values.number(x, f"bound of {name}")
                        for x in listed(limits)
                    ]
                    for name, limits in bounds.items()
                },
            }

    def number(self, text: str, name: str) -> float:
        """A number, a formula or a quantity, in the file's units."""
        return self._values.number(text, name)

    def duration(self, text: str, name: str) -> float:
        return self._values.number(text, name, TIME)

    def values_of(self, path: str, text: str, geometric: bool = False) -> list[float]:
        """The numbers that `text`, a range or a list with commas, gives the entry at `path`."""
        key = path.split(".")[0]
        keyed = key not in self._table("parameters")

        def read(entry: str) -> float:
            if keyed and key == "temperature":
                return units.kelvin(entry, key)
            return self._values.number(entry, path, _DIMENSIONS.get(key) if keyed else None)

        return np.hstack([points(part, path, read, geometric) for part in entries(text)]).tolist()

    def changed(self, path: str, value: Any) -> "ModelFile":
        """This file with `value` at `path`: a parameter or a key, then indices as in stiffness.2.

        Indices count from 1; the name of a variable is one too.
        """
        key, *indices = path.split(".")
        homes = {
            **dict.fromkeys(self._question_keys, "question"),
            **dict.fromkeys(sum(_MODELS[self.kind], ()), self.kind),
            **dict.fromkeys(self._table("parameters"), "parameters"),
        }
        home = homes[one_of(key, homes, "parameter or key")]
        document = self.document | {home: copy.deepcopy(self._table(home))}
        holder: Any = document[home]
        place: Any = key
        if indices:
            holder[key] = listed(holder.get(key, []))
        for index in indices:
            holder = holder[place]
            numbers = [str(i + 1) for i in range(len(holder))] if isinstance(holder, list) else []
            names = getattr(self.model, "variables", [])[: len(numbers)]
            if index not in numbers + names:
                raise InputError(f"{path}: {key} has no entry {index!r:.20}")
            place = (numbers if index in numbers else names).index(index)
        holder[place] = value
        return ModelFile(self.name, document)
