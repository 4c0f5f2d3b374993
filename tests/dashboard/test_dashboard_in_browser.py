"""The served dashboard, used as a visitor would. `open_page` fails a test on any console error."""

import io
import math
import re
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
from dashboard_visitor import DECAY, Visitor, expect, free_port, serving
from PIL import Image

import rdlab as rd
from rdlab.live import links

APP = Path(__file__).parents[2] / "apps" / "dashboard.py"


@pytest.fixture(scope="module")
def server(browser):
    port = free_port()
    with serving(port) as url:
        yield url


@pytest.fixture
def visit(server, open_page):
    """A tab in which the problem has played to its end, unless `played` is false."""

    def opened(problem=DECAY, played=True, **size):
        visitor = Visitor(open_page(f"{server}#{links.encode(problem)}", **size))
        if played:
            visitor.paused_at(problem.time.end)
            visitor.until(lambda: visitor.plot("field", "frame"))
        return visitor

    return opened


def test_panel_serve_plays_wave_from_the_gallery_with_all_plots_moving(open_page, monkeypatch):
    monkeypatch.setenv("RDLAB_SERVE_TABS", "1")
    port = free_port()
    command = "-m", "panel", "serve", str(APP), "--address", "localhost", "--port", str(port)
    with serving(port, *command) as url:
        visitor = Visitor(open_page(url + "dashboard"))
        expect(visitor.clock).to_contain_text("playing")
        expect(open_page(url + "dashboard").get_by_text("The server is full")).to_be_visible()
        visitor.page.bring_to_front()
        visitor.press("Gallery")
        expect(visitor.page.locator(".card")).to_have_count(len(rd.presets()))
        visitor.page.locator("[data-preset=wave]").click()
        expect(visitor.page.locator(".text.title")).to_have_text(rd.preset("wave").title)
        expect(visitor.page.locator("math").first).to_be_visible()
        visitor.press("Pause")
        visitor.reset()

        def plots():
            maps = ("field", "estimator", "orders")
            return [
                *(visitor.plot(name, "spec.image.join()") for name in maps),
                visitor.plot("histogram", "spec.bars.heights"),
                *(str(visitor.curves(name)) for name in ("front", "estimates")),
            ]

        visitor.until(lambda: [len(curve) for curve in visitor.curves("front")] == [1])
        first = plots()
        visitor.press("Play")
        visitor.until(lambda: all(old != new for old, new in zip(first, plots(), strict=True)))
        visitor.page.goto("about:blank")


@pytest.mark.extra
def test_a_run_goes_on_from_the_time_on_show_with_the_sliders_as_they_stand(visit):
    visitor = visit()
    visitor.page.get_by_label("Time", exact=True).fill("0.5")
    visitor.paused_at(0.5)
    visitor.press("Step")
    visitor.paused_at(0.55)
    visitor.page.get_by_label("Rate (k)", exact=True).fill("3")
    visitor.until_problem(lambda problem: problem.parameters["k"].value == 3)
    visitor.page.get_by_label("Time", exact=True).fill("0.25")
    visitor.paused_at(0.25)
    visitor.press("Play")
    visitor.paused_at(1)
    assert visitor.history()["mass.u"].iloc[-1] == pytest.approx(math.exp(-0.25 - 2.25), rel=3e-3)


@pytest.mark.extra
def test_the_method_widgets_give_the_run_that_python_gives(visit):
    visitor = visit()
    page = visitor.page
    visitor.tab("Method")
    page.get_by_label("Scheme").select_option("euler")
    expect(page.get_by_text("Backward Euler")).to_be_visible()
    page.get_by_label("Formulation").select_option("standard")
    visitor.type("Step: value", "0.125")
    page.get_by_label(re.compile("^θ min.*η$")).fill("0.8")
    expect(page.get_by_label(re.compile("^θ max.*value"))).to_have_value("0.81")
    page.get_by_label("Highest order", exact=True).fill("3")
    visitor.until_problem(lambda problem: problem.order_range == (2, 3))
    visitor.paused_at(1)
    visitor.type("Mesh size h: value", "0.5")
    visitor.paused_at(0)
    visitor.choose("Orders", "by tolerance")
    expect(page.get_by_text("Tolerance in space")).to_be_visible()
    visitor.press("Play")
    visitor.paused_at(1)
    changes = {"time.scheme": "euler", "time.step": 0.125, "space.formulation": "standard"}
    changes |= {"adapt.max_order": 3, "adapt.tolerance": 1e-3, "domain.h": 0.5}
    history, alone = visitor.history(), rd.solve(DECAY.replace(changes), progress=False).history
    assert history["mass.u"].iloc[-1] == pytest.approx(0.875**8)
    assert history["dofs"].tolist() == alone["dofs"].tolist()

    visitor.tab("Method")
    visitor.type("Mesh size h: value", "0.0035")
    expect(visitor.notice).to_contain_text("RDLAB_SERVE_DOFS")
    expect(page.get_by_label("Mesh size h: value")).to_have_value("0.5")
    visitor.paused_at(1)


