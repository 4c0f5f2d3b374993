"""Pictures, films and pages of a result, as files."""

from __future__ import annotations

import base64
import html
import io
import json
import numbers
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from PIL import Image

from rdlab.drawing.bodies import packing
from rdlab.drawing.bodies.levels import Level
from rdlab.drawing.bodies.view import Angles, turnable_angles
from rdlab.drawing.raster import Plane
from rdlab.drawing.stills import Drawing
from rdlab.errors import ProblemError
from rdlab.model import typeset
from rdlab.readers.files import replacing
from rdlab.results.exports.options import require, whole_number
from rdlab.results.result import Result

Fields = str | Sequence[str] | None


def write_picture(
    result: Result,
    path: Path,
    field: Fields = None,
    t: float | None = None,
    resolution: int | None = None,
    plane: Plane = None,
    level: Level = None,
    angles: Angles = None,
) -> None:
    times = [result.frame(t).t]
    figure = Drawing(result, times, field, _pixels(resolution), plane, level, angles).figure
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=figure.dpi)


def write_film(
    result: Result,
    path: Path,
    field: Fields = None,
    resolution: int | None = None,
    plane: Plane = None,
    fps: float = 10,
    level: Level = None,
    angles: Angles = None,
) -> None:
    """One image for each saved time."""
    if isinstance(fps, bool) or not isinstance(fps, numbers.Real) or not 0.1 <= float(fps) <= 60:
        raise ProblemError(f"{fps!r:.40} is not allowed. Give a number from 0.1 to 60.", "fps")
    suffix, times = path.suffix.lower(), result.times.tolist()
    if suffix == ".mp4":
        require("imageio_ffmpeg", "export")
    if suffix == ".html":
        angles = turnable_angles(result.frame().mesh, plane, angles)
    drawing = Drawing(result, times, field, _pixels(resolution), plane, level, angles)
    images = map(drawing.image, times)
    with replacing(path) as draft:
        if suffix == ".gif":
            delay = max(round(100 / fps), 2) * 10  # browsers slow down anything faster
            next(images).save(
                draft, "GIF", save_all=True, append_images=images, duration=delay, loop=0
            )
        elif suffix == ".mp4":
            _encode(images, draft, float(fps))
        else:
            draft.write_text(_page(result, drawing, float(fps)), encoding="utf-8")


def _pixels(resolution: int | None) -> int:
    return whole_number(400 if resolution is None else resolution, "resolution", 16, 2000)


def _encode(images: Iterator[Image.Image], path: Path, fps: float) -> None:
    first = next(images)
    command = [
        require("imageio_ffmpeg", "export").get_ffmpeg_exe(),
        *f"-v error -f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {fps}".split(),
        *("-i", "-", "-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white"),  # H.264 needs even sides
        *("-c:v", "libx264", "-crf", "18", "-pix_fmt", "yuv420p", "-movflags", "+faststart"),
        *("-f", "mp4", f"file:{path}"),
    ]
    with tempfile.TemporaryFile() as log:
        with (
            suppress(BrokenPipeError),  # its log says why
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as ffmpeg,
        ):
            assert ffmpeg.stdin
            ffmpeg.stdin.write(first.tobytes())
            for image in images:
                ffmpeg.stdin.write(image.tobytes())
        if ffmpeg.wait():
            log.seek(0)
            raise OSError(f"FFmpeg failed: {log.read()[-300:].decode(errors='replace').strip()}")


def _page(result: Result, drawing: Drawing, fps: float) -> str:
    def address(image: Image.Image) -> str:
        buffer = io.BytesIO()
        image.save(buffer, "WEBP", quality=92)
        return f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"

    problem, addresses, bodies = result.problem, [], []
    before: list[dict[str, Any]] = [{} for _ in drawing.panels]
    for t in result.times.tolist():
        addresses.append(address(drawing.image(t)))
        now = [packing.packed(picture) for picture in drawing.pictures if picture.body]
        bodies.append(list(map(packing.changes, now, before)))
        before = now
    notes = [f'<p class="warning">Warning: {html.escape(text)}</p>' for text in result.warnings]
    notes += [f"<p>At t = {t:.6g}: {html.escape(text)}</p>" for t, text in result.changes[:50]]
    if len(result.changes) > 50:
        notes.append(f"<p>{len(result.changes) - 50} more changes followed.</p>")
    template = (
        resources.files("rdlab.results.exports").joinpath("film.html").read_text(encoding="utf-8")
    )
    return Template(template).substitute(
        title=html.escape(problem.title or "A reaction-diffusion run"),
        description=html.escape(problem.description),
        notes="\n".join(notes),
        equations=typeset.equations(problem) + typeset.parameters(problem),
        first=addresses[0],
        last=len(addresses) - 1,
        images=json.dumps(addresses),
        times=json.dumps([f"{t:.6g}" for t in result.times]),
        delay=1000 / fps,
        turntable=packing.script() if before else "",
        boxes=json.dumps([panel.box for panel in drawing.panels]),
        bodies=packing.as_json(bodies),
    )
