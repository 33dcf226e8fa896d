"""The partition function Z = E[exp(pull . r)] of a rod or a chain under an end force."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.effort import Effort
from ...core.errors import ComputationError
from ...core.limits import within
from ..chain import Chain
from ..rod import Rod
from . import galerkin, isotropic
from .cumulants import Cumulants, refined
from .transfer import Pulled, PulledRod, pulled

PULL_WORK = 1e12


def log_partition(
    model: Rod | Chain, pull: Array, beta: float, effort: Effort
) -> tuple[float, float, list[str]]:
    """log Z, its standard error and any warnings, to a third of `effort.rtol`.

    `pull` (3,) is beta times the force, in the frame of the clamped near end.
    """
    size = float(np.linalg.norm(pull))
    if size == 0:
        return 0.0, 0.0, []
    share = replace(effort, rtol=effort.rtol / 3)
    found = cumulants(pulled(model, beta), size, np.asarray(pull) / size, 1, share)
    return float(found.values[0]), float(found.errors[0]), found.warnings


def cumulants(
    body: Pulled, pull: float, direction: Array | None, terms: int, effort: Effort
) -> Cumulants:
    """log Z (`terms` = 1), or also the mean and variance of the extension (`terms` = 3)."""
    within(pull * body.model.contour_length, PULL_WORK, "force times contour length, in kT,")
    found = refined(galerkin.levels(body, pull, direction, terms), "transfer", effort)
    if found is not None and found.error <= effort.rtol:
        return found
    if isinstance(body, PulledRod) and body.model.uniform and body.axisymmetric:
        if direction is not None:
            found = refined(isotropic.levels(body, pull, direction, terms), "transfer", effort)
    if found is None or found.error > effort.rtol:
        raise ComputationError("the partition function did not converge: lower the force")
    return found
