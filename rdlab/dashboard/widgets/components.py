"""Small parts of the page that Panel lacks. Their markup and scripts are in ../static/.

Each parameter travels one way only, so that a late echo never undoes a visitor's change. Text
travels inside dicts, and the scripts put it in the page as text, never as markup.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.reactive import ReactiveHTML

# Together they define `makeBoard`, which paints the messages of a `Board`.
BOARD_SCRIPTS = (
    "../../drawing/bodies/turntable",
    *(f"plots/{name}" for name in ("axes", "bodies", "paint", "arrange", "gestures", "board")),
)


@cache
def static(name: str) -> str:
    return (Path(__file__).parents[1] / "static" / name).read_text(encoding="utf-8")


def _scripts(*names: str, markup: str = "", then: str = "") -> dict[str, Any]:
    """Scripts that run as one when the part is drawn, on `root` filled with this markup."""
    lines = [f"root.innerHTML = {json.dumps(static(f'{markup}.html'))}"] if markup else []
    lines += [*(static(f"{name}.js") for name in names), then, "state.show()"]
    return {"render": ";\n".join(lines), "shown": "state.show()"}


class _Part(ReactiveHTML):
    """The server sets `shown`; the browser sets `sent`, which is passed to `on_sent`."""

    shown = param.Dict(default={})
    sent = param.Dict(default={})
    _sheets: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self, on_sent: Callable[[dict[str, Any]], Any] | None = None, **params: Any
    ) -> None:
        defaults = {"margin": 0, "sizing_mode": "stretch_width", "align": "center"}
        sheets = [static(f"{name}.css") for name in ("parts", *self._sheets)]
        super().__init__(stylesheets=sheets, **defaults | params)
        if on_sent:
            self.param.watch(lambda event: on_sent(event.new), "sent")

    def show(self, **entries: Any) -> None:  # type: ignore[override]
        if (shown := self.shown | entries) != self.shown:
            self.shown = shown

    def _update_properties(self, *events: Any, doc: Any) -> dict[str, Any]:
        # Panel would look its theme's files up on the disk at each change, for every frame.
        return self._process_param_change({event.name: event.new for event in events})


class _Teller(_Part):
    """Its script calls `tell(name, value)`, and `on_told` hears each call once and in order."""

    _template = '<div id="root"></div>'
    _heard = 0
    _priority_changes: ClassVar[list[str]] = ["sent"]  # Panel holds other changes back for 50 ms

    def __init__(self, on_told: Callable[[str, Any], Any], **params: Any) -> None:
        def hear(sent: dict[str, Any]) -> None:
            for number, name, value in sent["told"]:
                if number > self._heard:
                    self._heard = number
                    on_told(name, value)

        super().__init__(hear, **params)

    def show(self, **entries: Any) -> None:  # type: ignore[override]
        super().show(**entries, heard=self._heard)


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
    """`text`, in the style of `kind`. An error is also read out."""

    _template = '<div id="root"></div>'
    _scripts = _scripts("text")

    def say(self, text: str, kind: str = "note") -> None:
        self.show(text=text, kind=kind)


class Mathematics(_Part):
    """`html` from `model.typeset`."""

    _template = '<div id="root" class="mathematics"></div>'
    _scripts = _scripts("mathematics", then="state.show = () => typeset(root, data.shown.html)")


class Readouts(_Part):
    """`entries` of (name, value, caption)."""

    _template = '<div id="root" class="readouts"></div>'
    _scripts = _scripts("readouts")


class Notice(_Part):
    """`text` of a `kind`, with a button for its `action`. Sends which button was pressed."""

    _template = """<div id="root" role="status"><span id="words" tabindex="0"></span>
        <button id="act" class="primary"></button>
        <button id="dismiss" aria-label="Dismiss">×</button></div>"""
    _scripts = _scripts("notice")


class _Controls(_Teller):
    """See static/controls.js."""

    _template = '<div id="root" class="controls"></div>'
    _sheets: ClassVar[tuple[str, ...]] = ("bars",)


class HeaderControls(_Controls):
    _scripts = _scripts("tell", "controls", "dialogs", "header", markup="header")
    _sheets = ("bars", "dialogs")


class PlaybackControls(_Controls):
    _scripts = _scripts("tell", "controls", markup="playback")


class ToolbarControls(_Controls):
    _scripts = _scripts("tell", "controls", markup="toolbar")


class SavingControls(_Controls):
    """The browser saves `film` when it is set, under the name `filename`."""

    film = param.Bytes(default=b"")
    _template = '<div id="root" class="controls stacked"></div>'
    _scripts = _scripts("tell", "controls", "saving", markup="saving") | {"film": "state.save()"}


class TabList(_Teller):
    _scripts = _scripts("tell", "tabs")
    _sheets = ("bars",)


class GalleryDialog(_Teller):
    """It asks for the "cards" when it is first opened, and tells which "preset" was chosen."""

    _scripts = _scripts("tell", "dialogs", "gallery", markup="gallery")
    _sheets = ("dialogs",)


class NewModelDialog(_Teller):
    _scripts = _scripts("tell", "dialogs", "mathematics", "new_model", markup="new_model")
    _sheets = ("dialogs",)


class Plots(_Teller):
    """Paints each `frame`, a message of a `Board`, and tells what is done on the plots."""

    frame = param.Bytes(default=b"")
    _scripts = _scripts("tell", *BOARD_SCRIPTS, "plots_part") | {"frame": "state.take()"}
    _sheets = ("plots/plots",)


class Address(_Part):
    """The address bar and the browser's history, if the dashboard is a page of its own."""

    files = param.Dict(default={})
    _template = '<div id="root"></div>'
    _scripts = _scripts("tell", "address") | {"files": "state.show()"}


class Upload(_Part):
    """A button that sends files."""

    _template = """<div id="root" class="sharing"><button id="choose">Choose a file</button>
        <input id="upload" type="file" multiple="multiple" hidden="hidden"></input></div>"""
    _scripts = _scripts("upload", then="state.show = () => {}")


class Sharing(_Part):
    """The link, in parts as for `Address`, and the upload, which it sends."""

    files = param.Dict(default={})
    _template = """<div id="root" class="sharing">
        <input id="address" type="text" readonly="readonly" aria-label="Link"></input>
        <button id="copy" class="primary">Copy link</button>
        <button id="choose">Upload problem file</button>
        <input id="upload" type="file" multiple="multiple" hidden="hidden"></input></div>"""
    _scripts = _scripts("sharing", "upload") | {"files": "state.show()"}
