"""The bridges along all the minimizers of one transition, and the pilot runs that tune them."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import ComputationError
from ...core.solver.gauss import Paths, halved
from ...core.weights import Weights
from ..dynamics import Diffusion
from ..transitions import Transitions, rates
from .bridges import Bridge, Guide, Scheme, Style
from .tilt import Tilt

MOST_STEPS = 1 << 15
_MOST_KICKS = 4_000_000
_LEAST_CLAIM = math.log(1e-5)
_PILOT_PATHS, _TILT_PATHS, _TILT_ROUNDS = 400, 2000, 3


class Proposals:
    """Guides along the minimizers `paths`, on the steps of `mesh`.

    A smooth partition of the kicks, weighted by `log_shares`, gives each its part of the integral.
    """

    def __init__(
        self,
        transition: Transitions,
        process: Diffusion,
        paths: Paths,
        log_shares: Array,
        mesh: Array | None = None,
    ) -> None:
        self._given, self.log_shares = (transition, process, paths), log_shares
        self.mesh = _first_mesh(transition, paths) if mesh is None else mesh
        self.steps = len(self.mesh) - 1
        # A landing misses roots across a jump, so there it must shrink with the step.
        self._short, self._jumps = 4 / self.steps, transition.model.switches.jump
        self._scheme = Scheme(transition, process, self.mesh)

    @cached_property
    def guides(self) -> list[Guide]:
        paths = self._given[2]
        return [Guide(self._scheme, paths[j : j + 1]) for j in range(len(paths))]

    @cached_property
    def finer(self) -> "Proposals":
        return Proposals(*self._given, self.log_shares, halved(self.mesh))

    def normals(
        self, paths: int, tilt: Tilt | None, random: np.random.Generator
    ) -> tuple[Array, Array | float]:
        """The draws (n, m, b) for as many of `paths` as fit in memory, and their log weights."""
        steps, d, m = self.guides[0].control.shape
        paths = max(min(paths, _MOST_KICKS // max(steps * m, 4 * d * d)), 32)
        normals = random.standard_normal((steps, m, paths))
        return normals, tilt.apply(normals, random) if tilt else 0.0

    def weigh(self, j: int, bridges: Mapping[int, Bridge], normals: Array) -> Array:
        """The log weights along bridge j, times its part of each path; NaN for a lost path.

        Another guide gets a part only of the paths that its bridge, if among `bridges`, could draw.
        """
        log_weights, kicks = bridges[j].draw(normals)
        if len(self.guides) == 1:
            return log_weights
        means = np.array([guide.kicks.ravel() for guide in self.guides])
        with np.errstate(invalid="ignore", over="ignore"):
            claims = means @ kicks.reshape(means.shape[1], -1)
            claims += (self.log_shares - (means**2).sum(1) / 2)[:, None]
            for rival in bridges.keys() - {j}:
                shared = np.flatnonzero(claims[rival] - claims[j] > _LEAST_CLAIM)
                if len(shared):
                    claims[rival, shared[~bridges[rival].could_draw(kicks[..., shared])]] = -np.inf
            return log_weights + claims[j] - np.logaddexp.reduce(claims)

    def bridges(self, styles: list[Style]) -> dict[int, Bridge]:
        bridges = {}
        for j, (guide, style) in enumerate(zip(self.guides, styles, strict=True)):
            style = style._replace(landing=self._short) if self._jumps else style
            try:
                bridges[j] = Bridge(guide, style)
            except np.linalg.LinAlgError:  # on the brink of a caustic
                bridges[j] = Bridge(guide, style._replace(curvature=0.0))
        return bridges

    def best_style(self, j: int, random: np.random.Generator) -> Style:
        """The style with the least error among those that agree on the mean."""
        short, half = self._short, self.steps // 2 / self.steps
        styles = [Style(short, 1.0), Style(short, 0.6), Style(half, 0.6), Style(1.0, 0.0)]
        pilots = {}
        for style in styles[: 2 if self._jumps else None]:
            with suppress(np.linalg.LinAlgError):
                bridge = Bridge(self.guides[j], style)
                normals = self.normals(_PILOT_PATHS, None, random)[0]
                pilots[style] = _Pilot.of(self.weigh(j, {j: bridge}, normals))
        if not pilots:
            raise ComputationError("no bridge can follow the minimizer: use method='laplace'")
        # A style that misses part of the paths looks precise, but its mean is low.
        least = max(pilot.log_mean - 3 * pilot.error for pilot in pilots.values())

        def badness(style: Style) -> float:
            pilot = pilots[style]
            low = pilot.log_mean + 3 * pilot.error < least
            return pilot.error * math.sqrt(1 + 4 * style.landing) + 3 * pilot.lost + low

        return min(pilots, key=badness)

    def tilt(self, j: int, bridge: Bridge, random: np.random.Generator) -> Tilt | None:
        """A tilt fitted to a few rounds of paths, each drawn with the fit to the round before."""
        tilt = None
        for _ in range(_TILT_ROUNDS):
            normals, log_weights = self.normals(_TILT_PATHS, tilt, random)
            log_weights = log_weights + self.weigh(j, {j: bridge}, normals)
            if np.isfinite(log_weights).any():
                tilt = Tilt.fitted(normals, log_weights)
        return tilt


class _Pilot(NamedTuple):
    log_mean: float
    error: float
    lost: float

    @classmethod
    def of(cls, log_weights: Array) -> "_Pilot":
        weights, lost = Weights(), np.isnan(log_weights)
        weights.add(np.where(lost, -np.inf, log_weights))
        return cls(weights.log_mean, min(weights.relative_error, 1.0), float(lost.mean()))


def _first_mesh(transition: Transitions, paths: Paths) -> Array:
    """Steps over which no minimizer's fluctuations relax or turn by much."""
    mesh, members = halved(halved(halved(transition.mesh))), np.zeros(len(paths), dtype=int)
    for _ in range(20):
        points = halved(mesh)
        with np.errstate(all="ignore"):
            hessian = transition.derivatives(points[None], paths.at(points)[:, None], members)[1]
        rate = rates(hessian[:, 0]).max(0)
        wide = np.max([rate[:-1:2], rate[1::2], rate[2::2]], 0) * np.diff(mesh) > 0.3
        if not wide.any() or 8 * len(mesh) > MOST_STEPS:
            break
        mesh = np.union1d(mesh, points[1::2][wide])
    return mesh