@pytest.mark.long
def test_typing_an_equation(visit):
    visitor = visit()
    page = visitor.page
    visitor.tab("Edit")
    visitor.press("Write as one equation")
    visitor.type("Equation of u", "laplacian(u) - u_x")
    expect(page.locator(".forms .text.error")).to_contain_text("write dx(u)")
    visitor.type("Equation of u", "div(grad(u) - u*vector(speed, 0))")
    expect(page.get_by_text("New slider in the Model tab: speed")).to_be_visible()
    page.get_by_label("right", exact=True).select_option("outflow")
    visitor.until_problem(lambda problem: problem.species["u"].boundary.get("right"))
    visitor.press("Reset")
    visitor.paused_at(0)
    visitor.press("Play")
    visitor.paused_at(1)
    assert 0.2 < visitor.history()["mass.u"].iloc[-1] < 0.6


@pytest.mark.long
def test_editing(visit, tmp_path):
    visitor = visit()
    page, error = visitor.page, visitor.page.locator(".forms .text.error")
    visitor.tab("Edit")
    visitor.type("Reaction of u", "-k*u +* 2")
    expect(error).to_contain_text("+*")
    visitor.type("Reaction of u", "log(u - 100)")  # only the solver can refuse this one
    expect(error).to_contain_text("not a finite number")
    np.save(tmp_path / "private.npy", np.ones((2, 2)))
    visitor.type("Initial data of u (restarts)", str(tmp_path / "private.npy"))
    expect(error.last).to_contain_text("not among the files")
    visitor.paused_at(1)

    visitor.type("Reaction of u", "source")
    expect(page.get_by_text("New slider in the Model tab: source")).to_be_visible()
    page.get_by_label("left", exact=True).select_option("inflow")
    visitor.type("left: amount", "0.5")
    visitor.until_problem(lambda problem: problem.species["u"].boundary.get("left"))
    page.get_by_label("Name of a new species").fill("v")
    visitor.press("Add species")
    visitor.paused_at(0)
    visitor.type("Initial data of v (restarts)", "4*x*y")
    visitor.tab("Model")
    visitor.type("source: value", "2")
    visitor.until_problem(lambda problem: problem.parameters["source"].value == 2)
    visitor.press("Play")
    visitor.paused_at(1)
    assert visitor.history()[["mass.u", "mass.v"]].iloc[-1].tolist() == pytest.approx([3.5, 1])


@pytest.mark.long
def test_the_mouse_probes_and_paints(visit):
    changes = {"species.u": {"diffusion": 1e-3, "initial": "x"}, "domain.h": 0.125}
    visitor = visit(DECAY.replace(changes | {"time.end": 0.25}))
    visitor.reset()
    visitor.page.mouse.click(*visitor.point(0.2, 0.8))
    visitor.until(lambda: abs(visitor.curves("probe")[0][0] - 0.2) < 0.01)
    visitor.drag((0.9, 0.1), (0.4, 0.3))
    visitor.until(lambda: np.allclose(visitor.curves("profile")[0][::299], [0.9, 0.4], atol=0.03))

    def total_after_painting(tool, label, value):
        visitor.choose("Tool", tool)
        visitor.type(f"{label}: value", value)
        visitor.type("Brush radius: value", "0.1")
        expect(visitor.page.get_by_label("Brush radius", exact=True)).to_have_value(
            re.compile("^-1")
        )
        visitor.drag((0.25, 0.5), (0.75, 0.5))
        if tool == "Paint stimulus":
            visitor.until_problem(lambda problem: problem.stimulus)
        else:
            visitor.until(lambda: max(visitor.curves("profile")[0]) > 0.5)
        visitor.press("Play")
        visitor.paused_at(0.25)
        return visitor.history()["mass.u"].iloc[-1]

    stroke = 0.5 * 0.2 + math.pi * 0.1**2
    painted = total_after_painting("Paint species", "Value", "10.5")
    assert painted - 0.5 == pytest.approx(10 * stroke, rel=0.2)
    visitor.reset()
    stimulated = total_after_painting("Paint stimulus", "Amount added", "2")
    assert stimulated - 0.5 == pytest.approx(2 * stroke, rel=0.15)


