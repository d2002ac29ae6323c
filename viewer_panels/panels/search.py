"""The text box: it paints what fits, lists the objects, and makes one the goal."""

import shlex
from collections.abc import Sequence
from functools import partial
from typing import Any

import viser

from splatnav_ns.errors import SplatNavError
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning.viewpoint import find_viewpoint
from splatnav_ns.semantics import Match, TextSearch
from splatnav_ns.semantics.clip.relevancy import subject
from viewer_panels.jobs import Job
from viewer_panels.observable import watch
from viewer_panels.panels.controls import on_edit
from viewer_panels.text import wording
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Paint, Remembered, Workspace

_TYPING_SECONDS = 0.4
_MOST_MATCHES = 5


class SearchPanel:
    """`tab` is the container that it is being built in. `examples` are words worth trying in this map."""

    def __init__(
        self, gui: viser.GuiApi, workspace: Workspace, tab: viser.GuiTabHandle, examples: Sequence[str]
    ) -> None:
        self._gui, self._workspace, self._tab, self._examples = gui, workspace, tab, examples
        self._text = gui.add_text("Find an object", "", hint='A noun or a command, such as "go to the sofa".')
        self._status = StatusLine(gui)
        self._worker = workspace.worker(self._status)
        self._buttons: list[viser.GuiButtonHandle] = []
        self._encoder = Remembered(_load_encoder)
        self._search = Remembered(lambda scene: TextSearch(scene, model=self._encoder(scene.semantics.model)))
        self._found = ""
        self._unanswered = False
        """Whether the text has yet to move the goal. A search that is only repeated on newer Gaussians does not."""
        on_edit(self._text, self._type)
        watch(lambda: self._worker.submit(self._find), workspace.copy)

    def _type(self, _: str) -> None:
        self._unanswered = True
        self._worker.submit(self._find)

    def _find(self, job: Job) -> None:
        workspace, text = self._workspace, self._text.value
        if text.strip():
            job.pause(_TYPING_SECONDS)
        self._list([], "")
        try:
            matches, paint = self._query(job, text)
        except SplatNavError:
            workspace.paint.set(None)
            raise
        workspace.paint.set(paint)
        if matches:
            self._list(matches, subject(text))
            if self._unanswered:
                self._unanswered = False
                self._go_to(matches, 0, job)

    def _query(self, job: Job, text: str) -> tuple[list[Match], Paint | None]:
        if not text.strip():
            self._status.say(self._invitation())
            return [], None
        if self._workspace.scene.semantics is None:
            raise SplatNavError(self._invitation())
        if self._unanswered:
            self._workspace.catch_up(job)
        scene = self._workspace.scene
        job.report("Searching…" if self._search.has(scene) else "Loading the language model…")
        search = self._search(scene)
        if not (matches := search.query(text, limit=_MOST_MATCHES)):
            raise search.no_match(text)
        paint = Paint(scene, search.relevancy(text))
        job.pause(0.0)
        self._found = f'Matches for "{subject(text)}". Press one to make it the goal.'
        self._status.say(self._found)
        return matches, paint

    def _go_to(self, matches: list[Match], index: int, job: Job) -> None:
        planner, match = self._workspace.planner(job), matches[index]
        job.report("Looking for a place to see it from…")
        if (origin := self._workspace.origin(planner)) is None:
            raise SplatNavError("There is no start yet. Choose the match again once there is.")
        viewpoint = find_viewpoint(planner, origin, match.position, surface=match.surface)
        job.pause(0.0)
        self._workspace.set_goal(viewpoint.position, viewpoint.yaw)
        self._status.say(self._found)

    def _list(self, matches: list[Match], name: str) -> None:
        stage, frame = self._workspace.stage, self._workspace.scene.frame
        stage.clear(*(f"match {index}" for index in range(_MOST_MATCHES)))
        while self._buttons:
            self._buttons.pop().remove()
        for index, match in enumerate(matches):
            stage.label(f"match {index}", f"{index + 1}. {name[:20]}", match.position)
            place = wording.coordinates(frame.to_user(match.position))
            with self._tab:
                button = self._gui.add_button(
                    f"{index + 1}. Score {match.score:.2f} at {place}",
                    color="gray",
                    icon=viser.Icon.FLAG,
                    order=self._status.order + (index + 1) / (_MOST_MATCHES + 1),
                )
            button.on_click(partial(self._choose, matches, index))
            self._buttons.append(button)

    def _choose(self, matches: list[Match], index: int, _: viser.GuiEvent) -> None:
        self._worker.submit(partial(self._go_to, matches, index))

    def _invitation(self) -> str:
        if (scene := self._workspace.scene).semantics is None:
            return _how_to_add_semantics(scene)
        if self._examples:
            return f"Try: {', '.join(self._examples)}."
        return "Name an object to light it up and plan a route to it."


def _how_to_add_semantics(scene: GaussianMap) -> str:
    path = "MAP" if scene.source is None else shlex.quote(str(scene.source))
    return f"This map has no semantics to search. Add them, then open it again:\nns-splatnav-map embed --map {path}"


def _load_encoder(model: str) -> Any:
    from splatnav_ns.semantics.clip.encoder import ClipEncoder  # It imports torch, which takes seconds.

    return ClipEncoder(model, device="cpu")
