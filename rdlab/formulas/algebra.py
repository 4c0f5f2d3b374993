"""Arithmetic and derivatives of trees. Zeros and ones are dropped, so that structure shows.

Results share their parts. Whatever visits them must remember what it has seen, as `Rewriting` does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

import numpy as np

from rdlab.formulas.tree import (
    DISCONTINUOUS,
    FUNCTIONS,
    LOOKUP,
    OPERATORS,
    Call,
    Tree,
    call,
    field_of,
)


def apply(operation: str, *arguments: Tree) -> Tree:
    """A call, worked out as far as its constant arguments allow."""
    first, last = (arguments[0], arguments[-1]) if arguments else (None, None)
    function = OPERATORS.get(operation) or FUNCTIONS.get(operation, (0, None))[1]
    if function and all(isinstance(argument, float) for argument in arguments):
        with np.errstate(all="ignore"):
            return float(function(*map(np.float64, arguments)))  # type: ignore[arg-type]
    match operation, first, last:
        case ("+", 0, _) | ("*", 1, _):
            return arguments[1]
        case ("+" | "-", _, 0) | ("*" | "/" | "^", _, 1):
            return arguments[0]
        case ("*" | "/", 0, _) | ("*", _, 0):
            return 0.0
        case "-", 0, _:
            return negative(arguments[1])
        case "^", _, 0:
            return 1.0
        case "negative", Call("negative", (inner,)), _:
            return inner
        case "where", float(), _:
            return arguments[1 if first else 2]
        case "where", _, float() if arguments[1] == last:
            return arguments[1]
    return call(operation, *arguments)


def total(parts: Iterable[Tree]) -> Tree:
    return reduce(lambda a, b: apply("+", a, b), [0.0, *parts])


def product(*factors: Tree) -> Tree:
    return reduce(lambda a, b: apply("*", a, b), factors)


def minus(a: Tree, b: Tree) -> Tree:
    return apply("-", a, b)


def over(a: Tree, b: Tree) -> Tree:
    return apply("/", a, b)


def negative(a: Tree) -> Tree:
    return apply("negative", a)


def dot(first: Iterable[Tree], second: Iterable[Tree]) -> Tree:
    return total(map(product, first, second))


def nodes(*trees: Tree) -> list[Tree]:
    """Each part once, however often it is shared."""
    pending, seen = list(trees), dict[int, Tree]()
    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen[id(node)] = node
            pending.extend(node.arguments if isinstance(node, Call) else ())
    return list(seen.values())


def names_in(*trees: Tree) -> set[str]:
    return {node for node in nodes(*trees) if isinstance(node, str)}


def operations_in(*trees: Tree) -> set[str]:
    return {node.operation for node in nodes(*trees) if isinstance(node, Call)}


class Rewriting:
    """A function of trees that works on each shared part only once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Tree, Tree]] = {}  # holding a tree keeps its id its own

    def __call__(self, tree: Tree) -> Tree:
        if id(tree) not in self._known:
            found = self.of_call(tree) if isinstance(tree, Call) else self.of_leaf(tree)
            self._known[id(tree)] = tree, found
        return self._known[id(tree)][1]

    def of_leaf(self, leaf: Tree) -> Tree:
        return leaf

    def of_call(self, node: Call) -> Tree:
        return apply(node.operation, *map(self, node.arguments))


class Substitution(Rewriting):
    def __init__(self, meanings: Mapping[str, Tree]) -> None:
        super().__init__()
        self._meanings = meanings

    def of_leaf(self, leaf: Tree) -> Tree:
        return self._meanings.get(leaf, leaf) if isinstance(leaf, str) else leaf


