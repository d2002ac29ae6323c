"""Language: CLIP features on a map's Gaussians, and objects found by name."""

from typing import TYPE_CHECKING

from splatnav_ns.lazy import lazy_exports

if TYPE_CHECKING:
    from splatnav_ns.semantics.clip.embedding import embed_map
    from splatnav_ns.semantics.instances import Match
    from splatnav_ns.semantics.search import NoMatchError, TextSearch

__all__ = ["Match", "NoMatchError", "TextSearch", "embed_map"]

__getattr__ = lazy_exports(
    __name__, {"clip.embedding": ("embed_map",), "instances": ("Match",), "search": ("NoMatchError", "TextSearch")}
)
