"""Follow an equilibrium along a parameter by pseudo-arclength continuation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import progress
from ..core.checks import Array, finite, positive, whole
from ..core.errors import ComputationError, InputError
from ..core.solver import mesh
from ..core.solver.gauss import Paths
from .branch import Bifurcation, Branch
from .equilibria import end_condition
from .laplace.conjugate import index_changes
from .laplace.continuum import Equilibrium, described, pinned_system, settle
from .laplace.landscape import NO_MINIMIZER
from .laplace.rod_search import find_equilibria
from .profile import subdivided
from .rod import Rod, as_rod
from .target import Target

# Maps the share of the way from start to stop to the rod and its end condition.
Family = Callable[[float], tuple[Rod, Target]]
_NUDGE = 1e-7
_PROBES = np.linspace(0.1, 1.0, 10)


def follow(
    rod: Any,
    start: float,
    stop: float,
    position: Any = (0.0, 0.0, 0.0),
    orientation: Any = None,
    force: Any = None,
    beta: float = 1.0,
    *,
    equilibrium: Equilibrium | None = None,
    steps: int = 40,
) -> Branch:
    """Follow one equilibrium as a parameter goes from `start` to `stop`, round any folds.

    Each of `rod`, `position`, `orientation` and `force` is as for `equilibria`, or a function of
    the parameter. The branch starts from `equilibrium`, by default the lowest. It ends where it
    leaves the range or merges into another. `steps` is the least number across the range; two
    bifurcations within one step whose changes of index cancel are missed.
    """
    start, stop, beta = finite(start, "start"), finite(stop, "stop"), positive(beta, "beta")
    if start == stop:
        raise InputError("start and stop must differ")
    if not any(map(callable, (rod, position, orientation, force))):
        raise InputError("one of rod, position, orientation and force must be a function")

    def family(share: float) -> tuple[Rod, Target]:
        value = start + share * (stop - start)
        model, *end = (x(value) if callable(x) else x for x in (rod, position, orientation, force))
        return as_rod(model), end_condition(end[0], end[1], end[2], beta)

    first, target = family(0.0)
    if equilibrium is None:
        equilibrium = next(iter(find_equilibria(first, beta, target)[0]), None)
    else:
        equilibrium = settle(first, beta, target, equilibrium.paths, equilibrium.orbit)[0]
    if equilibrium is None:
        raise ComputationError(NO_MINIMIZER)
    branch = _walk(family, equilibrium, 1 / whole(steps, "steps"))
    bifurcations = [
        replace(b, parameter=start + b.parameter * (stop - start)) for b in branch.bifurcations
    ]
    parameters = start + branch.parameters * (stop - start)
    return replace(branch, parameters=parameters, bifurcations=bifurcations)


@dataclass(frozen=True, eq=False)
class _State:
    """Paths and the parameter's share as one vector, so that they can be added and scaled."""

    like: Paths
    vector: Array

    @classmethod
    def of(cls, paths: Paths, share: float) -> "_State":
        return cls(paths, np.concatenate([paths.nodes.ravel(), paths.stages.ravel(), [share]]))

    @property
    def share(self) -> float:
        return float(self.vector[-1])

    @property
    def paths(self) -> Paths:
        like, split = self.like, self.like.nodes.size
        nodes, stages = self.vector[:split], self.vector[split:-1]
        return Paths(like.mesh, nodes.reshape(like.nodes.shape), stages.reshape(like.stages.shape))

    def plus(self, factor: float, other: "_State") -> "_State":
        return _State(self.like, self.vector + factor * other.vector)

    @property
    def gauge(self) -> Array:
        """What arc length is measured in: some quaternions along the rod, and the share."""
        return np.append(self.paths.at(_PROBES)[..., :4] / len(_PROBES) ** 0.5, self.share)


