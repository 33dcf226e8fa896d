"""Integrate over a chart: Laplace at each cell, and the trapezoid rule across the cells."""

import heapq
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core.checks import Array
from .ball import ball_average
from .chart import USUAL, Care, Cell, Chart
from .problem import Pins, Point, Problem
from .symmetry import Symmetry, spun

# A cell this many kT below the best one has no neighbours that matter.
_DEPTH = 10.0
_MOST_STEPS = 300_000  # over all the cells


@dataclass(frozen=True, eq=False)
class Node:
    """One cell's pinned minimizer. Its Jacobian is the determinant of `slopes` applied to u.

    `log_measure` is the cell's size, and `log_capture` the factor from averaging over a ball.
    """

    point: Point
    slopes: Array = field(repr=False)
    log_measure: float
    log_capture: float = 0.0

    @property
    def jacobian(self) -> float:
        count = len(self.slopes)
        matrix = self.slopes.reshape(count, count, self.point.u.size) @ self.point.u.ravel()
        return float(matrix[0, 0] if count == 1 else np.linalg.det(matrix))

    @property
    def log_value(self) -> float:
        return self.point.log_value + math.log(self.jacobian) + self.log_measure + self.log_capture


def solve_node(
    problem: Problem, guess: Array, pins: Pins, slopes: Array, log_measure: float, tolerance: float
) -> Node | None:
    """The stable pinned minimizer near `guess`, if there is one."""
    point, log_capture = problem.solve(guess, pins, tolerance), 0.0
    # With a capture ball, expand about the part of it where the end is likely to be.
    for remaining in (2, 1, 0) if problem.target.radius else ():
        if point is None or point.index:
            return None
        log_capture, mean = ball_average(
            point.position - problem.position,
            point.wrench[3:6],
            problem.stiffness(point)[3:6, 3:6],
            problem.target.radius,
        )
        if remaining:
            point = problem.solve(point.u, pins, tolerance, position=problem.position + mean)
    if point is None or point.index:
        return None
    node = Node(point, slopes, log_measure, log_capture)
    return node if node.jacobian > 0 else None


