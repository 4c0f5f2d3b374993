"""Compact controls with a live picture, for one notebook cell."""

from __future__ import annotations

import threading
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import ipywidgets
from IPython.display import display

from rdlab.drawing import jupyter
from rdlab.drawing.bodies.levels import Level
from rdlab.drawing.bodies.view import View
from rdlab.drawing.display import warnings_html
from rdlab.drawing.gathered import gathered_error
from rdlab.drawing.live_png import WIDTH, LivePng
from rdlab.errors import ProblemError
from rdlab.frames.sampling import same_domain
from rdlab.live.controls import step_slider
from rdlab.live.player import Player, Snapshot
from rdlab.model.problem import Problem
from rdlab.notebook import colab
from rdlab.notebook.keepsake import Keepsake
from rdlab.notebook.turnable import LevelChoice, TurnablePicture
from rdlab.notebook.widgets import value_of, widgets_for
from rdlab.results.result import Result

Controls = Collection[str] | Mapping[str, Any] | None


def interact(
    problem: Problem,
    controls: Controls = None,
    *,
    field: str | None = None,
    plane: Mapping[str, float] | None = None,
    play: bool = True,
    level: Level = None,
) -> Interaction:
    """Play a problem in the background, with sliders that act on the running simulation.

    `controls` names parameters or dotted keys; by default it is the parameters. A dict gives each
    a range (low, high) or a list of choices. `field` and `plane` are as in `Result.plot`, and
    `level` as in `Result.plot_3d`. Without `plane`, a solid is shown in space.
    """
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.60} is not a Problem. Use rd.preset or rd.load first.")
    if "time.step" in (controls or ()) and not problem.time.step:  # or its slider would lie
        problem = problem.replace({"time.step": step_slider(problem).value})
    interaction = Interaction(problem, controls, field, plane, level)
    jupyter.on_rerun(interaction.stop)
    if play:
        interaction.play()
    return interaction


