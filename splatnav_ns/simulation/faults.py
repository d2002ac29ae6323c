"""When each fault starts and ends."""

from collections.abc import Sequence

from splatnav_ns.simulation.settings import FAULT_SIZES, Fault

_FLYING = 0.05  # m/s. Slower wandering does not count as distance flown.


class FaultSchedule:
    """Starts faults by distance flown, so that they strike at the same place however long the flight took to begin."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self._waiting = list(faults)
        self._delayed: list[tuple[float, Fault]] = []
        self._running: list[tuple[float, Fault]] = []
        self.flown = 0.0
        """Metres so far."""
        self.update(0.0, 0.0, 0.0)

    def update(self, time: float, speed: float, seconds: float) -> None:
        """Move on to `time`, after flying at `speed` for `seconds`."""
        flown = self.flown = self.flown + speed * seconds * (speed > _FLYING)
        self._running = [(end, fault) for end, fault in self._running if time < end]
        self._delayed += [(time + fault.delay, fault) for fault in self._waiting if fault.after <= flown]
        self._waiting = [fault for fault in self._waiting if fault.after > flown]
        self._running += [(time + fault.seconds, fault) for start, fault in self._delayed if start <= time]
        self._delayed = [(start, fault) for start, fault in self._delayed if start > time]

    def __contains__(self, kind: str) -> bool:
        return self.size(kind) is not None

    def size(self, kind: str) -> float | None:
        """The size of the running fault of this kind, or None."""
        for _, fault in self._running:
            if fault.kind == kind:
                return FAULT_SIZES[kind] if fault.size is None else fault.size
        return None

    def take(self, kind: str) -> float | None:
        """As `size`, for a fault that happens once: this ends it."""
        size = self.size(kind)
        if size is not None:
            self._running = [entry for entry in self._running if entry[1].kind != kind]
        return size
