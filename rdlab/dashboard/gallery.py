"""The cards of the presets. `python -m rdlab.dashboard.thumbnails` makes their pictures."""

from __future__ import annotations

import base64
import re
from functools import cache
from pathlib import Path

from rdlab.model.loading import preset, presets
from rdlab.model.problem import Problem

THUMBNAILS = Path(__file__).parent / "static" / "thumbnails"
_PAPER, _HEART, _SOLIDS, _OTHERS = (
    "The paper's examples",
    "Heart and nerve",
    "Surfaces and solids",
    "More models",
)
_TOPICS = {
    _PAPER: "cyclic segregation wave checkerboard reentry bump smooth",
    "Fronts and invasions": "nagumo invasion island porous_fisher bistable_flow sir burgers",
    "Turing patterns": "schnakenberg brusselator gierer_meinhardt gray_scott_spots "
    "gray_scott_stripes gray_scott_replication cross_diffusion",
    "Spirals, waves and chaos": "barkley oregonator ginzburg_landau kuramoto_sivashinsky",
    "Ecology and moving cells": "predator_prey klausmeier skt keller_segel",
    "Phases and convection": "allen_cahn cahn_hilliard swift_hohenberg",
    _HEART: "fitzhugh_nagumo fibres",
    _SOLIDS: "scroll_wave",
    _OTHERS: "",
}
_LISTED = {name: topic for topic, names in _TOPICS.items() for name in names.split()}


@cache
def cards() -> list[dict[str, str]]:
    """By topic. A preset without a topic or a picture has a card all the same."""
    names = [
        *(name for name in _LISTED if name in _presets()),
        *sorted(_presets().keys() - _LISTED),
    ]
    found = []
    for name in names:
        problem = _presets()[name]
        topic = _LISTED.get(name) or _guessed_topic(problem)
        about = name, topic, problem.title, problem.description, f"{problem.domain.dimension}D"
        found.append(
            {
                "name": name,
                "topic": topic,
                "title": problem.title or name,
                "summary": re.split(r"(?<=\.)\s+(?=[A-Z])", problem.description)[0],
                "words": " ".join([*about, problem.domain.shape]),
                "picture": _picture(THUMBNAILS / f"{name}.png"),
            }
        )
    return sorted(found, key=lambda card: list(_TOPICS).index(card["topic"]))


def preset_titled(title: str) -> str | None:
    return next((name for name, problem in _presets().items() if problem.title == title), None)


def is_about_its_pattern(problem: Problem) -> bool:
    """Whether it is a preset that shows neither the paper's method nor a front."""
    name = preset_titled(problem.title)
    return name is not None and _LISTED.get(name) != _PAPER and not problem.front


@cache
def _presets() -> dict[str, Problem]:
    return {name: preset(name) for name in presets()}


def _guessed_topic(problem: Problem) -> str:
    if problem.cell:
        return _HEART
    return _SOLIDS if len(problem.domain.bounds) == 3 else _OTHERS


def _picture(path: Path) -> str:
    if not path.exists():
        return ""
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()
