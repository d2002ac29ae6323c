"""Language: detected objects and CLIP features in a map, and finding either by name."""

from typing import TYPE_CHECKING

from splatnav_ns.lazy import lazy_exports

if TYPE_CHECKING:
    from splatnav_ns.semantics.clip.embedding import embed_map
    from splatnav_ns.semantics.detection.finding import detect_objects
    from splatnav_ns.semantics.match import Match
    from splatnav_ns.semantics.search import NoMatchError, TextSearch

__all__ = ["Match", "NoMatchError", "TextSearch", "detect_objects", "embed_map"]

__getattr__ = lazy_exports(
    __name__,
    {
        "clip.embedding": ("embed_map",),
        "detection.finding": ("detect_objects",),
        "match": ("Match",),
        "search": ("NoMatchError", "TextSearch"),
    },
)
