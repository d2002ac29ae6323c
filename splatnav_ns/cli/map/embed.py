"""`ns-splatnav-map embed`: make any map searchable by text."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.semantics.defaults import (
    CODE_LENGTH,
    CROP_SIZES,
    DEFAULT_MODEL,
    DEMO_MODEL,
    DEMO_MODEL_SCOPE,
    MAX_CROPS,
    MAX_VIEWS,
)
from splatnav_ns.terminal import say, warn


@dataclass(frozen=True, kw_only=True)
class Embed(MapOptions):
    """Lift CLIP features onto the Gaussians and store them beside the map. Run it again to resume."""

    model: str = DEFAULT_MODEL
    """The open_clip model: ARCHITECTURE:TAG, ARCHITECTURE:CHECKPOINT, hf-hub:OWNER/NAME or a folder."""
    max_views: int = MAX_VIEWS
    """At most this many photos or rendered views."""
    max_crops: int = MAX_CROPS
    """At most this many crops in all, which is what takes the time. The default suits a room."""
    photos: bool = True
    """Use a run's photos if they can be found. Otherwise views are rendered."""
    crop_sizes: tuple[float, ...] = CROP_SIZES
    """The crops that CLIP sees, as shares of an image's shorter side. Smaller ones find smaller objects."""
    code_length: int = CODE_LENGTH
    """The numbers kept for each Gaussian."""
    cache: Path | None = None
    """The folder for the images' features. Default: in the user's cache."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where to render and run the model."""

    def run(self) -> None:
        from splatnav_ns.maps.codes_file import save_codes
        from splatnav_ns.semantics import embed_map

        scene = embed_map(
            self.load(),
            model=self.model,
            max_views=self.max_views,
            max_crops=self.max_crops,
            photos=self.photos,
            crop_sizes=self.crop_sizes,
            code_length=self.code_length,
            cache=self.cache,
            device=self.device,
        )
        path = save_codes(scene, scene.source or self.map)
        assert scene.semantics is not None
        seen = scene.semantics.codes.any(axis=1).mean()
        say(f"Wrote {path}. The views showed {seen:.0%} of the Gaussians. Search them with ns-splatnav-query.")
        if self.model == DEMO_MODEL:
            warn(f"The model {DEMO_MODEL} {DEMO_MODEL_SCOPE}. In any other scene its matches mean nothing.")
