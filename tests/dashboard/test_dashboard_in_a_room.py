"""On a phone and on a projector, in light and dark, and without a mouse."""

import math
import re
from pathlib import Path

import pytest
from dashboard_visitor import DECAY, Visitor, expect, free_port, serving

from rdlab.live import links

Axe = pytest.importorskip("axe_playwright_python.sync_playwright").Axe

SPILLS = Path(__file__).with_name("spills.js")
# It fills every panel, and has long names.
BUSY = DECAY.replace(
    {
        "title": "Two species with a rather long title, to be wrapped",
        "parameters.d": {"value": 0.002, "range": [1e-4, 1], "log": True, "label": "Diffusivity"},
        "species.substrate": {"diffusion": "d", "reaction": "u - substrate", "initial": "1e3*y^9"},
        "front": {"species": "u", "level": 0.5, "start": [0, 0.5], "end": [1, 0.5]},
        "time.end": 0.5,
    }
)


@pytest.fixture(scope="module")
def server(browser):
    with serving(free_port()) as url:
        yield url


@pytest.fixture
def visit(server, open_page):
    def opened(problem, keys="", **screen):
        page = open_page(**screen)
        page.add_init_script(path=SPILLS)
        page.goto(f"{server}#{links.encode(problem)}{keys}")
        visitor = Visitor(page)
        visitor.paused_at(problem.time.end)
        return visitor

    return opened


def assert_nothing_spills(visitor):
    """Once the page has settled."""
    for _ in range(20):
        visitor.page.wait_for_timeout(250)
        if not (faults := visitor.page.evaluate("spills()")):
            return
    assert faults == []


def assert_accessible(visitor):
    found = Axe().run(visitor.page).response["violations"]
    serious = [fault for fault in found if fault["impact"] in ("serious", "critical")]
    assert [(fault["id"], [node["html"] for node in fault["nodes"]]) for fault in serious] == []


def show(visitor, view, plots):
    visitor.press(view)
    expect(visitor.plots).to_have_count(plots)
    expect(visitor.page.get_by_text("Working it out")).to_have_count(0)


@pytest.mark.long
def test_a_phone_gets_the_picture_with_its_sliders_and_error(visit):
    visitor = visit(BUSY, width=390, height=844, has_touch=True, is_mobile=True)
    page = visitor.page
    assert page.evaluate("innerWidth") == 390
    expect(visitor.plots).to_have_count(1)
    visitor.until(lambda: visitor.plot("field", "frame?.width > 350"))
    page.locator(".forms").evaluate("forms => forms.scrollBy(0, 1e4)")
    for part in (visitor.plots, visitor.button("Play"), page.locator(".readouts .error")):
        expect(part).to_be_in_viewport(ratio=1)
    page.touchscreen.tap(*visitor.point(0.5, 0.5))
    expect(visitor.tip).to_contain_text("u = 0.6")
    assert_nothing_spills(visitor)

    page.get_by_role("button", name="Help").evaluate("help => help.style.minWidth = '30em'")
    assert "button Help: is cut off at the side" in page.evaluate("spills()")


@pytest.mark.long
@pytest.mark.parametrize("sizes", [[(390, 844)], [(1024, 768), (1366, 768), (1920, 1080)]])
def test_nothing_is_clipped_and_axe_finds_no_serious_fault(visit, sizes):
    is_phone = sizes[0][0] < 400
    visitor = visit(BUSY, has_touch=is_phone, is_mobile=is_phone, color_scheme="dark")
    page = visitor.page

    def check(with_axe):
        for width, height in sizes:
            page.set_viewport_size({"width": width, "height": height})
            assert_nothing_spills(visitor)
        if with_axe:
            assert_accessible(visitor)

    check(False)
    for view, plots in (("Picture", 1), ("Theory", 3), ("Lab", 8)):
        show(visitor, view, plots)
        check(view == ("Picture" if is_phone else "Lab"))
    if is_phone:
        visitor.press("More")
        visitor.tab("Show")
    visitor.choose("Tool", "Paint stimulus")
    expect(visitor.field("Duration")).to_be_visible()
    check(False)
    visitor.press("Dark")
    expect(page.locator(".page")).to_have_css("color-scheme", "light")
    for tab, last in (
        ("Method", "Error so far"),
        ("Edit", "Apply"),
        ("Compare", "Check acc"),
        ("Share", "GIF"),
    ):
        visitor.tab(tab)
        expect(page.locator(".forms").get_by_text(last).first).to_be_visible()
        check(not is_phone)
    for dialog, last in (("Gallery", ".card"), ("New model", "dialog math"), ("Help", "dialog i")):
        visitor.press(dialog)
        expect(page.locator(last).first).to_be_visible()
        check(not is_phone)
        page.keyboard.press("Escape")


@pytest.mark.long
def test_a_model_is_typed_run_and_read_with_the_keyboard_alone(visit):
    visitor = visit(BUSY)
    page, keys = visitor.page, visitor.page.keyboard

    def reach(target, key="Tab"):
        target.wait_for()
        for _ in range(60):
            if target.evaluate("element => element.matches(':focus')"):
                return
            keys.press(key)
        pytest.fail(f"The keyboard does not reach {target}")

    def fill(label, text):
        reach(visitor.field(label))
        keys.press("Control+a")
        keys.insert_text(text)

    slider = page.get_by_role("slider", name="Diffusivity")
    expect(slider).to_have_attribute("aria-valuetext", "0.002")
    reach(visitor.button("New model"))
    keys.press("Enter")
    fill("du/dt =", "laplacian(u) - rate*u +")
    expect(page.locator("fieldset .fault")).not_to_be_empty()
    keys.press("Backspace")
    expect(page.locator("dialog math")).to_contain_text("rate")
    fill("u at the start", "sin(pi*x)")
    fill("rate", "2")
    reach(page.get_by_role("combobox", name="Shape"))
    keys.press("l")
    reach(page.get_by_role("combobox", name="Boundary"))
    keys.press("h")
    for label, text in (("x from", "0"), ("x to", "1"), ("End time", "0,1")):
        fill(label, text)
    reach(visitor.button("Run this model"))
    keys.press("Enter")
    visitor.paused_at(0.1)

    reach(page.get_by_role("application"))
    for key in ("ArrowLeft", "ArrowRight", "Enter"):
        keys.press(key)
    expect(visitor.tip).to_contain_text("x = 0.500")
    height = float(re.search(r"u = (\S+)", visitor.tip.text_content())[1])
    assert height == pytest.approx(math.exp(-0.1 * (math.pi**2 + 2)), rel=2e-3)
    visitor.until_caption("probe", r"Probe at \(0.5\)")
    keys.press("+")
    visitor.until(lambda: visitor.plot("field", "spec.x") == pytest.approx([0.1875, 0.8125]))

    reach(page.get_by_role("tab", name="Model"))
    keys.press("ArrowRight")
    expect(page.get_by_label("Scheme")).to_be_visible()
    orders = page.get_by_role("combobox", name="Orders")
    reach(orders)
    keys.press("ArrowDown")
    expect(page.get_by_text("θ min")).to_be_visible()
    expect(orders).to_be_focused()
    keys.press("Control+z")
    expect(page.get_by_text("θ min")).to_be_hidden()
    keys.press("Control+z")
    visitor.until_problem(lambda problem: problem == BUSY)
