"""What is checked and compiled before a mission starts, while nothing is at stake."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.flight.settings import FlightSettings, Goal, GoalChooser
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.localization import Localizer
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner, Sphere


def check_map(scene: GaussianMap) -> None:
    """Refuse a map whose scale or up axis is only assumed."""
    facts = (("scale", "--scale", scene.frame.scale_stated), ("up axis", "--up", scene.frame.up_stated))
    if missing := [(name, flag) for name, flag, stated in facts if not stated]:
        names, flags = (" and ".join(words) for words in zip(*missing, strict=True))
        raise InputError(
            f"Nobody has stated the map's {names}, and a vehicle never flies on a guess. "
            f"Run ns-splatnav-map calibrate, or give {flags}."
        )


def check_plan(planner: Planner, goals: Sequence[Goal | GoalChooser], settings: FlightSettings) -> None:
    """Refuse a planner for too small a robot, and goals at which the vehicle cannot be."""
    needed = settings.radius + settings.margin
    if not isinstance(planner.robot, Sphere) or planner.robot.radius < needed - 1e-9:
        raise InputError(f"The planner's robot must hold the vehicle and its margin. Give it Sphere({needed:g}).")
    if not goals and settings.finish == "hold" and settings.dry_run is None:
        raise InputError("There is nowhere to fly. Give --goal, --goals or --goal-text, or else --finish wait.")
    for goal in goals:
        if isinstance(goal, Goal):
            check_goal(planner, goal)


def check_goal(planner: Planner, goal: Goal) -> None:
    if not planner.is_free(goal.position):
        planner.plan(planner.nearest_free(goal.position), goal.position)  # Raises, and names the nearest free point.


def warm_up_localizer(localizer: Localizer, start: Array | None) -> None:
    """Compile the renderer and, if the whole map will be searched, load or build its index."""
    eye = np.zeros(3) if start is None else start
    localizer.renderer.render(localizer.camera, look_at(eye, np.add(eye, (1.0, 0.0, 0.0))))
    if start is None:
        _ = localizer.index
