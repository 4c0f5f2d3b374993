"""Plots are checked against fields whose values are known."""

import base64
import io
import re
import subprocess
import sys
from functools import cache

import holoviews as hv
import numpy as np
import pandas
import pytest
from bokeh.models import GridPlot
from matplotlib import colormaps
from PIL import Image

import rdlab as rd
from rdlab.drawing import colours
from rdlab.drawing.raster import Raster

DOMAINS = {
    1: {"shape": "interval", "x": [0, 2], "h": 0.5},
    2: {"shape": "rectangle", "x": [0, 2], "y": [0, 1], "h": 0.5},
    3: {"shape": "box", "x": [0, 2], "y": [0, 1], "z": [0, 0.5], "h": 1},
}
SLOPES = np.array([1, 2, 3])


def ramp_problem(dimension=2, formulation="mixed"):
    """u = x + 2y + 3z - t exactly, with the flux -(1, 2, 3)/2."""
    ramp = " + ".join(["x", "2*y", "3*z"][:dimension])
    known = {"initial": ramp, "exact": f"{ramp} - t", "boundary": {"all": {"value": f"{ramp} - t"}}}
    rest = [0] * (dimension - 1)
    return rd.Problem(
        domain=DOMAINS[dimension],
        species={"u": {"diffusion": 0.5, "reaction": -1, "guard_undershoots": False, **known}},
        time={"end": 1, "step": 0.25, "save_every": 0.5},
        space={"order": 1, "formulation": formulation},
        front={"species": "u", "level": 0.5, "start": [0, *rest], "end": [2, *rest], "speed": 1},
    )


@cache
def ramp(dimension=2, formulation="mixed"):
    return rd.solve(ramp_problem(dimension, formulation), progress=False)


def first(plot, kind=(hv.Image, hv.Curve)):
    return plot.traverse(specs=[lambda part: isinstance(part, kind)])[0].array().T


