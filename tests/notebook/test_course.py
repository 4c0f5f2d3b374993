"""The notebooks check their own results against theory, so running them is the test."""

import ast
import re

import pytest
from jupyter_lab import private_environment

import rdlab as rd
from rdlab.notebook import course

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")

each_notebook = pytest.mark.parametrize("path", course.course_files(), ids=lambda path: path.stem)


def sources(path, kind):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


@pytest.mark.long
@each_notebook
def test_runs_top_to_bottom_with_no_complaint(path, tmp_path, monkeypatch):
    for name, value in private_environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    notebook = nbformat.read(path, 4)
    nbclient.NotebookClient(
        notebook, timeout=900, startup_timeout=240, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    # A display that fails is printed, and stops no cell.
    assert [output for output in outputs if output.output_type == "error"] == []
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert [entry.name for entry in tmp_path.iterdir()] == [".jupyter"]


@each_notebook
def test_is_a_whole_lesson_without_output(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    text, code = sources(path, "markdown"), "\n".join(sources(path, "code"))
    assert re.match(rf"# {int(path.name[:2])}\. .+\n\n\*\*.+\?\*\*", text[0])
    assert "rd.interact(" in code
    assert "assert " in code
    assert sum("<details><summary>Answer" in cell for cell in text) >= 3
    for answer in re.findall(r"```python\n(.*?)```", "\n".join(text), re.DOTALL):
        ast.parse(answer)


def test_copies_all_and_keeps_edits(tmp_path):
    folder = tmp_path / "new" / "course"
    copied, kept = course.copy_notebooks(folder)
    assert (len(copied), kept) == (10, [])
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
