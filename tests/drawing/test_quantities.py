"""Every spelling of a field gives the same known values in every front end."""

from functools import cache

import holoviews as hv
import numpy as np
import pytest

import rdlab as rd
from rdlab.dashboard.choices import ViewChoices
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.scene import SceneMaker
from rdlab.drawing import overlays, quantities
from rdlab.drawing.picture import Picture
from rdlab.drawing.raster import Raster
from rdlab.drawing.sample_points import Moment
from rdlab.drawing.stills import Drawing
from rdlab.live.player import Snapshot
from rdlab.studies.sweep import _Table
from rdlab.studies.sweep_cases import Outcome, cases_of

DOMAINS = {
    1: {"shape": "interval", "x": [0, 2], "h": 0.5},
    2: {"shape": "rectangle", "x": [0, 2], "y": [0, 1], "h": 0.5},
}


@cache
def rising(dimension, other="v", h=0.5):
    """u = 3x + t, with a flux of size 1.5. It reaches 7 at t = 7 - 3x. The other species is 5."""
    walls = {"all": {"value": "3*x + t"}}
    problem = rd.Problem(
        domain=DOMAINS[dimension] | {"h": h},
        species={
            "u": {"diffusion": 0.5, "reaction": 1, "initial": "3*x", "boundary": walls},
            other: {"initial": 5},
        },
        time={"end": 8, "step": 2, "save_every": 4},
        space={"order": 2},
        activation={"species": "u", "level": 7},
    )
    return rd.solve(problem, progress=False)


def on_axes(axes):
    return axes.images[0].get_array() if axes.images else axes.lines[0].get_ydata()


def in_a_plot(result, field):
    plot = result.plot(field, t=8)
    image = plot.traverse(specs=[lambda part: isinstance(part, hv.Image | hv.Curve)])[0]
    return image.array()[:, 2:5] if isinstance(image, hv.RGB) else image.array()[:, -1]


def in_an_export(result, field):
    return on_axes(Drawing(result, [8], field, 100, None).figure.axes[0])


def in_interact(result, field):
    live = rd.interact(result.problem, [], field=field, play=False)
    for _ in range(4):
        live._player.step().result()
    live.stop()
    live._draw(live._player.snapshot)
    return on_axes(live._picture._shown.axes)


def in_a_sweep(result, field):
    table = _Table(cases_of(result.problem, {"seed": [0]}), None)
    table.add(0, Outcome(result, "", 0.0))
    return on_axes(table.finished().picture(field).axes[0])


def in_the_dashboard(result, field):
    board = Board(result.mesh)
    scene = SceneMaker().scene(Snapshot(result), ViewChoices(field=field))
    board.draw_field(scene)
    board.draw_others(0)
    if not board.raster.is_map:
        return board.plots["field"].spec["curves"][0]["y"]
    return Picture.of(board.raster, scene.quantity, scene.moment).pixels


FRONT_ENDS = [in_a_plot, in_an_export, in_interact, in_a_sweep, in_the_dashboard]


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("shown", FRONT_ENDS)
def test_every_spelling_works_everywhere(shown, dimension):
    result = rising(dimension)
    flux = 1.5 if dimension == 2 else -1.5
    largest = {"u": 14, "order": 2, "orders": 2, "activation": 7, "|flux of u|": 1.5}
    largest |= {"flux": flux, "flux of u": flux}
    for field, value in largest.items():
        assert np.nanmax(shown(result, field)) == pytest.approx(value, rel=0.01), field
    for field in ("estimate", "estimate.jump", "sharp_estimate"):
        assert np.nanmax(shown(result, field)) == pytest.approx(
            result.estimate(field).max() or 1e-4, rel=0.01, abs=0
        ), field
    dominant = np.asarray(shown(result, "dominant"))
    if dimension == 1:
        assert dominant.max() == pytest.approx(14, rel=0.01)
    else:
        darkest = dominant.reshape(-1, dominant.shape[-1]).min(axis=0)[:3]
        assert darkest == pytest.approx([0x00, 0x72, 0xB2], abs=1)


@pytest.mark.parametrize("name", ["order", "orders", "flux", "estimate", "activation", "dominant"])
def test_a_users_species_keeps_its_name(name):
    for shown in FRONT_ENDS:
        assert np.asarray(shown(rising(2, name), name)) == pytest.approx(5), shown.__name__


def test_orders_can_be_drawn_beside_a_species_of_that_name():
    result = rising(2, "order")
    assert set(result.plot_orders(t=8).get(0).array()[:, -1]) == {2}
    assert set(in_the_dashboard(result, "orders").ravel()) == {2}


def test_values_and_edges_are_those_of_the_frames_own_mesh():
    coarse, fine = rising(2).frame(), rising(2, h=0.2).frame()
    raster, estimate = Raster(coarse.mesh, 100), quantities.named(fine.problem, "estimate")
    for frame in (coarse, fine, coarse):
        picture = Picture.of(raster, estimate, Moment(frame, frame), [overlays.mesh_edges])
        assert set(picture.values.ravel()) == set(frame.estimates["estimate"].astype(float))
        assert np.isnan(picture.lines[0].points[:, 0]).sum() == len(frame.mesh.facet_sides)
