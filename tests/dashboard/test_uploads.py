"""Pictures, tables and meshes, uploaded as a visitor would."""

import io

import numpy as np
import pytest
from dashboard_visitor import DECAY, Visitor, expect, free_port, serving
from PIL import Image

import rdlab as rd
from rdlab.dashboard.models import editing, uploads
from rdlab.live import links, visitor_limits

WALLED = visitor_limits.sealed(DECAY.replace({"species.u.boundary.left.value": 1}))


def disk():
    x, y = np.meshgrid(*[np.linspace(-0.995, 0.995, 200)] * 2)
    buffer = io.BytesIO()
    Image.fromarray(np.hypot(x, y) > 0.8).save(buffer, "PNG")
    return buffer.getvalue()


def test_a_picture_becomes_the_shape_in_the_old_frame():
    problem = uploads.with_shape(WALLED, {"a.png": disk()})
    assert problem.domain.measure == pytest.approx(0.16 * np.pi, rel=3e-3)
    assert not problem.species["u"].boundary


def test_the_files_of_a_mesh_come_in_any_order():
    files = {"a.lon": b"1\n1 0 0\n", "a.elem": b"1\nTr 0 1 2\n", "a.pts": b"3\n0 0 0\n4 0 0\n0 1 0"}
    typed = "fibres(fibre, 1, slow)"
    problem = editing.edited(
        uploads.with_shape(WALLED, files), {"species.u.diffusion": typed}, [typed]
    )
    assert (problem.domain.measure, set(problem.parameters)) == (2, {"k", "slow"})
    with pytest.raises(rd.ProblemError, match=r"'a\.elem' is not among the files"):
        uploads.with_shape(WALLED, {"a.pts": files["a.pts"]})


@pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
def test_a_doubt_about_a_file_stays_with_the_problem():
    problem = uploads.with_field(WALLED, {"k.csv": b"x,rate\n0,1\n0.5,\n1,3\n"}, "")
    assert (problem.field_names, list(problem.parameters)) == (("k",), [])
    (doubt,) = problem.replace({"time.end": 2}).doubts
    assert "lacks 1 of its values" in doubt
    assert not problem.replace({"fields": None, "parameters.k": 1}).doubts


@pytest.mark.extra
@pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
def test_a_shape_initial_data_and_a_field_are_uploaded(open_page):
    def upload(purpose, name, content):
        visitor.tab("Edit")
        visitor.choose("Use a file as", purpose)
        if purpose.startswith("A field"):
            visitor.type("Name of the field", "k")
        with visitor.page.expect_file_chooser() as chooser:
            visitor.press("Choose a file")
        chooser.value.set_files({"name": name, "mimeType": "", "buffer": content})

    with serving(free_port()) as url:
        visitor = Visitor(open_page(f"{url}#{links.encode(DECAY)}"))
        visitor.paused_at(1)
        upload("The shape", "a.png", b"no picture")
        expect(visitor.page.get_by_text("is not a whole picture")).to_be_visible()
        upload("The shape", "a.png", disk())
        visitor.until_problem(lambda problem: problem.domain.image)
        upload("A field for formulas", "rate.csv", b"x;rate\n0;0,5\n0,5;\n1;0,5\n")
        expect(visitor.page.get_by_text("lacks 1 of its values")).to_be_visible()
        upload("Initial data of u", "start.csv", b"x,u\n0,0\n1,4\n")
        visitor.until_problem(lambda problem: problem.species["u"].initial == "start.csv")
        visitor.page.reload()
        visitor.paused_at(1)
        total = visitor.history()["mass.u"].iloc[-1]
    assert total == pytest.approx(2 * 0.16 * np.pi * np.exp(-0.5), rel=5e-3)