class _Leg:
    """The branch near one equilibrium, by its distance along the tangent there."""

    def __init__(self, family: Family, base: Equilibrium, share: float, heading: Array | None):
        self._family, self._base = family, base
        self.origin = _State.of(self._posed(share)[2], share)
        slope = self._linearise(self.origin)
        if slope is None:
            raise ComputationError("the branch starts at a bifurcation: move start a little")
        gauge = slope[1].gauge
        sign = 1.0 if heading is None or gauge @ heading >= 0 else -1.0
        self.tangent = _State(slope[1].like, slope[1].vector * sign / np.linalg.norm(gauge))
        self.heading = self.tangent.gauge

    def at(self, distance: float) -> tuple[_State, Equilibrium] | None:
        """Newton's method on the equations bordered by the arc-length condition."""
        state, origin = self.origin.plus(distance, self.tangent), self.origin.gauge
        for _ in range(10):
            if (linear := self._linearise(state)) is None:
                return None
            corrected, slope, equilibrium = linear
            lag = distance - self.heading @ (corrected.gauge - origin)
            moved = corrected.plus(lag / (self.heading @ slope.gauge), slope)
            if np.linalg.norm(moved.gauge - state.gauge) > abs(distance) / 2 + 1e-6:
                return None  # this is another branch
            if np.linalg.norm(moved.vector - state.vector) < 1e-8 * np.linalg.norm(state.vector):
                return moved, equilibrium
            state = moved
        return None

    def index(self, distance: float) -> int | None:
        found = self.at(distance)
        return found[1].index if found else None

    def share(self, distance: float) -> float:
        found = self.at(distance)
        return (found[0] if found else self.origin.plus(distance, self.tangent)).share

    def _posed(self, share: float) -> tuple[Any, mesh.Boundary, Paths]:
        rod, target = self._family(share)
        return pinned_system(
            rod, self._base.system.beta, target, self._base.paths, self._base.orbit
        )

    def _linearise(self, state: _State) -> tuple[_State, _State, Equilibrium] | None:
        """The state after a Newton step at its own share, and that state's derivative by share."""
        ends, nudge = [], _NUDGE if state.share < 0.5 else -_NUDGE
        for share in (state.share + nudge, state.share):
            try:
                system, boundary, _ = self._posed(share)
            except InputError:
                if 0 <= share <= 1:
                    raise
                return None  # beyond its range the user's function need not make sense
            solution = mesh.full_step(system, boundary, state.paths)
            if not solution.converged[0]:
                return None
            ends.append(_State.of(solution.paths, share))
        slope = _State(state.like, (ends[0].vector - ends[1].vector) / nudge)
        return ends[1], slope, described(system, solution, self._base.orbit)


def _settled(family: Family, base: Equilibrium, state: _State) -> Equilibrium | None:
    """The equilibrium at `state` under error control, on a mesh that may be coarser again."""
    rod, target = family(state.share)
    nodes = subdivided(rod.mesh / rod.length, max((len(state.like.mesh) - 1) / 3, 4))
    for paths in (state.paths.on(nodes), state.paths):
        if found := settle(rod, base.system.beta, target, paths, base.orbit)[0]:
            return found
    return None


def _walk(family: Family, first: Equilibrium, longest: float) -> Branch:
    shares, equilibria, bifurcations = [0.0], [first], list[Bifurcation]()
    leg, distance, warnings = _Leg(family, first, 0.0, None), longest, []
    while True:
        progress.report("following the branch", shares[-1])
        if distance < 1e-6 * longest or len(shares) > 100 / longest:
            warnings.append("the branch was lost before the end of the range: try more steps")
            break
        # The last step aims just at the edge of the range.
        rate, edge = leg.tangent.share, float(leg.tangent.share > 0)
        last = distance * abs(rate) >= abs(edge - shares[-1])
        step = abs((edge - shares[-1]) / rate) if last else distance
        found = leg.at(step)
        if found and (last or not 0 <= found[0].share <= 1):
            last, found = True, (_State.of(found[0].paths, round(found[0].share)), found[1])
        reached = found and _settled(family, equilibria[-1], found[0])
        onward = reached and found and _Leg(family, reached, found[0].share, leg.heading)
        if not (onward and reached and onward.heading @ leg.heading > 0.9):
            distance = step / 2.3
            continue

        turned = onward.tangent.share * rate < 0
        events = _events(leg, step, equilibria[-1].index, reached.index, turned)
        bifurcations += events
        if any(event.kind == "merge" for event in events):
            break
        shares.append(onward.origin.share)
        equilibria.append(reached)
        if last:
            break
        leg, distance = onward, min(1.5 * step, longest)
    return Branch(np.array(shares), equilibria, bifurcations, warnings)


def _events(leg: _Leg, step: float, before: int, after: int, turned: bool) -> list[Bifurcation]:
    """The bifurcations within one step."""
    if not turned:
        changes = index_changes(leg.index, (0.0, step), (before, after), 1e-8)
        return [Bifurcation(leg.share(place), "crossing", change) for place, change in changes]
    # The extreme of the share, from a polynomial through points that keep clear of it.
    places = step * np.linspace(-0.3, 1.3, 7)
    known = [(place, found[0].share) for place in places if (found := leg.at(place))]
    x, y = np.array([(0.0, leg.origin.share), *known]).T
    curve = np.polynomial.Polynomial.fit(x, y, min(len(known), 4))
    values = curve(np.linspace(0, step, 2001))
    extreme = float(values.max() if leg.tangent.share > 0 else values.min())
    # A branch that turns with no change of stability has run into its own mirror image.
    return [Bifurcation(extreme, "merge" if before == after else "fold", after - before)]
