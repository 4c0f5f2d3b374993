"""Equations that have no solution, or too many."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import Tree
from rdlab.model.terms.balances import Balance, Terms
from rdlab.model.terms.waves import Waves, ill_posed

if TYPE_CHECKING:
    from rdlab.model.problem import Problem


def check_terms(problem: Problem, terms: Terms) -> None:
    for balance in terms.species:
        _check_walls(terms, balance)
        if isinstance(balance.capacity, float) and balance.capacity < 0:
            message = f"{balance.capacity:g} is negative. Make it positive, or 0 for a constraint."
            raise ProblemError(message, f"species.{balance.name}.capacity")
    _check_constraints(problem, terms)
    if problem.space.formulation == "standard":
        _check_standard(problem, terms)
    if not terms.is_plain or any(entry.equation for entry in problem.species.values()):
        waves = Waves(terms)
        if waves.has_constant_coefficients and (found := waves.runaway({}, 1)):
            raise ProblemError(ill_posed(), key_of(terms, found[1]))


def key_of(terms: Terms, name: str) -> str:
    return next(balance.key for balance in terms.balances if balance.name == name)


def _check_walls(terms: Terms, balance: Balance) -> None:
    if balance.has_flux or not balance.walls:
        return
    key = f"species.{balance.name}.boundary"
    if terms.names_in(*terms.trees()).isdisjoint(terms.slopes(balance.name)):
        message = "A species that does not diffuse has no boundary conditions. Remove them."
        raise ProblemError(message, key)
    for side, wall in balance.walls.items():
        if wall.kind in ("inflow", "transfer") and (wall.data, wall.rate) != (0, 0):
            raise ProblemError(
                f"'{wall.kind}' sets the flux inside div(...), but the equation has no such term. "
                "Write its transport as div(...), or give a value here.",
                f"{key}.{side}",
            )


def _check_constraints(problem: Problem, terms: Terms) -> None:
    constraints = [balance for balance in terms.species if balance.capacity == 0]
    if not constraints:
        return
    from scipy.sparse import csgraph, csr_array

    names = [balance.name for balance in constraints]
    for number, stimulus in enumerate(problem.stimulus):
        if stimulus.species in names:
            message = "A constraint takes no stimulus. Write the source in its equation."
            raise ProblemError(message, f"stimulus.{number}.species")
    reached = [_with_nested(terms, balance) for balance in constraints]
    involves = np.array([[name in terms.fields_in(*trees) for name in names] for trees in reached])
    fixing = csgraph.maximum_bipartite_matching(csr_array(involves), perm_type="row")
    levels = terms.names_in(*(tree for trees in reached for tree in trees))
    for balance, row in zip(constraints, fixing, strict=True):
        name, walls = balance.name, balance.walls.values()
        if row < 0:
            raise ProblemError(
                f"With capacity = 0 this is a constraint, but no constraint fixes '{name}': it "
                f"occurs in none that is left for it. Write an equation that can be solved for "
                f"'{name}', or remove the capacity.",
                balance.key,
            )
        is_held = any(wall.kind in ("value", "transfer") for wall in walls)
        if not (is_held or name in levels or name in terms.fields_in(*balance.wall_trees)):
            raise ProblemError(
                f"This constraint fixes '{name}' only up to a constant, as only its derivatives "
                f"occur. Give it a value on some boundary, or subtract mean({name}) in the "
                "equation, which also takes up a source that does not sum to zero.",
                balance.key,
            )


def _with_nested(terms: Terms, balance: Balance) -> list[Tree]:
    """The balance's trees, and those of the hidden unknowns and means that they use."""
    nested = {each.name: [*each.couplings, each.reaction] for each in terms.hidden}
    nested |= {name: [integrand] for name, integrand in terms.means.items()}
    trees = [*balance.couplings, balance.reaction]
    while used := (terms.fields_in(*trees) | terms.names_in(*trees)) & nested.keys():
        trees += [tree for name in used for tree in nested.pop(name)]
    return trees


def _check_standard(problem: Problem, terms: Terms) -> None:
    stiff = any(b.has_flux and problem.species[b.name].stiff for b in terms.species)
    if stiff or not terms.is_plain:
        raise ProblemError(
            "The standard formulation runs only diffusion with explicit reactions, between walls "
            "of given data. Use the mixed one.",
            "space.formulation",
        )
    if problem.space.engine == "native":
        message = "The native engine is the mixed method. Remove this, or space.formulation."
        raise ProblemError(message, "space.engine")
