"""The flux of an exact solution."""

from __future__ import annotations

from collections.abc import Mapping

from rdlab.errors import ProblemError
from rdlab.formulas.algebra import Substitution, names_in, negative, total
from rdlab.formulas.operators import ChainRule
from rdlab.formulas.tree import COORDINATES, Tree
from rdlab.model.terms.balances import Balance, Terms


def exact_flux(terms: Terms, balance: Balance, solutions: Mapping[str, Tree]) -> list[Tree]:
    """The components of h, and then div h, given formulas for the species."""
    chain_rule, known = ChainRule((), terms.scope), dict[str, Tree]()

    def learn(name: str, solution: Tree) -> None:
        known[name] = solution
        slopes = zip(terms.slopes(name), COORDINATES, strict=False)
        known.update({slope: chain_rule.along(axis, solution) for slope, axis in slopes})

    def solved(*parts: Tree) -> Tree:
        return Substitution(known)(terms.written_out(total(parts)))

    def with_divergence(of: Balance) -> list[Tree]:
        flux = chain_rule.tangential(list(map(solved, of.flux, of.open_flux)))
        return [*flux, chain_rule.divergence(flux)]

    for name, solution in solutions.items():
        learn(name, terms.written_out(solution))
    for hidden in terms.hidden:  # inner ones come first, and each has the term -w
        known[hidden.name] = 0.0
        learn(
            hidden.name,
            total([with_divergence(hidden)[-1], solved(hidden.source, hidden.reaction)]),
        )
    found = [negative(tree) for tree in with_divergence(balance)]
    for name in sorted(terms.fields_in(*found)):
        raise ProblemError(
            f"The exact flux of '{balance.name}' depends on it. Give it.", f"species.{name}.exact"
        )
    if not names_in(*found).isdisjoint(terms.means):
        raise ProblemError("Its flux holds a mean, so only the 'l2' error is known.", balance.key)
    return found
