"""Find the minimizers of a transition without a guess, by descent from many bent paths."""

import numpy as np

from ...core.checks import Array
from ...core.solver import mesh as solver
from ...core.solver.gauss import Paths, halved, stage_times
from ..transitions import Transitions, resting
from .branches import NEGLIGIBLE_ACTION, Branches, no_branches, rarity, settle

_MOST_DESCENTS = 40
_MOST_STRIDES = 80
_AMPLITUDES = (0.25, 0.7, 1.5)


def search(
    transitions: Transitions, members: Array, tolerance: float, bends: int
) -> tuple[Branches, Array]:
    """The minimizers of `members`, from two plain guesses and `bends` pairs of bent ones.

    Also returns, for each member, the least `rarity` of a stray: a descent that reached a valley
    too flat for Newton's method, or fell without end. It is infinite if there is none.
    """
    guesses, scales = _guesses(transitions, halved(transitions.mesh), members, bends)
    tries = len(guesses) // len(members)
    who, scales = np.tile(members, tries), np.tile(scales, (tries, 1))
    lowered, rested = _descend(transitions, guesses, who, scales)
    distinct = _distinct(lowered, scales, len(members))
    found, lost = no_branches(transitions), np.zeros(len(who), dtype=bool)
    for rows, retries in ((distinct & rested, 1), (distinct & ~rested, 0)):
        more, lost[rows] = settle(transitions, lowered[rows], who[rows], tolerance, retries)
        found = found.merged(more)[0]
    failed = np.setdiff1d(members, found.members)
    if len(failed):
        walked = _walk_ends(transitions, failed)
        found = found.merged(settle(transitions, walked, failed, tolerance, retries=2)[0])[0]

    with np.errstate(all="ignore"):
        integrands = transitions.integrands(stage_times(lowered.mesh), lowered.stages, who)
        action, spreading = lowered.integrals(integrands).T
    stray = lost & (rested | (action < -NEGLIGIBLE_ACTION)) & ~np.isnan(action)
    # One with the action of a minimizer is that minimizer, on too coarse a mesh.
    twin = np.abs(action[:, None] - found.facts["action"]) < 0.02 * (1 + np.abs(action[:, None]))
    stray &= ~(twin & (who[:, None] == found.members)).any(1)
    return found, np.where(stray, rarity(action, spreading), np.inf).reshape(tries, -1).min(0)


def _walk_ends(transitions: Transitions, members: Array) -> Paths:
    """Drag each end from where the noiseless path ends towards its place, in adaptive strides."""
    mesh, fixed = halved(halved(transitions.mesh)), transitions.fixed
    track = transitions.noiseless(mesh, members)
    paths = resting(mesh, lambda times: _interpolated(track, mesh, times))
    origin, goal = fixed * track[:, -1], transitions.ends[members]
    reached, stride = np.zeros(len(members)), np.full(len(members), 0.05)
    boundary = solver.Boundary(transitions.boundary.fixed, transitions.boundary.values.copy())
    for _ in range(_MOST_STRIDES):
        active = np.flatnonzero((reached < 1) & (stride > 1e-9))
        if not len(active):
            break
        trial = np.minimum(reached + stride, 1.0)[active]
        boundary.values[members[active], 1] = (
            goal[active] + (1 - trial[:, None]) * (origin - goal)[active]
        )
        ahead = paths[active]
        for _ in range(2):  # the solver's damping would mistrust these tangent steps
            ahead = solver.full_step(transitions, boundary, ahead, members[active]).paths
        step = solver.newton(transitions, boundary, ahead, members[active], 1e-7, 10)
        good = step.converged & (step.index == 0)
        stride[active] = (trial - reached[active]) * np.where(good, 1.5, 0.4)
        reached[active[good]] = trial[good]
        paths.nodes[active[good]] = step.paths.nodes[good]
        paths.stages[active[good]] = step.paths.stages[good]
    return paths


def _interpolated(track: Array, mesh: Array, times: Array) -> Array:
    cell = np.clip(np.searchsorted(mesh, times), 1, len(mesh) - 1)
    share = ((times - mesh[cell - 1]) / np.diff(mesh)[cell - 1])[:, None]
    return (1 - share) * track[:, cell - 1] + share * track[:, cell]


