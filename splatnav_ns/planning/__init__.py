"""Splat-Plan: seed path, corridor of polytopes, Bezier trajectory, certificate."""

from splatnav_ns.geometry.envelope import Attitudes
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.geometry.robots import Ellipsoid, EllipsoidUnion, Sphere
from splatnav_ns.maps.obstacles import sigma_of_confidence
from splatnav_ns.planning.certificate import Certificate
from splatnav_ns.planning.errors import BadEndpointError, CertificateError, NoRouteError, PlanningError
from splatnav_ns.planning.plan import Plan
from splatnav_ns.planning.planner import Planner
from splatnav_ns.planning.space.free_space import PREFERRED_CLEARANCE
from splatnav_ns.planning.space.mobility import Ground
from splatnav_ns.planning.trajectory import State, Trajectory

__all__ = [
    "PREFERRED_CLEARANCE",
    "Attitudes",
    "BadEndpointError",
    "Certificate",
    "CertificateError",
    "Ellipsoid",
    "EllipsoidUnion",
    "Ground",
    "NoRouteError",
    "Plan",
    "Planner",
    "PlanningError",
    "Polytope",
    "Sphere",
    "State",
    "Trajectory",
    "sigma_of_confidence",
]
