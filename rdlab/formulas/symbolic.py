"""Trees as SymPy expressions, built node by node so that no text reaches SymPy's parser."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy

from rdlab.formulas.program import Scope
from rdlab.formulas.tree import COMPARISONS, COORDINATES, IN_SIMPLER_TERMS, REGION, Call, Tree


def _indicator(condition: Any) -> Any:
    return sympy.Piecewise((1, condition), (0, True))


def _true(value: Any) -> Any:
    if isinstance(value, sympy.Piecewise) and value == _indicator(value.args[0].cond):
        return value.args[0].cond
    return sympy.Ne(value, 0)


def _flat(function: Any) -> Callable[[Any], Any]:
    """A step function whose derivative is zero, as it is almost everywhere."""
    return type(function, (sympy.Function,), {"fdiff": lambda self, argindex=1: sympy.S.Zero})


_FLOOR = _flat("floor")
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": lambda a, b: a ** (int(b) if b.is_Float and abs(b) < 20 and float(b) % 1 == 0 else b),
    "negative": lambda a: -a,
    "and": lambda a, b: _indicator(_true(a) & _true(b)),
    "or": lambda a, b: _indicator(_true(a) | _true(b)),
    "not": lambda a: _indicator(~_true(a)),
    "where": lambda c, a, b: sympy.Piecewise((a, _true(c)), (b, True)),
    "min": lambda a, b: sympy.Piecewise((a, a < b), (b, True)),
    "max": lambda a, b: sympy.Piecewise((a, a > b), (b, True)),
    "abs": lambda a: sympy.Piecewise((a, a > 0), (-a, True)),
    "sign": lambda a: _indicator(a > 0) - _indicator(a < 0),
    "heaviside": lambda a: _indicator(a > 0),
    "floor": _FLOOR,
    "ceil": _flat("ceil"),
    "mod": lambda a, b: a - b * _FLOOR(a / b),
}


def exact_flux(
    solution: Tree, diffusivity: Sequence[Tree], scope: Scope
) -> Callable[[Mapping[str, Any]], list[Any]]:
    """A function giving the components of h = -D grad(solution), and then div h.

    `diffusivity` is one scalar, or the entries of a matrix row by row.
    """
    names = (*COORDINATES[: scope.dimension], "t", REGION)
    symbols = {name: sympy.Dummy(real=True) for name in names}

    @cache
    def convert(tree: Tree) -> Any:
        if isinstance(tree, Call):
            if tree.operation in IN_SIMPLER_TERMS:
                return convert(IN_SIMPLER_TERMS[tree.operation](*tree.arguments))
            arguments = [convert(argument) for argument in tree.arguments]
            if tree.operation in COMPARISONS:
                return _indicator(sympy.Rel(*arguments, tree.operation))
            return (_OPERATIONS.get(tree.operation) or getattr(sympy, tree.operation))(*arguments)
        if not isinstance(tree, str):
            return sympy.Float(tree, 17)
        if tree in scope.definitions:
            return convert(scope.definitions[tree])
        return symbols.get(tree) or convert(float(scope.constants.get(tree, np.pi)))

    axes = [symbols[axis] for axis in COORDINATES[: scope.dimension]]
    gradient = sympy.Matrix([convert(solution).diff(axis) for axis in axes])
    entries = [convert(entry) for entry in diffusivity]
    flux = -(entries[0] if len(entries) == 1 else sympy.Matrix(len(axes), len(axes), entries))
    flux *= gradient
    divergence = sum(flux[i].diff(axis) for i, axis in enumerate(axes))
    function = sympy.lambdify(list(symbols.values()), [*flux, divergence], ["scipy", "numpy"])

    def evaluate(variables: Mapping[str, Any]) -> list[Any]:
        with np.errstate(all="ignore"):
            return function(*np.broadcast_arrays(*(variables[name] for name in names)))

    return evaluate
