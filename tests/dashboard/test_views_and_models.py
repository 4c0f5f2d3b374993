"""What the views show, and what becomes of a model that is typed or changed."""

import math
import time

import numpy as np
import pytest

import rdlab as rd
from rdlab.dashboard import choices, gallery
from rdlab.dashboard.choices import ViewChoices
from rdlab.dashboard.models import drafts, editing
from rdlab.dashboard.models.past import Past
from rdlab.dashboard.models.problem_text import ProblemText
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.scene import SceneMaker
from rdlab.dashboard.session import Session
from rdlab.dashboard.tabs.model_tab import ModelTab
from rdlab.dashboard.widgets.components import Slider
from rdlab.live import links, visitor_limits
from rdlab.live.player import Snapshot
from rdlab.model import loading

PAIR = rd.Problem(
    domain={"shape": "rectangle", "x": [0, 2], "y": [0, 1], "h": 0.5},
    parameters={"r": 2},
    species={
        "u": {"diffusion": 3, "reaction": "r*x*(u - 1)", "initial": "x^2 + y^2"},
        "v": {"diffusion": 1, "reaction": "u^2 - v", "initial": "x"},
    },
    time={"end": 1},
    space={"order": 2},
)


def plots(problem, **view):
    result = rd.Simulation(problem, warn=False).result
    board = Board(result.mesh, pixels=80)
    board.draw_field(SceneMaker().scene(Snapshot(result), ViewChoices(**view)))
    while board.behind:
        board.draw_others(board.behind)
        time.sleep(0.01)
    return {name: plot.spec for name, plot in board.plots.items()}


def test_panels_with_nothing_to_show_give_up_their_room():
    assert set(plots(PAIR)) == {"field", "estimator", "estimates", "front", "probe", "profile"}
    assert {"orders", "histogram"} < set(plots(PAIR.replace({"adapt.max_order": 3})))
    no_front = {"front": {"species": "v", "level": 5, "start": [0, 0], "end": [2, 0]}}
    assert plots(PAIR.replace(no_front))["front"]["title"] == "Totals"


@pytest.mark.parametrize(("r", "x"), [(2, 0.5), (2, 1.5), (1, 1.5)])
def test_theory_follows_the_sliders_and_the_probe(r, x):
    shown = plots(PAIR.replace({"parameters.r": r}), page="theory", probe=(x, 0.5))
    curve = shown["dispersion"]["curves"][0]
    k = curve["x"]
    assert curve["y"] == pytest.approx(np.maximum(r * x - 3 * k**2, -1 - k**2), abs=1e-5)
    assert "as at the probe" in shown["dispersion"]["note"]
    lines = {line["label"]: line for line in shown["phase"]["backdrop"] + shown["phase"]["marks"]}
    assert np.nanmax(abs(lines["du/dt = 0"]["x"] - 1)) < 1e-6
    assert np.nanmax(abs(lines["dv/dt = 0"]["x"] ** 2 - lines["dv/dt = 0"]["y"])) < 1e-2
    assert [*lines["probe"]["x"], *lines["probe"]["y"]] == pytest.approx([x**2 + 0.25, x])


def test_where_there_is_no_theory_one_panel_says_why():
    shown = plots(PAIR.replace({"species.v.reaction": "sin(t)"}), page="theory")
    assert set(shown) == {"field", "dispersion"}
    assert "changes with t" in shown["dispersion"]["note"]


def test_species_side_by_side_have_contours_at_round_values():
    shown = plots(PAIR, page="picture", side_by_side=True, contours=True)
    assert [spec["title"] for spec in shown.values()] == ["u", "v"]
    [circles] = shown["field"]["curves"]
    levels = circles["x"] ** 2 + circles["y"] ** 2
    assert set(levels[np.isfinite(levels)].round(2)) == {1, 2, 3, 4}


@pytest.mark.parametrize(
    ("field", "words"),
    [("log(x - 1)", "blank where it has no value"), ("x + 9*(x + y < 0.05)", "off the colour bar")],
)
def test_what_the_colours_cannot_show_is_said(field, words):
    assert (
        words in plots(PAIR.replace({"view": {"field": field, "range": [-9, 2]}}))["field"]["note"]
    )


def test_an_undershoot_is_not_passed_off_as_the_models_own():
    spike = {"diffusion": 1, "initial": "(x < 0.04)*(y < 0.04)"}
    problem = PAIR.replace({"species.u": spike, "domain.h": 0.07, "view.range": [0, 1]})
    assert "numerical undershoot" in plots(problem, page="picture")["field"]["note"]


def test_a_link_gives_back_its_view_and_forgives_nonsense():
    view = {"page": "theory", "theme": "dark", "field": "u + v&1", "colour_map": "RdBu_r"}
    view |= {"window": ((0, 1), (0.25, 0.5)), "probe": (1e-3, 0.5), "mesh": False}
    fragment = f"{links.encode(PAIR)}&{choices.as_link(ViewChoices(**view))}"
    assert links.decode(fragment) == PAIR
    assert ViewChoices(**choices.from_link(fragment, PAIR)) == ViewChoices(**view)
    nonsense = "view=big&colours=x&zoom=1,2&probe=nan,1&cut=z,0.5"
    assert ViewChoices(**choices.from_link(nonsense, PAIR)) == ViewChoices()


