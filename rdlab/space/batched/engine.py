"""The batched engine: which species share an operator, on whatever mesh the run has reached."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from rdlab.space.batched.diffusion import Group, Operator
from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.standard import Standard
from rdlab.space.batched.system import BatchedSystem
from rdlab.space.boundary import Condition, conditions
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.protocol import ALWAYS, Window


class BatchedEngine:
    """`groups` are for the problem's formulation. The estimators need `mixed_groups` too."""

    groups: list[Group]
    mixed_groups: list[Group]

    def __init__(self, equations: Equations, previous: BatchedEngine | None = None) -> None:
        self.equations, self._mesh = equations, equations.first_mesh
        self.mixed = equations.problem.space.formulation == "mixed"
        old = previous.groups + previous.mixed_groups if previous else []
        known = {group.operator.key: group.operator for group in old if group.operator.steady}
        self.groups = self._groups(Mixed() if self.mixed else Standard(), known)
        self.mixed_groups = self.groups if self.mixed else self._groups(Mixed(), known)

    def system(
        self, layout: Layout, window: Window = ALWAYS, background: np.ndarray | None = None
    ) -> BatchedSystem:
        if layout.mesh is not self._mesh:
            self._mesh, groups = layout.mesh, self.groups
            self.groups = [self._on_present_mesh(group) for group in groups]
            mixed = (self._on_present_mesh(group) for group in self.mixed_groups)
            self.mixed_groups = self.groups if self.mixed else list(mixed)
        if background is None or not background.any():
            return BatchedSystem(self.equations, layout, window, self.groups, self.mixed_groups)
        groups, mixed_groups = (
            [group.around(background) for group in each]
            for each in (self.groups, self.mixed_groups)
        )
        return BatchedSystem(self.equations, layout, window, groups, mixed_groups)

    def dofs(self, layout: Layout) -> int:
        internal = len(self.equations.floors) - len(self.equations.diffusivities)
        return internal * layout.size + sum(
            len(group.species) * group.operator.formulation.dofs(group.operator.skeleton(layout))
            for group in self.groups
        )

    def _groups(
        self, formulation: Mixed | Standard, known: dict[Hashable, Operator]
    ) -> list[Group]:
        groups: dict[Hashable, Group] = {}
        for number, diffusivity in self.equations.diffusivities.items():
            walls = self._walls(number)
            new = Operator(formulation, diffusivity, walls, self.equations.solver_choice)
            group = groups.setdefault(new.key, Group(known.get(new.key, new), [], []))
            group.species.append(number)
            group.walls.append(walls)
        return list(groups.values())

    def _on_present_mesh(self, group: Group) -> Group:
        return group._replace(walls=[self._walls(number) for number in group.species])

    def _walls(self, species: int) -> list[Condition]:
        equations = self.equations
        name = equations.kinetics.names[species]
        return conditions(equations.problem, name, self._mesh, equations.formulas)