def test_a_link_opens_the_same_problem_in_a_new_tab_with_its_own_run(visit, open_page):
    visitor = visit()
    visitor.type("Rate (k): value", "2")
    visitor.until_problem(lambda problem: problem.parameters["k"].value == 2)
    visitor.tab("Share")
    expect(visitor.page.get_by_label("Link")).to_have_value(visitor.page.url)
    other = Visitor(open_page(visitor.page.url))
    other.paused_at(1)
    assert other.history()["mass.u"].iloc[-1] == pytest.approx(math.exp(-2), rel=1e-3)
    assert visitor.history()["mass.u"].iloc[-1] == pytest.approx(math.exp(-1), rel=1e-3)
    other.page.evaluate("location.hash = location.hash.slice(0, -20)")
    expect(other.notice).to_contain_text("damaged")
    other.paused_at(1)


@pytest.mark.long
def test_uploads_and_downloads_and_that_text_stays_text(visit, tmp_path):
    visitor = visit()
    page = visitor.page
    saved = tomllib.loads(visitor.download("Download problem file").read_text())
    assert saved["species"]["u"]["reaction"] == "-k*u"
    picture = Image.open(visitor.download("Download picture")).convert("RGB")
    assert picture.width > 900
    assert len(picture.getcolors(10**6)) > 200

    def upload(content):
        file = {"name": "mine.toml", "mimeType": "text/plain", "buffer": content}
        page.locator("[type=file]").set_input_files(file)

    upload(b"#" * 3_000_000)
    expect(page.get_by_text("RDLAB_SERVE_UPLOAD_MB")).to_be_visible()
    upload(f"[domain]\nfile = '{APP}'".encode())
    expect(page.get_by_text("not among the files")).to_be_visible()
    markup = "<i class=injected>$$x$$ & co</i>"
    marked = dict.fromkeys(("title", "description", "parameters.k.label", "view.label"), markup)
    marked["domain.regions"] = {markup: {"x": [0, 0.5]}}
    marked["species.u.diffusion"] = {markup: 0.1, "default": 0.2}
    upload(DECAY.replace(marked).to_toml().encode())
    visitor.tab("Model")
    expect(page.locator(".text.title")).to_have_text(markup)
    expect(page.locator(".injected")).to_have_count(0)
    visitor.tab("Edit")
    expect(page.get_by_label(f"Diffusivity of u in {markup}")).to_have_value("0.1")
    expect(page.locator(".injected")).to_have_count(0)


@pytest.mark.long
def test_a_blow_up_pauses_and_its_remedy_works(visit):
    unstable = {"time.scheme": "euler", "parameters.k": 100, "species.u.initial": "x - 0.25"}
    visitor = visit(DECAY.replace(unstable | {"time.end": 0.5}), played=False)
    expect(visitor.notice).to_contain_text("blew up")
    expect(visitor.clock).to_contain_text("paused")
    assert np.isfinite(visitor.history()["mass.u"]).all()
    visitor.page.get_by_role("button", name="Start again with time.step").click()
    visitor.paused_at(0.5)
    expect(visitor.notice).not_to_contain_text("blew up")
    assert abs(visitor.history()["mass.u"].iloc[-1]) < 1e-6


@pytest.mark.extra
def test_a_pinned_run_and_the_accuracy_check(visit):
    visitor = visit()
    visitor.tab("Compare")
    visitor.press("Pin this run")
    visitor.paused_at(0)
    visitor.tab("Method")
    visitor.page.get_by_label("Scheme").select_option("euler")
    visitor.until_problem(lambda problem: problem.time.scheme == "euler")
    visitor.press("Play")
    visitor.paused_at(1)
    expected = pytest.approx([0.95**20, math.exp(-1)], rel=1e-4)
    visitor.until(lambda: [curve[-1] for curve in visitor.curves("front")] == expected)
    visitor.tab("Compare")
    visitor.press("Show the difference")
    visitor.until_caption("field", "^u minus pinned$")
    visitor.press("Check accuracy")
    visitor.until_caption("estimator", "Checked error")
    expect(visitor.page.get_by_text("At t = 1:")).to_be_visible()
    visitor.press("Play")
    visitor.until_caption("field", "no difference: pinned run ended at t = 1$")
    visitor.press("Pause")
    visitor.reset()
    expect(visitor.page.get_by_text("At t = 1:")).to_have_count(0)


