"""Laplace's approximation for a batch of transitions, summed over their minimizers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.errors import ComputationError
from .minimizers.branches import Branches, rarity
from .minimizers.continuation import find_minimizers
from .transitions import Transitions

# Below this eigenvalue of the second variation, relative to a linear model's, a caustic is near.
_SOFT = 0.15
_ROUGH = 1e-3
_MATTERS = math.log(0.01)
_LINGERING = 4.0
NO_MINIMIZER = (
    "no isolated most likely path was found: check that the noise can reach the end, shorten "
    "the time, or break any continuous symmetry"
)
DIVERGES = (
    "there is no density: with a free end the action has no minimum, so the integral over all "
    "paths diverges; shorten the time, or make the potential rise far away"
)
UNSEEN = (
    "paths far from every minimizer may count too, as over a long time, near an unstable state or "
    "in an unbounded potential, and the answer may miss their share: shorten the time"
)


@dataclass(frozen=True, eq=False)
class Laplace:
    """The minimizers of `transitions`, and the log density that each contributes.

    `table` (b, k) lists the rows of `branches` for each member, and `log_shares` (b, k) their
    contributions. `strays` (b) is the least rarity of a path that could not be settled.
    `normalisation` is the same for free ends, where the method divides by it.
    """

    transitions: Transitions
    branches: Branches
    table: Array
    log_shares: Array
    strays: Array
    normalisation: "Laplace | None" = None

    @property
    def log_values(self) -> Array:
        """(b); NaN where no minimizer was found."""
        return np.where(self.table[:, 0] < 0, np.nan, np.logaddexp.reduce(self.log_shares, axis=1))

    def fact(self, name: str) -> Array:
        """One fact (b, k) about every minimizer; NaN where there is none."""
        return np.append(self.branches.facts[name], np.nan)[self.table]

    def doubts(self) -> dict[str, Array]:
        """Each reason to doubt the approximation, with the members (a mask) to which it applies."""
        model, branches = self.transitions.model, self.branches
        with np.errstate(invalid="ignore"):
            matters = self.log_shares - self.log_values[:, None] > _MATTERS
        times = self.transitions.clock(branches.paths.mesh, branches.members)
        q = branches.paths.nodes[..., : len(model.variables)]
        crossed = np.append(model.switches.crossed(times, q, model.values), False)[self.table]
        edge = self.transitions.near_edge(branches.paths, branches.members)
        reasons = {
            "fluctuations reach the edge of the model's domain, which Laplace's method ignores: "
            "use method='importance'": np.append(edge, False)[self.table],
            "a caustic is near, where minimizers split or merge and Laplace's method fails: use "
            "method='importance'": (self.fact("softest") < _SOFT) & (not model.gaussian),
            "the most likely path meets a jump or kink in the model, which Laplace's method "
            "ignores: smooth it, or use method='importance'": crossed,
            "the mesh could not resolve the most likely path: smooth the model, or move the "
            "ends away from its singularities": self.fact("error")
            > _ROUGH * (1 + np.abs(self.fact("action")) / 20),
        }
        doubts = {reason: (mask & matters).any(1) for reason, mask in reasons.items()}
        action, spreading = self.fact("action")[:, 0], self.fact("spreading")[:, 0]
        lingers = (spreading > np.maximum(action, _LINGERING)) & (not model.gaussian)
        doubts[UNSEEN] = lingers | (self.strays < rarity(action, spreading) - _MATTERS)
        if self.normalisation is not None:
            whose = self.transitions.released()[1]
            for reason, mask in self.normalisation.doubts().items():
                doubts[reason] |= mask[whose]
        return doubts


def laplace(transitions: Transitions, ratio: bool = False, seed: Laplace | None = None) -> Laplace:
    """Each minimizer gives exp(-S) / sqrt(det 2 pi H), where H holds its Jacobi fields.

    For an SDE this is multiplied by exp(-integral of trace(d2H/dq dp) / 2), the Ito prefactor. For
    a Lagrangian, or with `ratio`, it is divided by the same sum for a free end. `seed` is the
    answer for nearly equal parameters.
    """
    ratio = ratio or transitions.model.is_lagrangian
    if not ratio:
        return _unnormalised(transitions, True, seed)
    released, whose = transitions.released()
    total = _unnormalised(released, False, seed and seed.normalisation)
    if np.isnan(total.log_values).any():
        raise ComputationError(
            DIVERGES
            if transitions.model.is_lagrangian
            else "the noiseless path escapes, so the ratio has no denominator: use method='laplace'"
        )
    found = _unnormalised(transitions, False, seed)
    log_shares = found.log_shares - total.log_values[whose, None]
    return replace(found, log_shares=log_shares, normalisation=total)


def _unnormalised(transitions: Transitions, ito: bool, seed: Laplace | None) -> Laplace:
    branches, strays = find_minimizers(transitions, seed.branches if seed else None)
    facts, table = branches.facts, branches.table(len(transitions))
    exponent = facts["action"] + facts["log_determinant"] / 2 + ito * facts["spreading"]
    log_terms = -exponent - transitions.fixed.sum() / 2 * math.log(2 * math.pi)
    return Laplace(transitions, branches, table, np.append(log_terms, -np.inf)[table], strays)
