"""The Gaussian path integral of a given second variation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import Array, finite, finite_array, one_of, positive, positive_definite, whole
from ..core.errors import ComputationError, InputError
from ..core.limits import within
from ..core.result import Result
from ..core.solver import mesh as solver
from .cross_checks import by_papadopoulos, by_slicing
from .legendre import jacobi_matrix
from .minimizers.meshes import uniform_mesh
from .models import MOST_VARIABLES
from .transitions import rates, resting

METHODS = ("jacobi", "slicing", "papadopoulos")
MOST_SLICE_NUMBERS = 10_000_000
_TOLERANCE = 1e-10


def gaussian_path_integral(
    P: Any,
    C: Any,
    Q: Any,
    time: float,
    start: str = "fixed",
    end: Any = "fixed",
    method: str = "jacobi",
    *,
    start_time: float = 0.0,
    slices: int = 1000,
) -> Result:
    """The integral over paths h of exp(-integral of (h_t' P h_t + 2 h_t' C h + h' Q h) dt / 2).

    P, C and Q are numbers, d x d matrices, or functions of t that give them. Each end is "fixed",
    at zero, or "free"; `end` may list one of these for each coordinate. The measure is Wiener's:
    with C = Q = 0, a fixed start and a free end, the integral is 1.

    "jacobi" is the method to use. "slicing", into `slices` steps, and "papadopoulos" check it.
    """
    one_of(method, METHODS, "method")
    span = finite(start_time, "start_time") + np.array([0.0, positive(time, "time")])
    form = _SecondVariation.of(P, C, Q, span[0])
    free_start = one_of(start, ("fixed", "free"), "start") == "free"
    kinds = list(end) if isinstance(end, list | tuple | np.ndarray) else [end] * form.size
    free_end = np.array([one_of(kind, ("fixed", "free"), "end") == "free" for kind in kinds])
    if len(free_end) != form.size:
        raise InputError(f"end has {len(free_end)} entries for {form.size} coordinate(s)")

    # This also shows that the integral converges, which the cross-checks cannot always tell.
    result = _by_jacobi_fields(form, span, free_start, free_end)
    if method == "slicing":
        within(whole(slices, "slices") * form.size**2, MOST_SLICE_NUMBERS, "slices times d^2")
        return Result(by_slicing(form.at, span, free_start, free_end, int(slices)), method)
    if method == "papadopoulos":
        return Result(by_papadopoulos(form.at, span, free_start, free_end), method)
    return result


@dataclass(frozen=True)
class _SecondVariation:
    """P, C and Q as `given`, and the quadratic Hamiltonian that they define."""

    given: tuple[Any, Any, Any]
    size: int

    @classmethod
    def of(cls, p: Any, c: Any, q: Any, time: float) -> "_SecondVariation":
        pairs = zip("PCQ", (p, c, q), strict=True)
        size = max(len(np.atleast_1d(_evaluated(given, name, time))) for name, given in pairs)
        within(size, MOST_VARIABLES, "the dimension")
        return cls((p, c, q), size)

    def at(self, times: Array) -> Array:
        """P, C and Q as (3, len(times), d, d)."""
        matrices = np.empty((3, len(times), self.size, self.size))
        for matrix, name, given in zip(matrices, "PCQ", self.given, strict=True):
            matrix[:] = [
                self._matrix(given, name, t) for t in times[: None if callable(given) else 1]
            ]
        return matrices

    def _matrix(self, given: Any, name: str, time: float) -> Array:
        value = _evaluated(given, name, time)
        matrix = finite_array(
            value if value.ndim else value * np.eye(self.size), name, (self.size,) * 2
        )
        if name == "Q" and np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
            raise InputError("Q is not symmetric")
        return positive_definite(matrix, name) if name == "P" else matrix

    def derivatives(self, times: Array, states: Array, members: Array) -> tuple[Array, Array]:
        hessian = jacobi_matrix(*self.at(times.ravel())).reshape(*states.shape, -1)
        return (hessian @ states[..., None])[..., 0], hessian

    def integrands(self, times: Array, states: Array, members: Array) -> Array:
        return np.zeros((*states.shape[:-1], 1))


def _evaluated(given: Any, name: str, time: float) -> Array:
    return finite_array(given(time) if callable(given) else given, name)


def _by_jacobi_fields(
    form: _SecondVariation, span: Array, free_start: bool, free_end: Array
) -> Result:
    fixed, duration = ~np.array([np.full(form.size, free_start), free_end]), span[1] - span[0]
    rate = rates(jacobi_matrix(*form.at(np.linspace(span[0], span[1], 9)))).max()
    mesh = span[0] + duration * uniform_mesh(float(rate * duration))
    zero = resting(mesh, lambda times: np.zeros((1, len(times), form.size)))
    boundary = solver.Boundary(fixed, np.zeros((1, 2, form.size)))
    found = solver.solve(form, boundary, zero, tolerance=_TOLERANCE)
    if not found.converged[0] or found.index[0] > 0 or not found.error[0] < 1e-2:
        raise ComputationError(
            "the integral diverges, as the second variation is not positive: shorten the time, or "
            "fix more of the ends"
        )
    surplus = np.count_nonzero(~fixed[0]) - np.count_nonzero(fixed[1])
    log_value = float(surplus * math.log(2 * math.pi) - found.log_determinant[0]) / 2
    error = float(found.error[0]) + _TOLERANCE
    rough = ["the mesh did not converge: make P, C and Q smooth"] * (error > 100 * _TOLERANCE)
    return Result(log_value, "jacobi", log_value + math.log(error), warnings=rough)
