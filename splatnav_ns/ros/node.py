"""The node as a whole."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.flight.runtime.responsiveness import calling_on_signals, responsive_threads
from splatnav_ns.geometry.boxes import format_point
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner
from splatnav_ns.ros.drive.driver import Driver
from splatnav_ns.ros.jobs.following import Following
from splatnav_ns.ros.jobs.localizing import Localizing
from splatnav_ns.ros.jobs.mapping import Mapping
from splatnav_ns.ros.jobs.planning import Planning, TextGoals
from splatnav_ns.ros.jobs.sensing import Sensing
from splatnav_ns.ros.reporter import Health, describe
from splatnav_ns.ros.settings import NodeSettings
from splatnav_ns.ros.station import Station

_SPIN_SECONDS = 0.2


@contextmanager
def joined(ros_args: Sequence[str]) -> Iterator[Any]:
    """An rclpy node that has these arguments' names, remappings and parameters, and no job yet."""
    with ExitStack() as resources:
        try:
            # Its own handlers would cut the node off at Ctrl-C, before the robot has been stopped.
            rclpy.init(args=["splatnav", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
            resources.callback(rclpy.try_shutdown)
            node = rclpy.create_node("splatnav", automatically_declare_parameters_from_overrides=True)
        except Exception as error:  # rclpy's errors share no type.
            cause = str(error).partition(", at ")[0].strip().rstrip(".")
            raise InputError(f"ROS did not start: {cause}. Check what follows --ros-args.") from error
        resources.callback(node.destroy_node)
        node.add_on_set_parameters_callback(_refuse_changes)
        yield node


def serve(node: Any, scene: GaussianMap, planner: Planner, settings: NodeSettings, text_goals: TextGoals) -> None:
    """Do every job until Ctrl-C or SIGTERM. A robot that is being driven is then brought to rest."""
    ended = threading.Event()
    with ExitStack() as resources:
        resources.enter_context(calling_on_signals(ended.set))
        resources.enter_context(responsive_threads())
        station = Station(node, scene, planner, settings, resources)
        following, localizing, planning = Following(station), Localizing(station), Planning(station, text_goals)
        sensing = Sensing(station, planning.review)
        following.on_placed += [localizing.forget, sensing.forget]
        Mapping(station)
        healths: dict[str, Callable[[], Health]] = {"localization": localizing.health, "obstacles": sensing.health}
        driver = Driver(station, following, localizing, planning, sensing) if settings.drive else None
        if driver is not None:
            healths["drive"] = driver.health
        station.chores.append(
            lambda: station.reporter.diagnose(station.header(), {job: health() for job, health in healths.items()})
        )
        _greet(station)
        resources.enter_context(_spinning(station, ended))
        if driver is not None:
            resources.callback(driver.close)
        ended.wait()


def _refuse_changes(parameters: Sequence[Any]) -> SetParametersResult:
    fixed = any(each.name != "use_sim_time" for each in parameters)
    return SetParametersResult(successful=not fixed, reason="It is read only at the start. Restart the node." * fixed)


def _greet(station: Station) -> None:
    reporter, origin = station.reporter, station.scene.frame.origin
    if origin.any():
        reporter.warn_once(f"ROS's points are float32, so the frame of this map counts from {format_point(origin)}.")
    if station.settings.drive:
        reporter.warn_once("Driving is enabled. Anyone on this ROS network can set a goal, and so move the robot.")
    reporter.status("ready", f"The map has {len(station.scene):,} Gaussians.")


@contextmanager
def _spinning(station: Station, ended: threading.Event) -> Iterator[None]:
    """Serve the callbacks on another thread. If that fails, it sets `ended`."""
    executor, closed, failures = SingleThreadedExecutor(), threading.Event(), []
    executor.add_node(station.node)

    def spin() -> None:
        while not closed.is_set():
            try:
                executor.spin_once(_SPIN_SECONDS)
            except UnicodeDecodeError:  # Raised in taking the message, before any callback can guard against it.
                station.reporter.fault("Ignoring a message whose text is not UTF-8. Check the node that sends it.")
            except Exception as error:
                failures.append(describe(error))
                ended.set()
                return

    thread = threading.Thread(target=spin, name="ros", daemon=True)
    thread.start()
    try:
        yield
    finally:
        closed.set()
        thread.join()
        executor.shutdown()
    if failures:
        raise SplatNavError(failures[0])
