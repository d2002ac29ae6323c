"""What the doctor looks at. Each check tries the real thing, and gives one finding."""

import os
import platform
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module, metadata
from importlib.util import find_spec
from typing import Literal

from packaging.requirements import Requirement
from packaging.version import Version

from splatnav_ns.errors import SplatNavError
from splatnav_ns.semantics.defaults import DEFAULT_DETECTOR, DEFAULT_MODEL, DEFAULT_TEXT_MODEL

_DISTRIBUTION = "splatnav-ns"
_CORE_MODULES = ("cv2", "mavsdk", *(f"splatnav_ns.{name}" for name in ("planning.planner", "localization.localizer")))
_OPENCV_BUILDS = ("opencv-python-headless", "opencv-python", "opencv-contrib-python", "opencv-contrib-python-headless")
_FIRST_SAFE_TORCH = Version("2.6")
"""Before it, a crafted checkpoint could run code even when read with `weights_only` (CVE-2025-32434)."""
_SYSTEM_PACKAGES = {"libusb": "libusb-1.0-0", "libGL": "libgl1", "libEGL": "libegl1", "libgomp": "libgomp1"}


@dataclass(frozen=True)
class Finding:
    status: Literal["ok", "note", "problem"]
    """A note is something optional that is absent. A problem breaks something that is installed."""
    text: str


_NOT_DOWNLOADED = Finding("note", "Not on this machine. The first use downloads them, and so does --download.")


def all_checks(*, device: str, download: bool) -> dict[str, Callable[[], Finding]]:
    """By name, in the order to run them. Each can be sent to another process."""
    checks: dict[str, Callable[[], Finding]] = {
        "system": system,
        "packages": packages,
        "planning and flight": core,
        "device": partial(chosen_device, device),
        "training": training,
        "ROS 2": ros,
    }
    if find_spec("torch") is not None:
        checks |= {"viewer": viewer, "CLIP weights": partial(clip_weights, download)}
        checks |= {f"{name} weights": partial(feature_weights, name, download) for name in ("xfeat", "aliked", "disk")}
        checks["detector"] = partial(hub_model, DEFAULT_DETECTOR, download)
        checks["sentence model"] = partial(hub_model, DEFAULT_TEXT_MODEL, download)
        checks["transformers"] = transformers
        checks["superpoint"] = superpoint
    return checks | {"programs": programs}


def attempt(check: Callable[[], Finding]) -> Finding:
    """The finding of `check`, or what stopped it."""
    try:
        return check()
    except SplatNavError as error:
        return Finding("problem", str(error))
    except Exception as error:  # A broken installation can raise anything.
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        lacking = [package for library, package in _SYSTEM_PACKAGES.items() if library in cause]
        remedy = f"Run: sudo apt-get install {lacking[0]}" if lacking else "Install again, into a new environment."
        return Finding("problem", f"{type(error).__name__}: {cause}. {remedy}")


def system() -> Finding:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    python = f"Python {platform.python_version()}"
    return Finding("ok", f"Splat-Nav {_version(_DISTRIBUTION)}, {python}, {platform.platform()}, {cores} cores")


def packages() -> Finding:
    """The version of each declared dependency. Those that are absent are left to the checks that need them."""
    declared = [Requirement(line) for line in metadata.requires(_DISTRIBUTION) or ()]
    needed = [each for each in declared if each.marker is None or each.marker.evaluate({"extra": ""})]
    found = {each: version for each in needed if (version := _version(each.name))}
    text = ", ".join(f"{each.name} {version}" for each, version in found.items()) + "."
    if absent := [each.name for each in needed if each not in found]:
        text += f" Not installed: {', '.join(absent)}."
    if unfit := [each for each, version in found.items() if not each.specifier.contains(version, prereleases=True)]:
        wanted = " ".join(f"'{each.name}{each.specifier}'" for each in unfit)
        return Finding("problem", f"{text} Some are not versions that Splat-Nav works with. Run: pip install {wanted}")
    return Finding("note" if absent else "ok", text)


def core() -> Finding:
    for module in _CORE_MODULES:
        import_module(module)
    builds = [f"{name} {version}" for name in _OPENCV_BUILDS if (version := _version(name))]
    if len(builds) > 1:
        loaded = import_module("cv2").__version__
        return Finding("note", f"They load. {' and '.join(builds)} overwrite each other: OpenCV is now {loaded}.")
    return Finding("ok", "They load.")


