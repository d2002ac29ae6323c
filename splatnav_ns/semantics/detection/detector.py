"""Any object detector that transformers can load."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.rendering.device import choose_device
from splatnav_ns.semantics.defaults import DEFAULT_DETECTOR, DETECTOR_IMAGE_SIDE
from splatnav_ns.semantics.detection.detections import Detections
from splatnav_ns.semantics.hub import loading, recorded_name

_LEAST_SCORE = 0.2
"""A box this doubtful still counts as a vote for something that other views are sure of."""
_LONGEST_ASPECT = 5 / 3


class PretrainedDetector:
    """`model` is a name on the Hugging Face hub, or a folder. `device` is "auto", "cpu" or "cuda"."""

    def __init__(self, model: str = DEFAULT_DETECTOR, *, device: str = "auto", side: int = DETECTOR_IMAGE_SIDE) -> None:
        with loading(model, "an object detector") as (transformers, folder), _numbered_timm_features():
            options = {"local_files_only": True, "trust_remote_code": False}
            self._model, report = transformers.AutoModelForObjectDetection.from_pretrained(
                folder, output_loading_info=True, **options
            )
            self._processor = transformers.AutoImageProcessor.from_pretrained(folder, **options)
        if report["missing_keys"]:  # transformers would leave them random.
            raise InputError(
                f"{model} lacks weights of a detector, such as {min(report['missing_keys'])}. Choose another."
            )

        import torch

        self._device = torch.device(choose_device(device))
        self._model.to(self._device, memory_format=torch.channels_last).eval()
        # A model that takes images of any size gets ours. Others keep the size that they were trained at.
        any_size = dict(self._processor.size).get("shortest_edge") is not None
        self._size = (
            {"size": {"shortest_edge": side, "longest_edge": round(_LONGEST_ASPECT * side)}} if any_size else {}
        )
        labels = self._model.config.id2label
        self.classes = tuple(_spoken(labels.get(index, "N/A")) for index in range(max(labels) + 1))
        """Its names for things, by index. An index that it does not use has an empty one."""
        self.name = recorded_name(model)
        files = sorted((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in folder.glob("*.*"))
        self.identity = repr((str(folder), files, side))
        """Changes whenever the detections may, and so keys their cache."""

    def detect(self, image: Array) -> Detections:
        """The things in an RGB uint8 image."""
        from splatnav_ns.semantics.precision import fast_inference

        options = {"return_tensors": "pt", "input_data_format": "channels_last", **self._size}
        inputs = self._processor(images=np.array(image), **options).to(self._device)
        with fast_inference(self._device):
            outputs = self._model(**inputs)
        outputs.logits, outputs.pred_boxes = outputs.logits.float(), outputs.pred_boxes.float()
        found = self._processor.post_process_object_detection(outputs, threshold=_LEAST_SCORE, target_sizes=[(1, 1)])[0]
        classes, scores, boxes = (found[key].cpu().numpy() for key in ("labels", "scores", "boxes"))
        order = [index for index in np.argsort(-scores, kind="stable") if self.classes[classes[index]]]
        return Detections(classes[order], scores[order], boxes[order].clip(0, 1))


def _spoken(label: str) -> str:
    return "" if label == "N/A" else " ".join(label.replace("_", " ").lower().split())


@contextmanager
def _numbered_timm_features() -> Iterator[None]:
    """transformers reads an `index` from each of a timm backbone's features, which Nerfstudio's timm does not set."""
    import timm

    if hasattr(timm, "layers"):
        yield
        return
    features = timm.models.features.FeatureInfo
    original = features.__init__

    def numbered(self: Any, stages: list[dict[str, Any]], out_indices: Any) -> None:
        original(self, [{"index": index, **stage} for index, stage in enumerate(stages)], out_indices)

    features.__init__ = numbered
    try:
        yield
    finally:
        features.__init__ = original
