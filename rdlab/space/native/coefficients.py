"""A tree as an NGSolve coefficient."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import ngsolve
from ngsolve import CF, IfPos

from rdlab.formulas.algebra import Rewriting
from rdlab.formulas.tree import IN_SIMPLER_TERMS, Call, Field, Tree, field_of


class Coefficients(Rewriting):
    """For trees that are written out. `variables` gives each name its coefficient."""

    def __init__(
        self, variables: Mapping[str, Any], lookups: Callable[[Call, Field], Any] | None = None
    ) -> None:
        super().__init__()
        self._variables, self._lookups = variables, lookups

    def __call__(self, tree: Tree) -> Any:
        return super().__call__(tree)

    def of_leaf(self, leaf: Tree) -> Any:
        return self._variables[leaf] if isinstance(leaf, str) else CF(leaf)

    def of_call(self, node: Call) -> Any:
        operation, arguments = node
        if self._lookups and (field := field_of(node)):
            return self._lookups(node, field)
        if operation in IN_SIMPLER_TERMS:
            return self(IN_SIMPLER_TERMS[operation](*arguments))
        exponent = arguments[-1]
        if operation == "^" and isinstance(exponent, float) and exponent.is_integer():
            return _whole_power(self(arguments[0]), int(exponent))
        return (_OPERATIONS.get(operation) or getattr(ngsolve, operation))(*map(self, arguments))


def _whole_power(base: Any, exponent: int) -> Any:
    """NGSolve's own power has no value for a negative base."""
    if exponent < 0:
        return 1 / _whole_power(base, -exponent)
    squares = [base]
    while 2 ** len(squares) <= exponent:
        squares.append(squares[-1] * squares[-1])
    return reduce(operator.mul, (s for bit, s in enumerate(squares) if exponent >> bit & 1), CF(1))


def _of_positive(value: Any, a: Any) -> Any:
    """Of a root or power: at zero NGSolve would make its slope undefined."""
    return IfPos(a, value, IfPos(-a, math.nan, 0))


def _size(a: Any) -> Any:
    return IfPos(a, a, IfPos(-a, -a, 0))


def _truth(a: Any) -> Any:
    return IfPos(_size(a), 1, 0)


def _sign(a: Any) -> Any:
    return IfPos(a, 1, IfPos(-a, -1, 0))


def _tanh(a: Any) -> Any:
    decay = ngsolve.exp(IfPos(a, -2 * a, 2 * a))
    return IfPos(a, 1, -1) * (1 - decay) / (1 + decay)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
    "^": lambda a, b: _of_positive(ngsolve.exp(b * ngsolve.log(a)), a),
    "sqrt": lambda a: _of_positive(ngsolve.sqrt(a), a),
    "<": lambda a, b: IfPos(b - a, 1, 0),
    ">": lambda a, b: IfPos(a - b, 1, 0),
    "<=": lambda a, b: IfPos(a - b, 0, 1),
    ">=": lambda a, b: IfPos(b - a, 0, 1),
    "==": lambda a, b: 1 - _truth(a - b),
    "!=": lambda a, b: _truth(a - b),
    "and": lambda a, b: _truth(a) * _truth(b),
    "or": lambda a, b: _truth(_size(a) + _size(b)),
    "not": lambda a: 1 - _truth(a),
    "where": lambda test, a, b: IfPos(_size(test), a, b),
    "min": lambda a, b: IfPos(b - a, a, b),
    "max": lambda a, b: IfPos(a - b, a, b),
    "abs": _size,
    "sign": _sign,
    "heaviside": lambda a: (1 + _sign(a)) / 2,
    "mod": lambda a, b: a - b * ngsolve.floor(a / b),
    "tanh": _tanh,
    "asinh": lambda a: IfPos(a, 1, -1) * ngsolve.log(IfPos(a, a, -a) + ngsolve.sqrt(a * a + 1)),
    "acosh": lambda a: ngsolve.log(a + ngsolve.sqrt(a * a - 1)),
    "atanh": lambda a: ngsolve.log((1 + a) / (1 - a)) / 2,
    "erfc": lambda a: 1 - ngsolve.erf(a),
}
