"""A folder of photos, as cameras and phones write them."""

import math
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import LONGEST_SIDE, fitted
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import IMAGE_SUFFIXES, open_image, read_image
from splatnav_ns.limits import MAX_IMAGE_PIXELS, require_within

_HEIF_SUFFIXES = (".heic", ".heif", ".hif")
PHOTO_SUFFIXES = (*IMAGE_SUFFIXES, *_HEIF_SUFFIXES)

_FILM_DIAGONAL = 43.27
"""Millimetres, of the frame that "35 mm equivalent" refers to."""


def read_photo(path: Path) -> tuple[Array, str, float | None]:
    """The upright RGB picture at the size that is kept, a name for its lens, and its focal length (pixels) if told."""
    if path.suffix.lower() in _HEIF_SUFFIXES and _is_heif(path):
        rgb, exif = _read_heif(path)
    else:
        rgb = read_image(path)
        with open_image(path, str(path)) as image:
            exif = image.getexif()
            exif.get_ifd(ExifTags.IFD.Exif)  # It is read on demand, and the file is about to close.
    size = fitted(rgb.shape[1], rgb.shape[0], LONGEST_SIDE)
    millimetres = exif.get_ifd(ExifTags.IFD.Exif).get(ExifTags.Base.FocalLengthIn35mmFilm)
    focal = millimetres / _FILM_DIAGONAL * math.hypot(*size) if isinstance(millimetres, int) and millimetres else None
    lens = f"{exif.get(ExifTags.Base.Model, '')} {millimetres}"
    return cv2.resize(rgb, size, interpolation=cv2.INTER_AREA), lens, focal


def _is_heif(path: Path) -> bool:
    """Phones convert to JPEG when they share a photo, and may keep its name."""
    try:
        with path.open("rb") as file:
            return file.read(8)[4:] == b"ftyp"
    except OSError:
        return False


def _read_heif(path: Path) -> tuple[Array, Image.Exif]:
    import pi_heif

    try:
        file = pi_heif.open_heif(path)
        require_within(math.prod(file.size), MAX_IMAGE_PIXELS, f"{path} has {{}} pixels", "Scale it down.")
        image = file.to_pillow()  # It is upright: the container's own turn is applied in decoding.
        return np.asarray(image.convert("RGB")), image.getexif()
    except (OSError, ValueError, EOFError, SyntaxError, RuntimeError) as error:
        raise InputError(f"Cannot read the image {path}: {error}. Replace it with a whole copy.") from error
