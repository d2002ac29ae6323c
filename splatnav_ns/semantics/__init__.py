"""Language: CLIP features on a map's Gaussians, and objects found by name.

Names are imported on first use, so that `--help` can read `defaults` without loading SciPy and Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from splatnav_ns.semantics.embedding import embed_map
    from splatnav_ns.semantics.instances import Match
    from splatnav_ns.semantics.search import NoMatchError, TextSearch

__all__ = ["Match", "NoMatchError", "TextSearch", "embed_map"]

_MODULES = {"Match": "instances", "NoMatchError": "search", "TextSearch": "search", "embed_map": "embedding"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
