"""Candidate terms against test functions, so that derivatives fall on those and not on the noise.

The test functions are products of one for each axis. They are orthonormal and rise in frequency,
so the noise in one equation is nearly independent of that in the next.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg import eigh

from rdlab.errors import ProblemError
from rdlab.formulas import algebra
from rdlab.formulas.operators import DIFFERENTIAL, NONLOCAL, ChainRule, InComponents
from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES, Call, Tree
from rdlab.model.formulas import Formulas
from rdlab.studies.inference.grid import Grid, along

_MOST_FUNCTIONS = {1: 64, 2: 24, 3: 10}  # along an axis, by dimension
_HIGHEST_ORDER = 4
_FEWEST_COPIES, _MOST_COPIES = 24, 96
_NOISY_VALUES = 4e6  # in all copies together


class _Part(NamedTuple):
    """factor times a derivative, with an order for each axis of space, of what is inside."""

    factor: float
    orders: tuple[int, ...]
    inside: Tree


class Candidate:
    def __init__(self, text: str, formulas: Formulas, measured: Sequence[str]) -> None:
        self._axes, self._chain_rule = (
            COORDINATES[: formulas.scope.dimension],
            ChainRule(measured, formulas.scope),
        )
        tree = InComponents(formulas.scope).scalar(formulas.typed(text))
        if unknown := algebra.names_in(tree) - {*measured, *self._axes, "t"}:
            message = f"{text!r} uses {min(unknown)}, which is not measured. Remove that term."
            raise ProblemError(message, "terms")
        if not NONLOCAL.isdisjoint(algebra.operations_in(tree)):
            raise ProblemError(f"{text!r} is not local, so cannot be tried. Remove it.", "terms")
        self.parts = list(self._parts(tree, 1.0, (0,) * len(self._axes)))
        self.program = Program([part.inside for part in self.parts], formulas.scope)
        if max(max(part.orders) for part in self.parts) > _HIGHEST_ORDER:
            raise ProblemError(f"{text!r} has more than four derivatives. Remove it.", "terms")

    def _parts(self, tree: Tree, factor: float, orders: tuple[int, ...]) -> Iterator[_Part]:
        if DIFFERENTIAL.isdisjoint(algebra.operations_in(tree)):
            yield _Part(factor, orders, tree)
            return
        assert isinstance(tree, Call)
        match tree:
            case Call("+" | "-" as operation, (first, second)):
                yield from self._parts(first, factor, orders)
                yield from self._parts(second, factor if operation == "+" else -factor, orders)
            case Call("negative", (inner,)):
                yield from self._parts(inner, -factor, orders)
            case Call("*", (float(number), inner)) | Call("*", (inner, float(number))):
                yield from self._parts(inner, factor * number, orders)
            case Call("/", (inner, float(number))) if number:
                yield from self._parts(inner, factor / number, orders)
            case Call(operation, arguments) if operation in DIFFERENTIAL:
                axes = self._axes if operation == "div" else operation[1]
                for axis, inner in zip(axes, arguments, strict=True):
                    higher = (n + (own == axis) for n, own in zip(orders, self._axes, strict=True))
                    yield from self._parts(inner, factor, tuple(higher))
            case _:  # such as u*dx(v): this derivative must be taken of the data
                yield _Part(factor, orders, self._chain_rule(tree))


class WeakSystem(NamedTuple):
    """(column, equation): the candidates, and then the rate of each species.

    `noises` has, for each of many copies of the data with fresh noise, how far that moves them.
    """

    columns: np.ndarray
    noises: np.ndarray


def weak_system(grid: Grid, candidates: Sequence[Candidate]) -> WeakSystem:
    orders = np.max([part.orders for each in candidates for part in each.parts], axis=0)
    most = _MOST_FUNCTIONS[len(orders)]
    tests = [_tests(axis, n, most) for axis, n in zip(grid.axes, (1, *orders), strict=True)]
    place = np.meshgrid(*grid.axes, indexing="ij", sparse=True)
    known = dict(zip(("t", *COORDINATES), place, strict=False))

    def tested(values: np.ndarray, derivatives: tuple[int, ...]) -> np.ndarray:
        values = np.broadcast_to(values, grid.values.shape[1:])
        for axis, order in enumerate(derivatives):
            values = along(tests[axis][order], values, axis)
        return values.ravel()

    def columns_of(values: np.ndarray) -> np.ndarray:
        variables = known | dict(zip(grid.names, values, strict=True))
        for name in {name for each in candidates for name in each.program.inputs} - {*variables}:
            field, _, axes = name.partition("@")
            counts = tuple(map(axes.count, COORDINATES[: len(orders)]))
            variables[name] = grid.slope(variables[field], counts)
        columns = [
            sum(
                part.factor * tested(inside, (0, *part.orders))
                for part, inside in zip(each.parts, each.program(variables), strict=True)
            )
            for each in candidates
        ]
        return np.array([*columns, *(tested(own, (1, *0 * orders)) for own in values)])

    random, plain = np.random.default_rng(0), columns_of(grid.values)
    noises, bias = [], np.zeros(plain.shape)
    copies = int(np.clip(_NOISY_VALUES / grid.values.size, _FEWEST_COPIES, _MOST_COPIES))
    for copy in range(copies):
        noise = grid.noise * random.choice([-1.0, 1.0], grid.noise.shape)
        noises.append(columns_of(grid.values + noise) - plain)
        if copy < copies // 3:  # noise raises the mean of u^2; as much again shows by how much
            bias += (noises[-1] + columns_of(grid.values - noise) - plain) / (2 * (copies // 3))
    return WeakSystem(plain - bias, np.array(noises) - bias)


def _tests(axis: np.ndarray, highest: int, most: int) -> list[np.ndarray]:
    """For each order of derivative, the matrix from samples to integrals against test functions.

    These vanish at both ends, with enough derivatives that the walls play no part. The samples
    are joined by a spline, so the axis may be uneven.
    """
    degree, spans = max(highest + 1, 3), min(max(2 * len(axis) // 3, 4), most)
    breaks = np.interp(np.linspace(0, len(axis) - 1, spans + 1), np.arange(len(axis)), axis)
    knots = np.pad(breaks, degree, "edge")
    splines = BSpline(knots, np.eye(spans + degree)[:, highest : spans + degree - highest], degree)
    edges, (nodes, weights) = np.union1d(axis, breaks), np.polynomial.legendre.leggauss(6)
    halves = np.diff(edges)[:, None] / 2
    points, weights = (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
    values, slopes = splines(points), splines(points, 1)
    mixes = eigh((slopes.T * weights) @ slopes, (values.T * weights) @ values)[1]
    joined = weights[:, None] * make_interp_spline(axis, np.eye(len(axis)), 5)(points)
    return [(-1) ** n * (splines(points, n) @ mixes).T @ joined for n in range(highest + 1)]
