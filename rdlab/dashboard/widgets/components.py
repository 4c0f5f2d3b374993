"""Small parts of the page that Panel lacks. Their scripts are in ../static/.

Each parameter travels one way only, so that a late echo never undoes a visitor's change. Text
travels inside dicts, and the scripts put it in the page as text, never as markup.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.reactive import ReactiveHTML


@cache
def static(name: str) -> str:
    return (Path(__file__).parents[1] / "static" / name).read_text(encoding="utf-8")


def _scripts(name: str) -> dict[str, str]:
    return {"render": static(f"{name}.js") + "\nstate.show()", "shown": "state.show()"}


class _Part(ReactiveHTML):
    """The server sets `shown`; the browser sets `sent`, which is passed to `on_sent`."""

    shown = param.Dict(default={})
    sent = param.Dict(default={})

    def __init__(
        self, on_sent: Callable[[dict[str, Any]], Any] | None = None, **params: Any
    ) -> None:
        defaults = {"margin": 0, "sizing_mode": "stretch_width", "align": "center"}
        super().__init__(stylesheets=[static("parts.css")], **defaults | params)
        if on_sent:
            self.param.watch(lambda event: on_sent(event.new), "sent")

    def show(self, **entries: Any) -> None:  # type: ignore[override]
        self.shown = self.shown | entries

    def _update_properties(self, *events: Any, doc: Any) -> dict[str, Any]:
        # Panel would look its theme's files up on the disk at each change, for every frame.
        return self._process_param_change({event.name: event.new for event in events})


class Slider(_Part):
    """Linear or logarithmic, with a box in which to type any value."""

    _template = """<div id="root" class="slider"><label id="caption"></label>
        <input id="box" type="text" inputmode="decimal"></input>
        <input id="track" type="range"></input></div>"""
    _scripts = _scripts("slider")

    def __init__(self, on_move: Callable[[float], Any], **params: Any) -> None:
        super().__init__(lambda sent: on_move(float(sent["value"])), **params)

    def show(self, **entries: Any) -> None:  # type: ignore[override]
        super().show(**entries, seen=self.sent.get("count", 0))


class Text(_Part):
    """`text`, in the style of `kind`. It changes without a new layout of the plots."""

    _template = '<div id="root"></div>'
    _scripts: ClassVar[dict[str, str]] = {
        "render": "self.shown()",
        "shown": "root.textContent = data.shown.text ?? ''; "
        "root.className = 'text ' + (data.shown.kind ?? 'note')",
    }

    def say(self, text: str, kind: str = "note") -> None:
        self.show(text=text, kind=kind)


class Readouts(_Part):
    """`entries` of (name, value, caption)."""

    _template = '<div id="root" class="readouts"></div>'
    _scripts = _scripts("readouts")


class Notice(_Part):
    """`text` of a `kind`, with a button for its `action`. Sends which button was pressed."""

    _template = """<div id="root" role="status"><span id="words"></span>
        <button id="act" class="primary"></button>
        <button id="dismiss" aria-label="Dismiss">×</button></div>"""
    _scripts = _scripts("notice")


class Gallery(_Part):
    """A button that opens `cards`. It sends no preset to ask for them, then the one chosen."""

    _template = """<div id="root"><button id="opener" class="primary">Gallery</button>
        <dialog id="sheet"><header><h2>Gallery</h2><button id="closer">Close</button></header>
        <div id="cards" class="cards"></div></dialog></div>"""
    _scripts = _scripts("gallery")


class Sharing(_Part):
    """The `link`, a picture of the plots, and the upload, which it sends."""

    _template = """<div id="root" class="sharing">
        <input id="address" type="text" readonly="readonly" aria-label="Link"></input>
        <button id="copy" class="primary">Copy link</button>
        <button id="picture">Download picture</button>
        <button id="choose">Upload problem file</button>
        <input id="upload" type="file" multiple="multiple" hidden="hidden"></input></div>"""
    _scripts = _scripts("sharing")


class Pulse(_Part):
    """Asks for the next picture only when the last but one is on the screen, so none queue up.

    It also carries the address bar, if the dashboard is a page of its own.
    """

    _template = '<div id="root" class="pulse"></div>'
    _scripts = _scripts("pulse")
    _priority_changes: ClassVar[list[str]] = ["sent"]  # Panel holds other changes back for 50 ms
