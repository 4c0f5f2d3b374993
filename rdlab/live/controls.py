"""What a problem offers to be changed, whichever toolkit draws the widgets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rdlab.formulas.tree import walk
from rdlab.model.formulas import is_formula, leaves, tree_of
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES, SELF_STEPPING
from rdlab.model.sections import Adapt
from rdlab.run.changes import restart_key

_THETA_GAP = 0.01
_DIFFUSION_NOTES = {
    "L-stable": "damps the finest modes at once",
    "A-stable": "lets the finest modes ring after a jump",
    "stiffly stable": "damps the finest modes",
    "conditional": "needs a very small step",
}


@dataclass(frozen=True)
class SliderRange:
    """A number under a dotted key. The range always holds the value."""

    key: str
    label: str
    value: float
    low: float
    high: float
    log: bool = False
    restarts: bool = False

    @property
    def step(self) -> float:
        """A round hundredth or less of the range; of the exponent's range if `log`."""
        span = math.log10(self.high / self.low) if self.log else self.high - self.low
        return 10.0 ** math.floor(math.log10(span / 100))


def parameter_sliders(problem: Problem) -> list[SliderRange]:
    """One for each parameter. Those that were given a range or a label come first."""
    restarting, sliders = initial_parameters(problem), []
    for name, parameter in sorted(
        problem.parameters.items(), key=lambda entry: not (entry[1].range or entry[1].label)
    ):
        value = parameter.value
        log = parameter.log and value > 0
        if parameter.range:
            low, high = min(parameter.range[0], value), max(parameter.range[1], value)
        elif log:
            low, high = value / 10, value * 10
        else:
            low, high = sorted((0.0, 2 * value)) if value else (-1.0, 1.0)
        label = (
            parameter.label
            if parameter.label.split()[:1] == [name]
            else f"{parameter.label} ({name})"
        )
        label = label if parameter.label else name
        sliders.append(
            SliderRange(f"parameters.{name}", label, value, low, high, log, name in restarting)
        )
    return sliders


def step_slider(problem: Problem) -> SliderRange:
    """For a fixed step. If steps adapt, its value is a step to start from."""
    step = problem.time.step or float(f"{problem.time.end / 500:.1g}")
    return SliderRange("time.step", "Step", step, step / 30, step * 30, log=True)


def scheme_note(name: str) -> str:
    """A scheme's order and stability, in two sentences."""
    scheme = SCHEMES[name]
    if scheme.warning:
        return f"{scheme.title}, order {scheme.order}. Kept for teaching: {scheme.warning}."
    return (
        f"{scheme.title}, order {scheme.order}. It {_DIFFUSION_NOTES[scheme.stability]} "
        f"({scheme.stability}), and needs step × decay rate below {scheme.reaction_limit:.3g}."
    )


def completed(problem: Problem, settings: Mapping[str, Any]) -> dict[str, Any]:
    """One widget's change, with whatever else must move so that the problem stays valid.

    The thetas and the order limits push each other, and a scheme that cannot choose its step
    is given one.
    """
    more: dict[str, Any] = {}
    adapt = problem.adapt or Adapt()
    scheme = settings.get("time.scheme")
    if scheme and scheme not in SELF_STEPPING and not problem.time.step:
        more["time.step"] = step_slider(problem).value
    if (low := settings.get("adapt.theta_min")) is not None and low >= adapt.theta_max:
        more["adapt.theta_max"] = min(round(low + _THETA_GAP, 6), 1)
    if (high := settings.get("adapt.theta_max")) is not None and high <= adapt.theta_min:
        more["adapt.theta_min"] = max(round(high - _THETA_GAP, 6), 0)
    if settings.keys() & {"adapt.min_order", "adapt.max_order"}:
        written = adapt.min_order, adapt.max_order
        present = written if problem.numerics.order_rule == "fixed" else problem.order_range
        high = settings.get("adapt.max_order", max(present[1], settings.get("adapt.min_order", 0)))
        low = settings.get("adapt.min_order", min(present[0], high))
        if low > written[1] or high < written[0]:  # otherwise an open end stays rdlab's to choose
            more |= {"adapt.min_order": low, "adapt.max_order": high}
        if "order" in problem.space.model_fields_set:
            more["space.order"] = min(max(problem.space.order, low), high)
    return more | dict(settings)


def tracking(problem: Problem) -> Problem:
    """With the error tracked, unless the problem says otherwise."""
    if problem.numerics.tracks_error or problem.time.track_error is not None:
        return problem
    time = problem.time.model_copy(update={"track_error": True})
    return problem.model_copy(update={"time": time})  # `replace` would check it all again


def restarts(old: Problem, new: Problem) -> bool:
    """Whether only a new run would show the change."""
    if restart_key(old, new):
        return True
    if new.numerics.tracks_error and not old.numerics.tracks_error:
        return True  # or the error gathered before would be left out
    return any(old.parameters.get(n) != new.parameters[n] for n in initial_parameters(new))


def initial_parameters(problem: Problem) -> set[str]:
    """The parameters that nothing but the initial data uses."""
    species = problem.species.values()
    initial = _names_in(problem, (one.initial for one in species)) & problem.parameters.keys()
    if not initial:
        return set()
    running: list[Any] = [value for one in species for value in one.running_formulas]
    running += [value for pulse in problem.stimulus for key, value in pulse if key != "species"]
    return initial - _names_in(problem, running)


def _names_in(problem: Problem, values: Iterable[Any]) -> set[str]:
    pending = [formula for value in values for _, formula in leaves(value, "")]
    names: set[str] = set()
    while pending:
        formula = pending.pop()
        for node in walk(tree_of(formula)) if is_formula(formula) else ():
            if isinstance(node, str) and node not in names:
                names.add(node)
                pending.append(problem.definitions.get(node, 0.0))
    return names


def differences(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The dotted settings that turn one `Problem.to_dict()` into another."""
    settings: dict[str, Any] = {}
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if before == after:
            continue
        tables = isinstance(before, dict) and isinstance(after, dict)
        if tables and not any("." in name for name in {**old[key], **new[key]}):
            settings |= differences(old[key], new[key], f"{prefix}{key}.")
        else:
            settings[f"{prefix}{key}"] = after
    return settings
