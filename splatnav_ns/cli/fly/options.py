"""The flags of `ns-splatnav-fly`."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Literal

from tyro.conf import UseAppendAction, arg

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.cli.flags.planning import MotionOptions, RobotOptions
from splatnav_ns.cli.flags.simulation import SimulationOptions
from splatnav_ns.cli.flags.text import TextOptions
from splatnav_ns.cli.fly.depth import DepthOptions, Six
from splatnav_ns.errors import InputError, require_point
from splatnav_ns.flight.settings import Finish, FlightSettings, Scheme

Point = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class MissionOptions:
    output: Path
    """The folder for flight.csv, flight.tlog, summary.json and flight.png."""
    settings: Path | None = None
    """A TOML file whose keys are these flags. Flags that you type win."""
    connect: Annotated[str | None, arg(metavar="URL")] = None
    """A real vehicle: udpin://0.0.0.0:14540, udpout://HOST:PORT, tcpout://HOST:PORT or serial:///dev/ttyACM0:921600."""
    system_id: int | None = None
    """Which vehicle, if several answer there."""
    frames: Annotated[str | None, arg(metavar="SOURCE")] = None
    """Its camera: a number or device, or an RTSP or HTTP address."""
    camera: Path | None = None
    """That camera's calibration, as for ns-splatnav-localize."""
    mount: Annotated[Six | None, arg(metavar="X Y Z ROLL PITCH YAW")] = None
    """The camera's place on the vehicle (x forward, y left, z up; metres, degrees). Default: as in the calibration."""
    camera_latency: float = FlightSettings.camera_latency
    """Seconds from a frame's exposure to its arrival here. A dry run measures it."""
    feed_estimator: bool = False
    """Send the camera's poses to the autopilot's estimator, for a vehicle that has no other source of position."""
    features: Literal["sift", "xfeat", "aliked", "disk", "superpoint"] = "sift"
    """What is matched between a frame and the map."""
    weights: Path | None = None
    """A folder with the weights of learned features. Default: download them."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where to render and to run learned features."""
    sim: bool = False
    """Fly the simulated vehicle instead."""
    sim_world: Path | None = None
    """What the simulated camera sees, in the same frame as the map. Default: the map."""
    start: Annotated[Point | None, arg(metavar="X Y Z")] = None
    """Where the simulated vehicle starts, or roughly where the real one is. Default: search the whole map."""
    goal: Annotated[UseAppendAction[tuple[Point, ...]], arg(metavar="X Y Z")] = ()
    """Where to fly. Repeat it for a tour."""
    goal_text: Annotated[UseAppendAction[tuple[str, ...]], arg(metavar="TEXT")] = ()
    """A thing to fly to and face, such as "microwave". Repeat it for a tour."""
    goals: Path | None = None
    """A table of goals with the columns x, y and z."""
    waypoint: Annotated[UseAppendAction[tuple[Point, ...]], arg(metavar="X Y Z")] = ()
    """A point to pass through on the way to the first goal, without stopping. May be given several times, in order."""
    margin: float = 0.15
    """Metres kept clear around the vehicle, for errors of tracking and localization."""
    scheme: Scheme = FlightSettings.scheme
    """splat-loc corrects the odometry from the camera and replans; vio only replans; open-loop does neither."""
    finish: Finish = FlightSettings.finish
    """After the last goal: leave the autopilot holding (or land, if it cannot), land, or wait for more goals."""
    takeoff_height: float = FlightSettings.takeoff_height
    """Metres to climb before setting off."""
    replan_rate: float = FlightSettings.replan_rate
    """Plans a second."""
    coast_time: float = FlightSettings.coast_time
    """The most seconds to fly on odometry alone."""
    odometry_drift: float = FlightSettings.odometry_drift
    """The odometry's error in metres per metre. It bounds the distance flown on odometry alone."""
    lost_timeout: float = FlightSettings.lost_timeout
    """Seconds to hold without a pose before landing."""
    blocked_timeout: float = FlightSettings.blocked_timeout
    """Seconds to wait where something that the map lacks shuts the way."""
    link_timeout: float = FlightSettings.link_timeout
    """Seconds without odometry after which the link counts as lost."""
    connect_timeout: float = FlightSettings.connect_timeout
    """Seconds to wait for the vehicle."""
    min_battery: float = FlightSettings.min_battery
    """The share of charge below which the vehicle lands."""
    dry_run: bool = False
    """Connect, check, localize and plan, but send the vehicle no command and no setpoint."""
    dry_run_seconds: float = 3.0
    """How long a dry run follows the vehicle. Carry it about to measure the latency and the map's scale."""
    yes: bool = False
    """Arm and fly a real vehicle without asking."""
    viewer: bool = False
    """Watch and steer the flight in a browser."""
    viewer_port: int | None = None
    """The viewer's port."""


@dataclass(frozen=True, kw_only=True)
class FlyOptions(SimulationOptions, TextOptions, DepthOptions, MissionOptions, RobotOptions, MotionOptions, MapOptions):
    preferred_clearance: float = 0.2
    """A gap (m) to keep beyond the margin wherever there is room. Where there is not, the vehicle slows down."""

    def flight_settings(self) -> FlightSettings:
        """Check the flags against each other, before any slow work."""
        if self.sim == (self.connect is not None):
            raise InputError("Choose one vehicle: give either --connect URL or --sim.")
        if self.sim:
            self._refuse(
                ("frames", "camera", "mount", "camera_latency", "system_id"), "a real vehicle", "use --connect"
            )
        else:
            simulated = [field.name for field in fields(SimulationOptions) if field.name != "start_yaw"]
            self._refuse((*simulated, "sim_world"), "the simulated vehicle", "use --sim")
        if self.sim_depth and self.depth_frames is not None:
            raise InputError("Choose one depth camera: give either --depth-frames or --sim-depth.")
        self.check_depth(rehearsal=self.sim or self.dry_run)
        if self.start is None and self.sim:
            raise InputError("--sim needs to know the start. Give --start X Y Z.")
        if sum(map(bool, (self.goal, self.goal_text, self.goals))) > 1:
            raise InputError("The order of the goals is unclear. Give only one of --goal, --goal-text and --goals.")
        if self.waypoint and not (self.goal or self.goal_text or self.goals):
            raise InputError("The waypoints lead nowhere. Give a goal too.")
        self.check_motion()
        for name, points in (("start", [self.start or (0, 0, 0)]), ("goal", self.goal), ("waypoint", self.waypoint)):
            for point in points:
                require_point(f"The {name}", point)
        values = {field.name: getattr(self, field.name) for field in fields(FlightSettings)}
        values["dry_run"] = self.dry_run_seconds if self.dry_run else None
        values["radius"] = self.robot().radius
        return FlightSettings(**values)

    def _refuse(self, names: tuple[str, ...], vehicle: str, remedy: str) -> None:
        for name in names:
            if getattr(self, name) != getattr(FlyOptions, name):
                raise InputError(f"--{name.replace('_', '-')} is for {vehicle}. Leave it out, or {remedy}.")
