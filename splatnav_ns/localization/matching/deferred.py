"""A rendering that is made only if somebody looks at it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from splatnav_ns.arrays import Array
from splatnav_ns.rendering import Rendering


class DeferredRendering(Rendering):
    """A pose from the photos needs no rendering, but a `Localization` promises one."""

    def __init__(self, render: Callable[[], Rendering]) -> None:
        vars(self)["_render"] = cache(render)

    def __getattr__(self, name: str) -> Array:
        if name not in ("rgb", "depth", "alpha"):
            raise AttributeError(name)
        return getattr(vars(self)["_render"](), name)

    def __reduce__(self) -> tuple[type[Rendering], tuple[Array, Array, Array]]:
        return Rendering, (self.rgb, self.depth, self.alpha)