def _guesses(
    transitions: Transitions, mesh: Array, members: Array, bends: int
) -> tuple[Paths, Array]:
    """Paths (tries * b) that meet both ends, and the size (b, d) of a large detour."""
    d, fixed = len(transitions.fixed), transitions.fixed
    track = transitions.noiseless(mesh, members)
    miss = fixed * (transitions.ends[members] - track[:, -1])
    spread, rate = _spread(transitions, mesh, track, members)
    run = np.maximum(np.abs(miss), np.ptp(transitions.chords(mesh, members), axis=1))
    distance = np.divide(run, spread, out=np.zeros_like(run), where=spread > 0).max(1)
    scales = np.maximum(np.maximum(distance, 3.0)[:, None] * spread, run)
    scales[scales == 0] = 1.0

    # The same directions every time: the answer must not depend on chance.
    shapes = np.random.default_rng(0).standard_normal((bends, 4, d))
    shapes[:, 1] *= ~fixed
    shapes[:, 2:] *= 0.4 * (np.arange(bends) % 2)[:, None, None]
    shapes /= np.abs(shapes).max((1, 2), keepdims=True)
    shapes *= np.resize(_AMPLITUDES, bends)[:, None, None]

    def positions(times: Array) -> Array:
        drifting = _interpolated(track, mesh, times)
        # A stable system leaves its noiseless path at the last moment.
        late = times * np.exp(rate[:, None] * (times - 1))
        plain = np.stack(
            [drifting + late[..., None] * miss[:, None], transitions.chords(times, members)]
        )
        waves = np.sin(np.pi * times[:, None] * [1, 0.5, 2, 3])
        detours = (waves @ shapes)[:, None] * scales[:, None]
        bases = plain[np.arange(bends) // len(_AMPLITUDES) % 2]
        return np.concatenate([plain, bases + detours, bases - detours]).reshape(-1, len(times), d)

    return resting(mesh, positions), scales


def _spread(
    transitions: Transitions, mesh: Array, track: Array, members: Array
) -> tuple[Array, Array]:
    """The rough size (b, d) of thermal fluctuations, and the rate of relaxation (b)."""
    d, few = track.shape[-1], np.linspace(0, len(mesh) - 1, 5).astype(int)
    rate = transitions.rates_at_rest(mesh[few], track[:, few], members).mean(1)
    with np.errstate(all="ignore"):
        hessian = transitions.at_rest(mesh[few], track[:, few], members)[1]
    hessian = np.nan_to_num(hessian, posinf=0, neginf=0) / np.maximum(rate, 1)[:, None, None, None]
    slope, term = hessian[..., d:, :d], hessian[..., d:, d:]
    variance = np.zeros((len(members), d))
    # The drift carries noise on to the variables that have none of their own.
    for depth in range(1, d + 1):
        variance += np.einsum("bkjj->bj", term) / len(few)
        term = slope @ term @ slope.mT / depth**2
    return np.sqrt(np.abs(variance)), rate


class _Convexified:
    """The same equations with a Hessian whose Newton steps lead downhill, away from saddles."""

    def __init__(self, transitions: Transitions, who: Array, scales: Array) -> None:
        self._transitions, self._who, self._scales = transitions, who, scales
        self.boundary = solver.Boundary(
            transitions.boundary.fixed, transitions.boundary.values[who]
        )

    def derivatives(self, times: Array, states: Array, members: Array) -> tuple[Array, Array]:
        gradient, hessian = self._transitions.derivatives(times, states, self._who[members])
        scales = self._scales[members, None, None]
        own = np.arange(scales.shape[-1])
        block, diagonal = hessian[..., : len(own), : len(own)], hessian[..., own, own]
        # The action is convex where d2H/dq2 is negative; Gershgorin's discs bound it from above.
        radius = np.vecdot(np.abs(block), scales[..., None, :]) / scales - np.abs(diagonal)
        hessian[..., own, own] = np.minimum(diagonal, -radius)
        return gradient, hessian

    def integrands(self, times: Array, states: Array, members: Array) -> Array:
        return self._transitions.integrands(times, states, self._who[members])


def _descend(
    transitions: Transitions, guesses: Paths, who: Array, scales: Array
) -> tuple[Paths, Array]:
    """Take bounded steps on the convexified problem. Returns the paths, and which came to rest."""
    system, d = _Convexified(transitions, who, scales), scales.shape[1]
    nodes, stages = guesses.nodes.copy(), guesses.stages.copy()
    last_nodes, last_stages = np.zeros_like(nodes), np.zeros_like(stages)
    trust, active = np.full(len(who), 0.5), np.arange(len(who))
    rested = np.zeros(len(who), dtype=bool)
    for _ in range(_MOST_DESCENTS):
        here = Paths(guesses.mesh, nodes[active], stages[active])
        there = solver.full_step(system, system.boundary, here, active).paths
        step = there.nodes - here.nodes
        extent = np.maximum(scales[active], np.ptp(here.nodes[..., :d], axis=1))[:, None]
        size = np.abs(step[..., :d] / extent).max((1, 2))
        failed = ~(np.isfinite(step).all((1, 2)) & step.any((1, 2)))
        reversal = (step * last_nodes[active])[..., :d] / extent**2
        trust[active] *= np.where(failed | (reversal.sum((1, 2)) < 0), 0.6, 1.0)
        share = np.minimum(trust[active] / np.maximum(size, 1e-300), 1.0)[:, None, None]

        moved, back = active[~failed], active[failed]
        for state, last, full in (
            (nodes, last_nodes, share * step),
            (stages, last_stages, share[..., None] * (there.stages - here.stages)),
        ):
            last[moved] = full[~failed]
            state[moved] += last[moved]
            last[back] /= 2
            state[back] -= last[back]
        rested[active] = ~failed & (size < 2e-2)
        active = active[np.where(failed, last_nodes[active].any((1, 2)), size > 1e-3)]
        if not len(active):
            break
    return Paths(guesses.mesh, nodes, stages), rested


def _distinct(paths: Paths, scales: Array, count: int) -> Array:
    """Which of the paths (tries * count) differ from every earlier try for the same member."""
    q = paths.nodes[..., : scales.shape[1]] / scales[:, None]
    q = q.reshape(-1, count, q[0].size)
    repeats = [(np.abs(q[:i] - q[i]).max(-1) < 1e-2).any(0) for i in range(len(q))]
    return ~np.ravel(repeats)
