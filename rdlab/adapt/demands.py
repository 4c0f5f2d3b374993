"""What a problem asks of every mesh of its run, whatever the solution does."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rdlab import limits
from rdlab.adapt.features import corners, search
from rdlab.adapt.features.cells import FieldSet
from rdlab.adapt.lengths import Linearised
from rdlab.geometry.bisection import Leaves
from rdlab.model.checks import expected_dofs
from rdlab.model.data_fields import DataField, coefficient_fields
from rdlab.space import reference
from rdlab.space.equations import Equations

_DATA_ORDER = 4  # quadrature at any order integrates what polynomials of this order fit
_USUAL_TOLERANCE = 1e-3
# The longest edge over the equations' shortest length, for each order + 1. By dimension.
_SMALLEST_SIZES = {1: 0.02, 2: 0.15, 3: 0.4}
# In 3D a layer that starts at a wall would line all of it with tiny elements. So for one such part
# of the run, or one reaction time, they stay this many times as large as that part asks for.
_YOUTHS, _YOUNG_SIZE = 4, 4.5
# Among several orders an unknown costs more, as fewer elements share their matrices. And each order
# takes as long in Python as so many unknowns.
_MIXED_ORDERS, _ANOTHER_ORDER = 1.5, 500


class Demands:
    """`most_elements` is where refinement stops."""

    def __init__(
        self, equations: Equations, most_dofs: float = np.inf, promises: bool = False
    ) -> None:
        self._promises = promises
        self._equations, problem, first = equations, equations.problem, equations.first_mesh
        self.tolerance = equations.numerics.space_tolerance or _USUAL_TOLERANCE
        fitting = min(most_dofs, limits.DOFS.value) / expected_dofs(problem, first.dimension, 1)
        # Refinement overshoots a little, to keep the mesh conforming.
        room = max(min(0.7 * fitting - len(first), limits.ELEMENTS.value), 0)
        self.most_elements, self.most_for_data = len(first) + int(room), len(first) + int(room / 2)
        share = 3 * _USUAL_TOLERANCE
        if equations.numerics.adapts_mesh:  # a promise has its own margin in the tolerance
            share = (8 if promises else 5) * self.tolerance
        self.for_data = min(share, 0.05)  # of a field's integral

    @cached_property
    def fields(self) -> list[DataField]:
        """In 1D a boundary is a point, where nothing can be missed."""
        equations = self._equations
        fields = coefficient_fields(equations.problem, equations.formulas)
        sides = equations.first_mesh.boundary_sides if equations.first_mesh.dimension > 1 else {}
        return [field for field in fields if not field.boundary or field.boundary in sides]

    @cached_property
    def has_moving_fields(self) -> bool:
        return any(field.moving for field in self.fields)

    @cached_property
    def standing(self) -> list[tuple[FieldSet, search.Resolved]]:
        """The coefficients that stand still, resolved from the first mesh."""
        still = [field for field in self.fields if not field.moving]
        return list(self.resolve(still, self._equations.first_mesh.leaves))

    @cached_property
    def coarsest(self) -> Leaves:
        """The coarsest mesh that resolves those, and the corners."""
        equations = self._equations
        leaves = self.standing[-1][1].leaves if self.standing else equations.first_mesh.leaves
        return corners.graded(equations, leaves, self.tolerance, self.most_elements)

    @property
    def unresolved(self) -> list[tuple[DataField, np.ndarray]]:
        """Those that the limits do not let it resolve, each with a place where it does not."""
        return [miss for pair in self.standing for miss in search.unresolved(*pair)]

    def with_moving_fields(self, leaves: Leaves, times: Sequence[float]) -> Leaves:
        moving = [field for field in self.fields if field.moving]
        for t in times if moving else ():
            for _, found in self.resolve(moving, leaves, t):
                leaves = found.leaves
        return leaves

    def resolve(
        self, fields: Sequence[DataField], leaves: Leaves, t: float = 0.0
    ) -> Iterator[tuple[FieldSet, search.Resolved]]:
        """The fields inside and those on each boundary in turn, each on the mesh so far."""
        order = min(_DATA_ORDER, self._equations.numerics.order_range[1] + 2)
        by_place = sorted(fields, key=lambda field: field.boundary)
        for _, alike in itertools.groupby(by_place, key=lambda field: field.boundary):
            together = FieldSet(list(alike), self._equations.formulas.scope, t)
            mark = search.by_integral(together, self.for_data)
            found = search.resolved(together, leaves, order, mark, self.most_for_data)
            leaves = found.leaves
            yield together, found

    def evened(self, orders: np.ndarray) -> np.ndarray:
        """Where an accuracy is promised, all at the highest order if that costs no more."""
        equations = self._equations
        dimension, highest = equations.first_mesh.dimension, equations.numerics.order_range[1]
        if not self._promises or equations.is_coupled or dimension == 3:
            return orders
        modes = reference.mode_counts(dimension)
        cost = _MIXED_ORDERS * modes[orders].sum() + _ANOTHER_ORDER * np.ptp(orders)
        return np.full(len(orders), highest) if len(orders) * modes[highest] <= cost else orders

    def smallest_diameters(self, linearised: Linearised, age: float = np.inf) -> np.ndarray:
        """For each element. Finer structure than this is gone before any frame could show it.

        `age` is the time since the data last jumped.
        """
        first, numerics = self._equations.first_mesh, self._equations.numerics
        order = numerics.order_range[1]
        usual = _USUAL_TOLERANCE * 10.0 ** (first.dimension - 2)
        keenness = min(self.tolerance / usual, 1) ** (1 / min(order + 1, 4))
        factor = _SMALLEST_SIZES[first.dimension] * (order + 1) * keenness
        smallest = search.SMALLEST * abs(first.bounds).max()
        has_walls = any(species.boundary for species in self._equations.problem.species.values())
        if first.dimension == 3 and has_walls and age * linearised.fastest_rates(_YOUTHS).max() < 1:
            return np.maximum(_YOUNG_SIZE * factor * linearised.shortest_lengths(_YOUTHS), smallest)
        return np.maximum(factor * linearised.shortest_lengths(), smallest)
