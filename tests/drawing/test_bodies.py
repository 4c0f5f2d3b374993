"""Surfaces and solids in space. The fields are exact, so a colour tells where its pixel looks."""

import io
from functools import cache

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image, ImageSequence

import rdlab as rd
from rdlab.drawing import overlays, quantities
from rdlab.drawing.bodies.skins import normals_of
from rdlab.drawing.bodies.view import View
from rdlab.drawing.picture import Picture
from rdlab.drawing.sample_points import Moment
from rdlab.studies.contact_sheet import check_view

DOMAINS = {
    "sphere": {"shape": "sphere", "radius": 1, "h": 1},
    "box": {"shape": "box", "x": [-1, 1], "y": [-1, 1], "z": [-1, 1], "h": 2},
    "square": {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 1},
}
pytestmark = pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
VIRIDIS = colormaps["viridis"](np.linspace(0, 1, 256))[:, :3]


@cache
def run(shape):
    """u = x*(1 - 2*t), and in the box v is the squared distance from the origin."""
    problem = rd.Problem(
        domain=DOMAINS[shape],
        species={
            "u": {"initial": "x", "reaction": "-2*x"},
            "v": {"initial": "x^2 + y^2 + z^2" if shape == "box" else 0},
        },
        activation={"species": "u", "level": 0.01},
        time={"end": 1, "step": 1},
        space={"order": 4 if shape == "sphere" else 2},
        view={"range": [-1, 1]},
    )
    return rd.solve(problem, progress=False)


def picture(shape, field=None, t=0, lines=(), **view):
    result = run(shape)
    quantity = quantities.named(result.problem, field)
    return Picture.of(View(result.mesh, 160, **view), quantity, Moment.of(result, t), lines)


def value_of(colours):
    """On viridis from -1 to 1, whatever the light."""
    hues = VIRIDIS / np.linalg.norm(VIRIDIS, axis=1, keepdims=True)
    return (np.asarray(colours, float)[..., :3] @ hues.T).argmax(axis=-1) / 127.5 - 1


@pytest.mark.parametrize(("angles", "right", "eye"), [((-90, 0), 1, 0), ((0, 60), 0, 0.5)])
def test_each_pixel_shows_the_near_side_of_a_sphere(angles, right, eye):
    shown = picture("sphere", angles=angles)
    across, up = np.meshgrid(*shown.raster.centres)
    inside, pixels = np.hypot(across, up) < 0.9, shown.pixels
    depth = np.sqrt(1 - across[inside] ** 2 - up[inside] ** 2)
    exact = right * across[inside] + eye * depth - np.sqrt(1 - right - eye**2) * up[inside]
    assert value_of(pixels[inside]) == pytest.approx(exact, abs=0.04)
    assert (pixels[inside, 3] == 255).all()
    assert not pixels[(np.hypot(across, up) > 1.02) & (up > 0), 3].any()


