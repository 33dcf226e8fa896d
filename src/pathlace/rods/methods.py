"""Answer a `Question` by the method that the user names."""

import math

from ..core.checks import whole
from ..core.effort import run
from ..core.errors import InputError
from ..core.result import Result
from .auto import automatic
from .question import SAMPLERS, Question
from .rod import Rod

LAPLACE_METHODS = ("laplace", "laplace-soft")
METHODS = ("auto", *LAPLACE_METHODS, *SAMPLERS, "spectral")


def answer(question: Question, method: str, samples: int | None = None) -> Result:
    """With `samples`, a sampler draws at least so many instead of aiming for rtol."""
    _check_options(question, method, samples)
    model, target, effort = question.model, question.target, question.effort
    if isinstance(model, Rod) and model.cannot_reach(target.position):
        distance = math.hypot(*target.position)
        reason = (
            f"the density is zero: an end at distance {distance:g} is out of reach of an "
            f"inextensible rod of length {model.contour_length:g}; give it six stiffnesses to "
            "let it stretch"
        )
        return Result(-math.inf, method, -math.inf, warnings=[reason])
    if isinstance(model, Rod) and method not in LAPLACE_METHODS:
        model.require_linear(f"method {method!r}")
    if method == "auto":
        return automatic(question)
    if method in LAPLACE_METHODS:
        return question.laplace(method)
    if method == "spectral":
        return question.spectral()
    sampler = question.sampler(method)
    return run(sampler, effort, None if samples is None else whole(samples, "samples"))


def _check_options(question: Question, method: str, samples: int | None) -> None:
    options = {
        "samples": (samples is not None, SAMPLERS),
        "window": (question.window is not None, ("direct", "half-molecule")),
        "keep": (question.keep > 0, ("auto", *SAMPLERS)),
    }
    for name, (given, methods) in options.items():
        if given and method not in methods:
            raise InputError(
                f"{name} has no meaning for {method!r}: it is for {', '.join(methods)}"
            )