class Interaction(ipywidgets.VBox):
    """`problem` and `result` are the present ones. `controls` has the widgets by dotted key."""

    def __init__(
        self,
        problem: Problem,
        controls: Controls,
        field: str | None,
        plane: Mapping[str, float] | None,
        level: Level = None,
    ) -> None:
        self.controls = widgets_for(problem, controls)
        self._plane, self._drawing = plane, threading.Lock()
        self._held = False  # paused on purpose, so that a slider does not start it
        self._following: int | None = None  # the thread that is setting widgets to the problem
        self._status, self._notes = ipywidgets.Label(), ipywidgets.HTML()
        self._play = _button("Play", self._toggle, button_style="primary")
        self._remedy = _button("", self._mend, layout={"display": "none", "width": "max-content"})
        self._show = ipywidgets.Dropdown(options=_fields(problem, field), layout={"width": "10em"})
        self._show.tooltip = "What to show"
        self._bar = [self._play, _button("Step", self._step), _button("Restart", self._restart)]
        self._keepsake = Keepsake()

        # The first frame is drawn here, so that bad input raises in the cell.
        self._thread_draws = False
        self._player = Player(problem, self._draw_later)
        result = self._player.result
        self._picture, self._run = LivePng(result.frame().mesh, field, plane, level), 0
        self._image = ipywidgets.Image(format="png", width=WIDTH, layout={"max_width": "100%"})
        self._turnable = TurnablePicture() if isinstance(self._picture.raster, View) else None
        self._level = LevelChoice(level, self._redraw)
        has_levels = self._turnable is not None and result.frame().mesh.dimension == 3
        self._draw(self._player.snapshot)
        self._thread_draws = not jupyter.in_colab()

        wrapping = {"flex_flow": "row wrap"}
        menus = [self._show, self._level] if has_levels else [self._show]
        bar = ipywidgets.HBox([*self._bar, *menus, self._status], layout=wrapping)
        sliders = ipywidgets.HBox(list(self.controls.values()), layout=wrapping)
        super().__init__(
            [
                bar,
                sliders,
                self._turnable or self._image,
                self._notes,
                self._remedy,
                self._keepsake.cover,
            ]
        )
        self.add_class("rdlab-interact")
        self._show.observe(lambda change: self._redraw(), "index")
        for key, widget in self.controls.items():
            widget.observe(partial(self._change, key), "value")

    def __repr__(self) -> str:
        return "<rd.interact: live controls, which need a running notebook>"

    def _ipython_display_(self) -> None:
        display(self._repr_mimebundle_(), raw=True)
        with self._drawing:
            self._keepsake.show(self._still())
        if jupyter.in_colab():
            colab.keep_asking(self._keepsake.name, self._answer_colab)

    @property
    def problem(self) -> Problem:
        """With the controls' present values."""
        return self._player.problem

    @property
    def result(self) -> Result:
        """The run so far. It does not change as the run goes on."""
        return self._player.result

    def play(self) -> None:
        self._held = False
        self._player.play()
        self._label_button()

    def pause(self) -> None:
        self._held = True
        self._player.pause()
        self._come_to_rest()

    def stop(self) -> None:
        """End the run for good. `problem` and `result` stay."""
        self._player.stop()
        self._come_to_rest()
        for widget in (*self._bar, self._remedy, *self.controls.values()):
            widget.disabled = True

    def close(self) -> None:
        if hasattr(self, "_player"):
            self._player.stop()
        super().close()

    def _toggle(self) -> None:
        (self.pause if self._player.playing else self.play)()

    def _step(self) -> None:
        self.pause()
        self._player.step()

    def _restart(self) -> None:
        self._player.reset()
        if not self._held:
            self.play()

    def _mend(self) -> None:
        self._player.remedy()
        self._follow()

    def _change(self, key: str, change: Any) -> None:
        if self._following == threading.get_ident():
            return
        player = self._player
        frame = player.snapshot.frame
        over = player.snapshot.error or (frame and frame.t >= (1 - 1e-9) * self.problem.time.end)
        try:
            player.change({key: change.new})
        except ProblemError as error:
            self._notes.value = warnings_html([str(error)])
        else:
            if not (self._held or player.playing):  # or else nothing would be seen to happen
                if over:
                    player.reset()
                self.play()
        self._follow()

    def _follow(self) -> None:
        """One control may have pushed another, or been refused."""
        self._following = threading.get_ident()
        try:
            for key, widget in self.controls.items():
                value = value_of(self.problem, key)
                if value is not None and value != widget.value:
                    widget.value = value
        finally:
            self._following = None

    def _draw_later(self, snapshot: Snapshot) -> None:
        if self._thread_draws:
            self._catch_up(snapshot)

    def _answer_colab(self) -> dict[str, bool]:
        busy = self._player.active
        if (snapshot := self._player.snapshot) is not self._drawn:
            self._catch_up(snapshot)
        return {"again": not self._player.stopped, "busy": busy}

    def _catch_up(self, snapshot: Snapshot) -> None:
        self._draw(snapshot)
        if isinstance(snapshot.error, ProblemError):
            self._follow()

    def _draw(self, snapshot: Snapshot) -> None:
        result, error = snapshot.result, snapshot.error
        assert result is not None
        with self._drawing:
            field = self._show.value or None
            if not same_domain(result.frame().mesh, self._picture.raster.mesh):
                self._picture = LivePng(result.frame().mesh, field, self._plane)
            if (field, snapshot.run) != (self._picture.field, self._run):
                self._picture.field, self._run = field, snapshot.run
                self._picture.forget_scales()
            if self._turnable and isinstance(view := self._picture.raster, View):
                view.levels = self._level.levels
                self._turnable.show(self._picture, self._picture.png(result, with_field=False))
            else:
                self._image.value = self._picture.png(result)
            self._drawn = snapshot
            self._keepsake.update(self._still, self._player.playing)
            self._status.value = _status(result)
            self._notes.value = warnings_html([*([str(error)] if error else []), *result.warnings])
            remedy = ", ".join(f"{k} = {v}" for k, v in getattr(error, "remedy", {}).items())
            self._remedy.description = f"Start again with {remedy}"
            self._remedy.layout.display = None if remedy else "none"
            self._label_button()

    def _redraw(self) -> None:
        self._draw(self._player.snapshot)

    def _still(self) -> bytes:
        if self._turnable and self._drawn.result:
            return self._picture.png(self._drawn.result)
        return bytes(self._image.value)

    def _come_to_rest(self) -> None:
        with self._drawing:
            self._keepsake.update(self._still, playing=False)
        self._label_button()

    def _label_button(self) -> None:
        self._play.description = "Pause" if self._player.playing else "Play"


def _status(result: Result) -> str:
    facts = [f"t = {result.times[-1]:.4g}", f"{int(result.column('dofs')[-1]):,} unknowns"]
    if (error := gathered_error(result)) is not None:
        facts.append(f"error so far {error:.1g}")
    return ", ".join(facts)


def _fields(problem: Problem, field: str | None) -> list[tuple[str, str]]:
    """What the menu offers, with what is shown first at its head."""
    species = list(problem.species) if len(problem.species) > 1 else []
    names = dict.fromkeys([field or "", "", *species, "orders"])
    return [(name or problem.view.label or "solution", name) for name in names]


def _button(label: str, action: Any, **looks: Any) -> ipywidgets.Button:
    button = ipywidgets.Button(description=label, **{"layout": {"width": "6em"}} | looks)
    button.on_click(lambda _: action())
    return button
