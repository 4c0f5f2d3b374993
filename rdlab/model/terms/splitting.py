"""Which terms a step takes implicitly, and which species must be solved for together."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from rdlab.formulas.program import Program
from rdlab.model.cell import has_voltage
from rdlab.model.terms.balances import Terms

if TYPE_CHECKING:
    from rdlab.model.problem import Problem


class Splitting(NamedTuple):
    """Fluxes and sources are always implicit. The lists hold numbers of species.

    Without `is_coupled`, each species' diffusion is a linear solve of its own.
    """

    is_coupled: bool
    is_nonlinear: bool  # apart from the reactions
    solved: list[int]  # together, on the mesh
    implicit: list[int]  # those among them whose reactions are implicit too
    pointwise: list[int]  # the others with implicit reactions, solved at each point afterwards
    stiff: list[int]


def split(problem: Problem, terms: Terms, found_stiff: Collection[int] = ()) -> Splitting:
    numbers = {balance.name: number for number, balance in enumerate(terms.species)}
    stiff = {n for name, n in numbers.items() if problem.species[name].stiff or n in found_stiff}
    moving = {
        n for n, balance in enumerate(terms.species) if balance.has_flux or balance.source != 0
    }
    uneven = {
        n
        for n, b in enumerate(terms.species)
        if not isinstance(b.capacity, float) or not b.capacity
    }
    couplings = [tree for b in terms.balances for tree in (*b.couplings, *b.wall_trees)]
    couplings += [*terms.means.values(), *(balance.reaction for balance in terms.hidden)]
    is_nonlinear = not _is_affine(Program(couplings, terms.scope), terms)
    is_coupled = not terms.is_plain or is_nonlinear or bool(stiff & moving)
    if problem.space.formulation == "standard":
        return Splitting(False, is_nonlinear, [], [], sorted(stiff), sorted(stiff))
    solved = moving | uneven | {numbers[n] for n in terms.fields_in(*couplings) if n in numbers}
    # Once Newton's method is needed the reactions cost it little, and the last stage ends the step.
    wanted = solved if is_nonlinear and not (terms.is_plain or has_voltage(problem)) else uneven
    while True:
        implicit = solved & (wanted | stiff)
        used = terms.fields_in(*(terms.species[number].reaction for number in implicit))
        if not (more := {numbers[name] for name in used} - solved):
            break
        solved |= more
    return Splitting(
        is_coupled,
        is_nonlinear,
        sorted(solved),
        sorted(implicit),
        sorted(stiff - solved),
        sorted(stiff),
    )


def _is_affine(program: Program, terms: Terms) -> bool:
    fields = [balance.name for balance in terms.balances]
    slopes = [slope for field in fields for slope in terms.slopes(field)]
    return program.is_affine_in([*fields, *slopes, *terms.means])
