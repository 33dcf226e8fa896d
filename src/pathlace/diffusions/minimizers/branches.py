"""The minimizers found for a batch of transitions, and the solves that add to them."""

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...core.solver import mesh as solver
from ...core.solver.gauss import STAGES, Paths, halved
from ..dynamics import ACTION, SPREADING
from ..transitions import Transitions

MOST_BRANCHES = 12
# A minimizer this far above the lowest action adds under 1e-8 of the density, prefactors aside.
NEGLIGIBLE_ACTION = 20.0
_MOST_INTERVALS = 16_384
# Numbers held at once by the solver (in Hessians), and kept in all (in paths beyond the coarsest).
_WORKING_SIZE, _KEPT_SIZE = 2e7, 1e5
_USELESS_ERROR = 1e-2

_FACTS = np.dtype(
    [("member", int)]
    + [(name, float) for name in ("action", "spreading", "log_determinant", "softest", "error")]
)


def rarity(action: Array, spreading: Array) -> Array:
    """Roughly minus the log probability of a path: lingering where the drift spreads costs too."""
    return action + 2 * np.maximum(spreading, 0)


def separation(first: Array, second: Array) -> Array:
    """How far apart two sets of states (..., k, 2d) are, in units of action: sum of |dq| |dp|."""
    q, p = np.split(np.abs(first - second).max(-2), 2, axis=-1)
    return np.vecdot(q, p)


@dataclass(frozen=True, eq=False)
class Branches:
    """Minimizers of any members of a batch: `facts` has a record for each of the `paths`."""

    facts: Array
    paths: Paths

    def __len__(self) -> int:
        return len(self.facts)

    def __getitem__(self, rows: Array) -> "Branches":
        return Branches(self.facts[rows], self.paths[rows])

    @property
    def members(self) -> Array:
        return self.facts["member"]

    def table(self, count: int) -> Array:
        """The rows (count, most branches) of each member, lowest action first, padded with -1."""
        order = np.lexsort((self.facts["action"], self.members))
        members = self.members[order]
        ranks = np.arange(len(order)) - np.searchsorted(members, members)
        table = np.full((count, ranks.max(initial=0) + 1), -1)
        table[members, ranks] = order
        return table

    def merged(self, other: "Branches") -> tuple["Branches", Array]:
        """Both sets, without repeats or negligible minimizers, and the rows that `other` added."""
        both = joined([self, other])
        if not len(both):
            return both, np.arange(0)
        table = both.table(both.members.max() + 1)
        table = table[table[:, 0] >= 0]
        action = both.facts["action"]
        kept = (table >= 0) & (action[table] <= action[table[:, :1]] + NEGLIGIBLE_ACTION)
        known = table < len(self)
        for rank in range(1, table.shape[1]):
            for lower in np.flatnonzero(kept[:, :rank].any(0)):
                pairs = np.flatnonzero(kept[:, rank] & kept[:, lower])
                mine, theirs = table[pairs, rank], table[pairs, lower]
                apart = separation(both.paths.nodes[mine], both.paths.nodes[theirs])
                same = pairs[apart < 1e-4 + 1e-6 * np.abs(action[mine])]
                kept[same, rank] = False
                known[same, lower] |= known[same, rank]
        kept &= kept.cumsum(1) <= MOST_BRANCHES
        return both[table[kept]], np.flatnonzero(~known[kept])


def joined(parts: list[Branches]) -> Branches:
    mesh = max((part.paths.mesh for part in parts), key=len)
    paths = Paths.joined([resampled(part.paths, mesh) for part in parts])
    return Branches(np.concatenate([part.facts for part in parts]), paths)


def resampled(paths: Paths, mesh: Array) -> Paths:
    if not len(paths):
        return Paths.of(mesh, lambda times: np.empty((0, len(times), paths.nodes.shape[-1])))
    return paths if np.array_equal(paths.mesh, mesh) else paths.on(mesh)


def no_branches(transitions: Transitions) -> Branches:
    size = 2 * len(transitions.fixed)
    paths = Paths.of(transitions.mesh, lambda times: np.empty((0, len(times), size)))
    return Branches(np.empty(0, _FACTS), paths)


def settle(
    transitions: Transitions, guesses: Paths, members: Array, tolerance: float, retries: int = 0
) -> tuple[Branches, Array]:
    """The minimizers that Newton's method reaches from `guesses`, and which guesses it lost.

    Saddles are dropped. Work starts on the mesh of the guesses, and one that is lost is tried again
    up to `retries` times, on ever finer meshes.
    """
    per_interval = STAGES * (2 * len(transitions.fixed)) ** 2
    finest = min(_MOST_INTERVALS, max(_WORKING_SIZE / per_interval, 2 * len(guesses.mesh)))
    kept = transitions.mesh
    while 2 * len(kept) * transitions.starts.size <= _KEPT_SIZE:
        kept = halved(kept)

    parts, lost = [no_branches(transitions)], np.ones(len(members), dtype=bool)
    queue = [(guesses, np.arange(len(members)), retries)]
    while queue:
        guess, rows, retries = queue.pop()
        # The solver refines a batch as one, so a few hard paths must not drag many easy ones along.
        most = int(min(8 * (len(guess.mesh) - 1), finest))
        batch = max(int(_WORKING_SIZE / (8 * per_interval * most)), 1)
        if len(rows) > batch:
            cuts = [slice(first, first + batch) for first in range(0, len(rows), batch)]
            queue += [(guess[cut], rows[cut], retries) for cut in cuts]
        elif len(rows):
            who, can_refine = members[rows], 2 * most <= finest
            found = solver.solve(transitions, transitions.boundary, guess, who, tolerance, most)
            rough = found.converged & (found.error > tolerance) & can_refine
            rough &= np.isfinite(found.error) | (retries > 0)
            done = found.converged & ~rough & (found.error < _USELESS_ERROR)
            lost[rows[done]] = False
            stable = done & (found.index == 0)
            paths = resampled(found.paths[stable], min(found.paths.mesh, kept, key=len))
            parts.append(Branches(facts_of(found, who)[stable], paths))
            queue.append((found.paths[rough], rows[rough], max(retries - 1, 0)))
            if retries and can_refine:
                finer = resampled(guess[~found.converged], halved(halved(guess.mesh)))
                queue.append((finer, rows[~found.converged], retries - 1))
    return joined(parts), lost


def facts_of(found: solver.Solution, members: Array) -> Array:
    facts = np.empty(len(members), _FACTS)
    facts["member"], facts["log_determinant"] = members, found.log_determinant
    facts["action"], facts["spreading"] = found.integrals[:, ACTION], found.integrals[:, SPREADING]
    facts["softest"], facts["error"] = found.softest, found.error
    return facts
