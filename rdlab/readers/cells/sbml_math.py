"""The mathematics of SBML becomes trees, with the model's own functions written out."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.formulas.tree import Tree, call
from rdlab.readers.cells.sbml_document import import_libsbml

RATE_OF = "rateOf"  # an operation until the rates are known
_LONGEST_CHAIN = 30

Names = Mapping[str, Callable[[], Tree]]


def joined(operation: str, empty: float, *terms: Tree) -> Tree:
    """A long sum is split in halves, as formulas may only be nested so deep."""
    if len(terms) > _LONGEST_CHAIN:
        halves = terms[: len(terms) // 2], terms[len(terms) // 2 :]
        return call(operation, *(joined(operation, empty, *half) for half in halves))
    return reduce(partial(call, operation), terms) if terms else empty


def finite(number: float) -> float:
    """Infinity serves as a time that never comes, or a bound that is never met."""
    return math.copysign(sys.float_info.max, number) if math.isinf(number) else number


def _compared(symbol: str, *terms: Tree) -> Tree:
    return joined("and", 1.0, *(call(symbol, *pair) for pair in pairwise(terms)))


def _piecewise(*parts: Tree) -> Tree:
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2:  # with no "otherwise", it is undefined where no condition holds
        return call("/", parts[0], call("!=", parts[1], 0.0))
    return call("where", parts[1], parts[0], _piecewise(*parts[2:]))


def _quotient(a: Tree, b: Tree) -> Tree:
    """Rounded towards zero."""
    ratio = call("/", a, b)
    return call("*", call("sign", ratio), call("floor", call("abs", ratio)))


def _root(degree: Tree, a: Tree) -> Tree:
    return call("sqrt", a) if degree == 2 else call("^", a, call("/", 1.0, degree))


def _logarithm(base: Tree, a: Tree) -> Tree:
    return call("log10", a) if base == 10 else call("/", call("log", a), call("log", base))


def _factorial(n: Tree) -> Tree:
    if not isinstance(n, float):
        raise ProblemError("takes the factorial of a variable, which rdlab cannot. Give a number.")
    return math.gamma(n + 1)


def _delay(*parts: Tree) -> Tree:
    if parts[1] != 0:
        raise ProblemError(
            "has a delay, and rdlab keeps no past values. Put a chain of first-order steps in "
            "its place."
        )
    return parts[0]


def _one_over(function: str, a: Tree) -> Tree:
    return call("/", 1.0, call(function, a))


def _of_inverse(function: str, a: Tree) -> Tree:
    return call(function, call("/", 1.0, a))


_PLAIN = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = dict(zip(("csc", "sec", "cot", "csch", "sech", "coth"), _PLAIN, strict=True))
_RELATIONS = {"EQ": "==", "NEQ": "!=", "LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">="}
# By libSBML's name for the type of a node, less "AST_".
_OPERATIONS: dict[str, Callable[..., Tree]] = {
    "PLUS": partial(joined, "+", 0.0),
    "TIMES": partial(joined, "*", 1.0),
    "MINUS": lambda *parts: call("-" if len(parts) == 2 else "negative", *parts),
    "DIVIDE": partial(call, "/"),
    **dict.fromkeys(("POWER", "FUNCTION_POWER"), partial(call, "^")),
    **{f"FUNCTION_{f.upper()}": partial(call, f) for f in (*_PLAIN, "exp", "abs", "floor")},
    **{f"FUNCTION_ARC{f.upper()}": partial(call, f"a{f}") for f in _PLAIN},
    **{f"FUNCTION_{f.upper()}": partial(_one_over, g) for f, g in _RECIPROCALS.items()},
    **{f"FUNCTION_ARC{f.upper()}": partial(_of_inverse, f"a{g}") for f, g in _RECIPROCALS.items()},
    "FUNCTION_CEILING": partial(call, "ceil"),
    "FUNCTION_LN": partial(call, "log"),
    "FUNCTION_LOG": _logarithm,
    "FUNCTION_ROOT": _root,
    "FUNCTION_FACTORIAL": _factorial,
    "FUNCTION_MIN": partial(joined, "min", 0.0),
    "FUNCTION_MAX": partial(joined, "max", 0.0),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: call("-", a, call("*", b, _quotient(a, b))),
    "FUNCTION_PIECEWISE": _piecewise,
    "FUNCTION_DELAY": _delay,
    "FUNCTION_RATE_OF": partial(call, RATE_OF),
    **{f"RELATIONAL_{name}": partial(_compared, symbol) for name, symbol in _RELATIONS.items()},
    "LOGICAL_AND": partial(joined, "and", 1.0),
    "LOGICAL_OR": partial(joined, "or", 0.0),
    "LOGICAL_XOR": lambda *parts: joined("!=", 0.0, *(call("!=", part, 0.0) for part in parts)),
    "LOGICAL_NOT": partial(call, "not"),
    "LOGICAL_IMPLIES": lambda a, b: call("or", call("not", a), b),
    "NAME_TIME": lambda: "t",
    "NAME_AVOGADRO": lambda: 6.02214179e23,  # as SBML fixes it
    "CONSTANT_PI": lambda: math.pi,
    "CONSTANT_E": lambda: math.e,
    "CONSTANT_TRUE": lambda: 1.0,
    "CONSTANT_FALSE": lambda: 0.0,
}


class Mathematics:
    """`symbols` are the ids that a formula may name. In a tree each has a dot before it."""

    def __init__(self, model: Any, symbols: Sequence[str]) -> None:
        self._libsbml = import_libsbml()
        self._operations = {getattr(self._libsbml, f"AST_{n}"): f for n, f in _OPERATIONS.items()}
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._symbols = set(symbols)
        self._size = 0

    def tree(self, node: Any, place: str, local: Mapping[str, str] = {}) -> Tree:
        """`place` begins the sentence of a refusal. `local` names hide the model's."""
        self._size = 0
        try:
            return self._tree(node, {name: partial(str, to) for name, to in local.items()})
        except ProblemError as error:
            raise ProblemError(f"{place} {error.reason}") from None
        except RecursionError:
            message = f"{place} is nested too deeply, or has a function that calls itself. Mend it."
            raise ProblemError(message) from None

    def _tree(self, node: Any, names: Names) -> Tree:
        self._size += 1
        if self._size > limits.EXPRESSION_LENGTH.value:
            raise ProblemError("is too long with its functions written out. Name parts of it.")
        kind, name = node.getType(), node.getName()
        if node.isNumber():
            if math.isnan(node.getValue()):
                raise ProblemError("has the value NaN. Give a number.")
            return finite(float(node.getValue()))
        if kind == self._libsbml.AST_NAME:
            if name not in names and name not in self._symbols:
                raise ProblemError(f"uses '{name}', which the file does not define. Add it.")
            return names[name]() if name in names else f".{name}"
        if kind == self._libsbml.AST_FUNCTION:
            return self._written_out(node, names)
        if kind not in self._operations:
            raise ProblemError(f"uses {name}(), which rdlab cannot honour. Write it otherwise.")
        if not node.hasCorrectNumberArguments():
            raise ProblemError(f"gives {name or node.getCharacter()} a wrong number of arguments.")
        return self._operations[kind](*(self._tree(part, names) for part in self._parts(node)))

    def _parts(self, node: Any) -> list[Any]:
        """libSBML nests a sum of many terms to the left."""
        later: list[Any] = []
        is_chain = node.getType() in (self._libsbml.AST_PLUS, self._libsbml.AST_TIMES)
        while is_chain and node.getNumChildren() and node.getChild(0).getType() == node.getType():
            node, later = node.getChild(0), _children(node)[1:] + later
        return _children(node) + later

    def _written_out(self, node: Any, names: Names) -> Tree:
        name, function = node.getName(), self._functions.get(node.getName())
        if function is None or function.getBody() is None:
            raise ProblemError(f"calls {name}(), which the file does not define. Add it.")
        if function.getNumArguments() != node.getNumChildren():
            raise ProblemError(f"gives {name}() a wrong number of arguments.")
        # An annotation gives such a function its meaning, and its body is a mere stand-in.
        meaning = function.getAnnotationString()
        if "sbml.org/annotations/distribution" in meaning:
            raise ProblemError(f"draws random numbers with {name}(). Give a fixed value instead.")
        if "sbml.org/annotations/symbols" in meaning and "wiki/Derivative" in meaning:
            return call(RATE_OF, self._tree(node.getChild(0), names))
        arguments = {
            function.getArgument(number).getName(): partial(self._tree, part, names)
            for number, part in enumerate(_children(node))
        }
        return self._tree(function.getBody(), arguments)


def _children(node: Any) -> list[Any]:
    return [node.getChild(number) for number in range(node.getNumChildren())]
