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
from splatnav_ns.semantics.defaults import MIN_SCORE
from splatnav_ns.semantics.grammar import parse, subject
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
        self._negatives = gui.add_text("But not", "", hint="What it must not be taken for, with commas between.")
        self._min_score = gui.add_slider("Least score", 0.51, 0.99, 0.01, MIN_SCORE, marks=(), hint="To be a match.")
        self._status = StatusLine(gui)
        self._worker = workspace.worker(self._status)
        self._buttons: list[viser.GuiButtonHandle] = []
        self._encoder = Remembered(_load_encoder)
        self._search = Remembered(self._new_search)
        self._found = ""
        self._unanswered = False
        """Whether the text has yet to move the goal. A search that is only repeated on newer Gaussians does not."""
        for control in (self._text, self._negatives, self._min_score):
            on_edit(control, lambda _: self._ask())
        watch(lambda: self._worker.submit(self._find), workspace.copy)

    def pick(self, text: str) -> None:
        """Search as if `text` had been typed."""
        self._text.value = text
        self._ask()

    def _new_search(self, scene: GaussianMap) -> TextSearch:
        if scene.objects is not None or scene.semantics is None:  # Models then load only when a text needs them.
            return TextSearch(scene)
        return TextSearch(scene, model=self._encoder(scene.semantics.model))

    def _ask(self) -> None:
        self._unanswered = True
        self._worker.submit(self._find)

    def _find(self, job: Job) -> None:
        workspace, text = self._workspace, self._text.value
        self._negatives.visible = self._min_score.visible = bool(text.strip()) and _is_searchable(workspace.scene)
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
        if not _is_searchable(self._workspace.scene):
            raise SplatNavError(self._invitation())
        if self._unanswered:
            self._workspace.catch_up(job)
        scene = self._workspace.scene
        job.report("Searching…" if self._search.has(scene) else "Loading the language model…")
        search = self._search(scene)
        negatives = [word for word in self._negatives.value.split(",") if word.strip()]
        least = self._min_score.value
        origin = self._workspace.origin(self._workspace.planner(job)) if parse(text).needs_origin else None
        if not (matches := search.query(text, negatives, min_score=least, limit=_MOST_MATCHES, origin=origin)):
            raise search.no_match(text, negatives, min_score=least)
        paint = Paint(scene, search.relevancy(text, negatives, min_score=least))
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
            stage.label(f"match {index}", f"{index + 1}. {(match.label or name)[:20]}", match.position)
            place = wording.coordinates(frame.to_user(match.position))
            with self._tab:
                button = self._gui.add_button(
                    f"{index + 1}. {match.label[:20] or 'Score'} {match.score:.2f} at {place}",
                    color="gray",
                    icon=viser.Icon.FLAG,
                    order=self._status.order + (index + 1) / (_MOST_MATCHES + 1),
                )
            button.on_click(partial(self._choose, matches, index))
            self._buttons.append(button)

    def _choose(self, matches: list[Match], index: int, _: viser.GuiEvent) -> None:
        self._worker.submit(partial(self._go_to, matches, index))

    def _invitation(self) -> str:
        if not _is_searchable(scene := self._workspace.scene):
            return _how_to_add_semantics(scene)
        if self._examples:
            return f"Try: {', '.join(self._examples)}."
        return "Name an object to light it up and plan a route to it."


def _is_searchable(scene: GaussianMap) -> bool:
    return scene.semantics is not None or scene.objects is not None


def _how_to_add_semantics(scene: GaussianMap) -> str:
    path = "MAP" if scene.source is None else shlex.quote(str(scene.source))
    commands = "\n".join(f"ns-splatnav-map {command} --map {path}" for command in ("objects", "embed"))
    return f"This map has no semantics to search. Add them by either of these, then open it again:\n{commands}"


def _load_encoder(model: str) -> Any:
    from splatnav_ns.semantics.clip.encoder import ClipEncoder  # It imports torch, which takes seconds.

    return ClipEncoder(model, device="cpu")
