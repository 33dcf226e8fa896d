"""The J-factor: the concentration of one end of a DNA molecule at the other."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import one_of, whole
from ..core.effort import DEFAULT_TIME_LIMIT, Effort
from ..core.errors import InputError
from ..core.result import Result
from ..rods.density import chain_density
from ..rods.methods import METHODS
from ..rods.target import Target
from .closures import as_closure
from .molecule import DNA, as_dna
from .topoisomers import loops_to_count, with_topoisomers

LOG_MOLAR = -math.log(0.602214076)  # one molecule per nm^3, in mol/L
# A ring of the first would be no wider than the helix is thick. Below the second, DNA kinks.
SHORTEST_LOOP, SHORTEST_SMOOTH_LOOP = 20, 60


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
    topoisomers: bool = False,
) -> Result:
    """The J-factor in mol/L of a `DNA`, or of a sequence under the default model.

    `closure` is a `Closure` or its name. `force`, in pN, pulls on the far end: a tension along
    the first base pair's normal, or a vector. `keep` sampled loops are returned in
    `details["configurations"]`.

    For a ligated circle, `details["topoisomers"]` lists a `Topoisomer` for each linking number,
    in rising order. Where minimizers cannot tell the links, loops must be sampled and counted,
    which is done only if `topoisomers` is set.
    """
    dna, closure = as_dna(dna), as_closure(closure)
    method, keep = one_of(method, METHODS, "method"), whole(keep, "keep", 0)
    effort = Effort.of(rtol, seed, time_limit, threads)
    target = closure.pulled(force, dna.kT)
    if topoisomers and closure.kind != "ligated":
        raise InputError(f"only a ligated circle has topoisomers, not a {closure.kind} loop")
    if not dna.chain.factor.any():
        raise InputError("every step is frozen, so the ends cannot move: leave a linker free")
    doubts = _doubts_about_length(dna, target)

    loops = max(keep, loops_to_count(len(dna), method)) if topoisomers else keep
    result = chain_density(
        dna.chain, target, method, effort, samples=samples, window=window, keep=loops
    )
    result = replace(result.scaled(LOG_MOLAR), unit="M")
    if closure.kind == "ligated":
        result = with_topoisomers(result, topoisomers)
    if loops > keep:
        _keep_only(result, keep)
    return result.warned(*doubts, *dna.warnings, *closure.warnings)


def _doubts_about_length(dna: DNA, target: Target) -> list[str]:
    """Refuse, or warn of, a short molecule whose ends must come much nearer than they lie."""
    if len(dna) >= SHORTEST_SMOOTH_LOOP:
        return []
    span = np.linalg.norm(dna.ground_state.positions[-1])
    if np.linalg.norm(target.position) + target.radius >= span / 2:
        return []
    if len(dna) < SHORTEST_LOOP:
        raise InputError(
            f"a sequence of {len(dna)} bp is too short to close: a loop needs {SHORTEST_LOOP} bp"
        )
    return [
        f"DNA kinks in a loop under {SHORTEST_SMOOTH_LOOP} bp, so this smooth model's J is far too "
        "low: give a kink by overriding steps"
    ]


def _keep_only(result: Result, keep: int) -> None:
    """Drop the loops that were drawn only to be counted."""
    loops = result.details.pop("configurations", None)
    if loops and keep:
        chosen = np.unique(np.linspace(0, len(loops) - 1, keep).astype(int))
        weights = loops.weights[chosen]
        result.details["configurations"] = replace(
            loops, steps=loops.steps[chosen], weights=weights / weights.sum()
        )
