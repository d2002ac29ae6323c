"""A simulated vehicle behind a MAVLink port, its camera, and a room to fly it in."""

from typing import TYPE_CHECKING

from splatnav_ns.lazy import lazy_exports

if TYPE_CHECKING:
    from splatnav_ns.simulation.flight import SimulatedFlight
    from splatnav_ns.simulation.settings import Fault, SimulationSettings
    from splatnav_ns.simulation.simulator import Simulator

__all__ = ["Fault", "SimulatedFlight", "SimulationSettings", "Simulator"]

__getattr__ = lazy_exports(
    __name__,
    {"flight": ("SimulatedFlight",), "settings": ("Fault", "SimulationSettings"), "simulator": ("Simulator",)},
)
