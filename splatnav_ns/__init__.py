"""Safe real-time robot navigation in Gaussian-splat maps.

The names in `__all__` are the public API. Each is imported on first use, so that a command pays only for what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from splatnav_ns.errors import InputError, SplatNavError
    from splatnav_ns.geometry.camera import PinholeCamera
    from splatnav_ns.maps import GaussianMap, load_map, save_map

_MODULES = {
    "errors": ("InputError", "SplatNavError"),
    "geometry.camera": ("PinholeCamera",),
    "maps": ("GaussianMap", "load_map", "save_map"),
    "planning": ("Planner", "Sphere", "PlanningError"),
    "rendering": ("Renderer",),
}

__all__ = ["GaussianMap", "InputError", "PinholeCamera", "SplatNavError", "load_map", "save_map"]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
