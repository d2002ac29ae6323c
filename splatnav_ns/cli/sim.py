"""ns-splatnav-sim: the simulated vehicle alone, for any MAVLink client."""

import signal
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import tyro

from splatnav_ns.arrays import Array
from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.cli.flags.simulation import SimulationOptions
from splatnav_ns.cli.runner import run
from splatnav_ns.errors import InputError, SplatNavError, require_point
from splatnav_ns.files.atomic import make_folder, to_json, write_json
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.simulation.settings import T_BODY_CAMERA
from splatnav_ns.terminal import say


@dataclass(frozen=True, kw_only=True)
class Sim(SimulationOptions, MapOptions):
    """Serve a simulated quadrotor and its camera on the loopback interface, until Ctrl-C."""

    start: Annotated[tuple[float, float, float], tyro.conf.arg(metavar="X Y Z")]
    """Where the vehicle is at first."""
    port: int = 0
    """The UDP port on which it listens for MAVLink. Default: a free one."""
    send_to: Annotated[tuple[int, ...], tyro.conf.arg(metavar="PORT ...")] = (14540,)
    """Loopback UDP ports that it sends to unasked, as PX4 SITL does: 14540 for programs, 14550 for a ground station."""
    follow: Annotated[int | None, tyro.conf.arg(metavar="PORT")] = None
    """Serve only the camera, riding on a PX4 or ArduPilot SITL that sends to this loopback UDP port (SIH: 19410)."""
    camera_port: int = 0
    """The TCP port of its camera's MJPEG stream. Default: a free one."""
    output: Path | None = None
    """A folder for camera.json, depth_camera.json and truth.csv, the true path in the map frame."""

    def run(self) -> None:
        from splatnav_ns.maps.obstacles import map_obstacles
        from splatnav_ns.simulation.simulator import Simulator

        following = self.follow is not None
        if following and (self.port or self.send_to != Sim.send_to):
            raise InputError("With --follow, clients talk to the SITL itself. Leave out --port and --send-to.")
        options = replace(self, on_ground=self.on_ground or following)  # A SITL boots on the ground.
        options.simulation()
        typed = require_point("The start", self.start)
        folder = self.output and make_folder(self.output)
        scene = self.load()
        start, settings = scene.frame.from_user(typed), options.simulation(scene.frame)
        if not settings.on_ground and not map_obstacles(scene).is_free(start, 0.0):
            raise InputError(f"The start {self.start} is inside an obstacle. Give a point in free space.")
        calibrations = {"camera": _calibration(settings.camera, T_BODY_CAMERA)}
        if settings.depth is not None:
            calibrations["depth_camera"] = _calibration(settings.depth.camera, settings.depth.T_body_camera)
        if folder:
            for name, calibration in calibrations.items():
                write_json(folder / f"{name}.json", calibration)
        truth = folder and folder / "truth.csv"
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        port, send_to = (self.port, self.send_to) if self.follow is None else (self.follow, ())
        with Simulator(
            scene,
            start,
            settings,
            port=port,
            camera_port=self.camera_port,
            send_to=send_to,
            truth=truth,
            follow=following,
        ) as simulator:
            addresses = {
                "connect": None if following else simulator.url,
                "frames": simulator.frames,
                **({"depth_frames": simulator.depth_frames} if settings.depth else {}),
                **calibrations,
            }
            with suppress(KeyboardInterrupt):
                print(" ".join(to_json(addresses).split()), flush=True)
                listeners = "".join(f" or udpin://127.0.0.1:{listener}" for listener in send_to)
                place = f"the SITL that sends to port {port}" if following else f"at {simulator.url}{listeners}"
                say(f"The vehicle is {place}, and its camera at {simulator.frames}.")
                if settings.depth is not None:
                    say(f"Its depth is at {simulator.depth_frames}.")
                say("Ctrl-C stops it.")
                while simulator.running:
                    time.sleep(0.2)
                raise SplatNavError("The simulator stopped by itself. Please report this, with any message above.")


def _calibration(camera: PinholeCamera, T_body_camera: Array) -> dict[str, Any]:
    intrinsics = {"w": camera.width, "h": camera.height, "fl_x": camera.fx, "fl_y": camera.fy}
    return intrinsics | {"cx": camera.cx, "cy": camera.cy, "T_body_camera": T_body_camera}


def main() -> None:
    run(Sim)
