"""The flags of a real depth camera."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated

from tyro.conf import arg

from splatnav_ns.errors import InputError
from splatnav_ns.flight.settings import FlightSettings

if TYPE_CHECKING:
    from splatnav_ns.sensing import DepthFeed

Six = tuple[float, float, float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class DepthOptions:
    depth_frames: Annotated[str | None, arg(metavar="SOURCE")] = None
    """Depth, 16-bit or float, to avoid what the map lacks: a stream's URL, a device, ros:/TOPIC or a bag."""
    depth_camera: Annotated[str | None, arg(metavar="FILE")] = None
    """The depth camera's own calibration. Default: the CameraInfo of the topic or the bag."""
    depth_mount: Annotated[Six | None, arg(metavar="X Y Z ROLL PITCH YAW")] = None
    """Its place on the vehicle, as for --mount. Default: as in its calibration."""
    depth_topic: str | None = None
    """Which topic, if the bag has several."""
    depth_unit: float | None = None
    """The metres in one step of a stream's depth. Default: a millimetre for 16 bits, and a metre for floats."""
    depth_range: float = 5.0
    """Metres up to which its depth is used."""
    depth_noise: float = 0.003
    """Its standard deviation (m) at a depth of 1 m, which is taken to grow with the square of the depth."""
    depth_latency: float = FlightSettings.depth_latency
    """Seconds from a depth frame's exposure to its arrival here."""

    def check_depth(self, *, rehearsal: bool) -> None:
        """`rehearsal` is whether no real vehicle will move."""
        if self.depth_frames is None:
            for field in fields(DepthOptions):
                if getattr(self, field.name) != field.default:
                    raise InputError(f"--{field.name.replace('_', '-')} is for --depth-frames. Give both or neither.")
            return
        from splatnav_ns.flight.estimation.depth_source import is_recording
        from splatnav_ns.localization.sources.topics import topic_named

        if is_recording(self.depth_frames) and not rehearsal:
            raise InputError(
                f"{self.depth_frames} is a recording, and says nothing of what is around the vehicle now. Use it with "
                "--dry-run or --sim, or give live depth."
            )
        if self.depth_camera is None and not (is_recording(self.depth_frames) or topic_named(self.depth_frames)):
            raise InputError("The depth camera's calibration is not known. Give --depth-camera.")

    def open_depth(self) -> "DepthFeed | None":
        """The caller closes it."""
        if self.depth_frames is None:
            return None
        from splatnav_ns.flight.estimation.depth_source import DepthSource
        from splatnav_ns.localization import camera_mount, load_calibration
        from splatnav_ns.sensing import DepthFeed

        calibration = load_calibration(self.depth_camera or self.depth_frames, topic=self.depth_topic)
        if self.depth_mount is not None:
            calibration = replace(calibration, T_body_camera=camera_mount(self.depth_mount[:3], self.depth_mount[3:]))
        return DepthFeed(
            DepthSource(
                self.depth_frames,
                calibration,
                topic=self.depth_topic,
                unit=self.depth_unit,
                noise=self.depth_noise,
                max_range=self.depth_range,
            )
        )