@pytest.mark.extra
def test_a_paused_page_still_asks_so_that_no_lost_message_can_freeze_it(visit):
    visitor = visit()
    pulse = "[...Bokeh.documents[0].all_models].find(model => model.sent?.asked)"
    visitor.page.wait_for_function(f"{pulse}.shown.rest === null")
    asked = visitor.page.evaluate(f"{pulse}.sent.asked")
    visitor.page.wait_for_function(f"{pulse}.sent.asked > {asked + 1}")


def test_the_time_slider_does_not_stay_beyond_the_present(visit):
    visitor = visit()
    visitor.reset()
    track = visitor.page.get_by_label("Time", exact=True)
    box = track.bounding_box()
    visitor.page.mouse.move(box["x"] + 5, box["y"] + box["height"] / 2)
    visitor.page.mouse.down()
    visitor.page.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2, steps=5)
    expect(track).to_have_value("1")
    visitor.page.wait_for_timeout(500)
    visitor.page.mouse.up()
    expect(track).to_have_value("0")


@pytest.mark.parametrize(("width", "height"), [(1024, 768), (1920, 1080)])
def test_every_plot_is_in_view_and_maps_have_their_true_aspect(visit, width, height):
    visitor = visit(
        DECAY.replace({"domain.x": [0, 1.5], "time.end": 0.1}), width=width, height=height
    )
    expect(visitor.plots).to_have_count(8)
    for plot in visitor.plots.all():
        expect(plot).to_be_in_viewport(ratio=1)
        assert min(plot.bounding_box()["width"], plot.bounding_box()["height"]) > 115
    (left, bottom), (right, top) = visitor.point(0, 0), visitor.point(1, 1)
    assert right - left == pytest.approx(bottom - top, rel=0.01)


def test_one_and_three_dimensions(visit):
    plain = DECAY.replace({"time.end": 0.1, "adapt": None, "space.order": 1})
    visitor = visit(plain.replace({"domain": {"shape": "interval", "x": [0, 1], "h": 0.1}}))
    visitor.until_caption("profile", "in space and time")
    visitor.until(lambda: abs(visitor.curves("field")[0][0] - 2 * math.exp(-0.1)) < 0.03)

    box = {"shape": "box", "x": [0, 1], "y": [0, 1], "z": [0, 1], "h": 0.5}
    solid = plain.replace({"domain": box, "species.u": {"diffusion": 1e-4, "initial": "z"}})
    visitor.page.evaluate("link => { location.hash = link }", links.encode(solid))
    visitor.until_caption("field", "z = 0.5")
    visitor.page.get_by_label("Slice", exact=True).fill("0.8")
    visitor.until(lambda: np.allclose((visitor.curves("profile") or [0])[0], 0.8, atol=0.01))
    visitor.choose("Field", "Show |flux of u|")
    visitor.until(lambda: np.allclose(visitor.curves("profile")[0], 1e-4, rtol=0.9))
    visitor.press("Mesh")
    visitor.until(lambda: visitor.plot("field", "spec.backdrop[0]?.x.length > 10"))
    visitor.press("Picture")
    expect(visitor.plots).to_have_count(1)


@pytest.mark.extra
def test_a_closed_tab_ends_its_run_and_frees_its_place(open_page, monkeypatch):
    monkeypatch.setenv("RDLAB_SERVE_TABS", "1")
    port = free_port()
    with serving(port) as url:
        visitor = Visitor(open_page(f"{url}#{links.encode(DECAY)}"))
        visitor.paused_at(1)

        late = open_page(url)
        expect(late.get_by_text("The server is full")).to_be_visible()
        visitor.page.goto("about:blank")

        def is_let_in():
            late.reload()
            late.locator(".page").or_(late.get_by_text("The server is full")).first.wait_for()
            return late.locator(".page").count()

        visitor.until(lambda: time.sleep(2) or is_let_in())
        late.goto("about:blank")