def test_an_isosurface_is_closed_and_has_its_exact_area():
    shown = picture("box", "v", level=[0.25, 0.81])
    body = shown.body
    radii = np.linalg.norm(body.points[body.inner], axis=2)
    assert np.minimum(abs(radii - 0.5), abs(radii - 0.9)).max() < 0.04
    area = np.linalg.norm(normals_of(body.points[body.inner]), axis=1).sum() / 2
    assert area == pytest.approx(4 * np.pi * (0.25 + 0.81), rel=0.03)
    edges = np.sort(body.inner[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    assert set(np.unique(edges, axis=0, return_counts=True)[1]) == {2}
    assert shown.label == "v, isosurface at 0.25, 0.81"
    assert shown.colouring.limits[0] < 0.1  # which only the inside has


@pytest.mark.parametrize(("level", "seen"), [([], 1), (0.5, 0.5), (None, 0), (7, -1)])
def test_a_solid_shows_its_outside_or_its_isosurface_or_its_far_wall(level, seen):
    shown = picture("box", level=level, angles=(5, 5))
    assert value_of(shown.pixels[80, 80]) == pytest.approx(seen, abs=0.04)
    assert ("no isosurface" in shown.label) == (level == 7)


def test_a_box_has_twelve_creases_and_a_sphere_hides_its_far_edges():
    [outline] = picture("box").lines
    assert np.nansum(np.linalg.norm(np.diff(outline.points, axis=0), axis=1)) == pytest.approx(24)

    def marked(x):
        def spot(picture, frame):
            return overlays.Line(np.array([[x, -0.05, 0], [x, 0.05, 0]]), "red", width=8)

        return tuple(picture("sphere", lines=[spot], angles=(0, 0)).pixels[80, 80]) == (
            255,
            0,
            0,
            255,
        )

    assert (marked(1), marked(-1)) == (True, False)


def test_where_there_is_no_value_a_body_is_grey():
    pixels = picture("sphere", "activation", angles=(-90, 0)).pixels.astype(int)
    assert np.ptp(pixels[80, 40, :3]) == 0 < np.ptp(pixels[80, 120, :3])


def test_a_profile_on_a_surface_goes_by_arc_length():
    curve = run("sphere").plot_profile("u", t=0, start=[1, 0, 0], end=[0, 1, 0])
    distances, values = curve.array().T
    assert distances[-1] == pytest.approx(np.pi / 2, rel=1e-2)
    assert values == pytest.approx(np.cos(distances), abs=1e-2)


def test_arrows_lie_on_the_surface_and_follow_the_flux():
    problem = run("sphere").problem.replace({"species.u.diffusion": 1})
    result = rd.Simulation(problem).result
    flux = quantities.named(problem, "flux")
    arrows = Picture.of(View(result.mesh, 160), flux, Moment.of(result)).lines[0].points
    tails, tips = arrows[0::6], arrows[1::6]
    places = (tails + tips) / 2
    exact = places[:, :1] * places - [1, 0, 0]
    cosines = np.vecdot(tips - tails, exact) / np.linalg.norm([tips - tails, exact], axis=2).prod(0)
    assert len(cosines) > 300
    assert cosines.min() > 0.97


@pytest.mark.parametrize("shape", ["sphere", "box"])
def test_stills_and_films_need_no_browser(shape, tmp_path):
    view = {"angles": (0, 0), "level": [] if shape == "box" else None, "resolution": 100}
    film = Image.open(run(shape).export(tmp_path / "a.gif", field="u", **view))
    frames = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(film)]
    middles = [value_of(each[len(each) // 2, each.shape[1] // 2]) for each in frames]
    assert middles == pytest.approx([1, -1], abs=0.1)
    rd.save_figure(run(shape).plot_3d(t=0, angles=(0, 0), edges=True), tmp_path / "a.png", dpi=40)
    still = np.asarray(Image.open(tmp_path / "a.png"))
    assert (value_of(still[np.ptp(still[..., :3], axis=2) > 40]) > 0).mean() > 0.9
    check_view(run(shape).problem, "dominant", None)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: run("square").plot_3d(), "needs a surface or a solid"),
        (lambda: run("sphere").plot(plane={"z": 0}), "plane: A surface cannot be cut"),
        (lambda: run("sphere").plot_3d(level=0), "level: Only a solid"),
        (lambda: run("sphere").plot_profile(), "give start and end"),
        (lambda: run("box").plot_3d(level="half"), "level: 'half' is not a number"),
        (lambda: run("box").plot_3d(angles=(0, 100)), "angles: .*from -90 to 90"),
        (lambda: rd.interact(run("box").problem, plane={"z": 0}, level=0), "plane: Give either"),
    ],
)
def test_mistakes_are_named(ask, message):
    with pytest.raises(rd.ProblemError, match=message):
        ask()


def until_middle_is(canvas, value):
    for _ in range(100):
        image = np.asarray(Image.open(io.BytesIO(canvas.screenshot())))
        seen = value_of(image[len(image) // 2, image.shape[1] // 2])
        if abs(seen - value) < 0.05:
            return
    pytest.fail(f"The middle shows {seen}, not {value}.")


def drag(page, canvas, degrees):
    box = canvas.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + degrees / 200 * min(box["width"], box["height"]), y, steps=3)
    page.mouse.up()


def test_a_page_turns_by_hand_and_by_keyboard_and_keeps_its_angle_in_time(open_page, tmp_path):
    path = run("sphere").export(tmp_path / "a.html", field="u", angles=(0, 0), resolution=200)
    page = open_page(path.as_uri())
    canvas = page.locator("canvas")
    until_middle_is(canvas, 1)
    drag(page, canvas, 60)
    until_middle_is(canvas, 0.5)
    page.get_by_role("slider").press("End")
    until_middle_is(canvas, -0.5)
    for _ in range(3):
        canvas.press("ArrowRight")
    until_middle_is(canvas, 0)
    canvas.press("Home")
    until_middle_is(canvas, -1)

    page.set_content(run("box")._repr_html_())
    canvas = page.locator("canvas")
    drag(page, canvas, -50)
    until_middle_is(canvas, 0)
    canvas.press("o")
    until_middle_is(canvas, -1)