class Valley:
    """The cells of `chart` that matter, found by flooding outward from `minimizer`.

    `leak` is the share of the weight that lies next to a cell that could not be solved.
    """

    def __init__(
        self, problem: Problem, minimizer: Point, chart: Chart, start: Array, care: Care
    ) -> None:
        self.problem, self.minimizer, self.chart = problem, minimizer, chart
        self._care, self._most_cells = care, max(_MOST_STEPS // len(start), 64)
        self.nodes: dict[Cell, Node] = {}
        self._logs: dict[Cell, float] = {}
        self._edges: set[Cell] = set()
        if self._add(chart.origin, start):
            self._flood()
            for _ in range(2 * len(chart.spacing)):
                if not self._refine():
                    break

    @property
    def log_value(self) -> float:
        return float(np.logaddexp.reduce(list(self._logs.values())))

    @property
    def leak(self) -> float:
        return sum(math.exp(self._logs[cell] - self.log_value) for cell in self._edges)

    @property
    def goes_round(self) -> bool:
        """Whether every register is covered."""
        if self.chart.ring is None:
            return len(self.chart.gauge) > 0
        return len({cell[0] for cell in self.nodes}) == self.chart.ring_size

    @cached_property
    def lowest(self) -> Point:
        """The minimizer, or the bottom of a deeper well that the flood has found."""
        best = min((node.point for node in self.nodes.values()), key=lambda p: p.potential)
        if best.potential > self.minimizer.potential - 1e-4:
            return self.minimizer
        return self.problem.solve(best.u, position=best.position) or best

    def register_profile(self) -> tuple[Array, Array]:
        """The angles from the minimizer's register, and the logarithm of each one's share."""
        places = sorted({cell[0] for cell in self.nodes})
        logs = [[log for cell, log in self._logs.items() if cell[0] == k] for k in places]
        shares = np.array([np.logaddexp.reduce(group) for group in logs]) - self.log_value
        return np.array(places) * self.chart.spacing[0], shares

    def holds(self, other: Point, symmetry: Symmetry) -> bool:
        """Whether the minimizer `other` lies on the part of the floor that is covered."""
        chart = self.chart
        if not chart.spacing:
            return False
        u = symmetry.aligned(other.u, chart.anchor) if len(chart.gauge) else other.u
        cell = min(self.nodes, key=lambda c: float(((self.nodes[c].point.u - u) ** 2).sum()))
        near = self.nodes[cell].point
        gaps = [
            np.linalg.norm(self.nodes[beside].point.u - near.u)
            for axis in range(len(cell))
            for by in (-1, 1)
            if (beside := chart.moved(cell, axis, by)) in self.nodes
        ]
        if np.linalg.norm(u - near.u) > max(gaps, default=0.0):
            return False
        through = Pins(near.pins.rows, np.tensordot(near.pins.rows, u, 2))
        point = self.problem.solve(near.u, through, self._care.tolerance)
        return point is not None and bool(
            np.linalg.norm(point.u - u) < 0.3 + 0.05 * np.linalg.norm(u)
        )

    def _add(self, cell: Cell, guess: Array, reach: float = math.inf) -> bool:
        pins, slopes = self.chart.constraints(self.problem, cell)
        measure = self.chart.log_measure
        node = solve_node(self.problem, guess, pins, slopes, measure, self._care.tolerance)
        # A solution far from its guess has slid into another valley.
        if node is None or np.linalg.norm(node.point.u - guess) > reach:
            return False
        self.nodes[cell], self._logs[cell] = node, node.log_value
        return True

    def _flood(self) -> None:
        frontier = [(-log, cell) for cell, log in self._logs.items()]
        heapq.heapify(frontier)
        top, failed = -frontier[0][0], set()
        while frontier and -frontier[0][0] > top - _DEPTH:
            cell = heapq.heappop(frontier)[1]
            for axis, by in ((axis, by) for axis in range(len(cell)) for by in (1, -1)):
                new = self.chart.moved(cell, axis, by)
                if new in self.nodes:
                    continue
                room = new not in failed and len(self.nodes) < self._most_cells
                if room and self._add(new, *self._guess(cell, axis, by)):
                    top = max(top, self._logs[new])
                    heapq.heappush(frontier, (-self._logs[new], new))
                else:
                    failed.add(new)
                    self._edges.add(cell)

    def _guess(self, cell: Cell, axis: int, by: int) -> tuple[Array, float]:
        """A warm start for the next cell, and how far from it a solution may lie."""
        chart, step = self.chart, by * self.chart.spacing[axis]
        turning = axis == 0 and chart.ring is not None
        trail = [self.nodes.get(chart.moved(cell, axis, -k * by)) for k in range(3)]
        u = self.nodes[cell].point.u
        reach = 0.6 * float(np.linalg.norm(u)) + 4 * abs(step) * (not turning)
        if trail[1] and trail[2]:
            # Exact for a circle, and for a parabola.
            gain = 1 + 2 * math.cos(step * turning)
            return trail[2].point.u + gain * (u - trail[1].point.u), reach
        if turning:
            return spun(self.problem.chain, u, step), reach
        if trail[1]:
            return 2 * u - trail[1].point.u, reach
        return u + step * self.nodes[cell].point.pins.rows[axis - len(cell)], reach

    def _refine(self) -> bool:
        """Halve the spacing along an axis whose even and odd cells disagree."""
        weights = np.exp(np.array(list(self._logs.values())) - self.log_value)
        imbalance = np.abs(weights @ (1 - 2 * (np.array(list(self._logs)) % 2)))
        imbalance[0] /= 1 if self.chart.ring is None else 8  # a ring converges much faster
        # A wider stride is chosen where a rougher sum will do.
        if (
            imbalance.max() < 0.025 * (self._care.stride / USUAL.stride) ** 6
            or 2 * len(self.nodes) > self._most_cells
            or self.leak > 0.2
        ):
            return False
        axis = int(imbalance.argmax())
        self.chart = self.chart.finer(axis)
        self.nodes = {
            (*cell[:axis], 2 * cell[axis], *cell[axis + 1 :]): replace(
                node, log_measure=self.chart.log_measure
            )
            for cell, node in self.nodes.items()
        }
        self._logs = {cell: node.log_value for cell, node in self.nodes.items()}
        self._edges.clear()
        self._flood()
        return True
