"""The keys of a calibration in JSON, YAML, OpenCV's XML, INI or RealSense's listing, told apart by content."""

import configparser
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import yaml

from splatnav_ns.errors import InputError
from splatnav_ns.files.keys import Keys, lower_keys
from splatnav_ns.files.text import parse_json

FORMATS = "a file of Nerfstudio, COLMAP, ROS, OpenCV, Kalibr, ORB-SLAM, RealSense, ZED or Open3D, or a bag"

_ZED_SECTION = re.compile(r"(?im)^\s*\[(left|right)_cam_\w+\]")
_REALSENSE_STREAM = re.compile(r'Intrinsic of "([^"\n]+)"[^\n]*\n((?:[ \t]*[\w ()]+:[^\n]*\n?)+)')


def parse_keys(text: str, path: Path) -> Keys:
    """The top-level keys of `text`, in lower case."""
    content: Any
    text = text.replace("\xa0", " ")
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        content = parse_json(text, str(path))
    elif text.lstrip().startswith("<"):
        content = _parse_xml(text.strip(), path)
    elif _ZED_SECTION.search(text):
        content = _parse_ini(text, path)
    elif streams := _REALSENSE_STREAM.findall(text):
        content = {"realsense_streams": [{"stream": name, **_parse_listing(block)} for name, block in streams]}
    else:
        content = _parse_yaml(text, path)
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a calibration. Give {FORMATS}.")
    return lower_keys(content)


def _parse_yaml(text: str, path: Path) -> Any:
    # OpenCV writes a version line and type tags that are not YAML's, and needs no space after a key's colon.
    plain = re.sub(r"(?m)^%YAML.*$|!!opencv-\w+", "", text)
    plain = re.sub(r"(?m)^(\s*[A-Za-z][\w.]*:)(?=[-\d\[\"])", r"\1 ", plain)
    try:
        documents = [document for document in yaml.safe_load_all(plain) if document is not None]
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{where}: not valid YAML ({getattr(error, 'problem', error)}). Correct it.") from error
    return documents[0] if documents else None


def _parse_xml(text: str, path: Path) -> Any:
    if "<opencv_storage" not in text or "<!DOCTYPE" in text:
        raise InputError(f"{path} is XML, but not OpenCV's. Export the calibration in OpenCV's format.")
    try:
        return _xml_value(ElementTree.fromstring(text))
    except (ElementTree.ParseError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid XML ({error}). Correct it.") from error


def _xml_value(element: ElementTree.Element) -> Any:
    if len(element):
        return {child.tag: _xml_value(child) for child in element}
    text = (element.text or "").strip()
    words = text.split()
    return text.strip('"') if len(words) == 1 or text.startswith('"') else words


def _parse_ini(text: str, path: Path) -> Any:
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
    try:
        parser.read_string("\n".join(line.strip() for line in text.split("\n")), str(path))
    except configparser.Error as error:
        raise InputError(f"{path} is not a whole ZED file ({' '.join(str(error).split())}). Fetch it again.") from error
    return {name: {key: value.replace(",", ".") for key, value in parser[name].items()} for name in parser.sections()}


def _parse_listing(block: str) -> Keys:
    entries = (line.partition(":") for line in block.split("\n"))
    keys: Keys = lower_keys({key: value.strip() for key, _, value in entries})
    keys["model"] = keys.pop("distortion", "none")
    keys["coeffs"] = keys.get("coeffs", "").split()
    return keys
