"""`ns-splatnav-query`: find objects in a map by name."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import tyro

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.cli.flags.text import TextOptions
from splatnav_ns.cli.runner import run
from splatnav_ns.errors import InputError, require_point
from splatnav_ns.terminal import printable

if TYPE_CHECKING:
    from splatnav_ns.maps import MapFrame
    from splatnav_ns.semantics import Match


@dataclass(frozen=True, kw_only=True)
class Query(TextOptions, MapOptions):
    """List the objects that fit a noun or a command, best first. The exit status is 1 if there are none."""

    text: str
    """What to look for: "microwave", "go to the microwave" or "the plant next to the couch"."""
    start: Annotated[tuple[float, float, float] | None, tyro.conf.arg(metavar="X Y Z")] = None
    """Where "nearest" and "farthest" count from."""
    limit: int = 10
    """At most this many matches."""
    model: str | None = None
    """Where the map's CLIP model is now, if it has moved."""
    json: bool = False
    """Print JSON."""

    def run(self) -> None:
        from splatnav_ns.files.atomic import to_json
        from splatnav_ns.semantics import TextSearch
        from splatnav_ns.semantics.grammar import parse, subject

        if parse(self.text).needs_origin and self.start is None:
            raise InputError('"Nearest" and "farthest" need a place to count from. Give --start X Y Z.')
        scene = self.load()
        origin = None if self.start is None else scene.frame.from_user(require_point("--start", self.start))
        search = TextSearch(scene, model=self.model, text_model=self.text_model)
        found = search.query(self.text, self.negatives, min_score=self.min_score, limit=self.limit, origin=origin)
        matches = [_in_user_frame(match, scene.frame) for match in found]
        if self.json:
            rejected = None if found else search.best_rejected(self.text, self.negatives)
            answer = {"matches": matches, "subject": subject(self.text), "model": search.model}
            print(to_json({**answer, "best_rejected": rejected and _in_user_frame(rejected, scene.frame)}))
        elif matches:
            print(f"score {'x':>8} {'y':>8} {'z':>8}   {'size':<20} {'source':<12} object")
            for match in matches:
                position = " ".join(f"{value:8.3f}" for value in match["position"])
                size = " x ".join(f"{side:.2f}" for side in match["extent"])
                row = f"{match['score']:.3f} {position}   {size:<20} {match['source']:<12} {match['label'] or ''}"
                print(printable(row.rstrip()))
        if not matches:
            raise search.no_match(self.text, self.negatives, min_score=self.min_score)


def _in_user_frame(match: "Match", frame: "MapFrame") -> dict[str, Any]:
    return {
        "position": frame.to_user(match.position),
        "score": match.score,
        "extent": abs(frame.T_user_map[:3, :3]) @ match.extent,
        "source": match.source,
        "label": match.label or None,
    }


def main() -> None:
    run(Query)
