"""Safe real-time robot navigation in Gaussian-splat maps.

The public API is `__all__`, here and in the packages that `docs/api.md` lists. All else may change.
"""

from typing import TYPE_CHECKING

from splatnav_ns.lazy import lazy_exports

if TYPE_CHECKING:
    from splatnav_ns.errors import InputError, SplatNavError
    from splatnav_ns.geometry.camera import PinholeCamera
    from splatnav_ns.geometry.transforms import look_at
    from splatnav_ns.localization import Localizer, Tracker
    from splatnav_ns.maps import GaussianMap, load_map, save_map
    from splatnav_ns.planning import Ellipsoid, EllipsoidUnion, Plan, Planner, PlanningError, Sphere
    from splatnav_ns.planning.viewpoint import find_viewpoint
    from splatnav_ns.rendering import Renderer
    from splatnav_ns.semantics import TextSearch

__all__ = [
    "Ellipsoid",
    "EllipsoidUnion",
    "GaussianMap",
    "InputError",
    "Localizer",
    "PinholeCamera",
    "Plan",
    "Planner",
    "PlanningError",
    "Renderer",
    "Sphere",
    "SplatNavError",
    "TextSearch",
    "Tracker",
    "find_viewpoint",
    "load_map",
    "look_at",
    "save_map",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "errors": ("InputError", "SplatNavError"),
        "geometry.camera": ("PinholeCamera",),
        "geometry.transforms": ("look_at",),
        "localization": ("Localizer", "Tracker"),
        "maps": ("GaussianMap", "load_map", "save_map"),
        "planning": ("Ellipsoid", "EllipsoidUnion", "Plan", "Planner", "PlanningError", "Sphere"),
        "planning.viewpoint": ("find_viewpoint",),
        "rendering": ("Renderer",),
        "semantics": ("TextSearch",),
    },
)