@pytest.mark.parametrize("formulation", ["mixed", "standard"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_maps_hold_the_field_where_it_is(dimension, formulation):
    result = ramp(dimension, formulation)
    for t, plot in ((0.5, result.plot(t=0.5)), (0, result.plot()[0]), (1, result.plot()[0.9])):
        *place, values = first(plot)
        cut = 3 * 0.25 * (dimension == 3)
        assert values == pytest.approx(SLOPES[: len(place)] @ place + cut - t, abs=1e-7)
    size = -0.5 if dimension == 1 else np.linalg.norm(SLOPES[:dimension]) / 2
    assert first(result.plot_flux(t=1))[-1] == pytest.approx(size)
    assert set(first(result.plot_orders(t=1))[-1]) == {1}


def test_a_cut_of_ones_own():
    y, z, values = first(ramp(3).plot("2*u", t=0, plane={"x": 2}))
    assert values == pytest.approx(2 * (2 + 2 * y + 3 * z), abs=1e-7)
    mesh = ramp(3).mesh
    assert np.nanmax(Raster(mesh, 10, {"x": 2}).outline(mesh), axis=0).tolist() == [1, 0.5]


def test_arrows_point_along_the_flux():
    (tail, head, *_) = first(ramp().plot_flux(t=1), hv.Path).T
    assert (head - tail) / np.linalg.norm(head - tail) == pytest.approx(-SLOPES[:2] / 5**0.5)


def test_front_profile_and_history():
    result = ramp()
    computed, theory = result.plot_front()
    assert computed["front"] == pytest.approx(0.5 + computed["t"])
    assert theory["front"] == pytest.approx(0.5 + theory["t"])
    assert first(result.plot_front(speed=True))[1] == pytest.approx(1)
    distance, values = first(result.plot_profile(t=0, start=[0, 0], end=[1, 1]))
    assert values == pytest.approx(3 * distance / 2**0.5)
    t, mass = first(result.plot_history())
    assert mass == pytest.approx(2 * (2 - t))


def test_estimates_lie_on_their_elements():
    result = rd.solve(rd.preset("bump").replace({"domain.h": 0.3, "time.end": 0.2}), progress=False)
    x, y, values = first(result.plot_estimate(t=0.2))
    assert values.max() == pytest.approx(result.estimate().max())
    assert 0.4 < np.hypot(x, y)[values.argmax()] < 0.95  # the rim


def test_activation():
    changes = {"species.u": {"reaction": 1, "initial": "x"}, "front": None, "time.end": 3}
    problem = ramp_problem().replace(changes | {"activation": {"species": "u", "level": 2.5}})
    x, _, times = first(rd.solve(problem, progress=False).plot_activation())
    assert times == pytest.approx(2.5 - x, abs=1e-7)


def test_dominant_species_and_holes():
    problem = rd.Problem(
        domain={"shape": "annulus", "radius": 1, "inner_radius": 0.4, "h": 0.5},
        species={"a": {"initial": "1 + y"}, "b": {"initial": "1 - y"}},
        time={"end": 1},
        space={"order": 1},
    )
    image = rd.Simulation(problem).result.plot("dominant").get(0)

    def pixel(y):
        return image.select(x=(0, 0.01), y=(y, y + 0.01)).array()[0, 2:]

    assert pixel(0.98)[:3] == pytest.approx([0x00, 0x72, 0xB2], abs=4)
    assert pixel(-0.99)[:3] == pytest.approx([0xE6, 0x9F, 0x00], abs=4)
    assert pixel(0)[3] == 0


def test_scales_hide_no_overshoot_and_show_no_rounding():
    assert colours.limits(np.array([-0.01, 1.02, np.nan]), (0, 1)) == (0, 1)
    assert colours.limits(np.array([0.2, 7]), (0, 1)) == (0, 7)
    assert colours.limits(np.array([1, 1 + 1e-13])) == pytest.approx((0.95, 1.05))


def test_convergence():
    table = pandas.DataFrame({"dt": [0.2, 0.1], "error": [4e-2, 1e-2], "fitted_rate": 2.0})
    plot = rd.plot_convergence({"mine": table})
    assert plot.get(0).label == "mine, rate 2.0"
    assert first(plot).tolist() == [[0.2, 0.1], [4e-2, 1e-2]]


def test_plots_compose_and_render_in_bokeh():
    other = rd.solve(ramp_problem(1).replace({"time.end": 0.75}), progress=False)
    marked = ramp().plot(edges=True) * hv.Points([(1, 0.5)])
    figure = hv.render(marked + other.plot() + ramp().plot_front(), backend="bokeh")
    titles = {plot.title.text for plot, *_ in figure.select_one({"type": GridPlot}).children}
    assert titles == {"u, t = 1", "u, t = 0.75", "front"}


@pytest.mark.long
def test_every_plot_is_saved_with_no_browser(tmp_path):
    flat, line = ramp(), ramp(1)
    table = pandas.DataFrame({"p": [1, 2], "error": [1e-2, 1e-3]})
    plots = [flat.plot_orders(), flat.plot_estimate(), flat.plot_flux(), flat.plot("dominant")]
    plots += [flat.plot_profile(), flat.plot_front(), line.plot_estimate(), ramp(3).plot()]
    rd.save_figure(hv.Layout([*plots, rd.plot_convergence(table)]), tmp_path / "all.svg")
    titles = re.findall("<!-- (.*?) -->", (tmp_path / "all.svg").read_text())
    wanted = {"order, t = 1", "estimate, t = 1", "flux of u, t = 1", "dominant species, t = 1"}
    assert {*wanted, "u, t = 1, y = 0", "front", "u, t = 1, z = 0.25", "L2 error"} <= {*titles}


def test_a_saved_figure_has_the_users_titles(tmp_path):
    flat = ramp()
    both = flat.plot(t=1).opts(title="paper", backend="matplotlib").opts(title="screen")
    plots = flat.plot(edges=True).opts(title="(a)") + flat.plot_front().opts(xlabel="days") + both
    rd.save_figure(plots.opts(title="All"), tmp_path / "all.svg")
    texts = set(re.findall("<!-- (.*?) -->", (tmp_path / "all.svg").read_text()))
    assert {"(a)", "days", "paper", "All", "front"} <= texts
    assert not {"screen", "u, t = 1"} & texts


def test_labels_are_neither_templates_nor_tex(tmp_path):
    label = r"{label.x} $\nonsense^$"
    plot = rd.Simulation(ramp_problem().replace({"view.label": label})).result.plot()
    rd.save_figure(plot, tmp_path / "one.pdf")
    assert (tmp_path / "one.pdf").read_bytes().startswith(b"%PDF")
    assert hv.render(plot).title.text.replace("\u200b", "") == f"{label}, t = 0"


def test_studies_have_plots():
    left, right = rd.compare(ramp_problem()).plot(t=1)
    assert first(left) == pytest.approx(first(right), abs=1e-7)
    assert hv.render(right).title.text == "standard: u, t = 1"
    problem = ramp_problem(1).replace({"species.u.reaction": "sin(3*x)", "space.order": 3})
    check = rd.verify(problem, rd.solve(problem, progress=False))
    assert first(check.plot())[-1].max() == pytest.approx(check.map.max())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ramp().plot("v"), "Unknown species 'v'"),
        (lambda: ramp().plot(t=0.3), "nearest is at 0.5"),
        (lambda: ramp().plot(plane={"z": 0}), "Only a 3D domain"),
        (lambda: ramp(3).plot(plane={"z": 9}), r"in \[0, 0.5\]"),
        (lambda: ramp(3).plot(plane="z"), "one axis and a place"),
        (lambda: ramp().plot_estimate("sharp"), "sharp_estimate"),
        (lambda: ramp().plot_history("mass"), "mass.u"),
        (lambda: ramp().plot_profile(start=[5, 5], end=[6, 6]), "must cross the domain"),
        (lambda: ramp().plot_activation(), "Add this table"),
        (lambda: rd.plot_convergence(ramp()), "from rd.convergence"),
        (lambda: rd.save_figure(ramp(), "a.pdf"), "not a plot"),
        (lambda: rd.save_figure(ramp().plot_front(), "a.doc"), ".pdf, .svg, .png"),
    ],
)
def test_bad_requests_are_explained(ask, message):
    with pytest.raises(rd.ProblemError, match=message):
        ask()


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_displays_are_escaped_and_need_no_script(dimension):
    problem = ramp_problem(dimension).replace({"title": "<script>", "description": "<b>x</b>"})
    for shown in (problem, rd.solve(problem, progress=False)):
        html = shown._repr_html_()
        assert "&lt;script&gt;" in html
        assert not re.search("<script|<b>|https?://", html)
        assert html.count("data:image/png") == 1


def test_a_results_picture_is_the_right_way_up():
    png = base64.b64decode(re.search('base64,(.*?)"', ramp()._repr_html_())[1])
    pixels = np.asarray(Image.open(io.BytesIO(png)), float)[:, :330]  # left of the colour bar

    def centre(level):
        colour = 255 * np.array(colormaps["viridis"](level)[:3])
        return np.argwhere(abs(pixels - colour).max(axis=2) < 8).mean(axis=0)

    (low_row, low_column), (high_row, high_column) = centre(0.1), centre(0.7)
    assert high_row < low_row
    assert high_column > low_column


def test_a_huge_problem_displays_without_its_mesh():
    assert "about 510,000 triangles" in ramp_problem().replace({"domain.h": 0.003})._repr_html_()


def test_displays_do_not_load_holoviews():
    script = (
        "import sys, rdlab as rd; p = rd.preset('nagumo'); p._repr_html_();"
        "rd.Simulation(p).result._repr_html_(); sys.exit('holoviews' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
