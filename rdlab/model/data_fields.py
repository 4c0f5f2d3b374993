"""The parts of a problem's formulas that vary in space, whatever the species do.

A mesh must resolve these before a run can see them at all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from rdlab.formulas.intervals import bounds
from rdlab.formulas.tree import COORDINATES, DISCONTINUOUS, NOISES, REGION, Call, Tree, call
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.model.terms.sorting import sorted_terms

Kind = Literal["initial", "source", "diffusion", "boundary"]

_SEPARATING = ("+", "-", "*", "/", "negative", "where", "and", "or", "not")
_PARTS, _ROUNDS = 64, 9  # a span is cut into so many parts, so many times
_MOST_JUMPS = 4000


class DataField(NamedTuple):
    key: str
    kind: Kind
    tree: Tree
    moving: bool = False  # whether its shape depends on the time
    boundary: str = ""  # the only one on which it matters


def initial_fields(problem: Problem, formulas: Formulas) -> list[DataField]:
    return [
        DataField(f"species.{name}.initial", "initial", formulas.tree(species.initial))
        for name, species in problem.species.items()
    ]


def coefficient_fields(problem: Problem, formulas: Formulas) -> list[DataField]:
    """Of the reactions, stimuli, diffusivities and boundary conditions, each once."""
    names, found = _Names(problem, formulas), dict[tuple[Tree, str], DataField]()
    for whole in _coefficients(problem, formulas):
        for part in names.spatial_parts(whole.tree):
            telling = _hindrance(part, problem, formulas) if whole.kind == "diffusion" else []
            for tree in (part, *telling):
                field = whole._replace(tree=tree, moving="t" in names.inputs(tree))
                found.setdefault((tree, whole.boundary), field)
    return list(found.values())


def spatial_fields(problem: Problem, formulas: Formulas, expression: str) -> list[DataField]:
    """Of any expression."""
    parts = _Names(problem, formulas).spatial_parts(formulas.tree(expression))
    return [DataField(expression, "source", part) for part in parts]


def aligned_jumps(problem: Problem) -> list[np.ndarray]:
    """For each axis, where a condition on that coordinate alone switches, as `x < 10` does."""
    domain = problem.domain
    formulas = Formulas(problem, domain.region_names, domain.dimension)
    names = _Names(problem, formulas)
    fields = [*initial_fields(problem, formulas), *_coefficients(problem, formulas)]
    switches = dict.fromkeys(s for field in fields for s in names.switches(field.tree))
    places = []
    for axis, (low, high) in zip(COORDINATES, domain.bounds, strict=False):
        own = [switch for switch in switches if names.inputs(switch) == {axis}]
        found = [x for switch in own for x in _jumps(switch, formulas, axis, low, high)]
        places.append(np.unique(found))
    return places


def _coefficients(problem: Problem, formulas: Formulas) -> Iterator[DataField]:
    terms = sorted_terms(problem, formulas)
    for balance in terms.balances:
        rest, spread = balance.key_of("reaction"), balance.key_of("diffusion")
        yield DataField(rest, "source", balance.reaction)
        yield from (DataField(spread, "diffusion", entry) for entry in balance.diffusion)
        if not terms.is_plain:
            yield from (DataField(rest, "source", tree) for tree in balance.couplings)
    yield from (DataField("species", "source", integrand) for integrand in terms.means.values())
    for name, species in problem.species.items():
        key = f"species.{name}"
        for side, condition in species.boundary.items():
            for kind, value in condition:
                if value is not None:
                    tree = formulas.tree(value)
                    yield DataField(f"{key}.boundary.{side}.{kind}", "boundary", tree, False, side)
    for number, stimulus in enumerate(problem.stimulus):
        yield DataField(f"stimulus.{number}.amount", "source", formulas.tree(stimulus.amount))


def _hindrance(part: Tree, problem: Problem, formulas: Formulas) -> list[Tree]:
    """A thin layer of low diffusivity adds little to the integral of D, but much to that of 1/D."""
    ranges = dict(zip(COORDINATES, map(tuple, problem.domain.bounds), strict=False))
    found = bounds(part, formulas.scope, {**ranges, "t": (0.0, problem.time.end)})
    if found.low > 0:
        return [call("/", 1.0, part)]
    return [call("==", part, 0.0)] if found.jumps else []


def _jumps(switch: Tree, formulas: Formulas, axis: str, low: float, high: float) -> list[float]:
    starts, width = np.array([low]), high - low
    for _ in range(_ROUNDS):
        width /= _PARTS
        starts = (starts[:, None] + width * np.arange(_PARTS)).ravel()
        slack = width / 100 + np.spacing(abs(starts))  # so that no jump slips between two spans
        spans = {axis: (starts - slack, starts + width + slack)}
        starts = starts[np.broadcast_to(bounds(switch, formulas.scope, spans).jumps, starts.shape)]
        if len(starts) > _MOST_JUMPS:
            return []
        if width < 1e-13 * max(abs(low), abs(high)):
            break
    digits = 12 - int(np.floor(np.log10(max(abs(low), abs(high)))))
    return (starts + width / 2).round(digits).tolist()


class _Names:
    """What each part of a tree depends on, with definitions looked through."""

    def __init__(self, problem: Problem, formulas: Formulas) -> None:
        self._species, self._scope = problem.species.keys(), formulas.scope
        self._inputs: dict[int, tuple[Tree, frozenset[str]]] = {}

    def inputs(self, tree: Tree) -> frozenset[str]:
        """Among the species, the coordinates and t."""
        tree = self._meaning(tree)
        if isinstance(tree, Call) and tree.operation in NOISES:
            return frozenset(COORDINATES)
        if isinstance(tree, str) and tree != REGION and ("@" in tree or "#" in tree):
            return frozenset(self._species)  # a slope, a mean or a hidden unknown
        if not isinstance(tree, Call):
            return frozenset(n for n in (*self._species, *COORDINATES, "t") if n == tree)
        if id(tree) not in self._inputs:  # holding the tree keeps its id its own
            self._inputs[id(tree)] = tree, frozenset().union(*map(self.inputs, tree.arguments))
        return self._inputs[id(tree)][1]

    def spatial_parts(self, tree: Tree) -> Iterator[Tree]:
        """The largest parts that depend on the place but on no species, nor needlessly on t."""
        return self._search(tree, self._is_spatial_part)

    def switches(self, tree: Tree) -> Iterator[Tree]:
        """The outermost operations that jump, and that depend on one coordinate alone."""
        return self._search(
            tree, lambda node: node.operation in DISCONTINUOUS and len(self.inputs(node)) == 1
        )

    def _is_spatial_part(self, node: Call) -> bool:
        inputs = self.inputs(node)
        separable = "t" in inputs and node.operation in _SEPARATING
        return inputs.isdisjoint(self._species) and not separable

    def _search(self, tree: Tree, is_wanted: Callable[[Call], bool]) -> Iterator[Call]:
        pending, seen = [tree], set()
        while pending:
            node = self._meaning(pending.pop())
            if not isinstance(node, Call) or id(node) in seen:
                continue
            seen.add(id(node))
            if self.inputs(node).isdisjoint(COORDINATES):
                continue
            if is_wanted(node):
                yield node
            else:
                pending.extend(node.arguments)

    def _meaning(self, tree: Tree) -> Tree:
        while isinstance(tree, str) and tree in self._scope.definitions:
            tree = self._scope.definitions[tree]
        return tree
