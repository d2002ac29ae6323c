"""A plan in the 3D view: its seed path, its polytopes, and its trajectory coloured by speed."""

import numpy as np

from splatnav_ns.planning import Plan
from viewer_panels import colors
from viewer_panels.settings import Settings
from viewer_panels.shapes import dotted, sharp_edges
from viewer_panels.stage import Stage

_MOST_DOTS = 6000


def draw_trajectory(stage: Stage, plan: Plan, settings: Settings) -> None:
    """Overlapping discs, evenly spaced along the curve: viser's lines have only one colour."""
    radius = 0.17 * settings.reach
    times = plan.trajectory.dense_times()
    travelled = np.cumsum(np.linalg.norm(np.diff(plan.trajectory.sample(times).position, axis=0), axis=1))
    places = np.linspace(0, travelled[-1], min(2 + int(3 * travelled[-1] / radius), _MOST_DOTS))
    state = plan.trajectory.sample(np.interp(places, np.append(0.0, travelled), times))
    speeds = np.linalg.norm(state.velocity, axis=1)
    stage.dots("trajectory", state.position, colors.ramp(colors.SPEED, speeds / settings.v_max), radius)


def draw_seed_path(stage: Stage, plan: Plan) -> None:
    stage.line("seed path", plan.seed_path, colors.SEED, pixels=1.5)


def draw_corridor(stage: Stage, plan: Plan, settings: Settings) -> None:
    """All polytopes as one translucent mesh, with dotted edges."""
    meshes = [polytope.mesh() for polytope in plan.corridor]
    firsts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    vertices = np.vstack([vertices for vertices, _ in meshes])
    faces = np.vstack([faces + first for (_, faces), first in zip(meshes, firsts, strict=False)])
    stage.mesh("corridor", vertices, faces, colors.CORRIDOR, opacity=0.16)
    radius = 0.03 * settings.reach
    stage.dots("corridor edges", dotted(*sharp_edges(vertices, faces), spacing=1.5 * radius), colors.CORRIDOR, radius)
