"""Goals and the services `hold`, `resume` and `stop` in; a robot that moves out."""

import itertools
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight import Flight, Goal, Snapshot
from splatnav_ns.flight.runtime.vehicles import LinkedVehicle
from splatnav_ns.flight.vehicle import Odometry
from splatnav_ns.geometry.headings import upright_transform, yaw_of
from splatnav_ns.planning import Plan
from splatnav_ns.ros.drive.link import TopicLink
from splatnav_ns.ros.drive.robots import Multirotor, WheeledBase
from splatnav_ns.ros.drive.sight import SharedSight
from splatnav_ns.ros.drive.trip import Trip
from splatnav_ns.ros.jobs.following import Following
from splatnav_ns.ros.jobs.localizing import Localizing
from splatnav_ns.ros.jobs.planning import Planning
from splatnav_ns.ros.jobs.sensing import Sensing, lifted
from splatnav_ns.ros.reporter import Health, describe
from splatnav_ns.ros.settings import WHEELED
from splatnav_ns.ros.station import Station
from splatnav_ns.sensing import DepthFeed
from splatnav_ns.sensing.measurements import Measurement

_IDLE = "Nothing is being driven."


class Driver:
    """Starts a `Flight` for a goal, and passes later orders on to it. Between flights it sends nothing."""

    def __init__(
        self, station: Station, following: Following, localizing: Localizing, planning: Planning, sensing: Sensing
    ) -> None:
        self._station, self._localizing, self._planning, self._sensing = station, localizing, planning, sensing
        self._wheeled = station.settings.drive in WHEELED
        self._robot = WheeledBase(station) if self._wheeled else Multirotor(station)
        self._lock = threading.Lock()
        self._trips: list[Trip] = []
        """The latest last. Any before it is still braking."""
        self._odometry: Odometry | None = None
        self._shown: Plan | None = None
        self._shown_live: Array | None = None
        self._lift = 0.0
        self._closed = False
        planning.drive, sensing.drive = self._go_to, self._take_measurement
        following.on_odometry.append(self._take_odometry)
        following.on_placed.append(self._lose_place)
        for name, serve in (("hold", self._hold), ("resume", self._resume), ("stop", self._stop)):
            station.node.create_service(Trigger, name, partial(_answer, serve))

    def close(self) -> None:
        """Bring the robot to rest. The node must spin meanwhile."""
        with self._lock:
            self._closed = True
        for trip in self._trips:
            trip.stop()
        for trip in self._trips:
            trip.join()

    def health(self) -> Health:
        state = self._trips[-1].state if self._trips else "idle"
        return Health(state != "failed", state)

    def _take_odometry(self, odometry: Odometry) -> None:
        station = self._station
        if abs(age := station.now() - odometry.time) > station.settings.flight.link_timeout:
            station.reporter.fault(
                f"The odometry's stamps are {abs(age):.1f} s from this node's clock, so it is not driven on. "
                "Synchronize the clocks, or set use_sim_time."
            )
            return
        self._odometry = odometry
        for trip in self._trips:
            if not trip.over:
                trip.link.receive(odometry)

    def _take_measurement(self, measurement: Measurement) -> None:
        for trip in self._trips:
            if trip.feed is not None:
                trip.feed.put(replace(lifted(measurement, self._lift), time=(measurement.time or 0) - trip.link.epoch))
            elif not trip.over:
                raise SplatNavError("this drive began without the sensor. To use it, stop and send the goal again.")

    def _lose_place(self) -> None:
        for trip in self._trips:
            trip.stop("An initialpose came, so the robot is not where it was believed to be. Send the goal again.")

    def _go_to(self, goal: Goal) -> None:
        with self._lock:
            if not (self._trips and self._trips[-1].go_to(goal)):
                self._begin([goal])

    def _hold(self) -> tuple[bool, str]:
        dropped = self._planning.cancel()
        if self._trips and self._trips[-1].hold():
            return True, "Holding."
        return dropped, "The goal is dropped." if dropped else _IDLE

    def _resume(self) -> tuple[bool, str]:
        with self._lock:
            if self._trips and self._trips[-1].resume():
                return True, "Resuming."
            if self._wheeled:
                return False, f"{_IDLE} Send a goal."
            self._begin([])
            return True, "Taking control: once the status is waiting, setpoints hold the robot where it is."

    def _stop(self) -> tuple[bool, str]:
        self._planning.cancel()
        return True, "Stopping." if self._trips and self._trips[-1].stop() else _IDLE

    def _begin(self, goals: list[Goal]) -> None:
        station, settings = self._station, self._station.settings
        if self._closed:
            raise SplatNavError("The node is shutting down.")
        if (odometry := self._odometry) is None or abs(station.now() - odometry.time) > settings.flight.link_timeout:
            topic = station.node.resolve_topic_name("odom")
            raise SplatNavError(f"Cannot drive without fresh odometry. Publish it on {topic}, on this node's clock.")
        simulated = station.now if station.node.get_parameter("use_sim_time").value else None
        link = TopicLink(self._robot.traits, self._robot.actuate, odometry, level=self._wheeled, simulated=simulated)
        bearings, feed = self._bearings(link, odometry), DepthFeed() if self._sensing.in_use else None
        flight = Flight(
            station.scene,
            station.planner,
            goals,
            settings=settings.flight,
            vehicle=LinkedVehicle(link),
            confirmed=True,
            output=settings.output and _new_folder(settings.output),
            depth=feed,
            **bearings,
        )
        if (T_map_base := station.whereabouts.belief.T_map_base) is not None:
            self._lift = station.lift(T_map_base)
        trips = [trip for trip in self._trips if not trip.over]
        trip = Trip(
            flight,
            link,
            station.reporter,
            before=trips[-1] if trips else None,
            parks=self._wheeled,
            watch=self._show,
            release=self._release,
            feed=feed,
        )
        self._trips = [*trips, trip]

    def _bearings(self, link: TopicLink, odometry: Odometry) -> dict[str, Any]:
        """The arguments of `Flight` by which it knows where it is."""
        station, belief = self._station, self._station.whereabouts.belief
        if station.settings.flight.scheme == "splat-loc":
            if trouble := self._localizing.trouble:
                raise SplatNavError(
                    f"Cannot drive without poses from the camera: {trouble}. To trust the odometry and an exact "
                    "initialpose instead, give --scheme vio."
                )
            return {"sight": SharedSight(self._localizing, link.epoch, station.ground_height)}
        if belief.T_map_odom is None or belief.jumped:
            cause = "has jumped" if belief.jumped else "has no place in the map"
            raise SplatNavError(f"Cannot drive: the odometry {cause}. Send an exact initialpose.")
        T_map_base = belief.T_map_odom @ odometry.pose
        position = station.planned_position(T_map_base)
        return {"T_map_local": upright_transform(yaw_of(T_map_base) - odometry.yaw, link.latest.position, position)}

    def _show(self, now: Snapshot) -> None:
        if now.plan is not None and now.plan is not self._shown:
            self._shown = now.plan
            self._planning.show(now.plan)
        if now.live is not None and now.live is not self._shown_live:
            self._shown_live = now.live
            self._sensing.show(now.live)

    def _release(self) -> None:
        """Each flight looks for itself, so what this one saw must not stand in the way of the next goal."""
        self._robot.release()
        self._station.planner.set_live()
        self._sensing.show(np.empty((0, 3)))


def _answer(serve: Callable[[], tuple[bool, str]], _: Any, response: Any) -> Any:
    try:
        response.success, response.message = serve()
    except Exception as error:
        response.success, response.message = False, describe(error)
    return response


def _new_folder(parent: Path) -> Path:
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    names = (f"{stamp}_{count}" if count else stamp for count in itertools.count())
    return next(parent / name for name in names if not (parent / name).exists())
