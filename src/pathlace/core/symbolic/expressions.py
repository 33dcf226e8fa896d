"""Read users' formulas into SymPy through a whitelist. Their text is never executed."""

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import sympy

from ..checks import finite, one_of
from ..errors import InputError, LimitError, naming
from ..limits import within
from .formulas import OPERATIONS, Choose, Expression

MOST_CHARACTERS = 20_000
MOST_NESTING = 40
MOST_TERMS = 20_000
# SymPy keeps fractions exact, so 9^9^9 would fill the memory. Larger numbers become floats.
_LARGEST_EXACT = 1000

_FUNCTIONS: dict[str, tuple[int, Any]] = {
    **{f.__name__: (2 if f is sympy.atan2 else 1, f) for f in OPERATIONS if f is not Choose},
    **{f"arc{name}": (1, getattr(sympy, f"a{name}")) for name in ("sin", "cos", "tan")},
    "ln": (1, sympy.log),
    "log10": (1, lambda x: sympy.log(x) / math.log(10)),
    "sqrt": (1, sympy.sqrt),
    "abs": (1, lambda x: Choose(x, x, -x)),
    "sign": (1, lambda x: Choose(x, 1, Choose(-x, -1, 0))),
    "step": (1, lambda x: Choose(-x, 0, 1)),
    "max": (2, lambda a, b: Choose(a - b, a, b)),
    "min": (2, lambda a, b: Choose(a - b, b, a)),
}
_SYMPY_NAMES = {"Abs": "abs", "Max": "max", "Min": "min"}
_NAME = re.compile(r"(?<![\w.])(?!(?:if|else)\b)[^\W\d]\w*")
_STRAY = re.compile(r"[^\w\s.,()+\-*/<>=]")
_TYPOGRAPHY = str.maketrans({"^": "**", "\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*"})


def symbols(names: Iterable[Any], what: str) -> list[Expression]:
    """The symbols for distinct `names`, which may be strings or SymPy symbols."""
    found: dict[str, Expression] = {}
    for given in names:
        name = given.name if isinstance(given, sympy.Symbol) else given
        if not (isinstance(name, str) and name.isidentifier() and _NAME.fullmatch(name)):
            raise InputError(f"{what}: {name!r:.60} is not a name like x, v_1 or kappa")
        if _spelling(name) in found:
            raise InputError(f"{what}: the name {name!r} is used twice")
        found[_spelling(name)] = sympy.Symbol(name)
    return list(found.values())


def parse(given: Any, known: Sequence[Expression], what: str) -> Expression:
    """Read a string, a number or a SymPy expression in the `known` symbols.

    `what` names the formula in errors. Beside the known names, only `pi` has a meaning.
    """
    names = {"pi": sympy.Float(math.pi)} | {_spelling(symbol.name): symbol for symbol in known}
    with naming(what):
        try:
            if isinstance(given, str):
                return _tamed(_from_syntax(_syntax_tree(given), names, 0))
            if isinstance(given, sympy.Expr):
                return _tamed(_from_sympy(given, names, 0))
            return _number(given)
        except ArithmeticError:
            raise InputError("it divides by zero, or holds too large a number") from None


def _spelling(name: str) -> str:
    """Python's parser merges look-alike letters, such as the two forms of mu."""
    return unicodedata.normalize("NFKC", name)


def _syntax_tree(text: str) -> ast.expr:
    within(len(text), MOST_CHARACTERS, "the number of characters")
    source = " ".join(text.translate(_TYPOGRAPHY).split())
    if not source:
        raise InputError("the formula is empty")
    if stray := _STRAY.search(source):
        raise InputError(f"{stray[0]!r} has no meaning in the formula {text!r:.60}")
    # With a prefix, `lambda` and Python's other keywords are ordinary names.
    source = _NAME.sub(r"_\g<0>", source)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise LimitError("the formula is too long or too deeply nested") from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise LimitError("the formula is too deeply nested") from None
        raise InputError(
            f"cannot read {text!r:.60}: check its brackets, and write products with *"
        ) from None


def _from_syntax(node: ast.expr, names: dict[str, Expression], depth: int) -> Expression:
    within(depth, MOST_NESTING, "the depth of nesting")

    def read(child: ast.expr) -> Expression:
        return _from_syntax(child, names, depth + 1)

    match node:
        case ast.Constant(value):
            return _number(value)
        case ast.Name(name):
            return _look_up(name[1:], names)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return -read(operand) if isinstance(sign, ast.USub) else read(operand)
        case ast.BinOp(_, ast.Add() | ast.Sub(), _):
            terms = _chain(node, ast.Add, ast.Sub)
            return sympy.Add(*(-read(term) if minus else read(term) for term, minus in terms))
        case ast.BinOp(_, ast.Mult() | ast.Div(), _):
            factors = _chain(node, ast.Mult, ast.Div)
            return sympy.Mul(*(_power(read(x), -1) if under else read(x) for x, under in factors))
        case ast.BinOp(base, ast.Pow(), exponent):
            return _power(read(base), read(exponent))
        case ast.Call(ast.Name(name), arguments, []):
            return _call(name[1:], [read(argument) for argument in arguments])
        case ast.IfExp(ast.Compare(first, relations, others), then, otherwise):
            sides = [read(side) for side in (first, *others)]
            value, fallback = read(then), read(otherwise)
            for relation, left, right in zip(relations, sides, sides[1:], strict=False):
                value = _choice(type(relation).__name__, left - right, value, fallback)
            return value
    raise InputError("a formula holds only numbers, names, + - * / ^, functions and if-else")


