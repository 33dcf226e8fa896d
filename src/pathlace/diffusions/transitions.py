"""A batch of transitions of one model, as a two-point problem on the unit interval."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.solver.gauss import Paths
from ..core.solver.mesh import Boundary
from .minimizers.meshes import first_mesh
from .models import Model


def runge_kutta(velocity: Callable[[float, Array], Array], q: Array) -> Array:
    """One classical step of unit length along `velocity(fraction of the step, q)`."""
    first = velocity(0.0, q)
    second = velocity(0.5, q + first / 2)
    third = velocity(0.5, q + second / 2)
    return q + (first + 2 * (second + third) + velocity(1.0, q + third)) / 6


def rates(hessian: Array) -> Array:
    """The fastest rate (...) at which Jacobi fields grow or turn, for Hessians of H."""
    top, bottom = np.split(np.nan_to_num(hessian, posinf=0.0, neginf=0.0), 2, axis=-2)
    return np.abs(np.linalg.eigvals(np.concatenate([bottom, -top], -2))).max(-1)


def resting(mesh: Array, positions: Callable[[Array], Array]) -> Paths:
    """Paths without momentum through `positions`, which maps times (k) to points (b, k, d)."""
    return Paths.of(mesh, lambda times: _without_momentum(positions(times)))


def _without_momentum(q: Array) -> Array:
    return np.concatenate([q, np.zeros_like(q)], -1)


@dataclass(frozen=True, eq=False)
class Transitions:
    """From `starts` (b, d) at `start_times` (b) to `ends` (b, d) after `durations` (b).

    Only the `fixed` (d) coordinates of an end count; the others hold zero, which is their momentum.
    Time is scaled to run from 0 to 1, so that all the `members` of the batch share a mesh.
    """

    model: Model
    fixed: Array
    starts: Array
    ends: Array
    start_times: Array
    durations: Array

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, members: Array | slice) -> "Transitions":
        columns = self.starts, self.ends, self.start_times, self.durations
        return Transitions(self.model, self.fixed, *(column[members] for column in columns))

    def released(self) -> tuple["Transitions", Array]:
        """The distinct transitions that remain when every end is set free, and which is whose."""
        origins = np.column_stack([self.starts, self.start_times, self.durations])
        _, first, whose = np.unique(origins, return_index=True, return_inverse=True, axis=0)
        distinct = self[first]
        return replace(distinct, fixed=np.zeros_like(self.fixed), ends=0 * distinct.ends), whose

    @cached_property
    def boundary(self) -> Boundary:
        fixed = np.stack([np.ones_like(self.fixed), self.fixed])
        return Boundary(fixed, np.stack([self.starts, self.ends], 1))

    def clock(self, times: Array, members: Array) -> Array:
        """The model's own times (b, *times.shape) for the scaled `times`."""
        spans = self.start_times[members], self.durations[members]
        first, length = (span.reshape(-1, *[1] * times.ndim) for span in spans)
        return first + length * times

    def derivatives(self, times: Array, states: Array, members: Array) -> tuple[Array, Array]:
        t, length = self.clock(times, members), self.durations[members, None, None, None]
        gradient, hessian = self.model.dynamics.derivatives(t, states, self.model.values)
        return length * gradient, np.multiply(length[..., None], hessian, order="C")

    def integrands(self, times: Array, states: Array, members: Array) -> Array:
        t, length = self.clock(times, members), self.durations[members, None, None, None]
        return length * self.model.dynamics.integrands(t, states, self.model.values)

    def at_rest(self, times: Array, q: Array, members: Array) -> tuple[Array, Array]:
        """The derivatives of H at the points q (b, k, d) and `times` (k), with no momentum."""
        gradient, hessian = self.derivatives(times[None], _without_momentum(q)[:, None], members)
        return gradient[:, 0], hessian[:, 0]

    def admits(self, q: Array, time: float) -> Array:
        """Whether each point q (b, d) is in the model's domain, at the scaled `time`."""
        with np.errstate(all="ignore"):
            gradient, _ = self.at_rest(np.array([time]), q[:, None], np.arange(len(self)))
        return np.isfinite(gradient[:, 0, q.shape[1] :].sum(1))

    def chords(self, times: Array, members: Array) -> Array:
        """Straight lines (b, k, d) from start to end; free coordinates stay at the start."""
        starts = self.starts[members, None]
        return starts + times[:, None] * self.fixed * (self.ends[members, None] - starts)

    def moved(self, paths: Paths, sources: Array, members: Array) -> Paths:
        """The `paths` of the members `sources`, sheared to meet the ends of `members`."""

        shear = resting(paths.mesh, lambda t: self.chords(t, members) - self.chords(t, sources))
        return Paths(paths.mesh, paths.nodes + shear.nodes, paths.stages + shear.stages)

    def noiseless(self, mesh: Array, members: Array) -> Array:
        """Rough paths (b, len(mesh), d) without momentum. One that escapes stays where it was."""
        track, d = [self.starts[members]], len(self.fixed)
        for first, width in zip(mesh, np.diff(mesh), strict=False):

            def velocity(part: float, q: Array, t: float = first, h: float = width) -> Array:
                return h * self.at_rest(np.array([t + h * part]), q[:, None], members)[0][:, 0, d:]

            with np.errstate(all="ignore"):
                following = runge_kutta(velocity, track[-1])
                # Explicit steps overshoot wildly just before a blow-up.
                tame = np.abs(velocity(1.0, following)) <= 1e3 * (
                    np.abs(track).max(0) + np.abs(velocity(0.5, track[-1])).max(1, keepdims=True)
                )
            track.append(np.where(tame.all(1, keepdims=True), following, track[-1]))
        return np.stack(track, 1)

    @cached_property
    def mesh(self) -> Array:
        return first_mesh(self)

    def rates_at_rest(self, times: Array, q: Array, members: Array) -> Array:
        with np.errstate(all="ignore"):
            return rates(self.at_rest(times, q, members)[1])

    def admits_ends(self) -> Array:
        """False for an end at which the model has no value, whatever its free coordinates are."""
        admitted = np.zeros(len(self), dtype=bool)
        trials = (
            [0.0]
            if self.fixed.all()
            else [0.0, *np.outer([1, -1], np.geomspace(1e-6, 1e6, 13)).flat]
        )
        for shift in trials:
            if not admitted.all():
                admitted |= self.admits(
                    np.where(self.fixed, self.ends, self.starts + shift), 1 - 1e-9
                )
        return admitted

    def near_edge(self, paths: Paths, members: Array) -> Array:
        """Whether one standard deviation from the middle of each path is outside the domain."""
        d, middle = len(self.fixed), np.array([0.5])

        def leaves(rows: Array, relaxations: Array | float) -> Array:
            spread = np.sqrt(np.abs(np.diagonal(hessian[rows], 0, -2, -1)[..., d:]) / relaxations)
            sides = q[rows] + spread * [[-1], [1]]
            gradient = self.at_rest(middle.repeat(2), sides, members[rows])[0]
            return np.isnan(gradient[..., d:].sum((1, 2)))

        with np.errstate(all="ignore"):
            q = paths.at(middle)[..., :d]
            hessian = self.at_rest(middle, q, members)[1]
            near = leaves(np.arange(len(q)), 2.0)
            # Relaxation narrows the spread, but its rate is dear to find for every path.
            near[near] = leaves(near, 2 * np.maximum(rates(hessian[near]), 1)[..., None])
        return near

    def check_starts(self) -> None:
        outside = ~(self.admits(self.starts, 0.0) | self.admits(self.starts, 1e-9))
        if outside.any():
            values = zip(self.model.variables, self.starts[np.argmax(outside)], strict=True)
            raise InputError(
                f"the model has no value at {', '.join(f'{k} = {v:g}' for k, v in values)}"
                + (", or is not convex in the velocities" * self.model.is_lagrangian)
            )
