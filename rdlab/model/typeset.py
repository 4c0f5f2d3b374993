"""A problem's equations and parameters as HTML. Everything that a user wrote is escaped."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from rdlab.formulas import mathml as m
from rdlab.formulas.tree import DEFAULT_REGION, call, walk
from rdlab.model.fields.sources import is_table
from rdlab.model.formulas import is_formula, tree_of
from rdlab.readers.attachments import File

if TYPE_CHECKING:
    from rdlab.model.problem import Problem
    from rdlab.model.sections import Boundary, Species, Stimulus

_MOST_LINES = 8
_MOST_PARAMETERS = 16
_LONGEST_FORMULA = 120  # nodes of its tree
_FONTS = "'Latin Modern Math','STIX Two Math','Cambria Math','DejaVu Math TeX Gyre',math"
_EQUALS, _NABLA, _PARTIAL = m.operator("="), m.NABLA, m.PARTIAL


def equations(problem: Problem) -> str:
    """One equation for each species, then the definitions and stimuli that they refer to."""
    names = sorted(problem.species, key=lambda name: not problem.species[name].may_move)
    shown = names if len(names) <= _MOST_LINES else names[: _MOST_LINES // 2]
    lines = [line for name in shown for line in _equation(problem, name)]
    hidden = [name for name in names if name not in shown]
    if hidden:
        lines.append(_note(f"and {len(hidden)} more species: {', '.join(hidden)}"))
    if len(problem.definitions) > _MOST_LINES:
        lines.append(_note(f"with {len(problem.definitions)} definitions"))
    else:
        lines += [_line(m.name(n), _EQUALS, _value(v)) for n, v in problem.definitions.items()]
    for name, field in list(problem.fields.items())[:_MOST_LINES]:
        lines.append(_line(m.name(name), _EQUALS, _value(field.file)))
    lines += [_stimulus(stimulus) for stimulus in problem.stimulus[:_MOST_LINES]]
    if len(problem.stimulus) > _MOST_LINES:
        lines.append(_note(f"and {len(problem.stimulus) - _MOST_LINES} more stimuli"))
    return _block(lines)


def conditions(problem: Problem) -> str:
    """The initial data and the boundary conditions."""
    species = list(problem.species.items())
    lines = [
        _line(m.name(name), _EQUALS, _initial(entry.initial), m.text("  at t = 0"))
        for name, entry in species[: _MOST_LINES if len(species) <= _MOST_LINES else 1]
    ]
    if len(lines) < len(species):
        lines.append(_note(f"and initial data for {len(species) - len(lines)} more species"))
    walls = [
        _line(
            _condition(name, condition),
            m.text("  on the boundary" if side == "all" else f"  on {side}"),
        )
        for name, entry in species
        for side, condition in entry.boundary.items()
    ]
    if problem.domain.periodic:
        walls.append(_note(f"periodic in {' and '.join(problem.domain.periodic)}"))
    sides = set(problem.domain.boundary_names) | ({"all"} if problem.domain.mesh_file else set())
    given = [set(entry.boundary) for _, entry in species if entry.may_move]
    if any("all" not in named and sides - named for named in given):
        walls.append(_note("no flux elsewhere" if walls else "no flux through the boundary"))
    return _block(lines + walls)


def parameters(problem: Problem) -> str:
    """Their values and labels. A long list is folded."""
    lines = [
        f"<div>{_math(m.name(name), _EQUALS, m.number(parameter.value))}"
        f'<span style="opacity:.7;margin-left:1em">{escape(parameter.label)}</span></div>'
        for name, parameter in problem.parameters.items()
    ]
    if len(lines) <= _MOST_PARAMETERS:
        return _block(lines)
    return f"<details><summary>{len(lines)} parameters</summary>{_block(lines)}</details>"


def _equation(problem: Problem, name: str) -> Iterator[str]:
    species: Species = problem.species[name]
    symbol, terms, regional = m.name(name), [], []
    if species.diffusion != 0:
        if isinstance(species.diffusion, Mapping | tuple):
            diffusivity = _indexed("D", name)
            regional.append(_line(diffusivity, _EQUALS, _value(species.diffusion)))
        else:
            diffusivity = "" if species.diffusion == 1 else m.factor(_brief(species.diffusion))
        gradient = m.row(diffusivity, '<mspace width="0.17em"></mspace>', _NABLA, symbol)
        terms.append(m.row(_NABLA, m.operator("·"), m.fenced(gradient)))
    rest = species.reaction if species.equation is None else species.equation
    if isinstance(rest, Mapping):
        terms.append(_added_to(terms, _indexed("f", name)))
        regional.append(_line(_indexed("f", name), _EQUALS, _value(rest)))
    elif rest != 0:
        terms.append((m.term if terms else m.expression)(_brief(rest)))
    if any(stimulus.species == name for stimulus in problem.stimulus):
        terms.append(_added_to(terms, _indexed("s", name)))
    rate = m.fraction(_PARTIAL + symbol, _PARTIAL + m.name("t"))
    if isinstance(species.capacity, Mapping):
        rate = _indexed("c", name) + rate
        regional.append(_line(_indexed("c", name), _EQUALS, _value(species.capacity)))
    elif species.capacity != 1:
        rate = m.number(0) if species.capacity == 0 else m.factor(_brief(species.capacity)) + rate
    yield _line(rate, _EQUALS, *(terms or [m.number(0)]))
    yield from regional


def _added_to(earlier_terms: list[str], term: str) -> str:
    return m.operator("+") + term if earlier_terms else term


def _stimulus(stimulus: Stimulus) -> str:
    when = [m.text("  from t = "), _value(stimulus.start)]
    when += [m.text(" for "), _value(stimulus.duration)]
    if stimulus.period is not None:
        when += [m.text(", every "), _value(stimulus.period)]
        if stimulus.count:
            when.append(m.text(f", {stimulus.count} times"))
    return _line(_indexed("s", stimulus.species), _EQUALS, _initial(stimulus.amount), *when)


def _condition(name: str, condition: Boundary) -> str:
    if condition.value is not None:
        return m.row(m.name(name), _EQUALS, _value(condition.value))
    if condition.outflow:
        return m.row(m.text("free outflow of "), m.name(name))
    if condition.kind == "inflow":
        return m.row(m.text("inflow of "), m.name(name), _EQUALS, _value(condition.inflow or 0.0))
    assert condition.transfer is not None
    excess = name if condition.ambient == 0 else call("-", name, _brief(condition.ambient))
    outflow = m.expression(call("*", _brief(condition.transfer), excess))
    return m.row(m.text("outflow of "), m.name(name), _EQUALS, outflow)


def _initial(value: Any) -> str:
    return m.factor(_brief(value)) if _is_condition(value) else _value(value)


def _is_condition(value: Any) -> bool:
    if not (isinstance(value, str) and is_formula(value)):
        return False
    return m.factor(_brief(value)) == m.fenced(m.expression(_brief(value)), "[]")


def _value(value: Any) -> str:
    """A formula, a matrix, a table by region, a function or an image."""
    if isinstance(value, Mapping):
        places = ["elsewhere" if name == DEFAULT_REGION else f"in {name}" for name in value]
        cases = zip(value.values(), places, strict=True)
        return _table([[_initial(entry), m.text(place)] for entry, place in cases])
    if isinstance(value, tuple):
        return m.fenced(_table([[_value(entry) for entry in line] for line in value]))
    if not is_formula(value):
        return m.text(_described(value) if isinstance(value, File) else "a Python function")
    return m.expression(_brief(value))


def _described(file: File) -> str:
    return "a table" if is_table(file) else "an image"


def _brief(formula: float | str) -> Any:
    tree = tree_of(formula)
    return tree if sum(1 for _ in walk(tree)) <= _LONGEST_FORMULA else "⋯"


def _indexed(letter: str, species: str) -> str:
    return f"<msub><mi>{letter}</mi>{m.name(species)}</msub>"


def _table(rows: list[list[str]]) -> str:
    cell = '<mtd style="text-align:left;padding:.1em .4em">{}</mtd>'
    body = "".join(f"<mtr>{''.join(cell.format(entry) for entry in line)}</mtr>" for line in rows)
    return f"<mtable>{body}</mtable>"


def _math(*parts: str) -> str:
    look = f"font-size:1.1em;font-family:{_FONTS}"
    return f'<math displaystyle="true" style="{look}">{m.row(*parts)}</math>'


def _line(*parts: str) -> str:
    return f'<div style="padding:.25em 0">{_math(*parts)}</div>'


def _note(words: str) -> str:
    return f'<div style="opacity:.7;padding:.15em 0">{escape(words)}</div>'


def _block(lines: list[str]) -> str:
    # The classes keep MathJax from reading a user's dollar signs as TeX.
    frame = '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto;max-width:100%">'
    return f"{frame}{''.join(lines)}</div>" if lines else ""