def _chain(node: ast.expr, direct: type, inverse: type) -> list[tuple[ast.expr, bool]]:
    """The operands of a + b - c, each marked if it is inverted. A long sum is not nesting."""
    operands = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, direct | inverse):
        operands.append((node.right, isinstance(node.op, inverse)))
        node = node.left
    return [(node, False), *reversed(operands)]


def _from_sympy(node: Any, names: dict[str, Expression], depth: int) -> Expression:
    within(depth, MOST_NESTING, "the depth of nesting")
    within(_size(node), MOST_TERMS, "the number of terms")

    def read(child: Any) -> Expression:
        return _from_sympy(child, names, depth + 1)

    if node.is_Symbol:
        return _look_up(_spelling(node.name), names)
    if node.is_Atom:
        return node if node.is_Rational else _number(float(node) if node.is_real else node)
    if isinstance(node, sympy.Piecewise) and node.args[-1].cond == sympy.true:
        value = read(node.args[-1].expr)
        for then, test in reversed(node.args[:-1]):
            relation = {">": "Gt", ">=": "GtE", "<": "Lt", "<=": "LtE"}.get(
                getattr(test, "rel_op", ""), ""
            )
            difference = read(test.lhs - test.rhs) if relation else None
            value = _choice(relation, difference, read(then), value)
        return value
    arguments = [read(argument) for argument in node.args]
    if node.is_Add or node.is_Mul or isinstance(node, Choose):
        return node.func(*arguments)
    if node.is_Pow:
        return _power(*arguments)
    if isinstance(node, sympy.Heaviside):
        return _call("step", arguments[:1])
    name = type(node).__name__
    return _call(_SYMPY_NAMES.get(name, name), arguments)


def _number(value: Any) -> Expression:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"expected a formula or a real number, not {value!r:.60}")
    number = finite(float(value), "a number")
    exact = number.is_integer() and abs(number) <= _LARGEST_EXACT
    return sympy.Integer(int(number)) if exact else sympy.Float(number)


def _look_up(name: str, names: dict[str, Expression]) -> Expression:
    return names[one_of(name, names, "name")]


def _power(base: Expression, exponent: Any) -> Expression:
    base, exponent = _tamed(base), _tamed(sympy.S(exponent))
    if base.is_number and exponent.is_number and exponent != -1:
        return _constant(np.power, base, exponent)
    return _tamed(base**exponent)


def _call(name: str, arguments: list[Expression]) -> Expression:
    count, function = _FUNCTIONS[one_of(name, _FUNCTIONS, "function")]
    if len(arguments) != count:
        raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}")
    arguments = [_tamed(argument) for argument in arguments]
    if all(argument.is_number for argument in arguments):
        if function in OPERATIONS:
            return _constant(OPERATIONS[function], *arguments)
        return _constant(float, _tamed(function(*arguments)))
    # Left as typed: exp(log(x)) has no value for a negative x, and SymPy would forget that.
    return _tamed(
        function(*arguments, evaluate=False) if function in OPERATIONS else function(*arguments)
    )


def _constant(operation: Any, *arguments: Expression) -> Expression:
    with np.errstate(all="ignore"):
        value = float(operation(*map(float, arguments)))
    if not math.isfinite(value):
        raise InputError("part of it is infinite or not a real number")
    return _number(value)


def _choice(relation: str, difference: Any, then: Expression, otherwise: Expression) -> Expression:
    if relation not in ("Gt", "GtE", "Lt", "LtE"):
        raise InputError("a condition compares with <, <=, > or >=")
    excess = difference if relation in ("Gt", "LtE") else -difference
    branches = (then, otherwise) if relation in ("Gt", "Lt") else (otherwise, then)
    return _tamed(Choose(_tamed(excess), *branches))


@lru_cache(maxsize=1 << 14)
def _size(expression: Expression) -> int:
    """The number of nodes, with repeats: each abs() of an abs() triples it."""
    return 1 + sum(map(_size, expression.args))


def _tamed(expression: Expression) -> Expression:
    """`expression`, if it is of bounded size and all its numbers are real and fit a float."""
    within(_size(expression), MOST_TERMS, "the number of terms")
    rounded = {}
    for atom in expression.atoms():
        if atom.is_Symbol:
            continue
        if not (atom.is_real and math.isfinite(float(atom))):
            raise InputError("part of it is infinite or not a real number")
        if atom.is_Rational and max(abs(atom.p), atom.q) > _LARGEST_EXACT:
            rounded[atom] = sympy.Float(float(atom))
        elif atom.is_Float and float(atom) == 0:
            rounded[atom] = sympy.S.Zero
    return expression.xreplace(rounded)
