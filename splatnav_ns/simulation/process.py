"""The simulator's own process. `splatnav_ns.simulation.simulator` starts it.

It reads a job as one line of JSON, answers with its addresses, and runs until the next line or the end of its
input, so it cannot outlive its parent. That line gives the seconds for which to run on, unpaced, before exiting.
"""

import json
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.errors import SplatNavError
from splatnav_ns.maps import GaussianMap
from splatnav_ns.simulation.follower import Follower
from splatnav_ns.simulation.frame_server import FrameServer
from splatnav_ns.simulation.motion import STEP
from splatnav_ns.simulation.pacing import Pacer
from splatnav_ns.simulation.port import Port
from splatnav_ns.simulation.settings import SimulationSettings
from splatnav_ns.simulation.vehicle import SimulatedVehicle


def main() -> None:
    try:
        _serve(json.loads(sys.stdin.readline()))
    except SplatNavError as error:
        print(json.dumps({"error": str(error)}), flush=True)


def _serve(job: dict[str, Any]) -> None:
    settings = SimulationSettings.from_dict(job["settings"])
    if not (settings.realistic or job["follow"]):
        _import_rotorpy_without_torch()
    port = Port(job["port"], job["send_to"], np.random.default_rng([settings.seed, 3]), settings.system_id)
    frames = FrameServer(job["camera_port"])
    depth = None if settings.depth is None else FrameServer(0, "depth", "image/png")
    with np.load(job["world"]) as arrays:
        world = GaussianMap(**arrays)
    Path(job["world"]).unlink()

    farewell: list[str] = []
    threading.Thread(target=lambda: farewell.append(sys.stdin.readline()), daemon=True).start()
    with Path(job["truth"]).open("w", buffering=1) as log:
        vehicle = (Follower if job["follow"] else SimulatedVehicle)(
            world, np.array(job["start"]), settings, port, frames, log, depth
        )
        print(json.dumps({"port": port.number, "frames": frames.url, "depth": depth and depth.url}), flush=True)
        if isinstance(vehicle, Follower):
            vehicle.run(lambda: bool(farewell))
            return
        vehicle.run(Pacer(settings, wait_for_client=job["wait_for_client"]), lambda: bool(farewell))
        for server in filter(None, (frames, depth)):
            server.close()
        for _ in range(round(float(farewell[0] or 0) / STEP)):
            vehicle.step()


def _import_rotorpy_without_torch() -> None:
    """RotorPy imports torch where it can, for a batched simulator that we do not use. That takes seconds."""
    sys.modules["torch"] = None  # type: ignore[assignment]
    try:
        import rotorpy.controllers.quadrotor_control
        import rotorpy.vehicles.multirotor  # noqa: F401
    finally:
        del sys.modules["torch"]


if __name__ == "__main__":
    main()
