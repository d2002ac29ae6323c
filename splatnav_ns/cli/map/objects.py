"""`ns-splatnav-map objects`: detect, store and list the things in a map."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.errors import SplatNavError
from splatnav_ns.semantics.defaults import DEFAULT_DETECTOR, DEFAULT_TEXT_MODEL, DETECTOR_VIEWS
from splatnav_ns.terminal import printable, say, warn

if TYPE_CHECKING:
    from splatnav_ns.maps import GaussianMap, MapFrame
    from splatnav_ns.maps.objects import MapObject, MapObjects


@dataclass(frozen=True, kw_only=True)
class Objects(MapOptions):
    """List the map's objects. If none are stored, detect them first, which takes minutes and resumes if interrupted."""

    model: str | None = None
    """A transformers object detector: its name on Hugging Face, or its folder. Default: facebook/detr-resnet-50."""
    text_model: str | None = None
    """The sentence encoder that matches words to the objects' names. Default: all-MiniLM-L6-v2, for English."""
    again: bool = False
    """Detect even if objects are stored. So does giving --model, --max-views or --no-photos."""
    max_views: int | None = None
    """At most this many photos or rendered views. Default: 260."""
    photos: bool = True
    """Use a run's photos if they can be found. Otherwise views are rendered."""
    cache: Path | None = None
    """The folder for the images' detections. Default: in the user's cache."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where to render and run the model."""
    json: bool = False
    """Print JSON."""

    def run(self) -> None:
        from splatnav_ns.files.atomic import to_json
        from splatnav_ns.maps.objects_file import save_objects
        from splatnav_ns.semantics.hub import fetch_model, recorded_name

        scene = self.load()
        source, objects = scene.source or self.map, scene.objects
        if self.text_model is not None:
            fetch_model(self.text_model)
        if objects is None or self.again or self.model is not None or self.max_views is not None or not self.photos:
            objects = self._detect(scene)
        if self.text_model is not None:
            objects = replace(objects, text_model=recorded_name(self.text_model))
        if objects is not scene.objects:
            say(f"Wrote {save_objects(objects, scene, source)}.")
        pictures = _write_thumbnails(objects, source)
        rows = [_row(item, scene.frame, picture) for item, picture in zip(objects.items, pictures, strict=True)]
        if self.json:
            print(to_json({"objects": rows, "detector": objects.detector, "text_model": objects.text_model}))
        elif rows:
            _print_table(rows)
            say(f'Their thumbnails are in {pictures[0].parent}. Go to one with --goal-text "{rows[0]["label"]}".')
        if not rows:
            warn("No objects were found. If the map is not upright, give --up and --again.")

    def _detect(self, scene: "GaussianMap") -> "MapObjects":
        from splatnav_ns.semantics import detect_objects
        from splatnav_ns.semantics.hub import fetch_model

        before = scene.objects
        objects = detect_objects(
            scene,
            model=(before.detector if before else DEFAULT_DETECTOR) if self.model is None else self.model,
            text_model=self.text_model or (before.text_model if before else DEFAULT_TEXT_MODEL),
            max_views=DETECTOR_VIEWS if self.max_views is None else self.max_views,
            photos=self.photos,
            cache=self.cache,
            device=self.device,
        ).objects
        assert objects is not None
        try:
            fetch_model(objects.text_model)  # Now, and not in the field, where there may be no network.
        except SplatNavError as error:
            warn(f"{error} Until then, objects are found only by their own names.")
        return objects


def _write_thumbnails(objects: "MapObjects", source: Path) -> list[Path]:
    """A file for each, beside the map. Those of objects that are gone are removed."""
    import re

    from splatnav_ns.files.atomic import atomic_path
    from splatnav_ns.maps.sidecar import sidecar_to_write

    folder = sidecar_to_write(source, "thumbnails")
    paths = [folder / (re.sub(r"\W", "-", item.label) + ".jpg") for item in objects.items]
    for stale in set(folder.glob("*.jpg")).difference(paths):
        stale.unlink()
    for item, path in zip(objects.items, paths, strict=True):
        with atomic_path(path) as temporary:
            temporary.write_bytes(item.thumbnail)
    return paths


def _row(item: "MapObject", frame: "MapFrame", thumbnail: Path) -> dict[str, Any]:
    box = replace(item, points=frame.to_user(item.points)).box
    return {
        "name": item.name,
        "label": item.label,
        "confidence": item.confidence,
        "views": item.views,
        "position": frame.to_user(item.position),
        "extent": box[1] - box[0],
        "box": box,
        "thumbnail": thumbnail,
    }


def _print_table(rows: list[dict[str, Any]]) -> None:
    width = max(len("object"), *(len(row["label"]) for row in rows))
    print(f"{'object':<{width}} confidence views {'x':>8} {'y':>8} {'z':>8}   size")
    for row in rows:
        position = " ".join(f"{value:8.3f}" for value in row["position"])
        size = " x ".join(f"{side:.2f}" for side in row["extent"])
        print(printable(f"{row['label']:<{width}} {row['confidence']:10.2f} {row['views']:5} {position}   {size}"))
