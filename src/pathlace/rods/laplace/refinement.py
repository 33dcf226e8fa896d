"""Carry pinned minimizers from n slices to 2n and 4n, to extrapolate to the continuum."""

import math
from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ..shape import Shape
from ..slicing import Slicing
from ..target import Target
from .problem import Pins, Point
from .rod_search import posed
from .valley import Node, solve_node

# From a + b/n + c/n^2 at n, 2n and 4n, these give a, and the term c/n^2.
LIMIT = np.array([1.0, -6.0, 8.0]) / 3
SECOND_ORDER = np.array([8.0, -24.0, 16.0]) / 3
_MOST_NODES = 24


class Refinement:
    """The problems on slices of a half and a quarter of the width."""

    def __init__(self, slicing: Slicing, target: Target) -> None:
        half = slicing.halved()
        self._finest = half.halved()
        self._problems = [posed(level, target)[0] for level in (half, self._finest)]

    def log_values(self, nodes: list[Node]) -> tuple[Array, Array]:
        """Shares (k) and log values (k, 3) at the three sizes, of nodes that stand for all.

        A node with no counterpart on finer slices is left out, with its share.
        """
        logs = np.array([node.log_value for node in nodes])
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        if len(nodes) > _MOST_NODES:
            order = np.argsort(logs)
            picks = np.searchsorted(
                shares[order].cumsum(), (np.arange(_MOST_NODES) + 0.5) / _MOST_NODES
            )
            shares = np.bincount(order[picks], minlength=len(nodes)) / _MOST_NODES
        ladders = {k: rungs for k in np.flatnonzero(shares) if (rungs := self._ladder(nodes[k]))}
        return shares[list(ladders)], np.reshape(list(ladders.values()), (-1, 3))

    def energy_and_shape(self, point: Point) -> tuple[float, Shape]:
        for problem in self._problems:
            coarser, u, pins = point, _split(point.u), _split_pins(point.pins)
            point = problem.solve(u, pins) or replace(point, u=u, pins=pins)
        shape = self._finest.shape(self._finest.chain.steps(point.u))
        return max(point.energy + (point.energy - coarser.energy) / 3, 0.0), shape

    def _ladder(self, node: Node) -> list[float]:
        logs = [node.log_value]
        for problem in self._problems:
            u, pins, slopes = (
                _split(node.point.u),
                _split_pins(node.point.pins),
                _split(node.slopes),
            )
            finer = solve_node(problem, u, pins, slopes, node.log_measure, 1e-5)
            if finer is None:
                return []
            node = finer
            logs.append(node.log_value)
        return logs


def _split(u: Array) -> Array:
    """Deformations or functionals (..., n + 1, 6) of slices, on slices of half the width."""
    return np.repeat(u, 2, axis=-2)[..., :-1, :] / math.sqrt(2)


def _split_pins(pins: Pins) -> Pins:
    return Pins(_split(pins.rows), pins.values)
