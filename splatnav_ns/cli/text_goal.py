"""From `--goal-text` to a place to stop."""

from typing import TYPE_CHECKING

from splatnav_ns.terminal import say

if TYPE_CHECKING:
    from splatnav_ns.arrays import Array, ArrayLike
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning import Planner
    from splatnav_ns.planning.viewpoint import Viewpoint
    from splatnav_ns.semantics import Match


def resolve_text_goal(scene: "GaussianMap", planner: "Planner", start: "ArrayLike", text: str) -> "Viewpoint":
    """A reachable place that faces the best match of `text`. `start` and the result are in the map frame."""
    return choose_viewpoint(scene, planner, start, find_text(scene, text))


def find_text(scene: "GaussianMap", text: str) -> "Match":
    """The best match of `text`."""
    from splatnav_ns.semantics import TextSearch
    from splatnav_ns.semantics.clip.relevancy import subject

    name = subject(text)
    match = TextSearch(scene).best(text)
    say(f'Found "{name}" at {_shown(scene, match.position)} with score {match.score:.2f}.')
    return match


def choose_viewpoint(scene: "GaussianMap", planner: "Planner", start: "ArrayLike", match: "Match") -> "Viewpoint":
    """A place that faces `match` and can be reached from `start`."""
    from splatnav_ns.planning.viewpoint import find_viewpoint

    viewpoint = find_viewpoint(planner, start, match.position, surface=match.surface)
    say(f"The goal is {_shown(scene, viewpoint.position)}, facing it.")
    return viewpoint


def _shown(scene: "GaussianMap", point: "Array") -> str:
    return " ".join(f"{value:.2f}" for value in scene.frame.to_user(point))
