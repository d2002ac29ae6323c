"""A picture to paint on, measured in metres."""

from __future__ import annotations

import cv2
import numpy as np

from splatnav_ns.arrays import Array, ArrayLike

Color = str | Array
"""`"#rrggbb"`, or red, green and blue from 0 to 1."""


def rgb(color: Color) -> Array:
    """Red, green and blue from 0 to 1."""
    if isinstance(color, str):
        return np.array(list(bytes.fromhex(color.removeprefix("#")))) / 255
    return color


class Canvas:
    """A rectangle of paint, with x to the right and y down from its top left corner."""

    def __init__(self, width: float, height: float, color: Color, *, pixel: float = 0.008) -> None:
        self.width, self.height, self._pixel = width, height, pixel
        shape = (max(round(height / pixel), 1), max(round(width / pixel), 1), 3)
        self._image = np.full(shape, _ink(color), np.uint8)

    def polygon(self, corners: ArrayLike, color: Color) -> None:
        """Fill the polygon with `corners` (N, 2)."""
        pixels = np.rint(np.asarray(corners) / self._pixel - 0.5).astype(np.int32)
        cv2.fillPoly(self._image, [pixels], _ink(color))

    def rectangle(self, x: float, y: float, width: float, height: float, color: Color) -> None:
        """Fill the rectangle whose top left corner is at (x, y)."""
        left, top, right, bottom = (max(round(edge / self._pixel), 0) for edge in (x, y, x + width, y + height))
        self._image[top:bottom, left:right] = _ink(color)

    def disc(self, x: float, y: float, radius: float, color: Color, *, arc: tuple[int, int] = (0, 360)) -> None:
        """Fill a disc, or the sector of it between two angles in degrees."""
        u, v, r = (round(length / self._pixel) for length in (x, y, radius))
        cv2.ellipse(self._image, (u, v), (r, r), 0, *arc, _ink(color), cv2.FILLED)

    def text(self, words: str, x: float, y: float, height: float, color: Color) -> None:
        """Write bold `words` centred on x, standing on y."""
        font, pixels = cv2.FONT_HERSHEY_SIMPLEX, round(height / self._pixel)
        weight = max(pixels // 6, 1)
        size = cv2.getFontScaleFromHeight(font, pixels, weight)
        (width, _), _ = cv2.getTextSize(words, font, size, weight)
        origin = (round(x / self._pixel - width / 2), round(y / self._pixel))
        cv2.putText(self._image, words, origin, font, size, _ink(color), weight)

    def cell_colors(self, columns: Array, rows: Array) -> Array:
        """Mean colours (R, C, 3) between the C + 1 and R + 1 grid lines, given from 0 to 1."""
        sums = cv2.integral(self._image)
        top, bottom = _pixel_spans(rows, self._image.shape[0])
        left, right = _pixel_spans(columns, self._image.shape[1])
        strips = sums[bottom] - sums[top]
        areas = np.outer(bottom - top, right - left)[..., None]
        return (strips[:, right] - strips[:, left]) / (255 * areas)


def _ink(color: Color) -> list[int]:
    return [min(round(255 * channel), 255) for channel in rgb(color)]


def _pixel_spans(lines: Array, pixels: int) -> tuple[Array, Array]:
    edges = np.rint(lines * pixels).astype(int)
    first = np.minimum(edges[:-1], pixels - 1)
    return first, np.maximum(edges[1:], first + 1)
