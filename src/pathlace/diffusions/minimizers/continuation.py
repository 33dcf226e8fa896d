"""The minimizers of a whole batch: search at a few members, and continue from them to the rest."""

from functools import cached_property

import numpy as np

from ...core import progress
from ...core.checks import Array
from ...core.limits import within
from ...core.solver.gauss import STAGES, halved
from ..transitions import Transitions, resting
from .branches import Branches, joined, no_branches, resampled, separation, settle
from .interpolation import MOST_COORDINATES, between_scouts
from .search import search

MOST_PATH_NUMBERS = 100_000_000
_ANCHORS = 8
_FEWEST_SCOUTS, _MEMBERS_PER_SCOUT, _LARGEST_WAVE = 300, 16, 50_000
_RESCUED_AT_ONCE = 16
# The error allowed in the logarithm of a density: of a linear model, of a few ends, and of many.
_EXACT, _TIGHT, _LOOSE = 1e-9, 1e-7, 1e-5
_MANY = 256


def find_minimizers(
    transitions: Transitions, seeds: Branches | None = None
) -> tuple[Branches, Array]:
    """Every minimizer that matters and can be found, and each member's lowest stray (see `search`).

    A member may be left with no minimizer. `seeds` are those of a nearly equal batch.
    Continuing from them replaces the search, and fails quickly if the batch is too different.
    """
    count = len(transitions)
    stored = 2 * (STAGES + 1) * transitions.starts.size * len(transitions.mesh)
    within(stored, MOST_PATH_NUMBERS, "the count of numbers in all the paths")
    atlas = _Atlas(transitions, _TIGHT if count <= _MANY else _LOOSE)
    if transitions.model.gaussian:  # one stationary path, which any guess reaches
        members = np.arange(count)
        guesses = resting(transitions.mesh, lambda times: transitions.chords(times, members))
        return settle(transitions, guesses, members, _EXACT, retries=2)[0], atlas.strays
    if seeds is not None:
        guesses = resampled(seeds.paths, transitions.mesh)
        atlas.add(settle(transitions, guesses, seeds.members, _TIGHT)[0])
        if len(lost := atlas.missing()) <= _RESCUED_AT_ONCE:
            atlas.search(lost)
        return atlas.found, atlas.strays
    if count <= 2 * _ANCHORS:
        atlas.search(np.arange(count), bends=12)
    else:
        atlas.search(atlas.far_apart(_ANCHORS))
        atlas.fill()
        # Minimizers split where the second variation is soft.
        softest = atlas.found.members[np.argsort(atlas.found.facts["softest"])]
        atlas.search(softest[: _ANCHORS // 2])
    atlas.flood(np.arange(len(atlas.found)))
    atlas.rescue()
    progress.report("solving", 1.0)
    return atlas.found, atlas.strays_nearby()


class _Atlas:
    """The minimizers `found` so far, and the ways to pass them between neighbouring members."""

    def __init__(self, transitions: Transitions, tolerance: float) -> None:
        self.transitions, self.tolerance = transitions, tolerance
        self.found = no_branches(transitions)
        self.strays = np.full(len(transitions), np.inf)
        self._searched = np.zeros(len(transitions), dtype=bool)

    @cached_property
    def _coordinates(self) -> Array:
        """Whatever tells the members apart, (b, m), each scaled to a range of one."""
        batch = self.transitions
        columns = np.column_stack(
            [batch.ends - batch.fixed * batch.starts, batch.starts, batch.durations]
        )
        ranges = np.ptp(columns, axis=0)
        varies = ranges > 1e-9 * np.abs(columns).max(0)
        return columns[:, varies] / ranges[varies] if varies.any() else columns[:, :1]

    @cached_property
    def _places(self) -> Array:
        """The ranks of the coordinates, so that a grid has unit spacing along every axis."""
        ranks = [np.unique(column, return_inverse=True)[1] for column in self._coordinates.T]
        return np.column_stack(ranks).astype(float)

    def _nearest(self, members: Array, among: Array, count: int) -> Array:
        from scipy.spatial import KDTree

        ranks = list(range(1, min(count, len(among)) + 1))
        return among[KDTree(self._places[among]).query(self._places[members], ranks)[1]]

    def add(self, branches: Branches) -> Array:
        self.found, new = self.found.merged(branches)
        return new

    def missing(self) -> Array:
        return np.flatnonzero(self.found.table(len(self.transitions))[:, 0] < 0)

    def search(self, members: Array, bends: int = 4) -> Array:
        members = np.unique(members[~self._searched[members]])
        self._searched[members] = True
        if not len(members):
            return members
        found, self.strays[members] = search(self.transitions, members, self.tolerance, bends)
        return self.add(found)

    def strays_nearby(self) -> Array:
        """The strays of the searched members, each lent to the members nearest to it."""
        if self._searched.all() or np.isposinf(self.strays).all():
            return self.strays
        everyone = np.arange(len(self.transitions))
        return self.strays[self._nearest(everyone, np.flatnonzero(self._searched), 1)[:, 0]]

    def far_apart(self, count: int) -> Array:
        """The middle member, then each time the one farthest from those chosen."""
        places = self._places / np.maximum(self._places.max(0), 1)
        chosen = [int(np.argmin(np.linalg.norm(places - 0.5, axis=1)))]
        distance = np.full(len(places), np.inf)
        while len(chosen) < count:
            distance = np.minimum(distance, np.linalg.norm(places - places[chosen[-1]], axis=1))
            chosen.append(int(np.argmax(distance)))
        return np.array(chosen)

    def fill(self) -> None:
        """Solve scouts among the members, interpolate between them, and solve those that remain."""
        waiting = np.random.default_rng(0).permutation(self.missing())
        scouts = max(_FEWEST_SCOUTS, len(waiting) // _MEMBERS_PER_SCOUT)
        if len(waiting) > 2 * scouts and self._coordinates.shape[1] <= MOST_COORDINATES:
            self._in_waves(waiting[:scouts])
            waiting = waiting[scouts:]
            if len(known := self.found) > scouts / 2:
                batch, places = self.transitions, self._coordinates
                for mesh in (batch.mesh, halved(batch.mesh)):
                    self.add(between_scouts(batch, mesh, places, known, waiting, self.tolerance))
                    waiting = waiting[np.isin(waiting, self.missing())]
        self._in_waves(waiting)

    def _in_waves(self, waiting: Array) -> None:
        """Solve in ever denser waves, each member from the nearest one already solved."""
        while len(waiting) and len(self.found):
            table = self.found.table(len(self.transitions))
            solved = np.flatnonzero(table[:, 0] >= 0)
            wave, waiting = np.split(waiting, [min(5 * len(solved), _LARGEST_WAVE)])
            rows = table[self._nearest(wave, solved, 1)[:, 0]]
            self._continue(rows[rows >= 0], wave[np.nonzero(rows >= 0)[0]])
            progress.report("solving", len(solved) / len(table))

    def flood(self, rows: Array) -> None:
        """Offer each minimizer in `rows` to the neighbours that lack it, and so on with the new.

        This carries a second branch as far as it matters, and mends members whose solve was lost
        or fell onto a higher branch.
        """
        everyone = np.arange(len(self.transitions))
        if len(everyone) == 1:
            return
        neighbours = self._nearest(everyone, everyone, 1 + min(2 * self._places.shape[1], 6))[:, 1:]
        while len(rows):
            members = neighbours[self.found.members[rows]].ravel()
            rows = np.repeat(rows, neighbours.shape[1])
            lacking = self._lacks(rows, members)
            rows = self._continue(rows[lacking], members[lacking], retries=1)

    def rescue(self) -> None:
        """Search afresh at members that have no minimizer, for as long as that finds some."""
        while len(lost := self.missing()[~self._searched[self.missing()]]):
            picks = np.linspace(0, len(lost) - 1, _RESCUED_AT_ONCE).astype(int)
            new = self.search(lost[picks])
            if not len(new):
                return
            self.flood(new)

    def _lacks(self, rows: Array, members: Array) -> Array:
        """Whether each member may lack the continuation of the minimizer in its row."""
        table, facts = self.found.table(len(self.transitions)), self.found.facts
        counts = (table >= 0).sum(1)
        batch, d, paths = self.transitions, len(self.transitions.fixed), self.found.paths
        stride = max((len(paths.mesh) - 1) // (2 * (len(batch.mesh) - 1)), 1)
        shapes = paths.nodes[:, ::stride].copy()
        shapes[..., :d] -= batch.chords(paths.mesh[::stride], facts["member"])
        moves = np.abs(
            batch.boundary.values[members] - batch.boundary.values[facts["member"][rows]]
        )
        alike = np.zeros(len(rows), dtype=bool)
        for theirs in table[members].T:
            # Along one branch, paths differ by about what the move of their ends explains.
            pushes = np.abs(shapes[rows, -1, d:] - shapes[theirs, -1, d:])
            near = 0.05 * (1 + np.abs(facts["action"][rows])) + 5 * np.vecdot(pushes, moves.sum(1))
            alike |= (theirs >= 0) & (separation(shapes[rows], shapes[theirs]) < near)
        return ~alike | (counts[members] < counts[facts["member"][rows]])

    def _continue(self, rows: Array, members: Array, retries: int = 0) -> Array:
        if not len(rows):
            return rows
        batch = self.transitions
        paths = resampled(self.found.paths[rows], batch.mesh)
        guesses = batch.moved(paths, self.found.members[rows], members)
        # The allowance grows in the far tail, where the logarithm itself is large.
        decades = np.log10(1 + np.abs(self.found.facts["action"][rows]) / 2).astype(int).clip(0, 2)
        parts = [
            settle(
                batch, guesses[decades == k], members[decades == k], self.tolerance * 10**k, retries
            )[0]
            for k in np.unique(decades)
        ]
        return self.add(joined(parts))
