"""The J-factor: the concentration of one end of a DNA molecule at the other."""

import math
from dataclasses import replace
from typing import Any

from ..core.effort import DEFAULT_TIME_LIMIT, Effort
from ..core.result import Result
from ..rods.density import chain_density
from . import topoisomers
from .closures import as_closure
from .molecule import as_dna

LOG_MOLAR = -math.log(0.602214076)  # one molecule per nm^3, in mol/L


def j_factor(
    dna: Any,
    closure: Any = "ligated",
    method: str = "auto",
    rtol: float = 0.01,
    seed: int | None = None,
    *,
    force: Any = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    samples: int | None = None,
    window: Any = None,
    keep: int = 0,
) -> Result:
    """The J-factor in mol/L of a `DNA`, or of a sequence under the default model.

    `closure` is a `Closure` or its name. `force`, in pN, pulls on the far end: a tension along
    the first base pair's normal, or a vector. `keep` sampled loops are returned in
    `details["configurations"]`. For a ligated circle, `details["topoisomers"]` lists a
    `Topoisomer` for each linking number, in rising order.
    """
    dna, closure = as_dna(dna), as_closure(closure)
    effort = Effort.of(rtol, seed, time_limit, threads)
    target = closure.pulled(force, dna.kT)
    result = chain_density(
        dna.chain, target, method, effort, samples=samples, window=window, keep=keep
    )
    result = replace(result.scaled(LOG_MOLAR), unit="M")
    if closure.kind == "ligated":
        result.details["topoisomers"] = topoisomers.from_minimizers(result)
    return result
