"""How fast the simulator's clock runs. The client's side is `splatnav_ns.flight.link.lockstep`."""

import math

from splatnav_ns.simulation.motion import STEP
from splatnav_ns.simulation.settings import SimulationSettings

_CATCH_UP = 2 * STEP  # Real seconds lost beyond this stay lost, since a burst of steps would leave the client behind.


class Pacer:
    """Keeps to the speed limit, and to the time up to which a lockstep client has said that it is ready."""

    def __init__(self, settings: SimulationSettings, *, wait_for_client: bool) -> None:
        self._settings = settings
        self._next_step = -math.inf
        self._horizon = 0.0
        self._client_until = math.inf if wait_for_client and settings.lockstep else -math.inf

    def grant(self, horizon: float | None, wall: float) -> None:
        """At real time `wall` the client is ready for times up to `horizon`, or says with None that it is leaving."""
        if horizon is None:
            self._client_until = -math.inf
        elif self._settings.lockstep:
            self._horizon = max(self._horizon, horizon)
            self._client_until = wall + self._settings.patience

    def excuse_step(self) -> None:
        """The client was not told of the last step, so its answer is not to be waited for."""
        if math.isfinite(self._client_until):
            self._horizon += STEP

    def delay(self, time: float, wall: float) -> float:
        """Real seconds until the step from `time` may be taken: zero for now, infinity for when the client says."""
        if wall < self._client_until and time + STEP > self._horizon + 1e-6:
            return math.inf
        return max(self._next_step - wall, 0.0)

    def stepped(self, time: float, wall: float) -> None:
        """The clock has reached `time`."""
        alone = wall >= self._client_until
        speed = 1.0 if alone and math.isinf(self._settings.speed) else self._settings.speed
        self._next_step = max(self._next_step, wall - _CATCH_UP) + STEP / speed
        if alone:
            self._horizon = time
