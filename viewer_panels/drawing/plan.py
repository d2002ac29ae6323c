"""A plan in the 3D view: its seed path, its polytopes, and its trajectory coloured by speed."""

import itertools

import numpy as np

from splatnav_ns.planning import Plan
from viewer_panels.drawing import colors
from viewer_panels.drawing.shapes import edge_walk
from viewer_panels.drawing.stage import Stage

_SAMPLES = 600
_MOST_PIECES = 48


def draw_trajectory(stage: Stage, plan: Plan, v_max: float) -> None:
    """A line for each stretch of about one speed: viser's lines have a single colour."""
    state = plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, _SAMPLES))
    shares = np.linalg.norm(state.velocity[:-1] + state.velocity[1:], axis=1) / 2 / v_max
    for levels in range(12, 0, -1):
        changes = np.flatnonzero(np.diff(np.round(shares * levels))) + 1
        if len(changes) < _MOST_PIECES:
            break
    pieces = list(itertools.pairwise([0, *changes, len(shares)]))
    shades = [colors.shade(colors.SPEED, shares[first:last].mean()) for first, last in pieces]
    stage.lines("trajectory", [state.position[first : last + 1] for first, last in pieces], shades, pixels=7.0)


def draw_corridor(stage: Stage, plan: Plan) -> None:
    """All polytopes as one translucent mesh, with their edges."""
    meshes = [polytope.mesh() for polytope in plan.corridor]
    firsts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    vertices = np.vstack([vertices for vertices, _ in meshes])
    faces = np.vstack([faces + first for (_, faces), first in zip(meshes, firsts, strict=False)])
    stage.mesh("corridor", vertices, faces, colors.CORRIDOR, opacity=0.12)
    stage.lines("corridor edges", [edge_walk(*mesh) for mesh in meshes], [colors.CORRIDOR] * len(meshes), pixels=1.0)
