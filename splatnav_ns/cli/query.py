"""`ns-splatnav-query`: find objects in a map by name."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.cli.runner import run
from splatnav_ns.semantics.defaults import MIN_SCORE

if TYPE_CHECKING:
    from splatnav_ns.maps import MapFrame
    from splatnav_ns.semantics import Match


@dataclass(frozen=True, kw_only=True)
class Query(MapOptions):
    """List the objects that fit a noun or a command, best first. The exit status is 1 if there are none."""

    text: str
    """What to look for: "microwave", or "go to the microwave"."""
    negatives: tuple[str, ...] = ()
    """Things that it must not be taken for."""
    min_score: float = MIN_SCORE
    """The least relevancy that counts as a match, above 0.5 and below 1."""
    limit: int = 10
    """At most this many matches."""
    model: str | None = None
    """Where the map's CLIP model is now, if it has moved."""
    json: bool = False
    """Print JSON."""

    def run(self) -> None:
        from splatnav_ns.files.atomic import to_json
        from splatnav_ns.semantics import TextSearch
        from splatnav_ns.semantics.clip.relevancy import subject

        name = subject(self.text)
        scene = self.load()
        search = TextSearch(scene, model=self.model)
        found = search.query(self.text, self.negatives, min_score=self.min_score, limit=self.limit)
        matches = [_in_user_frame(match, scene.frame) for match in found]
        if self.json:
            print(to_json({"matches": matches, "subject": name, "model": search.model}))
        elif matches:
            print(f"score {'x':>8} {'y':>8} {'z':>8}   size")
            for match in matches:
                position = " ".join(f"{value:8.3f}" for value in match["position"])
                print(f"{match['score']:.3f} {position}   {' x '.join(f'{side:.2f}' for side in match['extent'])}")
        if not matches:
            raise search.no_match(self.text)


def _in_user_frame(match: "Match", frame: "MapFrame") -> dict[str, Any]:
    return {
        "position": frame.to_user(match.position),
        "score": match.score,
        "extent": abs(frame.T_user_map[:3, :3]) @ match.extent,
    }


def main() -> None:
    run(Query)
