"""Reading a calibration in any of the layouts that docs/inputs.md lists."""

import re
from dataclasses import replace
from pathlib import Path

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.bags import is_bag
from splatnav_ns.files.keys import Keys, as_numbers, first_key, lower_keys, number, numbers
from splatnav_ns.files.text import read_text
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens
from splatnav_ns.localization.camera.calibration import Calibration, camera_mount
from splatnav_ns.localization.camera.camera_info import info_keys, read_camera_info
from splatnav_ns.localization.camera.makers import Frames, translate
from splatnav_ns.localization.camera.syntax import FORMATS, parse_keys
from splatnav_ns.localization.matching.guesses import require_pose
from splatnav_ns.localization.sources.topics import receive_camera_info, topic_named
from splatnav_ns.maps.datasets.colmap import find_model
from splatnav_ns.maps.datasets.colmap_files import model_file, read_cameras
from splatnav_ns.maps.datasets.lenses import FOCAL_KEYS, LIST_KEYS, lens_from_keys
from splatnav_ns.maps.datasets.transforms import find_transforms
from splatnav_ns.terminal import warn

_COLMAP_CAMERA = re.compile(r"(?m)^[ \t]*\d+[ \t]+[A-Za-z_]+[ \t]+\d+[ \t]+\d+[ \t]")
_IMU_KEYS = ("t_cam_imu", "t_imu_cam", "t_bs", "imu.t_b_c1", "tbc")
_NOTABLE_TIME_SHIFT = 0.005


def load_calibration(
    path: str | Path, *, topic: str | None = None, size: tuple[int, int] | None = None, rectified: bool | None = None
) -> Calibration:
    """Read a calibration file, the one in a Nerfstudio or COLMAP folder, or a bag's CameraInfo.

    Args:
        path: The file, folder or bag; or `ros:TOPIC`, for a live CameraInfo or the images that it goes with.
        topic: That of the frames, or a camera's name. It chooses among the cameras of a bag or a rig.
        size: The frames' width and height, for a file that has several modes or gives no size.
        rectified: Whether the frames are rectified already. By default, whether `topic` is named like image_rect.
    """
    if (name := topic_named(path)) is not None:
        return calibration_from_info(info_keys(receive_camera_info(name)), topic=topic or name, rectified=rectified)
    path, frames = _find_file(Path(path)), Frames(topic, size, rectified)
    if is_bag(path):
        keys = read_camera_info(path, topic)
    elif path.suffix.lower() == ".bin" or _COLMAP_CAMERA.search(text := read_text(path)):
        return _from_colmap(path, frames)
    else:
        keys = parse_keys(text, path)
    try:
        return _from_keys(keys, frames)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (TypeError, AttributeError, LookupError) as error:
        raise InputError(f"{path} is not laid out as its keys suggest ({error!r}). Give {FORMATS}.") from error


def calibration_from_info(keys: Keys, *, topic: str, rectified: bool | None = None) -> Calibration:
    """From the `info_keys` of the CameraInfo that goes with the images on `topic`."""
    try:
        return _from_keys(keys, Frames(topic, None, rectified))
    except InputError as error:
        raise InputError(f"The CameraInfo of {topic}: {error}") from error


def _find_file(path: Path) -> Path:
    if not path.is_dir() or is_bag(path):
        return path
    if found := find_transforms(path) or ((model := find_model(path)) and model_file(model, "cameras")):
        return found
    raise InputError(f"The folder {path} holds no transforms.json, COLMAP model or bag. Give the calibration's file.")


def _from_colmap(path: Path, frames: Frames) -> Calibration:
    lenses = set(read_cameras(path).values())
    if len(lenses) != 1:
        raise InputError(
            f"{path} holds {len(lenses)} cameras. Give a cameras.txt with only the line of the one in use."
        )
    _check_raw(lens := lenses.pop(), {}, frames)
    return _calibration(lens)


def _from_keys(stated: Keys, frames: Frames) -> Calibration:
    translated = translate(stated, frames)
    keys = stated if translated is None else translated
    lens = _one_lens(keys, frames)
    if "frames" not in keys and lens.model == "brown" and lens.coefficients[3]:
        raise InputError(
            "k4 is set, which means different things to different tools. For a fisheye, set camera_model to "
            "OPENCV_FISHEYE; for OpenCV's rational model, give k5 and k6 too."
        )
    _check_raw(lens, keys, frames)
    listed = first_key(keys, *LIST_KEYS)
    calibration = _calibration(_windowed(lens, stated), len(as_numbers(keys[listed])) if listed else 8)
    return replace(calibration, T_body_camera=_mount({**stated, **keys}))