def test_a_preset_of_no_known_topic_is_in_the_gallery(monkeypatch):
    monkeypatch.setattr(gallery, "_presets", lambda: {"novel": PAIR, "wave": rd.preset("wave")})
    cards = gallery.cards.__wrapped__()
    assert [(card["name"], card["topic"]) for card in cards] == [
        ("wave", "The paper's examples"),
        ("novel", "More models"),
    ]


def test_an_edited_preset_loses_its_title_its_theory_and_its_dead_sliders():
    nagumo = rd.preset("nagumo")
    fisher = editing.edited(nagumo, {"species.u.reaction": "u*(1 - u)"}, ["u*(1 - u)"])
    assert fisher.title == f"My model, after “{nagumo.title}”"
    assert (fisher.description, fisher.front.speed, fisher.species["u"].exact) == ("", None, None)
    assert (list(fisher.parameters), list(fisher.definitions)) == (["d"], ["width"])
    assert editing.edited(nagumo, {"species.u.initial": "x < 0"}, ["x < 0"]).title == nagumo.title

    session = Session(
        rd.Problem(**PAIR.to_dict() | {"parameters": {"r": 2, "idle": 1}}), False, list
    )
    tab = ModelTab(session)
    tab.refresh()
    session.close()
    assert [slider.shown["label"] for slider in tab.layout.select(Slider)] == ["r"]


def test_comments_outlive_changes_to_the_problem():
    written = """# Week 3
domain = { shape = "interval", x = [0, 1] }  # in cm
time.end = 1
[parameters]
k = 1  # per day
[species.u]
reaction = "-k*u"  # decay
"""
    problem = loading.loads(written)
    text = ProblemText.of(written, problem)
    assert text.packed(problem)[0] == written
    assert text.packed(problem.replace({"parameters.k": 2.5}))[0] == written.replace(
        "k = 1", "k = 2.5"
    )
    changed = problem.replace({"species.v.reaction": "u", "time.step": 0.1, "adapt.max_order": 3})
    link = "".join(links.parts(changed, text.packed(changed)))
    assert links.decode(link) == changed
    assert links.problem_text(link).count("#") == 4


def test_undo_takes_a_drag_as_one_step_and_a_refused_change_as_none():
    session = Session(PAIR, False, list)
    past = Past(session)

    def change(settings):
        session.change(settings)
        past.note()
        session.player.wait()
        past.note()

    for r in (3, 4, 5):
        change({"parameters.r": r})
    change({"species.v.reaction": "log(-1 - u^2)"})
    change({"species.v.reaction": "-v"})
    past.undo()
    assert session.problem == PAIR.replace({"parameters.r": 5})
    past.undo()
    assert (session.problem, past.can_undo) == (PAIR, False)
    past.redo()
    assert session.player.result.problem.parameters["r"].value == 5


def draft(shape="interval", boundary="closed", **species):
    rows = [
        {"name": name, "equation": equation, "initial": drafts.SHAPES[shape].start, "wall": "w0"}
        for name, equation in species.items()
    ]
    boxes = {key: value for key, (_, value) in drafts.SIZES.items()}
    return boxes | {
        "title": "",
        "shape": shape,
        "boundary": boundary,
        "species": rows,
        "parameters": {},
    }


@pytest.mark.parametrize("shape", drafts.SHAPES)
def test_every_shape_of_a_new_model_may_be_served_with_each_of_its_boundaries(shape):
    for boundary in drafts.SHAPES[shape].boundaries or [""]:
        problem = drafts.problem_of(draft(shape, boundary, u="laplacian(u) - v", v="u"))
        visitor_limits.check(problem)
        assert bool(problem.domain.periodic) == (boundary == "periodic")
        assert bool(problem.species["u"].boundary) == (boundary in ("value", "inflow"))
        assert not problem.species["v"].boundary  # it does not move


def test_a_typed_model_runs_as_it_reads():
    typed = draft(u="du/dt = laplacian(u) - k*u") | {"parameters": {"k": "0,5"}, "end": "1"}
    total = rd.solve(drafts.problem_of(typed), progress=False).integral("u")
    assert total == pytest.approx(math.sqrt(math.pi) * math.exp(-0.5), rel=1e-3)


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        (draft(u="u_xx"), r"dx\(dx\(u\)\)"),
        (draft(u="uv", v="0"), r"u\*v"),
        (draft(**{"2u": "0"}), "name of a species"),
        (draft(u="0") | {"x1": "ten"}, "x to is 'ten'"),
    ],
)
def test_a_slip_in_a_new_model_is_explained(typed, words):
    with pytest.raises(rd.ProblemError, match=words):
        drafts.problem_of(typed)


def test_a_burst_of_steps_is_shown_in_order_unless_the_run_has_paused():
    session = Session(PAIR.replace({"time.step": 0.125}), False, list)
    for _ in range(5):
        session.player.step().result()
    session.player.playing = True
    assert [session.next_snapshot().frame.t for _ in range(2)] == [0.375, 0.5]
    for _ in range(2):
        session.player.step().result()
    assert session.next_snapshot().frame.t == 0.875
