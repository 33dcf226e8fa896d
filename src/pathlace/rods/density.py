"""The probability density of the far end of a rod or a chain."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import finite_array, one_of, positive, whole
from ..core.effort import DEFAULT_TIME_LIMIT, Effort, flag_shortfall
from ..core.result import Result
from .chain import Chain
from .methods import LAPLACE_METHODS, METHODS, answer
from .question import Question
from .rod import Rod, as_rod
from .target import Target


def end_density(
    rod: Rod,
    position: Any = (0.0, 0.0, 0.0),
    orientation: Any = None,
    force: Any = None,
    beta: float = 1.0,
    method: str = "auto",
    rtol: float = 0.01,
    seed: int | None = None,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    samples: int | None = None,
    window: Any = None,
    keep: int = 0,
    guess: Any = None,
) -> Result:
    """The density per volume of the far end at `position`, in the frame of the clamped near end.

    `orientation` is a SciPy Rotation, a rotation vector or a matrix; the density is then relative
    to uniformly random orientation. None leaves the end free to rotate. `force` acts on the far
    end, and `beta` is 1/kT in the units of the stiffness.

    Exact methods stop at the relative standard error `rtol`, or warn at `time_limit` seconds. A
    sampler can instead be told its number of `samples`, or the plain capture `window` (zeta, xi).
    `keep` sampled configurations are returned in `details["configurations"]`. A `guess`, as for
    `equilibria`, joins the search for minimizers.
    """
    rod, beta = as_rod(rod), positive(beta, "beta")
    target = Target.of(position, orientation)
    if force is not None:
        target = replace(target, pull=beta * finite_array(force, "force", (3,)))
    effort = Effort.of(rtol, seed, time_limit, threads)
    question = Question(rod, target, effort, beta, window, whole(keep, "keep", 0), guess)
    if one_of(method, METHODS, "method") == "auto" and rod.energy:
        if keep or samples or window is not None:
            rod.require_linear("sampling")
        return _normalised(question, "laplace-soft", samples).warned(
            "a nonlinear rod has no exact density in the continuum, so this is Laplace's limit of "
            "small fluctuations, with no error bar: ask for method='laplace-soft' to accept that"
        )
    return _normalised(question, method, samples)


def chain_density(
    chain: Chain,
    target: Target,
    method: str,
    effort: Effort,
    *,
    samples: int | None = None,
    window: Any = None,
    keep: int = 0,
) -> Result:
    """As `end_density`, for a chain. A target that matches nothing gives the partition function."""
    return _normalised(Question(chain, target, effort, 1.0, window, keep), method, samples)


def _normalised(question: Question, method: str, samples: int | None) -> Result:
    """Under a pull f, the density is exp(f . r) times the unloaded one, over Z."""
    target, effort = question.target, question.effort
    pull = target.pull
    if not pull.any() or target.match == "nothing":
        return answer(question, method, samples)

    share = replace(effort, rtol=0.94 * effort.rtol)
    unloaded = replace(question, target=replace(target, pull=np.zeros(3)), effort=share)
    result = answer(unloaded, method, samples).scaled(float(pull @ target.position))
    if result.log_value == -math.inf and not result.details:
        return result
    if method in LAPLACE_METHODS:
        free = answer(replace(question, target=Target("nothing", pull=pull), guess=None), method)
        log_partition, error, warnings = free.log_value, 0.0, free.warnings
    else:
        from .loads import partition

        log_partition, error, warnings = partition.log_partition(
            question.model, pull, question.beta, effort
        )
    result = result.scaled(-log_partition, error).warned(*warnings)
    result.details["log_partition"] = log_partition
    if (across := float(np.linalg.norm(pull)) * target.radius) > effort.rtol:
        # The mean of exp(f . r) over the ball is not known, only its bounds.
        result = result.scaled(0.0, math.expm1(min(across, 50.0)) / 2).warned(
            f"the force does {across:.2g} kT of work across the capture radius, which is left out: "
            "use a smaller radius"
        )
    aimed = result.log_stderr is not None and samples is None and not result.warnings
    return flag_shortfall(result, effort) if aimed else result
