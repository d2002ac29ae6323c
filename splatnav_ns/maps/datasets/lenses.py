"""Lenses under the names that COLMAP, Nerfstudio, Instant-NGP, OpenCV and ROS give them."""

import math
import re
from collections.abc import Mapping

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.files.keys import Keys, as_numbers, first_key, is_set, number, numbers
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens, coefficient_names

WIDTH_KEYS, HEIGHT_KEYS = ("w", "width", "image_width"), ("h", "height", "image_height")
FOCAL_KEYS = ("fl_x", "fx", "camera_angle_x", "x_fov", "fl_y", "fy", "camera_angle_y", "y_fov")
LIST_KEYS = (
    *("distortion_coefficients", "distortion_coeffs", "distortioncoefficients", "distortion", "coeffs"),
    *("dist_coeffs", "dist_coeff", "dist_coefs", "distcoeffs", "distcoeff", "d", "dist"),
)
"""Keys of the distortion as a list in OpenCV's order."""

_NAMES = {
    "brown": "opencv pinhole simple_pinhole radial simple_radial perspective none brown brown_conrady plumb_bob "
    "radtan radial_tangential",
    "rational": "full_opencv rational_polynomial",
    "fisheye": "opencv_fisheye fisheye simple_fisheye radial_fisheye simple_radial_fisheye equidistant equi "
    "kannala_brandt kannala_brandt4 kannalabrandt8",
    "thin-prism-fisheye": "thin_prism_fisheye",
    "fisheye624": "fisheye624 rad_tan_thin_prism_fisheye",
    "field-of-view": "fov",
    "division": "division simple_division",
    "unified": "eucm",
    "double-sphere": "ds",
    "mirror": "omni",
    "panorama": "equirectangular",
}
_MODELS = {name: model for model, names in _NAMES.items() for name in names.split()}
_MODEL_KEYS = ("camera_model", "distortion_model", "distortion_type", "projection_model")
_LOOSE_MODEL_KEYS = ("model", "lens", "lens_model", "model_type", "camera_type", "type", "distortion")
_MODEL_FLAGS = {
    **dict.fromkeys(("is_fisheye", "fisheye", "fisheye_model"), "fisheye"),
    **dict.fromkeys(("latlong", "equirectangular"), "equirectangular"),
    "orthographic": "orthographic",
}
_COEFFICIENT = re.compile(r"[kps]\d|s[xy]1|tau[xy]|omega")
_LOOKS_LIKE_A_LENS = re.compile(
    r"dist(ort|_?co)|(^|[_.])(dist|[kp]\d)([_.]|$)|skew|^sk_[xy]$|radial|tangential|ftheta|^(xi|kc|b[12])$"
)
_LOOKS_LIKE_A_CENTRE = re.compile(r"principal|intrinsic|camera_matrix|^(c_|pp?_?)[xy]$|^k$")
_NO_COEFFICIENTS = re.compile(r"fix_|zero_|_flag|std|error|uncertain|^undist")


def lens_from_keys(*levels: Keys, size: tuple[int, int] | None = None) -> Lens:
    """The lens in the keys of a transforms.json. Each of `levels` overrides those before it.

    `size` is the width and height to assume if none is given.
    """
    keys = {key: value for level in levels for key, value in level.items()}
    width = round(number(keys, *WIDTH_KEYS, default=size and size[0]))
    height = round(number(keys, *HEIGHT_KEYS, default=size and size[1]))
    model = next(filter(None, map(named_model, reversed(levels))), "brown")
    if model == "panorama":
        return panorama(width, height)
    if "cx" not in keys and (other := next(filter(_LOOKS_LIKE_A_CENTRE.search, keys), None)):
        raise InputError(f"{other} is not understood. Give the principal point as cx and cy.")
    centre = number(keys, "cx", default=width / 2), number(keys, "cy", default=height / 2)
    sensor = PinholeCamera(width, height, *_focal_lengths(levels, width, height), *centre)
    coefficients = {name: value for level in levels for name, value in named_coefficients(level, model).items()}
    circle = number(keys, "fisheye_crop_radius", default=0.0) / width if "fisheye" in model else 0.0
    return make_lens(sensor, model, coefficients, circle or None)


def panorama(width: int, height: int) -> Lens:
    """An equirectangular image of the whole sphere."""
    sensor = PinholeCamera(width, height, width / math.tau, height / math.pi, width / 2, height / 2)
    return Lens(sensor, "panorama", (0.0, 0.0))


def model_called(name: object) -> str:
    """Our name of the lens model that some tool calls `name`."""
    spelled = re.sub(r"[ -]", "_", str(name).strip().lower())
    if spelled not in _MODELS:
        raise InputError(
            f"the camera model {str(name)[:40]!r} is not supported. Use a perspective, fisheye or equirectangular one."
        )
    return _MODELS[spelled]


