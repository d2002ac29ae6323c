"""What is checked and compiled before a mission starts, while nothing is at stake."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.flight.body import body_clearance
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.settings import FlightSettings, Goal, GoalChooser
from splatnav_ns.flight.vehicle import Concern
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.localization import Calibration, Localizer, Tracker
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner, Sphere
from splatnav_ns.sensing import DepthImage, LiveObstacles

_WARM_UP_HEADINGS = 4


def check_map(scene: GaussianMap) -> list[Concern]:
    """Refuse a map whose scale or up axis is only assumed, and tell of one that does not know what was seen."""
    facts = (("scale", "--scale", scene.frame.scale_stated), ("up axis", "--up", scene.frame.up_stated))
    if missing := [(name, flag) for name, flag, stated in facts if not stated]:
        names, flags = (" and ".join(words) for words in zip(*missing, strict=True))
        raise InputError(
            f"Nobody has stated the map's {names}, and a vehicle never flies on a guess. "
            f"Run ns-splatnav-map calibrate, or give {flags}."
        )
    text = (
        "This map does not say what was filmed, so what was not counts as free. Run ns-splatnav-map survey, or keep "
        "--bounds inside what was."
    )
    return [Concern(text)] if scene.seen is None else []


def check_plan(planner: Planner, goals: Sequence[Goal | GoalChooser], settings: FlightSettings) -> None:
    """Refuse a planner for too small a robot, and goals at which the vehicle cannot be."""
    needed = settings.radius + settings.margin
    if isinstance(planner.robot, Sphere) and planner.robot.radius < needed - 1e-9:
        raise InputError(f"The planner's robot must hold the vehicle and its margin. Give it Sphere({needed:g}).")
    if (
        planner.robot.radius < needed - 1e-9
        or min(min(part.semi_axes) for part in planner.robot.parts) < settings.margin
    ):
        raise InputError("The planner's robot must hold the vehicle and its margin. Give it shape.grown(margin).")
    if not goals and settings.finish == "hold" and settings.dry_run is None:
        raise InputError("There is nowhere to fly. Give --goal, --goals or --goal-text, or else --finish wait.")
    for goal in goals:
        if isinstance(goal, Goal):
            check_goal(planner, goal)


def check_goal(planner: Planner, goal: Goal) -> None:
    planner = planner.without_live()  # What the map lacks may be gone by the time that the vehicle is there.
    if not planner.is_free(np.array([*goal.waypoints, goal.position])).all():
        # Raises, and names the nearest free point.
        planner.plan(planner.nearest_free(goal.position), goal.position, waypoints=goal.waypoints)


def warm_up_checks(planner: Planner, columns: Columns, settings: FlightSettings) -> None:
    """Run what the mission's own thread will, so that no kernel is compiled or loaded in the air."""
    point = planner.nearest_free(planner.bounds.mean(axis=0))
    body_clearance(planner, settings, point)
    planner.blockers(point, point + 0.01, radius=settings.radius)
    columns.takeoff_top(point, settings.takeoff_height)
    columns.landing_bottom(point)


def warm_up_sensing(live: LiveObstacles) -> None:
    """Run the kernels that read depth images."""
    image = DepthImage(np.tri(8), Calibration(PinholeCamera.from_fov(8, 8, 60.0)))
    live.scanner.scan(image, np.eye(4), 0.0)


def warm_up_localizer(localizer: Localizer, start: Array | None) -> None:
    """Localize the map's own view of itself, and if the whole map will be searched, load or build its index."""
    eye = np.median(localizer.scene.means, axis=0) if start is None else start
    for heading in np.arange(_WARM_UP_HEADINGS) * 2 * np.pi / _WARM_UP_HEADINGS:
        pose = look_at(eye, np.add(eye, (np.cos(heading), np.sin(heading), 0.0)))
        image = localizer.renderer.render(localizer.camera, pose).image
        tracker = Tracker(localizer)
        if all(tracker.track(image, T_map_camera_guess=pose).ok for _ in range(2)):  # A keyframe, and optical flow.
            break
    if start is None:
        _ = localizer.index
