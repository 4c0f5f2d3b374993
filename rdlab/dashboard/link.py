"""The link in the address bar: opening one, and keeping it up to date."""

from __future__ import annotations

from rdlab.dashboard import choices
from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.models.problem_text import ProblemText
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Address
from rdlab.errors import ProblemError
from rdlab.live import links
from rdlab.model.problem import Problem


class Link:
    def __init__(self, session: Session) -> None:
        self._session, self.address = session, Address(sizing_mode=None)
        self._parts = LastCall(parts_of)
        self._damaged_over: Problem | None = None

    def open(self, fragment: str, is_first: bool) -> None:
        """A link that differs from the page only in its view leaves the run alone."""
        session = self._session

        def read() -> Problem | None:
            problem = links.decode(fragment)
            return None if problem == session.problem else problem

        if not session.load(read):  # the address stays as it came, to be mended or opened elsewhere
            self._damaged_over = session.problem
            return
        self._damaged_over = None
        if written := links.problem_text(fragment):
            session.keep_comments(written)
        if fragment:
            session.look(**choices.from_link(fragment, session.problem))
        if is_first:
            session.player.play()

    def refresh(self, visit: int, step: int) -> None:
        """A new `step` makes a new entry in the browser's history."""
        session, problem = self._session, self._session.problem
        if problem is self._damaged_over:
            return
        head, files, _ = self._parts(problem, session.text)  # the Share tab says why there is none
        if files != self.address.files.get("text", ""):
            self.address.files = {"text": files}
        title = f"{problem.title} · rdlab".removeprefix(" · ")
        keys = choices.as_link(session.view)
        self.address.show(
            head=head, keys=keys, title=title, visit=visit, step=step, size=len(files)
        )


def parts_of(problem: Problem, text: ProblemText) -> tuple[str, str, str]:
    """The link up to its files, and those files; or else, third, why there is no link."""
    try:
        return *links.parts(problem, text.packed(problem, strict=True)), ""
    except ProblemError as error:
        return "", "", str(error)
