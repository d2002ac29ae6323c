import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, make_transform
from splatnav_ns.rendering import Renderer
from splatnav_ns.simulation.camera import EXPOSURE, READOUT, smear
from tests.flight.room import room


@pytest.mark.parametrize(("velocity", "rates"), [((6, -3, 4), (0, 0, 0)), ((0, 0, 0), (1, 3, -2))])
def test_it_matches_rendering_each_band_of_rows_at_its_own_times(velocity, rates):
    camera, renderer = PinholeCamera.from_fov(120, 90, 90.0), Renderer(room(), device="cpu")
    pose, velocity, rates = look_at((1.5, 2, 1), (0, 1.5, 0.8)), np.array(velocity), np.array(rates)

    def view(time):
        return renderer.render(
            camera, pose @ make_transform(Rotation.from_rotvec(time * rates).as_matrix(), time * velocity)
        )

    smeared, sharp = smear(view(0.0), camera, velocity, rates), view(0.0).rgb
    for row in (12, 78):
        times = READOUT * (row / 90 - 0.5) + EXPOSURE * np.array([-1 / 3, 0, 1 / 3])
        band = np.s_[row - 3 : row + 3, 8:-8]
        exact = np.mean([view(time).rgb[band] for time in times], axis=0)
        assert np.abs(smeared[band] - exact).mean() < 0.4 * np.abs(sharp[band] - exact).mean()
