"""The folder that a build fills. Each step leaves whole files in it, so that the next attempt can go on from there."""

import fcntl
import hashlib
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import make_folder, write_text

RUN_FILES = ("nerfstudio_models", "splatnav", "dataparser_transforms.json", "config.yml")
"""What makes a folder a run. It passes for one as soon as it has the last."""

_OTHER_FILES = ("dataset", "work", "build.json", "report.html")


@dataclass(frozen=True)
class Workspace:
    folder: Path

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Refuse a folder in which a build would overwrite somebody's files, or in which another is running."""
        lock = self.work / "lock"
        if not (lock.exists() or self.record.exists()):
            for name in (*RUN_FILES, *_OTHER_FILES):
                if (self.folder / name).exists():
                    raise InputError(f"{self.folder} holds a {name} that is not a build's. Choose another --output.")
            write_text(lock, "")
        with (make_folder(self.work) / lock.name).open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"Another build is running in {self.folder}. Wait for it, or stop it.") from None
            yield

    @property
    def record(self) -> Path:
        """Of the finished map."""
        return self.folder / "build.json"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @property
    def sheet(self) -> Path:
        return self.folder / "marker.pdf"

    @property
    def dataset(self) -> Path:
        """A Nerfstudio dataset of the posed shots."""
        return self.folder / "dataset"

    @property
    def images(self) -> Path:
        return self.dataset / "images"

    @property
    def work(self) -> Path:
        """What only resuming and extending need."""
        return self.folder / "work"

    def clip(self, key: str) -> Path:
        return self.work / key / "clip.json"

    def corners(self, shot: str) -> Path:
        return (self.work / shot).with_suffix(".corners.npz")

    def features(self, shot: str) -> Path:
        return (self.work / shot).with_suffix(".features.npz")

    def stage(self, keys: Sequence[str]) -> Path:
        """Where the map of those clips is made, while the one before it stays usable."""
        return self.work / f"next-{hashlib.sha256(' '.join(keys).encode()).hexdigest()[:8]}"

    def tidy(self, keys: Sequence[str]) -> None:
        """Remove the stages, and all clips but those: what attempts that failed or were given up have left."""
        for folder in (*self.work.glob("next-*"), *self.work.glob("clip-*"), *self.images.glob("clip-*")):
            if folder.name not in keys:
                shutil.rmtree(folder)
