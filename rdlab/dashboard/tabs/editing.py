"""What a visitor types, as changes to a problem."""

from __future__ import annotations

import contextlib
import tomllib
from typing import Any

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.formulas.algebra import product, total
from rdlab.formulas.grammar import RESERVED
from rdlab.formulas.spelling import spell
from rdlab.formulas.tree import call, walk
from rdlab.model.formulas import is_formula, leaves, tree_of
from rdlab.model.names import is_shorthand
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
    that the edit leaves unused goes, unless it has a range or a label.
    """
    known = {*problem.species, *problem.parameters, *problem.definitions, *RESERVED}
    new_names = [name for name in _names(typed) if name not in known]
    added = {f"parameters.{n}": NEW_VALUE for n in new_names if not is_shorthand(n, problem)}
    new = problem.replace(settings | added)
    for name in _unused(new) - _unused(problem):
        parameter = new.parameters[name]
        if not (parameter.range or parameter.label):
            with contextlib.suppress(ProblemError):  # a stimulus or the front may still use it
                new = new.replace({f"parameters.{name}": None})
    return new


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
    return problem.replace(settings)


def without_species(problem: Problem, name: str) -> Problem:
    """Also without what follows or stimulates it. It is refused while an equation uses it."""
    settings: dict[str, Any] = {f"species.{name}": None}
    for table in ("front", "activation"):
        if getattr(getattr(problem, table), "species", None) == name:
            settings[table] = None
    if name in _names([problem.view.field]):
        settings["view"] = None
    settings["stimulus"] = [pulse for pulse in problem.stimulus if pulse.species != name] or None
    return problem.replace(settings)


def _unused(problem: Problem) -> set[str]:
    values: list[Any] = list(problem.definitions.values())
    for species in problem.species.values():
        values += [species.initial, *species.running_formulas]
    return problem.parameters.keys() - set(_names(values))


def _names(values: list[Any]) -> list[str]:
    formulas = [formula for value in values for _, formula in leaves(value, "")]
    trees = [
        tree_of(f) for f in formulas if isinstance(f, str) and is_formula(f) and not _is_image(f)
    ]
    return list(dict.fromkeys(n for tree in trees for n in walk(tree) if isinstance(n, str)))


def _is_image(formula: str) -> bool:
    return formula.endswith(".npy")


def _quoted(entry: Any) -> str:
    return f'"{entry}"' if isinstance(entry, str) else as_text(entry)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
