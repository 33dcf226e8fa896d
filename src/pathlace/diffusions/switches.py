"""Where a model's formulas jump or kink: at an if, abs, sign, step, max or min."""

import numpy as np

from ..core.checks import Array
from ..core.symbolic.formulas import Choose, Expression, Formulas
from .dynamics import Names

_SURVEY_POINTS = 4097


class Switches:
    """The conditions inside `expressions`, split into those on the time and those on the state."""

    def __init__(self, names: Names, expressions: list[Expression]) -> None:
        choices = {choice.args for entry in expressions for choice in entry.atoms(Choose)}
        tests = {test for test, _, _ in choices}
        tests = {test for test in tests if test.free_symbols <= set(names.all)}
        on_state = {test for test in tests if test.has_free(*names.state)}
        self.depend_on_state = bool(on_state)
        # The two sides of abs, max and min meet at the switch.
        self.jump = any(
            test in on_state and a - b not in (test, -test, 2 * test) for test, a, b in choices
        )
        self.uses_time = any(entry.has_free(names.time) for entry in expressions)
        self._on_state = Formulas(names.all, list(on_state))
        self._on_time = Formulas([names.time, *names.parameters], list(tests - on_state))

    def times(self, first: float, last: float, values: Array) -> Array:
        """The times between `first` and `last` at which a formula switches."""
        grid = np.linspace(first, last, _SURVEY_POINTS)
        signs = self._on_time(grid, *values)[0] > 0
        test, cell = np.nonzero(np.diff(signs))
        low, high = grid[cell], grid[cell + 1]
        for _ in range(50 if len(cell) else 0):
            middle = (low + high) / 2
            above = self._on_time(middle, *values)[0][test, np.arange(len(test))] > 0
            before = above == signs[test, cell]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return high

    def crossed(self, t: Array, q: Array, values: Array) -> Array:
        """Whether each path q (b, k, d), at times t (b, k), meets a switch on the state."""
        tests = self._on_state(t, *np.moveaxis(q, -1, 0), *values)[0]
        return ((tests.min(-1) <= 0) & (tests.max(-1) >= 0)).any(0)
