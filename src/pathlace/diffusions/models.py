"""The two kinds of model that a user types: an SDE and a Lagrangian."""

import copy
from collections.abc import Mapping
from itertools import chain
from typing import Any, Self

import numpy as np
import sympy

from ..core.checks import Array, finite, one_of
from ..core.errors import InputError
from ..core.limits import within
from ..core.symbolic.expressions import parse, symbols
from ..core.symbolic.formulas import Expression
from .dynamics import Diffusion, Dynamics, Names
from .legendre import Legendre
from .switches import Switches

MOST_VARIABLES = 50
MOST_PARAMETERS = 5000


class Model:
    """Named variables and parameters, and the `dynamics` that their formulas define."""

    is_lagrangian = False
    dynamics: Dynamics
    switches: Switches

    def __init__(self, variables: Any, parameters: Mapping[Any, Any] | None) -> None:
        given = _listed(variables, "variables")
        parameters = {} if parameters is None else parameters
        if not isinstance(parameters, Mapping):
            raise InputError("parameters must map names to numbers, like {'kappa': 0.5}")
        within(len(given), MOST_VARIABLES, "the number of variables")
        within(len(parameters), MOST_PARAMETERS, "the number of parameters")
        state, constants = symbols(given, "variables"), symbols(parameters, "parameters")
        time = symbols(["t", *state, *constants], "variables, parameters and the time t")[0]
        self._names = Names(time, state, constants)
        self.variables = [symbol.name for symbol in state]
        self.parameters = {
            symbol.name: finite(value, f"parameter {symbol.name}")
            for symbol, value in zip(constants, parameters.values(), strict=True)
        }

    @property
    def values(self) -> Array:
        return np.array(list(self.parameters.values()))

    @property
    def gaussian(self) -> bool:
        """Whether the action is quadratic, which makes Laplace's method exact."""
        return self.dynamics.gaussian and not self.switches.depend_on_state

    def with_parameters(self, /, **values: float) -> Self:
        """This model with other values of some parameters. Nothing is derived anew."""
        changed = copy.copy(self)
        changed.parameters = self.parameters | {
            one_of(name, self.parameters, "parameter"): finite(value, f"parameter {name}")
            for name, value in values.items()
        }
        return changed

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        head = f"{type(self).__name__} in {', '.join(self.variables)}"
        return f"<{head} with {values}>" if values else f"<{head}>"


class SDE(Model):
    """dX = drift dt + noise dW.

    `drift` has an entry for each variable. `noise` has a row for each variable and a column for
    each Wiener process; it may be degenerate. Entries are numbers, strings or SymPy expressions in
    the variables, the `parameters` and the time t. `calculus` is "ito" or "stratonovich".
    """

    def __init__(
        self,
        variables: Any,
        drift: Any,
        noise: Any,
        parameters: Mapping[Any, Any] | None = None,
        *,
        calculus: str = "ito",
    ) -> None:
        super().__init__(variables, parameters)
        self.calculus = one_of(str(calculus).lower(), ("ito", "stratonovich"), "calculus")
        self.drift = [
            parse(entry, self._names.all, f"drift of {name}")
            for name, entry in self._per_variable(drift, "drift")
        ]
        self.noise = self._read_noise(noise)
        self.dynamics = Diffusion(
            self._names, self.drift, self.noise, stratonovich=self.calculus == "stratonovich"
        )
        self.switches = Switches(self._names, [*self.drift, *chain(*self.noise)])

    def _per_variable(self, given: Any, what: str) -> list[tuple[str, Any]]:
        entries = _listed(given, what)
        if len(entries) != len(self.variables):
            raise InputError(
                f"{what} has {len(entries)} entries for {len(self.variables)} variable(s)"
            )
        return list(zip(self.variables, entries, strict=True))

    def _read_noise(self, noise: Any) -> list[list[Expression]]:
        rows = noise.tolist() if isinstance(noise, sympy.MatrixBase) else _listed(noise, "noise")
        if len(self.variables) > 1 and not any(map(_is_list, rows)):
            raise InputError(
                "a flat noise list is ambiguous: write [[a, 0], [0, b]] for independent noises, "
                "or [[a], [b]] for one that is shared"
            )
        matrix = [
            [parse(entry, self._names.all, f"noise of {name}") for entry in _listed(row, "noise")]
            for name, row in self._per_variable(rows, "noise")
        ]
        if len({len(row) for row in matrix}) > 1:
            raise InputError("every row of noise needs the same length: one per Wiener process")
        within(len(matrix[0]), 2 * MOST_VARIABLES, "the number of Wiener processes")
        if all(entry == 0 for row in matrix for entry in row):
            raise InputError("the noise is zero, so there is no density")
        return matrix


class Lagrangian(Model):
    """Paths weighted by exp(-integral of `expression` dt), normalised over all ends.

    The expression is in the variables, their velocities (q_dot for q), the `parameters` and the
    time t. It must be strictly convex in the velocities.
    """

    is_lagrangian = True

    def __init__(
        self, variables: Any, expression: Any, parameters: Mapping[Any, Any] | None = None
    ) -> None:
        super().__init__(variables, parameters)
        velocities = [f"{name}_dot" for name in self.variables]
        known = symbols([*self._names.all, *velocities], "velocities, variables and parameters")
        self.expression = parse(expression, known, "Lagrangian")
        self.dynamics = Legendre(self._names, known[-len(velocities) :], self.expression)
        self.switches = Switches(self._names, [self.expression])


def checked(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"the model must be an SDE or a Lagrangian, not {model!r:.60}")
    return model


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | sympy.MatrixBase) or np.ndim(value) > 0


def _listed(value: Any, what: str) -> list[Any]:
    """The entries of a list; a lone entry stands for a list of one."""
    entries = list(value) if _is_list(value) else [value]
    if not entries:
        raise InputError(f"{what} is empty")
    return entries
