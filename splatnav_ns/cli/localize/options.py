"""The flags of `ns-splatnav-localize`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import tyro

from splatnav_ns.cli.flags.map import MapOptions

Mount = tuple[float, float, float, float, float, float]


@dataclass(frozen=True, kw_only=True)
class LocalizeOptions(MapOptions):
    frames: Annotated[str, tyro.conf.arg(metavar="SOURCE")]
    """A folder of images, a video, a ROS bag, a camera's number or device, an RTSP or HTTP address, or ros:TOPIC."""
    camera: Path | None = None
    """The calibration, in any layout that docs/inputs.md lists. Default: the CameraInfo of the bag or topic."""
    output: Path
    """The TUM file to write. A .json of the same name gets each frame's status."""
    initial_poses: Path | None = None
    """TUM guesses by stamp. A frame without one follows from the frame before, or is found globally."""
    independent: bool = False
    """Treat the frames as unrelated photos."""
    features: Literal["sift", "xfeat", "aliked", "disk", "superpoint"] = "sift"
    """What is matched between a frame and the map. All but sift need weights."""
    weights: Path | None = None
    """A folder that holds the learned features' weights. Default: download them."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where to render and to run learned features."""
    max_size: int = 800
    """Frames are shrunk to this many pixels along their longer side."""
    topic: str | None = None
    """The image topic of a bag that has several. It also chooses among the cameras of a calibration."""
    rectified: bool | None = None
    """Whether the frames are rectified already. Default: whether the topic is named like image_rect."""
    max_frames: int | None = None
    """Stop after this many frames. A live source otherwise runs until Ctrl-C."""
    depth: Path | None = None
    """A folder with a depth image for each image of --frames. It replaces the index in a global search."""
    depth_scale: float = 0.001
    """Metres per unit of the depth images."""
    filter: bool = False
    """Smooth the poses with the unscented Kalman filter."""
    odometry: Path | None = None
    """TUM poses in any fixed frame, in metres, from which the filter predicts. Implies --filter."""
    fps: float = 30.0
    """The rate at which a folder's images were taken, for the filter."""
    body: bool = False
    """Read and write poses of the vehicle (x forward, y left, z up), not of the camera (x right, y down, z forward)."""
    mount: Annotated[Mount | None, tyro.conf.arg(metavar="X Y Z ROLL PITCH YAW")] = None
    """The camera's place on the vehicle in metres and degrees, for --body. Default: as in the calibration."""
