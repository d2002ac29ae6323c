"""Half precision for the image models, on processors where it is faster."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def fast_inference(device: torch.device, *, half: bool = True) -> Iterator[None]:
    """No gradients, and with `half`, bfloat16 on a CPU that has instructions for it, where it takes half the time."""
    native = half and device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    with torch.inference_mode(), torch.autocast("cpu", dtype=torch.bfloat16, enabled=native):
        yield