@pytest.mark.long
def test_invasion_plays_with_its_mesh_following_the_front(server, open_page):
    visitor = Visitor(open_page(f"{server}#preset=invasion"))

    def radius_of_the_finest_edges():
        x, y = (np.array(visitor.curves("field", "backdrop", axis)[0]) for axis in "xy")
        ends = (x + 1j * y).reshape(-1, 3)[:, :2]
        lengths = abs(ends[:, 1] - ends[:, 0])
        return np.median(abs(ends[lengths <= np.quantile(lengths, 0.25)]))

    visitor.until(lambda: visitor.now() > 0)
    early = radius_of_the_finest_edges()
    visitor.until(lambda: visitor.now() > 30)
    visitor.press("Pause")
    expect(visitor.clock).to_contain_text("paused")
    expect(visitor.page.locator(".readouts .error")).to_contain_text("error so far")
    assert visitor.problem() == rd.preset("invasion")
    late, front = radius_of_the_finest_edges(), visitor.history()["front"].iloc[-1]
    assert early < late == pytest.approx(front, abs=7)  # the star's arms reach farthest


@pytest.mark.long
def test_the_view_travels_in_the_link_and_zoom_samples_anew(visit, open_page):
    visitor = visit()
    page = visitor.page
    visitor.press("Picture")
    visitor.press("More")
    visitor.choose("Field", "An expression…")
    visitor.type("Expression to show", "x*w")
    expect(visitor.notice).to_contain_text("cannot be shown")
    visitor.type("Expression to show", "sin(400*x) + y")
    visitor.choose("Colours", "Grey")
    visitor.press("Dark")
    visitor.until_caption("field", r"^sin\(400")
    page.mouse.move(*visitor.point(0.25, 0.75))
    for _ in range(8):
        page.mouse.wheel(0, -100)
    visitor.until(lambda: np.ptp(visitor.plot("field", "spec.x")) < 0.03)
    left, right = visitor.plot("field", "spec.x")
    assert left < 0.25 < right
    visitor.until(lambda: f"zoom={left:.9g}" in page.url)

    other = Visitor(open_page(page.url))
    other.paused_at(1)
    expect(other.plots).to_have_count(1)
    expect(other.page.locator(".page")).to_have_css("color-scheme", "dark")
    other.page.mouse.move(*other.point(0.25, 0.75))
    expect(other.tip).to_contain_text("x = 0.25")
    x, y, value = map(float, re.findall(r"= ([-\d.]+)", other.tip.text_content())[:3])
    assert value == pytest.approx(math.sin(400 * x) + y, abs=0.01)
    # The colours on the screen, read off the bar, follow waves that were finer than a pixel.
    places, (low, high) = np.linspace(left, right, 22)[1:-1], other.plot("field", "spec.bar.limits")
    pixels = [other.point(x, 0.75) for x in places]
    other.page.mouse.move(0, 0)
    expect(other.tip).to_be_hidden()
    screen = Image.open(io.BytesIO(other.page.screenshot())).convert("L")
    seen = low + (high - low) * np.array([screen.getpixel(pixel) for pixel in pixels]) / 255
    assert seen == pytest.approx(np.sin(400 * places) + 0.75, abs=0.06)


@pytest.mark.extra
def test_the_gallery_is_searched_and_back_and_undo_return_to_a_typed_model(visit):
    visitor = visit()
    page = visitor.page
    visitor.tab("Edit")
    visitor.type("The whole problem file", "# for week 3\n" + DECAY.to_toml().replace("-k*u", "-k"))
    visitor.press("Apply the file")
    visitor.until_problem(lambda problem: problem.species["u"].reaction == "-k")
    typed = page.url
    visitor.press("Gallery")
    page.get_by_role("searchbox").fill("NAGUMO'S exact")
    expect(page.locator(".card:visible")).to_have_count(1)
    expect(page.locator("dialog h3:visible")).to_have_text("Fronts and invasions")
    page.keyboard.press("Enter")
    visitor.until_problem(lambda problem: problem == rd.preset("nagumo"))

    page.go_back()
    expect(visitor.field("Reaction of u")).to_have_value("-k")
    expect(visitor.field("The whole problem file")).to_have_value(re.compile("^# for week 3"))
    assert page.url == typed
    page.go_forward()
    expect(visitor.field("Title")).to_have_value(rd.preset("nagumo").title)
    visitor.press("Undo")
    visitor.paused_at(1)
    assert visitor.download("Download problem file").read_text().startswith("# for week 3")
    film = Image.open(visitor.download("Download film (GIF)"))
    assert film.n_frames == 5
