"""Making a finished run the build's folder itself, in place of the map that was there."""

import shutil
from pathlib import Path

import yaml

from splatnav_ns.capture.workspace import RUN_FILES
from splatnav_ns.files.atomic import write_text
from splatnav_ns.files.text import read_text
from splatnav_ns.maps.calibration import load_calibration, save_calibration
from splatnav_ns.maps.run_extras import load_run_level, save_run_level


def publish(run: Path, folder: Path) -> None:
    """The map that it replaces hands down its frame. If this is cut short, calling it again completes it."""
    *others, config = RUN_FILES
    if (folder / config).exists() and all((run / name).exists() for name in others):
        _hand_down_frame(folder, run)
    (folder / config).unlink(missing_ok=True)
    for name in others:
        if (run / name).exists():
            shutil.rmtree(folder / name, ignore_errors=True)
            (run / name).replace(folder / name)
    write_text(folder / config, _moved(read_text(run / config), folder.resolve()))


def _hand_down_frame(old: Path, new: Path) -> None:
    save_run_level(new, load_run_level(old)[:3, :3])
    calibration = load_calibration(old)
    save_calibration(
        new, scale=calibration.scale, up=calibration.up or calibration.guessed_up, guess=not calibration.up
    )


def _moved(config: str, folder: Path) -> str:
    """Nerfstudio looks in OUTPUT_DIR/EXPERIMENT/splatnav/TIMESTAMP. With ".." for the last, that is `folder`."""
    root = yaml.compose(config, Loader=yaml.SafeLoader)
    assert root is not None

    def text(value: str) -> yaml.Node:
        return yaml.ScalarNode("tag:yaml.org,2002:str", value)

    path_tag = next(value.tag for key, value in root.value if key.value == "output_dir")
    changes = {
        "output_dir": yaml.SequenceNode(path_tag, [text(part) for part in folder.parent.parts]),
        "experiment_name": text(folder.name),
        "timestamp": text(".."),
        "load_dir": yaml.ScalarNode("tag:yaml.org,2002:null", "null"),
    }
    root.value = [(key, changes.get(key.value, value)) for key, value in root.value]
    return yaml.serialize(root)
