"""The equations of a cell as the tables of a problem, with the cell's own pacing off."""

from __future__ import annotations

import graphlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.grammar import RESERVED
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.spelling import spell
from rdlab.formulas.tree import Call, Tree, rewrite, walk
from rdlab.readers.attachments import File
from rdlab.readers.cells.cellml import CellEquations, read_cellml
from rdlab.readers.cells.singularities import regular_voltage

VOLTAGE = "V"
_REGULAR = "V_regular"
_STIFF_RATE = 10  # per millisecond


class CellModel(NamedTuple):
    species: dict[str, dict[str, Any]]
    parameters: dict[str, dict[str, Any]]
    definitions: dict[str, float | str]
    timed: tuple[str, ...]  # the species and definitions whose formulas still name t


def cell_model(file: File, voltage: str | None) -> CellModel:
    equations: CellEquations = file.derive(read_cellml)
    inputs = _inputs(equations.variables)
    voltage = _voltage(equations, inputs, voltage)
    rates, variables = _without_pacing(equations, inputs, voltage)
    names = _short_names([*rates, *variables], voltage)
    regular, singular = regular_voltage(voltage, rates, variables)
    formulas = {**rates, **variables}
    shifted: set[str] = set()  # a numerator must see the same voltage as its denominator
    for name, tree in formulas.items():
        parts = {name, *(_reached([tree], variables) & variables.keys())}
        if parts & singular:
            shifted |= parts

    def text(tree: Tree, shift: bool) -> float | str:
        spelt = {**names, voltage: _REGULAR if shift else VOLTAGE}
        renamed = rewrite(tree, lambda n: spelt.get(n, n) if isinstance(n, str) else n)
        return renamed if isinstance(renamed, float) else spell(renamed)

    constants = {n: v for n, v in variables.items() if isinstance(equations.variables[n], float)}
    return CellModel(
        species={
            names[state]: {
                "reaction": text(rates[state], state in shifted),
                "initial": equations.initial[state],
                "stiff": state != voltage and _is_stiff(state, rates[state], variables, equations),
                "guard_undershoots": False,
            }
            for state in sorted(rates, key=lambda state: state != voltage)
        },
        parameters={
            names[name]: {"value": value, "label": f"{names[name]} {equations.units[name]}".strip()}
            for name, value in constants.items()
        },
        definitions={
            **({_REGULAR: text(regular, False)} if singular else {}),
            **{names[n]: text(v, n in shifted) for n, v in variables.items() if n not in constants},
        },
        timed=tuple(names[n] for n, tree in formulas.items() if "t" in _names(tree)),
    )


def _names(tree: Tree) -> set[str]:
    return {node for node in walk(tree) if isinstance(node, str)}


def _reached(trees: Iterable[Tree], variables: Mapping[str, Tree]) -> set[str]:
    """The names that the trees use, directly or through variables."""
    found: set[str] = set()
    pending = list(trees)
    while pending:
        new = _names(pending.pop()) - found
        found |= new
        pending += [variables[name] for name in new if name in variables]
    return found


def _inputs(variables: Mapping[str, Tree]) -> dict[str, set[str]]:
    """For each name, the states and "t" that it depends on."""
    graph = {name: _names(tree) for name, tree in variables.items()}
    inputs: dict[str, set[str]] = {}
    for name in graphlib.TopologicalSorter(graph).static_order():
        inputs[name] = (
            set().union(*map(inputs.__getitem__, graph[name])) if name in graph else {name}
        )
    return inputs


def _is_pulse(node: Tree, inputs: Mapping[str, set[str]]) -> bool:
    """A term that the clock alone switches on and off."""
    if not isinstance(node, Call) or node.operation != "where":
        return False
    condition, *branches = node.arguments
    switches = set().union(*(inputs.get(name, {name}) for name in _names(condition)))
    return switches == {"t"} and any(b == 0.0 or _is_pulse(b, inputs) for b in branches)


def _voltage(equations: CellEquations, inputs: Mapping[str, set[str]], given: str | None) -> str:
    states, variables = list(equations.rates), equations.variables

    def called(*names: str | None) -> list[str]:
        return [s for s in states if s in names or s.rpartition(".")[2] in names]

    def is_paced(rate: Tree) -> bool:
        trees = [rate, *(variables[n] for n in _reached([rate], variables) if n in variables)]
        return any(_is_pulse(node, inputs) for tree in trees for node in walk(tree))

    if given:
        clues = [called(given)]
    else:
        paced = [state for state in states if is_paced(equations.rates[state])]
        clues = [called(equations.roles.get("membrane_voltage")), called("V", "Vm", "V_m"), paced]
        clues.append([state for state in called("v") if equations.units[state] == "[mV]"])
    for found in clues:
        if len(found) == 1:
            return found[0]
    fault = f"{given!r} is not one state of the model" if given else "The model does not say"
    raise ProblemError(
        f"{fault}. Name the state that is the voltage. {suggest(given or 'V', states)}", "voltage"
    )


def _without_pacing(
    equations: CellEquations, inputs: Mapping[str, set[str]], voltage: str
) -> tuple[dict[str, Tree], dict[str, Tree]]:
    """The rates and variables, without those that served only the stimulus."""

    def silenced(tree: Tree) -> Tree:
        return rewrite(tree, lambda node: 0.0 if _is_pulse(node, inputs) else node)

    rates, variables = dict(equations.rates), dict(equations.variables)
    for name in _reached([rates[voltage]], variables) & variables.keys():
        stimulus = name == equations.roles.get("membrane_stimulus_current")
        variables[name] = 0.0 if stimulus else silenced(variables[name])
    rates[voltage] = silenced(rates[voltage])
    before = _reached(equations.rates.values(), equations.variables)
    outputs = [
        name
        for name, tree in variables.items()
        if name not in before and not isinstance(tree, float) and "t" not in inputs[name]
    ]
    kept = _reached([*rates.values(), *outputs], variables)
    return rates, {name: tree for name, tree in variables.items() if name in kept}


def _short_names(qualified: list[str], voltage: str) -> dict[str, str]:
    """A variable keeps its own name unless that is taken; then its component's comes first."""
    counts = Counter(name.rpartition(".")[2] for name in qualified if name != voltage)
    taken = {*RESERVED, VOLTAGE, _REGULAR, *(name for name, n in counts.items() if n > 1)}
    names = {voltage: VOLTAGE}
    for name in qualified:
        if name == voltage:
            continue
        short = name.rpartition(".")[2]
        if short in taken:
            short = name.replace(".", "_")
            while short in taken or short in counts:
                short += "_"
        names[name] = short
        taken.add(short)
    return names


def _is_stiff(
    state: str, rate: Tree, variables: Mapping[str, Tree], equations: CellEquations
) -> bool:
    """Gates, which are linear in themselves and so cheap to solve for, and whatever is fast."""
    program = Program([rate], Scope({}, variables))
    if not program.uses(state):
        return False
    if program.is_affine_in([state]):
        return True
    value = equations.initial[state]
    step = 1e-6 * (abs(value) or 1)
    here, there = program({**equations.initial, "t": 0.0, state: value + np.array([0, step])})[0]
    return bool((here - there) / step * equations.millisecond > _STIFF_RATE)
