"""Photos in, pictures out."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, ImageOps

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import atomic_path
from splatnav_ns.limits import MAX_IMAGE_PIXELS, require_within

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".tif", ".tiff", ".pgm", ".ppm")

_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "TIFF", "PPM")
_DECODING_ERRORS = (OSError, ValueError, SyntaxError, EOFError, struct.error, Image.DecompressionBombError)


@contextmanager
def open_image(file: Path | IO[bytes], name: str) -> Iterator[Image.Image]:
    """Open an image of a size within the limit. Errors in decoding it, also inside the block, become ours."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=_FORMATS)
        with image:
            require_within(image.width * image.height, MAX_IMAGE_PIXELS, f"{name} has {{}} pixels", "Scale it down.")
            yield image
    except FileNotFoundError as error:
        raise InputError(f"There is no image at {name}. Check the path.") from error
    except _DECODING_ERRORS as error:
        cause = (
            "it is not a PNG, JPEG, WebP, BMP, TIFF or PPM"
            if isinstance(error, Image.UnidentifiedImageError)
            else error
        )
        raise InputError(f"Cannot read the image {name}: {cause}. Replace it with a whole copy.") from error


def read_image(file: Path | IO[bytes], *, name: str | None = None, upright: bool = True) -> Array:
    """An image as RGB uint8, shape (H, W, 3), turned as its EXIF tag says unless `upright` is off. Alpha is dropped."""
    with open_image(file, name or str(file)) as stored:
        image = ImageOps.exif_transpose(stored) if upright else stored
        if not image.mode.startswith(("I", "F")):
            return np.array(image.convert("RGB"))
        white = 1.0 if image.mode == "F" else 65535.0
        grey = np.rint(np.nan_to_num(np.asarray(image) / white).clip(0, 1) * 255).astype(np.uint8)
        return np.repeat(grey[..., None], 3, axis=2)


def write_image(path: Path, image: Array) -> None:
    """Write uint8 pixels, shape (H, W), (H, W, 3) or (H, W, 4), or 16-bit grey, in the format that the suffix names."""
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise InputError(f"{path} does not name an image format. End it in .png or .jpg.")
    options: dict[str, Any] = {"quality": 92} if path.suffix.lower() in (".jpg", ".jpeg") else {}
    with atomic_path(path) as temporary:
        Image.fromarray(image).save(temporary, **options)


def list_images(folder: Path) -> list[Path]:
    """The images in `folder`, in natural name order (2 before 10). Hidden files are left out."""
    try:
        paths = [path for path in folder.iterdir() if path.suffix.lower() in IMAGE_SUFFIXES and path.name[0] != "."]
    except OSError as error:
        raise InputError(f"Cannot list the folder {folder}: {error.strerror}. Check the path.") from error
    return sorted(paths, key=natural_order)


def natural_order(path: Path) -> tuple[list[int | str], str]:
    """A sort key under which the numbers in a path compare by value."""
    parts = re.split(r"(\d+)", str(path).lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)
