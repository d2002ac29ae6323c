"""From `--goal-text` to a place to stop."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

from splatnav_ns.cli.flags.text import TextOptions
from splatnav_ns.terminal import say, warn

if TYPE_CHECKING:
    from splatnav_ns.arrays import Array, ArrayLike
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning import Planner
    from splatnav_ns.planning.viewpoint import Viewpoint
    from splatnav_ns.semantics import Match, TextSearch

Candidates = Callable[["ArrayLike"], list["Match"]]
"""What a text may mean to a robot at a place, best first."""

_DEFAULTS = TextOptions()
_MOST_LISTED = 20
_MOST_TRIED = 5


def resolve_text_goal(
    scene: "GaussianMap", planner: "Planner", start: "ArrayLike", text: str, options: TextOptions = _DEFAULTS
) -> "Viewpoint":
    """A reachable place that faces the best match of `text`. `start` and the result are in the map frame."""
    return choose_viewpoint(scene, planner, start, find_text(scene, text, options))


def find_text(scene: "GaussianMap", text: str, options: TextOptions = _DEFAULTS) -> Candidates:
    """Look `text` up and list all that it may mean. That needs no start, so it is done before a vehicle can move."""
    from splatnav_ns.semantics.grammar import parse, subject

    request, name = parse(text), subject(text)
    search, negatives, min_score = _search(scene, options.text_model), options.negatives, options.min_score

    def candidates(start: "ArrayLike") -> list["Match"]:
        if found := search.answer(request, negatives, min_score=min_score, origin=start):
            return found
        raise search.no_match(text, negatives, min_score=min_score)

    matches = search.answer(request.from_anywhere(), negatives, min_score=min_score)
    if not matches:
        raise search.no_match(text, negatives, min_score=min_score)
    if len(matches) == 1:
        say(f'Found "{name}" {_described(scene, matches[0])}.')
        return candidates
    if request.needs_origin:
        say(f'"{name}" is one of these {len(matches)}, depending on where the robot sets out:')
    else:
        example = f'"{label}", ' if (label := matches[1].label) else ""
        warn(f'"{name}" fits {len(matches)} things. The first is taken; to choose, say {example}"nearest" or "near X".')
    for match in matches[:_MOST_LISTED]:
        say(f"  {_described(scene, match)}")
    if len(matches) > _MOST_LISTED:
        say(f"  and {len(matches) - _MOST_LISTED} more")
    return candidates


def choose_viewpoint(
    scene: "GaussianMap", planner: "Planner", start: "ArrayLike", candidates: Candidates
) -> "Viewpoint":
    """A place that faces the best candidate. If none can be reached from `start`, the next of its kind stands in."""
    from splatnav_ns.planning.errors import BadEndpointError, PlanningError
    from splatnav_ns.planning.viewpoint import find_viewpoint

    def face(match: "Match") -> "Viewpoint":
        viewpoint = find_viewpoint(planner, start, match.position, surface=match.surface)
        say(f"The goal is {_shown(scene, viewpoint.position)}, facing {match.label or 'it'}.")
        return viewpoint

    best, *others = candidates(start)
    kind = best.label.rpartition(" ")[0]
    *earlier, last = [best, *(match for match in others if kind and match.label.rpartition(" ")[0] == kind)][
        :_MOST_TRIED
    ]
    for match in earlier:
        try:
            return face(match)
        except BadEndpointError:
            raise
        except PlanningError as error:
            warn(f"Passing over {match.label}. {error}")
    return face(last)


@lru_cache(maxsize=1)
def _search(scene: "GaussianMap", text_model: str | None) -> "TextSearch":
    """A tour's texts share one."""
    from splatnav_ns.semantics import TextSearch

    return TextSearch(scene, text_model=text_model)


def _described(scene: "GaussianMap", match: "Match") -> str:
    source = f"{match.label}, from {match.source}" if match.label else f"from {match.source}"
    return f"at {_shown(scene, match.position)} with score {match.score:.2f} ({source})"


def _shown(scene: "GaussianMap", point: "Array") -> str:
    return " ".join(f"{value:.2f}" for value in scene.frame.to_user(point))
