"""Laplace's method with a sampled correction, where transfer operators lose their digits.

That is where a rod is far from lying along the force: it is pushed hard, or stiff and curved. It
then fluctuates little about its equilibria, which is where importance sampling is at its best.
"""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.effort import Effort
from .. import rotations
from ..chain import Chain, cholesky
from ..laplace.landscape import soft_landscape
from ..methods import answer
from ..question import Question
from ..sampling.importance.sampler import Importance
from ..slicing import Slicing, slices_for
from ..target import Target
from .cumulants import Cumulants
from .transfer import Pulled, PulledRod

_BATCH_CHAINS, _BATCH_STEPS = 500, 400_000
_LEAST_BATCHES = 8
_SWIVEL = 1.5  # rad


def sampled(
    body: Pulled, pull: float, direction: Array | None, terms: int, effort: Effort
) -> Cumulants:
    if terms == 1 and direction is not None:
        target = Target("nothing", pull=pull * direction)
        beta = body.beta if isinstance(body, PulledRod) else 1.0
        result = answer(Question(body.model, target, effort, beta), "importance")
        values, errors = np.array([[result.log_value], [result.relative_error]])
        return Cumulants(values, errors, "importance", _advice(result.warnings))

    if isinstance(body, PulledRod):
        least = max(24, math.ceil(3 * body.deflection_lengths(pull)))
        slicing = Slicing.of(body.model, body.beta, slices_for(body.model, body.beta, least))
        chains = [slicing.chain, slicing.halved().chain]
    else:
        chains = [body.model]
    *coarse, fine = (_Batches(chain, pull, direction, effort) for chain in chains)
    while True:
        for _ in range(_LEAST_BATCHES):
            fine.advance()
        found = fine.cumulants(terms)
        for batches in coarse:  # Richardson's extrapolation weighs these a quarter as much
            for _ in range(_LEAST_BATCHES // 2):
                batches.advance()
            rough = batches.cumulants(terms)
            noise = np.hypot(4 * found.errors, rough.errors) / 3
            correction = (found.values - rough.values) / 3
            found = replace(found, values=found.values + correction, errors=noise)
            if found.error <= effort.rtol or effort.out_of_time:
                return replace(found, errors=np.hypot(noise, correction / 2))
        if found.error <= effort.rtol or effort.out_of_time:
            return found


class _Batches:
    """Independent batches of weighted configurations, whose scatter gives the errors."""

    def __init__(self, chain: Chain, pull: float, direction: Array | None, effort: Effort) -> None:
        self._pivots = direction is None
        self._direction = chain.axis if direction is None else direction
        chain = _on_a_swivel(chain) if self._pivots else chain
        self._landscape = soft_landscape(chain, Target("nothing", pull=pull * self._direction))
        self._size = int(np.clip(_BATCH_STEPS // len(chain), 8, _BATCH_CHAINS))
        self._effort, self._seeds = effort, effort.generator(len(chain))
        self._rows: list[list[float]] = []
        self._doubts = Counter[str]()

    def advance(self) -> None:
        effort = replace(self._effort, seed=int(self._seeds.integers(2**63)))
        sampler = Importance(self._landscape, effort, self._size)
        sampler.advance()
        result = sampler.result()
        kept = result.details["configurations"]
        weights = kept.weights * (_to_uniform(kept.steps[:, 0, :3]) if self._pivots else 1.0)
        along = np.array([shape.positions[-1] for shape in kept]) @ self._direction
        mean = np.average(along, weights=weights)
        variance = np.average((along - mean) ** 2, weights=weights)
        self._rows.append([result.log_value + math.log(weights.sum()), mean, variance])
        self._doubts.update(result.warnings)

    def cumulants(self, terms: int) -> Cumulants:
        logs, means, variances = np.array(self._rows).T
        weights = np.exp(logs - logs.max())
        log_z = logs.max() + math.log(weights.mean())
        weights /= weights.mean()
        mean = np.average(means, weights=weights)
        squares = variances + (means - mean) ** 2
        variance = np.average(squares, weights=weights)
        influence = np.array(
            [weights - 1, weights * (means - mean), weights * (squares - variance)]
        )
        errors = influence.std(axis=1, ddof=1) / math.sqrt(len(weights))
        # A batch is small, so its own diagnostics count only if many batches share them.
        doubts = [doubt for doubt, count in self._doubts.items() if 3 * count > len(weights)]
        values = np.array([log_z, mean, variance])
        return Cumulants(values[:terms], errors[:terms], "importance", _advice(doubts))


def _advice(warnings: list[str]) -> list[str]:
    """The sampler's doubts, without its remedies: they name methods that a load does not have."""
    return [f"{warning.partition(': ')[0]}: compare with another seed" for warning in warnings]


def _on_a_swivel(chain: Chain) -> Chain:
    """`chain` behind a step of no length that bends loosely, which stands in for a pivot."""
    across = rotations.across(chain.axis)
    covariance = np.zeros((1, 6, 6))
    covariance[0, :3, :3] = _SWIVEL**2 * across.T @ across
    mean = np.vstack([np.zeros(6), chain.mean])
    return Chain(mean, np.concatenate([cholesky(covariance), chain.factor]), chain.axis)


def _to_uniform(bends: Array) -> Array:
    """The uniform density of directions over the swivel's Gaussian, at its `bends` (k, 3)."""
    angle = np.linalg.norm(bends, axis=1)
    ratio = _SWIVEL**2 / 2 * np.sinc(angle / np.pi) * np.exp((angle / _SWIVEL) ** 2 / 2)
    return np.where(angle < np.pi, ratio, 0.0)
