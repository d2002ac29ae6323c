"""Convex steps, until a spline is feasible and its timing has settled.

The first steps move the points and the times together, with the times linearized inside a trust region. Once little
is left to gain, the times are held. The program is then exact, and its answer meets the limits.
"""

import math
from dataclasses import dataclass, replace

from splatnav_ns.planning.optimize.problem import FULL, Measure, Problem
from splatnav_ns.planning.optimize.spline import Spline

_MOST_STEPS = 12
_PATIENCE = 4
"""From this step on, a feasible spline is taken even if its timing still changes."""
_SETTLED_CHANGE, _SETTLED_SLACK = 0.15, 0.02
"""The timing has settled when a step changes the duration by less than this share, and gives way by less than this."""
_SMALL_SLOWING = 1.03
"""Slowing the whole trajectory by less than this factor is better than another step."""

_FIRST_TRUST, _SECOND_TRUST = 0.4, 0.2
_FIRST_SHARE, _SHARE_STEP = 0.96, 0.02
"""Steps that move the times aim this far below the limits, since their program is not exact."""
_NO_SLACK, _LITTLE_SLACK = 1e-3, 0.03
_NEARLY_WITHIN_LIMITS = 1.15
_PROGRESS = 0.9
"""A step has made progress if it needs less than this share of the least slack so far."""


def descend(problem: Problem, spline: Spline) -> Spline | None:
    """A feasible spline, from one that need not be. None if the steps lead to none."""
    from_rest, aim = not spline.start.any(), _Aim()
    problem.measure(spline)
    for step in range(_MOST_STEPS):
        improved = problem.improve(spline, aim.trust, aim.share if aim.trust else FULL - _NO_SLACK)
        if improved is None:
            return None
        change = abs(math.log(improved[0].durations.sum() / spline.durations.sum()))
        spline, slack = improved
        measure = problem.measure(spline)
        settled = (change < _SETTLED_CHANGE and slack < _SETTLED_SLACK) or step >= _PATIENCE
        if measure.inside and settled and measure.load <= FULL:
            return spline
        # From rest, the same path can be flown at any pace.
        if measure.inside and from_rest and ((settled and measure.slowing < _SMALL_SLOWING) or step > _PATIENCE):
            return replace(spline, durations=spline.durations * measure.slowing)
        if not from_rest and step >= 2 and aim.is_stuck(slack):
            return None
        aim = aim.after(slack, settled, measure)
    return None


@dataclass(frozen=True)
class _Aim:
    """What the next step may do."""

    trust: float = _FIRST_TRUST
    """The most by which the logarithm of a polytope's time may change. Zero holds the times."""
    share: float = _FIRST_SHARE
    least_slack: float = math.inf
    """Of the latest run of steps that needed much."""

    def is_stuck(self, slack: float) -> bool:
        return self.trust > 0 and slack >= _LITTLE_SLACK and slack > _PROGRESS * self.least_slack

    def after(self, slack: float, settled: bool, measure: Measure) -> "_Aim":
        trust, share = self.trust, self.share
        if not trust:
            if slack > _NO_SLACK:  # These times do not work. Move them again, with more in hand.
                trust, share = _SECOND_TRUST, share - _SHARE_STEP
        elif slack < _LITTLE_SLACK:
            trust = 0.0 if settled and measure.load < _NEARLY_WITHIN_LIMITS else 0.6 * trust
        elif self.is_stuck(slack):
            trust *= 0.7
        return _Aim(trust, share, min(self.least_slack, slack) if slack >= _LITTLE_SLACK else math.inf)
