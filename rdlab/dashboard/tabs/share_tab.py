"""The tab of the link, the upload and the downloads."""

from __future__ import annotations

import io
import zipfile
from typing import Any

import panel as pn

from rdlab import limits
from rdlab.dashboard.choices import as_link
from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.link import parts_of
from rdlab.dashboard.models import uploads
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Sharing
from rdlab.dashboard.widgets.form import Form, styled, text
from rdlab.errors import ProblemError
from rdlab.live import visitor_limits
from rdlab.model import loading
from rdlab.model.problem import Problem
from rdlab.readers.files import decode

_ABOUT_A_CLASS = "It starts a run of its own. To let others watch this one, press Class."
_ABOUT_A_SERVER = "It opens where `rdlab serve` is running."


class ShareTab(Form):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._parts = LastCall(parts_of)

    def shape(self, problem: Problem) -> Any:
        return (bool(loading.pack(problem, strict=False)[1]),)

    def build(self, problem: Problem) -> list[Any]:
        self._note, self._no_link = text(), text()
        fixed = {"page": self.session.served, "largest": limits.SERVED_UPLOAD.value * 1e6}
        self._sharing = Sharing(self._upload, shown=fixed)
        name = "problem.zip" if self.shape(problem)[0] else "problem.toml"
        download = pn.widgets.FileDownload
        return [
            text(
                "The link holds the whole problem and the view, but not what was painted by hand. "
                + (_ABOUT_A_CLASS if self.session.served else _ABOUT_A_SERVER)
            ),
            self._no_link,
            self._sharing,
            self._note,
            styled(
                download, label="Download problem file", filename=name, callback=self._problem_file
            ),
            styled(
                download, label="Download history", filename="history.csv", callback=self._history
            ),
            text("If the problem names other files, such as a mesh, upload those with it."),
        ]

    def refresh(self) -> bool:
        rebuilt, session = super().refresh(), self.session
        head, files, refusal = self._parts(session.problem, session.text)
        self._sharing.files = {"text": files}
        self._sharing.show(head=head, keys=as_link(session.view))
        self._no_link.say(refusal and f"There is no link. {refusal}", "error")
        return rebuilt

    def _upload(self, sent: dict[str, Any]) -> None:
        def read() -> Problem:
            files = uploads.received(sent)
            names = [name for name in files if name.lower().endswith(".toml")]
            if len(names) != 1:
                raise ProblemError("Choose one .toml file, and any files that it names.")
            source.extend(files.pop(names[0]))
            return visitor_limits.read(bytes(source), files)

        source = bytearray()
        if self.session.load(read, lambda refusal: self._note.say(refusal, "error")):
            self.session.keep_comments(decode(bytes(source)))

    def _problem_file(self) -> io.BytesIO:
        source, files = self.session.text.packed(self.session.problem)
        if not files:
            return io.BytesIO(source.encode())
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in {"problem.toml": source.encode(), **files}.items():
                archive.writestr(name, content)
        buffer.seek(0)
        return buffer

    def _history(self) -> io.BytesIO:
        result = self.session.player.snapshot.result
        return io.BytesIO(result.history.to_csv(index=False).encode() if result else b"")