def chosen_device(device: str) -> Finding:
    from splatnav_ns.rendering.device import cuda_obstacle

    if device == "cpu":
        return Finding("ok", "The CPU, as asked.")
    if (obstacle := cuda_obstacle(retry=device == "cuda")) is None:
        torch = import_module("torch")
        return Finding("ok", f"CUDA {torch.version.cuda} on the {torch.cuda.get_device_name()}.")
    return Finding("problem" if obstacle.has_gpu or device == "cuda" else "ok", f"The CPU. {obstacle.reason}")


def training() -> Finding:
    if find_spec("nerfstudio") is None:
        return Finding("note", "No Nerfstudio, as on a companion computer: no training, viewer or language.")
    for module in ("open3d", "method_configs.methods"):
        import_module(module)
    if "splatnav" not in metadata.entry_points(group="nerfstudio.method_configs").names:
        return Finding("problem", "ns-train does not know the method splatnav. Install Splat-Nav with pip.")
    torch = import_module("torch").__version__
    text = f"Nerfstudio {_version('nerfstudio')} with viser {_version('viser')} and torch {torch}."
    if Version(torch) < _FIRST_SAFE_TORCH:
        return Finding("note", f"{text} This torch can run code from a crafted .pt file: load only weights you trust.")
    return Finding("ok", text)


def ros() -> Finding:
    from splatnav_ns.localization.sources.middleware import load_ros

    if find_spec("rclpy") is None:
        return Finding("note", "Not found. For ns-splatnav-ros, source a ROS 2, or install requirements/ros.txt.")
    load_ros()
    import_module("splatnav_ns.ros.node")
    wheels, sourced = _version("ros-rclpy"), os.environ.get("ROS_DISTRO")
    if wheels and sourced:
        return Finding(
            "problem", f"{sourced} is sourced and ROS's wheels are installed. They do not mix: use only one."
        )
    text = f"The wheels, with rclpy {wheels}." if wheels else f"{sourced or 'It'} loads."
    return Finding("ok", text if find_spec("tf2_msgs") else f"{text} Without tf2_msgs, tf is neither read nor written.")


def viewer() -> Finding:
    import_module("viewer_panels.viser_versions").require_supported()
    import_module("viewer_panels.hosts.standalone")
    return Finding("ok", "The panels load.")


def clip_weights(download: bool) -> Finding:
    from splatnav_ns.semantics.clip.models import locate_model

    try:
        return Finding("ok", f"{DEFAULT_MODEL} is in {locate_model(DEFAULT_MODEL).weights}.")
    except SplatNavError as error:
        return Finding("problem", str(error)) if download else _NOT_DOWNLOADED


def feature_weights(name: str, download: bool) -> Finding:
    from splatnav_ns.localization.matching import learned

    if not learned.is_available(name):
        return Finding("note", f"kornia {_version('kornia')} lacks these features. They need kornia 0.9.")
    if download or os.environ.get(learned.WEIGHTS_VARIABLE):
        learned.LearnedMatcher(name, device="cpu")
        return Finding("ok", "They load.")
    return Finding("ok", "They are on this machine.") if learned.is_downloaded(name) else _NOT_DOWNLOADED


def hub_model(name: str, download: bool) -> Finding:
    from splatnav_ns.semantics import hub

    folder = hub.fetch_model(name) if download else hub.find_model(name)
    return _NOT_DOWNLOADED if folder is None else Finding("ok", f"{name} is in {folder}.")


def transformers() -> Finding:
    from splatnav_ns.semantics.hub import timm_remedy

    if not import_module("transformers").is_torch_available():
        unfit = f"transformers {_version('transformers')} does not work with torch {_version('torch')}"
        return Finding("problem", f"{unfit}, so objects cannot be detected. Run: pip install 'transformers<4.50'")
    if remedy := timm_remedy():
        return Finding("note", f"It loads. SigLIP, ConvNeXt or EVA would not. {remedy}")
    return Finding("ok", "It loads.")


def superpoint() -> Finding:
    from splatnav_ns.localization.matching.learned import INSTALL_LIGHTGLUE

    if find_spec("lightglue") is None:
        return Finding("note", f"It needs lightglue, and is for non-commercial use only. Run: {INSTALL_LIGHTGLUE}")
    return Finding("ok", f"lightglue {_version('lightglue') or ''} is installed.")


def programs() -> Finding:
    if absent := [name for name in ("colmap", "ffmpeg") if shutil.which(name) is None]:
        return Finding("note", f"No {' or '.join(absent)} on PATH. Only ns-process-data needs them.")
    return Finding("ok", "colmap and ffmpeg are on PATH.")


def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None
