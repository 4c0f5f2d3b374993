"""Diffusivities that depend on the direction. A `matrix` has its entries row by row."""

from __future__ import annotations

from collections.abc import Sequence

from rdlab.errors import ProblemError
from rdlab.formulas.algebra import apply, dot, minus, over, product, total
from rdlab.formulas.tree import Call, Tree, call

Vector = Sequence[Tree]
MISPLACED = (
    "fibres(...) is a diffusivity. Give it as diffusion, or write div(fibres(...)*grad(u)). It may "
    "be scaled, added to another, or chosen with where."
)
_VANISHING = 1e-12  # of a direction's square: less than this of it is mere rounding


def is_matrix(tree: Tree) -> bool:
    return isinstance(tree, Call) and tree.operation == "matrix"


def fibres(
    given: Sequence[Vector], directions: Sequence[Vector], alongs: Sequence[Tree], across: Tree
) -> Tree:
    """across I + (along - across) f f^T / |f|^2 for each direction f, or nothing where f = 0.

    `directions` are the parts of those `given` that lie along the domain. A second one is made
    perpendicular to the first.
    """
    size = len(directions[0])
    upper = {(i, j): across if i == j else 0.0 for i in range(size) for j in range(i, size)}
    earlier: list[tuple[Vector, Tree]] = []
    for whole, direction, along in zip(given, directions, alongs, strict=True):
        for other, its_square in earlier:
            share = over(dot(direction, other), its_square)
            direction = [minus(a, product(share, b)) for a, b in zip(direction, other, strict=True)]
        least = product(_VANISHING, dot(whole, whole))
        square = apply("max", apply("max", dot(direction, direction), least), 1e-200)
        earlier.append((direction, square))
        excess = over(minus(along, across), square)
        for i, j in upper:
            upper[i, j] = total([upper[i, j], product(excess, direction[i], direction[j])])
    return call("matrix", *(upper[min(i, j), max(i, j)] for i in range(size) for j in range(size)))


def operated(operation: str, arguments: Sequence[Tree], size: int) -> Tree:
    """An operation of which some argument is a matrix."""
    kinds = [
        each.operation if isinstance(each, Call) and each.operation in ("matrix", "vector") else ""
        for each in arguments
    ]
    parts = [
        each.arguments if kind and isinstance(each, Call) else [each] * size**2
        for each, kind in zip(arguments, kinds, strict=True)
    ]
    match operation, *kinds:
        case "*" | "dot", "matrix", "vector":
            rows = (parts[0][row * size : (row + 1) * size] for row in range(size))
            return call("vector", *(dot(row, parts[1]) for row in rows))
        case ("*", "", "matrix") | ("*" | "/", "matrix", "") | ("negative", "matrix"):
            pass
        case ("+" | "-", "" | "matrix", "" | "matrix") | (
            "where",
            "",
            "" | "matrix",
            "" | "matrix",
        ):
            for number in (-2, -1):  # a number is the same in all directions
                if not kinds[number]:
                    diagonal = range(0, size**2, size + 1)
                    parts[number] = [
                        parts[number][0] if n in diagonal else 0.0 for n in range(size**2)
                    ]
        case _:
            raise ProblemError(MISPLACED)
    return call("matrix", *(apply(operation, *entries) for entries in zip(*parts, strict=True)))
