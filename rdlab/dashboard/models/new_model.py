"""The dialog in which a model is typed from nothing."""

from __future__ import annotations

from typing import Any

from rdlab.dashboard.models import drafts
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import NewModelDialog
from rdlab.errors import ProblemError


class NewModel:
    def __init__(self, session: Session) -> None:
        self._session, self._created = session, 0
        shapes = {
            name: {
                "label": shape.label,
                "needs": [*shape.sizes, "end"],
                "start": shape.start,
                "boundaries": [[kind, drafts.BOUNDARIES[kind]] for kind in shape.boundaries],
            }
            for name, shape in drafts.SHAPES.items()
        }
        tables = {"shapes": shapes, "sizes": drafts.SIZES}
        self.dialog = NewModelDialog(self._told, shown=tables, sizing_mode=None)

    def _told(self, name: str, draft: Any) -> None:
        rows, parameters, fault = list(map(drafts.typeset_row, draft["species"])), None, ""
        try:
            parameters = drafts.parameter_names(draft)
            problem = drafts.problem_of(draft)
        except ProblemError as error:
            is_shown = name == "draft" and any("fault" in row for row in rows)
            fault = "" if is_shown else str(error)
        else:
            if name == "create":
                self._session.load(lambda: problem, self._started)
                fault = self.dialog.shown.get("fault", "") if not self._session.waiting else ""
        self.dialog.show(species=rows, parameters=parameters, fault=fault)

    def _started(self, refusal: str) -> None:
        self._created += not refusal
        self.dialog.show(fault=refusal, created=self._created)
