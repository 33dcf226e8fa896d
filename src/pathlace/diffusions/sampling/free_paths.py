"""Likely densities from plain simulation, which needs no minimizer and so cannot miss one."""

import math

import numpy as np

from ...core.checks import Array
from ...core.effort import Effort
from ...core.solver.gauss import halved
from ..dynamics import Diffusion
from ..transitions import Transitions
from .bridges import Scheme

_PILOT_PATHS, _ROUND_PATHS, _ROUND_KICKS = 500, 8000, 4_000_000
_MOST_PILOT_KICKS = 4096
# In standard deviations of the end: its departure from a linear function of the noise below which
# there is one branch, and the scatter and the shift that halving the step may cause.
_LINEAR, _SCATTER, _SHIFT = 0.1, 0.1, 0.015
_LEAST_ERROR = 0.003
_MOST_LOST = 0.002
_BANDWIDTHS = 0.6 / math.sqrt(2) ** np.arange(10)
_FEWEST_NEAR = 30


class FreePaths:
    """Kernel estimates at the ends of `transitions`, which share their start and their times.

    The kernel is Gaussian and of order four. Each end takes the bandwidth with the least error,
    whose bias is read from the other bandwidths. The error also holds the change from halving the
    step, on the same Wiener paths.
    """

    def __init__(self, transitions: Transitions, process: Diffusion, effort: Effort) -> None:
        self._transitions, self._process = transitions, process
        self._random, self._noises = effort.generator(2), len(process.columns)
        # For the fine steps and the coarse: the sum of the weights, of their squares, and the lost.
        self._count, self._totals = 0, np.zeros((2, 3))
        # Likewise the weighted kernel, its square, and the number of paths within its reach.
        self._sums = np.zeros((2, 3, len(_BANDWIDTHS), len(transitions)))
        self._scheme = Scheme(transitions, process, halved(halved(transitions.mesh)))
        self._coarse = self._scheme
        # Across a jump or a kink the order can fall to one half.
        self._caution = 2.5 if transitions.model.switches.depend_on_state else 1.0
        self._whiten = np.eye(transitions.fixed.sum())
        with np.errstate(all="ignore"):
            self._useful = self._calibrate()

    def refine(self, members: Array, rtol: float, most_kicks: float, effort: Effort) -> None:
        """Draw paths until each of `members` (a mask) has reached `rtol`, or is hopeless."""
        most = most_kicks / (len(self._scheme.widths) * self._noises)
        while self._useful and members.any() and not effort.out_of_time:
            if self._count:
                errors = self.estimates()[1][members]
                in_reach = errors * math.sqrt(self._count / most) < 3 * rtol
                if self._count >= most or not (in_reach & (errors > rtol)).any():
                    return
            with np.errstate(all="ignore"):
                self._add_round()

    def estimates(self) -> tuple[Array, Array]:
        """The densities (b) and their relative errors, infinite where nothing can be said."""
        count = len(self._transitions)
        (weight, squared_weight, lost), (sums, squares, near) = self._totals[0], self._sums[0]
        if not 0 < weight < math.inf or lost > _MOST_LOST * self._count:
            return np.full(count, np.nan), np.full(count, np.inf)
        values, noise = sums / weight, np.sqrt(squares) / weight
        bias = np.full_like(values, np.inf)
        for k in range(1, len(values) - 2):
            finer = (np.abs(values[k] - values[k + 1 :]) - 2.5 * noise[k + 1 :]).max(0)
            bias[k] = np.maximum(finer, np.abs(values[k] - values[k - 1]) / 2)
        usable = (values > 0) & (near >= _FEWEST_NEAR)
        errors = np.where(usable, np.hypot(noise, bias), np.inf)
        best = errors.argmin(0), np.arange(count)
        floor = math.hypot(_LEAST_ERROR, math.sqrt(squared_weight) / weight)
        with np.errstate(divide="ignore", invalid="ignore"):
            step = self._caution * (values - self._sums[1, 0] / self._totals[1, 0])[best]
            return values[best], np.hypot(np.hypot(errors[best], step) / values[best], floor)

    def _calibrate(self) -> bool:
        """Set the kernel's shape and the step. False if the paths are nearly linear, or no use."""
        if len(self._scheme.widths) * self._noises > _MOST_PILOT_KICKS:
            return False
        normals = self._normals(_PILOT_PATHS)
        scaled = np.concatenate([normals, normals / 2, 0 * normals[..., :1]], -1)
        ends = self._fly(self._scheme, scaled)[0]
        full, half, still = np.split(ends, [_PILOT_PATHS, 2 * _PILOT_PATHS], 1)
        kept = np.isfinite(full + half + still).all(0)
        if kept.mean() < 0.9:
            return False
        try:
            root = np.linalg.cholesky(np.atleast_2d(np.cov(full[:, kept])))
        except np.linalg.LinAlgError:
            return False
        self._whiten = np.linalg.inv(root)
        if not _size(self._whiten @ (full - 2 * half + still)) > _LINEAR:
            return False
        while len(self._scheme.widths) * self._noises <= _MOST_PILOT_KICKS:
            self._coarse = self._scheme
            self._scheme = Scheme(self._transitions, self._process, halved(self._coarse.mesh))
            (fine, _), (coarse, _) = self._fly_both(_PILOT_PATHS)
            change = np.nan_to_num(fine - coarse)
            if _size(change) < _SCATTER and _size(change.mean(1)) < _SHIFT:
                return True
        return False

    def _normals(self, count: int) -> Array:
        return self._random.standard_normal((len(self._scheme.widths), self._noises, count))

    def _fly(self, scheme: Scheme, normals: Array) -> tuple[Array, Array]:
        """The whitened held coordinates (f, b) and weights (b) of the paths from `normals`."""
        q = np.repeat(self._transitions.starts[:1].T, normals.shape[-1], 1)
        killing = np.zeros(normals.shape[-1])
        for i, kicks in enumerate(normals):
            q, killed = scheme.step(i, q, kicks)
            killing += killed
        return self._whiten @ q[self._transitions.fixed], np.exp(-killing)

    def _fly_both(self, count: int) -> list[tuple[Array, Array]]:
        """The same Wiener paths on the fine steps and on the coarse."""
        normals = self._normals(count)
        paired = (normals[::2] + normals[1::2]) / math.sqrt(2)
        return [self._fly(self._scheme, normals), self._fly(self._coarse, paired)]

    def _add_round(self) -> None:
        count = min(_ROUND_PATHS, _ROUND_KICKS // (len(self._scheme.widths) * self._noises))
        self._count += count
        for level, (ends, weights) in enumerate(self._fly_both(count)):
            kept = np.isfinite(ends).all(0) & np.isfinite(weights)
            self._totals[level] += weights[kept].sum(), (weights[kept] ** 2).sum(), (~kept).sum()
            self._add_kernels(self._sums[level], ends[:, kept], weights[kept])

    def _add_kernels(self, sums: Array, ends: Array, weights: Array) -> None:
        held = len(ends)
        height = np.linalg.det(self._whiten) / (math.sqrt(2 * math.pi) * _BANDWIDTHS) ** held
        goals = self._transitions.ends[:, self._transitions.fixed] @ self._whiten.T
        for member, goal in enumerate(goals):
            squares, near = ((ends - goal[:, None]) ** 2).sum(0), weights
            for k, width in enumerate(_BANDWIDTHS):
                within = squares < (held + 30) * width**2
                squares, near = squares[within], near[within]
                u = squares / width**2
                terms = height[k] * near * (held + 2 - u) / 2 * np.exp(-u / 2)
                sums[:, k, member] += terms.sum(), terms @ terms, (u < held + 2).sum()


def _size(deviations: Array) -> float:
    """The root mean square of the finite entries."""
    return math.sqrt(np.mean(deviations[np.isfinite(deviations)] ** 2))
