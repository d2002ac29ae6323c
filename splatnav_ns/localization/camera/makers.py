"""Each maker's layout, translated into the keys of a transforms.json.

All of these centre the first pixel on (0, 0), where we have (0.5, 0.5).
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.files.keys import Keys, as_numbers, first_key, is_set, lower_keys, number, numbers
from splatnav_ns.maps.datasets.lenses import HEIGHT_KEYS, LIST_KEYS, WIDTH_KEYS
from splatnav_ns.terminal import warn

_MATRIX_KEYS = ("camera_matrix", "cameramatrix", "k", "mtx", "intrinsic_matrix")
_PROJECTION_KEYS = ("projection_matrix", "p")
_SIZE_KEYS = ("resolution", "image_size", "imagesize", "cameraresolution")
_KALIBR_EXTRAS = {"pinhole": (), "omni": ("xi",), "ds": ("xi", "alpha"), "eucm": ("alpha", "beta")}
_REALSENSE_MODELS = {
    "none": "none",
    # librealsense projects with all three as OpenCV does, but for a term in p times k.
    "modified_brown_conrady": "opencv",
    "inverse_brown_conrady": "opencv",
    "ftheta": "fov",
    "brown_conrady": "opencv",
    "kannala_brandt4": "fisheye",
}
"""In the order of their numbers in `rs2_distortion`."""
_ZED_MODES = {
    "2k": (2208, 1242),
    "fhd": (1920, 1080),
    "hd": (1280, 720),
    "vga": (672, 376),
    "fhd1200": (1920, 1200),
    "svga": (960, 600),
}
_MOST_OFF_CENTRE = 0.1
"""Of the image's size: how far from its middle a principal point may be, if the size is only assumed."""


@dataclass(frozen=True)
class Frames:
    """What is known of the frames, for a file that describes several kinds or leaves something out."""

    topic: str | None = None
    size: tuple[int, int] | None = None
    rectified: bool | None = None

    @property
    def seem_rectified(self) -> bool:
        """As stated or else by ROS's naming, as in /camera/image_rect_color."""
        named = re.search(r"(?<![a-z])rect(ified)?(?![a-z])", (self.topic or "").lower())
        return bool(named) if self.rectified is None else self.rectified


def translate(keys: Keys, frames: Frames) -> Keys | None:
    """The camera that took the `frames`, if `keys` are in a maker's layout."""
    if any(re.fullmatch(r"cam\d+", key) for key in keys) or _is_kalibr_camera(keys):
        return _kalibr(keys, frames)
    if first_key(keys, "camera.fx", "camera1.fx"):
        return _orb_slam(keys, frames)
    if any(key.startswith(("left_cam_", "right_cam_")) and isinstance(keys[key], dict) for key in keys):
        return _zed(keys, frames)
    if "rectified.0.fx" in keys:
        raise InputError(
            "it is the RealSense Viewer's table of the stereo pair, and says nothing of the colour camera. Give what "
            "`rs-enumerate-devices -c` prints, or a bag with the stream's CameraInfo."
        )
    if first_key(keys, "ppx", "realsense_streams"):
        return _realsense(keys, frames)
    if isinstance(keys.get("intrinsic"), dict):  # Open3D's PinholeCameraParameters.
        keys = lower_keys(keys["intrinsic"])
    return _matrix(keys, frames) if first_key(keys, *_MATRIX_KEYS) else None


def _has_projection(keys: Keys) -> bool:
    """Whether `keys` describe the rectified frames as well as the raw ones."""
    name = first_key(keys, *_PROJECTION_KEYS)
    return name is not None and bool(as_numbers(keys[name]).any())


def _matrix(keys: Keys, frames: Frames) -> Keys:
    """ROS, OpenCV and Open3D."""
    name = str(first_key(keys, *_MATRIX_KEYS))
    K = numbers(keys, name, count=9).reshape(3, 3)
    if not K.any():
        raise InputError("its camera matrix is zero, so the camera was not calibrated. Calibrate it.")
    if name == "intrinsic_matrix":
        K = K if K[:2, 2].any() else K.T  # Open3D writes column by column.
    elif not first_key(keys, *LIST_KEYS, "k1"):
        raise InputError(f"{LIST_KEYS[0]} is missing. Add it, as [] for a lens without distortion.")
    lens = keys
    if frames.seem_rectified and _has_projection(keys):
        roi = keys.get("roi")
        if isinstance(roi, dict) and is_set(lower_keys(roi), "do_rectify"):
            raise InputError("its roi has do_rectify, which moves it in the rectified frames. Use the raw frames.")
        K = numbers(keys, *_PROJECTION_KEYS, count=12).reshape(3, 4)[:, :3]
        lens = {key: keys[key] for key in (*WIDTH_KEYS, *HEIGHT_KEYS, *_SIZE_KEYS) if key in keys}
    if not np.allclose([*K[2], K[1, 0]], (0, 0, 1, 0)) or abs(K[0, 1]) > 1e-3 * abs(K[0, 0]):
        raise InputError("the camera matrix is not [fx, 0, cx, 0, fy, cy, 0, 0, 1]. Write it row by row, without skew.")
    return _camera(lens, frames, (K[0, 0], K[1, 1], K[0, 2], K[1, 2]))


