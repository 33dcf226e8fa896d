"""Force-extension curves of rods and DNA."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ...core import progress
from ...core.axes import given_or_new
from ...core.checks import Array, finite_array, positive
from ...core.effort import DEFAULT_TIME_LIMIT, Effort
from ...core.errors import ComputationError, InputError
from ...core.limits import within
from ...core.notices import with_warnings
from ...core.result import Values
from ..chain import Chain
from ..rod import Rod
from .partition import cumulants
from .transfer import Pulled, pulled

CURVE_FORCES = 10_000
# pN. Real DNA lengthens by 70 % just above this.
OVERSTRETCHING = 60.0


@dataclass(frozen=True, eq=False, repr=False)
class ForceExtension:
    """Arrays with one entry per `force`, or floats for a single force.

    `free_energy` is -kT log Z, counted from the unloaded state. `extension` and `variance` are of
    the end's position along the force's line. For DNA the units are pN, pN nm, nm and nm^2.
    `methods` says how each force was solved.
    """

    force: Values
    free_energy: Values
    extension: Values
    variance: Values
    free_energy_stderr: Values
    extension_stderr: Values
    variance_stderr: Values
    _: KW_ONLY
    methods: list[str]
    warnings: list[str]
    in_pn_and_nm: bool = False

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw force against extension, in a band of one standard deviation of the extension."""
        ax = given_or_new(ax)
        order = np.argsort(self.force, axis=None)
        force, mean, variance = (
            np.ravel(values)[order] for values in (self.force, self.extension, self.variance)
        )
        (line,) = ax.plot(mean, force, **{"marker": "." if len(force) < 30 else "", **style})
        spread = np.sqrt(variance)
        ax.fill_betweenx(
            force, mean - spread, mean + spread, color=line.get_color(), alpha=0.2, lw=0
        )
        ax.set_xlabel("extension (nm)" if self.in_pn_and_nm else "extension")
        ax.set_ylabel("force (pN)" if self.in_pn_and_nm else "force")
        if force[-1] > 100 * force[0] > 0:
            ax.set_yscale("log")
        return ax

    def __repr__(self) -> str:
        def span(values: Values, unit: str) -> str:
            ends = dict.fromkeys(f"{end(values):.6g}" for end in (np.min, np.max))
            return " to ".join(ends) + unit * self.in_pn_and_nm

        head = f"<ForceExtension of {span(self.extension, ' nm')} at {span(self.force, ' pN')}>"
        return with_warnings(head, self.warnings)


def force_extension(
    model: Any,
    force: Any,
    beta: float | None = None,
    rtol: float = 0.01,
    seed: int | None = None,
    *,
    direction: Any = None,
    clamped: bool = True,
    time_limit: float = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
) -> ForceExtension:
    """The free energy, mean extension and variance of a `Rod` or a `DNA` at each `force`.

    The force acts on the far end along `direction`, by default the clamp's axis, and a
    negative one pushes. With `clamped=False` the near end pivots freely. `beta` is 1 by default
    for a rod; DNA takes forces in pN at its model's temperature.
    """
    forces = finite_array(force, "force")
    if not forces.size:
        raise InputError("force must hold at least one number")
    within(forces.size, CURVE_FORCES, "the number of forces")
    body, beta = _body_of(model, beta)
    line = _line_of_force(body, direction, clamped)
    effort = Effort.of(rtol, seed, time_limit, threads)

    values, errors = np.empty((2, 3, *forces.shape))
    methods, doubts = [], dict[str, list[float]]()
    for done, (index, each) in enumerate(np.ndenumerate(forces)):
        progress.report("pulling", done / forces.size)
        sign = -1.0 if each < 0 else 1.0
        try:
            found = cumulants(
                body, beta * abs(each), None if line is None else sign * line, 3, effort
            )
        except ComputationError as error:
            raise ComputationError(f"at force {each:g}, {error}") from None
        values[:, *index] = found.values * [-1 / beta, sign, 1]
        errors[:, *index] = found.errors * [1 / beta, 1, 1]
        methods.append(found.method)
        for warning in found.warnings:
            doubts.setdefault(warning, []).append(each)
    progress.report("pulling", 1.0)
    values[0] = np.where(forces == 0, 0.0, values[0])
    values[2] = np.maximum(values[2], 0.0)  # rounding, for a rigid chain

    warnings = [*getattr(model, "warnings", ())]
    warnings += [f"at {_listed(where)}, {warning}" for warning, where in doubts.items()]
    columns = [column if forces.ndim else float(column) for column in (forces, *values, *errors)]
    curve = ForceExtension(*columns, methods=methods, warnings=warnings)
    return curve if isinstance(model, Rod) else as_dna_curve(curve)


def as_dna_curve(curve: ForceExtension) -> ForceExtension:
    """`curve`, known to be of DNA in pN and nm."""
    warnings = list(curve.warnings)
    if np.max(np.abs(curve.force)) > OVERSTRETCHING:
        warnings.append(
            f"real DNA overstretches above {OVERSTRETCHING:g} pN, and this elastic model does "
            "not: use lower forces"
        )
    return replace(curve, warnings=warnings, in_pn_and_nm=True)


def _body_of(model: Any, beta: float | None) -> tuple[Pulled, float]:
    if isinstance(model, Rod):
        model.require_linear("force_extension")
        beta = 1.0 if beta is None else positive(beta, "beta")
        return pulled(model, beta), beta
    if not isinstance(getattr(model, "chain", None), Chain):
        raise InputError(f"model must be a Rod or a DNA, not {type(model).__name__}")
    if beta is not None:
        raise InputError("beta is for a Rod: set the temperature of DNA in its step model")
    return pulled(model.chain, 1.0), 1 / model.kT


def _line_of_force(body: Pulled, direction: Any, clamped: bool) -> Array | None:
    if direction is None:
        return body.model.axis if clamped else None
    if not clamped:
        raise InputError("a near end that pivots has no direction: drop direction, or clamp it")
    line = finite_array(direction, "direction", (3,))
    if not line.any():
        raise InputError("direction must not be zero")
    line /= np.abs(line).max()
    return line / np.linalg.norm(line)


def _listed(forces: list[float]) -> str:
    if len(forces) == 1:
        return f"force {forces[0]:g}"
    return f"{len(forces)} forces from {min(forces):g} to {max(forces):g}"
