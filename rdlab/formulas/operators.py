"""Operators in space, written out in components.

What is left of them is `dx`, `dy` and `dz` of a scalar, `div` of a vector's components, `mean` and
`integral`. The chain rule takes those further, to names such as `u@x` and `u@xy`.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

from rdlab.errors import ProblemError
from rdlab.formulas import algebra, tensors
from rdlab.formulas.algebra import Derivative, Rewriting, apply
from rdlab.formulas.tree import COORDINATES, NOISES, SPACE_OPERATORS, Call, Tree, call

if TYPE_CHECKING:
    from rdlab.formulas.program import Scope

PARTIALS = ("dx", "dy", "dz")
DIFFERENTIAL = frozenset({*PARTIALS, "div"})
_LARGEST = 20_000  # parts of a tree; each derivative can make it several times as long
NONLOCAL = frozenset({"mean", "integral"})


def slope_name(name: str, axis: str) -> str:
    """
    >>> slope_name("u", "y"), slope_name("u@y", "x")
    ('u@y', 'u@xy')
    """
    field, _, axes = name.partition("@")
    return f"{field}@{''.join(sorted(axes + axis))}"


def is_tangent_name(name: str) -> bool:
    """Whether it names a derivative of a coordinate along a surface."""
    return name.startswith(("x@", "y@", "z@"))


def has_operators(tree: Tree, scope: Scope) -> bool:
    """Also in the definitions that it uses."""
    return any(
        node.operation in SPACE_OPERATORS
        if isinstance(node, Call)
        else node in scope.with_operators
        for node in algebra.nodes(tree)
    )


def is_vector(tree: Tree) -> bool:
    return isinstance(tree, Call) and tree.operation == "vector"


class InComponents(Rewriting):
    """Also puts in the definitions and the parameters' values. Only a whole may be a `vector`."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self._scope, self._partials = scope, PARTIALS[: scope.dimension]

    def scalar(self, tree: Tree) -> Tree:
        if is_vector(found := self(tree)):
            raise ProblemError(
                "This is a vector, but a number is needed. Take its div(...), its dot(..., ...) "
                "with another, or one derivative such as dx(u)."
            )
        if tensors.is_matrix(found):
            raise ProblemError(tensors.MISPLACED)
        return found

    def of_leaf(self, leaf: Tree) -> Tree:
        if not isinstance(leaf, str):
            return leaf
        if leaf in self._scope.definitions:
            return self(self._scope.definitions[leaf])
        if leaf == "pi" or leaf in self._scope.constants:
            return float(self._scope.constants.get(leaf, math.pi))
        return leaf

    def of_call(self, node: Call) -> Tree:
        operation, arguments = node.operation, [self(argument) for argument in node.arguments]
        vectors = [is_vector(argument) for argument in arguments]
        if operation == "fibres":
            return self._fibres(arguments)
        if any(map(tensors.is_matrix, arguments)):
            return tensors.operated(operation, arguments, len(self._partials))
        if operation in ("div", "dot"):
            parts = [self._components(argument, operation) for argument in arguments]
            return call("div", *parts[0]) if operation == "div" else algebra.dot(*parts)
        if any(vectors):
            return self._of_vectors(operation, arguments, vectors)
        if operation in ("grad", "laplacian"):
            slopes = (call(partial, *arguments) for partial in self._partials)
            return call("vector" if operation == "grad" else "div", *slopes)
        dimension = len(self._partials)
        if operation == "vector" and len(arguments) != dimension:
            raise ProblemError(
                f"A vector has {dimension} components here, like the domain, not {len(arguments)}."
            )
        if operation in PARTIALS[dimension:]:
            raise ProblemError(f"The domain has no axis {operation[1]}. Remove {operation}(...).")
        return apply(operation, *arguments)

    def _fibres(self, arguments: list[Tree]) -> Tree:
        *pairs, across = arguments
        if any(is_vector(each) or tensors.is_matrix(each) for each in (*pairs[1::2], across)):
            raise ProblemError("A diffusivity in fibres(direction, along, across) is one number.")
        if len(self._partials) == 1:
            return pairs[1]
        if not all(map(is_vector, pairs[::2])):
            raise ProblemError(
                "The direction in fibres(direction, along, across) must be a vector, such as a "
                "mesh's field or vector(cos(a), sin(a))."
            )
        directions = [self._components(each, "fibres") for each in pairs[::2]]
        on_domain = list(map(ChainRule((), self._scope).tangential, directions))
        return tensors.fibres(directions, on_domain, pairs[1::2], across)

    def _components(self, tree: Tree, operation: str) -> tuple[Tree, ...]:
        if isinstance(tree, Call) and is_vector(tree):
            return tree.arguments
        if len(self._partials) == 1:
            return (tree,)
        raise ProblemError(
            f"{operation} needs a vector, such as grad(u) or u*vector(a, b), but has a number."
        )

    def _of_vectors(self, operation: str, arguments: list[Tree], vectors: list[bool]) -> Tree:
        if operation == "abs":
            parts = self._components(arguments[0], operation)
            return call("sqrt", algebra.dot(parts, parts))
        if operation == "^" and arguments[1] == 2:
            parts = self._components(arguments[0], operation)
            return algebra.dot(parts, parts)
        if operation == "where":  # 0 may stand for the zero vector
            vectors = [vectors[0], *(is_vector(a) or a == 0 for a in arguments[1:])]
        if (operation, *vectors) not in _OF_VECTORS:
            hint = {"*": "Write dot(a, b).", "+": "Add like to like.", "-": "Add like to like."}
            remedy = hint.get(operation, "Use components, such as dx(u).")
            raise ProblemError(f"'{operation}' cannot take a vector in this way. {remedy}")
        count = len(self._partials)
        columns = [
            a.arguments if isinstance(a, Call) and is_vector(a) else [a] * count for a in arguments
        ]
        return call("vector", *(apply(operation, *row) for row in zip(*columns, strict=True)))

    def __call__(self, tree: Tree) -> Tree:
        found = super().__call__(tree)  # on a line, a vector is a number
        if len(self._partials) == 1 and isinstance(found, Call) and is_vector(found):
            return found.arguments[0]
        return found


