"""The dashboard: one application for a notebook cell and for a server."""

from __future__ import annotations

from rdlab.dashboard import gallery
from rdlab.dashboard.app import Dashboard
from rdlab.dashboard.choices import ViewChoices
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.scene import SceneMaker
from rdlab.errors import ProblemError
from rdlab.live.player import Snapshot
from rdlab.model.loading import preset
from rdlab.model.problem import Problem
from rdlab.run.simulation import Simulation
from rdlab.space.linear import facet_solvers

__all__ = ["Dashboard", "explore"]

_FIRST_PRESET = "cyclic"


def explore(problem: Problem | str | None = None) -> Dashboard:
    """The dashboard, on a problem or on the preset of this name.

    Show it as the last line of a notebook cell, or call `servable()` in a script for
    `panel serve`. Its `problem` and `result` are those on the screen.
    """
    if problem is None or isinstance(problem, str):
        problem = preset(problem or _FIRST_PRESET)
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.60} is not a Problem. Use rd.preset or rd.load first.")
    return Dashboard(problem)


def warm_up(problem: Problem | None) -> None:
    """Do once what the first visitor would otherwise wait for, and fail now on a bad problem."""
    result = Simulation(problem or preset(_FIRST_PRESET), warn=False).result
    board = Board(result.frame().mesh)
    board.draw_field(SceneMaker().scene(Snapshot(result), ViewChoices()))
    board.draw_others(0)
    gallery.cards()
    facet_solvers.load_in_advance()
