"""The notebooks check their own results against theory, so running them is the test."""

import ast
import base64
import io
import re

import pytest
from jupyter_lab import private_environment
from PIL import Image

import rdlab as rd
from rdlab.notebook import course

nbformat = pytest.importorskip("nbformat")
pytest.importorskip("nbclient")
lessons = pytest.importorskip("benchmarks.course")

each_notebook = pytest.mark.parametrize("path", course.course_files(), ids=lambda path: path.stem)


def sources(path, kind):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


@pytest.mark.long
@each_notebook
def test_runs_with_its_answers_and_no_complaint(path, tmp_path, monkeypatch):
    for name, value in private_environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    notebook = lessons.run(path, tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    # A display that fails is printed, and stops no cell.
    assert [output for output in outputs if output.output_type == "error"] == []
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    asked_for = {"reserve.pdf", "reserve.toml"}  # by an exercise
    assert {entry.name for entry in tmp_path.iterdir()} - asked_for == {".jupyter"}


@each_notebook
def test_is_a_whole_lesson_without_output(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    text, code = sources(path, "markdown"), "\n".join(sources(path, "code"))
    assert re.match(rf"# {int(path.name[:2])}\. .+\n\n\*\*.+\?\*\*", text[0])
    assert "rd.interact(" in code
    assert "assert " in code
    assert any("$$" in cell for cell in text[:2])


@each_notebook
def test_each_exercise_has_a_cell_to_work_in_and_a_folded_answer(path):
    cells = nbformat.read(path, 4).cells
    asked = [n for n, cell in enumerate(cells) if re.search(r"^\*\*\d\.\*\*", cell.source, re.M)]
    assert len(asked) >= 3
    for n in asked:
        assert cells[n + 1].cell_type == "code"
        assert ast.parse(cells[n + 1].source).body == []
        assert cells[n + 2].source.startswith("<details><summary>Answer")
    answers = [code.strip() for n in asked for code in lessons.answers(cells[n + 2])]
    assert any("assert " in code for code in answers)
    ran = lessons.worked(nbformat.read(path, 4), draw=False).cells
    assert set(answers) <= {cell.source.strip() for cell in ran if cell.cell_type == "code"}


@each_notebook
def test_opens_with_a_small_picture_that_it_holds(path):
    cells = nbformat.read(path, 4).cells
    assert re.search(rf"!\[.+\]\(attachment:{lessons.PICTURE}\)", cells[0].source)
    stored = base64.b64decode(cells[0].attachments[lessons.PICTURE]["image/png"])
    assert len(stored) < 60_000
    assert len(Image.open(io.BytesIO(stored)).getcolors()) > 10
    assert sum(map(lessons.is_pictured, cells)) == 1


def test_copies_all_and_keeps_edits(tmp_path):
    folder = tmp_path / "new" / "course"
    copied, kept = course.copy_notebooks(folder)
    assert (len(copied), kept) == (14, [])
    assert [p.read_bytes() for p in copied] == [p.read_bytes() for p in course.course_files()]

    copied[0].write_text("my notes")
    copied[1].unlink()
    assert course.copy_notebooks(folder) == ([copied[1]], [copied[0], *copied[2:]])
    assert copied[0].read_text() == "my notes"


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(rd.ProblemError, match="it is a file"):
        course.copy_notebooks(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
