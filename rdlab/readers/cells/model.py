"""The equations of a cell as the tables of a problem."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rdlab.errors import suggest
from rdlab.formulas.grammar import RESERVED
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.spelling import spell
from rdlab.formulas.tree import COMPARISONS, Call, Tree, rewrite, walk
from rdlab.readers.attachments import File
from rdlab.readers.cells.equations import (
    CellEquations,
    inputs_of,
    is_missing,
    names_in,
    own_name,
    reached,
)
from rdlab.readers.cells.pacing import USUAL_NAMES, Choice, Inputs, find_voltage, without_pacing
from rdlab.readers.cells.reading import read_equations
from rdlab.readers.cells.singularities import regular_voltage

VOLTAGE = "V"
_STIFF_RATE = 10  # per millisecond


class CellModel(NamedTuple):
    species: dict[str, dict[str, Any]]
    parameters: dict[str, dict[str, Any]]
    definitions: dict[str, float | str]
    timed: tuple[str, ...]  # with a voltage: the species and definitions that still name t
    has_voltage: bool = True
    aliases: Mapping[str, str] = {}  # what the file calls something: what we call it
    starts: Mapping[str, str] = {}  # species: the name by which formulas know its initial value
    is_switched: bool = False  # with a voltage: whether other states turn rates on and off

    def hint(self, name: str, known: Iterable[str]) -> str:
        """A sentence for a user who gave a name that the tables do not have."""
        if name in self.aliases:
            return f"The file's '{name}' is called {self.aliases[name]} here."
        return suggest(name, known)


def cell_model(file: File, choice: Choice) -> CellModel:
    written: CellEquations = file.derive(read_equations)
    inputs = inputs_of(written.variables)
    voltage = find_voltage(written, inputs, choice)
    equations = without_pacing(written, inputs, voltage) if voltage else written
    rates, variables = equations.rates, _needed(equations, written, inputs, bool(voltage))
    formulas = {**rates, **variables}

    potential = voltage or _likely_potential(equations)
    regular, singular = regular_voltage(potential, rates, variables) if potential else (0.0, set())
    moved = f"{potential}@regular"
    names = _short_names(list(formulas), voltage)
    if potential:
        names[moved] = _free(f"{names[potential]}_regular", set(names.values()))
    shifted: set[str] = set()  # a numerator must see the same voltage as its denominator
    for name, tree in formulas.items() if singular else ():
        parts = {name, *(reached([tree], variables) & variables.keys())}
        if parts & singular:
            shifted |= parts

    def text(tree: Tree, shift: bool = False) -> float | str:
        spelt = {**names, str(potential): names[moved]} if shift else names
        renamed = rewrite(tree, lambda n: spelt.get(n, n) if isinstance(n, str) else n)
        return renamed if isinstance(renamed, float) else spell(renamed)

    def species(state: str) -> dict[str, Any]:
        entries: dict[str, Any] = {
            "reaction": text(rates[state], state in shifted),
            "initial": text(equations.initial[state]),
        }
        if voltage:
            is_stiff = state != voltage and _is_stiff(state, variables, equations)
            entries |= {"stiff": is_stiff, "guard_undershoots": False}
        return entries

    def label(name: str) -> str:
        title = equations.titles.get(name, names[name])
        remark = f"({title})" if title != names[name] else equations.units.get(name, "")
        return f"{names[name]} {remark}".strip()

    # Stored runs have their rows in this order, from when any such state counted as the voltage.
    first = voltage or next((s for s in rates if s.endswith(".V") and s != ".V"), None)
    constants = {n: v for n, v in variables.items() if isinstance(written.variables[n], float)}
    in_time = [names[name] for name, tree in formulas.items() if "t" in names_in(tree)]
    return CellModel(
        species={names[s]: species(s) for s in sorted(rates, key=lambda state: state != first)},
        parameters={
            names[n]: {"value": value, "label": label(n)} for n, value in constants.items()
        },
        definitions={
            **({names[moved]: text(regular)} if singular else {}),
            **{names[n]: text(v, n in shifted) for n, v in variables.items() if n not in constants},
        },
        timed=tuple(in_time) if voltage else (),
        has_voltage=bool(voltage),
        aliases=_aliases({name: names[name] for name in formulas}, equations.titles),
        starts={names[s]: names[start] for s, start in equations.starts.items() if start in names},
        is_switched=bool(voltage and _switching(formulas, inputs) - {voltage, "t"}),
    )


def voltage_of_any_unit(file: File) -> str | None:
    equations = file.derive(read_equations)._replace(not_electric=frozenset())
    is_sbml = any(state.startswith(".") for state in equations.rates)
    return None if is_sbml else find_voltage(equations, inputs_of(equations.variables), None)


def _needed(
    equations: CellEquations, written: CellEquations, inputs: Inputs, is_paced: bool
) -> dict[str, Tree]:
    """The variables that the states need, and outputs: formulas that no rate ever used."""
    variables = equations.variables
    before = reached(written.rates.values(), written.variables)
    needed = reached([*equations.rates.values(), *equations.initial.values()], variables)
    lacking = {name for name, value in variables.items() if is_missing(value)} - needed
    outputs = [
        name
        for name, tree in variables.items()
        if name not in before and not isinstance(tree, float)
        if not (is_paced and "t" in inputs[name])
        if not lacking or lacking.isdisjoint(reached([tree], variables))
    ]
    kept = needed | reached(outputs, variables)
    return {name: tree for name, tree in variables.items() if name in kept}


def _switching(formulas: Mapping[str, Tree], inputs: Inputs) -> set[str]:
    """The states, and "t", that conditions depend on."""
    nodes = (node for tree in formulas.values() for node in walk(tree))
    conditions = (n for n in nodes if isinstance(n, Call) and n.operation in COMPARISONS)
    return {each for n in conditions for name in names_in(n) for each in inputs.get(name, {name})}


def _likely_potential(equations: CellEquations) -> str | None:
    """A state whose rate functions may be 0/0, in a model that is otherwise left as it is."""
    likely = (
        state
        for state in equations.rates
        if own_name(state) in USUAL_NAMES or equations.units.get(state) == "[mV]"
    )
    return next(likely, None)


def _free(name: str, taken: set[str]) -> str:
    return _free(f"{name}_", taken) if name in taken else name


def _short_names(qualified: list[str], voltage: str | None) -> dict[str, str]:
    """A variable keeps its own name unless that is taken; then its owner's comes first."""
    names = {voltage: VOLTAGE} if voltage else {}
    others = [name for name in qualified if name != voltage]
    counts = Counter(map(own_name, others))
    ours = {*RESERVED, *names.values()}
    taken = {*ours, *counts}
    for name in others:
        short, has_owner = own_name(name), not name.startswith(".")
        if short in ours or (has_owner and counts[short] > 1):
            short = _free(name.lstrip(".").replace(".", "_"), taken)
        names[name] = short
        taken.add(short)
    return names


def _aliases(names: Mapping[str, str], titles: Mapping[str, str]) -> dict[str, str]:
    meanings: dict[str, dict[str, None]] = {}
    for name, ours in names.items():
        for theirs in (own_name(name), titles.get(name, ours)):
            meanings.setdefault(theirs, {})[ours] = None
    kept = set(names.values())
    return {theirs: " or ".join(ours) for theirs, ours in meanings.items() if theirs not in kept}


def _is_stiff(state: str, variables: Mapping[str, Tree], equations: CellEquations) -> bool:
    """Gates, which are linear in themselves and so cheap to solve for, and whatever is fast."""
    scope = Scope({}, variables)
    program = Program([equations.rates[state]], scope)
    if not program.uses(state):
        return False
    if program.is_affine_in([state]):
        return True
    values = Program(list(equations.initial.values()), scope)({})
    start = {"t": 0.0, **dict(zip(equations.initial, values, strict=True))}
    step = 1e-6 * (abs(start[state]) or 1)
    here, there = program({**start, state: start[state] + np.array([0, step])})[0]
    return bool((here - there) / step * equations.millisecond > _STIFF_RATE)
