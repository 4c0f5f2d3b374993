"""Bounds on a formula over whole boxes, which see what any sampling could step over."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from rdlab.formulas.program import Scope
from rdlab.formulas.tree import DISCONTINUOUS, FUNCTIONS, Call, Tree, field_of

Range = tuple[Any, Any]  # the lowest and the highest value, as arrays that broadcast


class Bounds(NamedTuple):
    """The true range lies within `low` to `high`. Where `jumps` is false, there is no jump."""

    low: Any
    high: Any
    jumps: Any


def bounds(tree: Tree, scope: Scope, ranges: Mapping[str, Range]) -> Bounds:
    """For variables within these ranges. One that is left out may have any value.

    >>> from rdlab.formulas.grammar import parse
    >>> found = bounds(parse("exp(-((x - 0.3)/1e-9)^2)"), Scope({}), {"x": (0.0, 1.0)})
    >>> float(found.low), float(found.high), bool(found.jumps)
    (0.0, 1.0, False)
    """
    known: dict[str, Bounds] = {}

    def of(node: Tree) -> Bounds:
        if isinstance(node, Call) and (data := field_of(node)):
            low, high = data.bounds(*(of(variable)[:2] for variable in node.arguments[1:]))
            return _bounds((low, high), data.is_rough & (low != high))
        if isinstance(node, Call):
            return _of_call(node, [of(argument) for argument in node.arguments])
        if not isinstance(node, str):
            return _bounds((node, node), False)
        if node not in known:
            if node in scope.definitions:
                known[node] = of(scope.definitions[node])
            elif node == "pi" or node in scope.constants:
                known[node] = of(float(scope.constants.get(node, math.pi)))
            else:
                known[node] = _bounds(ranges.get(node, (-np.inf, np.inf)), False)
        return known[node]

    with np.errstate(all="ignore"):
        return of(tree)


def _bounds(span: Range, jumps: Any) -> Bounds:
    """An end that is not a number is not known."""
    return Bounds(np.fmax(span[0], -np.inf), np.fmin(span[1], np.inf), jumps)


def _of_call(node: Call, arguments: list[Bounds]) -> Bounds:
    operation, spans = node.operation, [argument[:2] for argument in arguments]
    if operation == "where":
        return _choice(*arguments)
    if operation == "*" and node.arguments[0] == node.arguments[1]:
        operation, spans = "^", [spans[0], (2.0, 2.0)]
    low, high = _RULES[operation](*spans)
    jumps = reduce(np.logical_or, (argument.jumps for argument in arguments), False)
    if operation == "mod":
        turns = np.floor(_quotient(*spans))
        jumps = jumps | (turns[0] != turns[1])
    elif operation == "atan2":
        jumps = jumps | _crosses_the_cut(*spans)
    elif operation in DISCONTINUOUS:
        jumps = True
    return _bounds((low, high), jumps & (low != high))


def _choice(condition: Bounds, first: Bounds, second: Bounds) -> Bounds:
    surely, possibly = _truth(condition[:2])
    low = np.minimum(np.where(possibly, first.low, np.inf), np.where(surely, np.inf, second.low))
    high = np.maximum(
        np.where(possibly, first.high, -np.inf), np.where(surely, -np.inf, second.high)
    )
    jumps = np.where(surely, first.jumps, possibly | second.jumps)
    return Bounds(low, high, jumps & (low != high))


def _truth(a: Range) -> Range:
    """Whether it is surely not zero, and whether it possibly is not."""
    return (a[0] > 0) | (a[1] < 0), (a[0] != 0) | (a[1] != 0)


def _hull(*values: Any) -> Range:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _product(a: Range, b: Range) -> Range:
    return _hull(*(np.where((p == 0) | (q == 0), 0, p * q) for p in a for q in b))


def _quotient(a: Range, b: Range) -> Range:
    through_zero = (b[0] < 0) & (b[1] > 0)
    low = np.where(through_zero | (b[1] == 0), -np.inf, 1 / b[1])
    high = np.where(through_zero | (b[0] == 0), np.inf, 1 / b[0])
    return _product(a, (low, high))


def _size(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _power(base: Range, exponent: Range) -> Range:
    if np.ndim(exponent[0]) == 0 and exponent[0] == exponent[1] and exponent[0] % 1 == 0:
        ends = _size(base) if exponent[0] % 2 == 0 else base
        whole = ends[0] ** abs(exponent[0]), ends[1] ** abs(exponent[0])
        return whole if exponent[0] >= 0 else _quotient((1.0, 1.0), whole)
    return _hull(*(np.maximum(end, 0) ** power for end in base for power in exponent))


def _cosine(a: Range) -> Range:
    def passes(angle: float) -> Any:
        return ~(np.ceil((a[0] - angle) / math.tau) > np.floor((a[1] - angle) / math.tau))

    low, high = _hull(np.cos(a[0]), np.cos(a[1]))
    return np.where(passes(math.pi), -1, low), np.where(passes(0), 1, high)


def _tangent(a: Range) -> Range:
    pole = np.floor(a[0] / math.pi + 0.5) != np.floor(a[1] / math.pi + 0.5)
    return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))


def _remainder(a: Range, b: Range) -> Range:
    turns = np.floor(_quotient(a, b))
    taken, within_one = _product((turns[0], turns[1]), b), turns[0] == turns[1]
    return (
        np.where(within_one, a[0] - taken[1], np.minimum(b[0], 0)),
        np.where(within_one, a[1] - taken[0], np.maximum(b[1], 0)),
    )


def _crosses_the_cut(y: Range, x: Range) -> Any:
    return (y[0] <= 0) & (y[1] >= 0) & (x[0] <= 0)


def _angle(y: Range, x: Range) -> Range:
    cut, (low, high) = _crosses_the_cut(y, x), _hull(*(np.atan2(p, q) for p in y for q in x))
    return np.where(cut, -math.pi, low), np.where(cut, math.pi, high)


def _rising(function: Callable[..., Any], *arguments: Range) -> Range:
    return function(*(a[0] for a in arguments)), function(*(a[1] for a in arguments))


def _within(function: Callable[..., Any], low: float, high: float, a: Range) -> Range:
    """Of a monotone function that is defined only from low to high."""
    return _hull(function(np.clip(a[0], low, high)), function(np.clip(a[1], low, high)))


def _flags(surely: Any, possibly: Any) -> Range:
    return np.asarray(surely, float), np.asarray(possibly, float)


def _equal(a: Range, b: Range) -> Range:
    return _flags((a[0] == b[1]) & (a[1] == b[0]), (a[0] <= b[1]) & (b[0] <= a[1]))


def _opposite(flags: Range) -> Range:
    return 1 - flags[1], 1 - flags[0]


_RISING = (
    *("atan", "sinh", "tanh", "asinh", "exp", "expm1", "erf"),
    *("sign", "floor", "ceil", "heaviside", "min", "max"),
)
_DOMAINS = {
    **dict.fromkeys(("asin", "acos", "atanh"), (-1, 1)),
    **dict.fromkeys(("log", "log2", "log10", "sqrt"), (0, np.inf)),
    "log1p": (-1, np.inf),
    "acosh": (1, np.inf),
    "erfc": (-np.inf, np.inf),
}
_RULES: dict[str, Callable[..., Range]] = {
    **{name: partial(_rising, FUNCTIONS[name][1]) for name in _RISING},
    **{name: partial(_within, FUNCTIONS[name][1], *ends) for name, ends in _DOMAINS.items()},
    "+": partial(_rising, np.add),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "negative": lambda a: (-a[1], -a[0]),
    "*": _product,
    "/": _quotient,
    "^": _power,
    "<": lambda a, b: _flags(a[1] < b[0], a[0] < b[1]),
    "<=": lambda a, b: _flags(a[1] <= b[0], a[0] <= b[1]),
    ">": lambda a, b: _flags(a[0] > b[1], a[1] > b[0]),
    ">=": lambda a, b: _flags(a[0] >= b[1], a[1] >= b[0]),
    "==": _equal,
    "!=": lambda a, b: _opposite(_equal(a, b)),
    "and": lambda a, b: _flags(*_rising(np.logical_and, _truth(a), _truth(b))),
    "or": lambda a, b: _flags(*_rising(np.logical_or, _truth(a), _truth(b))),
    "not": lambda a: _opposite(_flags(*_truth(a))),
    "abs": _size,
    "cosh": lambda a: _rising(np.cosh, _size(a)),
    "sech": lambda a: _quotient((1.0, 1.0), _rising(np.cosh, _size(a))),
    "hypot": lambda a, b: _rising(np.hypot, _size(a), _size(b)),
    "cos": _cosine,
    "sin": lambda a: _cosine((a[0] - math.pi / 2, a[1] - math.pi / 2)),
    "tan": _tangent,
    "mod": _remainder,
    "atan2": _angle,
    "normal": lambda *grain: (-9.0, 9.0),
    "random": lambda *grain: (0.0, 1.0),
}
