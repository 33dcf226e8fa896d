"""The inverse Fourier transform on rigid motions, at one resolution.

    p(g) = 1 / (2 pi^2) integral of k^2 sum over s of trace(exp(A) T(g)') dk

Where only the tangent or the position must match, T(g) is averaged over the free rotations, which
projects it on the states with m = 0 or with l = 0.
"""

from dataclasses import dataclass

import numpy as np

from ...core import progress
from ...core.checks import Array
from .. import rotations
from . import harmonics
from .problem import Resolution
from .sectors import Sector, SlowStates

_BATCH_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Inversion:
    """A density, its change under a lower cutoff, and its rounding error."""

    value: float
    blurring: float
    rounding: float


def invert(resolution: Resolution) -> Inversion:
    problem, k = resolution.problem, resolution.wavenumbers
    slow = SlowStates(resolution)
    pose = _Pose(resolution, slow)
    top = 0 if problem.target.match == "position" else len(slow.blocks) - 1
    traces, noise = np.zeros((2, len(k)))
    for size in range(top + 1):
        progress.report("spectral", size / (top + 1))
        live = False
        for helicity in sorted({-size, size}):
            for sector in slow.sectors(helicity, pose.wanted):
                live = True
                _add(sector, helicity, pose, resolution, traces, noise)
        if not live:
            break
    progress.report("spectral", 1.0)
    measure = k**2 * resolution.spacing / (2 * np.pi**2)
    if problem.target.radius:
        from scipy.special import spherical_jn

        phase = k * problem.target.radius / problem.scale
        measure *= 3 * spherical_jn(1, phase) / phase
    value, blurred = (float(resolution.window(f) @ (measure * traces)) for f in (1.0, 0.85))
    rounding = np.finfo(float).eps * float(resolution.window() @ np.abs(measure * noise))
    return Inversion(value, abs(value - blurred), rounding)


def _add(
    sector: Sector,
    helicity: int,
    pose: "_Pose",
    resolution: Resolution,
    traces: Array,
    noise: Array,
) -> None:
    """Add the sector's traces, wavenumber by wavenumber until its propagator has died away."""
    k = resolution.wavenumbers
    phases, matrices = pose.matrices(sector.states, helicity)
    wanted = pose.wanted[sector.states]
    batch = int(np.clip(_BATCH_ENTRIES // len(wanted) ** 2, 1, max(8, len(k) // 8)))
    for start in range(0, len(k), batch):
        part = slice(start, start + batch)
        propagators = sector.propagators(k[part])
        held = propagators[:, :, wanted].reshape(len(propagators), -1)
        traces[part] += ((held @ matrices.T) * np.exp(-1j * np.outer(k[part], phases))).sum(1).real
        # An exponential is rounded about as much as the largest phase in it.
        sizes = np.linalg.norm(propagators, axis=(1, 2))
        noise[part] += sizes * (
            resolution.depth + k[part] * resolution.problem.reach(resolution.depth)
        )
        if sizes[-1] * (k[part][-1] / k[0]) ** 2 < np.exp(-resolution.depth):
            break


class _Pose:
    """T(g) between slow states, as a sum of matrices times exp(-i k phase).

    With V a rotation of d3 on to the position r, T(g) = T(V) exp(k |r| P3) T(V)' T(R).
    """

    def __init__(self, resolution: Resolution, slow: SlowStates) -> None:
        problem, target = resolution.problem, resolution.problem.target
        self._distance, self._degrees = problem.distance, slow.degrees
        self._top = top = len(slow.blocks) - 1
        x, y, z = target.position
        azimuth = np.arctan2(y, x)
        aim = np.arctan2(np.hypot(x, y), z) * np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        turn = rotations.rotation_vector(target.quaternion)
        sides, wanted = [], []
        for degree, block in enumerate(slow.blocks):
            orders = np.arange(-degree, degree + 1)[:, None]
            free = {"pose": True, "tangent": orders == 0, "position": degree == 0}[target.match]
            held = block * free
            wanted.append(np.abs(held).max(0, initial=0) > 1e-14)
            side = np.array([block, harmonics.rotation(degree, turn) @ held])
            if self._distance:
                aimed = harmonics.rotation(degree, aim).T @ side
                side = (-1j) ** degree * harmonics.to_complex(degree) @ aimed
            sides.append(np.pad(side, ((0, 0), (top - degree, top - degree), (0, 0))))
        self._left, self._right = np.concatenate(sides, axis=2)
        self.wanted = np.concatenate(wanted)
        phase = resolution.cutoff * self._distance
        self._count = top + int(phase / 2 + 4 * phase ** (1 / 3)) + 8
        self._latitudes: dict[int, Array] = {}

    def matrices(self, states: Array, helicity: int) -> tuple[Array, Array]:
        """Phases (q,), and flat matrices (q, states * those of them that are wanted)."""
        columns = states[self.wanted[states]]
        left, right = self._left[:, states], self._right[:, columns]
        if not self._distance:
            same = self._degrees[states, None] == self._degrees[columns]
            return np.zeros(1), (left.T @ right * same).reshape(1, -1)
        nodes, weights = harmonics.legendre_rule(self._count)
        if helicity not in self._latitudes:
            self._latitudes = {helicity: harmonics.latitudes(helicity, self._top, nodes, weights)}
        used = np.flatnonzero(np.abs(right).max(1) > 0)
        values = self._latitudes[helicity][:, used]
        left = left[used].conj() * values[:, :, self._degrees[states]]
        right = right[used] * values[:, :, self._degrees[columns]]
        return nodes * self._distance, (left.swapaxes(1, 2) @ right).reshape(len(nodes), -1)
