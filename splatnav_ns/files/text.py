"""Text files in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from splatnav_ns.errors import InputError
from splatnav_ns.limits import MAX_TEXT_BYTES, require_within

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of `path`, without a byte-order mark and with Unix line ends."""
    try:
        require_within(path.stat().st_size, MAX_TEXT_BYTES, f"{path} has {{}} bytes", "Give a text file.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return decode_text(data, str(path))


def read_lines(path: Path) -> Iterator[str]:
    """The lines of `read_text`, from a file of any size."""
    try:
        with path.open("rb") as file:
            if _encoding(file.read(4)) != "utf-8":
                yield from read_text(path).split("\n")
                return
            file.seek(0)
            for line in file:
                yield from decode_text(line, str(path)).removesuffix("\n").split("\n")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def decode_text(data: bytes, name: str) -> str:
    """As `read_text`, for the bytes of the file called `name`."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # A legacy code page. Numbers and keys are ASCII in all of them, so a wrong guess changes only comments.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:4].count(0) == 2:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def read_json(path: Path) -> Any:
    """The parsed content of a JSON file."""
    return parse_json(read_text(path), str(path))


def parse_json(text: str, name: str) -> Any:
    """As `read_json`, for the text of the file called `name`."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON ({error.msg}). Correct that line.") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name} is not usable JSON: {error}. Check that it is the right file.") from error
