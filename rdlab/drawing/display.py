"""How problems and results show themselves in a notebook: HTML that needs no kernel."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from rdlab.drawing import live_png, sketch
from rdlab.drawing.bodies.packing import turnable_html
from rdlab.drawing.gathered import gathered_sentences
from rdlab.errors import ProblemError
from rdlab.geometry.build import build_mesh
from rdlab.model import typeset
from rdlab.model.problem import Problem
from rdlab.space.threads import computing

if TYPE_CHECKING:
    from rdlab.results.result import Result

_MOST_ELEMENTS = 8000  # that are meshed merely to be looked at
_MOST_CHANGES = 5
_ELEMENTS = {1: "elements", 2: "triangles", 3: "tetrahedra"}


def problem_html(problem: Problem) -> str:
    mathematics = typeset.equations(problem) + typeset.conditions(problem)
    columns = [mathematics, typeset.parameters(problem), _domain(problem)]
    body = "".join(f'<div style="max-width:100%">{part}</div>' for part in columns if part)
    about = f'<div style="max-width:50em">{escape(problem.description)}</div>'
    return _card(
        problem.title,
        about if problem.description else "",
        f'<div style="display:flex;flex-wrap:wrap;gap:.5em 3em;margin:.6em 0">{body}</div>',
        _faint(f"To t = {problem.time.end:g}: {_method(problem)}."),
    )


def result_html(result: Result) -> str:
    problem, table = result.problem, result.history
    mesh, orders = result.frame().mesh, result.frame().orders
    span = "–".join(map(str, sorted({orders.min(), orders.max()})))
    steps, frames = _count(len(table) - 1, "step"), _count(len(result.times), "frame")
    facts = [
        f"t = {result.times[-1]:g} after {steps}, {frames}",
        f"{len(mesh):,} {_ELEMENTS[mesh.dimension]} of order {span}"
        + (" at the end" if problem.numerics.adapts_mesh else ""),
        f"{table['dofs'].iloc[-1]:,} unknowns",
        f"{problem.space.formulation}, {problem.time.scheme}",
    ]
    changes = [f"At t = {t:g}: {what}" for t, what in result.changes]
    if len(changes) > _MOST_CHANGES:
        changes = [f"{len(changes)} changes during the run, listed in result.changes."]
    live = live_png.LivePng(mesh)
    image = _image(live.png(result), live_png.WIDTH, "The last frame, and the history of the run")
    return _card(
        f"Result: {problem.title}" if problem.title else "Result",
        f"<div>{escape(' · '.join(facts))}</div>",
        turnable_html(image, live.box, live.picture) if live.picture.body else image,
        *map(_faint, [*_accuracy(result), *changes]),
        warnings_html(result.warnings),
    )


def warnings_html(messages: Iterable[str]) -> str:
    look = "border-left:4px solid #e69f00;padding:.2em .6em;margin:.3em 0;max-width:55em"
    return "".join(
        f'<div role="alert" class="tex2jax_ignore mathjax_ignore" style="{look};line-height:1.4">'
        f"{escape(message)}</div>"
        for message in messages
    )


def _accuracy(result: Result) -> list[str]:
    if result.verification is not None:
        return [str(result.verification)]
    gathered = gathered_sentences(result)
    exact = [name for name, one in result.problem.species.items() if one.exact is not None]
    if exact and not result.changes:
        errors = ", ".join(f"{result.error(name):.2g} in {name}" for name in exact)
        return [f"L2 error against the exact solution: {errors}.", *gathered]
    if gathered:
        return gathered
    last = result.frame().estimates.get("sharp_estimate")
    if last is None or len(result.times) == 1:
        return []
    whole = "" if result.changes else " rd.verify(problem, result) estimates that of the whole run."
    return [f"The last step's relative error in space is about {np.linalg.norm(last):.1g}.{whole}"]


def _method(problem: Problem) -> str:
    time, numerics, (low, high) = problem.time, problem.numerics, problem.order_range
    mesh = " on a mesh that adapts" if numerics.adapts_mesh else ""
    orders = f"orders adapting from {low} to {high}"
    orders = f"order {low}" if numerics.order_rule == "fixed" else orders
    steps = f"chosen for a tolerance of {numerics.time_tolerance:g}"
    steps = f"of {time.step:g}" if time.step else steps
    return f"{problem.space.formulation} elements{mesh}, {orders}; {time.scheme} with steps {steps}"


def _domain(problem: Problem) -> str:
    """Elements are drawn only if the run starts from them."""
    domain, adapts = problem.domain, problem.numerics.adapts_mesh
    count, is_chosen = domain.expected_elements, adapts and not (domain.h or domain.file)
    coarser = count > _MOST_ELEMENTS and not (domain.file or is_chosen)
    try:
        if coarser:
            h = domain.mesh_size * (4 * count / _MOST_ELEMENTS) ** (1 / domain.dimension)
            problem = problem.replace({"domain.h": h})
        with computing():
            mesh = build_mesh(problem)
    except ProblemError as error:
        return warnings_html([str(error)])
    size = f"about {float(f'{count:.2g}'):,.0f}" if coarser else f"{len(mesh):,}"
    elements = f"{size} {_ELEMENTS[mesh.dimension]}{' before refinement' * adapts}"
    elements = "meshed as the run goes" if is_chosen else elements
    words = f"{domain.shape or domain.file or 'geometry'}, {elements}"
    png = sketch.sketch(mesh, with_elements=not (coarser or is_chosen))
    pixels = int.from_bytes(png[16:20])  # the width, from the header
    return _image(png, round(pixels / 1.5), f"The domain: {words}") + _faint(words)


def _image(png: bytes, width: int, words: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    look = "max-width:100%;display:block;margin:.3em 0"
    return f'<img src="{source}" width="{width}" alt="{escape(words)}" style="{look}">'


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _faint(words: str) -> str:
    return f'<div style="opacity:.7;max-width:55em">{escape(words)}</div>'


def _card(title: str, *parts: str) -> str:
    heading = f'<div style="font-weight:600;font-size:1.1em">{escape(title)}</div>' if title else ""
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{"".join(parts)}</div>'
