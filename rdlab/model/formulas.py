"""The formulas of a problem as trees and programs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.formulas.grammar import parse
from rdlab.formulas.operators import ChainRule, InComponents, has_operators, is_vector
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import DEFAULT_REGION, REGION, Call, Tree, call
from rdlab.model import initial, symmetry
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
        self.scope = Scope(
            constants={name: parameter.value for name, parameter in problem.parameters.items()},
            definitions={name: tree_of(text) for name, text in problem.definitions.items()},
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
        """As `tree`, with one for each axis if it is a vector."""
        tree, in_components = self.typed(value), InComponents(self.scope)
        if not has_operators(tree, self.scope):
            return [tree]
        tree = in_components(tree) if may_be_vector else in_components.scalar(tree)
        tree = ChainRule(self._species, self.scope)(tree)
        return tree.arguments if isinstance(tree, Call) and is_vector(tree) else [tree]

    def typed(self, value: Any) -> Tree:
        """One tree for a formula that may differ by region."""
        if not isinstance(value, Mapping):
            return tree_of(value) if is_formula(value) else initial.field(value, self.domain.bounds)
        trees = {name: self.typed(entry) for name, entry in value.items()}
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

    def tensor_entries(self, value: Any) -> list[Any]:
        """One formula for a scalar diffusivity; otherwise its matrix, row by row."""
        regional = value if isinstance(value, Mapping) else {DEFAULT_REGION: value}
        if not any(isinstance(entry, tuple) for entry in regional.values()):
            return [value]
        return [
            {
                region: entry[i][j] if isinstance(entry, tuple) else (entry if i == j else 0.0)
                for region, entry in regional.items()
            }
            for i, j in np.ndindex(self.scope.dimension, self.scope.dimension)
        ]

    def moves(self, species: Species) -> bool:
        """Whether it has a diffusivity, or an equation with operators."""
        typed = (tree_of(formula) for _, formula in leaves(species.equation, ""))
        return any(has_operators(tree, self.scope) for tree in typed) or not self.is_zero(
            species.diffusion
        )

    def is_zero(self, value: Any) -> bool:
        program = self.program(*(formula for _, formula in leaves(value, "")))
        return not program.inputs and not any(program({}))
