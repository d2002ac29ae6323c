"""Pieces of viser's markdown. It is MDX, which runs expressions, so all text goes through `text`."""

import base64
import io
import json
from collections.abc import Mapping, Sequence

from PIL import Image

from splatnav_ns.arrays import Array
from viewer_panels.drawing.colors import Color

RED, GREEN, GREY = "#ff8787", "#8ce99a", "#a6a7ab"


def text(words: str) -> str:
    """MDX that shows exactly `words`: a string literal with all but letters, digits and spaces escaped.

    JSON's escapes would not do: viser itself looks for `![](path)` in the source and pastes that file into the page.
    """
    escaped = "".join(c if c.isascii() and (c.isalnum() or c == " ") else f"\\u{{{ord(c):x}}}" for c in words)
    return f'{{"{escaped}"}}'


def box(content: str, **style: str | float) -> str:
    """A block around the MDX `content`, with CSS properties in camel case."""
    return f"<div style={{{json.dumps(style)}}}>{content}</div>"


def note(words: str, color: str = GREY) -> str:
    """A paragraph in small type."""
    return box(text(words), color=color, fontSize="0.85em", overflowWrap="anywhere", whiteSpace="pre-line")


def facts(rows: Mapping[str, str]) -> str:
    """Names and values in two columns."""
    cells = "".join(box(text(name), color=GREY) + box(text(value)) for name, value in rows.items())
    return box(cells, display="grid", gridTemplateColumns="8.4em 1fr", fontSize="0.85em", overflowWrap="anywhere")


def picture(image: Array, caption: str) -> str:
    """RGB uint8 pixels, shape (H, W, 3), as wide as the panel."""
    encoded = io.BytesIO()
    Image.fromarray(image).save(encoded, "JPEG", quality=85)
    return f'<img src="{_address(encoded.getvalue())}" alt={text(caption)} width="100%" />{note(caption)}'


def thumbnail(jpeg: bytes, name: str) -> str:
    """A small picture, at its own size."""
    return box(f'<img src="{_address(jpeg)}" alt={text(name)} />', textAlign="center")


def _address(jpeg: bytes) -> str:
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"


def progress_bar(share: float | None) -> str:
    """A thin bar, filled to `share`, or restless if that is unknown."""
    value = "" if share is None else f' value="{share:.3f}"'
    return f'<progress{value} style={{{{"width": "100%", "height": "0.4em", "display": "block"}}}} />'


def legend(stops: Sequence[Color], low: str, high: str) -> str:
    """A colour ramp between the names of its ends."""
    gradient = f"linear-gradient(to right, {', '.join(f'rgb{stop}' for stop in stops)})"
    bar = box("", background=gradient, height="0.5em", flexGrow=1, borderRadius="0.25em")
    return box(note(low) + bar + note(high), display="flex", alignItems="center", gap="0.6em", marginTop="0.3em")
