"""ROS 1 and ROS 2 bags, opened without ROS."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from splatnav_ns.errors import InputError, SplatNavError

_SUFFIXES = (".bag", ".mcap", ".db3")


def is_bag(path: Path) -> bool:
    """Whether `path` is named as a bag is, or is the folder of one."""
    return path.suffix.lower() in _SUFFIXES or (path / "metadata.yaml").is_file()


@contextmanager
def open_bag(path: Path) -> Iterator[Any]:
    """A reader of the rosbags library. Errors in reading, also inside the block, become ours."""
    from rosbags.highlevel import AnyReader  # It is slow to import.
    from rosbags.typesys import Stores, get_typestore

    try:
        # Older ROS 2 bags do not carry the definitions of their messages.
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            yield reader
    except SplatNavError:
        raise
    except Exception as error:  # Each kind of storage fails in its own way.
        raise InputError(f"Cannot read the bag {path}: {error} Reindex it or record it again.") from error
