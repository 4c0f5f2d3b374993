"""Every formula of a problem, and checks of the names that they use."""

from __future__ import annotations

import graphlib
import re
import unicodedata
from collections.abc import Container, Iterator, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.grammar import RESERVED
from rdlab.formulas.tree import COORDINATES, walk
from rdlab.model.formulas import is_formula, leaves, tree_of

if TYPE_CHECKING:
    from rdlab.model.problem import Problem
    from rdlab.readers.cells.model import CellModel

DOMINANT = "dominant"
_PICTURES = (DOMINANT, "order", "orders", "flux", "estimate", "sharp_estimate")


class Use(NamedTuple):
    """A formula that may be by region or a matrix, and the variables it may depend on."""

    key: str
    value: Any
    variables: tuple[str, ...]  # "operators" among them allows those of the species


def uses(problem: Problem, dimension: int) -> Iterator[Use]:
    place = (*COORDINATES[:dimension], "t")
    state = (*place, *problem.species)
    anything = (*state, "operators")
    yield Use("domain.inside", problem.domain.inside or None, place[:2])
    for name, text in problem.definitions.items():
        yield Use(f"definitions.{name}", text, (*anything, "random()"))
    for name, species in problem.species.items():
        key = f"species.{name}"
        yield Use(f"{key}.diffusion", species.diffusion, anything)
        yield Use(f"{key}.reaction", species.reaction, anything)
        yield Use(f"{key}.equation", species.equation, anything)
        yield Use(f"{key}.capacity", species.capacity, state)
        yield Use(f"{key}.initial", species.initial, (*place, "random()"))
        yield Use(f"{key}.exact", species.exact, place)
        for side, boundary in species.boundary.items():
            for kind, value in boundary:
                allowed = place if kind == "value" else anything
                yield Use(f"{key}.boundary.{side}.{kind}", value, allowed)
    for number, stimulus in enumerate(problem.stimulus):
        yield Use(f"stimulus.{number}.amount", stimulus.amount, state)
        for kind in ("start", "duration", "period"):
            yield Use(f"stimulus.{number}.{kind}", getattr(stimulus, kind), ())
    if problem.front:
        yield Use("front.level", problem.front.level, ())
        yield Use("front.speed", problem.front.speed, ())
    if problem.activation:
        yield Use("activation.level", problem.activation.level, ())
    if not _names_a_picture(problem):
        yield Use("view.field", problem.view.field, anything)


def _names_a_picture(problem: Problem) -> bool:
    """Whether `view.field` does, rather than being a formula."""
    field = problem.view.field
    is_recorded = field == "activation" and problem.activation is not None
    is_own = field in problem.definitions or field in problem.fields
    return (field in _PICTURES or is_recorded) and not is_own


def _names_used(problem: Problem) -> Iterator[tuple[str, float | str, str]]:
    for use in uses(problem, 3):
        for key, formula in leaves(use.value, use.key):
            for node in walk(tree_of(formula)) if is_formula(formula) else ():
                if isinstance(node, str):
                    yield key, formula, node


def uses_time(problem: Problem) -> bool:
    """In the equations or on the walls."""
    shaping = (
        name for key, _, name in _names_used(problem) if not key.endswith((".exact", ".initial"))
    )
    return "t" in shaping


def check_names(problem: Problem) -> None:
    if not problem.species:
        raise ProblemError("Give at least one species, such as [species.u].", "species")
    owners: dict[str, str] = {}
    for table in ("parameters", "definitions", "fields", "species"):
        for name in getattr(problem, table):
            key = f"{table}.{name}"
            if not (name.isidentifier() and re.fullmatch(r"\w+", name)):
                raise ProblemError("A name is a letter followed by letters, digits or _.", key)
            if name in RESERVED:
                raise ProblemError(f"'{name}' has a meaning of its own. Choose another name.", key)
            if name in owners:
                raise ProblemError(f"'{name}' is also in [{owners[name]}]. Rename one.", key)
            owners[name] = table


