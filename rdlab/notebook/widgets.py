"""An ipywidgets control for a key of a problem."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import ipywidgets

from rdlab.errors import ProblemError, suggest
from rdlab.live import controls
from rdlab.live.controls import SliderRange
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES

_MOST_BY_DEFAULT = 8
_LONGEST_LABEL = 32
_USUAL: dict[str, Any] = {
    "time.scheme": list(SCHEMES),
    "space.formulation": ["mixed", "standard"],
    "space.order": (1, 8),
    "adapt.min_order": (1, 8),
    "adapt.max_order": (1, 8),
    "adapt.theta_min": (0.0, 0.99),
    "adapt.theta_max": (0.02, 1.0),
}


def widgets_for(
    problem: Problem, wanted: Iterable[str] | Mapping[str, Any] | None
) -> dict[str, Any]:
    """By dotted key. `wanted` is as `controls` of `rd.interact`."""
    sliders = {slider.key: slider for slider in controls.parameter_sliders(problem)}
    if wanted is None:
        wanted = list(sliders)[:_MOST_BY_DEFAULT]
    sliders["time.step"] = controls.step_slider(problem)
    widgets = {}
    for name in [wanted] if isinstance(wanted, str) else wanted:
        key = f"parameters.{name}" if name in problem.parameters else name
        span = wanted[name] if isinstance(wanted, Mapping) else None
        if span is None and key not in sliders and key not in _USUAL:
            known = suggest(name, [*problem.parameters, "time.step", *_USUAL])
            message = f"No control is called {name!r}. {known} For any other key, give its range."
            raise ProblemError(message, "controls")
        if span is None and key in sliders:
            widgets[key] = _slider(sliders[key])
        else:
            label = sliders[key].label if key in sliders else key
            widgets[key] = _spanning(problem, key, label, _USUAL[key] if span is None else span)
    for widget in widgets.values():
        widget.style.description_width = "18em"
        widget.layout.width = "35em"
        widget.tooltip = widget.description
        if len(widget.description) > _LONGEST_LABEL:  # the name in brackets would be cut off
            widget.description = widget.description.rpartition(" (")[0] or widget.description
    return widgets


def value_of(problem: Problem, key: str) -> Any:
    """None if its table is absent."""
    value: Any = problem
    for part in key.split("."):
        if isinstance(value, tuple) and part.isdecimal() and int(part) < len(value):
            value = value[int(part)]
        else:
            value = value.get(part) if isinstance(value, Mapping) else getattr(value, part, None)
    return getattr(value, "value", value) if key.startswith("parameters.") else value


def _spanning(problem: Problem, key: str, label: str, span: Any) -> Any:
    value = value_of(problem, key)
    if isinstance(span, list) and span:
        if key not in _USUAL:
            problem.replace({key: span[0]})  # refuses an unknown key
        options = span if value in span else [value, *span]
        return ipywidgets.Dropdown(
            options=[(str(option), option) for option in options],
            index=options.index(value),
            description=label,
        )
    is_range = isinstance(span, tuple) and len(span) == 2
    if not (is_range and all(isinstance(end, int | float) for end in span) and span[0] < span[1]):
        message = f"{span!r:.60} is neither a range (low, high) nor a list of choices."
        raise ProblemError(message, f"controls.{key}")
    if not isinstance(value, int | float):
        raise ProblemError("This is not a number of the problem. Set it there first.", key)
    low, high = min(span[0], value), max(span[1], value)
    if isinstance(value, int):
        return ipywidgets.IntSlider(value, low, high, description=label, continuous_update=False)
    return _slider(SliderRange(key, label, value, low, high, log=0 < 100 * low <= high))


def _slider(slider: SliderRange) -> Any:
    kind, ends = ipywidgets.FloatSlider, (slider.low, slider.high)
    if slider.log:
        kind, ends = ipywidgets.FloatLogSlider, (math.log10(slider.low), math.log10(slider.high))
    return kind(
        value=slider.value,
        min=ends[0],
        max=ends[1],
        step=slider.step,
        description=slider.label,
        readout_format=".3g",
        continuous_update=False,
    )
