"""Equations as they were typed become the balances of `Terms`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas import algebra
from rdlab.formulas.algebra import Derivative, Rewriting, Substitution, apply, product, total
from rdlab.formulas.operators import (
    DIFFERENTIAL,
    NONLOCAL,
    ChainRule,
    InComponents,
    has_operators,
    is_tangent_name,
    slope_name,
)
from rdlab.formulas.tree import COORDINATES, LOOKUP, REGION, Call, Tree, call, may_jump
from rdlab.model.formulas import Formulas
from rdlab.model.terms.balances import VOLUME, Balance, Terms, Vector, Wall

if TYPE_CHECKING:
    from rdlab.model.problem import Problem
    from rdlab.model.sections import Boundary, Species

_MOST_HIDDEN = 24


def sorted_terms(problem: Problem, formulas: Formulas) -> Terms:
    sorter = _Sorter(problem, formulas)
    species = tuple(sorter.balance_of(name, entry) for name, entry in problem.species.items())
    return Terms(formulas.scope, species, tuple(sorter.hidden.values()), sorter.means)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise ProblemError(error.reason, error.key or key) from None
    except RecursionError:
        raise ProblemError("It is nested too deeply. Simplify it.", key) from None


@dataclass
class _Parts:
    flux: list[Tree]
    open_flux: list[Tree]
    source: Tree = 0.0
    reaction: Tree = 0.0


class _Sorter(Rewriting):
    """Called on a tree in components, it leaves first derivatives only, as names."""

    def __init__(self, problem: Problem, formulas: Formulas) -> None:
        super().__init__()
        self._formulas, self._in_components = formulas, InComponents(formulas.scope)
        self._axes = COORDINATES[: formulas.scope.dimension]
        self._species, self._fields = set(problem.species), set(problem.species)
        self._chain_rule = ChainRule(self._fields, formulas.scope)
        self._key, self._scope = "", formulas.scope
        self._meanings: list[tuple[Tree, str]] = []
        self.hidden: dict[str, Balance] = {}
        self.means: dict[str, Tree] = {}

    def balance_of(self, name: str, species: Species) -> Balance:
        formulas, key = self._formulas, f"species.{name}"
        walls = {
            side: self._wall(wall, f"{key}.boundary.{side}")
            for side, wall in species.boundary.items()
        }
        with _blaming(f"{key}.capacity"):
            capacity = self._in_components.scalar(formulas.tree(species.capacity))
        with _blaming(f"{key}.diffusion"):
            entries = formulas.tensor_entries(species.diffusion)
        reaction = formulas.typed(species.reaction)
        if species.equation is not None:
            self._key, whole = f"{key}.equation", formulas.typed(species.equation)
        elif any(has_operators(tree, formulas.scope) for tree in (*entries, reaction)):
            flux = self._times_gradient(entries, [call(f"d{axis}", name) for axis in self._axes])
            self._key, whole = (
                f"{key}.reaction",
                total([call("div", call("vector", *flux)), reaction]),
            )
        else:
            diffusion = () if formulas.is_zero(species.diffusion) else tuple(entries)
            flux = self._times_gradient(list(diffusion) or [0.0], self._slopes(name))
            closed = (0.0,) * len(flux)
            return Balance(name, key, capacity, flux, closed, 0.0, reaction, diffusion, walls)
        with _blaming(self._key):
            balance = self._sorted(name, self._in_components.scalar(whole), capacity)
            return self._with_level_fixed(balance._replace(walls=walls))

    def of_call(self, node: Call) -> Tree:
        operation, arguments = node
        if operation in NONLOCAL:
            mean = self._mean(self(arguments[0]))
            return mean if operation == "mean" else product(VOLUME, mean)
        if operation not in DIFFERENTIAL:
            return super().of_call(node)
        # A surface of flat triangles has its curvature on their edges, where only a flux sees it.
        # So has a field that is linear between its points.
        has_kinks = self._scope.is_surface or LOOKUP in algebra.operations_in(node)
        needs_curvature = has_kinks and (operation == "div" or _has_derivatives(arguments[0]))
        is_given = self._fields.isdisjoint(algebra.names_in(node)) and not self._jumps(node)
        if is_given and not needs_curvature:
            return self._chain_rule(node)
        if operation == "div":
            return self._hidden(node)
        axis, inside = operation[1], arguments[0]
        if _has_first_derivatives_only(inside):
            # The mixed gradient of a mixed gradient is unstable; central differences are not.
            return self._hidden(call(operation, self._hidden(inside)))
        if _has_derivatives(inside) or self._jumps(inside):
            return slope_name(self._hidden(inside), axis)
        return self._chain_rule.along(axis, self(inside))

    def _sorted(self, name: str, whole: Tree, capacity: Tree) -> Balance:
        parts = _Parts([0.0] * len(self._axes), [0.0] * len(self._axes))
        self._add(parts, whole, 1.0, 1.0)
        flux, open_flux = tuple(parts.flux), tuple(parts.open_flux)
        terms = flux, open_flux, parts.source, parts.reaction, self._diffusion(name, flux)
        return Balance(name, self._key, capacity, *terms, {})

    def _add(self, parts: _Parts, term: Tree, factor: Tree, within: Tree) -> None:
        """Factor times term, in the regions where `within` holds."""
        operation, arguments = term if isinstance(term, Call) else ("", ())
        deriving = [_has_derivatives(argument) for argument in arguments]
        if operation in ("+", "-", "negative") and _has_operators(term):
            signs = {"+": (1.0, 1.0), "-": (1.0, -1.0), "negative": (-1.0,)}[operation]
            for sign, argument in zip(signs, arguments, strict=True):
                self._add(parts, argument, product(sign, factor), within)
        elif operation == "*" and sum(deriving) == 1:
            inner, outer = arguments if deriving[0] else arguments[::-1]
            self._add(parts, inner, product(factor, outer), within)
        elif operation == "/" and deriving == [True, False]:
            self._add(parts, arguments[0], algebra.over(factor, arguments[1]), within)
        elif operation == "where" and algebra.names_in(arguments[0]) == {REGION}:
            self._add(parts, arguments[1], factor, product(within, arguments[0]))
            self._add(parts, arguments[2], factor, product(within, apply("not", arguments[0])))
        elif not (operation in DIFFERENTIAL and self._add_flux(parts, term, factor, within)):
            rate = apply("where", within, self(product(factor, term)), 0.0)
            if self._is_pointwise(rate):
                parts.reaction = total([parts.reaction, rate])
            else:
                parts.source = total([parts.source, rate])

    def _add_flux(self, parts: _Parts, term: Tree, factor: Tree, within: Tree) -> bool:
        """False for a derivative that is better taken as a source."""
        assert isinstance(term, Call)
        operation, arguments = term
        if self._jumps(factor) or (operation != "div" and term.arguments[0] in self._axes):
            return False
        if self._scope.is_surface and operation != "div":  # no divergence, as the axes turn
            return False
        factor = self(factor)
        slopes = [self._chain_rule.along(axis, factor) for axis in self._axes]
        is_closed = operation == "div" or _has_derivatives(arguments[0])
        is_given = self._fields.isdisjoint(algebra.names_in(term)) and not self._jumps(term)
        if not is_closed and (is_given or any(slope != 0 for slope in slopes)):
            return False
        vector = [self(argument) for argument in arguments]
        if operation != "div":
            vector = [vector[0] if axis == operation[1] else 0.0 for axis in self._axes]
        flux = parts.flux if is_closed else parts.open_flux
        for axis, component in enumerate(vector):
            flux[axis] = total(
                [flux[axis], apply("where", within, product(factor, component), 0.0)]
            )
        excess = algebra.dot(slopes, vector)  # a div(G) = div(a G) - grad(a).G
        if operation == "dx" and (power := float(self._scope.radial_power)):
            # dx(f) = div(f) - k f/x
            excess = total([excess, algebra.over(product(power, factor, vector[0]), "x")])
        parts.source = algebra.minus(parts.source, apply("where", within, excess, 0.0))
        return True

    def _hidden(self, meaning: Tree) -> str:
        for known, name in self._meanings:
            if known == meaning:
                return name
        if len(self._meanings) == _MOST_HIDDEN:
            raise ProblemError(f"It nests more than {_MOST_HIDDEN} operators. Simplify it.")
        name = f"w#{len(self._meanings) + 1}"
        self._meanings.append((meaning, name))
        self._fields.add(name)
        self.hidden[name] = self._sorted(name, algebra.minus(meaning, name), 0.0)
        return name

    def _mean(self, integrand: Tree) -> str:
        name = next((name for name, known in self.means.items() if known == integrand), None)
        name = name or f"@mean{len(self.means) + 1}"
        self.means[name] = integrand
        return name

    def _with_level_fixed(self, balance: Balance) -> Balance:
        """0 = laplacian(v) + f - mean(f) leaves a constant free. We choose mean(v) = 0."""
        rest = total([balance.source, balance.reaction])
        names = algebra.names_in(rest, *balance.flux, *self.means.values())
        if balance.capacity != 0 or balance.walls or balance.name in names or not self.means:
            return balance
        uniform = self._formulas.program_of_all([Substitution(self.means)(rest), rest])
        random = np.random.default_rng(0)
        left, whole = uniform({name: random.random(8) for name in uniform.inputs})
        if not np.abs(left).max() < 1e-12 * np.abs(whole).max():
            return balance
        return balance._replace(source=algebra.minus(balance.source, self._mean(balance.name)))

    def _wall(self, wall: Boundary, key: str) -> Wall:
        def sorted_tree(kind: str) -> Tree:
            self._key, tree = f"{key}.{kind}", self._formulas.typed(getattr(wall, kind) or 0.0)
            if not has_operators(tree, self._formulas.scope):
                return tree
            with _blaming(self._key):
                return self(self._in_components.scalar(tree))

        if wall.kind == "transfer":
            return Wall(wall.kind, sorted_tree("ambient"), sorted_tree("transfer"))
        return Wall(wall.kind, 0.0 if wall.outflow else sorted_tree(wall.kind))

    def _diffusion(self, name: str, flux: Vector) -> Vector:
        by_slopes = [Derivative.by(slope) for slope in self._slopes(name)]
        matrix = [[by_slope(part) for by_slope in by_slopes] for part in flux]
        entries, size = [entry for row in matrix for entry in row], len(flux)
        is_symmetric = all(matrix[i][j] == matrix[j][i] for i in range(size) for j in range(i))
        is_nested = any("#" in used for used in algebra.names_in(name, *flux))
        flat = Substitution(dict.fromkeys(filter(is_tangent_name, algebra.names_in(*entries)), "x"))
        if is_nested or not (is_symmetric and all(map(self._is_pointwise, map(flat, entries)))):
            return ()
        if any(entry == 0 for entry in entries[:: size + 1]):
            return ()
        isotropic = [entries[0] if i == j else 0.0 for i in range(size) for j in range(size)]
        return (entries[0],) if entries == isotropic else tuple(entries)

    def _slopes(self, name: str) -> list[str]:
        return [slope_name(name, axis) for axis in self._axes]

    @staticmethod
    def _times_gradient(entries: list[Tree], slopes: Sequence[Tree]) -> Vector:
        if len(entries) == 1:
            return tuple(product(entries[0], slope) for slope in slopes)
        size = len(slopes)
        return tuple(algebra.dot(entries[i * size : (i + 1) * size], slopes) for i in range(size))

    def _is_pointwise(self, tree: Tree) -> bool:
        return algebra.names_in(tree) <= {*self._species, *self._axes, "t", REGION}

    def _jumps(self, tree: Tree) -> bool:
        """From place to place, where the chain rule would miss the jump."""
        varying = {*self._fields, *self._axes, REGION}
        return any(
            may_jump(node) and not varying.isdisjoint(algebra.names_in(node))
            for node in algebra.nodes(tree)
        )


def _has_derivatives(tree: Tree) -> bool:
    return not DIFFERENTIAL.isdisjoint(algebra.operations_in(tree))


def _has_first_derivatives_only(tree: Tree) -> bool:
    calls = [n for n in algebra.nodes(tree) if isinstance(n, Call) and n.operation in DIFFERENTIAL]
    return bool(calls) and not any(_has_derivatives(part) for c in calls for part in c.arguments)


def _has_operators(tree: Tree) -> bool:
    return not (DIFFERENTIAL | NONLOCAL).isdisjoint(algebra.operations_in(tree))
