"""The formulas of a problem as trees and programs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.grammar import parse
from rdlab.formulas.operators import ChainRule, InComponents, has_operators, is_vector
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tensors import is_matrix
from rdlab.formulas.tree import DEFAULT_REGION, REGION, Call, Tree, call
from rdlab.model import initial, symmetry
from rdlab.model.fields.given import meanings
from rdlab.model.traced.tracing import Inequality
from rdlab.readers.attachments import File

if TYPE_CHECKING:
    from rdlab.model.problem import Problem
    from rdlab.model.sections import Species


def is_formula(value: Any) -> bool:
    """False for initial data that is a function or an image."""
    return not (callable(value) or isinstance(value, File) or initial.is_lost(value))


def tree_of(formula: float | str) -> Tree:
    return parse(formula) if isinstance(formula, str) else float(formula)


def leaves(value: Any, key: str) -> Iterator[tuple[str, float | str]]:
    """Every single formula in a value that may be by region or a matrix, with its dotted key."""
    if isinstance(value, Mapping):
        for region, entry in value.items():
            yield from leaves(entry, f"{key}.{region}")
    elif isinstance(value, tuple):
        for entry in value:
            yield from leaves(entry, key)
    elif value is not None:
        yield key, value


class Formulas:
    """Compiles a problem's formulas for a domain with these regions, dimension and extent."""

    def __init__(
        self, problem: Problem, regions: Sequence[str] = (), dimension: int = 0, extent: float = 1
    ) -> None:
        self.regions = regions
        self.domain, self._species = problem.domain, tuple(problem.species)
        self._owners = {
            id(value): name
            for name, species in problem.species.items()
            for _, value in leaves(species.initial, "")
        }
        self.scope = Scope(
            constants={name: parameter.value for name, parameter in problem.parameters.items()},
            definitions=meanings(problem)
            | {name: tree_of(text) for name, text in problem.definitions.items()},
            seed=problem.seed,
            dimension=(dimension or self.domain.dimension) + self.domain.is_surface,
            extent=extent,
            is_surface=self.domain.is_surface,
            radial_power=symmetry.POWERS[self.domain.symmetry],
        )

    def program(self, *values: Any) -> Program:
        return Program([self.tree(value) for value in values], self.scope)

    def program_of(self, tree: Tree) -> Program:
        return Program([tree], self.scope)

    def constant(self, formula: float | str) -> float:
        return float(self.program(formula)({})[0])

    def program_of_all(self, trees: Iterable[Tree]) -> Program:
        return Program(list(trees), self.scope)

    def tree(self, value: Any) -> Tree:
        """As `typed`, but with derivatives in space worked out by the chain rule."""
        return self.components(value, may_be_vector=False)[0]

    def components(self, value: Any, may_be_vector: bool) -> Sequence[Tree]:
        """As `tree`, with one for each entry if it is a vector or a matrix."""
        tree, in_components = self.typed(value), InComponents(self.scope)
        if not has_operators(tree, self.scope):
            return [tree]
        tree = in_components(tree) if may_be_vector else in_components.scalar(tree)
        tree = ChainRule(self._species, self.scope)(tree)
        has_entries = is_vector(tree) or is_matrix(tree)
        return tree.arguments if isinstance(tree, Call) and has_entries else [tree]

    def program_of_parts(self, value: Any) -> Program:
        """Of all that a value holds: for each region, and each entry of a matrix."""
        parts = (self.components(formula, True) for _, formula in leaves(value, ""))
        return self.program_of_all(tree for trees in parts for tree in trees)

    def typed(self, value: Any) -> Tree:
        """One tree for a formula that may differ by region."""
        if isinstance(value, Mapping):
            return self._by_region({name: self.typed(entry) for name, entry in value.items()})
        if is_formula(value):
            return tree_of(value)
        return initial.field(value, self.domain, self._owners.get(id(value), ""))

    def _by_region(self, trees: Mapping[str, Tree]) -> Tree:
        default = trees.get(DEFAULT_REGION, 0.0)
        choices = [
            next((trees[name] for name in self.domain.groups(region) if name in trees), default)
            for region in self.regions
        ]

        def among(low: int, high: int) -> Tree:  # by halves, since a mesh may have many regions
            if all(choice is choices[low] for choice in choices[low:high]):
                return choices[low]
            middle = (low + high) // 2
            first = call("<", REGION, float(middle))
            return call("where", first, among(low, middle), among(middle, high))

        return among(0, len(choices)) if choices else default

    def inequality(self, text: str, fields: Any) -> Inequality:
        try:
            return Inequality.meaning(text, InComponents(self.scope)(self.tree(text)), fields)
        except ProblemError as error:
            raise ProblemError(error.reason, "domain.inside") from None

    def tensor_entries(self, value: Any) -> list[Tree]:
        """One tree for a scalar diffusivity; otherwise its matrix, row by row."""
        regional = value if isinstance(value, Mapping) else {DEFAULT_REGION: value}
        entries = {region: self._entries(entry) for region, entry in regional.items()}
        if all(len(each) == 1 for each in entries.values()):
            return [self._by_region({region: each[0] for region, each in entries.items()})]
        size = self.scope.dimension
        for region, each in entries.items():
            if len(each) == 1:
                entries[region] = [each[0] if i == j else 0.0 for i, j in np.ndindex(size, size)]
        return [
            self._by_region({region: each[number] for region, each in entries.items()})
            for number in range(size**2)
        ]

    def _entries(self, value: Any) -> Sequence[Tree]:
        if isinstance(value, tuple):
            return [self.typed(entry) for row in value for entry in row]
        tree = self.typed(value)
        if not has_operators(tree, self.scope):
            return [tree]
        found = InComponents(self.scope)(tree)
        return found.arguments if isinstance(found, Call) and is_matrix(found) else [found]

    def moves(self, species: Species) -> bool:
        """Whether it has a diffusivity, or an equation with operators."""
        written = leaves((species.equation, species.diffusion), "")
        typed = (tree_of(formula) for _, formula in written)
        has_any = any(has_operators(tree, self.scope) for tree in typed)
        return has_any or not self.is_zero(species.diffusion)

    def is_zero(self, value: Any) -> bool:
        program = self.program_of_parts(value)
        return not program.inputs and not any(program({}))
