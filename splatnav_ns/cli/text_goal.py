"""From `--goal-text` to a place to stop."""

from typing import TYPE_CHECKING

from splatnav_ns.terminal import say

if TYPE_CHECKING:
    from splatnav_ns.arrays import Array, ArrayLike
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning import Planner
    from splatnav_ns.planning.viewpoint import Viewpoint


def resolve_text_goal(scene: "GaussianMap", planner: "Planner", start: "ArrayLike", text: str) -> "Viewpoint":
    """A reachable place that faces the best match of `text`. `start` and the result are in the map frame."""
    from splatnav_ns.planning.viewpoint import find_viewpoint
    from splatnav_ns.semantics import TextSearch
    from splatnav_ns.semantics.relevancy import subject

    def shown(point: "Array") -> str:
        return " ".join(f"{value:.2f}" for value in scene.frame.to_user(point))

    name = subject(text)
    match = TextSearch(scene).best(text)
    say(f'Found "{name}" at {shown(match.position)} with score {match.score:.2f}.')
    viewpoint = find_viewpoint(planner, start, match.position, surface=match.surface)
    say(f"The goal is {shown(viewpoint.position)}, facing it.")
    return viewpoint
