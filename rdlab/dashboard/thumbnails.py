"""Makes the gallery's pictures: python -m rdlab.dashboard.thumbnails [PRESET ...]

Without names, it makes those that are missing. Each preset is run until it looks its best.
"""

from __future__ import annotations

import sys

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from rdlab.dashboard.gallery import THUMBNAILS
from rdlab.dashboard.panels.scales import Scale
from rdlab.drawing.bodies.rendering import render
from rdlab.drawing.bodies.view import raster_for, turnable_angles
from rdlab.drawing.colours import species_colour
from rdlab.drawing.on_axes import image_style
from rdlab.drawing.overlays import mesh_edges
from rdlab.drawing.picture import Picture
from rdlab.drawing.quantities import offered
from rdlab.drawing.sample_points import Moment
from rdlab.model.loading import preset, presets
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation

_WIDTH, _HEIGHT = 300, 200
_COLOURS = 128
# Shares of time.end, for presets that are past their best by the end.
_MOMENTS = {
    "allen_cahn": 0.16,
    "bistable_flow": 0.15,
    "burgers": 0.4,
    "checkerboard": 0.67,
    "fibres": 0.78,
    "fitzhugh_nagumo": 0.67,
    "invasion": 0.22,
    "island": 0.68,
    "nagumo": 0.5,
    "oregonator": 0.25,
    "porous_fisher": 0.6,
    "reentry": 0.83,
    "scroll_wave": 0.6,
    "sir": 0.66,
    "sphere_spots": 2 / 3,
    "torus_stripes": 8 / 15,
    "wave": 0.58,
}


def draw(result: Result) -> Image.Image:
    """The problem's first view. A map is cropped to fill the card, unless it is long and thin."""
    mesh, quantity = result.frame().mesh, next(iter(offered(result.problem).values()))
    raster = raster_for(mesh, _WIDTH, angles=turnable_angles(mesh, None))
    picture = Picture.of(raster, quantity, Moment.of(result))
    figure = Figure((_WIDTH / 100, _HEIGHT / 100), dpi=100, facecolor="#eef1f5")
    axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    if not raster.is_map:
        for number, row in enumerate(picture.values):
            colour = species_colour(number)
            axes.plot(raster.centres[0], row, color=colour, linewidth=2.5)
            axes.fill_between(raster.centres[0], row, color=colour, alpha=0.15)
        axes.margins(0, 0.15)
    elif picture.body:
        picture = picture.on_scale(Scale(quantity.limits).fit([picture.values]))
        image = Image.fromarray(render(picture, with_axes=False)[::-1])
        axes.imshow(image.crop(image.getbbox()), interpolation="antialiased")
        axes.use_sticky_edges = False
        axes.margins(0.04)
    else:
        picture = picture.on_scale(Scale(quantity.limits).fit([picture.values]))
        style = image_style(picture.colouring)
        axes.imshow(picture.pixels, origin="lower", interpolation="bilinear", **style)
        rows, columns = raster.shape
        if result.problem.numerics.adapts_mesh:
            edges, sides = mesh_edges(picture, result.frame()), np.diff(raster.bounds)[:, 0]
            pixels = (edges.points - raster.bounds[:, 0]) / sides * (columns, rows) - 0.5
            axes.autoscale(False)
            axes.plot(*pixels.T, color=edges.colour, alpha=edges.alpha, lw=edges.width_on_paper)
        if raster.points.inside(mesh).all() and columns < 1.5 * rows:
            axes.set_ylim(rows / 2 - 0.5 + np.array([-1, 1]) * columns * _HEIGHT / _WIDTH / 2)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(_COLOURS)


def save(name: str, result: Result) -> None:
    THUMBNAILS.mkdir(exist_ok=True)
    draw(result).save(THUMBNAILS / f"{name}.png", optimize=True)


def main(names: list[str]) -> None:
    for name in names or [n for n in presets() if not (THUMBNAILS / f"{n}.png").exists()]:
        problem = preset(name)
        until = _MOMENTS.get(name, 1) * problem.time.end
        save(name, Simulation(problem, max_frames=0).run(until, progress=True))


if __name__ == "__main__":
    main(sys.argv[1:])
