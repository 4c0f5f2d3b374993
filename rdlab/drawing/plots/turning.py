"""Lets a drag turn a body in a Bokeh figure. That happens in the page, with no kernel."""

from __future__ import annotations

from typing import Any

from bokeh.models import ColumnDataSource, CustomJS

from rdlab.drawing.bodies import packing
from rdlab.drawing.picture import Picture

# Until the first drag the figure shows its still. From then on `cover` lies over that.
_ON_EVENT = """
const event = cb_obj.event_name, last = cover.hand;
if (!cover.table && event !== "panstart") return;
if (!cover.table) {
  const table = cover.table = new Turntable(document.createElement("canvas"));
  table.size = [figure.frame_width, figure.frame_height];
  table.onpaint = () => {
    const {width, height} = table.canvas;
    const copy = new OffscreenCanvas(width, height).getContext("2d");
    copy.fillStyle = "white";
    copy.fillRect(0, 0, width, height);
    copy.setTransform(1, 0, 0, -1, 0, height);
    copy.drawImage(table.canvas, 0, 0);
    const pixels = new Uint32Array(copy.getImageData(0, 0, width, height).data.buffer);
    const {Uint32NDArray} = Bokeh.require("core/util/ndarray");
    cover.data = {image: [new Uint32NDArray(pixels, [height, width])]};
  };
}
if (cover.text !== body.data.text[0]) cover.table.show(JSON.parse(cover.text = body.data.text[0]));
const degrees = 200 / figure.frame_height;
if (event === "pan") {
  cover.table.turn(degrees * (cb_obj.sx - last.sx), degrees * (cb_obj.sy - last.sy));
}
if (event === "doubletap") cover.table.reset();
if (event?.startsWith("pan")) cover.hand = cb_obj;
"""


def make_turnable(picture: Picture, plot: Any, element: Any) -> None:
    """A hook of HoloViews, which calls it again for each frame."""
    data = {"text": [packing.as_json(packing.packed(picture))]}
    if "body" in plot.handles:
        plot.handles["body"].data = data
        return
    figure, body = plot.state, ColumnDataSource(data)
    cover = ColumnDataSource({"image": []}, syncable=False)
    (left, right), (bottom, top) = picture.raster.bounds
    figure.image_rgba("image", left, bottom, right - left, top - bottom, source=cover)
    figure.outline_line_color = None
    parts = {"figure": figure, "body": body, "cover": cover}
    answer = CustomJS(args=parts, code=packing.script() + _ON_EVENT, module=False)
    for event in ("panstart", "pan", "doubletap"):
        figure.js_on_event(event, answer)
    body.js_on_change("data", answer)
    plot.handles["body"] = body
