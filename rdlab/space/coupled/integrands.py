"""The implicit terms as integrands of the hybridised mixed method, before any mesh.

An integrand maps what it multiplies, of a test function, to a tree. Both are named like the
unknowns: `u` for the value, `u@x` for the mixed gradient, `u@trace` for the value on facets.
Their integrals sum to the residual of -L.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdlab.formulas import algebra
from rdlab.formulas.algebra import Derivative, Substitution, apply, minus, negative, product, total
from rdlab.formulas.program import Program
from rdlab.formulas.tree import DISCONTINUOUS, Tree
from rdlab.model.terms.balances import Balance, Vector, Wall
from rdlab.space.layout import Quadrature

if TYPE_CHECKING:
    from rdlab.space.equations import Equations

NORMAL = ("@nx", "@ny", "@nz")
SPACING = "@spacing"  # an element's size over its order + 1
UNLISTED = ""  # the walls for which a species has no condition
# Shares of the domain in the whole run: a speed that only keeps facet values defined, and one that
# lets Newton's method find them where the species' own speed vanishes.
_FAINT, _SLOW = 1e-9, 1e-3
_ALONG = 0.02  # of the speed: the least that counts across a facet


def trace_name(field: str) -> str:
    return f"{field}@trace"


def floor_name(field: str) -> str:
    """Of the least diffusivity, which is given on each element."""
    return f"{field}@floor"


class Integrand:
    """With its exact derivatives by the `unknowns`."""

    def __init__(
        self, trees: dict[str, Tree], unknowns: Sequence[str], equations: Equations
    ) -> None:
        self.trees = {test: tree for test, tree in trees.items() if tree != 0}
        self._scope = equations.formulas.scope
        self.program = Program(list(self.trees.values()), self._scope)
        self.unknowns = [name for name in unknowns if self.program.uses(name)]

    @cached_property
    def derivatives(self) -> dict[tuple[str, str], Tree]:
        """By (test, unknown)."""
        slopes = {name: Derivative.by(name) for name in self.unknowns}
        pairs = {
            (test, n): by(tree) for test, tree in self.trees.items() for n, by in slopes.items()
        }
        return {pair: tree for pair, tree in pairs.items() if tree != 0}

    @cached_property
    def jacobian(self) -> Program:
        return Program(list(self.derivatives.values()), self._scope)


class WallTerm(NamedTuple):
    """On the sides where this species has the condition of this name."""

    species: str
    side: str
    integrand: Integrand


class Integrands:
    """`fields` are the balances that are solved together. `traced` ones have values on facets."""

    def __init__(self, equations: Equations) -> None:
        self._equations, terms = equations, equations.terms
        self._terms, self._out = terms, terms.written_out
        self._normal = NORMAL[: terms.scope.dimension]
        self._numbers = {balance.name: number for number, balance in enumerate(terms.species)}
        self.fields = [terms.species[number] for number in equations.solved] + list(terms.hidden)
        self.means = list(terms.means)
        coupling = [tree for f in self.fields for tree in (*f.couplings, *f.wall_trees)]
        used = terms.names_in(*coupling, *terms.means.values())
        self.sloped = [f.name for f in self.fields if used.intersection(terms.slopes(f.name))]
        driving = terms.names_in(*(part for field in self.fields for part in field.flux))
        self.traced = [f.name for f in self.fields if f.has_flux or f.name in self.sloped]
        self._on_facets = Substitution({name: trace_name(name) for name in self.traced})
        self.unknowns = [
            *(field.name for field in self.fields),
            *(name for field in self.traced for name in (*terms.slopes(field), trace_name(field))),
            *self.means,
        ]
        self.floored: dict[str, int] = {}  # the species' numbers
        self.diffusion = {field.name: self._diffusion(field) for field in self.fields}
        self.fluxes = {field.name: self._flux(field) for field in self.fields}
        self._speeds = {f.name: self._speed(f) for f in self.fields if f.name in self.traced}
        self.telling = [  # those whose traces are more than the mean of two sides
            name
            for name, speed in self._speeds.items()
            if speed != 0 or driving.intersection(terms.slopes(name))
        ]
        self.firm = [f.name for f in self.fields if f.name in self.traced and self._is_firm(f)]
        self.inside = self._integrand(self._inside())
        self.facets = self._integrand(self._upwinding())
        walls = (wall for field in self.fields for wall in self._walls(field))
        self.walls = [wall for wall in walls if wall.integrand.trees]

    @property
    def all(self) -> list[Integrand]:
        return [self.inside, self.facets, *(wall.integrand for wall in self.walls)]

    @cached_property
    def is_semilinear(self) -> bool:
        """Whether all that has no capacity (slopes, traces, ...) enters with constant factors."""
        changing = {*self.unknowns, "t"}
        dynamic = {field.name for field in self.fields if field.capacity != 0}
        factors = [
            tree
            for each in self.all
            for (_, unknown), tree in each.derivatives.items()
            if unknown not in dynamic
        ]
        switches = (tree for each in self.all for tree in each.trees.values())
        tests = [
            n for n in algebra.nodes(*switches) if getattr(n, "operation", "") in DISCONTINUOUS
        ]
        capacities = [field.capacity for field in self.fields]
        return changing.isdisjoint(algebra.names_in(*factors, *capacities)) and (
            algebra.names_in(*tests) & set(self.unknowns) <= dynamic
        )

    @cached_property
    def is_linear(self) -> bool:
        """With a Jacobian that never changes."""
        return (
            self.is_semilinear
            and all(isinstance(field.capacity, float) for field in self.fields)
            and all(each.program.is_affine_in(self.unknowns) for each in self.all)
            and not any(each.jacobian.uses(*self.unknowns, "t") for each in self.all)
        )

    def _integrand(self, trees: dict[str, Tree]) -> Integrand:
        return Integrand(trees, self.unknowns, self._equations)

    def _diffusion(self, field: Balance) -> Vector:
        """The diffusivity, held above a floor where it vanishes."""
        entries = tuple(map(self._out, field.diffusion))
        if not algebra.names_in(*entries):
            return entries
        self.floored[field.name] = self._numbers[field.name]
        seen = Substitution({name: apply("max", name, 0.0) for name in self._nonnegative()})
        entries, step = tuple(map(seen, entries)), len(self._normal) + 1
        least, floor = (
            reduce(lambda a, b: apply("min", a, b), entries[::step]),
            floor_name(field.name),
        )
        if self._terms.fields_in(*entries):
            # Beside cross-diffusion, a species' own may rightly be negative.
            is_low = apply("<", least if self._terms.is_plain else apply("abs", least), floor)
        else:
            is_low = apply("<=" if self._terms.is_plain else "==", least, 0.0)
        if len(entries) == 1 and self._terms.is_plain and self._terms.fields_in(least):
            return (apply("max", least, floor),)
        if len(entries) == 1:
            return (apply("where", is_low, floor, least),)
        lift = apply("where", is_low, minus(floor, least), 0.0)
        return tuple(e if i % step else total([e, lift]) for i, e in enumerate(entries))

    def _flux(self, field: Balance) -> Vector:
        """All that is inside div(...), open or not."""
        flux, slopes = list(map(self._out, field.flux)), self._terms.slopes(field.name)
        if field.name in self.floored:
            entries, size = self.diffusion[field.name], len(slopes)
            for axis, rest in enumerate(self._terms.transport(field)):
                row = entries[axis * size : (axis + 1) * size]
                own = (
                    algebra.dot(row, slopes)
                    if len(entries) > 1
                    else product(entries[0], slopes[axis])
                )
                flux[axis] = total([own, rest])
        return tuple(total(parts) for parts in zip(flux, field.open_flux, strict=True))

    def _inside(self) -> dict[str, Tree]:
        trees = {name: minus(name, integrand) for name, integrand in self._terms.means.items()}
        for field in self.fields:
            number, reaction = self._numbers.get(field.name), self._out(field.reaction)
            if number is not None and number not in self._equations.kinetics.implicit:
                reaction = 0.0
            trees[field.name] = negative(total([field.source, self._guarded(field.name, reaction)]))
            trees.update(zip(self._terms.slopes(field.name), self.fluxes[field.name], strict=True))
        return trees

    def _nonnegative(self) -> list[str]:
        return [name for name, n in self._numbers.items() if self._equations.floors[n] == 0]

    def _guarded(self, own: str, rate: Tree) -> Tree:
        """Below zero a nonlinear rate goes on along its tangent, if that leads the species back.

        So it stays smooth for Newton's method, has no pole, and cannot run away.
        """
        species, scope = self._equations.problem.species, self._terms.scope
        used = algebra.names_in(rate)
        names = [n for n in self._nonnegative() if n in used and species[n].guard_undershoots]
        if not names or Program([rate], scope).is_affine_in(self.unknowns):
            return rate
        at_zero = Substitution({name: apply("max", name, 0.0) for name in names})
        parts = [at_zero(rate)]
        for name in names:
            by_name = Derivative.by(name)
            slope = at_zero(by_name(rate))
            restoring = by_name(self._out(self._terms.species[self._numbers[name]].reaction))
            restoring = slope if name == own and restoring == 0 else at_zero(restoring)
            tests = (
                apply("<", name, 0.0),
                apply("<", restoring, 0.0),
                apply("<", apply("abs", slope), 1e300),
            )
            parts.append(apply("where", product(*tests), product(slope, name), 0.0))
        return total(parts)

    def _upwinding(self) -> dict[str, Tree]:
        """With the speed across a facet as the penalty, the facet takes the value from upstream."""
        trees: dict[str, Tree] = {}
        for field in (field for field in self.fields if field.name in self.traced):
            speed, faint = self._speeds[field.name], _FAINT
            if not algebra.names_in(speed).isdisjoint(self.traced):
                upstream, faint = self._on_facets(speed), _SLOW
                speed = apply("max", speed, upstream)
            if field.name not in self.firm:
                speed = total([speed, self._faint_speed(field, faint)])
            speed = total([speed, self._dispersive_speed(field)])
            outflow = product(speed, minus(field.name, trace_name(field.name)))
            trees[field.name], trees[trace_name(field.name)] = outflow, negative(outflow)
        return trees

    def _speed(self, field: Balance) -> Tree:
        """Also of waves that two species carry between them."""
        if field.capacity == 0 and field.name not in self._numbers:
            return 0.0
        speeds = [apply("abs", part) for part in self._velocities(field, field.name)]
        if len(self._normal) > 1 and (across := total(speeds)) != 0:
            # Along a facet too, or what projection leaves of the flux would set its value.
            units = (dict(zip(NORMAL, row, strict=True)) for row in np.eye(3).tolist())
            along = [Substitution(unit)(across) for unit in units]
            speeds = [apply("max", across, product(_ALONG, total(along)))]
        for other in self.fields:
            if other is not field and other.name in self._numbers:
                there, back = (
                    self._velocities(field, other.name),
                    self._velocities(other, field.name),
                )
                speeds.append(apply("sqrt", apply("abs", product(total(there), total(back)))))
        return total(speeds)

    def _dispersive_speed(self, field: Balance) -> Tree:
        """That of the finest waves, if the flux holds a second derivative."""
        plain = [other.name for other in self._terms.hidden if other.name not in self.sloped]
        factors = (apply("abs", self._velocities(field, name)[0]) for name in plain)
        is_species = field.name in self._numbers
        return algebra.over(total(factors), product(SPACING, SPACING)) if is_species else 0.0

    def _velocities(self, field: Balance, carried: str) -> tuple[Tree, Tree]:
        """Outwards: from the flux, and from terms such as a*dx(u)."""
        terms, by_value = self._terms, Derivative.by(carried)
        flow = map(total, zip(terms.transport(field), field.open_flux, strict=True))
        drift = (Derivative.by(slope)(field.source) for slope in terms.slopes(carried))
        return self._outwards(*map(by_value, flow)), self._outwards(*drift)

    def _outwards(self, *flux: Tree) -> Tree:
        return negative(algebra.dot(flux, self._normal))

    def _is_firm(self, field: Balance) -> bool:
        """Whether diffusion everywhere ties down its values on facets, alone or in a pair."""

        def conducts(first: Balance, second: Balance) -> bool:
            pairs = zip(first.flux, self._terms.slopes(second.name), strict=True)
            factors = [Derivative.by(slope)(self._out(part)) for part, slope in pairs]
            return all(isinstance(factor, float) and factor != 0 for factor in factors)

        pairs = (conducts(field, other) and conducts(other, field) for other in self.fields)
        return bool(field.diffusion) or any(pairs)

    def _faint_speed(self, field: Balance, share: float) -> Tree:
        length = share * self._terms.scope.extent
        if field.capacity == 0:
            return length
        capacity = field.capacity if isinstance(field.capacity, float) else 1.0
        return capacity * length / self._equations.problem.time.end

    def _walls(self, field: Balance) -> Iterator[WallTerm]:
        if field.name not in self.traced:
            return
        if field.name not in self._numbers:
            yield from self._walls_of_hidden(field)
            return
        for side, wall in {**field.walls, UNLISTED: Wall("closed", 0.0)}.items():
            if wall.kind == "value":  # what flows out takes no notice of the value
                leaving = apply("max", self._velocities(field, field.name)[0], 0.0)
                trees = {field.name: product(leaving, minus(trace_name(field.name), field.name))}
            else:
                trees = {trace_name(field.name): self._on_facets(self._outflow(field, wall))}
            yield WallTerm(field.name, side, self._integrand(trees))

    def _outflow(self, field: Balance, wall: Wall) -> Tree:
        data, passing = self._out(wall.data), self._outwards(*field.open_flux)
        if wall.kind in ("inflow", "transfer") and all(part == 0 for part in field.flux):
            passing = 0.0  # the condition can only be meant for that flux
        if wall.kind == "inflow":
            return minus(passing, self._guarded(field.name, data))
        if wall.kind == "transfer":
            return total([passing, product(self._out(wall.rate), minus(field.name, data))])
        if wall.kind == "outflow":
            flow = self._outwards(*self._terms.transport(field))
            carried = minus(flow, Substitution({field.name: 0.0})(flow))
            is_leaving = apply(">", Derivative.by(field.name)(flow), 0.0)
            return total([passing, apply("where", is_leaving, carried, 0.0)])
        return passing

    def _walls_of_hidden(self, field: Balance) -> Iterator[WallTerm]:
        """One that is differentiated again brings a closed wall of its own.

        Any other brings none, unless its flux is all that can close a wall to some species.
        """
        inside = self._terms.fields_in(*field.flux)
        fluxless = [f for f in self._terms.species if f.name in inside and not f.has_flux]
        owner = (fluxless or self._terms.species)[0]
        for side in (*owner.walls, UNLISTED):
            is_held = side in owner.walls and owner.walls[side].kind == "value"
            is_closed = field.name in self.sloped or (fluxless and not is_held)
            flux = field.open_flux if is_closed else self.fluxes[field.name]
            held = {n: trace_name(n) for n in self.traced if n in self.sloped or n in self._numbers}
            trees = {trace_name(field.name): Substitution(held)(self._outwards(*flux))}
            yield WallTerm(owner.name, side, self._integrand(trees))

    @cached_property
    def least_degree(self) -> int:
        """Of the rule inside elements: data that jumps there needs many points."""
        equations = self._equations
        if equations.terms.is_plain and not equations.kinetics.implicit:
            return max((each.least_degree for each in equations.diffusivities.values()), default=0)
        trees = [*self.inside.trees.values(), *(field.capacity for field in self.fields)]
        dimension = equations.terms.scope.element_dimension
        is_rough = any(map(equations.terms.jumps_in_place, trees))
        return Quadrature.for_rough_data(dimension).least // 2 if is_rough else 0
