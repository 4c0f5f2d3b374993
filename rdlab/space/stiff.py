"""The implicit reactions of species that stay where they are, solved at each point by itself."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from rdlab.formulas.algebra import Derivative, minus, names_in, over, product, total
from rdlab.formulas.fused import Fused
from rdlab.formulas.operators import InComponents
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import Tree
from rdlab.space.diffusivity import StageError
from rdlab.space.layout import Bundle

_WEIGHT = "@weight"
_TOLERANCE = 1e-9
_FEW, _MANY = 5, 40  # sweeps: with each species alone, and with those joined that need it


class _Group:
    """Species that take one Newton step together, with the exact Jacobian."""

    def __init__(
        self, names: Sequence[str], rates: Mapping[str, Tree], species: Sequence[str], scope: Scope
    ) -> None:
        self.names, own = names, [rates[name] for name in names]
        by_name = [Derivative.by(name) for name in names]
        slopes = {(i, j): by(rate) for i, rate in enumerate(own) for j, by in enumerate(by_name)}
        self._slopes = {pair: slope for pair, slope in slopes.items() if slope != 0}
        program = Program([*own, *self._slopes.values()], scope)
        self._standing, self._program = program.split([*species, "t"])
        self.is_affine = Program(own, scope).is_affine_in(names)
        self.needs = names_in(*own) & rates.keys() - set(names)

    def step(
        self,
        bundle: Bundle,
        variables: dict[str, Any],
        given: Mapping[str, np.ndarray],
        weight: float,
    ) -> float:
        """Moves the variables in place, and returns the largest relative move."""
        place = bundle.variables(self._standing, variables["t"])
        outputs, size = self._program(variables | place), len(self.names)
        misses = [
            given[n] + weight * f - variables[n] for n, f in zip(self.names, outputs, strict=False)
        ]
        slopes = outputs[size:]
        if size == 1:
            moves: Any = [misses[0] / (1 - weight * _finite(sum(slopes)))]
        else:
            matrices = np.zeros((*misses[0].shape, size, size))
            for (i, j), slope in zip(self._slopes, slopes, strict=True):
                matrices[..., i, j] = slope
            matrices = np.eye(size) - weight * _finite(matrices)
            moves = np.linalg.solve(matrices, np.stack(misses, axis=-1)[..., None])
            moves = np.moveaxis(moves[..., 0], -1, 0)
        for name, move in zip(self.names, moves, strict=True):
            variables[name] += move
        sizes = [abs(variables[name]).max() or 1.0 for name in self.names]
        # Among species that exchange, one that is next to nothing holds the others' rounding.
        return max(
            abs(m).max() / max(s, 1e-12 * max(sizes)) for m, s in zip(moves, sizes, strict=True)
        )


def _is_gate(name: str, rate: Tree, stiff: Set[str], scope: Scope) -> bool:
    needs_others = not names_in(rate).isdisjoint(stiff - {name})
    return not needs_others and Program([rate], scope).is_affine_in([name])


def _linear_solution(name: str, rate: Tree) -> Tree:
    damping = minus(1.0, product(_WEIGHT, Derivative.by(name)(rate)))
    return total([name, over(product(_WEIGHT, rate), damping)])


def _finite(slopes: Any) -> Any:
    """That of a root at zero is not."""
    return np.where(np.isfinite(slopes), slopes, 0)


def _sweep(
    groups: list[_Group],
    bundle: Bundle,
    variables: dict[str, Any],
    given: Mapping[str, np.ndarray],
    weight: float,
    most: int,
) -> str:
    """Steps the groups in turn until they rest. Gives the name of a species that does not."""
    for _ in range(most):
        moves, unsettled = {}, {name for group in groups for name in group.names}
        for group in groups:
            try:
                move = group.step(bundle, variables, given, weight)
            except np.linalg.LinAlgError:
                return group.names[0]
            if group.is_affine and unsettled.isdisjoint(group.needs):
                unsettled -= set(group.names)
            else:
                moves[group] = move
        if not any(move > _TOLERANCE for move in moves.values()):
            return ""
        groups = list(moves)
    return max(moves, key=moves.__getitem__).names[0]


class StiffReactions:
    """Each species is solved in its own variable, in turn, until that proves slow.

    From then on, those that depend on each other are solved together. Those that are linear and
    need no other stiff one, such as the gates of a cell, are solved first and all at once.
    """

    def __init__(self, rates: Mapping[str, Tree], stiff: Sequence[int], scope: Scope) -> None:
        """`rates` are those of all species."""
        written_out, self._names, self._scope = InComponents(scope), list(rates), scope
        own = {self._names[n]: written_out(rates[self._names[n]]) for n in stiff}
        gates = [name for name, rate in own.items() if _is_gate(name, rate, own.keys(), scope)]
        self._gates = [self._names.index(name) for name in gates]
        solutions = [_linear_solution(name, own[name]) for name in gates]
        self._solutions = Fused(Program(solutions, scope), self._names, scalars=("t", _WEIGHT))
        self.expect = self._solutions.expect
        self._rates = {name: rate for name, rate in own.items() if name not in gates}
        self._groups = [_Group([name], self._rates, self._names, scope) for name in self._rates]
        self._are_joined = False

    def solve(self, bundle: Bundle, t: float, values: np.ndarray, weight: float) -> None:
        """Replaces, in place, each stiff species' given values g by the u with u - weight f = g."""
        if self._gates:
            place = bundle.variables(self._solutions.standing, t)
            values[self._gates] = self._solutions({**place, _WEIGHT: np.float64(weight)}, values)
        variables = {"t": np.float64(t), **dict(zip(self._names, values, strict=True))}
        given = {name: variables[name].copy() for name in self._rates}
        failed = (
            "" if self._are_joined else _sweep(self._groups, bundle, variables, given, weight, _FEW)
        )
        if failed:
            self._groups, self._are_joined = self._joined(), True
            for name, values in given.items():
                variables[name][...] = values
        if self._are_joined:
            failures = (
                _sweep([group], bundle, variables, given, weight, _MANY) for group in self._groups
            )
            failed = next(filter(None, failures), "")
        if failed:
            raise StageError(
                f"Its implicit equation did not converge at t = {variables['t']:g}. "
                "Use a smaller step.",
                f"species.{failed}.reaction",
            )

    def _joined(self) -> list[_Group]:
        """The strongly connected sets, each after those that it depends on."""
        from scipy.sparse import csgraph, csr_array

        names = list(self._rates)
        needs = np.array(
            [[name in names_in(rate) for name in names] for rate in self._rates.values()]
        )
        count, labels = csgraph.connected_components(csr_array(needs), connection="strong")
        before = {n: set(labels[needs[labels == n].any(axis=0)]) - {n} for n in range(count)}
        return [
            _Group(
                [names[i] for i in np.flatnonzero(labels == label)],
                self._rates,
                self._names,
                self._scope,
            )
            for label in graphlib.TopologicalSorter(before).static_order()
        ]
