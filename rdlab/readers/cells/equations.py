"""What the reader of every format gives: differential equations, as trees."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rdlab.errors import ProblemError
from rdlab.formulas.tree import Tree, walk

MISSING = math.nan  # a value that the file leaves out, and the problem may give


class CellEquations(NamedTuple):
    """Time is "t". Every other name is "owner.variable", where the owner may be empty."""

    initial: dict[str, Tree]
    rates: dict[str, Tree]
    variables: dict[str, Tree]  # a constant is a float
    units: dict[str, str]
    roles: dict[str, str]  # annotation: name
    millisecond: float  # in the model's unit of time
    not_electric: frozenset[str] = frozenset()  # states that are never taken for the voltage
    titles: Mapping[str, str] = {}  # what the file calls a variable, beside its name
    starts: Mapping[str, str] = {}  # state: the variable by which others know its initial value
    notes: tuple[str, ...] = ()  # slips of the file that were passed over


def is_missing(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def own_name(name: str) -> str:
    return name.rpartition(".")[2]


def listed(names: Iterable[str], most: int = 5) -> str:
    """
    >>> listed("abc", most=2)
    "'a', 'b' and 1 more"
    """
    quoted = [f"'{name:.60}'" for name in dict.fromkeys(names)]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if quoted[most:] else "")


def names_in(tree: Tree) -> set[str]:
    return {node for node in walk(tree) if isinstance(node, str)}


def reached(trees: Iterable[Tree], variables: Mapping[str, Tree]) -> set[str]:
    """The names that the trees use, directly or through variables."""
    found: set[str] = set()
    pending = list(trees)
    while pending:
        new = names_in(pending.pop()) - found
        found |= new
        pending += [variables[name] for name in new if name in variables]
    return found


def inputs_of(variables: Mapping[str, Tree]) -> dict[str, set[str]]:
    """For each name, the states and "t" that it depends on."""
    graph = {name: names_in(tree) for name, tree in variables.items()}
    try:
        ordered = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = " -> ".join(name.lstrip(".") for name in error.args[1])
        raise ProblemError(
            f"Its formulas depend on themselves: {circle}. rdlab solves no such algebraic loop. "
            "Write each variable in terms of the others."
        ) from None
    inputs: dict[str, set[str]] = {}
    for name in ordered:
        inputs[name] = (
            set().union(*map(inputs.__getitem__, graph[name])) if name in graph else {name}
        )
    return inputs
