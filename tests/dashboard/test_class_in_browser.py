"""A lecturer and students, in real pages. `open_page` fails a test on any console error."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from dashboard_visitor import expect, free_port, serving
from PIL import Image

import rdlab as rd
from benchmarks.dashboard.light_watchers import LightWatchers, stalled_watcher
from rdlab.live import links

pytestmark = pytest.mark.extra

APP = Path(__file__).parents[2] / "apps" / "dashboard.py"
MARKUP = "<i class=injected>Rising</i>"
# Without diffusion, u = k t everywhere. At 1 it has the last colour of the map.
RISING = rd.Problem(
    title=MARKUP,
    domain={"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.5},
    parameters={"k": {"value": 1, "label": "Rate"}},
    species={"u": {"reaction": "k", "initial": 0}},
    time={"end": 1, "step": 0.1},
    view={"range": [0, 1]},
)
YELLOW = 253, 231, 37


def press(page, label):
    page.get_by_role("button", name=label).press("Enter")


def clock(page):
    return expect(page.locator(".readouts .time"))


def start_class(lecturer):
    clock(lecturer).to_contain_text("of 1,")
    press(lecturer, "Class")
    press(lecturer, "Start a class")
    return lecturer.locator(".invitation a[href]").inner_text()


def take_copy(student):
    with student.context.expect_page() as opened:
        student.get_by_role("link", name="Take a copy").click()
    clock(opened.value).to_contain_text("of 1,")
    return opened.value


def test_a_class_from_its_qr_code_to_its_end(open_page):
    zxing = pytest.importorskip("zxingcpp")
    with serving(free_port()) as url:
        lecturer = open_page(f"{url}#{links.encode(RISING)}&view=picture")
        link = start_class(lecturer)
        expect(lecturer.get_by_text("Only this computer can open the link")).to_be_visible()
        [code] = zxing.read_barcodes(Image.open(io.BytesIO(lecturer.screenshot())))
        assert code.text == link
        lecturer.keyboard.press("Escape")

        student = open_page(link, 390, 844)
        clock(student).to_have_text("t = 1of 1, paused")
        expect(student.get_by_role("heading")).to_have_text(MARKUP)
        assert not student.locator(".injected, button, input, select").count()
        assert student.evaluate("document.documentElement.scrollWidth") == 390
        picture = Image.open(io.BytesIO(student.locator(".field canvas").screenshot()))
        middle = picture.convert("RGB").getpixel((picture.width // 2, picture.height // 2))
        assert np.allclose(middle, YELLOW, atol=3)

        with stalled_watcher(link), LightWatchers(link, 3) as others:
            expect(lecturer.get_by_role("button", name="Class: 5")).to_be_visible()
            rate = lecturer.get_by_role("textbox", name="Rate")
            rate.fill("0.5")
            rate.press("Enter")
            press(lecturer, "Reset")
            clock(student).to_have_text("t = 0of 1, paused")
            press(lecturer, "Play")
            clock(student).to_have_text("t = 1of 1, paused")
        assert min(map(len, others.arrivals)) > 4  # more than a stalled one is ever sent
        expect(student.locator("dd")).to_have_text("0.5")

        own = take_copy(student)
        assert links.decode(own.url.partition("#")[2]) == RISING.replace({"parameters.k": 0.5})
        clock(own).to_have_text("t = 1of 1, paused")
        press(own, "Reset")
        clock(own).to_have_text("t = 0of 1, paused")
        clock(student).to_have_text("t = 1of 1, paused")
        own.close()

        lecturer.reload()
        expect(lecturer.get_by_role("button", name="Class: 1")).to_be_visible()
        clock(lecturer).to_have_text("t = 1of 1, paused")
        press(lecturer, "Reset")
        clock(student).to_have_text("t = 0of 1, paused")

        press(lecturer, "Class: 1")
        press(lecturer, "End the class")
        expect(student.get_by_text("The class has ended")).to_be_visible()
        press(lecturer, "Start a class")
        expect(lecturer.locator(".invitation a[href]")).not_to_have_text(link)
        student.goto(f"{url}watch/222222")
        expect(student.get_by_text("No class has this link")).to_be_visible()
        student.close()


def test_panels_own_server_has_classes_too_and_keeps_to_the_limit(open_page, monkeypatch):
    monkeypatch.setenv("RDLAB_SERVE_WATCHERS", "1")
    port, command = free_port(), ("-m", "panel", "serve", str(APP), "--prefix", "lab")
    with serving(port, *command, "--address", "localhost", "--port", str(port)) as url:
        lecturer = open_page(f"{url}lab/dashboard#{links.encode(RISING)}")
        link = start_class(lecturer)
        assert re.fullmatch(rf"{url}lab/watch/\w{{6}}", link)
        student, late = open_page(link), open_page()
        clock(student).to_have_text("t = 1of 1, paused")
        late.goto(link)
        expect(late.get_by_text("RDLAB_SERVE_WATCHERS")).to_be_visible()
        late.close()
        assert take_copy(student).url.startswith(f"{url}lab/dashboard#v=1")
        student.close()
