"""Which state is the voltage, and the cell's equations with its own pacing off."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.tree import Call, Tree, rewrite, walk
from rdlab.readers.cells.equations import CellEquations, names_in, own_name, reached

Inputs = Mapping[str, set[str]]
Choice = str | Literal[False] | None  # the voltage's name, that there is none, or ours to find
USUAL_NAMES = ("V", "Vm", "V_m")


def _is_pulse(node: Tree, inputs: Inputs) -> bool:
    """A term that the clock alone switches on and off."""
    if not isinstance(node, Call) or node.operation != "where":
        return False
    condition, *branches = node.arguments
    switches = set().union(*(inputs.get(name, {name}) for name in names_in(condition)))
    return switches == {"t"} and any(b == 0.0 or _is_pulse(b, inputs) for b in branches)


def find_voltage(equations: CellEquations, inputs: Inputs, given: Choice) -> str | None:
    states, variables = list(equations.rates), equations.variables

    def called(*names: str | None) -> list[str]:
        return [state for state in states if state in names or own_name(state) in names]

    def is_paced(rate: Tree) -> bool:
        trees = [rate, *(variables[n] for n in reached([rate], variables) if n in variables)]
        return any(_is_pulse(node, inputs) for tree in trees for node in walk(tree))

    if given:
        if len(called(given)) == 1:
            return called(given)[0]
        known = suggest(given, (state.lstrip(".") for state in states))
        message = f"{given!r} is not one state of the model. Name the state that is the voltage."
        raise ProblemError(f"{message} {known}", "voltage")
    if given is False:
        return None
    if annotated := called(equations.roles.get("membrane_voltage")):
        return annotated[0]
    if equations.not_electric.issuperset(states):
        return None
    paced = [state for state in states if is_paced(equations.rates[state])]
    in_millivolts = [state for state in called("v") if equations.units[state] == "[mV]"]
    for found in (called(*USUAL_NAMES), paced, in_millivolts):
        if len(found) == 1 and found[0] not in equations.not_electric:
            return found[0]
    return None


def without_pacing(equations: CellEquations, inputs: Inputs, voltage: str) -> CellEquations:
    def silenced(tree: Tree) -> Tree:
        return rewrite(tree, lambda node: 0.0 if _is_pulse(node, inputs) else node)

    rates, variables = dict(equations.rates), dict(equations.variables)
    for name in reached([rates[voltage]], variables) & variables.keys():
        stimulus = name == equations.roles.get("membrane_stimulus_current")
        variables[name] = 0.0 if stimulus else silenced(variables[name])
    rates[voltage] = silenced(rates[voltage])
    return equations._replace(rates=rates, variables=variables)
