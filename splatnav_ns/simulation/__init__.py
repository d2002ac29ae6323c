"""A simulated vehicle behind a MAVLink port, its camera, and a room to fly it in."""

from typing import TYPE_CHECKING

from splatnav_ns.lazy import lazy_exports

if TYPE_CHECKING:
    from splatnav_ns.simulation.flight import SimulatedFlight
    from splatnav_ns.simulation.settings import DepthSettings, Fault, SimulationSettings
    from splatnav_ns.simulation.simulator import Simulator
    from splatnav_ns.simulation.unmapped import Unmapped

__all__ = ["DepthSettings", "Fault", "SimulatedFlight", "SimulationSettings", "Simulator", "Unmapped"]

__getattr__ = lazy_exports(
    __name__,
    {
        "flight": ("SimulatedFlight",),
        "settings": ("DepthSettings", "Fault", "SimulationSettings"),
        "simulator": ("Simulator",),
        "unmapped": ("Unmapped",),
    },
)
