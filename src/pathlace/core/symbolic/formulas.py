"""Differentiate SymPy expressions, and evaluate many of them on arrays.

They are evaluated as a list of NumPy calls. No code is generated, so a model needs no compilation
and its names cannot collide with ours.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ..checks import Array
from ..errors import InputError

Expression = Any


class Choose(sympy.Function):
    """Choose(x, a, b) is a where x > 0 and b elsewhere. Its derivative leaves out the jump."""

    @classmethod
    def eval(cls, test: Expression, then: Expression, otherwise: Expression) -> Expression:
        if test.is_Number:
            return then if test > 0 else otherwise
        return then if then == otherwise else None


def _choose(test: Array, then: Array, otherwise: Array) -> Array:
    return np.where(test > 0, then, np.where(np.isnan(test), np.nan, otherwise))


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return erf(x)


OPERATIONS: dict[Any, Callable[..., Any]] = {
    **{
        getattr(sympy, name): getattr(np, name)
        for name in (
            *("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        )
    },
    sympy.erf: _erf,
    Choose: _choose,
}


@lru_cache(maxsize=1 << 16)
def _symbols_in(expression: Expression) -> frozenset[Expression]:
    own = [expression] if expression.is_Symbol else []
    return frozenset(own).union(*map(_symbols_in, expression.args))


@lru_cache(maxsize=1 << 16)
def derivative(expression: Expression, symbol: Expression) -> Expression:
    """d expression / d symbol.

    SymPy's own `diff` asks of each partial result whether it is zero, which is slow on the long
    sums of a large model.
    """
    if symbol not in _symbols_in(expression):
        return sympy.S.Zero
    if expression == symbol:
        return sympy.S.One
    parts = expression.args
    if isinstance(expression, Choose):
        return Choose(parts[0], derivative(parts[1], symbol), derivative(parts[2], symbol))
    varying = [i for i, part in enumerate(parts) if symbol in _symbols_in(part)]
    return sympy.Add(*(_partial(expression, i) * derivative(parts[i], symbol) for i in varying))


def _partial(expression: Expression, i: int) -> Expression:
    """The derivative of `expression` by its argument i."""
    parts = expression.args
    if expression.is_Add:
        return sympy.S.One
    if expression.is_Mul:
        return sympy.Mul(*parts[:i], *parts[i + 1 :])
    if expression.is_Pow:
        base, power = parts
        return expression * sympy.log(base) if i else power * base ** (power - 1)
    return expression.fdiff(i + 1)


def jacobian(expressions: Sequence[Expression], by: Sequence[Expression]) -> list[list[Expression]]:
    """The derivatives, with a row for each expression."""
    return [[derivative(sympy.S(entry), symbol) for symbol in by] for entry in expressions]


def hessian(gradient: Sequence[Expression], by: Sequence[Expression]) -> list[list[Expression]]:
    """The Jacobian of a `gradient`, with each mixed derivative taken once."""
    lower = [jacobian([entry], by[: row + 1])[0] for row, entry in enumerate(gradient)]
    return [[lower[max(i, j)][min(i, j)] for j in range(len(by))] for i in range(len(by))]


class Formulas:
    """Arrays of expressions as one function of `symbols`. Common parts are computed once.

    Each output is an expression or a nested list of them. A call takes a number or an array for
    each symbol, and returns an array for each output: its own shape, then the arguments' common
    shape. Outside a formula's domain the value is NaN, without a warning.
    """

    def __init__(self, symbols: Sequence[Expression], *outputs: Any) -> None:
        self._slots = {symbol: slot for slot, symbol in enumerate(symbols)}
        self._count = len(symbols)
        self._initial: list[Any] = [None] * len(symbols)
        self._steps: list[tuple[Callable[..., Any], tuple[int, ...], int]] = []
        self._zero = self._slot(sympy.S.Zero)
        self._outputs = []
        for output in outputs:
            entries = np.array(output, dtype=object)
            slots = [self._slot(sympy.S(entry)) for entry in entries.flat]
            self._outputs.append((entries.shape, slots))
        # Releasing each intermediate array after its last use keeps the work in the cache.
        last_use = {
            slot: step for step, (_, inputs, _) in enumerate(self._steps) for slot in inputs
        }
        kept = {slot for _, slots in self._outputs for slot in slots}
        self._spent: list[list[int]] = [[] for _ in self._steps]
        for slot in last_use.keys() - kept:
            self._spent[last_use[slot]].append(slot)

    def __call__(self, *arguments: Any) -> list[Array]:
        values = self._initial.copy()
        values[: self._count] = arguments
        shape = np.broadcast_shapes(*{np.shape(argument) for argument in arguments})
        with np.errstate(all="ignore"):
            for (operation, inputs, target), spent in zip(self._steps, self._spent, strict=True):
                values[target] = operation(*[values[slot] for slot in inputs])
                for slot in spent:
                    values[slot] = None
        results = []
        for own_shape, slots in self._outputs:
            result = np.zeros((len(slots), *shape))
            for row, slot in enumerate(slots):
                if slot != self._zero:
                    result[row] = values[slot]
            results.append(result.reshape(own_shape + shape))
        return results

    def _slot(self, expression: Expression) -> int:
        """Where the value of `expression` is kept."""
        if expression not in self._slots:
            self._slots[expression] = self._translate(expression)
        return self._slots[expression]

    def _translate(self, expression: Expression) -> int:
        if expression.is_number:
            value = complex(expression)
            self._initial.append(value.real if value.imag == 0 else np.nan)
            return len(self._initial) - 1
        if expression.is_Pow:
            return self._power(*expression.args)
        inputs = [self._slot(argument) for argument in expression.args]
        if expression.is_Add or expression.is_Mul:
            total = inputs[0]
            for slot in inputs[1:]:
                total = self._step(np.add if expression.is_Add else np.multiply, total, slot)
            return total
        if expression.func not in OPERATIONS:
            raise InputError(f"cannot evaluate {expression!s:.60}")
        return self._step(OPERATIONS[expression.func], *inputs)

    def _power(self, base: Expression, exponent: Expression) -> int:
        """Small powers by products and roots, which are many times quicker than pow()."""
        if exponent == sympy.S.Half:
            return self._step(np.sqrt, self._slot(base))
        if not (exponent.is_Rational and exponent.q <= 2 and abs(exponent) <= 8):
            return self._step(np.float_power, self._slot(base), self._slot(exponent))

        def lower(power: Expression) -> int:
            return self._slot(base if power == 1 else sympy.Pow(base, power, evaluate=False))

        if exponent < 0:
            return self._step(np.divide, self._slot(sympy.S.One), lower(-exponent))
        return self._step(np.multiply, lower(exponent - 1), self._slot(base))

    def _step(self, operation: Callable[..., Any], *inputs: int) -> int:
        self._initial.append(None)
        self._steps.append((operation, inputs, len(self._initial) - 1))
        return len(self._initial) - 1
