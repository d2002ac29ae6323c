"""What the paths that a user gives stand for."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from splatnav_ns.capture.footage.photos import PHOTO_SUFFIXES
from splatnav_ns.capture.footage.video import VIDEO_SUFFIXES, Video
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import list_images, natural_order

_IDENTIFYING_BYTES = 2**16


@dataclass(frozen=True)
class Source:
    """A video, or some photos."""

    key: str
    """Follows the content, so that a file that was moved or renamed is known again."""
    video: Video | None = None
    photos: Sequence[Path] = ()


def find_sources(paths: Sequence[Path]) -> list[Source]:
    """From videos, photos, and folders of either. What is given twice counts once."""
    sources, loose = [], []
    for path in paths:
        if path.is_dir():
            sources += _in_folder(path)
        elif not path.is_file():
            raise InputError(f"There is no video or folder at {path}. Check the path.")
        elif path.suffix.lower() in PHOTO_SUFFIXES:
            loose.append(path)
        else:
            sources.append(_video(path))
    if loose:
        sources.append(_photos(sorted(loose, key=natural_order)))
    return list({source.key: source for source in sources}.values())


def content_key(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in filter(Path.is_file, files):
        try:
            with path.open("rb") as file:
                digest.update(f"{path.stat().st_size}".encode() + file.read(_IDENTIFYING_BYTES))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error
    return f"clip-{digest.hexdigest()[:10]}"


def _in_folder(folder: Path) -> list[Source]:
    photos = list_images(folder, PHOTO_SUFFIXES)
    # A Live Photo comes with a moment of video, under the same name.
    stems = {photo.stem for photo in photos}
    videos = [_video(path) for path in list_images(folder, VIDEO_SUFFIXES) if path.stem not in stems]
    if photos or videos:
        return [*videos, _photos(photos)] if photos else videos
    if (folder / "images").is_dir():
        return _in_folder(folder / "images")
    raise InputError(f"{folder} holds no video, no photos and no poses. Give the folder that they are directly in.")


def _video(path: Path) -> Source:
    return Source(content_key([path]), Video(path))


def _photos(photos: Sequence[Path]) -> Source:
    return Source(content_key(photos), photos=photos)
