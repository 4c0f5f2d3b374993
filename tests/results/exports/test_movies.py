"""Exported pictures are decoded, and their colours read as values."""

import io
from functools import cache

import imageio_ffmpeg
import numpy as np
import pytest
from cases import DOMAINS, solve
from matplotlib import colormaps
from PIL import Image, ImageSequence
from scipy import ndimage

import rdlab as rd
from rdlab.drawing.stills import Drawing

pytestmark = pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
TITLE = "$x^$ </script><script>window.ran = 1</script>"
VIRIDIS = colormaps["viridis"](np.linspace(0, 1, 256))[:, :3] * 255


@cache
def rising(dimension=2):
    """u = t + x + 2 y + 4 z, which in 2D runs from 0 to 5."""
    initial = " + ".join(["x", "2*y", "4*z"][:dimension])
    return solve(
        rd.Problem(
            title=TITLE,
            description=TITLE,
            domain=DOMAINS[dimension],
            species={"u": {"reaction": 1, "initial": initial}},
            time={"end": 2, "step": 1, "save_every": 1},
            space={"order": 1},
            activation={"species": "u", "level": 2},
        )
    )


def fractions(image):
    """Along the colour scale, at (x, y) = (0.25, 0.25), (0.75, 0.25) and (0.25, 0.75)."""
    pixels = np.asarray(image.convert("RGB"), float)
    patches, _ = ndimage.label(ndimage.binary_opening(np.ptp(pixels, axis=2) > 40, iterations=2))
    largest = np.bincount(patches.ravel())[1:].argmax()
    picture = pixels[ndimage.find_objects(patches)[largest]][::-1]
    height, width, _ = picture.shape
    places = [(0.25, 0.25), (0.75, 0.25), (0.25, 0.75)]
    colours = np.array([picture[int(y * height), int(x * width)] for x, y in places])
    return np.linalg.norm(colours[:, None] - VIRIDIS, axis=2).argmin(axis=1) / 255


def assert_shows_every_time(images):
    expected = [(t + np.array([0.75, 1.25, 1.75])) / 5 for t in (0, 1, 2)]
    assert np.array([fractions(image) for image in images]) == pytest.approx(
        np.array(expected), abs=0.025
    )


def test_png(tmp_path):
    image = Image.open(rising().export(tmp_path / "u.png", t=1, field="-u", resolution=200))
    assert 3 * fractions(image) == pytest.approx([2.25, 1.75, 1.25], abs=0.06)


def test_gif_keeps_one_scale_through_time(tmp_path):
    image = Image.open(rising().export(tmp_path / "u.gif", resolution=200, fps=5))
    assert image.info["duration"] == 200
    assert_shows_every_time(ImageSequence.Iterator(image))


def test_mp4(tmp_path):
    path = rising().export(tmp_path / "-a: b.mp4", resolution=210, fps=4)
    about, *frames = imageio_ffmpeg.read_frames(str(path))
    assert (about["codec"], about["fps"]) == ("h264", 4)
    assert_shows_every_time(Image.frombytes("RGB", about["size"], frame) for frame in frames)


def test_the_page_works_alone(tmp_path, open_page):
    page = open_page(rising().export(tmp_path / "u.html", resolution=200).as_uri())
    images = []
    for t in range(3):
        page.get_by_role("slider").fill(str(t))
        assert page.locator("output").inner_text() == f"t = {t}"
        page.locator("img").evaluate("image => image.decode()")
        images.append(Image.open(io.BytesIO(page.locator("img").screenshot())))
    assert_shows_every_time(images)
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("document.querySelector('output').value !== 't = 2'")
    assert page.locator("h1").inner_text() == TITLE
    assert page.evaluate("window.ran") is None


def test_a_solid_is_cut_where_asked():
    drawing = Drawing(rising(3), [2], None, 40, {"y": 0.25})
    axes = drawing.figure.axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "z")
    assert "y = 0.25" in drawing.figure.get_suptitle()
    assert axes.images[0].get_array().mean() == pytest.approx(2 + 0.5 + 0.5 + 2)


def test_an_interval_is_drawn_as_curves():
    drawing = Drawing(rising(1), [0, 1, 2], ["u", "order", "activation"], 40, None)
    drawing.show(1)
    (x, u), (_, order), (_, early) = (axes.lines[0].get_data() for axes in drawing.figure.axes)
    assert u == pytest.approx(1 + x)
    assert set(order) == {1}
    assert np.isnan(early).all()
    drawing.show(2)
    assert drawing.figure.axes[2].lines[0].get_ydata() == pytest.approx(2 - x)


def test_a_doubtful_picture_says_so(tmp_path):
    problem = rising().problem.replace({"time.scheme": "centred3", "view.range": [0, 3]})
    result = solve(problem)
    drawing = Drawing(result, [2], ["u", "estimate", "dominant"], 40, None)
    assert "centred3" in drawing.figure.get_supxlabel()
    assert drawing.figure.axes[0].images[0].colorbar.extend == "max"
    assert "centred3" in result.export(tmp_path / "u.html", resolution=40).read_text("utf-8")
