"""Timing a method on views with known poses, and the tables of its errors."""

import time
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import chi2

from splatnav_ns.geometry.transforms import pose_error
from splatnav_ns.localization import Localization
from splatnav_ns.localization.filtering.ukf import pose_difference

COLUMNS = (
    *("method", "frames", "gave a pose", "within 5 cm, 1°", "rotation (°): median, mean ± sd"),
    *("translation (cm): median, mean ± sd", "worst (cm)", "median time (ms)"),
)


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(title, columns=COLUMNS):
    print(f"\n{title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


@dataclass
class Score:
    seconds: list = field(default_factory=list)
    errors: list = field(default_factory=list)
    """Metres and degrees, of the frames that got a pose."""
    mahalanobis: list = field(default_factory=list)
    """Squared, under the reported covariance."""

    def measure(self, T_true, method, *arguments):
        began = time.perf_counter()
        pose = method(*arguments)
        self.seconds.append(time.perf_counter() - began)
        if isinstance(pose, Localization):
            if pose.ok:
                error = pose_difference(pose.T_map_camera, T_true)
                self.mahalanobis.append(error @ np.linalg.solve(pose.covariance, error))
            pose = pose.T_map_camera
        if pose is not None:
            self.errors.append(pose_error(pose, T_true))

    def print(self, name):
        metres, degrees = np.reshape(self.errors, (-1, 2)).T
        accurate = np.sum((metres < 0.05) & (degrees < 1))
        spreads = [
            f"{np.median(x):.3f}, {x.mean():.3f} ± {x.std():.3f}" if len(x) else "" for x in (degrees, 100 * metres)
        ]
        worst = f"{100 * metres.max():.1f}" if len(metres) else ""
        print_row(
            name, len(self.seconds), len(metres), accurate, *spreads, worst, f"{1000 * np.median(self.seconds):.0f}"
        )

    def share_inside(self):
        """How often the truth lay inside the reported 95% ellipsoid."""
        return np.mean(np.array(self.mahalanobis) < chi2.ppf(0.95, 6))

    def coverage(self):
        return (
            f"{self.share_inside():.0%} inside the 95% ellipsoid; median squared Mahalanobis distance "
            f"{np.median(self.mahalanobis):.1f} (ideal {chi2.median(6):.1f})"
        )