def _one_lens(keys: Keys, frames: Frames) -> Lens:
    listed = keys["frames"] if isinstance(keys.get("frames"), list) else []
    levels = [lower_keys(frame) for frame in listed if isinstance(frame, dict)] or [{}]
    every = {**keys, **levels[0]}
    if not (first_key(every, *FOCAL_KEYS) or "camera_model" in every):
        raise InputError(f"fl_x is missing, and the layout is not known. Give {FORMATS}.")
    if not listed and first_key(every, "fl_x", "fx"):
        for name in ("cx", "cy"):
            number(every, name)  # A dataset may leave these out. Here, they would be under some other key.
    size = frames.size if first_key(every, "camera_angle_x") and not first_key(every, "fl_x", "fx") else None
    lenses = {lens_from_keys(keys, level, size=size) for level in levels}
    if len(lenses) > 1:
        raise InputError("its frames have different intrinsics. Give a file with those of the one camera in use.")
    return lenses.pop()


def _check_raw(lens: Lens, keys: Keys, frames: Frames) -> None:
    """Frames that are rectified already must not be undistorted a second time."""
    calibrated_on_them = frames.topic and str(keys.get("rostopic")).strip("/") == frames.topic.strip("/")
    if lens.is_ideal or not frames.seem_rectified or calibrated_on_them:
        return
    remedy = "Give the raw frames, or a ROS calibration with the projection_matrix that they were rectified to."
    if frames.rectified:
        raise InputError(f"the calibration describes only raw frames. {remedy}")
    warn(f"{frames.topic} seems to be rectified, but the calibration has distortion and takes it as raw. {remedy}")


def _windowed(lens: Lens, keys: Keys) -> Lens:
    """The lens of the frames that are left after ROS's region of interest and binning."""
    full, roi = lens.sensor, keys.get("roi", {})
    if not isinstance(roi, dict) or "data" in roi:
        warn("The calibration's roi is not ROS's, so it is not used. The frames must be whole.")
        roi = {}
    roi = lower_keys(roi)
    if unknown := roi.keys() - {"x_offset", "y_offset", "width", "height", "do_rectify"}:
        raise InputError(f"the roi has {min(unknown)}. Give it the keys x_offset, y_offset, width and height.")
    left, top = (number(roi, name, default=0.0) for name in ("x_offset", "y_offset"))
    width, height = number(roi, "width", default=0.0) or full.width, number(roi, "height", default=0.0) or full.height
    if min(left, top) < 0 or left + width > full.width or top + height > full.height:
        raise InputError("the roi reaches outside the image. Give width and height as the camera was calibrated.")
    x, y = (max(number(keys, f"binning_{axis}", default=1.0), 1) for axis in "xy")
    size, centre = (int(width // x), int(height // y)), ((full.cx - left) / x, (full.cy - top) / y)
    return replace(lens, sensor=PinholeCamera(*size, full.fx / x, full.fy / y, *centre))


def _calibration(lens: Lens, count: int = 8) -> Calibration:
    """With OpenCV's coefficients where they can say it: `count` of them, or as many more as it takes."""
    values = lens.coefficients
    if lens.model == "panorama":
        raise InputError("an equirectangular camera is not supported here. Cut perspective frames out of its images.")
    if lens.model == "brown" and not values[3]:
        values = (*values[:2], *values[4:], values[2], *[0.0] * 9)
    elif lens.model != "rational":
        return Calibration(lens.sensor, values, lens.model)
    length = next(n for n in (0, 4, 5, 8, 12, 14) if n >= min(count, 14) and not any(values[n:]))
    return Calibration(lens.sensor, values[:length])


def _mount(keys: Keys) -> Array:
    if abs(shift := number(keys, "timeshift_cam_imu", default=0.0)) > _NOTABLE_TIME_SHIFT:
        warn(f"The calibration's timeshift_cam_imu of {shift:.3f} s is not applied. Shift any odometry's stamps by it.")
    if "t_body_camera" in keys:
        return require_pose("T_body_camera", numbers(keys, "t_body_camera", count=16).reshape(4, 4))
    if "mount" not in keys and (imu := first_key(keys, *_IMU_KEYS)):
        warn(
            f"The calibration's {imu} is not taken as the camera's mount, since an IMU's axes need not be the body's. "
            "To fly or to get poses of the body, give --mount, or add mount or T_body_camera to the file."
        )
    mount = keys.get("mount", {})
    if not isinstance(mount, dict) or not lower_keys(mount).keys() <= {"position", "roll", "pitch", "yaw"}:
        raise InputError("the mount is not understood. Give it the keys position, roll, pitch and yaw.")
    mount = {"position": (0, 0, 0), **lower_keys(mount)}
    angles = [number(mount, name, default=0.0) for name in ("roll", "pitch", "yaw")]
    return camera_mount(numbers(mount, "position", count=3), angles)
