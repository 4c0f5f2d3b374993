"""What a visitor types, as changes to a problem."""

from __future__ import annotations

import contextlib
import tomllib
from typing import Any

from rdlab import limits
from rdlab.dashboard import gallery
from rdlab.errors import ProblemError
from rdlab.formulas.algebra import product, total
from rdlab.formulas.grammar import RESERVED
from rdlab.formulas.spelling import spell
from rdlab.formulas.tree import call, walk
from rdlab.model.fields.sources import SUFFIXES
from rdlab.model.formulas import is_formula, leaves, tree_of
from rdlab.model.names import is_shorthand, uses
from rdlab.model.problem import Problem

NEW_VALUE = 1.0


def as_text(value: Any) -> str:
    """A formula or a matrix as it is typed."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(_quoted(entry) for entry in value)}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value) if is_formula(value) or isinstance(value, str) else "a Python function"


def as_value(text: str) -> Any:
    """The inverse of `as_text`. Nothing typed stands for 0."""
    limits.SERVED_EXPRESSION.check(len(text), "", "Shorten it")
    text = text.strip() or "0"
    if not text.startswith("["):
        try:
            return float(text) if text[-1].isdigit() else text
        except ValueError:
            return text
    try:
        return _tuples(tomllib.loads(f"value = {text}")["value"])
    except (ValueError, RecursionError):
        raise ProblemError('Write a matrix as [[1, 0], [0, "2*d"]], formulas in quotes.') from None


def edited(problem: Problem, settings: dict[str, Any], typed: list[Any]) -> Problem:
    """With the settings, in which the `typed` values occur.

    Each new name among those becomes a parameter, but one like u_x or uv is refused. A parameter
    or a definition that the edit leaves unused goes.
    """
    known = {*problem.species, *problem.parameters, *problem.definitions, *RESERVED}
    known.update(problem.field_names)
    new_names = [name for name in names_in(typed) if name not in known]
    added = {f"parameters.{n}": NEW_VALUE for n in new_names if not is_shorthand(n, problem)}
    return retitled(problem, _without_leftovers(problem, problem.replace(settings | added)))


def as_equation(problem: Problem, name: str) -> Problem:
    """With a species' diffusion and reaction written as one equation."""
    species = problem.species[name]
    if not all(isinstance(part, float | str) for part in (species.diffusion, species.reaction)):
        raise ProblemError("This has a matrix, or regions. Write its equation in the file below.")
    flux = product(tree_of(species.diffusion), call("grad", name))  # type: ignore[arg-type]
    terms = [0.0 if flux == 0 else call("div", flux), tree_of(species.reaction)]  # type: ignore[arg-type]
    return problem.replace({f"species.{name}.equation": spell(total(terms))})


def with_species(problem: Problem, name: str) -> Problem:
    """With a new species that diffuses like the first, and starts at 0."""
    if not name.isidentifier():
        raise ProblemError("A name is a letter followed by letters, digits or _.")
    if name in problem.species:
        raise ProblemError(f"There is a species '{name}' already. Choose another name.")
    diffusion = next(iter(problem.species.values())).diffusion
    settings: dict[str, Any] = {f"species.{name}": {"diffusion": diffusion, "reaction": 0}}
    if name in problem.parameters:  # it was typed in an equation first, and became a slider
        settings[f"parameters.{name}"] = None
        settings[f"species.{name}"]["initial"] = problem.parameters[name].value
    return retitled(problem, problem.replace(settings))


def without_species(problem: Problem, name: str) -> Problem:
    """Also without what follows or stimulates it. It is refused while an equation uses it."""
    settings: dict[str, Any] = {f"species.{name}": None}
    for table in ("front", "activation"):
        if getattr(getattr(problem, table), "species", None) == name:
            settings[table] = None
    if name in names_in([problem.view.field]):
        settings["view"] = None
    settings["stimulus"] = [pulse for pulse in problem.stimulus if pulse.species != name] or None
    return retitled(problem, _without_leftovers(problem, problem.replace(settings)))


def retitled(old: Problem, new: Problem) -> Problem:
    """A preset whose equations were changed is no longer what its title and its text say."""
    is_changed = _equations(old) != _equations(new)
    if not (is_changed and new.title == old.title and gallery.preset_titled(old.title)):
        return new
    settings: dict[str, Any] = {"title": f"My model, after “{old.title}”"}
    if new.description == old.description:
        settings["description"] = None
    if old.front and new.front and new.front.speed == old.front.speed:
        settings["front.speed"] = None
    for name in old.species.keys() & new.species.keys():
        if new.species[name].exact == old.species[name].exact:
            settings[f"species.{name}.exact"] = None
    return _without_leftovers(new, new.replace(settings))


def unused(problem: Problem) -> set[str]:
    """The parameters and definitions that nothing needs, even through other definitions."""
    formulas = [u.value for u in uses(problem, 3) if not u.key.startswith("definitions.")]
    used, fresh = set(), set(names_in(formulas))
    while fresh:
        used |= fresh
        fresh = set(names_in([problem.definitions.get(name, 0.0) for name in fresh])) - used
    return {*problem.parameters, *problem.definitions} - used


def _without_leftovers(old: Problem, new: Problem) -> Problem:
    """Without what the change has left unused."""
    tables = {n: "parameters" if n in new.parameters else "definitions" for n in unused(new)}
    settings = {f"{tables[name]}.{name}": None for name in tables.keys() - unused(old)}
    with contextlib.suppress(ProblemError):  # a definition that was idle before may still name one
        return new.replace(settings) if settings else new
    return new


def _equations(problem: Problem) -> Any:
    parts = ("diffusion", "reaction", "equation", "capacity")
    species = {n: [getattr(one, part) for part in parts] for n, one in problem.species.items()}
    return species, problem.definitions


def names_in(values: list[Any]) -> list[str]:
    formulas = [formula for value in values for _, formula in leaves(value, "")]
    trees = [
        tree_of(f)
        for f in formulas
        if isinstance(f, str) and is_formula(f) and not _is_file_name(f)
    ]
    return list(dict.fromkeys(n for tree in trees for n in walk(tree) if isinstance(n, str)))


def _is_file_name(formula: str) -> bool:
    return formula.lower().endswith(SUFFIXES)


def _quoted(entry: Any) -> str:
    return f'"{entry}"' if isinstance(entry, str) else as_text(entry)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