class Derivative(Rewriting):
    """By the chain rule, given that of each name. Jumps count as flat.

    >>> from rdlab.formulas.grammar import parse
    >>> from rdlab.formulas.spelling import spell
    >>> spell(Derivative.by("u")(parse("v*u^3 + sin(v)")))
    'v*(3*u^2)'
    """

    def __init__(self, of_name: Callable[[str], Tree]) -> None:
        super().__init__()
        self._of_name = of_name

    @staticmethod
    def by(variable: str) -> Derivative:
        return Derivative(lambda name: float(name == variable))

    def of_leaf(self, leaf: Tree) -> Tree:
        return self._of_name(leaf) if isinstance(leaf, str) else 0.0

    def of_call(self, node: Call) -> Tree:
        operation, arguments = node
        if operation in _FLAT:
            return 0.0
        slopes = [self(argument) for argument in arguments]
        if operation in ("+", "-", "negative"):
            return apply(operation, *slopes)
        if operation == "where":
            return apply("where", arguments[0], *slopes[1:])
        if operation in ("min", "max"):
            return apply("where", apply("<" if operation == "min" else ">", *arguments), *slopes)
        if all(slope == 0 for slope in slopes):
            return 0.0
        if data := field_of(node):
            partials = ((data.slope(n), slope) for n, slope in enumerate(slopes[1:]) if slope != 0)
            return total(product(call(LOOKUP, by, *arguments[1:]), s) for by, s in partials if by)
        return dot(_PARTIALS[operation](node, *arguments), slopes)


def _square(a: Tree) -> Tree:
    return apply("^", a, 2.0)


def _inverse_root(a: Tree) -> Tree:
    return over(1.0, apply("sqrt", a))


def _bell(a: Tree) -> Tree:
    return product(2 / math.sqrt(math.pi), apply("exp", negative(_square(a))))


_FLAT = (DISCONTINUOUS - {"mod", "atan2"}) | {"and", "or", "not", "mean", "integral"}
# By each argument, given the call f itself and its arguments.
_PARTIALS: dict[str, Callable[..., list[Tree]]] = {
    "*": lambda f, a, b: [b, a],
    "/": lambda f, a, b: [over(1.0, b), negative(over(f, b))],
    "^": lambda f, a, b: [product(b, apply("^", a, minus(b, 1.0))), product(f, apply("log", a))],
    "sin": lambda f, a: [apply("cos", a)],
    "cos": lambda f, a: [negative(apply("sin", a))],
    "tan": lambda f, a: [total([1.0, _square(f)])],
    "asin": lambda f, a: [_inverse_root(minus(1.0, _square(a)))],
    "acos": lambda f, a: [negative(_inverse_root(minus(1.0, _square(a))))],
    "atan": lambda f, a: [over(1.0, total([1.0, _square(a)]))],
    "sinh": lambda f, a: [apply("cosh", a)],
    "cosh": lambda f, a: [apply("sinh", a)],
    "tanh": lambda f, a: [minus(1.0, _square(f))],
    "sech": lambda f, a: [negative(product(f, apply("tanh", a)))],
    "asinh": lambda f, a: [_inverse_root(total([_square(a), 1.0]))],
    "acosh": lambda f, a: [_inverse_root(minus(_square(a), 1.0))],
    "atanh": lambda f, a: [over(1.0, minus(1.0, _square(a)))],
    "exp": lambda f, a: [f],
    "expm1": lambda f, a: [total([f, 1.0])],
    "log": lambda f, a: [over(1.0, a)],
    "log1p": lambda f, a: [over(1.0, total([1.0, a]))],
    "log2": lambda f, a: [over(1 / math.log(2), a)],
    "log10": lambda f, a: [over(1 / math.log(10), a)],
    "sqrt": lambda f, a: [over(0.5, f)],
    "abs": lambda f, a: [apply("sign", a)],
    "erf": lambda f, a: [_bell(a)],
    "erfc": lambda f, a: [negative(_bell(a))],
    "hypot": lambda f, a, b: [over(a, f), over(b, f)],
    "mod": lambda f, a, b: [1.0, negative(apply("floor", over(a, b)))],
    "atan2": lambda f, a, b: [over(c, dot([a, b], [a, b])) for c in (b, negative(a))],
}