def _is_kalibr_camera(keys: Keys) -> bool:
    return isinstance(keys.get("intrinsics"), list) and "resolution" in keys


def _kalibr(keys: Keys, frames: Frames) -> Keys:
    """A camchain, or one camera of it as in EuRoC's sensor.yaml."""
    if not _is_kalibr_camera(keys):
        blocks = {key: value for key, value in keys.items() if isinstance(value, dict)}
        chain = {key: lower_keys(block) for key, block in blocks.items() if re.fullmatch(r"cam\d+", key)}
        keys = chain[_choose({name: str(camera.get("rostopic", "")) for name, camera in chain.items()}, frames)]
    projection = str(keys.get("camera_model", "pinhole")).lower()
    if projection not in _KALIBR_EXTRAS:
        raise InputError(f"Kalibr's camera_model {projection[:40]!r} is not one of {', '.join(_KALIBR_EXTRAS)}.")
    names = _KALIBR_EXTRAS[projection]
    *values, fx, fy, cx, cy = numbers(keys, "intrinsics", count=len(names) + 4)
    extras = dict(zip(names, values, strict=True))
    if projection != "pinhole":
        distortion = numbers({"distortion_coeffs": [], **keys}, "distortion_coeffs").tolist()
        if any(distortion) and (projection, keys.get("distortion_model"), len(distortion)) != ("omni", "radtan", 4):
            raise InputError(f"Kalibr's {projection} model takes no such distortion_coeffs. Calibrate again.")
        keys = {key: value for key, value in keys.items() if not key.startswith("distortion_")}
        keys |= extras | dict(zip(("k1", "k2", "p1", "p2"), distortion, strict=False))
    shift = 1 + extras.get("xi", 0.0)
    if shift <= 0:
        raise InputError("xi is -1 or less, which is no lens. Calibrate again.")
    return _camera(keys, frames, (fx / shift, fy / shift, cx, cy))


def _orb_slam(keys: Keys, frames: Frames) -> Keys:
    """Camera.fx up to ORB-SLAM2, and Camera1.fx since. newWidth is ORB-SLAM's own working size."""
    first = "camera1" if "camera1.fx" in keys else "camera"
    chosen = _choose({first: "left cam0", **({"camera2": "right cam1"} if "camera2.fx" in keys else {})}, frames)
    own = {key.partition(".")[2]: value for key, value in keys.items() if key.startswith(f"{chosen}.")}
    if "left.k" in keys:
        warn("The calibration's Camera.fx is for frames that were rectified with its LEFT.K, D, R and P.")
    sizes = {"w": first_key(keys, "camera.width", "camera.cols"), "h": first_key(keys, "camera.height", "camera.rows")}
    own |= {side: keys[key] for side, key in sizes.items() if key}
    own["camera_model"] = str(keys.get("camera.type", "pinhole"))
    if own["camera_model"].lower() == "rectified":
        own = {key: own[key] for key in ("w", "h", "fx", "fy", "cx", "cy") if key in own}
    return _camera(own, frames, [number(own, key) for key in ("fx", "fy", "cx", "cy")])


def _realsense(keys: Keys, frames: Frames) -> Keys:
    """The fields of `rs2_intrinsics`, or the listing of them for every stream and size."""
    if "realsense_streams" in keys:
        keys = _realsense_stream(keys["realsense_streams"], frames)
    stated = str(keys.get(first_key(keys, "model", "distortion_model") or "", "brown_conrady")).lower()
    model = re.sub(r"^(rs2_|rs\.)?distortion[._]", "", re.sub("[ -]", "_", stated.strip())).replace("f_theta", "ftheta")
    model = dict(enumerate(_REALSENSE_MODELS)).get(int(model), model) if model.isdecimal() else model
    if model not in _REALSENSE_MODELS:
        raise InputError(
            f"RealSense has no distortion model {stated[:40]!r}. Use one of {', '.join(_REALSENSE_MODELS)}."
        )
    lens = {key: value for key, value in keys.items() if key not in ("model", "distortion_model", "ppx", "ppy")}
    intrinsics = [number(keys, key) for key in ("fx", "fy", "ppx", "ppy")]
    return _camera({**lens, "camera_model": _REALSENSE_MODELS[model]}, frames, intrinsics)


