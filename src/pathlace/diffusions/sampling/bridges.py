"""Weighted sample paths that follow a minimizer and land exactly on the end.

A path is a function of its standard normal kicks x, and the density is the mean of delta(end - y)
over them. Until the landing, the kicks come from Laplace's Gaussian, written as feedback on the
distance from the minimizer. During the landing they are free draws about the minimizer's own, less
their part along the few smooth directions that move the end. Newton's method sets that part so that
the end is met, and its Jacobian enters the weight. No matrix of the noise is ever inverted, and the
weights have a limit as the step shrinks, whether the noise is degenerate or depends on the state.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.solver.gauss import Paths
from ...core.solver.sweep import Sweep, factorise
from ..dynamics import Diffusion
from ..transitions import Transitions, runge_kutta

_MOST_CORRECTIONS = 25
# In standard deviations of the kicks.
_LANDED, _NUDGE = 1e-4, 1e-5


class Style(NamedTuple):
    """How a bridge is steered."""

    landing: float  # the share of the steps that the landing takes
    curvature: float  # the share of the second variation's nonlinear part that the feedback heeds


class Scheme:
    """Strang splitting on the scaled `mesh`: half the drift, the flow of a kick, half the drift.

    Its weak order is two, or one where the columns of a state-dependent noise do not commute.
    """

    def __init__(self, transition: Transitions, process: Diffusion, mesh: Array) -> None:
        self.transition, self.process, self.mesh = transition, process, mesh
        self.middles = (mesh[:-1] + mesh[1:]) / 2
        self.times = transition.clock(self.middles, np.array([0]))[0]
        self.widths = np.diff(mesh) * transition.durations[0]
        self._values = transition.model.values.tolist()

    def step(self, i: int, q: Array, kicks: Array) -> tuple[Array, Array | float]:
        """Step i of the paths q (d, b) under `kicks` (m, b): the new q, and the killing met."""
        formulas, t, h = self.process.formulas, self.times[i], self.widths[i]
        increments = math.sqrt(h) * kicks

        def drift(q: Array) -> Array:
            halfway = q + h / 4 * formulas.drift(t, *q, *self._values)[0]
            return q + h / 2 * formulas.drift(t, *halfway, *self._values)[0]

        def kick(_: float, q: Array) -> Array:
            return formulas.kick(t, *q, *self._values, *increments)[0]

        before = drift(q)
        after = before + kick(0, before) if self.process.additive else runge_kutta(kick, before)
        if self.process.killing == 0:
            return drift(after), 0.0
        rates = formulas.killing(t, *np.stack([before, after], 1), *self._values)[0]
        return drift(after), h * rates.mean(0)


class Guide:
    """A minimizer on the steps of a scheme: its `positions`, `kicks` and linearised steps."""

    def __init__(self, scheme: Scheme, path: Paths) -> None:
        from scipy.linalg import expm

        model, d = scheme.transition.model, len(scheme.transition.fixed)
        self.scheme, self.positions = scheme, path.at(scheme.mesh)[0, :, :d, None]
        states, h = path.at(scheme.middles)[0], scheme.widths[:, None, None]
        q, p = states[:, :d], states[:, d:]
        outputs = scheme.process.formulas.noise(scheme.times, *q.T, *model.values, *p.T)
        noise, load_slope = (np.nan_to_num(np.moveaxis(output, -1, 0)) for output in outputs)
        hessian = np.nan_to_num(model.dynamics.derivatives(scheme.times, states, model.values)[1])
        half_flow = expm(h / 2 * (hessian[:, d:, :d] - noise @ load_slope))
        self.kicks = np.sqrt(h) * noise.mT @ p[..., None]
        self.transition, self.control = half_flow @ half_flow, np.sqrt(h) * half_flow @ noise
        self.cross_cost = -np.sqrt(h) * load_slope
        self.state_cost = h * (load_slope.mT @ load_slope - hessian[:, :d, :d])


class Bridge:
    """Draws paths along a `guide`. Raises LinAlgError if the `style` does not suit it."""

    def __init__(self, guide: Guide, style: Style) -> None:
        self.guide, self.fixed = guide, guide.scheme.transition.fixed
        steps, d, m = guide.control.shape
        self.first = steps - round(style.landing * steps) if self.fixed.any() else steps

        reach, rows = np.eye(d)[self.fixed], np.empty((steps - self.first, m, self.fixed.sum()))
        for i in reversed(range(self.first, steps)):
            rows[i - self.first] = (reach @ guide.control[i]).T
            reach = reach @ guide.transition[i]
        flat = rows.reshape(len(rows) * m, rows.shape[-1])
        normals, root = np.linalg.qr(flat)
        if len(root) < self.fixed.sum() or not np.all(
            np.abs(np.diag(root)) > 1e-9 * np.linalg.norm(flat, axis=0)
        ):
            raise np.linalg.LinAlgError("the landing is too short to move every coordinate")
        # A QR factor's signs are arbitrary, and the two step sizes must agree on them.
        signs = np.sign(np.diag(root))
        self._normals = (normals * signs).reshape(rows.shape)
        self._whiten = np.linalg.inv(root.T * signs)
        self._reach = self._whiten @ reach
        if self.first:
            self._gain, self._root = self._feedback(style.curvature)

    def _feedback(self, curvature: float) -> tuple[Array, Array]:
        guide, n = self.guide, self.first
        _, d, m = guide.control.shape
        sweep = Sweep.empty(n, d, m, moving=True)
        sweep.transition[..., :d], sweep.control[..., :m] = guide.transition[:n], guide.control[:n]
        sweep.control_cost[..., :m] = np.eye(m)
        sweep.cross_cost[..., :d] = curvature * guide.cross_cost[:n]
        sweep.state_cost[..., :d] = curvature * guide.state_cost[:n]
        sweep.cost_to_go[n, :, :d] = self._reach.T @ self._reach
        log_determinant, _, negatives = factorise(sweep, 0.0)
        if negatives or not math.isfinite(log_determinant):
            raise np.linalg.LinAlgError("the second variation is not positive")
        return sweep.gain[..., :d], np.linalg.cholesky(sweep.covariance[..., :m])

    def draw(self, normals: Array) -> tuple[Array, Array]:
        """The log weights (b) and kicks (n, m, b) of the paths made from `normals` (n, m, b).

        The weight is NaN for a path that left the model's domain or could not land.
        """
        guide, scheme, kicks = self.guide, self.guide.scheme, normals.copy()
        q = np.repeat(guide.positions[0], normals.shape[-1], 1)
        log_weights = np.zeros(normals.shape[-1])
        with np.errstate(all="ignore"):
            for i in range(self.first):
                steer = guide.kicks[i] - self._gain[i] @ (q - guide.positions[i])
                kicks[i] = steer + self._root[i] @ normals[i]
                q, killed = scheme.step(i, q, kicks[i])
                log_weights -= killed
            if self.first:
                log_weights += np.log(np.einsum("nii->ni", self._root)).sum()
            if self.fixed.any():
                log_weights += self._land(q, kicks[self.first :])
            log_weights += np.einsum("nmb,nmb->b", normals - kicks, normals + kicks) / 2
        return np.where(
            np.isfinite(q).all(0) & np.isfinite(log_weights), log_weights, np.nan
        ), kicks

    def could_draw(self, kicks: Array) -> Array:
        """Whether landing finds each of these paths, and not another root on the same line."""
        guide, count = self.guide, kicks.shape[-1]
        if not self.fixed.any():
            return np.ones(count, dtype=bool)
        q, landing = np.repeat(guide.positions[0], count, 1), (kicks - guide.kicks)[self.first :]
        with np.errstate(all="ignore"):
            for i in range(self.first):
                q = guide.scheme.step(i, q, kicks[i])[0]
            landed = np.isfinite(self._land(q, landing))
            return landed & (np.linalg.norm(landing - kicks[self.first :], axis=(0, 1)) < 1e-2)

    def _land(self, q: Array, kicks: Array) -> Array:
        """Turn the normals `kicks` into ones that meet the end; return their part of the weight."""
        held = self._normals.shape[-1]
        along = np.tensordot(self._normals, kicks, ((0, 1), (0, 1)))
        kicks += self.guide.kicks[self.first :] - self._normals @ along
        step = -self._reach @ (q - self.guide.positions[self.first])
        amounts, least = np.zeros_like(step), np.full(q.shape[1], np.inf)
        log_weights = np.full(q.shape[1], np.nan)
        active = np.flatnonzero(np.isfinite(step).all(0))
        for _ in range(_MOST_CORRECTIONS):
            if not len(active):
                break
            trial = amounts[:, active] + step[:, active]
            miss, slope, killed = self._fly(q[:, active], kicks[..., active], trial)
            size, log_jacobian = np.linalg.norm(miss, axis=0), np.linalg.slogdet(slope)[1]
            better = (size < least[active]) & np.isfinite(log_jacobian)
            moved = active[better]
            step[:, active[~better]] /= 3
            step[:, moved] = -np.linalg.solve(slope[better], miss.T[better, :, None])[..., 0].T
            amounts[:, moved], least[moved] = trial[:, better], size[better]
            length = np.linalg.norm(step[:, active], axis=0)
            landed = better & (length < _LANDED)
            log_weights[active[landed]] = -(killed + log_jacobian)[landed]
            active = active[length >= _LANDED]
        kicks += self._normals @ (amounts + step)
        # The normals' own part along these directions was never used.
        unused = (along**2).sum(0) / 2 + held / 2 * math.log(2 * math.pi)
        return log_weights - unused + np.linalg.slogdet(self._whiten)[1]

    def _fly(self, q: Array, kicks: Array, amounts: Array) -> tuple[Array, Array, Array]:
        """The whitened miss (f, b), its derivative (b, f, f) by the `amounts`, and the killing."""
        scheme, held = self.guide.scheme, len(amounts)
        nudged = amounts[:, None] + _NUDGE * np.eye(held, held + 1, 1)[..., None]
        q, total = np.repeat(q[:, None], held + 1, 1), np.zeros(nudged.shape[1:])
        for i, (free, normal) in enumerate(zip(kicks, self._normals, strict=True), self.first):
            pushes = (normal @ nudged.reshape(held, -1)).reshape(-1, *total.shape)
            q, killed = scheme.step(i, q, free[:, None] + pushes)
            total += killed
        goal = scheme.transition.ends[0, self.fixed, None, None]
        miss = np.tensordot(self._whiten, q[self.fixed] - goal, 1) + 0 * q.sum(0)
        return miss[:, 0], np.moveaxis(miss[:, 1:] - miss[:, :1], -1, 0) / _NUDGE, total[0]
