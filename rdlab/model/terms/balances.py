"""What sorting leaves of a problem's equations: a first-order system of balances,

    capacity du/dt = div(flux + open_flux) + source + reaction

one for each species, and then one of capacity 0 for each hidden unknown of a nested operator.
The trees are for the problem's `Scope`. Beside its names, the place and t, they may use

    u, w#1       a species, or a hidden unknown
    u@x          the derivative of one along an axis; there are no higher ones
    x@y          on a surface, that of a coordinate
    @mean1       a number of `Terms.means`
    @volume      that of the domain
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rdlab.formulas.algebra import Substitution, names_in, nodes, over, total
from rdlab.formulas.operators import InComponents, slope_name
from rdlab.formulas.program import Scope
from rdlab.formulas.tree import COORDINATES, DISCONTINUOUS, Call, Tree, field_of

Vector = tuple[Tree, ...]
VOLUME = "@volume"


class Wall(NamedTuple):
    """A boundary condition. With `transfer`, `data` is the ambient value."""

    kind: str
    data: Tree
    rate: Tree = 0.0


class Balance(NamedTuple):
    """`flux` is what was inside div(...), and so minus the flow. Walls are closed to it.

    `open_flux` comes from terms such as dx(u^2): conserved too, but walls let it through.
    `reaction` depends only on the species at the same place, and `source` is the rest.
    `diffusion` is the factor on the species' own gradient in its flux: one tree, or a matrix row
    by row. It is empty if there is none, or if it takes a hidden unknown or a slope to say.
    """

    name: str
    key: str  # of the problem, for messages
    capacity: Tree
    flux: Vector
    open_flux: Vector
    source: Tree
    reaction: Tree
    diffusion: Vector
    walls: Mapping[str, Wall]

    def key_of(self, part: str) -> str:
        """The key that its "diffusion" or its "reaction" was given by."""
        return f"{self.key}.{part}" if self.key == f"species.{self.name}" else self.key

    @property
    def has_flux(self) -> bool:
        return any(part != 0 for part in (*self.flux, *self.open_flux))

    @property
    def couplings(self) -> Vector:
        """All but the reaction and the walls."""
        return self.capacity, *self.flux, *self.open_flux, self.source

    @property
    def wall_trees(self) -> Vector:
        return tuple(tree for wall in self.walls.values() for tree in (wall.data, wall.rate))


@dataclass(frozen=True, eq=False)
class Terms:
    """`means` holds the integrand of each mean over the domain."""

    scope: Scope
    species: tuple[Balance, ...]
    hidden: tuple[Balance, ...]
    means: Mapping[str, Tree]

    @property
    def balances(self) -> tuple[Balance, ...]:
        return self.species + self.hidden

    @cached_property
    def written_out(self) -> InComponents:
        """Puts the definitions and the parameters' values into a tree."""
        return InComponents(self.scope)

    def slopes(self, name: str) -> list[str]:
        return [slope_name(name, axis) for axis in COORDINATES[: self.scope.dimension]]

    def names_in(self, *trees: Tree) -> set[str]:
        """Once they are written out."""
        return names_in(*map(self.written_out, trees))

    def fields_in(self, *trees: Tree) -> set[str]:
        """The species and hidden unknowns that these use, by value or by slope."""
        used = {name.partition("@")[0] for name in self.names_in(*trees)}
        return used & {balance.name for balance in self.balances}

    def transport(self, balance: Balance) -> Vector:
        """The flux that is left where the species itself is level."""
        level = Substitution(dict.fromkeys(self.slopes(balance.name), 0.0))
        return tuple(level(self.written_out(part)) for part in balance.flux)

    def uniform_rate(self, balance: Balance) -> Tree:
        """du/dt without the flux, as if the state were the same everywhere. 0 for a constraint."""
        if balance.capacity == 0:
            return 0.0
        source = balance.source
        if source != 0:
            level = {
                name: 0.0
                for name in names_in(source, *self.means.values())
                if "#" in name or "@" in name[1:]
            }
            level[VOLUME] = self.scope.extent**self.scope.element_dimension
            for name, integrand in self.means.items():
                level[name] = Substitution(level)(integrand)  # type: ignore[assignment]
            source = Substitution(level)(source)
        return over(total([balance.reaction, source]), balance.capacity)

    def jumps_in_place(self, tree: Tree) -> bool:
        """Whether a part that depends on the coordinates may jump."""
        return any(
            isinstance(node, Call)
            and (data.is_rough if (data := field_of(node)) else node.operation in DISCONTINUOUS)
            and not names_in(node).isdisjoint(COORDINATES)
            and not self.fields_in(node)
            for node in nodes(self.written_out(tree))
        )

    def trees(self) -> Iterator[Tree]:
        for balance in self.balances:
            yield from (*balance.couplings, balance.reaction, *balance.wall_trees)
        yield from self.means.values()

    def is_diffusion(self, balance: Balance) -> bool:
        """Whether it has no terms but diffusion and reaction, whatever its walls."""
        others = (*self.transport(balance), *balance.open_flux, balance.source)
        return all(term == 0 for term in others) and bool(balance.diffusion) == balance.has_flux

    @cached_property
    def is_plain(self) -> bool:
        """Diffusion and reaction alone, between walls whose data is given."""
        return not (self.hidden or self.means) and all(
            self.is_diffusion(balance)
            and balance.capacity == 1
            and not self.fields_in(*balance.wall_trees)
            for balance in self.species
        )
