"""Starting and stopping the simulator's process, and reading what truly happened."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, SplatNavError, require_point
from splatnav_ns.flight.report.log import read_log
from splatnav_ns.maps import GaussianMap
from splatnav_ns.simulation.settings import SimulationSettings

_EXIT_SECONDS = 60.0


class Simulator:
    """A vehicle at `start` in `world`, in a process of its own. Use it as a context manager.

    It listens for MAVLink on UDP `port` and serves its camera on TCP `camera_port` (0 picks free ones), and also
    sends to the ports in `send_to`, all on the loopback interface. With `wait_for_client` its clock stands until a
    lockstep client arrives. `truth` is where to keep its log.

    With `follow`, the vehicle is that of a PX4 or ArduPilot SITL that sends to `port`. Only the camera is ours, and
    the truth has only the columns up to `speed`.
    """

    def __init__(
        self,
        world: GaussianMap,
        start: ArrayLike,
        settings: SimulationSettings | None = None,
        *,
        port: int = 0,
        camera_port: int = 0,
        send_to: Sequence[int] = (),
        wait_for_client: bool = False,
        truth: Path | None = None,
        follow: bool = False,
    ) -> None:
        start, settings = require_point("The start", start), settings or SimulationSettings()
        if not all(0 < number < 65536 for number in send_to):
            raise InputError(f"Cannot send to the ports {list(send_to)}. Give numbers from 1 to 65535.")
        self._folder = tempfile.TemporaryDirectory(prefix="splatnav-sim-")
        self._truth = truth or Path(self._folder.name) / "truth.csv"
        self._addresses: dict[str, str] = {}
        world_file = Path(self._folder.name) / "world.npz"
        fields = ("means", "quats", "scales", "opacities", "sh")
        np.savez(world_file, **{name: getattr(world, name) for name in fields})
        job = {
            "world": str(world_file),
            "truth": str(self._truth),
            "start": start.tolist(),
            "settings": asdict(replace(settings, lockstep=False, speed=1.0) if follow else settings),
            "port": port,
            "camera_port": camera_port,
            "send_to": list(send_to),
            "wait_for_client": wait_for_client,
            "follow": follow,
        }
        # In a session of its own, so that Ctrl-C reaches the client alone, as it would with a real vehicle.
        self._process = subprocess.Popen(
            [sys.executable, "-m", "splatnav_ns.simulation.process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self._tell(json.dumps(job))

    @property
    def url(self) -> str:
        """The address for MAVSDK. This waits until the vehicle is up."""
        return f"udpout://127.0.0.1:{self._address('port')}"

    @property
    def frames(self) -> str:
        """The address of the camera's stream. This waits until the vehicle is up."""
        return self._address("frames")

    @property
    def depth_frames(self) -> str | None:
        """The address of the depth camera's stream, if there is one. This waits until the vehicle is up."""
        return self._address("depth")

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def truth(self) -> dict[str, Array]:
        """The true state at 50 Hz so far, by column.

        `t,x,y,z,yaw,speed` are in the world's frame. `drift` is the odometry's error (m), `setpoints` and `commands`
        count those received, and `target_speed` is the speed that the controller is asked for. `failsafe` is 1
        while one has the vehicle, `piloted` once the pilot has taken over, and `overridden` counts the commands that
        replaced the pilot's mode. With unmapped things, `to_unmapped` is the distance (m) to the nearest.
        """
        return read_log(self._truth)

    def finish(self, seconds: float = 0.0) -> dict[str, Array]:
        """Let the vehicle fly on alone for `seconds` of its time, stop it, and return the truth."""
        self._stop(seconds)
        return self.truth()

    def close(self) -> None:
        if not self._addresses:
            self._process.kill()
        self._stop(0.0)
        self._folder.cleanup()

    def __enter__(self) -> "Simulator":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _address(self, name: str) -> str:
        if not self._addresses:
            assert self._process.stdout is not None
            line = self._process.stdout.readline()
            if not line:
                raise SplatNavError("The simulator failed to start. Check that rotorpy and pymavlink are installed.")
            answer = json.loads(line)
            if "error" in answer:
                raise InputError(answer["error"])
            self._addresses = answer
        return self._addresses[name]

    def _tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # It has exited, which whoever reads its answer finds out.
            self._process.stdin.write(line + "\n")
            self._process.stdin.flush()

    def _stop(self, seconds: float) -> None:
        if self._process.returncode is None:
            self._tell(str(seconds))
            try:
                self._process.communicate(timeout=_EXIT_SECONDS + seconds)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.communicate()
