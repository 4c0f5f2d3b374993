"""Expression trees. A leaf is a float, a name or a `Field`; anything else is a `Call`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Tree: TypeAlias = "float | str | Field | Call"

COORDINATES = ("x", "y", "z")
REGION = "@region"  # the element's region number; no typed name can collide with it
ELEMENT = "@element"  # the number in the first mesh; it may be left out of a program's variables
LOOKUP = "@lookup"  # the operation whose arguments are a `Field` and its variables
DEFAULT_REGION = "default"


class Field:
    """A function that is not a formula: a picture, a table, a mesh's values or Python's."""

    is_rough = True  # it may jump inside an element
    is_continuous = False
    has_bounds = False  # `bounds` closes in on its values as the ranges shrink
    needs_element = False  # then its first argument is ELEMENT, or -1 where that is not known
    grain = 0.0  # the size of its pixels, if it has any
    low, high = -np.inf, np.inf

    def __call__(self, *variables: Any) -> Any:
        raise NotImplementedError

    def slope(self, variable: int) -> Field | None:
        """None if it is flat between its jumps."""
        return None

    def bounds(self, *ranges: tuple[Any, Any]) -> tuple[Any, Any]:
        return self.low, self.high


class Call(NamedTuple):
    operation: str
    arguments: tuple[Tree, ...]


def call(operation: str, *arguments: Tree) -> Call:
    return Call(operation, arguments)


def field_of(tree: Tree) -> Field | None:
    """If the tree is a lookup."""
    is_lookup = isinstance(tree, Call) and tree.operation == LOOKUP
    return tree.arguments[0] if is_lookup else None  # type: ignore[union-attr, return-value]


def may_jump(tree: Tree) -> bool:
    """Of its outermost operation."""
    if field := field_of(tree):
        return not field.is_continuous
    return isinstance(tree, Call) and tree.operation in DISCONTINUOUS


def walk(tree: Tree) -> Iterator[Tree]:
    """The tree and all its subtrees."""
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call):
            pending.extend(node.arguments)


def rewrite(tree: Tree, change: Callable[[Tree], Tree]) -> Tree:
    """The tree with `change` applied to every node, from the leaves up."""
    if isinstance(tree, Call):
        tree = call(tree.operation, *(rewrite(part, change) for part in tree.arguments))
    return change(tree)


def _zero_or_one(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values).astype(float)


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


def _erfc(x: Any) -> Any:
    from scipy.special import erfc

    return erfc(x)


COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
    "and": _zero_or_one(np.logical_and),
    "or": _zero_or_one(np.logical_or),
    "not": _zero_or_one(np.logical_not),
    **{symbol: _zero_or_one(test) for symbol, test in COMPARISONS.items()},
}

# name: (number of arguments, implementation)
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{
        name: (1, getattr(np, name))
        for name in (
            *("sin", "cos", "tan", "asin", "acos", "atan"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
            *("exp", "expm1", "log", "log1p", "log2", "log10"),
            *("sqrt", "abs", "sign", "floor", "ceil"),
        )
    },
    "sech": (1, lambda x: 1 / np.cosh(x)),
    "erf": (1, _erf),
    "erfc": (1, _erfc),
    "heaviside": (1, lambda x: np.heaviside(x, 0.5)),
    "atan2": (2, np.atan2),
    "hypot": (2, np.hypot),
    "mod": (2, np.mod),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, np.where),
}

# With the number of their arguments; a vector has one for each axis.
SPACE_OPERATORS = {
    **dict.fromkeys(("grad", "div", "laplacian", "dx", "dy", "dz", "mean", "integral"), 1),
    "dot": 2,
    "vector": None,
    "fibres": None,
}
NOISES = frozenset({"random", "normal"})

# Smooth functions that NGSolve lacks, in terms of those that it has.
IN_SIMPLER_TERMS: dict[str, Callable[..., Tree]] = {
    "sech": lambda a: call("/", 1.0, call("cosh", a)),
    "hypot": lambda a, b: call("sqrt", call("+", call("^", a, 2.0), call("^", b, 2.0))),
    "expm1": lambda a: call("-", call("exp", a), 1.0),
    "log1p": lambda a: call("log", call("+", 1.0, a)),
    "log2": lambda a: call("/", call("log", a), call("log", 2.0)),
    "log10": lambda a: call("/", call("log", a), call("log", 10.0)),
}

DISCONTINUOUS = frozenset({*COMPARISONS, "heaviside", "sign", "floor", "ceil", "mod", "atan2"})
