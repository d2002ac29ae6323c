"""Known places on the floor of the demo's room, in colours that nothing else on the page has."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Mark:
    position: np.ndarray
    color: tuple

    def shows(self, *channels):
        return np.all([np.abs(got - 255 * want) < 30 for got, want in zip(channels, self.color, strict=True)], axis=0)


MAGENTA = Mark(np.array([-0.3, -0.6, 0.0]), (1.0, 0.0, 1.0))
LIME = Mark(np.array([-2.0, 0.9, 0.0]), (0.0, 1.0, 0.0))
MARKS = (MAGENTA, LIME)