_OF_VECTORS = {
    ("+", True, True),
    ("-", True, True),
    ("negative", True),
    ("*", True, False),
    ("*", False, True),
    ("/", True, False),
    ("where", False, True, True),
}


class ChainRule(Rewriting):
    """Of a tree in components: leaves no derivatives but those of the `fields`, as names.

    On a surface the coordinates are fields too: `x@y` is an entry of the projection onto it.
    """

    def __init__(self, fields: Container[str], scope: Scope) -> None:
        super().__init__()
        self._fields, self._scope = fields, scope
        self._along = {axis: self._derivative(axis) for axis in COORDINATES}

    def of_call(self, node: Call) -> Tree:
        arguments = [self(argument) for argument in node.arguments]
        if node.operation not in DIFFERENTIAL:
            return apply(node.operation, *arguments)
        if len(algebra.nodes(*arguments)) > _LARGEST:
            raise ProblemError("Its derivatives grow too long to work out. Nest fewer of them.")
        if not NOISES.isdisjoint(algebra.operations_in(*arguments)):
            raise ProblemError("Noise has no derivative. Take it out of the operator.")
        if node.operation == "div":
            return self.divergence(self.tangential(arguments))
        return self.along(node.operation[1], arguments[0])

    def tangential(self, vector: Sequence[Tree]) -> Sequence[Tree]:
        if not self._scope.is_surface:
            return vector
        rows = ([slope_name(row, column) for column in COORDINATES] for row in COORDINATES)
        return [algebra.dot(row, vector) for row in rows]

    def divergence(self, vector: Sequence[Tree]) -> Tree:
        """Of one that is tangential."""
        slopes = list(map(self.along, COORDINATES, vector))
        if power := float(self._scope.radial_power):
            is_off_axis = call(">", "x", 1e-8 * self._scope.extent)
            spreading = apply("where", is_off_axis, algebra.over(vector[0], "x"), slopes[0])
            slopes.append(algebra.product(power, spreading))
        return algebra.total(slopes)

    def along(self, axis: str, tree: Tree) -> Tree:
        return self._along[axis](tree)

    def _derivative(self, axis: str) -> Derivative:
        def of_name(name: str) -> Tree:
            field, _, axes = name.partition("@")
            if self._scope.is_surface and (field in self._fields or field in COORDINATES):
                return f"{field}@{axes}{axis}"  # there the order of derivatives matters
            return slope_name(name, axis) if field in self._fields else float(name == axis)

        return Derivative(of_name)