def named_model(keys: Keys) -> str | None:
    """The lens model that `keys` name, if any. Kalibr's "pinhole" with "equidistant" is a fisheye."""
    names = [str(keys[key]) for key in _MODEL_KEYS if str(keys.get(key, "")).strip()]
    # Under these, an unknown text may be a product's name.
    names += [keys[key] for key in _LOOSE_MODEL_KEYS if key in keys and str(keys[key]).lower() in _MODELS]
    names += [name for flag, name in _MODEL_FLAGS.items() if is_set(keys, flag)]
    models = set(map(model_called, names))
    if len(models - {"brown"}) > 1:
        raise InputError(f"it names the lens models {' and '.join(names)}. Keep the right one.")
    return next(iter(models - {"brown"} or models), None)


def named_coefficients(keys: Keys, model: str) -> dict[str, float]:
    """The distortion in `keys`, given one by one or as a list. A key that may hold some more is refused."""
    order = coefficient_names("rational" if model == "brown" else model)
    spellings = [{key: number(keys, key) for key in keys if _COEFFICIENT.fullmatch(key) or key in order}]
    lists = [key for key in (*LIST_KEYS, "distortion_params") if key in keys and not isinstance(keys[key], str | bool)]
    for key in lists:
        if isinstance(keys[key], dict) and "data" not in keys[key]:
            nested = {str(name).lower(): value for name, value in keys[key].items()}
            spellings.append({name: number(nested, name) for name in nested})
            continue
        values = numbers(keys, key).tolist()
        names = coefficient_names("brown") if key == "distortion_params" and model != "fisheye624" else order
        unclear = names[2:3] == ["p1"] and len(values) in (3, 6, 7) and any(values[2:])
        if unclear or any(values[len(names) :]):
            raise InputError(f"{key} has {len(values)} numbers, which fit no such lens. Give {', '.join(names[:8])}.")
        spellings.append(dict(zip(names, values, strict=False)))
    _refuse_unread(keys, {*spellings[0], *lists, *_MODEL_KEYS})
    distorting = [spelling for spelling in spellings if any(spelling.values())]
    if not distorting:
        return {name: value for spelling in spellings for name, value in spelling.items()}
    for name in {name for spelling in distorting for name in spelling}:
        if np.ptp([spelling.get(name, 0.0) for spelling in distorting]) > 1e-6:
            raise InputError(f"it gives {name} twice, with different values. Keep the right one.")
    return {name: value for spelling in distorting for name, value in spelling.items()}


def make_lens(
    sensor: PinholeCamera, model: str, coefficients: Mapping[str, float], image_circle: float | None = None
) -> Lens:
    """The lens of `model`, or of the wider model that the `coefficients` call for. None of them is dropped."""
    used = {name for name, value in coefficients.items() if value}
    if model == "brown" and ({"k5", "k6"} & coefficients.keys() or used - set(coefficient_names(model))):
        model = "rational"  # Where k4 is in the denominator. Nerfstudio's own k4 is a fourth radial term.
    if model == "fisheye" and used & {"p1", "p2"}:
        model = "thin-prism-fisheye"
    names = coefficient_names(model)
    if unknown := sorted(used - set(names)):
        raise InputError(f"a {model} lens has no {', '.join(unknown)}. Name the right camera model.")
    return Lens(sensor, model, tuple(float(coefficients.get(name, 0.0)) for name in names), image_circle)


def _refuse_unread(keys: Keys, read: set[str]) -> None:
    for key, value in keys.items():
        if key in read or not _LOOKS_LIKE_A_LENS.search(key) or _NO_COEFFICIENTS.search(key):
            continue
        if isinstance(value, dict) and "data" not in value:
            value = list(value.values())
        if isinstance(value, str):
            value = re.findall(r"[\d.]+", value) if re.fullmatch(r"[-+\d.,eE\s\[\]]+", value) else []
        if not isinstance(value, bool) and as_numbers(value).any():
            raise InputError(
                f"{key} seems to describe the lens, but is not understood. Give the distortion as k1, k2, p1, p2 and "
                f"k3, or remove {key} if it does not apply."
            )


def _focal_lengths(levels: tuple[Keys, ...], width: int, height: int) -> tuple[float, float]:
    fx = fy = None
    for level in levels:
        x, y = _focal_length(level, "x", width), _focal_length(level, "y", height)
        if x and fx and fy:
            fy *= x / fx  # A frame that zooms zooms both ways.
        fx, fy = fx if x is None else x, fy if y is None else y
    if fx is not None:
        return fx, fx if fy is None else fy
    if fy is None:
        raise InputError("fl_x is missing. Add the focal length in pixels, or camera_angle_x in radians.")
    return fy, fy


def _focal_length(keys: Keys, axis: str, pixels: int) -> float | None:
    if key := first_key(keys, f"fl_{axis}", f"f{axis}"):
        return number(keys, key)
    if not (key := first_key(keys, f"camera_angle_{axis}", f"{axis}_fov")):
        return None
    angle = math.radians(number(keys, key)) if key.endswith("fov") else number(keys, key)
    if not 0 < angle < math.pi:
        raise InputError(f"{key} is {number(keys, key):g}. Give camera_angle_{axis} in radians, between 0 and pi.")
    return pixels / 2 / math.tan(angle / 2)
