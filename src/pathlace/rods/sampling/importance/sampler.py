"""The exact density by sampling the closure manifold about every valley of the energy."""

import math
import threading
from dataclasses import replace

import numpy as np

from ....core.checks import Array
from ....core.effort import Effort
from ....core.errors import ComputationError
from ....core.kernels.lanes import LANES
from ....core.result import Result
from ....core.weights import Weights
from ...ensemble import Ensemble
from ...laplace.landscape import Landscape
from ...laplace.problem import Problem
from ...laplace.valley import Node
from .draws import Draws, draw

_REMEDY = "compare with method='half-molecule'"
_STREAM = 7
_PILOT_BATCHES = 96
_SECONDS_A_STEP = 3.5e-6  # nominal, for one batch
_STEPS_A_JOB = 6000
_LONGEST_ROUND = 0.5
# A projection whose determinant is below this lies near a fold of the manifold.
_LOG_FOLD = math.log(0.2)


class Importance:
    """A `Sampler`: each valley's Laplace value times the mean weight of the draws about it.

    Draws are shared out among valleys, and among a valley's cells, by their Laplace values.
    """

    def __init__(self, landscape: Landscape, effort: Effort, keep: int = 0) -> None:
        self._landscape, self._effort, self._keep = landscape, effort, keep
        self._laplace = np.array([valley.log_value for valley in landscape.valleys])
        self._weights = [Weights() for _ in self._laplace]
        self._folded = [Weights() for _ in self._laplace]
        self._local = threading.local()
        self._steps = len(landscape.problem.chain)
        self._failures = np.zeros(len(self._laplace), dtype=int)
        self._rounds = self._batches = 0
        # The draws of a batch share a cell, so a first error needs several batches for each.
        cells = sum(len(valley.nodes) for valley in landscape.valleys)
        self._pilot = min(max(4 * cells, _PILOT_BATCHES), 4 * _PILOT_BATCHES)

    @property
    def samples(self) -> int:
        return 2 * LANES * self._batches

    @property
    def work(self) -> float:
        return self._batches * self._steps * _SECONDS_A_STEP

    def advance(self) -> None:
        batches: float = self._pilot
        if self._batches:
            wanted = min(self.work_needed(self._effort.rtol) * 1.1 or self.work, 3 * self.work)
            batches = min(wanted, _LONGEST_ROUND) / (self._steps * _SECONDS_A_STEP)
        for valley, draws in self._round(max(math.ceil(batches), 32), keep=False):
            logs = draws.log_weights
            self._weights[valley].add(np.logaddexp(logs[:, 0], logs[:, 1]) - math.log(2))
            self._folded[valley].add(np.where(draws.log_determinants < _LOG_FOLD, logs, -np.inf))
            self._failures[valley] += int(np.isnan(draws.log_determinants).sum())
            self._batches += len(logs) // LANES

    def work_needed(self, rtol: float) -> float:
        if self._undecided(rtol):
            return self.work
        # Where the bias alone is too large, only the statistical error can be brought down.
        allowed = math.sqrt(rtol**2 - self._bias**2) if self._bias < 0.9 * rtol else rtol
        return self.work * max((self._noise / allowed) ** 2 - 1, 0.0)

    @property
    def trusted(self) -> bool:
        rtol = self._effort.rtol
        return not self._doubts() and (self._bias < 0.9 * rtol or self._undecided(rtol))

    def _undecided(self, rtol: float) -> bool:
        """Early on, one heavy draw near a fold can make the bias look too large."""
        return self._batches < 4 * _PILOT_BATCHES and 0.9 * rtol <= self._bias < 3 * rtol

    def result(self) -> Result:
        landscape, logs, shares = self._landscape, self._logs, self._shares
        total = float(np.logaddexp.reduce(logs))
        if total == -math.inf:
            raise ComputationError(f"no projection onto the end condition succeeded: {_REMEDY}")
        minimizers = []
        for valley, log, weights in zip(landscape.valleys, logs, self._weights, strict=True):
            minimizer = replace(landscape.minimizer(valley), log_value=float(log))
            minimizer.details["relative_error"] = min(weights.relative_error, 1.0)
            minimizers.append(minimizer)
        details = {
            "samples": self.samples,
            "effective_samples": 2 * self._weights[shares.argmax()].effective_size / shares.max(),
            "failed_projections": int(self._failures.sum()),
            "tail_shape": self._weights[shares.argmax()].tail_shape,
        }
        if self._keep:
            details["configurations"] = self._configurations()
        error = max(math.hypot(self._noise, self._bias), 1e-5)
        return Result(total, "importance", total + math.log(error), minimizers, [], details).warned(
            *self._doubts()
        )

    @property
    def _logs(self) -> Array:
        return self._laplace + [weights.log_mean for weights in self._weights]

    @property
    def _shares(self) -> Array:
        logs = self._logs if np.isfinite(self._logs).any() else self._laplace
        return np.exp(logs - np.logaddexp.reduce(logs))

    @property
    def _noise(self) -> float:
        errors = [min(weights.relative_error, 1.0) for weights in self._weights]
        return float(np.linalg.norm(self._shares * errors))

    @property
    def _failed(self) -> float:
        """The share of projections that fail, with each valley counted by its Laplace value."""
        rates = self._failures / [2 * max(weights.count, 1) for weights in self._weights]
        return float(np.exp(self._laplace - np.logaddexp.reduce(self._laplace)) @ rates)

    @property
    def _bias(self) -> float:
        """An allowance for the part of the manifold that lies beyond its folds or its valleys.

        Against exact values, the first is up to 1.5 times the share of failed projections, or up to
        half the weight found near folds, and more than that when this weight is large.
        """
        folded = self._laplace + [weights.log_mean for weights in self._folded]
        total = np.logaddexp.reduce(self._logs)
        near = math.exp(np.logaddexp.reduce(folded) - total) if total > -np.inf else 1.0
        beyond = max(min(near / 2 + 10 * near**2, 2 * near), 1.5 * self._failed)
        return beyond + self._landscape.uncovered

    def _doubts(self) -> list[str]:
        doubts = []
        if any(w.heavy_tailed for w, s in zip(self._weights, self._shares, strict=True) if s > 0.1):
            doubts.append(f"the weights are heavy-tailed, so the error may be too small: {_REMEDY}")
        if self._landscape.warnings:
            doubts.append(f"some soft modes are not covered, so the value may be low: {_REMEDY}")
        if (failed := self._failed) > 0.1:
            doubts.append(
                f"{failed:.0%} of the projections failed, so the value may be low: {_REMEDY}"
            )
        return doubts

    def _round(self, batches: int, keep: bool) -> list[tuple[int, Draws]]:
        """Draw about `batches`, in jobs whose streams do not depend on the threads."""
        self._rounds += 1
        generator = self._effort.generator(_STREAM, self._rounds)
        jobs: list[tuple[int, Node, int]] = []
        most = 1 if keep else max(_STEPS_A_JOB // self._steps, 1)
        laplace = np.exp(self._laplace - np.logaddexp.reduce(self._laplace))
        for k, valley in enumerate(self._landscape.valleys):
            nodes = list(valley.nodes.values())
            shares = np.exp(np.array([node.log_value for node in nodes]) - self._laplace[k])
            # Systematic sampling: each cell gets its share on average, and as nearly as can be.
            total = max(math.ceil(batches * laplace[k]), 0 if keep else 4)
            edges = np.floor(np.cumsum(shares) / shares.sum() * total + generator.random())
            for node, count in zip(nodes, np.diff(edges, prepend=0).astype(int), strict=True):
                jobs += [(k, node, min(most, count - done)) for done in range(0, count, most)]

        def job(number: int) -> tuple[int, Draws]:
            valley, node, count = jobs[number]
            stream = self._effort.generator(_STREAM, self._rounds, number)
            return valley, draw(self._problem(), node, count, stream, keep)

        return self._effort.map(job, range(len(jobs)))

    def _problem(self) -> Problem:
        """This thread's own storage."""
        if not hasattr(self._local, "problem"):
            shared = self._landscape.problem
            self._local.problem = Problem(shared.chain, shared.target)
        return self._local.problem

    def _configurations(self) -> Ensemble:
        """`keep` closed configurations, picked at random from a round of their own."""
        closing = max(1 - self._failed, 0.1)
        drawn = self._round(max(math.ceil(1.5 * self._keep / LANES / closing), 8), keep=True)
        batches = np.bincount([valley for valley, _ in drawn], minlength=len(self._laplace))
        strata = np.concatenate([np.full(LANES, valley) for valley, _ in drawn])
        logs = np.concatenate([draws.log_weights[:, 0] for _, draws in drawn])
        logs += self._laplace[strata] - np.log(batches[strata])
        generator = self._effort.generator(_STREAM, 0)
        chosen = generator.permutation(np.flatnonzero(logs > -np.inf))[: self._keep]
        symmetry, chain = self._landscape.symmetry, self._landscape.problem.chain
        u = [symmetry.scrambled(drawn[k // LANES][1].u[k % LANES], generator) for k in chosen]
        weights = np.exp(logs[chosen] - logs[chosen].max(initial=-np.inf))
        return Ensemble(chain.steps(np.reshape(u, (-1, len(chain), 6))), weights / weights.sum())
