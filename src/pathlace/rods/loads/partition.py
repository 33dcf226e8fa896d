"""The partition function Z = E[exp(pull . r)] of a rod or a chain under an end force."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.effort import Effort
from ...core.limits import within
from ..chain import Chain
from ..rod import Rod
from . import galerkin, isotropic
from .cumulants import Cumulants, refined
from .transfer import Pulled, PulledRod, pulled

PULL_WORK = 1e12
# In deflection lengths, over each of which the memory of the clamp falls by at least e.
_HEAD = 12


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
    """log Z (`terms` = 1), or also the mean and the variance of the extension (`terms` = 3).

    The force is along the unit `direction` at the clamp; None lets the near end pivot. Methods are
    tried from the most exact on, until one converges.
    """
    within(pull * body.model.contour_length, PULL_WORK, "force times contour length, in kT,")
    found = _first_answer(body, pull, direction, terms, effort)
    if found.error <= effort.rtol:
        return found
    remedy = "raise time_limit or rtol" if effort.out_of_time else "raise rtol"
    shortfall = f"the partition function did not reach rtol={effort.rtol:.2g}: {remedy}"
    return replace(found, warnings=[*found.warnings, shortfall])


def _first_answer(
    body: Pulled, pull: float, direction: Array | None, terms: int, effort: Effort
) -> Cumulants:
    for method in (_by_transfer, _by_logarithm, _by_head):
        if (found := method(body, pull, direction, terms, effort)) is not None:
            return found
    from .sampled import sampled

    return sampled(body, pull, direction, terms, effort)


def _by_transfer(
    body: Pulled, pull: float, direction: Array | None, terms: int, effort: Effort
) -> Cumulants | None:
    return refined(galerkin.levels(body, pull, direction, terms), effort)


def _by_logarithm(
    body: Pulled, pull: float, direction: Array | None, terms: int, effort: Effort
) -> Cumulants | None:
    if isinstance(body, PulledRod) and body.model.uniform and body.axisymmetric:
        # Each level is dear, but a hundredfold margin takes only one or two more.
        margin = replace(effort, rtol=effort.rtol / 100)
        return refined(isotropic.levels(body, pull, direction, terms), margin)
    return None


def _by_head(
    body: Pulled, pull: float, direction: Array | None, terms: int, effort: Effort
) -> Cumulants | None:
    """The clamp is felt only near it, so it changes a long model as it changes the head alone."""
    if direction is None or body.deflection_lengths(pull) < 2 * _HEAD:
        return None
    head = body.head(pull, _HEAD)
    share = replace(effort, rtol=effort.rtol / 3)
    whole, free = (_first_answer(part, pull, None, terms, share) for part in (body, head))
    clamped = _first_answer(head, pull, direction, terms, replace(effort, rtol=0.8 * effort.rtol))
    errors = np.linalg.norm([whole.errors, free.errors, clamped.errors], axis=0)
    warnings = [*dict.fromkeys([*whole.warnings, *free.warnings, *clamped.warnings])]
    return Cumulants(whole.values - free.values + clamped.values, errors, clamped.method, warnings)