def _realsense_stream(streams: Any, frames: Frames) -> Keys:
    topic = re.sub(r"infra(\d)", r"infrared\1", (frames.topic or "").lower().replace(" ", ""))
    names = [str(stream["stream"]).lower().replace(" ", "") for stream in streams]
    wanted = "color" if "color" in topic else next((name for name in names if name in topic), "color")
    modes = {
        (round(number(stream, "width")), round(number(stream, "height"))): stream
        for name, stream in zip(names, streams, strict=True)
        if name == wanted or len(set(names)) == 1
    }
    if fitting := [stream for size, stream in modes.items() if size == frames.size or len(modes) == 1]:
        return fitting[0]
    raise InputError(
        f"it lists {len(modes)} sizes of RealSense's {wanted} stream, and none is known to be that of the frames. "
        "Keep only the block of the stream and size in use."
    )


def _zed(keys: Keys, frames: Frames) -> Keys:
    """SN<serial>.conf. The modes crop the sensor differently, so one cannot stand in for another."""
    side = "right" if "right" in (frames.topic or "").lower() else "left"
    modes = {key.removeprefix(f"{side}_cam_"): keys[key] for key in keys if key.startswith(f"{side}_cam_")}
    fitting = [mode for mode in modes if len(modes) == 1 or (frames.size and _ZED_MODES.get(mode) == frames.size)]
    if not fitting:
        raise InputError(
            f"it is a ZED file with {len(modes)} modes of the {side} camera, and none is known to be that of the "
            f"frames. Give frames of one eye at a mode's own size, or keep only the {side.upper()}_CAM section in use."
        )
    section = lower_keys(modes[fitting[0]])
    intrinsics = [number(section, key) for key in ("fx", "fy", "cx", "cy")]
    lens = lower_keys(keys.get(f"{side}_disto") or section)
    if "k4" in lens and not first_key(lens, "k5", "p1"):
        lens["camera_model"] = "fisheye"
    if (size := _ZED_MODES.get(fitting[0])) and _is_central(intrinsics[2:], size):
        lens["resolution"] = list(size)
    warn(f"Using the ZED's {side} camera in mode {fitting[0].upper()}, for raw frames. The SDK's are rectified.")
    return _camera(lens, frames, intrinsics)


def _choose(cameras: Mapping[str, str], frames: Frames) -> str:
    """Which of several `cameras` took the frames. Each has a name, and the topics or words that it goes by."""
    if not cameras:
        raise InputError("it holds no camera. Give the camchain that Kalibr wrote.")
    topic = "/" + (frames.topic or "").strip("/").lower() + "/"
    for name, words in cameras.items():
        if any(f"/{word.strip('/')}/" in topic for word in (name, *words.lower().split())):
            return name
    first, *others = cameras
    if others:
        warn(f"The calibration has several cameras, and {first} is used. `--topic {others[0]}` chooses another.")
    return first


def _camera(keys: Keys, frames: Frames, intrinsics: Sequence[float]) -> Keys:
    """`keys` with the size, and with fx, fy, cx and cy in our convention."""
    fx, fy, cx, cy = intrinsics
    if first_key(keys, *WIDTH_KEYS, *HEIGHT_KEYS):
        width, height = number(keys, *WIDTH_KEYS), number(keys, *HEIGHT_KEYS)
    elif first_key(keys, *_SIZE_KEYS):
        width, height = numbers(keys, *_SIZE_KEYS, count=2)
    elif frames.size and _is_central((cx, cy), frames.size):
        width, height = frames.size
        warn(f"The calibration does not give its image size, so that of the frames is assumed, {width} x {height}.")
    else:
        raise InputError("image_width is missing. Add it and image_height, as they were during calibration.")
    return {**keys, "w": width, "h": height, "fl_x": fx, "fl_y": fy, "cx": cx + 0.5, "cy": cy + 0.5}


def _is_central(point: Sequence[float], size: tuple[int, int]) -> bool:
    return bool((np.abs(np.divide(point, size) - 0.5) < _MOST_OFF_CENTRE).all())
