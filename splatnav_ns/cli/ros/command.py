"""ns-splatnav-ros: localize, plan and drive as a ROS 2 node."""

import math
import sys
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from splatnav_ns.cli.ros.options import RosOptions
from splatnav_ns.cli.ros.parameters import split_ros_args, with_parameters
from splatnav_ns.cli.runner import parse, reporting_errors
from splatnav_ns.files.atomic import make_folder
from splatnav_ns.flight import Goal
from splatnav_ns.ros.settings import WHEELED, NodeSettings
from splatnav_ns.terminal import say

if TYPE_CHECKING:
    from splatnav_ns.arrays import Array
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning import Ground, Planner

_PLANNED_TURN_SHARE = 2 / 3
"""Of a wheeled robot's rate of turn. The rest is left for steering back to the path."""


@dataclass(frozen=True, kw_only=True)
class Ros(RosOptions):
    """A ROS 2 node that localizes a camera in a map, answers goals with certified plans and, if told to, drives.

    Remappings and parameters follow --ros-args. Each flag is also a parameter, such as v_max.
    """

    def run(self, node: Any) -> None:
        from splatnav_ns.flight.runtime.readiness import check_map
        from splatnav_ns.ros.node import serve

        settings = self._settings(node.resolve_topic_name("image"))
        scene = self.load()
        if self.drive:
            check_map(scene)
        say(f"Preparing to plan among {len(scene):,} Gaussians.")
        ground = self._ground(scene)
        options: dict[str, Any] = {"ground": ground, **self.attitude_options()}
        if self.drive in WHEELED:
            options["yaw_rate_max"] = _PLANNED_TURN_SHARE * settings.turn_rate
        planner = self.planner_for(scene, self.robot().grown(settings.flight.margin), **options)
        height = None if self.height is None else self.height - scene.frame.origin[2]
        settings = replace(settings, height=height, floor=None if ground is None else ground.floor)
        serve(node, scene, planner, settings, partial(self._find, scene, planner))

    def _settings(self, topic: str) -> NodeSettings:
        from splatnav_ns.localization import camera_mount, load_calibration
        from splatnav_ns.rendering.device import choose_device

        flight, camera = self.flight_settings(), self.camera
        mounts = (self.mount, self.depth_mount)
        T_base_camera, T_base_depth = (None if each is None else camera_mount(each[:3], each[3:]) for each in mounts)
        plain = ("map_frame", "base_frame", "grid_cell", "rectified", "features", "weights", "max_size", "drive")
        return NodeSettings(
            **{name: getattr(self, name) for name in (*plain, "stamped", "depth_range", "depth_noise")},
            flight=flight,
            calibration=None if camera is None else load_calibration(camera, topic=topic, rectified=self.rectified),
            T_base_camera=T_base_camera,
            T_base_depth=T_base_depth,
            device=choose_device(self.device),
            turn_rate=math.radians(self.yaw_rate_max) if self.yaw_rate_max else NodeSettings.turn_rate,
            output=self.output and make_folder(self.output),
        )

    def _ground(self, scene: "GaussianMap") -> "Ground | None":
        """The floor is under the robot itself, and not under its margin."""
        from splatnav_ns.planning import Ground

        if self.ground_height is None:
            return None
        ground = Ground(self.ground_height - scene.frame.origin[2], self.ground_step)
        return replace(ground, floor=ground.floor_under(self.robot()))

    def _find(self, scene: "GaussianMap", planner: "Planner", start: "Array", text: str) -> Goal:
        from splatnav_ns.cli.text_goal import resolve_text_goal

        viewpoint = resolve_text_goal(scene, planner, start, text, self)
        return Goal(viewpoint.position, viewpoint.yaw)


def main() -> None:
    args, ros_args = split_ros_args(sys.argv[1:])
    with reporting_errors():
        if {"-h", "--help"} & set(args) or not ros_args:
            parse(Ros, args)  # A mistake, or a request for help, needs no ROS.
        from splatnav_ns.localization.sources.middleware import load_ros

        load_ros()
        from splatnav_ns.ros.node import joined

        with joined(ros_args) as node:
            parameters = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
            command = parse(Ros, with_parameters(args, parameters, [field.name for field in fields(Ros)]))
            replace(command, **command.defaults()).run(node)