def check_references(problem: Problem) -> None:
    known = [*problem.species, *problem.parameters, *problem.definitions, *problem.field_names]
    known += [*COORDINATES, "t", "pi"]
    needs: dict[str, list[str]] = {name: [] for name in problem.definitions}
    for key, formula, name in _names_used(problem):
        if name not in known:
            if spelling := operator_spelling(name, problem.species):
                raise ProblemError(f"Unknown name '{name}' in {formula!r}. {spelling}", key)
            euler = " For Euler's number write exp(...)." if name == "e" else ""
            product = f" For a product write {'*'.join(name)}." if set(name) <= set(known) else ""
            raise ProblemError(
                f"Unknown name '{name}' in {formula!r}. Add it to [parameters], or mend it."
                f"{euler}{product} {suggest(unicodedata.normalize('NFKC', name), known)}",
                key,
            )
        if key.startswith("definitions."):
            needs[key.partition(".")[2]].append(name)
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        message = f"They depend on themselves: {' -> '.join(error.args[1])}. Break the circle."
        raise ProblemError(message, "definitions") from None
    named = {f"stimulus.{i}.species": s.species for i, s in enumerate(problem.stimulus)}
    if problem.front:
        named["front.species"] = problem.front.species
    if problem.activation:
        named["activation.species"] = problem.activation.species
    for key, name in named.items():
        if name not in problem.species:
            raise ProblemError(f"Unknown species {name!r}. {suggest(name, problem.species)}", key)


def is_shorthand(name: str, problem: Problem) -> bool:
    """Whether an unknown name is likely meant as a derivative, like u_x, or a product, like uv."""
    known = {*problem.species, *problem.parameters, *problem.definitions, *RESERVED}
    is_product = set(name) <= known and not set(name).isdisjoint(problem.species)
    return is_product or bool(operator_spelling(name, problem.species))


def operator_spelling(name: str, species: Container[str]) -> str:
    """Our spelling, if an unknown name looks like a derivative.

    >>> operator_spelling("u_xy", ["u"])
    'For the derivative write dy(dx(u)).'
    """
    field, _, axes = name.rpartition("_")
    if field in species and re.fullmatch("[xyz]{1,4}", axes):
        spelt = reduce(lambda inner, axis: f"d{axis}({inner})", axes, field)
        return f"For the derivative write {spelt}."
    if field in species and axes == "t":
        return f"Write only the right-hand side; a factor on {name} is the species' capacity."
    if name[0] == "Δ" and name[1:] in species:
        return f"For the Laplacian write laplacian({name[1:]})."
    return ""


def check_new_parameters(old: Problem, new: Problem, changes: Mapping[str, Any]) -> None:
    """A change that sets a new parameter which nothing uses is a misspelling."""
    added = [n for n in new.parameters if n not in old.parameters and f"parameters.{n}" in changes]
    if not added:
        return
    used = {name for _, _, name in _names_used(new)}
    for name in added:
        if name not in used:
            message = f"No formula uses this name. {suggest(name, old.parameters)}"
            raise ProblemError(message, f"parameters.{name}")


def check_used(problem: Problem, written: Mapping[str, Any], model: CellModel) -> None:
    """What a user adds to a cell model must serve some formula."""
    known = {*model.parameters, *model.definitions}
    added = [
        (t, name) for t in ("parameters", "definitions") for name in written[t] if name not in known
    ]
    used = {name for _, _, name in _names_used(problem)} if added else set()
    for table, name in added:
        tree = tree_of(problem.definitions.get(name, 0.0))
        is_output = any(node in (*known, *model.species) for node in walk(tree))
        if name not in used and not is_output:
            message = f"No formula uses this name. {model.hint(name, getattr(model, table))}"
            raise ProblemError(message, f"{table}.{name}")
