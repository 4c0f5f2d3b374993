"""Surfaces and solids in the dashboard. The field is u = x, so a reading tells its place."""

import re

import numpy as np
import pytest
from dashboard_visitor import Visitor, expect, free_port, serving

import rdlab as rd
from rdlab.dashboard.choices import ViewChoices, as_link, from_link
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.scene import SceneMaker
from rdlab.live import links
from rdlab.live.player import Snapshot

SPHERE = rd.Problem(
    domain={"shape": "sphere", "radius": 1, "h": 1},
    species={"u": {"diffusion": 1e-9, "initial": "x"}},
    time={"end": 0.1, "step": 0.1},
    adapt={"min_order": 3, "max_order": 4},
)
CUBE = SPHERE.replace(
    {
        "domain": {"shape": "box", "x": [-1, 1], "y": [-1, 1], "z": [-1, 1], "h": 2},
        "adapt": None,
        "space.order": 1,
    }
)


def drawn(result, **choices):
    scene = SceneMaker().scene(Snapshot(result), ViewChoices(**choices))
    board = Board(result.mesh, in_space=scene.is_in_space)
    board.draw_field(scene)
    board.draw_others(9)
    return board


def lines_of(plot, colour):
    """Their points in the domain."""
    spec = {key.removeprefix("body."): value for key, value in plot.spec.items()}
    counts = [count for count, *_ in spec["strokes"]]
    parts = np.split(spec["lines"].reshape(-1, 3), np.cumsum(counts)[:-1])
    points = np.vstack([p for p, s in zip(parts, spec["strokes"], strict=True) if s[1] == colour])
    return points[points[:, 0] > -32768] * spec["unit"] + spec["middle"]


def test_contours_and_a_pinned_run_are_drawn_on_a_surface():
    result = rd.Simulation(SPHERE).result
    heights = lines_of(drawn(result, contours=True).plots["field"], (255, 255, 255))[:, 0]
    assert heights == pytest.approx(heights.round(1), abs=0.01)
    assert np.ptp(heights) > 0.9

    other = rd.Simulation(SPHERE.replace({"species.u.initial": "x - 0.5"})).result
    pinned = drawn(result, pinned=other).plots["field"]
    assert lines_of(pinned, (255, 255, 255))[:, 0] == pytest.approx(0.5, abs=0.01)
    difference = drawn(result, pinned=other, difference=True).plots["field"].spec
    low, high = difference["bar"]["limits"]
    assert low + (high - low) * difference["body.shades"] / 255 == pytest.approx(0.5, abs=0.01)


def test_a_link_keeps_the_view_and_one_with_a_cut_alone_shows_the_cut():
    view = ViewChoices(in_space=True, angles=(10, -20), levels=(0.25, 0.5), probe=(0.1, 0.2, 0.3))
    assert ViewChoices(**from_link(as_link(view), CUBE)) == view
    assert not ViewChoices(**from_link("view=picture&cut=z,0.5", CUBE)).shows_space(CUBE)
    assert ViewChoices(**from_link("view=picture&angles=1,91&levels=x", CUBE)).shows_space(CUBE)


@pytest.mark.extra
def test_a_visitor_turns_reads_and_paints(open_page):
    with serving(free_port()) as url:
        visitor = Visitor(open_page(f"{url}#{links.encode(SPHERE)}&view=lab&angles=0,0"))
        page, canvas = visitor.page, visitor.page.locator(".plot.field canvas")

        def middle():
            visitor.until(lambda: visitor.plot("field", "frame"))
            return visitor.point(0, 0)

        def until_it_reads(value, within=0.04):
            def reads():
                x, y = middle()
                page.mouse.move(x + 1, y)
                page.mouse.move(x, y)
                found = re.search(r"u = (\S+)", visitor.tip.text_content())
                return found and abs(float(found[1]) - value) < within

            visitor.until(reads)

        visitor.paused_at(0.1)
        until_it_reads(1)
        x, y = middle()
        page.mouse.down()
        page.mouse.move(x + visitor.plot("field", "frame.width") * 60 / 200, y, steps=2)
        page.mouse.up()
        until_it_reads(0.5)
        for _ in range(3):
            canvas.press("ArrowRight")
        until_it_reads(0)
        visitor.until(lambda: "angles=270,0" in page.url)
        canvas.press("Enter")
        visitor.until_caption("probe", r"Probe at \(\S+, -(1|0\.99\d?), ")

        visitor.choose("Tool", "Paint species")
        visitor.type("Brush radius", "0.7")
        page.mouse.click(*middle())
        until_it_reads(1, within=0.3)

        page.evaluate("link => { location.hash = link }", links.encode(CUBE) + "&view=picture")
        visitor.until_caption("field", "isosurface at 0")
        visitor.press("More")
        visitor.type("Isosurfaces", "0.25")
        until_it_reads(0.25)
        visitor.press("In space")
        expect(page.get_by_label("Slice", exact=True)).to_be_visible()
        visitor.until_caption("field", "z = 0")
        page.goto("about:blank")  # before the server goes, or the page would complain
